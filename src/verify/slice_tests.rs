//! Small networks are checked by slices as if they were large, and held against their whole graphs.

use std::collections::BTreeMap;

use super::*;
use crate::budget::Budget;
use crate::model::Site;
use crate::semantics::{Network, Slicer};
use crate::testing::{divided, explore, random_network, seeds, slicer_of};

/// `None` if that takes too long for a quick test.
fn verdicts(model: &Slicer) -> Option<Vec<Verdict>> {
    let budget = Budget::of_work(1_000_000);
    let verdicts = Checker::new(model, Effort::AsMonitors, &budget).verdicts().unwrap();
    budget.check().is_ok().then_some(verdicts)
}

#[test]
fn slices_give_the_verdict_of_the_whole_plant_or_true_bounds() {
    let mut counts = BTreeMap::<_, u64>::new();
    for seed in seeds(150) {
        let Some((plant, text)) = random_network(seed, true) else { continue };
        let Some((exact, by_slices)) = verdicts(&slicer_of(plant.clone())).zip(verdicts(&divided(&plant, seed))) else {
            continue;
        };
        for (fault, (exact, found)) in plant.faults.ids().zip(exact.iter().zip(&by_slices)) {
            let context = format!(
                "{fault:?}: {:?} for {:?}, from {:?}\n{text}",
                found.promise(),
                exact.promise(),
                found.at_least()
            );
            assert!(exact.holds(None).is_some(), "{}\n{context}", exact.why_open());
            let kind = match found {
                Verdict::Bounded { at_most, .. } => {
                    assert!(exact.promise() <= Promise::Noticed(*at_most), "{context}");
                    assert!(found.slowest().is_none() || found.at_least() <= exact.delay(), "{context}");
                    "bounded"
                }
                Verdict::Unknown { limit, .. } => {
                    assert!(limit.message().contains("larger slice"), "{limit}\n{context}");
                    assert!(
                        found.at_least().is_none_or(|delay| Promise::Noticed(delay) <= exact.promise()),
                        "{context}"
                    );
                    "open"
                }
                Verdict::Hidden { .. } => "hidden",
                Verdict::Noticed { .. } => "noticed",
                Verdict::Unreachable => "unreachable",
            };
            assert!(["bounded", "open"].contains(&kind) || found.promise() == exact.promise(), "{context}");
            *counts.entry(kind).or_default() += 1;
            if let Some(witness) = found.counterexample(Some(0)) {
                let sites: Vec<&Site> = plant.sites.iter().collect();
                let vouched = witness.in_full().vouch(
                    &Network::new(&plant),
                    &plant.components.ids().collect::<Vec<_>>(),
                    fault,
                    &sites,
                );
                vouched.unwrap_or_else(|error| panic!("{error}\n{context}"));
            }
        }
    }
    assert!(counts.len() == 5, "{counts:?}");
    assert!(counts["open"] + counts["bounded"] < counts["hidden"].min(counts["noticed"]), "{counts:?}");
}

fn answer(model: &Slicer) -> crate::error::Result<Answer> {
    let question = Question { sites: model.plant.sites.ids().collect(), ..Question::default() };
    question.answer(&Checker::new(model, Effort::AsMonitors, &Budget::of_work(1_000_000)))
}

#[test]
fn slices_report_only_true_time_locks_and_dead_edges_and_say_where_they_cannot_tell() {
    let (mut locks, mut dead_edges, mut free_of_locks) = (0, 0, 0);
    for seed in seeds(150) {
        let Some((plant, text)) = random_network(seed, true) else { continue };
        let [whole, sliced] = [slicer_of(plant.clone()), divided(&plant, seed)].map(|it| answer(&it).unwrap().warnings);
        let of_kind = |warnings: &[Warning], kind| -> Vec<_> {
            warnings
                .iter()
                .filter(|it| it.kind == kind)
                .map(|it| (it.text.message().to_owned(), it.text.place().cloned()))
                .collect()
        };
        if !of_kind(&whole, WarningKind::Unfinished).is_empty() {
            continue;
        }
        let has_lock = !of_kind(&whole, WarningKind::TimeLock).is_empty();
        if !of_kind(&sliced, WarningKind::TimeLock).is_empty() {
            assert!(has_lock, "{text}");
            locks += 1;
        } else if of_kind(&sliced, WarningKind::Unfinished).is_empty() {
            assert!(!has_lock, "{text}");
            free_of_locks += 1;
        }
        for edge in of_kind(&sliced, WarningKind::DeadEdge) {
            assert!(of_kind(&whole, WarningKind::DeadEdge).contains(&edge), "{edge:?}\n{text}");
            dead_edges += 1;
        }
    }
    assert!(locks > 10 && dead_edges > 10 && free_of_locks > 10, "{locks}, {dead_edges}, {free_of_locks}");
}

const COUNTER: &str = "time_unit = 's'
[variables]
made = { max = 2 }
[sites.plc]
observes = ['make']
[components.counter]
initial = 'on'
edges = [{ from = 'on', to = 'on', event = 'make', do = 'made = made + 1' }]
[components.magazine]
initial = 'full'
edges = [{ from = 'full', to = 'half', event = 'make' }, { from = 'half', to = 'empty', event = 'make' }";

#[test]
fn a_variable_that_overflows_only_in_a_slice_is_no_error() {
    let warnings = |more: &str| answer(&divided(&explore_text(more), 0)).map(|answer| answer.warnings.len());
    fn explore_text(more: &str) -> std::sync::Arc<crate::model::Plant> {
        crate::testing::load(&format!("{COUNTER}{more}]")).into()
    }
    assert_eq!(explore(&format!("{COUNTER}]")).graph().len(), 3);
    assert!(warnings("").is_ok());
    let error = warnings(", { from = 'empty', to = 'full', event = 'refill' }").unwrap_err().to_string();
    assert!(error.contains("`made` becomes 3") && error.contains("make, make, refill"), "{error}");
}
