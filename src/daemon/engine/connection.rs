//! The engine's state for one connection to the broker.

use crate::daemon::publisher::Publisher;
use crate::order::PacketId;

pub(super) struct Connection {
    pub publisher: Publisher,
    pub resumed: bool,
    pub subscribed: bool,
    /// How many messages have come from the broker's queue.
    pub backlog: usize,
    /// Those to acknowledge once they are stored.
    pub unacknowledged: Vec<PacketId>,
    pub warned_of_probe: bool,
}
