//! Sequence numbers of streams that are already in order.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::text::Excerpted;

pub(super) const MOST_STREAMS: usize = 4096;

/// How many of a stream's last messages are known again. A broker sends a whole window of them again.
const REMEMBERED: usize = 32;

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
pub(super) enum Arrival {
    Next,
    /// The number skipped or started again, so records may be missing.
    AfterGap,
    /// It has been seen before, content and all.
    Repeat,
}

/// Where each stream of a source stands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Streams(FxHashMap<SenderId, Position>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Position {
    next: Option<u64>,
    /// Digests of the last messages, oldest first.
    recent: VecDeque<u64>,
}

impl SenderId {
    pub(super) fn of(name: impl Hash) -> Self {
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

impl Streams {
    #[inline]
    pub fn arrive(&mut self, Numbering { stream, seq, role, content, stamped }: Numbering) -> Result<Arrival> {
        if self.0.len() >= MOST_STREAMS && !self.0.contains_key(&stream.id) {
            return Err(Error::input(format!("more than {MOST_STREAMS} senders number their messages")));
        }
        let position = self.0.entry(stream.id).or_default();
        let follows = position.next.is_none_or(|next| next == seq);
        let digest = FxBuildHasher.hash_one((seq, content));
        if !follows && position.recent.iter().rev().take(if stamped { REMEMBERED } else { 1 }).any(|&it| it == digest) {
            return Ok(Arrival::Repeat);
        }
        if position.recent.len() >= REMEMBERED {
            position.recent.pop_front();
        }
        position.recent.push_back(digest);
        let next = seq.wrapping_add((role != Role::Announces).into());
        position.next = Some(stream.modulus.map_or(next, |modulus| next % modulus));
        Ok(if follows || role == Role::Opens { Arrival::Next } else { Arrival::AfterGap })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The daemon stores these hashes. If a new compiler or hasher changes them, its state needs a migration.
    #[test]
    #[cfg(target_pointer_width = "64")]
    fn stored_hashes_stay_the_same() {
        let topic = SenderId::of("factory/line1/events");
        let device = SenderId::of(("hall", "node", Some("device")));
        let mut streams = Streams::default();
        streams
            .arrive(Numbering::plain(topic, "7", r#"{"ts": 5, "event": "opened", "seq": 7}"#, true).unwrap())
            .unwrap();
        assert_eq!(
            [topic.0, device.0, streams.0[&topic].recent[0]],
            [15289494247184728315, 8312265317805098264, 8171152588517157352]
        );
    }
}
