//! The engine's inbox, and the way to it from other threads.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::mqtt::link::LinkEvent;
use super::state::AdminCommand;
use super::{LiveStatus, Setup};
use crate::error::{Error, Result};

/// The most messages that wait for the engine. Beyond it the socket is not read, and the broker holds the rest.
pub(super) const INBOX: usize = 2048;

/// Takes the text to print, or why there is none.
pub(super) type Reply = oneshot::Sender<Result<String>>;

pub(super) enum Event {
    Link(LinkEvent),
    Admin(AdminCommand, Reply),
    Reload(Result<Box<Setup>>, Reply),
    Stop,
}

impl From<LinkEvent> for Event {
    fn from(event: LinkEvent) -> Self {
        Self::Link(event)
    }
}

/// The way to a running daemon.
#[derive(Clone)]
pub(crate) struct Handle {
    pub(super) events: mpsc::Sender<Event>,
    pub live_status: Arc<LiveStatus>,
    pub http: SocketAddr,
}

impl Handle {
    pub async fn stop(&self) {
        // An engine that has ended has nothing left to be told.
        let _ = self.events.send(Event::Stop).await;
    }

    pub(super) async fn ask(&self, event: impl FnOnce(Reply) -> Event) -> Result<String> {
        let (reply, answer) = oneshot::channel();
        let _ = self.events.send(event(reply)).await;
        answer.await.unwrap_or_else(|_| Err(Error::input("the daemon is stopping")))
    }
}
