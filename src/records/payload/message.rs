//! An MQTT message, and the limits on what it holds.

use crate::error::{Error, Result};
use crate::time::Instant;

/// The most that a message or a line may hold.
pub(crate) const MAX_BYTES: usize = 1 << 20;

/// How deep objects, arrays and templates may be nested.
pub(crate) const MAX_DEPTH: usize = 32;

/// One MQTT message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Message<'a> {
    pub topic: &'a str,
    pub payload: &'a [u8],
    /// The stamp of records that have none.
    pub arrival: Option<Instant>,
    /// The broker kept it from some earlier time, so it is old state and never an event.
    pub retained: bool,
}

pub(super) fn check_size(payload: &[u8]) -> Result<()> {
    match payload.len() {
        ..=MAX_BYTES => Ok(()),
        _ => Err(Error::input(format!("the message is larger than {} MiB", MAX_BYTES >> 20))),
    }
}
