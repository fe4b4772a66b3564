//! Sequence numbers as messages carry them. The rules that judge them are in `order`.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::text::Excerpted;

pub(crate) const MOST_STREAMS: usize = 4096;

/// A sender that counts by itself: a topic, an OPC UA writer, a Sparkplug node or device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct SenderId(u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stream {
    pub id: SenderId,
    /// The number at which `seq` wraps to zero, if it does.
    pub modulus: Option<u64>,
}

/// A message's place in its stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Numbering<'a> {
    pub stream: Stream,
    pub seq: u64,
    pub role: Role,
    /// What tells a duplicate from another message with the same number.
    pub content: &'a [u8],
    /// Without a stamp, a sender that restarts can send the same message afresh.
    pub stamped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It uses up its number.
    Counts,
    /// It begins the count anew.
    Opens,
    /// It names the number that the next message will have.
    Announces,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    Next,
    /// The number skipped or started again, so records may be missing.
    AfterGap,
    /// It has been seen before, content and all.
    Repeat,
}

/// Judges each number while its message is read, since a repeat must not change what a decoder remembers.
pub(crate) trait SequenceCheck: Clone + Default {
    /// `reordered` says that the decoder's caller puts plain records in order itself.
    fn arrive(&mut self, numbering: Numbering, reordered: bool) -> Result<Arrival>;
}

impl Stream {
    /// Whether it is the `seq` of plain records, and not a count that a format keeps for each sender.
    pub fn is_plain(self) -> bool {
        self.modulus.is_none()
    }
}

impl SenderId {
    pub(crate) fn of(name: impl Hash) -> Self {
        Self(FxBuildHasher.hash_one(name))
    }
}

impl<'a> Numbering<'a> {
    /// A plain record's `seq`.
    #[inline]
    pub fn plain(id: SenderId, seq: &str, content: &'a str, stamped: bool) -> Result<Self> {
        // Spreadsheets and data frames write 12 as 12.0.
        let whole = || seq.split_once('.').filter(|(_, rest)| rest.bytes().all(|byte| byte == b'0'))?.0.parse().ok();
        let seq = seq.parse().ok().or_else(whole).ok_or_else(|| {
            Error::input(format!("a sequence number must be a whole number, not `{}`", Excerpted(seq)))
        })?;
        Ok(Self { stream: Stream { id, modulus: None }, seq, role: Role::Counts, content: content.as_bytes(), stamped })
    }
}
