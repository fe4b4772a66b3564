//! A small MQTT broker inside the process, for the demo. Outside clients can connect with 3.1.1 or 5.
//!
//! The crates that hold a whole broker take about as long to build as all else, so this one borrows rumqttc's packets.
//! It takes messages at any QoS and delivers at 0 or 1. It has no shared subscriptions, and MQTT 5 clients are told so.

mod codec;
mod connection;
mod sessions;
#[cfg(test)]
mod tests;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::error::{Error, Result};

/// Starts a broker on a free loopback port. It keeps nothing on disk, and ends with the runtime.
pub(crate) fn start(runtime: &Runtime) -> Result<SocketAddr> {
    let failure = |cause| Error::input(format!("cannot start the broker: {cause}"));
    let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).map_err(failure)?;
    let (address, sessions) = (listener.local_addr().map_err(failure)?, Arc::default());
    runtime.spawn(async move {
        loop {
            match listener.accept().await {
                Ok((socket, _)) => drop(tokio::spawn(connection::serve(socket, Arc::clone(&sessions)))),
                Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
            }
        }
    });
    Ok(address)
}
