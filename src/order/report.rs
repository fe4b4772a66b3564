//! What a source says, and how it came. These values are stored, so they hold names, not ids.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ConnectedTime;
use crate::model::TagValue;
use crate::records::Stamp;
use crate::time::Instant;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Report {
    /// Any number of records, under one sequence number.
    Records {
        seq: Option<u64>,
        facts: Vec<Fact>,
    },
    /// Records may have been lost just now. The next sequence number can tell.
    Doubt,
    /// A message could not be read, and may have been a record.
    Unreadable,
    /// Records may have been lost at any time since the last proof.
    Overflow,
    /// The daemon was away, and the broker queued only what was sent at QoS 1.
    Reconnected,
    /// The daemon was away, and the broker queued nothing. The source may not be back yet either.
    SessionLost,
    /// Something went unrecorded just now, whatever the sequence numbers say.
    Lost,
    /// Records are missing from now until the next one.
    Interrupted,
    /// The source is down, until [`Report::Up`] or its next record.
    Down,
    Up,
}

/// One record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fact {
    pub stamp: Option<Stamp>,
    pub what: What,
    /// It may be a value that is only sent again, with the stamp of its last change.
    #[serde(default, skip_serializing_if = "is_default")]
    pub restates: bool,
    /// Records are missing between the one before it and this.
    #[serde(default, skip_serializing_if = "is_default")]
    pub after_gap: bool,
    /// It is the value of a tag that no signal reads.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_tag: bool,
    /// It has no stamp, and is a further value of the record before it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub continues: bool,
}

impl Fact {
    pub fn new(stamp: Option<Stamp>, what: What) -> Self {
        Self { stamp, what, restates: false, after_gap: false, is_tag: false, continues: false }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum What {
    Start,
    /// A heartbeat, or an event or tag that the model lacks.
    Time,
    Event(Arc<str>),
    Tag(Box<(Arc<str>, TagValue)>),
    /// The tag cannot be trusted until its next value.
    Bad(Arc<str>),
}

impl What {
    pub(super) fn tag(&self) -> Option<&str> {
        match self {
            Self::Tag(tag) => Some(&tag.0),
            Self::Bad(tag) => Some(tag),
            _ => None,
        }
    }
}

/// The number under which the broker sends a QoS 1 message, and sends it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PacketId(pub std::num::NonZeroU16);

/// The circumstances of a [`Report`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Receipt {
    pub at: ConnectedTime,
    pub proved: ConnectedTime,
    /// The host's clock.
    pub wall: Instant,
    pub packet: Option<PacketId>,
    /// The broker says that it may have sent this before.
    #[serde(default, skip_serializing_if = "is_default")]
    pub redelivered: bool,
    /// It waited at the broker during an outage.
    #[serde(default, skip_serializing_if = "is_default")]
    pub queued: bool,
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
