//! A real broker inside the process, for the demo.

use std::net::SocketAddr;

use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tokio::runtime::Runtime;

use crate::error::{Error, Result};

/// Starts a broker on a free loopback port. It keeps nothing on disk, and ends with the runtime.
pub(crate) fn start(runtime: &Runtime) -> Result<SocketAddr> {
    let failure = |cause: &dyn std::fmt::Display| Error::input(format!("cannot start the broker: {cause}"));
    let config = BrokerConfig::new()
        .with_bind_addresses(vec![([127, 0, 0, 1], 0).into()])
        .with_storage(StorageConfig { backend: StorageBackend::Memory, ..StorageConfig::default() })
        .with_sys_topics_enabled(false);
    let mut broker = runtime.block_on(MqttBroker::with_config(config)).map_err(|cause| failure(&cause))?;
    let address = broker.local_addr().ok_or_else(|| failure(&"it has no port"))?;
    runtime.spawn(async move { broker.run().await });
    Ok(address)
}
