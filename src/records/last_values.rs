//! What a decoder remembers of each tag, and the order in which the values of one message take effect.

use serde::{Deserialize, Serialize};

use super::{Body, Reading, SenderId, Stamp};
use crate::id::IdVec;
use crate::model::{Signals, TagId, TagValue};

#[derive(Clone, Debug)]
pub(super) struct LastValues {
    /// `None` at first, after a gap, and while the tag is bad.
    values: IdVec<TagId, Option<TagValue>>,
    pub origins: IdVec<TagId, Origin>,
    /// Positions of the conditions that read several tags.
    joint_conditions: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Origin {
    pub reported: bool,
    pub sender: Option<SenderId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredTag {
    name: String,
    value: Option<TagValue>,
    origin: Origin,
}

impl LastValues {
    pub fn new(signals: &Signals) -> Self {
        let mut tags_read = vec![0; signals.conditions.len()];
        signals.tags.iter().flat_map(|tag| &tag.readers).for_each(|&reader| tags_read[reader] += 1);
        Self {
            values: vec![None; signals.tags.len()].into(),
            origins: vec![Origin::default(); signals.tags.len()].into(),
            joint_conditions: (0..tags_read.len()).filter(|&at| tags_read[at] > 1).collect(),
        }
    }

    pub fn value(&self, tag: TagId) -> Option<&TagValue> {
        self.values[tag].as_ref()
    }

    fn forget(&mut self) {
        self.values.fill(None);
    }

    /// Notes a reading, and whether it only restates a value.
    #[inline]
    pub fn take_in(&mut self, reading: &mut Reading) {
        if reading.after_gap() {
            self.forget();
        }
        if let Body::Tag(tag, value) = &reading.record.body {
            let known = &mut self.values[*tag];
            let same = known.as_ref() == Some(value);
            reading.restates = same || known.is_none();
            if !same {
                *known = Some(value.clone());
            }
        } else if let Some(tag) = reading.bad {
            self.values[tag] = None;
        }
    }

    /// Moves the values that open a message, if any is a tag's first, up to the first real change or else to `current`.
    ///
    /// Such a value is stamped with its last change, which may be days old. Taken at that stamp, it would claim that
    /// the plant has been watched ever since, and end a gap too soon.
    pub fn date_baselines(&self, readings: &mut [Reading], current: Option<Stamp>, opens: bool) {
        let after_gap = readings.first().is_some_and(Reading::after_gap);
        let (mut seen, mut any_first) = (smallvec::SmallVec::<[TagId; 32]>::new(), opens || after_gap);
        let mut is_baseline = |reading: &Reading| match (&reading.record.body, reading.tag()) {
            (Body::OtherTag, None) => true,
            (Body::Tag(..) | Body::OtherTag, Some(tag)) if !seen.contains(&tag) => {
                seen.push(tag);
                let known = self.value(tag).filter(|_| !after_gap);
                any_first |= known.is_none();
                known.is_none_or(|known| matches!(&reading.record.body, Body::Tag(_, value) if value == known))
            }
            _ => false,
        };
        let count = readings.iter().take_while(|reading| is_baseline(reading)).count();
        let stamps = match readings.get(count) {
            Some(change) => [change.record.stamp, None],
            None => [readings.last().and_then(|last| last.record.stamp), current],
        };
        if any_first && let Some(stamp) = stamps.into_iter().flatten().max_by_key(|stamp| stamp.instant) {
            readings[..count].iter_mut().for_each(|reading| reading.record.stamp = Some(stamp));
        }
    }

    /// Notes the readings of one message. Values that came together are put in an order that fires no false event:
    /// when `a` and `b` rise together, `a && !b` must not be true in between.
    pub fn take_in_all(&mut self, signals: &Signals, readings: &mut [Reading]) {
        let mut rest = readings;
        while !rest.is_empty() {
            let count = if self.joint_conditions.is_empty() { 1 } else { count_together(rest) };
            let together;
            (together, rest) = rest.split_at_mut(count);
            if count > 1 && !together.iter().any(Reading::after_gap) {
                self.order(signals, together);
            }
            together.iter_mut().for_each(|reading| self.take_in(reading));
        }
    }

    fn order(&mut self, signals: &Signals, together: &mut [Reading]) {
        // Each swap exchanges a reading's value with the remembered one, so a second swap undoes it.
        let swap = |values: &mut IdVec<TagId, Option<TagValue>>, reading: &mut Reading| {
            if let Body::Tag(tag, value) = &mut reading.record.body
                && let Some(known) = &mut values[*tag]
            {
                std::mem::swap(known, value);
            }
        };
        let Self { values, joint_conditions, .. } = self;
        let truths = |values: &IdVec<TagId, Option<TagValue>>| -> smallvec::SmallVec<[_; 32]> {
            joint_conditions
                .iter()
                .map(|&at| signals.conditions[at].1.holds(&|tag| values[tag].as_ref(), None))
                .collect()
        };
        together.iter_mut().for_each(|reading| swap(values, reading));
        let last = truths(values);
        together.iter_mut().for_each(|reading| swap(values, reading));
        for placed in 0..together.len() {
            let before = truths(values);
            let harmless = (placed..together.len()).find(|&at| {
                swap(values, &mut together[at]);
                let after = truths(values);
                swap(values, &mut together[at]);
                (0..after.len()).all(|it| after[it] == before[it] || after[it] == last[it])
            });
            match harmless {
                Some(at) => together[placed..=at].rotate_right(1),
                // No order is true to the signals, so a gap stands for what happened.
                None => together[0].lost = true,
            }
            swap(values, &mut together[placed]);
        }
        together.iter_mut().for_each(|reading| swap(values, reading));
    }

    pub fn store(&self, signals: &Signals) -> Vec<StoredTag> {
        let stored = |tag| StoredTag {
            name: signals.tags[tag].name.clone(),
            value: self.values[tag].clone(),
            origin: self.origins[tag],
        };
        self.values.ids().map(stored).collect()
    }

    /// `None` if the signals read a tag that the stored ones did not.
    pub fn restore(signals: &Signals, stored: &[StoredTag]) -> Option<Self> {
        let mut last_values = Self::new(signals);
        for (id, tag) in signals.tags.entries() {
            let stored = stored.iter().find(|stored| stored.name == tag.name)?;
            (last_values.values[id], last_values.origins[id]) = (stored.value.clone(), stored.origin);
        }
        Some(last_values)
    }
}

/// How many of the first readings are values of different tags with one stamp; at least one.
fn count_together(readings: &[Reading]) -> usize {
    let joins = |&(at, reading): &(usize, &Reading)| {
        let (first, record) = (&readings[0].record, &reading.record);
        matches!(record.body, Body::Tag(..))
            && (record.stamp, record.seq) == (first.stamp, first.seq)
            && (at == 0 || record.stamp.is_some() || reading.continues)
            && readings[..at].iter().all(|earlier| earlier.tag() != reading.tag())
    };
    readings.iter().enumerate().take_while(joins).count().max(1)
}
