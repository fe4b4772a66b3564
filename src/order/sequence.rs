//! The rules for `seq`: which number follows which, what is a repeat, and where records are missing.
//!
//! `replay` and the daemon both decode with [`Sequences`], which judges numbers in the order of their arrival. Only the
//! daemon can wait for a late message, so it also gives each a [`Number`], by which `reorder` finds its place.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::records::{self, Arrival, MOST_STREAMS, Numbering, Role, SenderId, SequenceCheck};

/// A decoder that follows these rules.
pub(crate) type Decoder = records::Decoder<Sequences>;
pub(crate) type DecoderSnapshot = records::DecoderSnapshot<Sequences>;

/// How many of a stream's last messages are known again. A broker sends a whole window of them again.
const REMEMBERED: usize = 32;

/// Where each stream of a source stands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sequences(FxHashMap<SenderId, Position>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Position {
    next: Option<u64>,
    /// Digests of the last messages, oldest first.
    recent: VecDeque<u64>,
}

impl SequenceCheck for Sequences {
    #[inline]
    fn arrive(&mut self, numbering: Numbering, reordered: bool) -> Result<Arrival> {
        let Numbering { stream, seq, role, content, stamped } = numbering;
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
        // What looks like a skip may be a swap, which only the reordering can tell.
        let may_be_swapped = reordered && stream.is_plain();
        Ok(if follows || role == Role::Opens || may_be_swapped { Arrival::Next } else { Arrival::AfterGap })
    }
}

/// A sequence number that never wraps: how often the source has begun to count, and how far it has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Number(pub u32, pub i64);

impl Number {
    /// Whether the stream has had a sequence number by now.
    pub fn is_known(self) -> bool {
        self.0 > 0
    }

    /// Whether no message lies between `earlier` and this.
    pub fn follows(self, earlier: Self) -> bool {
        self.0 == earlier.0 && (0..=1).contains(&self.1.wrapping_sub(earlier.1))
    }

    /// The number nearest to this one that `seq` can stand for.
    pub fn nearest(self, seq: u64, modulus: Option<u64>) -> Self {
        let Some(modulus) = modulus.map(i128::from) else { return Self(self.0, seq as i64) };
        let ahead = (i128::from(seq) - i128::from(self.1)).rem_euclid(modulus);
        Self(self.0, self.1.wrapping_add(if 2 * ahead > modulus { ahead - modulus } else { ahead } as i64))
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
        let mut streams = Sequences::default();
        streams
            .arrive(Numbering::plain(topic, "7", r#"{"ts": 5, "event": "opened", "seq": 7}"#, true).unwrap(), false)
            .unwrap();
        assert_eq!(
            serde_json::json!([topic, device, streams.0[&topic].recent[0]]),
            serde_json::json!([15289494247184728315u64, 8312265317805098264u64, 8171152588517157352u64])
        );
    }
}
