use std::sync::Arc;

use super::arena::Arena;
use super::knowledge::Rules;
use super::*;
use crate::budget::Budget;
use crate::model::{FaultSet, Site};
use crate::monitor::Diagnoser;
use crate::semantics::Graph;
use crate::source::Source;
use crate::synth::{Blueprint, DiagnoserFile};
use crate::testing::{Recipe, SECOND, Story, diagnosers, explore, first_alarm, random_model, replay, seeds};
use crate::time::Duration;
use crate::verify::Verdict;

const SMALL: Recipe = Recipe { largest_constant: 3, network: false, ..Recipe::TIMED };

/// The least delta that exact estimators meet, for a plant in which some fault can happen.
fn least_delta(graph: &Graph) -> Option<i64> {
    let sites: Vec<&Site> = graph.plant.sites.iter().collect();
    let verdicts: Vec<_> =
        graph.plant.faults.ids().map(|it| Verdict::of(graph, it, &sites, &Budget::default())).collect();
    let least = verdicts.iter().filter_map(Verdict::delay).map(|delay| delay.min_delta()).max();
    least.filter(|_| verdicts.iter().all(|verdict| verdict.holds(None) == Some(true)))
}

fn resources(seed: u64) -> Resources {
    let granularity = Granularity::new(1, [1, 1, 1, 2, 3][seed as usize % 5]).unwrap();
    let clocks = if granularity.denominator == 1 { [1, 2, 0, 1][seed as usize % 4] } else { 1 };
    Resources { clocks, max: 2 + seed as i64 % 3, granularity }
}

/// The automata, if they exist and are quick to find.
fn synthesized(graph: &Graph, seed: u64, delta: i64) -> Option<Vec<Dta>> {
    let Resources { clocks, max, granularity } = resources(seed);
    let allowance = Allowance { clocks: Some(clocks), max: Some(max), granularity: Some(granularity) };
    let sites: Vec<&Site> = graph.plant.sites.iter().collect();
    match synthesize(graph, &sites, &vec![allowance; sites.len()], Some(delta), &Budget::of_work(50_000)) {
        Ok(Ok(team)) => Some(team.automata),
        Ok(Err(_)) => None,
        Err(error) => {
            assert!(error.message().contains("limit"), "seed {seed}: {error}");
            None
        }
    }
}

#[test]
fn a_dta_alarms_within_delta_and_never_before_the_estimator() {
    let (mut teams, mut alarms) = (0, 0);
    for seed in seeds(200) {
        let text = random_model(seed, SMALL);
        let graph = explore(&text);
        let Some(delta) = least_delta(&graph).map(|least| least + seed as i64 % 3) else { continue };
        let Some(automata) = synthesized(&graph, seed, delta) else { continue };
        teams += 1;
        let through_a_file = |(site, dta)| {
            let file = DiagnoserFile::write(&graph.plant, site, &Blueprint::Dta(dta), &[]);
            let blueprint = DiagnoserFile::read(&Source::new("site.json", file)).unwrap().blueprint;
            Arc::new(Diagnoser::from_blueprint(graph.clone(), site, blueprint, Duration::ZERO).unwrap())
        };
        let machines: Vec<_> = graph.plant.sites.ids().zip(automata).map(through_a_file).collect();
        let estimators = diagnosers(&graph, Duration::ZERO);
        for run in 0..8 {
            let story = Story::new(&graph, run, graph.plant.faults.ids().next_back().filter(|_| run > 1), 40);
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
                    first_alarm(&machines, &records, &graph.plant.faults[fault]).is_some_and(|at| at <= due),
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
        let graph = explore(&text);
        let Some(delta) = least_delta(&graph) else { continue };
        let (site, duties) = (graph.plant.sites.first().unwrap(), search::duties(&graph));
        let (rules, budget) =
            (Rules { graph: &graph, site, resources: resources(seed), delta, duties }, Budget::of_work(100_000));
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
    let graph = explore(include_str!("../../../models/bottling.toml"));
    let (sites, budget): (Vec<&Site>, _) = (graph.plant.sites.iter().collect(), Budget::default());
    let Ok(Ok(team)) = synthesize(&graph, &sites, &[Allowance::default(); 2], None, &budget) else { panic!() };
    let changed = |change: &dyn Fn(&mut DtaLocation)| {
        let mut dta = team.automata[0].clone();
        dta.locations.iter_mut().for_each(change);
        dta
    };
    let is_sound = |dta: &Dta| certify::is_sound(&graph, sites[0], dta, &budget).unwrap();
    assert!(is_sound(&team.automata[0]));
    let hasty = changed(&|it| {
        it.deadlines.iter_mut().for_each(|it| it.until.bound = crate::zone::Bound::below(it.until.constant()))
    });
    assert!(!is_sound(&hasty));
    assert!(!is_sound(&changed(&|it| it.edges.truncate(0))));
    assert!(!is_sound(&changed(&|it| it.free = FaultSet::REACHED)));

    let mute = changed(&|it| it.deadlines.clear());
    let fault = graph.plant.fault_named("valve_stuck").unwrap();
    let promptness =
        certify::timeliness(&graph, fault, &[(sites[0], &mute), (sites[1], &team.automata[1])], 701, &budget);
    assert!(matches!(promptness, Ok(crate::verify::Promptness::Late(_))));
}
