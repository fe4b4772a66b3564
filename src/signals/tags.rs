//! Turns changes of tag values into events.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::id::IdVec;
use crate::model::{EventId, Signals, TagId, TagValue};

/// The last value of each tag that a signal reads.
#[derive(Clone, Debug)]
pub(crate) struct Tags {
    values: IdVec<TagId, Option<TagValue>>,
    /// Tags that have not been reported since a gap.
    stale: IdVec<TagId, bool>,
    stale_count: usize,
}

/// What a new value means.
#[derive(Debug, Default)]
pub(crate) struct Change {
    pub fired: SmallVec<[EventId; 2]>,
    /// Events that fired if the value is a change, which a gap has made unknowable.
    pub doubtful: SmallVec<[EventId; 2]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredTag {
    name: String,
    value: Option<TagValue>,
    stale: bool,
}

impl Tags {
    pub fn new(signals: &Signals) -> Self {
        Self {
            values: vec![None; signals.tags.len()].into(),
            stale: vec![false; signals.tags.len()].into(),
            stale_count: 0,
        }
    }

    /// Forgets every value, since any may have changed unseen.
    pub fn lose(&mut self) {
        self.values.fill(None);
        self.stale.fill(true);
        self.stale_count = self.stale.len();
    }

    /// Forgets the value of one tag, which has gone bad.
    pub fn forget(&mut self, tag: TagId) {
        self.put(tag, None, true);
    }

    fn put(&mut self, tag: TagId, value: Option<TagValue>, stale: bool) {
        self.values[tag] = value;
        self.stale_count += usize::from(stale);
        self.stale_count -= usize::from(std::mem::replace(&mut self.stale[tag], stale));
    }

    pub fn set(&mut self, signals: &Signals, tag: TagId, value: TagValue) -> Change {
        let conditions = || signals.tags[tag].readers.iter().map(|&reader| &signals.conditions[reader]);
        let before: SmallVec<[_; 4]> = conditions().map(|(_, condition)| condition.holds(&self.values)).collect();
        let after_gap = self.stale_count > 0;
        self.put(tag, Some(value), false);
        let mut change = Change::default();
        for ((event, condition), before) in conditions().zip(before) {
            match (before, condition.holds(&self.values)) {
                (Some(false), Some(true)) => change.fired.push(*event),
                (None | Some(false), None | Some(true)) if after_gap => change.doubtful.push(*event),
                _ => {}
            }
        }
        change
    }

    pub fn known(&self) -> impl Iterator<Item = (TagId, &TagValue)> {
        self.values.entries().filter_map(|(tag, value)| Some((tag, value.as_ref()?)))
    }

    pub fn store(&self, signals: &Signals) -> Vec<StoredTag> {
        let stored = |tag| StoredTag {
            name: signals.tags[tag].name.clone(),
            value: self.values[tag].clone(),
            stale: self.stale[tag],
        };
        self.values.ids().map(stored).collect()
    }

    pub fn restore(signals: &Signals, id_of: impl Fn(&String) -> Option<TagId>, stored: Vec<StoredTag>) -> Self {
        let mut tags = Self::new(signals);
        tags.lose();
        for StoredTag { name, value, stale } in stored {
            if let Some(tag) = id_of(&name) {
                tags.put(tag, value, stale);
            }
        }
        tags
    }
}
