use std::sync::Arc;

use super::arena::Arena;
use super::knowledge::Rules;
use super::*;
use crate::budget::Budget;
use crate::model::{FaultSet, Site};
use crate::monitor::Deployment;
use crate::semantics::Slicer;
use crate::source::Source;
use crate::synth::{Design, DiagnoserFile};
use crate::testing::{
    Recipe, SECOND, Story, diagnosers, divided, explore, first_alarm, random_model, random_network, replay, seeds,
    slicer_of,
};
use crate::time::Duration;
use crate::verify::{Checker, Effort, Onset, Verdict};

const SMALL: Recipe = Recipe { largest_constant: 3, network: false, ..Recipe::TIMED };

/// The least delta that exact estimators meet, for a plant in which some fault can happen.
fn least_delta(model: &Slicer) -> Option<i64> {
    let verdicts: Vec<_> = Checker::new(model, Effort::AsMonitors, &Budget::default()).verdicts().unwrap();
    let least = verdicts.iter().filter_map(Verdict::delay).map(|delay| delay.min_delta()).max();
    least.filter(|_| verdicts.iter().all(|verdict| verdict.holds(None) == Some(true)))
}

fn resources(seed: u64) -> Resources {
    let granularity = Granularity::new(1, [1, 1, 1, 2, 3][seed as usize % 5]).unwrap();
    let clocks = if granularity.denominator == 1 { [1, 2, 0, 1][seed as usize % 4] } else { 1 };
    Resources { clocks, max: 2 + seed as i64 % 3, granularity }
}

/// The automata, if they exist and are quick to find.
fn synthesized(model: &Slicer, seed: u64, delta: i64) -> Option<Design> {
    let Resources { clocks, max, granularity } = resources(seed);
    let allowance = Allowance { clocks: Some(clocks), max: Some(max), granularity: Some(granularity) };
    let (allowances, budget) = (vec![allowance; model.plant.sites.len()], Budget::of_work(60_000));
    match Design::dtas(&Checker::new(model, Effort::AsMonitors, &budget), &allowances, Some(delta)) {
        Ok(Ok(design)) => Some(design),
        Ok(Err(_)) => None,
        Err(error) => {
            assert!(error.message().contains("limit"), "seed {seed}: {error}");
            None
        }
    }
}

#[test]
fn a_dta_alarms_within_delta_and_never_before_the_estimator() {
    let plant = |seed| Some(random_model(seed, SMALL)).map(|text| (seed, explore(&text), text));
    alarm_within_delta_and_never_before_the_estimator(seeds(200).filter_map(plant));
}

#[test]
fn so_do_the_dtas_of_a_plant_in_parts() {
    let network = |seed| Some((seed, random_network(seed, true)?));
    // Files hold a model's text, which lacks what the comments in it describe.
    let written = seeds(300).filter_map(network).filter(|(_, (_, text))| !text.contains('#'));
    alarm_within_delta_and_never_before_the_estimator(
        written.map(|(seed, (plant, text))| (seed, divided(&plant, seed), text)),
    );
}

fn alarm_within_delta_and_never_before_the_estimator(plants: impl Iterator<Item = (u64, Arc<Slicer>, String)>) {
    let (mut teams, mut alarms) = (0, 0);
    for (seed, model, text) in plants {
        let Some(delta) = least_delta(&model).map(|least| least + seed as i64 % 3) else { continue };
        let Some(design) = synthesized(&model, seed, delta) else { continue };
        teams += 1;
        let file = |site| Source::new("site.json", DiagnoserFile::write(&model, &design, site));
        let deployment = Deployment::new(&model.plant.sites.ids().map(file).collect::<Vec<_>>(), None).unwrap();
        let machines = deployment.diagnosers(&[], Duration::ZERO, &Budget::default()).unwrap();
        let estimators = diagnosers(&slicer_of(model.plant.clone()), Duration::ZERO);
        for run in 0..8 {
            let story = Story::new(&model, run, model.plant.faults.ids().next_back().filter(|_| run > 1), 40);
            let (records, context) = (story.records(), format!("seed {seed}, run {run}\n{text}"));
            for (machine, estimator) in machines.iter().zip(&estimators) {
                // With gaps the estimator takes over, and must be as sound.
                for records in [&records, &story.mangled(run, Duration::ZERO)] {
                    let exact = replay(estimator, records);
                    for notice in replay(machine, records) {
                        assert!(
                            exact.iter().any(|it| it.fault == notice.fault && it.ts <= notice.ts),
                            "{notice:?}, {context}"
                        );
                    }
                }
            }
            let Some((struck, types)) = story.fault else { continue };
            let due = struck + Duration::from_nanos(delta * SECOND);
            for fault in types.iter().filter(|_| due <= story.end) {
                assert!(
                    first_alarm(&machines, &records, &model.plant.faults[fault]).is_some_and(|at| at <= due),
                    "{context}"
                );
                alarms += 1;
            }
        }
    }
    assert!(teams > 10 && alarms > 30, "{teams} teams, {alarms} alarms");
}

#[test]
fn the_game_and_the_search_by_counterexamples_agree_on_one_site() {
    let mut answers = [0, 0];
    for seed in seeds(400) {
        let text = random_model(seed, Recipe { most_sites: 1, ..SMALL });
        let model = explore(&text);
        let Some(delta) = least_delta(&model) else { continue };
        let (site, duties) = (model.plant.sites.first().unwrap(), search::duties(model.graph()));
        let (rules, budget) =
            (Rules { graph: model.graph(), site, resources: resources(seed), delta, duties }, Budget::of_work(100_000));
        let arena = || Arena::new(rules.clone(), &budget);
        let by_game = game::solve(&mut arena());
        let by_search = joint::search(&mut [arena()], vec![<_>::default()], &rules.duties, &budget);
        match (by_game, by_search) {
            (Ok(by_game), Ok(by_search)) => {
                assert_eq!(by_game.is_some(), by_search.is_some(), "seed {seed}\n{text}");
                answers[usize::from(by_game.is_some())] += 1;
            }
            (Err(error), _) | (_, Err(error)) => assert!(error.message().contains("limit"), "seed {seed}: {error}"),
        }
    }
    assert!(answers.iter().all(|&count| count > 5), "{answers:?}");
}

#[test]
fn the_certifier_refuses_automata_that_were_tampered_with() {
    let model = explore(include_str!("../../../models/bottling.toml"));
    let (sites, budget): (Vec<&Site>, _) = (model.plant.sites.iter().collect(), Budget::default());
    let graph = model.graph();
    let Ok(Ok(team)) = synthesize(graph, &sites, &[Allowance::default(); 2], 701, duties(graph), true, &budget) else {
        panic!()
    };
    let changed = |change: &dyn Fn(&mut DtaLocation)| {
        let mut dta = team.automata[0].clone();
        dta.locations.iter_mut().for_each(change);
        dta
    };
    let is_sound = |dta: &Dta| certify::is_sound(graph, sites[0], dta, &budget).unwrap();
    assert!(is_sound(&team.automata[0]));
    let hasty = changed(&|it| {
        it.deadlines.iter_mut().for_each(|it| it.until.bound = crate::zone::Bound::below(it.until.constant()))
    });
    assert!(!is_sound(&hasty));
    assert!(!is_sound(&changed(&|it| it.edges.truncate(0))));
    assert!(!is_sound(&changed(&|it| it.free = FaultSet::REACHED)));

    let mute = changed(&|it| it.deadlines.clear());
    let fault = model.plant.fault_named("valve_stuck").unwrap();
    let promptness = certify::timeliness(
        graph,
        (fault, Onset::Any),
        &[(sites[0], &mute), (sites[1], &team.automata[1])],
        701,
        &budget,
    );
    assert!(matches!(promptness, Ok(crate::verify::Promptness::Late(_))));
}
