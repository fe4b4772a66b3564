//! A partition's recent records as JSON Lines that `replay` reads.

use serde_json::Value;

use crate::model::Tag;
use crate::order::{Fact, Partition, Rules, What};
use crate::records::Spelling;
use crate::report::line_of;

/// They are plain records under the names of the model's `[input]`, whatever shape they came in. They are numbered
/// afresh, and a number is left out for each gap. Where they cannot have numbers, a `gap` record stands for it.
pub(super) fn recording(partition: &Partition, rules: &Rules) -> String {
    let plant = rules.diagnosers[0].plant();
    let (input, mut text, mut seq) = (&plant.input, String::new(), 0u64);
    for Fact { stamp, what, after_gap, .. } in partition.recent(rules) {
        seq += 1 + u64::from(after_gap);
        let ts = stamp.map(|stamp| match stamp.spelling {
            // The model's unit may have changed since the record came.
            Spelling::Number(_) => Spelling::Number(plant.stamp_unit()).write_json(stamp.instant),
            spelling => spelling.write_json(stamp.instant),
        });
        let mut fields: Vec<(_, Value)> = match &what {
            What::Start => vec![(&input.kind, "start".into())],
            What::Time => vec![(&input.kind, "heartbeat".into())],
            What::Event(name) => vec![(&input.event, name[..].into())],
            What::Bad(name) => vec![(&input.tag, name[..].into()), (&input.value, Value::Null)],
            What::Tag(tag) => {
                let (name, value) = &**tag;
                let known = rules.names.tag_id(name).map(|tag| &plant.signals.tags[tag]);
                vec![(&input.tag, name[..].into()), (&input.value, known.unwrap_or(&Tag::default()).json(value))]
            }
        };
        // Among a preset's messages, a plain record is known by its kind.
        if input.preset.is_some() && matches!(what, What::Tag(_) | What::Bad(_)) {
            fields.push((&input.kind, "tag".into()));
        }
        if after_gap && input.seq.is_empty() {
            text += &(line_of(input, ts.as_deref(), seq, [(&input.kind, "gap".into())]) + "\n");
        }
        text += &(line_of(input, ts.as_deref(), seq, fields) + "\n");
    }
    text
}
