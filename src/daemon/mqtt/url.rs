//! A broker's address.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Url {
    pub host: String,
    pub port: u16,
    pub secure: bool,
    /// It held a user name or a password, which are not kept.
    pub had_login: bool,
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bad = || String::from("a broker's URL looks like mqtt://host:1883, or mqtts://host:8883 for TLS");
        let (scheme, rest) = text.trim().split_once("://").ok_or_else(bad)?;
        let secure = match scheme.to_ascii_lowercase().as_str() {
            "mqtt" | "tcp" => false,
            "mqtts" | "ssl" => true,
            _ => return Err(bad()),
        };
        let (had_login, address) = rest.rsplit_once('@').map_or((false, rest), |(_, address)| (true, address));
        let address = address.trim_end_matches('/');
        let (host, port) = match address.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')) {
            Some((host, port)) => (host, port.parse().map_err(|_| bad())?),
            None => (address, if secure { 8883 } else { 1883 }),
        };
        let is_name = !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let ipv6 = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        match is_name || ipv6.is_some_and(|address| address.parse::<std::net::Ipv6Addr>().is_ok()) {
            true => Ok(Self { host: host.to_owned(), port, secure, had_login }),
            false => Err(bad()),
        }
    }
}

impl TryFrom<String> for Url {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mqtt{}://{}:{}", if self.secure { "s" } else { "" }, self.host, self.port)
    }
}
