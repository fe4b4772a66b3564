//! Stopping and reloading on signals.

use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};

use super::Handle;
use super::reloader::Reloader;
use crate::error::{Error, Result};

/// SIGTERM, SIGINT and SIGHUP, caught from when this is made.
pub(super) struct OsSignals([tokio::signal::unix::Signal; 3]);

impl OsSignals {
    pub fn catch(runtime: &Runtime) -> Result<Self> {
        let _inside = runtime.enter();
        let catch = |kind| signal(kind).map_err(|cause| Error::input(format!("cannot catch signals: {cause}")));
        Ok(Self([catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?, catch(SignalKind::hangup())?]))
    }

    /// Stops the daemon on SIGTERM or SIGINT, and reloads it on SIGHUP.
    pub async fn serve(self, handle: Handle, reloader: Arc<Reloader>) {
        let [mut terminate, mut interrupt, mut hangup] = self.0;
        let reloads = async {
            while hangup.recv().await.is_some() {
                drop(reloader.reload().await);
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
