//! Stopping and reloading on signals.

use std::path::PathBuf;

use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};

use super::engine::Event;
use super::{Handle, Setup};
use crate::error::{Error, Result};

/// SIGTERM, SIGINT and SIGHUP, caught from when this is made.
pub(crate) struct Signals([tokio::signal::unix::Signal; 3]);

impl Signals {
    pub fn catch(runtime: &Runtime) -> Result<Self> {
        let _inside = runtime.enter();
        let catch = |kind| signal(kind).map_err(|cause| Error::input(format!("cannot catch signals: {cause}")));
        Ok(Self([catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?, catch(SignalKind::hangup())?]))
    }

    /// Stops the daemon on SIGTERM or SIGINT, and gives it `config` anew on SIGHUP.
    pub async fn serve(self, config: PathBuf, handle: Handle) {
        let [mut terminate, mut interrupt, mut hangup] = self.0;
        let reloads = async {
            while hangup.recv().await.is_some() {
                let config = config.clone();
                // The old setup keeps running while the new diagnosers are built.
                let loaded = tokio::task::spawn_blocking(move || {
                    let mut setup = Setup::load(&config)?;
                    setup.assure().map_or(Ok(Box::new(setup)), Err)
                })
                .await;
                handle.send(Event::Reload(loaded.unwrap_or_else(|cause| Err(Error::input(cause.to_string()))))).await;
            }
        };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = reloads => {}
        }
        handle.stop().await;
    }
}
