//! One site of one copy of a plant, fed with ordered records. `replay` and the daemon both drive this.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::tags::{StoredTag, Tags};
use crate::model::{TagId, TagValue};
use crate::monitor::{Diagnoser, Notice, Seen, SiteMonitor, SiteSnapshot};
use crate::records::Body;
use crate::time::Instant;

/// A site's monitor, behind the signals that make its events. Sites share nothing, not even tag values.
#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub monitor: SiteMonitor,
    tags: Tags,
}

/// A [`Pipeline`] as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PipelineSnapshot {
    monitor: SiteSnapshot,
    tags: Vec<StoredTag>,
}

impl Pipeline {
    pub fn new(diagnoser: Arc<Diagnoser>) -> Self {
        Self { tags: Tags::new(&diagnoser.plant().signals), monitor: SiteMonitor::new(diagnoser) }
    }

    /// Takes in one record. `after_gap` says that records may be missing just before it.
    #[inline]
    pub fn feed(&mut self, ts: Instant, body: &Body, after_gap: bool, notices: &mut Vec<Notice>) {
        if after_gap {
            self.tags.lose();
        }
        let seen = match body {
            Body::Start => Seen::Start,
            Body::Event(event) => Seen::Event(*event),
            Body::Heartbeat | Body::OtherEvent(_) | Body::OtherTag => Seen::Nothing,
            Body::Tag(tag, value) => return self.feed_tag(ts, *tag, value, after_gap, notices),
        };
        self.monitor.record(ts, seen, after_gap, notices);
    }

    fn feed_tag(&mut self, ts: Instant, tag: TagId, value: &TagValue, mut after_gap: bool, notices: &mut Vec<Notice>) {
        let diagnoser = self.monitor.diagnoser();
        let change = self.tags.set(&diagnoser.plant().signals, tag, value.clone());
        // An event that may or may not have fired is one more thing that the gap hides.
        let hides_events = change.doubtful.iter().any(|&event| diagnoser.site().observes[event]);
        if hides_events || change.fired.is_empty() {
            return self.monitor.record(ts, Seen::Nothing, after_gap || hides_events, notices);
        }
        for event in change.fired {
            self.monitor.record(ts, Seen::Event(event), std::mem::take(&mut after_gap), notices);
        }
    }

    /// Forgets all but the alarms, as when records are missing and no one knows from when.
    pub fn lose_track(&mut self) {
        self.tags.lose();
        self.monitor.forget();
    }

    /// Records that would give a new pipeline the tag values that this one has.
    pub fn tag_values(&self) -> impl Iterator<Item = Body> {
        self.tags.known().map(|(tag, value)| Body::Tag(tag, value.clone()))
    }

    pub fn snapshot(&self) -> PipelineSnapshot {
        let tags = self.tags.store(&self.monitor.diagnoser().plant().signals);
        PipelineSnapshot { monitor: self.monitor.snapshot(), tags }
    }

    /// The stored pipeline, and whether its estimate was kept. Under a changed model it goes on from anywhere.
    pub fn restore(diagnoser: Arc<Diagnoser>, snapshot: PipelineSnapshot) -> (Self, bool) {
        let tags = Tags::restore(&diagnoser.plant().signals, snapshot.tags);
        let (monitor, kept) = SiteMonitor::restore(diagnoser, snapshot.monitor);
        (Self { monitor, tags }, kept)
    }
}
