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
mod publisher;
mod refusal;
mod reloader;
mod setup;
mod site_state;
mod skew;
mod startup_check;
mod state;
mod status;
mod systemd;

use std::path::Path;
use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::sync::mpsc;

pub(crate) use clock::wall_clock;
pub(crate) use handle::Handle;
pub(crate) use live_status::LiveStatus;
pub(crate) use setup::Setup;
pub(crate) use state::AdminCommand;

use crate::error::{Error, Result};
use engine::Engine;
use handle::INBOX;
use os_signals::OsSignals;
use reloader::Reloader;
use state::{State, Store};

/// A daemon that has its state and its ports, and is ready to run.
pub(crate) struct Daemon {
    engine: Engine,
    pub handle: Handle,
}

impl Daemon {
    /// Opens the state folder, and takes signals, and commands on a socket in it. `setup` was read from `config`.
    pub fn open(config: &Path, setup: Setup, runtime: &Runtime) -> Result<Self> {
        let (signals, folder) = (OsSignals::catch(runtime)?, setup.config.state_dir.clone());
        let daemon = Self::with_store(setup, Store::open(&folder)?, runtime)?;
        let reloader = Arc::new(Reloader::new(config.into(), daemon.handle.clone()));
        control::listen(&folder, &daemon.handle, &reloader, runtime);
        runtime.spawn(signals.serve(daemon.handle.clone(), reloader));
        Ok(daemon)
    }

    /// A daemon that stores nothing.
    #[cfg(feature = "demo")]
    pub fn in_memory(setup: Setup, runtime: &Runtime) -> Result<Self> {
        Self::with_store(setup, Store::in_memory()?, runtime)
    }

    fn with_store(setup: Setup, store: Store, runtime: &Runtime) -> Result<Self> {
        let (events, inbox) = mpsc::channel(INBOX);
        let setup = Arc::new(setup);
        let (live_status, metrics) = (Arc::new(LiveStatus::new(setup.clone())), metrics::Metrics::new());
        let listener = http::bind(setup.config.http.listen)?;
        let state = State::recover(setup, store)?;
        let engine =
            Engine::new(state, live_status.clone(), metrics.clone(), (events.clone(), inbox), runtime.handle());
        let http = http::serve(listener, live_status.clone(), metrics, runtime)?;
        Ok(Self { engine, handle: Handle { events, live_status, http } })
    }

    /// Runs on this thread until it is stopped, or cannot store.
    pub fn run(self) -> Result<()> {
        self.engine.run()
    }
}

pub(crate) fn runtime() -> Result<Runtime> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    runtime.map_err(|cause| Error::input(format!("cannot start a thread: {cause}")))
}
