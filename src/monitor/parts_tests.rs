//! Small networks are watched in parts as if they were large, and held against monitors of their whole graphs.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::*;
use crate::budget::Budget;
use crate::model::Plant;
use crate::semantics::{Slicer, are_among};
use crate::testing::{
    Record, SECOND, Story, diagnosers, divided, first_alarm, missing, random_network, replay, seeds, slicer_of,
};
use crate::time::{Duration, Instant};
use crate::verify::{Checker, Effort};

/// Each seed with its plant and text. One in four is finite.
fn networks(count: u64) -> impl Iterator<Item = (u64, Arc<Plant>, String)> {
    seeds(count).filter_map(|seed| random_network(seed, seed % 4 > 0).map(|(plant, text)| (seed, plant, text)))
}

fn stories(model: &Slicer) -> impl Iterator<Item = Story> {
    model.plant.faults.ids().flat_map(move |fault| (0..3).map(move |run| Story::new(model, run, Some(fault), 20)))
}

fn alarms(diagnoser: &Arc<Diagnoser>, records: &[Record]) -> BTreeMap<Option<String>, Instant> {
    replay(diagnoser, records).into_iter().map(|notice| (notice.fault, notice.ts)).collect()
}

#[test]
fn parts_alarm_just_as_the_whole_where_they_share_nothing_unseen_and_elsewhere_no_earlier() {
    let (mut exact, mut inexact) = (0, 0);
    for (seed, plant, text) in networks(200) {
        let (whole, model) = (slicer_of(plant.clone()), divided(&plant, seed));
        for (whole, parts) in diagnosers(&whole, Duration::ZERO).iter().zip(diagnosers(&model, Duration::ZERO)) {
            let groups = model.ties.groups(|tie| tie.is_hidden_from(parts.site()));
            let is_exact = parts.division().iter().all(|members| groups.contains(members))
                && (groups.iter())
                    .all(|it| it.len() == 1 || parts.division().iter().any(|members| are_among(it, members)));
            for records in stories(&model).map(|story| story.records()) {
                let (expected, found) = (alarms(whole, &records), alarms(&parts, &records));
                let context = format!("site {}: {found:?} for {expected:?}\n{text}\n{records:?}", parts.site().name);
                assert!(found.iter().all(|(fault, ts)| expected.get(fault).is_some_and(|due| due <= ts)), "{context}");
                assert!(!is_exact || found == expected, "{context}");
                *if is_exact { &mut exact } else { &mut inexact } += found.len() * usize::from(parts.parts.len() > 1);
            }
        }
    }
    assert!(exact > 100 && inexact > 50, "{exact} and {inexact}");
}

#[test]
fn parts_never_speak_of_a_healthy_run_whatever_the_gaps_jitter_and_starting_point() {
    let mut records_seen = 0;
    for (seed, plant, text) in networks(120) {
        let model = divided(&plant, seed);
        for (run, jitter) in [0, 0, 300, 2000].map(Duration::from_millis).into_iter().enumerate() {
            let records = Story::new(&model, run as u64, None, 16).mangled(seed + run as u64, jitter);
            for diagnoser in diagnosers(&model, jitter) {
                assert_eq!(replay(&diagnoser, &records), [], "run {run}\n{text}\n{records:?}");
            }
            records_seen += records.len();
        }
    }
    assert!(records_seen > 1500, "{records_seen}");
}

#[test]
fn some_site_alarms_within_the_delay_that_the_slices_prove() {
    let mut tried = 0;
    for seed in seeds(200) {
        let Some((plant, text)) = random_network(seed, true) else { continue };
        let (model, budget) = (divided(&plant, seed), Budget::default());
        let (verdicts, diagnosers) = (
            Checker::new(&model, Effort::AsMonitors, &budget).verdicts().unwrap().into_iter(),
            diagnosers(&model, Duration::ZERO),
        );
        for ((fault, name), verdict) in plant.faults.entries().zip(verdicts) {
            let Some(delay) = verdict.delay() else { continue };
            for story in (0..6).map(|run| Story::new(&model, run, Some(fault), 30)) {
                let Some((struck, _)) = story.fault else { continue };
                let due = struck + Duration::from_nanos(delay.bound * SECOND);
                if story.end > due {
                    let alarm = first_alarm(&diagnosers, &story.records(), name);
                    assert!(
                        alarm.is_some_and(|at| struck <= at && at <= due),
                        "{name}: {alarm:?}, not {due:?}\n{text}"
                    );
                    tried += 1;
                }
            }
        }
    }
    assert!(tried > 100, "{tried}");
}

#[test]
fn a_blind_part_raises_no_false_alarm() {
    let mut hidden_events = 0;
    for (seed, plant, text) in networks(120) {
        let (model, mut random) = (divided(&plant, seed), fastrand::Rng::with_seed(seed));
        for diagnoser in diagnosers(&model, Duration::ZERO) {
            let (mut monitor, mut notices, mut hidden) = (SiteMonitor::new(diagnoser), Vec::new(), Vec::new());
            for (ts, seen, _) in Story::new(&model, seed, None, 20).records() {
                if matches!(seen, Seen::Event(event) if hidden.contains(&event)) {
                    hidden_events += 1;
                    monitor.advance(ts, &mut notices);
                } else {
                    monitor.record(ts, seen, Missing::Nothing, &mut notices);
                }
                if random.u8(..4) == 0 {
                    let next = random.choose_multiple(plant.events.ids(), random.clone().usize(..3));
                    monitor.record(ts, Seen::Nothing, Missing::Events(&[&hidden[..], &next].concat()), &mut notices);
                    monitor.set_hidden(next.clone());
                    hidden = next;
                }
            }
            assert_eq!(notices, [], "{text}");
        }
    }
    assert!(hidden_events > 100, "{hidden_events}");
}

#[test]
fn timers_are_never_late_and_storing_the_parts_changes_nothing() {
    let mut notices_seen = 0;
    for (seed, plant, text) in networks(100) {
        let model = divided(&plant, seed);
        let diagnoser = diagnosers(&model, Duration::ZERO).remove(0);
        for records in stories(&model).take(3).map(|story| story.mangled(seed, Duration::ZERO)) {
            let (mut monitor, mut notices) = (SiteMonitor::new(diagnoser.clone()), Vec::new());
            for &(ts, seen, after_gap) in &records {
                let stored = serde_json::to_string(&monitor.snapshot()).unwrap();
                monitor = SiteMonitor::restore(&diagnoser, serde_json::from_str(&stored).unwrap()).expect(&text);
                monitor.record(ts, seen, missing(after_gap), &mut notices);
                let (far, mut early) = (ts + Duration::from_nanos(60 * SECOND), Vec::new());
                monitor.clone().advance(monitor.deadline().map_or(far, |it| it - Duration::from_nanos(1)), &mut early);
                assert_eq!(early, [], "{text}");
            }
            let brief = |notices: &[Notice]| notices.iter().map(|it| (it.fault.clone(), it.ts)).collect::<Vec<_>>();
            assert_eq!(brief(&notices), brief(&replay(&diagnoser, &records)), "{text}");
            notices_seen += notices.len();
        }
    }
    assert!(notices_seen > 50, "{notices_seen}");
}

#[test]
fn a_state_that_was_stored_of_the_whole_plant_goes_on_as_it_was_until_the_next_start() {
    let mut later_alarms = 0;
    for (seed, plant, text) in networks(60) {
        let [whole, parts] =
            [slicer_of(plant.clone()), divided(&plant, seed)].map(|it| diagnosers(&it, Duration::ZERO).remove(0));
        for records in stories(whole.slicer()).take(3).map(|story| story.records()) {
            let (mut monitor, mut notices) = (SiteMonitor::new(whole.clone()), Vec::new());
            let (before, after) = records.split_at(records.len() / 2);
            before.iter().for_each(|&(ts, seen, _)| monitor.record(ts, seen, Missing::Nothing, &mut notices));
            let (mut monitor, earlier) =
                (SiteMonitor::restore(&parts, monitor.snapshot()).expect(&text), notices.len());
            after.iter().for_each(|&(ts, seen, _)| monitor.record(ts, seen, Missing::Nothing, &mut notices));
            assert_eq!(notices, replay(&whole, &records), "{text}");
            later_alarms += notices.len() - earlier;
            monitor.record(records[records.len() - 1].0, Seen::Start, Missing::Nothing, &mut notices);
            assert!(Arc::ptr_eq(monitor.diagnoser(), &parts), "{text}");
        }
    }
    assert!(later_alarms > 15, "{later_alarms}");
}
