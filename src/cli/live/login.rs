//! The flags for getting into a broker.

use std::path::PathBuf;

use crate::daemon::config::MqttSection;
use crate::daemon::mqtt::{Nodes, Options, Url, Version};
use crate::error::Result;

const PASSWORD_VARIABLE: &str = "CODIAG_MQTT_PASSWORD";

#[derive(clap::Args)]
pub(super) struct Login {
    /// Log in with this name, and the password in CODIAG_MQTT_PASSWORD
    #[arg(long, requires = "broker")]
    username: Option<String>,
    /// Trust this CA for an mqtts:// broker
    #[arg(long, value_name = "FILE", requires = "broker")]
    ca_file: Option<PathBuf>,
    /// The version of MQTT [default: 5, or else 3.1.1]
    #[arg(long, value_name = "VERSION")]
    mqtt_version: Option<Version>,
}

impl Login {
    /// For a client that keeps no session. `role` goes into its id.
    pub fn options(&self, url: Url, role: &str) -> Result<Options> {
        let has_password = self.username.is_some() && std::env::var_os(PASSWORD_VARIABLE).is_some();
        let section = MqttSection {
            url: Nodes(vec![url]),
            version: self.mqtt_version,
            username: self.username.clone(),
            password_env: has_password.then(|| PASSWORD_VARIABLE.into()),
            ca_file: self.ca_file.clone(),
            ..MqttSection::default()
        };
        section.options(format!("codiag-{role}-{:08x}", fastrand::u32(..)))
    }
}
