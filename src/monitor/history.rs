//! A site's last few observations, kept to explain its alarms.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::notice::{Observation, Sighting};
use super::projection::Projection;
use crate::id::Id;
use crate::model::{EventId, Plant};
use crate::time::Instant;

const REMEMBERED: usize = 16;
const SHOWN: usize = 8;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Silence was known through this stamp when the record came.
    pub now: Instant,
    pub ts: Instant,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    Start,
    Anywhere,
    Gap,
    Event(EventId),
    /// A tag's value that may or may not have been this event.
    Maybe(EventId),
    /// An alarm has ended, and what came before no longer counts.
    Recovered,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct History(VecDeque<Entry>);

impl History {
    #[inline]
    pub fn push(&mut self, entry: Entry) {
        if matches!(entry.kind, Kind::Start | Kind::Anywhere | Kind::Recovered) {
            self.0.clear();
        } else if self.0.len() >= REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(entry);
    }

    pub fn first(&self) -> Option<&Entry> {
        self.0.front()
    }

    pub fn has_gap(&self) -> bool {
        self.0.iter().any(|entry| entry.kind == Kind::Gap)
    }

    pub fn last(&self) -> Option<&Entry> {
        self.0.back()
    }

    pub fn observations(&self, plant: &Plant) -> Vec<Observation> {
        let sighting = |kind| match kind {
            Kind::Start => Sighting::Start,
            Kind::Anywhere => Sighting::Anywhere,
            Kind::Gap => Sighting::Gap,
            Kind::Event(event) => Sighting::Event(plant.events[event].name.clone()),
            Kind::Maybe(event) => Sighting::Maybe(plant.events[event].name.clone()),
            Kind::Recovered => Sighting::Recovered,
        };
        let mut latest_first: Vec<_> = self.0.iter().rev().collect();
        // One hole is entered once for each tag that it hides.
        latest_first.dedup_by(|one, other| one.kind == Kind::Gap && other.kind == Kind::Gap);
        let recent = latest_first.into_iter().take(SHOWN).rev();
        recent.map(|entry| Observation { ts: entry.ts, what: sighting(entry.kind) }).collect()
    }

    /// The estimate that these observations alone give, after silence through `now`. It holds the true one.
    pub fn retrace(&self, projection: Projection, now: Instant) -> Option<Estimate> {
        let first = self.first()?;
        let kernel = if first.kind == Kind::Start { projection.start() } else { projection.anywhere() };
        let mut estimate = Estimate::new(projection, first.now, kernel);
        for entry in &self.0 {
            if estimate.widened && projection.dating.is_some() {
                return None;
            }
            while estimate.advance(projection, entry.now).is_some() {}
            estimate = match entry.kind {
                Kind::Start | Kind::Anywhere | Kind::Recovered => estimate,
                Kind::Maybe(event) => estimate.after_maybe(projection, entry.now, entry.ts, event),
                Kind::Gap => estimate.after_gap(projection, entry.now, entry.ts),
                Kind::Event(event) => estimate.after(projection, entry.now, entry.ts, event),
            };
        }
        while estimate.advance(projection, now).is_some() {}
        Some(estimate)
    }

    /// Whether a history read from storage is in order and names only events of `plant`.
    pub fn fits(&self, plant: &Plant) -> bool {
        let known = |entry: &Entry| !matches!(entry.kind, Kind::Event(event) | Kind::Maybe(event) if event.index() >= plant.events.len());
        self.0.iter().all(known) && self.0.iter().is_sorted_by_key(|entry| entry.now)
    }
}
