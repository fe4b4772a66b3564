//! The way to the broker, the same for MQTT 3.1.1 and 5.

mod client;
mod connection;
mod failure;
pub(super) mod link;
mod session;
mod tls;
mod url;

use std::fmt;

pub(super) use client::Client;
pub(super) use client::RECEIVE_WINDOW;
pub(crate) use connection::{Greeting, Incoming, Message};
pub(crate) use session::Session;
pub(super) use tls::Tls;
pub(crate) use url::{Nodes, Url};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
pub(crate) enum Version {
    #[serde(rename = "3.1.1")]
    #[value(name = "3.1.1")]
    V3,
    #[serde(rename = "5")]
    #[value(name = "5")]
    V5,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Options {
    pub url: Nodes,
    /// With none, 5 is tried first.
    pub version: Option<Version>,
    pub client_id: String,
    pub login: Option<(String, Password)>,
    pub tls: Option<Tls>,
    /// At least five seconds, below which rumqttc panics.
    pub keep_alive: std::time::Duration,
    /// How long the broker is to queue messages while we are away.
    pub session: Option<std::time::Duration>,
    /// A topic and a payload, which the broker retains if we vanish.
    pub will: Option<(String, String)>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Password(pub String);

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

/// Whether codiag takes this for a topic or a filter, wildcards aside.
pub(crate) fn is_fit_for_topic(text: &str) -> bool {
    (1..=1024).contains(&text.len()) && !text.contains(char::is_control)
}
