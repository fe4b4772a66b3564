use std::sync::Arc;

use super::*;
use crate::synth::Blueprint;
use crate::testing::{
    Recipe, Record, SECOND, Story, both_kinds, diagnosers, explore, missing, random_model, replay, seconds, seeds,
};
use crate::time::{Duration, Instant};

fn brief(notices: &[Notice]) -> Vec<(Option<&str>, Instant)> {
    notices.iter().map(|notice| (notice.fault.as_deref(), notice.ts)).collect()
}

/// Records that need not be of any run: a faulty story's, with some events swapped for others.
fn garbled(model: &crate::semantics::Slicer, seed: u64) -> Vec<Record> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut records = Story::new(model, seed, model.plant.faults.ids().next_back(), 40).mangled(seed, Duration::ZERO);
    for (_, seen, _) in records.iter_mut().filter(|_| seed.is_multiple_of(2)) {
        match random.u8(..20) {
            0 => *seen = Seen::Start,
            1 | 2 => *seen = Seen::Event(random.choice(model.plant.events.ids()).unwrap()),
            _ => {}
        }
    }
    records
}

#[test]
fn healthy_runs_never_alarm_whatever_the_gaps_jitter_and_starting_point() {
    let mut records_seen = 0;
    for (seed, text) in both_kinds(150) {
        let model = explore(&text);
        for (run, jitter) in [0, 0, 300, 2000].map(Duration::from_millis).into_iter().enumerate() {
            let records = Story::new(&model, run as u64, None, 30).mangled(seed + run as u64, jitter);
            for diagnoser in diagnosers(&model, jitter) {
                assert_eq!(brief(&replay(&diagnoser, &records)), [], "seed {seed}, run {run}\n{text}\n{records:?}");
            }
            records_seen += records.len();
        }
    }
    assert!(records_seen > 4000, "{records_seen}");
}

#[test]
fn an_alarm_has_the_right_type_and_a_window_around_the_fault() {
    let mut alarms = 0;
    for (seed, text) in both_kinds(120) {
        let model = explore(&text);
        for (run, jitter) in [0, 0, 300].map(Duration::from_millis).into_iter().enumerate() {
            let story = Story::new(&model, run as u64, model.plant.faults.ids().next_back(), 30);
            let Some((struck, types)) = story.fault.clone() else { continue };
            let jitter = if model.plant.is_timed() { jitter } else { Duration::ZERO };
            let records = story.mangled(seed, jitter);
            for alarm in diagnosers(&model, jitter).iter().flat_map(|diagnoser| replay(diagnoser, &records)) {
                let context = format!("seed {seed}, run {run}, struck {struck:?}: {alarm:?}\n{text}\n{records:?}");
                let window = alarm.explanation.fault_window.expect(&context);
                assert!(types.has(model.plant.fault_named(alarm.fault.as_ref().unwrap()).unwrap()), "{context}");
                assert!(window.earliest <= Some(struck) && struck <= window.latest, "{context}");
                alarms += 1;
            }
        }
    }
    assert!(alarms > 100, "{alarms}");
}

#[test]
fn the_eager_dfa_the_lazy_dfa_and_the_estimator_agree() {
    let mut notices = 0;
    for seed in seeds(70) {
        let text = random_model(seed, Recipe::FINITE);
        let model = explore(&text);
        for (site, eager) in model.plant.sites.ids().zip(diagnosers(&model, Duration::ZERO)) {
            assert!(matches!(eager.whole().unwrap().engine, super::engine::Engine::Dfa(_)));
            for blueprint in [Blueprint::LazyDfa, Blueprint::Estimator] {
                let layout = (site, vec![(model.small().unwrap()[0].clone(), Some(blueprint))]);
                let others = Diagnoser::from_layouts(&model, vec![layout], Duration::ZERO, &<_>::default());
                let other = Arc::new(others.unwrap().remove(0));
                for records in (0..4).map(|run| garbled(&model, run)) {
                    let expected = replay(&eager, &records);
                    assert_eq!(brief(&replay(&other, &records)), brief(&expected), "seed {seed}\n{text}\n{records:?}");
                    notices += expected.len();
                }
            }
        }
    }
    assert!(notices > 300, "{notices}");
}

#[test]
fn a_deadline_is_the_first_stamp_that_gives_a_notice() {
    let (mut deadlines, mut exact) = (0, 0);
    for seed in seeds(60) {
        let text = random_model(seed, Recipe::TIMED);
        let model = explore(&text);
        let jitter = Duration::from_millis(250 * (seed as i64 % 2));
        let mut monitor = SiteMonitor::new(diagnosers(&model, jitter).remove(0));
        for (ts, seen, after_gap) in Story::new(&model, seed, None, 20).mangled(seed, jitter) {
            monitor.record(ts, seen, missing(after_gap), &mut Vec::new());
            let (mut ahead, mut notices) = (monitor.clone(), Vec::new());
            let quiet_through =
                monitor.deadline().map_or(ts + Duration::from_nanos(60 * SECOND), |it| it - Duration::from_nanos(1));
            ahead.advance(quiet_through, &mut notices);
            assert_eq!(brief(&notices), [], "seed {seed}\n{text}");
            if let Some(deadline) = monitor.deadline() {
                ahead.advance(deadline, &mut notices);
                // Over a long unseen cycle it may be only a time to look again.
                assert!(
                    !notices.is_empty() || ahead.deadline().is_none_or(|next| next > deadline),
                    "seed {seed}\n{text}"
                );
                deadlines += 1;
                exact += usize::from(!notices.is_empty());
            }
        }
    }
    assert!(deadlines > 60 && exact > deadlines * 9 / 10, "{exact} of {deadlines}");
}

#[test]
fn storing_and_restoring_a_monitor_changes_nothing() {
    for (seed, text) in both_kinds(100) {
        let model = explore(&text);
        let (diagnoser, records) = (diagnosers(&model, Duration::ZERO).remove(0), garbled(&model, seed));
        let (mut monitor, mut notices) = (SiteMonitor::new(diagnoser.clone()), Vec::new());
        for &(ts, seen, after_gap) in &records {
            let stored = serde_json::to_string(&monitor.snapshot()).unwrap();
            let restored = SiteMonitor::restore(&diagnoser, serde_json::from_str(&stored).unwrap());
            monitor = restored.unwrap_or_else(|| {
                panic!(
                    "seed {seed}
{text}"
                )
            });
            monitor.record(ts, seen, missing(after_gap), &mut notices);
        }
        assert_eq!(notices, replay(&diagnoser, &records), "seed {seed}\n{text}");
    }
}

const SCANNER: &str = "time_unit = 'ms'
[faults]
early = ['skips']
[sites.plc]
observes = ['report']
[components.scan]
clocks = ['x']
initial = 'run'
invariants = { run = 'x <= 7', skipped = 'x <= 7' }
edges = [
  { from = 'run', to = 'run', when = 'x == 7', reset = ['x'] },
  { from = 'run', event = 'report', to = 'run', when = 'x == 0' },
  { from = 'run', event = 'skips', to = 'skipped', when = 'x == 3' },
  { from = 'skipped', event = 'report', to = 'skipped' },
]";

#[test]
fn the_phase_of_an_unseen_cycle_survives_decades_of_silence() {
    let model = explore(SCANNER);
    let (diagnoser, report) =
        (diagnosers(&model, Duration::ZERO).remove(0), model.plant.event_named("report").unwrap());
    let laps = 250_000_000_000;
    for (offset, alarms) in [(0, 0), (4, 1), (7, 0)] {
        let ts = seconds(0) + Duration::from_millis(7 * laps + offset);
        let notices = replay(&diagnoser, &[(seconds(0), Seen::Start, false), (ts, Seen::Event(report), false)]);
        assert_eq!(brief(&notices), vec![(Some("early"), ts); alarms], "{offset}");
    }
}

#[test]
fn a_widened_estimate_still_explains_every_healthy_run() {
    for seed in seeds(100) {
        let text = random_model(seed, Recipe::TIMED);
        let model = explore(&text);
        let diagnoser = diagnosers(&model, Duration::ZERO).remove(0);
        let (projection, story) = (diagnoser.whole().unwrap().projection(), Story::new(&model, seed, None, 20));
        let mut estimate = super::estimate::Estimate::new(projection, seconds(0), projection.start());
        for &(ts, event) in story.events.iter().filter(|(_, event)| diagnoser.site().observes[*event]) {
            estimate.widen_to(projection, ts);
            estimate = estimate.after(projection, ts, ts, event);
            assert_eq!(estimate.free, model.plant.faultless(), "seed {seed}\n{text}");
            assert!(estimate.widened);
        }
    }
}
