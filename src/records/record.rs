//! A decoded record.

use super::{Stamp, Stream};
use crate::model::{EventId, TagId, TagValue};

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
