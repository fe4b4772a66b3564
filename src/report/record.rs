//! Writes records as JSON Lines, under the names that the model's `[input]` gives their parts.
//!
//! A path is written as one key with dots in it, which the decoders read as they do nested objects.

use std::fmt::Display;

use serde_json::Value;

use crate::model::{EventId, Input, Plant, TagId, TagValue};
use crate::records::RESHAPED;

/// What a written record says.
#[derive(Clone, Copy)]
pub(crate) enum Entry<'a> {
    Start,
    Heartbeat,
    Event(EventId),
    Tag(TagId, &'a TagValue),
}

/// `ts` is a JSON value already.
pub(crate) fn record_line(plant: &Plant, ts: &str, seq: u64, entry: Entry) -> String {
    let input = &plant.input;
    let (key, value) = match entry {
        Entry::Start => (&input.kind, "start"),
        Entry::Heartbeat => (&input.kind, "heartbeat"),
        Entry::Event(event) => (&input.event, plant.events[event].name.as_str()),
        Entry::Tag(tag, value) => {
            let tag = &plant.signals.tags[tag];
            return line_of(
                input,
                Some(ts),
                seq,
                [(&input.tag, tag.name.as_str().into()), (&input.value, tag.json(value))],
            );
        }
    };
    line_of(input, Some(ts), seq, [(key, value.into())])
}

/// A record with these `parts` between its stamp and its number.
pub(crate) fn line_of<'a>(
    input: &'a Input,
    ts: Option<&str>,
    seq: u64,
    parts: impl IntoIterator<Item = (&'a String, Value)>,
) -> String {
    // An empty name turns a part off.
    let parts = parts.into_iter().chain([(&input.seq, seq.into())]).filter(|(key, _)| !key.is_empty());
    let field = |key: &str, value: &dyn Display| format!("{}: {value}", Value::from(key));
    let fields = ts.map(|ts| field(input.ts_name(), &ts)).into_iter().chain(parts.map(|(key, it)| field(key, &it)));
    let end = if input.jq.is_some() { RESHAPED } else { "}" };
    format!("{{{}{end}", fields.collect::<Vec<_>>().join(", "))
}
