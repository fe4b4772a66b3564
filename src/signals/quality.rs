//! Keeps a site unsure for as long as a tag that it needs is bad.

use serde::{Deserialize, Serialize};

use super::Pipeline;
use crate::id::IdVec;
use crate::model::{TagId, TagValue};
use crate::monitor::{Diagnoser, Notice};
use crate::records::{Body, Reading};
use crate::time::Instant;

/// What one site can see of the tags that make its events.
#[derive(Clone, Debug)]
pub(crate) struct TagQuality {
    tags: IdVec<TagId, State>,
    bad_count: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum State {
    Unneeded,
    Unknown,
    Bad,
    Good(TagValue),
}

/// A [`TagQuality`] as it is stored.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TagQualitySnapshot(Vec<(String, State)>);

impl TagQuality {
    pub fn new(diagnoser: &Diagnoser) -> Self {
        let signals = &diagnoser.plant().signals;
        let observed = |&reader: &usize| diagnoser.site().observes[signals.conditions[reader].0];
        let needed = signals.tags.iter().map(|tag| tag.readers.iter().any(observed));
        Self {
            tags: needed.map(|needed| if needed { State::Unknown } else { State::Unneeded }).collect(),
            bad_count: 0,
        }
    }

    /// While this holds, silence proves nothing: no timer may advance the site's monitor.
    pub fn is_blind(&self) -> bool {
        self.bad_count > 0
    }

    /// Takes one reading to the site's pipeline. `after_gap` says that records may be missing just before it.
    #[inline]
    pub fn feed(
        &mut self,
        pipeline: &mut Pipeline,
        ts: Instant,
        reading: &Reading,
        after_gap: bool,
        out: &mut Vec<Notice>,
    ) {
        self.feed_body(pipeline, ts, (&reading.record.body, reading.bad), after_gap, out);
    }

    /// As [`Self::feed`], given just what a reading says and the tag that it finds bad.
    #[inline]
    pub fn feed_body(
        &mut self,
        pipeline: &mut Pipeline,
        ts: Instant,
        (body, bad): (&Body, Option<TagId>),
        after_gap: bool,
        out: &mut Vec<Notice>,
    ) {
        let was_blind = self.is_blind();
        if after_gap {
            self.forget_values();
        }
        match (body, bad) {
            (Body::Tag(tag, value), _) if !matches!(&self.tags[*tag], State::Good(known) if known == value) => {
                self.set(*tag, State::Good(value.clone()));
            }
            (_, Some(tag)) => self.set(tag, State::Bad),
            _ => {}
        }
        pipeline.feed(ts, body, after_gap || was_blind || self.is_blind(), out);
        if was_blind && !self.is_blind() {
            // A gap makes the pipeline forget every value.
            // These were never lost, and it needs them to see the next change.
            for (tag, state) in self.tags.entries() {
                if let State::Good(value) = state {
                    pipeline.feed(ts, &Body::Tag(tag, value.clone()), false, out);
                }
            }
        }
    }

    /// Bad tags stay bad.
    pub fn forget_values(&mut self) {
        self.tags.iter_mut().filter(|it| matches!(it, State::Good(_))).for_each(|it| *it = State::Unknown);
    }

    fn set(&mut self, tag: TagId, state: State) {
        if self.tags[tag] != State::Unneeded {
            self.bad_count += usize::from(state == State::Bad);
            self.bad_count -= usize::from(std::mem::replace(&mut self.tags[tag], state) == State::Bad);
        }
    }

    /// The tags that keep the site blind.
    pub fn bad_tags(&self) -> impl Iterator<Item = TagId> {
        self.tags.entries().filter(|(_, state)| **state == State::Bad).map(|(tag, _)| tag)
    }

    /// Whether the site makes any of its events from this tag.
    pub fn needs(&self, tag: TagId) -> bool {
        self.tags[tag] != State::Unneeded
    }

    pub fn snapshot(&self, diagnoser: &Diagnoser) -> TagQualitySnapshot {
        let names = diagnoser.plant().signals.tags.iter().map(|tag| tag.name.clone());
        TagQualitySnapshot(
            names.zip(self.tags.iter().cloned()).filter(|(_, state)| *state != State::Unneeded).collect(),
        )
    }

    /// Tags are matched by name, so a changed model keeps those that it still reads.
    pub fn restore(diagnoser: &Diagnoser, snapshot: TagQualitySnapshot) -> Self {
        let mut quality = Self::new(diagnoser);
        for (name, state) in snapshot.0 {
            if let Some(tag) = diagnoser.plant().signals.tags.find(|tag| tag.name == name) {
                quality.set(tag, state);
            }
        }
        quality
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::records::testing::{Bench, message, plant};
    use crate::time::Duration;

    #[test]
    fn blindness_and_good_values_survive_a_restart() {
        let (mut bench, mut notices) = (Bench::new(plant("")), Vec::new());
        let diagnoser =
            Diagnoser::for_sites(bench.plant.clone(), &[], Duration::ZERO, &Budget::default()).unwrap().remove(0);
        let (mut quality, mut pipeline) = (TagQuality::new(&diagnoser), Pipeline::new(diagnoser.clone()));
        for (payload, blind) in [
            (r#"{"ts": 0, "Cmd": 0, "Pos": 0, "Temp": null}"#, false),
            (r#"{"ts": 10, "Pos": null}"#, true),
            (r#"{"ts": 20, "Pos": 0}"#, false),
            (r#"{"ts": 30, "Cmd": 1}"#, false),
            (r#"{"ts": 9000, "Temp": 0}"#, false),
        ] {
            for reading in bench.decoder.decode(message("t", payload.as_bytes())).unwrap().readings {
                let ts = reading.record.stamp.unwrap().instant;
                quality.feed(&mut pipeline, ts, reading, reading.after_gap(), &mut notices);
            }
            let stored = serde_json::to_string(&quality.snapshot(&diagnoser)).unwrap();
            quality = TagQuality::restore(&diagnoser, serde_json::from_str(&stored).unwrap());
            assert_eq!(quality.is_blind(), blind, "{payload}");
        }
        assert_eq!(notices.iter().map(|notice| notice.fault.as_deref()).collect::<Vec<_>>(), [Some("stuck")]);
    }
}
