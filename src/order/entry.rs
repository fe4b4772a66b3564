//! One place in a stream: a record, or a mark where a loss begins or ends.

use serde::{Deserialize, Serialize};

use super::report::is_default;
use super::sequence::Number;
use super::{ConnectedTime, Fact, PacketId, Receipt, What};
use crate::records::Spelling;
use crate::time::{Duration, Instant};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Without a stamp of its own, that of the entry before it.
    pub ts: Instant,
    /// `None` without a stamp of its own.
    pub spelling: Option<Spelling>,
    /// `None` if it is no record.
    pub what: Option<What>,
    /// Without a sequence number of its own, that of the entry before it.
    pub number: Number,
    #[serde(default, skip_serializing_if = "is_default")]
    pub numbered: bool,
    pub arrived: ConnectedTime,
    pub packet: Option<PacketId>,
    /// Whether records are missing between this and the next entry.
    #[serde(default, skip_serializing_if = "is_default")]
    pub then: Loss,
    /// Its source says that records are missing between the entry before it and this.
    #[serde(default, skip_serializing_if = "is_default")]
    pub after_gap: bool,
    /// It came with an old stamp, and has been given a later one. So it cannot say where a gap ends.
    #[serde(default, skip_serializing_if = "is_default")]
    pub redated: bool,
    /// Its stamp was ahead of the host's clock, so it counts as arriving when that gets there.
    #[serde(default, skip_serializing_if = "is_default")]
    pub early: bool,
    /// An earlier event has the same name and stamp, and no sequence number tells them apart.
    #[serde(rename = "twin", default, skip_serializing_if = "is_default")]
    pub maybe_duplicate: bool,
    /// It is the value of a tag that no signal reads.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_tag: bool,
    /// It has no stamp, and is a further value of the record before it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub continues: bool,
    /// It has been fed before, so a repair does not count it again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub counted: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Loss {
    #[default]
    None,
    /// Unless the next sequence number shows otherwise.
    Possible,
    Certain,
}

impl Entry {
    /// A mark that takes its stamp and number from the entry before it.
    pub fn after(previous: Option<&Self>, arrived: ConnectedTime) -> Self {
        Self {
            ts: previous.map_or(Instant::from_nanos(i64::MIN), |previous| previous.ts),
            spelling: None,
            what: None,
            number: previous.map(|previous| previous.number).unwrap_or_default(),
            numbered: false,
            arrived,
            packet: None,
            then: Loss::None,
            after_gap: false,
            redated: false,
            early: false,
            maybe_duplicate: false,
            is_tag: false,
            continues: false,
            counted: false,
        }
    }

    /// `most_ahead` is how far its stamp may lead the host's clock without being held back.
    pub fn record(fact: &Fact, previous: Option<&Self>, receipt: &Receipt, most_ahead: Option<Duration>) -> Self {
        let (what, after_gap) = (Some(fact.what.clone()), fact.after_gap);
        let mut entry = Self {
            what,
            after_gap,
            is_tag: fact.is_tag,
            continues: fact.continues,
            packet: receipt.packet,
            ..Self::after(previous, receipt.at)
        };
        if let Some(stamp) = fact.stamp {
            (entry.ts, entry.spelling) = (stamp.instant, Some(stamp.spelling));
            let ahead = stamp.instant - receipt.wall;
            if most_ahead.is_some_and(|most| ahead > most) {
                (entry.early, entry.arrived) = (true, receipt.at + ahead);
            }
        }
        entry
    }

    pub fn is_stamped(&self) -> bool {
        self.spelling.is_some()
    }

    pub fn is_mark(&self) -> bool {
        self.what.is_none() && !self.numbered
    }

    /// Whether no record before it can have a later stamp. Those of heartbeats can run backwards.
    pub fn bounds_earlier(&self) -> bool {
        self.numbered && self.what != Some(What::Time) && !self.redated
    }

    pub fn says(&self, fact: &Fact) -> bool {
        self.what.as_ref() == Some(&fact.what)
            && fact.stamp.is_none_or(|stamp| stamp.instant == self.ts || (self.redated && stamp.instant < self.ts))
    }

    /// Whether the sequence numbers skip between `previous` and this.
    pub fn skips(&self, previous: &Self) -> bool {
        previous.number.is_known() && !self.number.follows(previous.number)
    }
}
