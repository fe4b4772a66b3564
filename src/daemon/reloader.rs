//! Reads the config and the model again, while the old ones keep running.

use std::path::PathBuf;

use tokio::sync::Mutex;

use super::handle::Event;
use super::{Handle, Setup};
use crate::error::{Error, Result};

pub(super) struct Reloader {
    /// Locked throughout a reload, so that an older reading of the files never overtakes a newer one.
    config: Mutex<PathBuf>,
    handle: Handle,
}

impl Reloader {
    pub fn new(config: PathBuf, handle: Handle) -> Self {
        Self { config: config.into(), handle }
    }

    /// The engine logs the outcome too.
    pub async fn reload(&self) -> Result<String> {
        let config = self.config.lock().await;
        let path = config.clone();
        let loaded = tokio::task::spawn_blocking(move || {
            let mut setup = Setup::load(&path)?;
            setup.run_startup_check().map_or(Ok(Box::new(setup)), Err)
        });
        let loaded = loaded.await.unwrap_or_else(|cause| Err(Error::input(cause.to_string())));
        self.handle.ask(|reply| Event::Reload(loaded, reply)).await
    }
}
