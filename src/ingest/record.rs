//! A decoded record, and the rules that make one from its fields.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Stamp;
use crate::error::{Error, Result};
use crate::model::{EventId, Plant, TagId, TagValue};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    /// Only the records of a finite plant may lack one.
    pub stamp: Option<Stamp>,
    pub seq: Option<u64>,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq)]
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

/// A record's parts as text, whatever format they came in.
#[derive(Debug, Default)]
pub(super) struct Fields<'a> {
    pub ts: Option<&'a str>,
    pub seq: Option<&'a str>,
    pub kind: Option<&'a str>,
    pub event: Option<&'a str>,
    pub tag: Option<&'a str>,
    pub value: Option<&'a str>,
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

    pub fn event(&self, name: &str) -> Body {
        self.events.get(name).map_or_else(|| Body::OtherEvent(name.to_owned()), |&event| Body::Event(event))
    }

    pub fn tag(&self, name: &str, value: Option<&str>) -> Result<Body> {
        let Some(&tag) = self.tags.get(name) else { return Ok(Body::OtherTag) };
        let missing = || Error::input(format!("the tag `{name}` has no `{}`", self.plant.input.value));
        match TagValue::from_text(value.ok_or_else(missing)?) {
            TagValue::Text(text) if self.plant.signals.tags[tag].numeric => {
                Err(Error::input(format!("the tag `{name}` has the value `{text}`, not a number, true or false")))
            }
            value => Ok(Body::Tag(tag, value)),
        }
    }

    pub(super) fn record(&self, fields: &Fields) -> Result<Record> {
        let input = &self.plant.input;
        let stamp = fields.ts.map(|text| Stamp::parse(text, self.plant.stamp_unit())).transpose()?;
        let seq = fields.seq.map(|text| {
            text.parse().map_err(|_| Error::input(format!("`{}` must be a whole number, not `{text}`", input.seq)))
        });
        let body = match (fields.kind, fields.event, fields.tag) {
            (Some("start"), None, None) => Body::Start,
            (Some("heartbeat"), None, None) => Body::Heartbeat,
            (None | Some("event"), Some(event), None) => self.event(event),
            (None | Some("tag"), None, Some(tag)) => self.tag(tag, fields.value)?,
            (Some(kind), None, None) => {
                return Err(
                    Error::input(format!("unknown kind of record `{kind}`")).suggest(kind, ["start", "heartbeat"])
                );
            }
            _ => {
                let message =
                    format!("a record needs just one of `{}`, `{}` and `{}`", input.event, input.tag, input.kind);
                return Err(Error::input(message).help("other names can be set under [input] in the model"));
            }
        };
        if stamp.is_none() && self.plant.is_timed() {
            let error = Error::input(format!("the record has no `{}`, and a timed plant needs one", input.ts));
            return Err(error.help("another name can be set with `ts` under [input] in the model"));
        }
        Ok(Record { stamp, seq: seq.transpose()?, body })
    }
}
