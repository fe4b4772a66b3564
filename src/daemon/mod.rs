//! MQTT, storage, HTTP, metrics and signals. The only async code.
//!
//! One thread, the [`engine`], owns every plant and the store. It takes in what has come, stores it, and only then
//! acknowledges and publishes. Async tasks around it hold the connection, serve HTTP and wait for signals.

#[cfg(feature = "demo")]
pub(crate) mod broker;
mod clock;
pub(crate) mod config;
pub(crate) mod control;
mod decode;
mod dispatch;
mod engine;
mod handle;
mod http;
mod live_status;
pub(crate) mod log;
mod metrics;
pub(crate) mod mqtt;
mod os_signals;
mod progress;
mod publisher;
pub(crate) mod recorder;
mod refusal;
mod reloader;
mod runtime;
mod setup;
mod shorten;
mod site_state;
mod skew;
mod startup_check;
mod state;
mod status;
mod systemd;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::sync::{mpsc, oneshot};
use tracing::info;

pub(crate) use clock::wall_clock;
pub(crate) use handle::Handle;
pub(crate) use live_status::LiveStatus;
pub(crate) use runtime::runtime;
pub(crate) use setup::{Model, Setup};
pub(crate) use state::AdminCommand;

use crate::error::Result;
use config::Config;
use engine::Engine;
use handle::INBOX;
use os_signals::{Addressee, OsSignals};
use reloader::Reloader;
use state::{State, Store};

/// A daemon that has its folder and its port, and answers `/healthz` while its models load.
pub(crate) struct Starting {
    store: Store,
    server: http::Server,
    /// The config file, and the way to tell the signals' task whom they are for. A daemon in memory takes no orders.
    orders: Option<(PathBuf, oneshot::Sender<Addressee>)>,
}

/// A daemon that has its state and its ports, and is ready to run.
pub(crate) struct Daemon {
    engine: Engine,
    pub handle: Handle,
}

impl Starting {
    /// Opens the state folder and the HTTP port, and takes signals. `config` was read from `path`.
    pub fn open(path: &Path, config: &Config, runtime: &Runtime) -> Result<Self> {
        let (loaded, daemon) = oneshot::channel();
        runtime.spawn(OsSignals::catch(runtime)?.serve(daemon));
        let store = Store::open(&config.state_dir)?;
        let server = http::Server::start(config.http.listen, runtime)?;
        info!("loading; http://{}/healthz answers meanwhile", server.address);
        Ok(Self { store, server, orders: Some((path.into(), loaded)) })
    }

    /// A daemon that stores nothing.
    #[cfg(feature = "demo")]
    pub fn in_memory(config: &Config, runtime: &Runtime) -> Result<Self> {
        Ok(Self { store: Store::in_memory()?, server: http::Server::start(config.http.listen, runtime)?, orders: None })
    }

    /// Reads the state, and takes commands on a socket in its folder.
    pub fn finish(self, setup: Setup, runtime: &Runtime) -> Result<Daemon> {
        let (Self { store, server, orders }, setup) = (self, Arc::new(setup));
        let (events, inbox) = mpsc::channel(INBOX);
        let (live_status, metrics) = (Arc::new(LiveStatus::new(setup.clone())), metrics::Metrics::new());
        let state = State::recover(setup.clone(), store)?;
        let engine =
            Engine::new(state, live_status.clone(), metrics.clone(), (events.clone(), inbox), runtime.handle());
        let handle = Handle { events, live_status: live_status.clone(), http: server.address };
        if let Some((config, loaded)) = orders {
            let reloader = Arc::new(Reloader::new(config, handle.clone()));
            control::listen(&setup.config.state_dir, &handle, &reloader, runtime);
            // If no one takes it, a signal is ending the process already.
            let _ = loaded.send((handle.clone(), reloader));
        }
        server.show(live_status, metrics);
        Ok(Daemon { engine, handle })
    }
}

impl Daemon {
    /// Runs on this thread until it is stopped, or cannot store.
    pub fn run(self) -> Result<()> {
        self.engine.run()
    }
}
