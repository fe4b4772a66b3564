//! The `[mqtt]` table: where the broker is, and how to prove who we are.

use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use super::topic::Prefix;
use super::values::{DAY, Length, Within};
use crate::daemon::mqtt::{Nodes, Options, Password, Tls, Url, Version};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::time::Duration;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MqttSection {
    pub url: Nodes,
    pub client_id: Option<String>,
    pub prefix: Prefix,
    pub version: Option<Version>,
    pub username: Option<String>,
    /// Known only so that it can be refused without showing its line.
    #[serde(deserialize_with = "is_present")]
    pub password: bool,
    pub password_file: Option<PathBuf>,
    pub password_env: Option<String>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub keep_alive: Length,
    pub session_expiry: Length,
    /// How many messages the broker queues for a client that is absent or behind. Zero if it has no limit.
    pub broker_queue: Within<0, 1_000_000_000>,
}

fn is_present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    IgnoredAny::deserialize(deserializer).map(|_| true)
}

impl Default for MqttSection {
    fn default() -> Self {
        Self {
            url: Nodes(vec![Url { host: "127.0.0.1".into(), port: 1883, secure: false, had_login: false }]),
            client_id: None,
            prefix: Prefix("codiag".into()),
            version: None,
            username: None,
            password: false,
            password_file: None,
            password_env: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            keep_alive: Length(Duration::from_millis(15_000)),
            session_expiry: Length(Duration::from_millis(7 * DAY)),
            broker_queue: Within(1000),
        }
    }
}

impl MqttSection {
    /// Reads the password and the certificates. The options are for a client that keeps no session.
    pub fn options(&self, client_id: String) -> Result<Options> {
        if self.password || self.url.0.iter().any(|url| url.had_login) {
            let error = Error::input("a password in the config or the URL would be too easy to read");
            return Err(error.help("use `username`, with `password_file` or `password_env`, under [mqtt]"));
        }
        if client_id.is_empty() || client_id.len() > 256 || client_id.contains(char::is_control) {
            return Err(Error::input("`client_id` under [mqtt] must have 1 to 256 bytes, and no control characters"));
        }
        let keep_alive = self.keep_alive.0.to_std();
        if !(5..=u16::MAX.into()).contains(&keep_alive.as_secs()) {
            return Err(Error::input("`keep_alive` under [mqtt] must be from 5s to 18h"));
        }
        let login = match (&self.username, self.password()?) {
            (Some(username), password) => Some((username.clone(), password.unwrap_or_default())),
            (None, Some(_)) => return Err(Error::input("a password needs a `username` under [mqtt]")),
            (None, None) => None,
        };
        let (url, version, tls) = (self.url.clone(), self.version, self.tls()?);
        Ok(Options { url, version, client_id, login, tls, keep_alive, session: None, will: None })
    }

    fn password(&self) -> Result<Option<Password>> {
        match (&self.password_file, &self.password_env) {
            (Some(_), Some(_)) => Err(Error::input("give only one of `password_file` and `password_env` under [mqtt]")),
            (Some(path), None) => {
                // The usual error would show the line that is at fault.
                let source =
                    Source::read(path).map_err(|error| Error::input(format!("password file: {}", error.message())))?;
                Ok(Some(Password(source.text.trim_end_matches(['\r', '\n']).to_owned())))
            }
            (None, Some(name)) => match std::env::var(name) {
                Ok(password) => Ok(Some(Password(password))),
                Err(_) => Err(Error::input(format!("the environment variable `{name}` holds no password"))),
            },
            (None, None) => Ok(None),
        }
    }

    fn tls(&self) -> Result<Option<Tls>> {
        let identity: Option<(&Path, &Path)> = match (&self.cert_file, &self.key_file) {
            (Some(cert), Some(key)) => Some((cert, key)),
            (None, None) => None,
            _ => return Err(Error::input("`cert_file` and `key_file` under [mqtt] go together")),
        };
        match self.url.0[0].secure {
            true => Tls::load(self.ca_file.as_deref(), identity).map(Some),
            false if identity.is_none() && self.ca_file.is_none() => Ok(None),
            false => Err(Error::input(format!("certificates are given, but {} does not use TLS", self.url))
                .help("write the URL with mqtts://")),
        }
    }
}
