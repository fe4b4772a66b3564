//! The built-in devices against simulated parts, which know nothing of the templates. Times are in milliseconds.

mod actuators;
mod gateway;
mod others;

use std::sync::Arc;

use fastrand::Rng;

use self::gateway::{Gateway, Report, Trace};
use super::Pipeline;
use crate::budget::Budget;
use crate::model::{ANY_FAULT, TagValue};
use crate::monitor::{Diagnoser, NoticeKind};
use crate::records::Body;
use crate::semantics::Slicer;
use crate::testing::{diagnosers, load, seeds};
use crate::time::{Duration, Instant};

/// That of every device here. A gateway is late by up to 60 ms, and a contact bounces for up to 30.
const SKEW: i64 = 100;

/// A device named `d`.
struct Bench {
    model: String,
    diagnoser: Arc<Diagnoser>,
}

/// What a site said: the kind of notice, the fault type, and when.
type Said = (NoticeKind, String, i64);

/// A run with a fault from `from` until `until`, which must be noticed by `noticed_by`.
struct Breakdown {
    trace: Trace,
    fault: &'static str,
    from: i64,
    noticed_by: i64,
    until: i64,
}

impl Bench {
    fn new(keys: &str) -> Self {
        Self::of(format!("[devices.d]\nskew = {SKEW}\n{}", keys.replace("; ", "\n")))
    }

    fn of(model: String) -> Self {
        let slicer = Arc::new(Slicer::new(Arc::new(load(&model)), &Budget::default()).unwrap());
        Self { model, diagnoser: diagnosers(&slicer, Duration::ZERO).remove(0) }
    }

    fn replay(&self, reports: &[Report]) -> Vec<Said> {
        let (mut pipeline, mut notices) = (Pipeline::new(self.diagnoser.clone()), Vec::new());
        for &Report { ts, tag, value, after_gap } in reports {
            let id = self.diagnoser.plant().signals.tags.find(|known| known.name == tag);
            let body = id.map_or(Body::Heartbeat, |id| Body::Tag(id, TagValue::Number(value as f64)));
            pipeline.feed(Instant::from_nanos(ts * 1_000_000), &body, None, after_gap, &mut notices);
        }
        notices.into_iter().map(|it| (it.kind, it.fault.unwrap_or_default(), it.ts.as_nanos() / 1_000_000)).collect()
    }

    fn is_silent_on(&self, healthy: impl Fn(&mut Rng) -> Trace) {
        for seed in seeds(25) {
            let random = &mut Rng::with_seed(seed);
            let trace = healthy(random);
            let reports = Gateway::unreliable(random, &trace).reports(random, &trace);
            assert_eq!(self.replay(&reports), [], "seed {seed} of\n{}\n{reports:?}", self.model);
        }
    }

    /// The device is named in time, no other fault is, and every alarm ends after the repair. Returns how often the
    /// fault itself was named.
    fn notices(&self, broken: impl Fn(&mut Rng) -> Breakdown) -> usize {
        let mut named = 0;
        for seed in seeds(TRIALS as u64) {
            let random = &mut Rng::with_seed(seed);
            let Breakdown { trace, fault, from, noticed_by, until } = broken(random);
            let reports = Gateway::reliable(random).reports(random, &trace);
            let said = self.replay(&reports);
            let context =
                format!("seed {seed}, {fault} from {from} to {until}, of\n{}\n{said:?}\n{reports:?}", self.model);
            let alarms: Vec<_> = said.iter().filter(|it| it.0 == NoticeKind::Alarm).collect();
            assert!(alarms.iter().any(|it| it.1 != ANY_FAULT && it.2 <= noticed_by), "not noticed: {context}");
            assert!(
                alarms.iter().all(|it| it.2 >= from && [fault, "d", ANY_FAULT].contains(&it.1.as_str())),
                "wrong: {context}"
            );
            assert_eq!(said.iter().filter(|it| it.0 == NoticeKind::Recovered).count() * 2, said.len(), "{context}");
            assert!(said.last().unwrap().2 >= until, "recovered too soon: {context}");
            named += usize::from(seed < TRIALS as u64 && alarms.iter().any(|it| it.1 == fault));
        }
        named
    }

    fn names(&self, broken: impl Fn(&mut Rng) -> Breakdown) {
        assert_eq!(self.notices(broken), TRIALS, "{}", self.model);
    }

    /// Whatever the tags do, some run explains it.
    fn explains_any(&self, tags: &[&'static str], values: i64) {
        for seed in seeds(15) {
            let (random, mut trace, mut now) = (&mut Rng::with_seed(seed), Trace::new(tags), 0);
            for _ in 0..60 {
                // Round times land on the deadlines.
                now += [0, 50, 100, 100 * random.i64(1..40)][random.usize(..4)];
                trace.set(now, tags[random.usize(..tags.len())], random.i64(..values).rem_euclid(values));
            }
            let reports = Gateway::default().reports(random, &trace.until(now + 9000));
            let said = self.replay(&reports);
            assert!(
                said.iter().all(|it| it.0 != NoticeKind::Inconsistent),
                "seed {seed} of\n{}\n{said:?}\n{reports:?}",
                self.model
            );
        }
    }
}

const TRIALS: usize = 12;
