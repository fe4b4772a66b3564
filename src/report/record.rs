//! Writes records as JSON Lines, under the names that the model's `[input]` gives their parts.
//!
//! A path is written as one key with dots in it, which the decoders read as they do nested objects.

use crate::model::{EventId, Plant};

/// What a written record says.
#[derive(Clone, Copy)]
pub(crate) enum Entry {
    Start,
    Heartbeat,
    Event(EventId),
}

/// `ts` is a JSON value already.
pub(crate) fn record_line(plant: &Plant, ts: &str, seq: u64, entry: Entry) -> String {
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let input = &plant.input;
    let (key, value) = match entry {
        Entry::Start => (&input.kind, "start"),
        Entry::Heartbeat => (&input.kind, "heartbeat"),
        Entry::Event(event) => (&input.event, plant.events[event].name.as_str()),
    };
    // An empty name turns a part off.
    let seq = if input.seq.is_empty() { String::new() } else { format!(", {}: {seq}", quoted(&input.seq)) };
    format!("{{{}: {ts}, {}: {}{seq}}}", quoted(input.ts_name()), quoted(key), quoted(value))
}
