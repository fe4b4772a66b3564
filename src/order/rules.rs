//! What a partition is told, and shares with the same partition of every other copy of the plant.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::What;
use crate::id::{IdVec, ids};
use crate::model::{EventId, Plant, TagId};
use crate::monitor::Diagnoser;
use crate::records::Body;
use crate::time::Duration;

ids! {
    /// A source, among those that feed one partition.
    StreamId,
}

/// What proves silence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Progress {
    /// The host's clock.
    #[default]
    Wall,
    /// Only the records' stamps.
    Source,
}

#[derive(Clone, Debug)]
pub(crate) struct Rules {
    /// One for each site. There is at least one.
    pub diagnosers: Vec<Arc<Diagnoser>>,
    pub streams: IdVec<StreamId, StreamRules>,
    pub names: Arc<Names>,
    pub progress: Progress,
    pub lateness: Duration,
    /// The most records that may wait for their turn.
    pub queue: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StreamRules {
    /// The sequence number after `modulus - 1` is zero.
    pub modulus: Option<u64>,
    /// The source speaks at least this often, or else it is down.
    pub heartbeat_timeout: Option<Duration>,
    /// How long the source may have been dead when that is reported.
    pub will_delay: Duration,
}

impl Rules {
    /// Whether stamps are readings of the same clock as the host's. A finite plant's only give an order.
    pub fn follows_wall(&self) -> bool {
        self.progress == Progress::Wall && self.diagnosers[0].plant().is_timed()
    }

    /// How far stamps may run backwards.
    pub(super) fn slack(&self) -> Duration {
        self.diagnosers[0].jitter().both_ways()
    }
}

/// Turns a model's ids into names and back. The records in memory share the one copy of each name.
#[derive(Debug)]
pub(crate) struct Names {
    events: IdVec<EventId, Arc<str>>,
    tags: IdVec<TagId, Arc<str>>,
    event_ids: FxHashMap<Arc<str>, EventId>,
    tag_ids: FxHashMap<Arc<str>, TagId>,
}

impl Names {
    pub fn new(plant: &Plant) -> Self {
        let events: IdVec<_, Arc<str>> = plant.events.iter().map(|event| event.name.as_str().into()).collect();
        let tags: IdVec<_, Arc<str>> = plant.signals.tags.iter().map(|tag| tag.name.as_str().into()).collect();
        let event_ids = events.entries().map(|(id, name)| (name.clone(), id)).collect();
        let tag_ids = tags.entries().map(|(id, name)| (name.clone(), id)).collect();
        Self { events, tags, event_ids, tag_ids }
    }

    pub fn what(&self, body: Body) -> What {
        match body {
            Body::Start => What::Start,
            Body::Event(event) => What::Event(self.events[event].clone()),
            Body::Tag(tag, value) => What::Tag(Box::new((self.tags[tag].clone(), value))),
            Body::Heartbeat | Body::OtherEvent(_) | Body::OtherTag => What::Time,
        }
    }

    pub fn bad(&self, tag: TagId) -> What {
        What::Bad(self.tags[tag].clone())
    }

    pub fn tag_id(&self, name: &str) -> Option<TagId> {
        self.tag_ids.get(name).copied()
    }

    pub(super) fn bad_tag(&self, what: &What) -> Option<TagId> {
        if let What::Bad(name) = what { self.tag_id(name) } else { None }
    }

    pub(super) fn body(&self, what: &What) -> Body {
        let known = match what {
            What::Start => Some(Body::Start),
            What::Time | What::Bad(_) => None,
            What::Event(name) => self.event_ids.get(name).map(|&event| Body::Event(event)),
            What::Tag(tag) => self.tag_ids.get(&tag.0).map(|&id| Body::Tag(id, tag.1.clone())),
        };
        known.unwrap_or(Body::Heartbeat)
    }
}
