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
    /// Tags whose value is a first one that may be out of date. Events and levels do not rely on it.
    is_suspect: IdVec<TagId, bool>,
    /// For each of [`Signals::untils`], whether its event can fire. After a gap that is not known.
    pub is_armed: Vec<Option<bool>>,
}

/// What a new value means.
#[derive(Debug, Default)]
pub(crate) struct Change {
    pub fired: SmallVec<[EventId; 2]>,
    /// Events that fired if the value is a change, which a gap has made unknowable.
    pub doubtful: SmallVec<[EventId; 2]>,
    /// Events that fired if the value is a change, which cannot be told of a first value.
    pub possible: SmallVec<[EventId; 2]>,
    /// Whether the tag now has a value to rely on, and had none before.
    pub is_news: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredTag {
    pub(super) name: String,
    value: Option<TagValue>,
    stale: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    suspect: bool,
}

impl Tags {
    pub fn new(signals: &Signals) -> Self {
        Self {
            values: vec![None; signals.tags.len()].into(),
            stale: vec![false; signals.tags.len()].into(),
            stale_count: 0,
            is_armed: vec![Some(true); signals.untils.len()],
            is_suspect: vec![false; signals.tags.len()].into(),
        }
    }

    /// Forgets every value, since any may have changed unseen.
    pub fn lose(&mut self) {
        self.values.fill(None);
        self.stale.fill(true);
        self.is_armed.fill(None);
        self.stale_count = self.stale.len();
    }

    /// Forgets the value of one tag, which has gone bad.
    pub fn forget(&mut self, signals: &Signals, tag: TagId) {
        let readers = signals.tags[tag].readers.iter();
        readers.filter_map(|&reader| until_of(signals, reader)).for_each(|at| self.is_armed[at] = None);
        self.put(tag, None, true);
    }

    fn put(&mut self, tag: TagId, value: Option<TagValue>, stale: bool) {
        self.values[tag] = value;
        self.stale_count += usize::from(stale);
        self.stale_count -= usize::from(std::mem::replace(&mut self.stale[tag], stale));
    }

    /// The tag's value, unless it may be out of date.
    pub fn trusted(&self, tag: TagId) -> Option<&TagValue> {
        self.values[tag].as_ref().filter(|_| !self.is_suspect[tag])
    }

    pub fn latest(&self, tag: TagId) -> Option<&TagValue> {
        self.values[tag].as_ref()
    }

    pub fn set(&mut self, signals: &Signals, tag: TagId, value: TagValue) -> Change {
        let conditions = || signals.tags[tag].readers.iter().map(|&reader| &signals.conditions[reader]);
        let before: SmallVec<[_; 4]> = conditions().map(|(_, it)| it.holds(&|tag| self.trusted(tag), None)).collect();
        let (after_gap, is_first) = (self.stale_count > 0, self.values[tag].is_none());
        let changed = (self.trusted(tag) != Some(&value)).then_some(tag);
        let mut change = Change { is_news: self.trusted(tag).is_none(), ..Change::default() };
        self.put(tag, Some(value), false);
        self.is_suspect[tag] = false;
        for (((event, condition), before), &reader) in conditions().zip(before).zip(&signals.tags[tag].readers) {
            let (after, mut is_armed) = (condition.holds(&|tag| self.trusted(tag), changed), Some(true));
            if let Some(at) = until_of(signals, reader) {
                is_armed = self.is_armed[at];
                if signals.untils[at].1.holds(&|tag| self.trusted(tag), changed) == Some(true) {
                    self.is_armed[at] = Some(true);
                } else if after == Some(true) && before != after {
                    self.is_armed[at] = Some(false);
                }
            }
            match (before, after) {
                _ if is_armed == Some(false) => {}
                (Some(false), Some(true)) if is_armed.is_some() => change.fired.push(*event),
                (None | Some(false), None | Some(true)) if after_gap || is_armed.is_none() => {
                    change.doubtful.push(*event)
                }
                (None | Some(false), None | Some(true)) if changed.is_some() => change.possible.push(*event),
                _ => {}
            }
        }
        if is_first && signals.tags[tag].may_start_stale {
            (self.is_suspect[tag], change.is_news) = (true, false);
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
            suspect: self.is_suspect[tag],
        };
        self.values.ids().map(stored).collect()
    }

    pub fn restore(signals: &Signals, id_of: impl Fn(&String) -> Option<TagId>, stored: Vec<StoredTag>) -> Self {
        let mut tags = Self::new(signals);
        tags.lose();
        for StoredTag { name, value, stale, suspect } in stored {
            if let Some(tag) = id_of(&name) {
                tags.put(tag, value, stale);
                tags.is_suspect[tag] = suspect;
            }
        }
        tags
    }
}

/// The position in [`Signals::untils`] that belongs to this condition, if it has one.
#[inline]
fn until_of(signals: &Signals, condition: usize) -> Option<usize> {
    signals.untils.binary_search_by_key(&condition, |&(own, _)| own).ok()
}
