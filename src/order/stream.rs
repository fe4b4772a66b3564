//! The recent records of one source of one plant, in their true order.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Loss};
use super::trouble::Trouble;
use super::watermark::Watermark;
use super::{ConnectedTime, Rules, What};
use crate::time::Instant;

/// Positions below are indices into `entries`. The one before a cursor is always kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stream {
    pub entries: VecDeque<Entry>,
    /// `None` unless the host's clock proves this source's silence.
    #[serde(rename = "pace")]
    pub watermark: Option<Watermark>,
    pub heard: ConnectedTime,
    /// No one waits for a source that is down.
    pub down: bool,
    /// Some of its messages come at QoS 0, which a broker does not queue.
    pub unqueued: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trouble: Option<Trouble>,
}

impl Stream {
    pub fn new(now: ConnectedTime) -> Self {
        Self { entries: VecDeque::new(), watermark: None, heard: now, down: false, unqueued: false, trouble: None }
    }

    pub fn before(&self, position: usize) -> Option<&Entry> {
        self.entries.get(position.checked_sub(1)?)
    }

    /// Whether records may be missing just before `position`.
    pub fn has_gap(&self, position: usize) -> bool {
        self.before(position).is_some_and(|previous| previous.then != Loss::None) || self.has_hole(position)
    }

    /// Whether the entry at `position` is a mark that closes a gap.
    pub fn ends_gap_by_guess(&self, position: usize) -> bool {
        let entry = &self.entries[position];
        entry.is_mark() && entry.then == Loss::None && self.has_gap(position)
    }

    fn has_hole(&self, position: usize) -> bool {
        let skips = |entry: &Entry| self.before(position).is_some_and(|previous| entry.skips(previous));
        self.entries.get(position).is_some_and(|entry| entry.after_gap || skips(entry))
    }

    /// The position after every entry stamped `ts` or earlier.
    pub fn after_stamp(&self, ts: Instant) -> usize {
        self.entries.iter().rposition(|entry| entry.ts <= ts).map_or(0, |last| last + 1)
    }

    /// Whether all that is known of a tag from `position` on, and last before it, is just what `what` says.
    pub fn agrees_from(&self, position: usize, what: &What) -> bool {
        fn about<'a>(entry: &'a Entry, what: &What) -> Option<&'a What> {
            entry.what.as_ref().filter(|known| known.tag() == what.tag())
        }
        let last = self.entries.range(..position).rev().find_map(|entry| about(entry, what));
        self.entries.range(position..).filter_map(|entry| about(entry, what)).chain(last).all(|known| known == what)
    }

    fn proves(&self, ts: Instant, rules: &Rules) -> ConnectedTime {
        self.watermark.map_or(ConnectedTime::NEVER, |watermark| watermark.proves(ts, rules.lateness))
    }

    /// When nothing more can come before the entry at `position`.
    pub fn ready_at(&self, position: usize, rules: &Rules) -> ConnectedTime {
        let entry = &self.entries[position];
        let waited = entry.arrived + rules.lateness;
        let in_turn = match self.before(position) {
            Some(previous) if previous.number.is_known() => !entry.skips(previous),
            _ => entry.what == Some(What::Start),
        };
        match (entry.numbered, entry.is_stamped()) {
            (true, _) if !in_turn => waited,
            _ if entry.early => entry.arrived,
            (true, _) | (false, false) => ConnectedTime::AT_ONCE,
            (false, true) => waited.min(self.proves(entry.ts, rules)),
        }
    }

    /// When all is known through `ts`, for a cursor at `position` that has passed every entry stamped earlier.
    pub fn completes(&self, position: usize, ts: Instant, rules: &Rules) -> ConnectedTime {
        match self.entries.get(position) {
            _ if self.before(position).is_some_and(|previous| previous.ts >= ts) => ConnectedTime::AT_ONCE,
            Some(_) if self.has_hole(position) => self.ready_at(position, rules),
            Some(_) => self.ready_at(position, rules).min(self.proves(ts, rules)),
            None if self.down => ConnectedTime::AT_ONCE,
            None => self.proves(ts, rules),
        }
    }
}
