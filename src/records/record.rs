//! A decoded record, and the names that a plant knows.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Stamp, Stream};
use crate::error::{Error, Result};
use crate::model::{EventId, Plant, TagId, TagValue};
use crate::text::Excerpted;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    /// Only the records of a finite plant may lack one.
    pub stamp: Option<Stamp>,
    pub seq: Option<u64>,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Body {
    Start,
    Heartbeat,
    Event(EventId),
    Tag(TagId, TagValue),
    /// An event that the model lacks. It only moves time on.
    OtherEvent(String),
    /// A tag that no signal reads. It only moves time on.
    OtherTag,
}

/// A record, and what its decoder knows about its place among the others.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reading {
    pub record: Record,
    /// The stream in which the record's `seq` counts.
    pub stream: Stream,
    /// Its `seq` does not follow the one that arrived before it.
    pub skipped: bool,
    /// Data was lost just before it, whatever `seq` says.
    pub lost: bool,
    /// This tag cannot be trusted until its next value. The body is then [`Body::OtherTag`].
    pub bad: Option<TagId>,
    /// It gives a tag the value that it had, or its first one. That is no event, so an old stamp does no harm.
    pub restates: bool,
    /// It is a further value of a row or an object that is counted already.
    pub continues: bool,
}

impl Reading {
    /// Whether records may be missing just before it, if readings are taken in the order of their arrival.
    pub fn after_gap(&self) -> bool {
        self.skipped || self.lost
    }

    /// The tag that it is about, if a signal reads it.
    pub fn tag(&self) -> Option<TagId> {
        if let Body::Tag(tag, _) = self.record.body { Some(tag) } else { self.bad }
    }
}

/// The names that a plant knows.
#[derive(Debug)]
pub(crate) struct Vocabulary {
    pub plant: Arc<Plant>,
    events: FxHashMap<String, EventId>,
    tags: FxHashMap<String, TagId>,
}

impl Vocabulary {
    pub fn new(plant: Arc<Plant>) -> Self {
        let events = plant.events.entries().map(|(id, event)| (event.name.clone(), id)).collect();
        let tags = plant.signals.tags.entries().map(|(id, tag)| (tag.name.clone(), id)).collect();
        Self { plant, events, tags }
    }

    #[inline]
    pub fn event(&self, name: &str) -> Body {
        self.events.get(name).map_or_else(|| Body::OtherEvent(name.to_owned()), |&event| Body::Event(event))
    }

    pub fn tag(&self, name: &str, value: Option<&str>) -> Result<Body> {
        let Some(tag) = self.tag_named(name) else { return Ok(Body::OtherTag) };
        let missing = || Error::input(format!("the tag `{name}` has no `{}`", self.plant.input.value));
        Ok(Body::Tag(tag, self.value(tag, value.ok_or_else(missing)?)?))
    }

    #[inline]
    pub(super) fn tag_named(&self, name: &str) -> Option<TagId> {
        self.tags.get(name).copied()
    }

    pub(super) fn value(&self, tag: TagId, text: &str) -> Result<TagValue> {
        let tag = &self.plant.signals.tags[tag];
        match TagValue::from_text(text) {
            word @ TagValue::Text(_) if tag.numeric => word.as_number().map(TagValue::Number).ok_or_else(|| {
                let (name, text) = (&tag.name, Excerpted(text.trim()));
                Error::input(format!("the tag `{name}` has the value `{text}`, not a number, true or false"))
            }),
            value => Ok(value),
        }
    }
}
