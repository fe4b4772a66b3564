//! The ordering and timing logic, with no network and no clock.

mod cases;
mod schedules;
mod world;

use std::sync::{Arc, LazyLock};

use super::*;
use crate::id::Id;
use crate::load;
use crate::model::{Plant, TagValue};
use crate::records::{Spelling, Stamp};
use crate::source::Source;
use crate::time::{Duration, Instant, TimeUnit};

const LATENESS: i64 = 300;

static BOTTLING: LazyLock<Rules> = LazyLock::new(|| rules_of(include_str!("../../../models/bottling.toml")));

fn rules_of(model: &str) -> Rules {
    let plant: Arc<Plant> = load::from_sources(&[Source::new("model", model)]).unwrap().into();
    Rules {
        diagnosers: crate::testing::diagnosers(&crate::testing::slicer_of(plant.clone()), Duration::ZERO),
        streams: vec![StreamRules::default()].into(),
        names: Names::new(&plant).into(),
        progress: Progress::Wall,
        lateness: ms(LATENESS),
        queue: 1000,
    }
}

fn ms(millis: i64) -> Duration {
    Duration::from_millis(millis)
}

fn at(millis: i64) -> Instant {
    Instant::default() + ms(millis)
}

fn stream(index: usize) -> StreamId {
    StreamId::new(index)
}

/// `what` is `start`, `heartbeat`, an event, `tag=value` or `tag=bad`.
fn fact(ts: impl Into<Option<i64>>, what: &str) -> Fact {
    let what = match (what, what.split_once('=')) {
        ("start", _) => What::Start,
        ("heartbeat", _) => What::Time,
        (_, Some((tag, "bad"))) => What::Bad(tag.into()),
        (_, Some((tag, value))) => What::Tag(Box::new((tag.into(), TagValue::from_text(value)))),
        (event, None) => What::Event(event.into()),
    };
    Fact::new(ts.into().map(|ts| Stamp { instant: at(ts), spelling: Spelling::Number(TimeUnit::Ms) }), what)
}

/// The partition as it comes back from storage.
fn stored_and_restored(partition: &Partition, rules: &Rules) -> Partition {
    Partition::restore(&serde_json::from_slice(&serde_json::to_vec(&partition.store()).unwrap()).unwrap(), rules)
        .unwrap()
}
