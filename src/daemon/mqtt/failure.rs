//! Why a connection failed, in words that say what to check.

use std::{fmt, io};

use rumqttc::{TlsError, v5};

use crate::error::Error;

const CLOSED: &str = "the broker closed the connection";
const TIMED_OUT: &str = "the broker did not answer in time";
const TRY_V3: &str = "if the broker speaks only MQTT 3.1.1, set `version = \"3.1.1\"` under [mqtt]";

/// A reason code like `NotAuthorized` as "not authorized".
pub(super) fn words(code: impl fmt::Debug) -> String {
    let spaced = |c: char| c.is_uppercase().then_some(' ').into_iter().chain(c.to_lowercase());
    format!("{code:?}").chars().flat_map(spaced).skip(1).collect()
}

pub(super) fn of_v3(error: rumqttc::ConnectionError) -> Error {
    use rumqttc::ConnectionError::*;
    use rumqttc::StateError;
    match error {
        ConnectionRefused(code) => refused(&words(code)),
        Io(cause) | Tls(TlsError::Io(cause)) | MqttState(StateError::Io(cause)) => of_io(&cause),
        MqttState(StateError::Deserialization(rumqttc::Error::Io(cause))) => of_io(&cause),
        MqttState(StateError::ConnectionAborted) => Error::input(CLOSED),
        NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp) => Error::input(TIMED_OUT),
        other => Error::input(other.to_string()),
    }
}

pub(super) fn of_v5(error: v5::ConnectionError) -> Error {
    use v5::ConnectionError::*;
    use v5::StateError;
    match error {
        ConnectionRefused(code) => refused(&words(code)),
        Io(cause) | Tls(TlsError::Io(cause)) | MqttState(StateError::Io(cause)) => of_io(&cause),
        MqttState(StateError::Deserialization(v5::mqttbytes::Error::Io(cause))) => of_io(&cause),
        MqttState(StateError::Deserialization(cause)) => {
            Error::input(format!("the broker's answer is not MQTT 5: {cause}")).help(TRY_V3)
        }
        MqttState(StateError::ServerDisconnect { reason_code, .. }) => {
            Error::input(format!("{CLOSED}: {}", words(reason_code)))
        }
        MqttState(StateError::ConnectionAborted) => Error::input(CLOSED),
        Timeout(_) | MqttState(StateError::AwaitPingResp) => Error::input(TIMED_OUT),
        other => Error::input(other.to_string()),
    }
}

fn refused(reason: &str) -> Error {
    let error = Error::input(format!("the broker refused the connection: {reason}"));
    match reason {
        "not authorized" | "bad user name password" => error.help("check the user name and the password"),
        "unsupported protocol version" => error.help(TRY_V3),
        _ => error,
    }
}

fn of_io(cause: &io::Error) -> Error {
    match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(why)) => {
            Error::input(format!("the broker's certificate is not trusted: {why}"))
                .help("`ca_file` must hold the CA that signed it, and the certificate must name the URL's host")
        }
        Some(rustls::Error::AlertReceived(alert)) => {
            Error::input(format!("the broker ended TLS with the alert {alert:?}"))
                .help("it may want a client certificate that it trusts: see `cert_file` and `key_file`")
        }
        Some(other) => Error::input(format!("TLS failed: {other}")).help("check that this port speaks TLS"),
        None => Error::input(cause.to_string()),
    }
}
