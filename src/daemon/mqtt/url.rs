//! A broker's address.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use crate::text::one_or_more;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Url {
    pub host: String,
    pub port: u16,
    pub secure: bool,
    /// It held a user name or a password, which are not kept.
    pub had_login: bool,
}

/// One broker, or the nodes of a cluster. There is at least one.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Nodes(pub Vec<Url>);

impl TryFrom<toml::Value> for Nodes {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let texts = one_or_more(value).ok_or("expected a broker's URL, or a list of them")?;
        let urls = texts.iter().map(|text| text.parse()).collect::<Result<Vec<Url>, _>>()?;
        match urls.iter().all(|url| url.secure == urls[0].secure) {
            true => Ok(Self(urls)),
            false => Err("either all the nodes use TLS, or none does".into()),
        }
    }
}

impl fmt::Display for Nodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Url::to_string).collect::<Vec<_>>().join(" or "))
    }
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

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mqtt{}://{}:{}", if self.secure { "s" } else { "" }, self.host, self.port)
    }
}
