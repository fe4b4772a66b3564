//! Why a connection failed, in words that say what to check.

use std::{fmt, io};

use rumqttc::{TlsError, v5};

use super::{Options, Version};
use crate::error::Error;

const CLOSED: &str = "the broker closed the connection";
const TIMED_OUT: &str = "the broker did not answer in time";
pub(super) const NO_QOS: &str = "qo s not supported";
pub(super) const NO_RETAIN: &str = "retain not supported";

pub(super) struct Failure {
    pub error: Error,
    /// It is what a broker does that lacks this version of MQTT.
    pub may_be_version: bool,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, may_be_version: false }
    }
}

impl Failure {
    fn maybe_of_version(message: impl Into<String>) -> Self {
        Self { error: Error::input(message), may_be_version: true }
    }

    pub fn while_connecting(self, options: &Options) -> Error {
        match (self.may_be_version, options.version) {
            (true, Some(Version::V5)) => {
                self.error.help("if the broker speaks only MQTT 3.1.1, remove `version` under [mqtt]")
            }
            (true, _) => self
                .error
                .help("under MQTT 3.1.1, that is how a broker says that it allows no retained messages, or no QoS 1"),
            (false, _) => self.error,
        }
    }
}

/// A reason code like `NotAuthorized` as "not authorized".
pub(super) fn words(code: impl fmt::Debug) -> String {
    let spaced = |c: char| c.is_uppercase().then_some(' ').into_iter().chain(c.to_lowercase());
    format!("{code:?}").chars().flat_map(spaced).skip(1).collect()
}

pub(super) fn of_v3(error: rumqttc::ConnectionError) -> Failure {
    use rumqttc::ConnectionError::*;
    use rumqttc::StateError;
    match error {
        ConnectionRefused(code) => refused(&words(code)),
        Io(cause) | Tls(TlsError::Io(cause)) | MqttState(StateError::Io(cause)) => of_io(&cause),
        MqttState(StateError::Deserialization(rumqttc::Error::Io(cause))) => of_io(&cause),
        MqttState(StateError::ConnectionAborted) => Failure::maybe_of_version(CLOSED),
        NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp) => Error::input(TIMED_OUT).into(),
        other => Error::input(other.to_string()).into(),
    }
}

pub(super) fn of_v5(error: v5::ConnectionError) -> Failure {
    use v5::ConnectionError::*;
    use v5::StateError;
    match error {
        ConnectionRefused(code) => refused(&words(code)),
        Io(cause) | Tls(TlsError::Io(cause)) | MqttState(StateError::Io(cause)) => of_io(&cause),
        MqttState(StateError::Deserialization(v5::mqttbytes::Error::Io(cause))) => of_io(&cause),
        MqttState(StateError::Deserialization(cause)) => {
            Failure::maybe_of_version(format!("the broker's answer is not MQTT 5: {cause}"))
        }
        MqttState(StateError::ServerDisconnect { reason_code, .. }) => {
            Error::input(format!("{CLOSED}: {}", words(reason_code))).into()
        }
        MqttState(StateError::ConnectionAborted) => Failure::maybe_of_version(CLOSED),
        Timeout(_) | MqttState(StateError::AwaitPingResp) => Error::input(TIMED_OUT).into(),
        other => Error::input(other.to_string()).into(),
    }
}

pub(super) fn refused(reason: &str) -> Failure {
    let error = Error::input(format!("the broker refused the connection: {reason}"));
    match reason {
        "not authorized" | "bad user name password" => error.help("check the user name and the password").into(),
        "unsupported protocol version" | "refused protocol version" => Failure { error, may_be_version: true },
        NO_QOS => {
            Error::input("the broker allows only QoS 0").help("allow QoS 1, without which alarms could be lost").into()
        }
        NO_RETAIN => {
            let help = "allow them, since the sites' states and the daemon's will are retained";
            Error::input("the broker allows no retained messages").help(help).into()
        }
        _ => error.into(),
    }
}

fn of_io(cause: &io::Error) -> Failure {
    use io::ErrorKind::{ConnectionAborted, ConnectionReset, InvalidData, UnexpectedEof};
    let error = match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(why)) => {
            Error::input(format!("the broker's certificate is not trusted: {why}"))
                .help("`ca_file` must hold the CA that signed it, and the certificate must name the URL's host")
        }
        Some(rustls::Error::AlertReceived(alert)) => {
            Error::input(format!("the broker ended TLS with the alert {alert:?}"))
                .help("it may want a client certificate that it trusts: see `cert_file` and `key_file`")
        }
        Some(other) => Error::input(format!("TLS failed: {other}")).help("check that this port speaks TLS"),
        None if matches!(cause.kind(), ConnectionAborted | ConnectionReset | UnexpectedEof | InvalidData) => {
            return Failure::maybe_of_version(cause.to_string());
        }
        None => Error::input(cause.to_string()),
    };
    error.into()
}
