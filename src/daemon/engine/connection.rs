//! The engine's state for one connection to the broker.

use std::ops::Range;

use super::backlog::Backlog;
use crate::daemon::publisher::Publisher;
use crate::order::{PacketId, ProbeId};
use crate::time::Instant;

pub(super) struct Connection {
    pub publisher: Publisher,
    pub resumed: bool,
    /// The filters that the broker has yet to grant, the next one last.
    pub ungranted: Vec<String>,
    /// By the host's clock, the time before this connection in which the daemon was away.
    pub outage: Range<Instant>,
    pub backlog: Backlog,
    /// Those to acknowledge once they are stored.
    pub unacknowledged: Vec<PacketId>,
    /// Probes do not come back, as the log and the retained status have said.
    pub is_behind: bool,
    /// The last probe that was sent to be retained, and when.
    pub retained_probe: Option<(ProbeId, std::time::Instant)>,
}

impl Connection {
    pub fn is_subscribed(&self) -> bool {
        self.ungranted.is_empty()
    }
}
