//! Stopping and reloading on signals.

use std::sync::Arc;

use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tracing::info;

use super::Handle;
use super::reloader::Reloader;
use crate::error::{Error, Result};

/// The daemon that the signals are for.
pub(super) type Addressee = (Handle, Arc<Reloader>);

/// SIGTERM, SIGINT and SIGHUP, caught from when this is made.
pub(super) struct OsSignals([tokio::signal::unix::Signal; 3]);

impl OsSignals {
    pub fn catch(runtime: &Runtime) -> Result<Self> {
        let _inside = runtime.enter();
        let catch = |kind| signal(kind).map_err(|cause| Error::input(format!("cannot catch signals: {cause}")));
        Ok(Self([catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?, catch(SignalKind::hangup())?]))
    }

    /// Stops the daemon on SIGTERM or SIGINT, and reloads it on SIGHUP. A reload waits until it has `loaded`.
    pub async fn serve(self, loaded: oneshot::Receiver<Addressee>) {
        let [mut terminate, mut interrupt, mut hangup] = self.0;
        let mut stop = std::pin::pin!(async {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        });
        let loaded = tokio::select! {
            biased;
            loaded = loaded => loaded,
            () = &mut stop => {
                // No message has been taken yet, and the store outlives any end.
                info!("stopped while loading");
                std::process::exit(0)
            }
        };
        let Ok((handle, reloader)) = loaded else { return };
        let reloads = async {
            while hangup.recv().await.is_some() {
                drop(reloader.reload().await);
            }
        };
        tokio::select! {
            () = stop => {}
            () = reloads => {}
        }
        handle.stop().await;
    }
}
