//! The demo machine's controller and mechanics: each device goes to work and back once in a cycle.

use crate::model::{Plant, TagId};
use crate::time::Duration;

pub(super) const CYCLE: Duration = Duration::from_millis(1600);

/// Times within a cycle, in milliseconds.
const BETWEEN_DEVICES: i64 = 20;
const COMMAND_LASTS: i64 = 800;
const LEAVES_AFTER: i64 = 30;
const ARRIVES_AFTER: std::ops::Range<i64> = 140..200;

/// A tag's new value, and when in the cycle it comes.
pub(super) struct Change {
    pub after: Duration,
    pub tag: TagId,
    pub is_on: bool,
}

/// The value of each tag before the first cycle.
pub(super) fn at_rest(plant: &Plant) -> Vec<Change> {
    let tags = plant.signals.tags.entries();
    tags.map(|(tag, it)| Change { after: Duration::ZERO, tag, is_on: it.name.ends_with("_AtHome") }).collect()
}

/// One cycle, in order. The part whose tags begin with `failed` is commanded as ever, and does not move.
pub(super) fn cycle(plant: &Plant, failed: Option<&str>, random: &mut fastrand::Rng) -> Vec<Change> {
    let tags = &plant.signals.tags;
    let parts = tags.iter().filter_map(|tag| tag.name.strip_suffix("_Cmd"));
    let mut changes = Vec::new();
    for (part, nth) in parts.zip(1..) {
        for (is_working, at) in [(true, nth * BETWEEN_DEVICES), (false, nth * BETWEEN_DEVICES + COMMAND_LASTS)] {
            let (left, reached) = if is_working { ("AtHome", "AtWork") } else { ("AtWork", "AtHome") };
            let arrival = at + random.i64(ARRIVES_AFTER);
            let command = [("Cmd", at, is_working)];
            let answers =
                [(left, at + LEAVES_AFTER, false), (reached, arrival, true), ("Running", arrival, is_working)];
            for (suffix, at, is_on) in command.into_iter().chain(answers.into_iter().filter(|_| failed != Some(part))) {
                let tag = tags.find(|tag| tag.name == format!("{part}_{suffix}"));
                changes.extend(tag.map(|tag| Change { after: Duration::from_millis(at), tag, is_on }));
            }
        }
    }
    changes.sort_by_key(|change| change.after);
    changes
}
