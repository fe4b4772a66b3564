//! Writes records as JSON Lines, under the names that the model's `[input]` gives their parts.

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
    format!("{{{}: {ts}, {}: {}, {}: {seq}}}", quoted(&input.ts), quoted(key), quoted(value), quoted(&input.seq))
}
