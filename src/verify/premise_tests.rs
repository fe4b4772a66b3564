//! Delays under jitter, and delays that count only one module's steps.

use std::sync::Arc;

use super::tests::{all_sites, outcome};
use super::*;
use crate::budget::Budget;
use crate::id::Id;
use crate::model::{ComponentId, FaultId};
use crate::monitor::Seen;
use crate::semantics::Slicer;
use crate::testing::reference;
use crate::testing::{
    Recipe, SECOND, Story, diagnosers, divided, explore, first_alarm, random_model, random_network, seeds,
};
use crate::time::{Duration, Instant};

fn judged(model: &Slicer, fault: FaultId, premises: Premises) -> Verdict {
    let budget = Budget::of_work(300_000);
    let verdict = Checker::new(model, Effort::AsMonitors, &budget).assuming(premises).judge(fault, &all_sites(model)).0;
    assert!(
        !matches!(&verdict, Verdict::Unknown { limit, .. } if limit.kind() == crate::ErrorKind::Internal),
        "{verdict:?}"
    );
    verdict
}

/// Random plants with their texts and a jitter for each. Half of them are watched in parts.
fn jittered_plants(count: u64) -> impl Iterator<Item = (Arc<Slicer>, String, Duration)> {
    seeds(count).filter_map(|seed| {
        let jitter = Duration::from_millis([100, 250, 500][seed as usize % 3]);
        let (model, text) = match seed % 2 {
            0 => {
                Some(random_model(seed, Recipe::TIMED)).map(|text| (explore(&text), format!("seed {seed}\n{text}")))?
            }
            _ => random_network(seed, true).map(|(plant, text)| (divided(&plant, seed), text))?,
        };
        Some((model, text, jitter))
    })
}

#[test]
fn some_site_alarms_within_the_delay_for_its_jitter() {
    let mut tried = 0;
    for (model, text, jitter) in jittered_plants(120) {
        let diagnosers = diagnosers(&model, jitter);
        for (fault, name) in model.plant.faults.entries() {
            let Some(delay) = judged(&model, fault, Premises { jitter, is_modular: false }).delay() else { continue };
            for (run, story) in (0..6).map(|run| (run, Story::new(&model, run, Some(fault), 40))) {
                let Some((struck, _)) = story.fault.clone().filter(|it| it.1.has(fault)) else { continue };
                // The first instant at which no run is ambiguous any more, with the earliest stamp that it can get.
                let due = struck + Duration::from_nanos(delay.bound * SECOND + 1);
                let mut random = fastrand::Rng::with_seed(run);
                let mut stamp =
                    |at: Instant| at + Duration::from_nanos(jitter.as_nanos() * [-1, 0, 1, 1][random.usize(..4)]);
                let known = story.records().into_iter().filter(|&(at, seen, _)| at <= due && seen != Seen::Nothing);
                let mut records: Vec<_> = known.map(|(at, seen, _)| (stamp(at), seen, false)).collect();
                records.push((due - jitter, Seen::Nothing, false));
                if story.end > due {
                    assert!(first_alarm(&diagnosers, &records, name).is_some(), "{name}, run {run}, {jitter}: {text}");
                    tried += 1;
                }
            }
        }
    }
    assert!(tried > 60, "{tried}");
}

#[test]
fn no_site_alarms_on_the_worst_stamps_for_a_witness() {
    let (mut tried, mut longer) = (0, 0);
    for (model, text, jitter) in jittered_plants(120) {
        let diagnosers = diagnosers(&model, jitter);
        for (fault, name) in model.plant.faults.entries() {
            let verdict = judged(&model, fault, Premises { jitter, is_modular: false });
            let exact = judged(&model, fault, Premises::default());
            assert!(verdict.promise() >= exact.promise(), "{name}: {text}");
            let Some(witness) = verdict.counterexample(Some(0)).filter(|it| it.jitter == jitter) else { continue };
            longer += usize::from(verdict.promise() > exact.promise());
            for ((site, healthy), diagnoser) in model.plant.sites.iter().zip(&witness.healthy).zip(&diagnosers) {
                let word = |run: &Run| -> Vec<_> {
                    let nanos = |at: crate::time::Ticks| (at.0 * i128::from(SECOND) / run.scale) as i64;
                    let seen = run.seen_by(site).take(30).map(|(at, event)| (nanos(at), Seen::Event(event)));
                    let end = if let Ending::At(end) = run.ending { Some((nanos(end), Seen::Nothing)) } else { None };
                    [(0, Seen::Start)].into_iter().chain(seen).chain(end).collect()
                };
                let pairs: Vec<_> = word(&witness.faulty).into_iter().zip(word(healthy)).collect();
                let leads = pairs.iter().map(|(faulty, healthy)| healthy.0 - faulty.0);
                let offset = leads.clone().min().unwrap().midpoint(leads.max().unwrap());
                let record = |&((at, seen), (other, _)): &((i64, Seen), (i64, Seen))| {
                    let stamp = at.midpoint(other - offset);
                    assert!((stamp - at).abs() <= jitter.as_nanos(), "{name}: {text}");
                    (Instant::from_nanos(stamp), seen, false)
                };
                let records: Vec<_> = pairs.iter().map(record).collect();
                assert_eq!(
                    first_alarm(std::slice::from_ref(diagnoser), &records, name),
                    None,
                    "{name}, {jitter}: {text}"
                );
            }
            tried += 1;
        }
    }
    assert!(tried > 10 && longer > 10, "{tried} {longer}");
}

#[test]
fn modular_verdicts_agree_with_the_plain_product() {
    const NEIGHBOUR: &str = "[components.busy]\ninitial = 'k0'\nedges = [{ from = 'k0', to = 'k1', event = 'hum' }, \
        { from = 'k1', to = 'k0', event = 'hum' }, { from = 'k1', to = 'k1', event = 'a' }]";
    let mut helped = 0;
    for seed in seeds(200) {
        let text = random_model(seed, Recipe { most_sites: 2, network: false, ..Recipe::FINITE }) + NEIGHBOUR;
        let model = explore(&text);
        for fault in model.plant.faults.ids() {
            let found = judged(&model, fault, Premises { is_modular: true, ..Premises::default() });
            let expected = reference::modular_verdict(&model.plant, fault, &all_sites(&model), ComponentId::new(0));
            assert!(expected.is_none_or(|expected| outcome(&found) == expected), "seed {seed}, {found:?}\n{text}");
            helped +=
                usize::from(found.delay().is_some() && judged(&model, fault, Premises::default()).delay().is_none());
        }
    }
    assert!(helped > 20, "{helped}");
}
