use super::*;
use crate::budget::Budget;
use crate::model::{FaultId, Site};
use crate::monitor::Seen;
use crate::semantics::Slicer;
use crate::testing::reference::{self, Expected};
use crate::testing::{
    Recipe, SECOND, Story, both_kinds, diagnosers, explore, first_alarm, load, random_model, seconds, seeds, slicer_of,
    spice,
};
use crate::time::{Duration, Instant};

pub(super) fn all_sites(model: &Slicer) -> Vec<&Site> {
    model.plant.sites.iter().collect()
}

fn verdict(model: &Slicer, fault: FaultId) -> Verdict {
    judged(model, fault, &all_sites(model), &Budget::default())
}

fn judged(model: &Slicer, fault: FaultId, sites: &[&Site], budget: &Budget) -> Verdict {
    Checker::new(model, Effort::AsMonitors, budget).judge(fault, sites).0
}

pub(super) fn outcome(verdict: &Verdict) -> Expected {
    match verdict {
        Verdict::Unreachable => Expected::Unreachable,
        Verdict::Noticed { delay, .. } => Expected::Noticed(*delay),
        Verdict::Hidden { .. } => Expected::Hidden,
        Verdict::Bounded { .. } | Verdict::Unknown { .. } => panic!("{}", verdict.why_open()),
    }
}

fn agrees_with_the_reference(recipe: Recipe, count: u64, judge: impl Fn(&Slicer, FaultId) -> Verdict) {
    let (mut noticed, mut hidden) = (0, 0);
    for seed in seeds(count) {
        let text = random_model(seed, recipe);
        let model = explore(&text);
        for fault in model.plant.faults.ids() {
            let expected = reference::verdict(&model.plant, fault, &all_sites(&model), recipe.largest_constant.into());
            let found = judge(&model, fault);
            assert!(found.holds(None).is_some(), "seed {seed}, {fault:?}: {found:?}\n{text}");
            let Some(expected) = expected else { continue };
            assert_eq!(outcome(&found), expected, "seed {seed}, {fault:?}\n{text}");
            noticed += u64::from(found.delay().is_some());
            hidden += u64::from(found.holds(None) == Some(false));
        }
    }
    assert!(noticed.min(hidden) > count / 10, "too few of one answer: {noticed} and {hidden}");
}

#[test]
fn finite_verdicts_agree_with_the_plain_product() {
    agrees_with_the_reference(Recipe { most_sites: 3, ..Recipe::FINITE }, 80, verdict);
}

#[test]
fn finite_verdicts_stay_the_same_when_the_subsets_run_out() {
    for most_subsets in [0, 3] {
        let judge = |model: &Slicer, fault| {
            let budget = Budget::default();
            let mut checker = Checker::new(model, Effort::AsMonitors, &budget);
            checker.most_subsets = Some(most_subsets);
            checker.judge(fault, &all_sites(model)).0
        };
        agrees_with_the_reference(Recipe { most_sites: 2, ..Recipe::FINITE }, 100, judge);
    }
}

#[test]
fn timed_verdicts_for_two_sites_agree_with_regions() {
    agrees_with_the_reference(
        Recipe { clocks: 1, most_sites: 2, largest_constant: 2, network: false, ..Recipe::TIMED },
        60,
        verdict,
    );
}

#[test]
fn timed_verdicts_for_two_clocks_agree_with_regions() {
    agrees_with_the_reference(Recipe { most_sites: 1, largest_constant: 2, ..Recipe::TIMED }, 60, verdict);
}

#[test]
fn priorities_broadcasts_urgency_and_bounds_on_variables_agree_with_regions() {
    let (mut compared, mut with_priorities, mut with_variables) = (0, 0, 0);
    let timed = Recipe { clocks: 1, most_sites: 1, largest_constant: 2, ..Recipe::TIMED };
    for (seed, recipe) in seeds(300).zip([timed, timed, Recipe { most_sites: 2, ..Recipe::FINITE }].into_iter().cycle())
    {
        let mut text = random_model(seed, recipe);
        if text.contains("[variables]") && recipe.clocks > 0 {
            text = text.replace("x <= 2'", "x <= 3 - n'").replace("x >= 1'", "x >= n'").replace("x > 1'", "x > n - 1'");
            text = text
                .replace("initial = 'k0'", "initial = 'k0'\nclocks = ['z']")
                .replace("'n > 0 || n == 0'", "'z > 1', reset = ['z']");
        }
        let mut plant = load(&text);
        text += &spice(seed, &mut plant);
        let model = slicer_of(plant.into());
        let (plant, fault) = (&model.plant, model.plant.faults.ids().next().unwrap());
        let found = outcome(&verdict(&model, fault));
        let Some(expected) = reference::verdict(plant, fault, &all_sites(&model), 3) else { continue };
        assert_eq!(found, expected, "seed {seed}\n{text}");
        compared += 1;
        with_priorities += usize::from(!plant.priorities.is_empty());
        with_variables += usize::from(plant.guards().any(|guard| !guard.variable_bounds.is_empty()));
    }
    assert!(
        compared > 150 && with_priorities > 50 && with_variables > 15,
        "{compared} {with_priorities} {with_variables}"
    );
}

#[test]
fn scaling_every_constant_scales_the_delay_and_hardly_the_work() {
    // In the last of these, a healthy run falls behind the faulty loop by one time unit in each lap.
    for seed in seeds(100).chain([3342]) {
        let text = random_model(seed, Recipe::TIMED);
        let in_millis = (0..=5).fold(text.replace("'s'", "'ms'"), |text, constant| {
            ["x", "y"]
                .iter()
                .flat_map(|clock| ["<", "<=", "==", ">=", ">"].map(|it| format!("{clock} {it} {constant}'")))
                .fold(text, |text, bound| text.replace(&bound, &bound.replace('\'', "s'")))
        });
        let [(coarse, coarse_work), (fine, fine_work)] = [&text, &in_millis].map(|text| {
            let (model, budget) = (explore(text), Budget::default());
            let verdict = judged(&model, model.plant.faults.ids().next().unwrap(), &all_sites(&model), &budget);
            (outcome(&verdict), budget.progress().1)
        });
        let scaled = if let Expected::Noticed(delay) = coarse {
            Expected::Noticed(Delay { bound: 1000 * delay.bound, ..delay })
        } else {
            coarse
        };
        assert_eq!(fine, scaled, "seed {seed}\n{text}");
        assert!(fine_work <= 10 * coarse_work + 10_000, "seed {seed}: {coarse_work} grew to {fine_work}\n{text}");
    }
}

#[test]
fn some_site_alarms_within_the_bound() {
    let mut tried = 0;
    for (seed, text) in both_kinds(120) {
        let model = explore(&text);
        let diagnosers = diagnosers(&model, Duration::ZERO);
        for (fault, name) in model.plant.faults.entries() {
            let Some(delay) = verdict(&model, fault).delay() else { continue };
            for story in (0..5).map(|run| Story::new(&model, run, Some(fault), 60)) {
                let Some((struck, _)) = story.fault else { continue };
                let after = |units: i64| struck + Duration::from_nanos(units * SECOND);
                // A finite plant's alarm comes with the step after the last ambiguous one.
                let due = after(if model.plant.is_timed() { delay.bound } else { delay.min_delta() });
                if story.end > due {
                    let alarm = first_alarm(&diagnosers, &story.records(), name);
                    assert!(
                        alarm.is_some_and(|at| struck <= at && at <= due),
                        "seed {seed}, {name}: {alarm:?}\n{text}"
                    );
                    tried += 1;
                }
            }
        }
    }
    assert!(tried > 60, "{tried}");
}

#[test]
fn no_site_alarms_on_a_witness() {
    let mut tried = 0;
    for (seed, text) in both_kinds(120) {
        let model = explore(&text);
        for (fault, name) in model.plant.faults.entries() {
            let verdict = verdict(&model, fault);
            assert!(verdict.holds(None).is_some(), "seed {seed}, {name}: {verdict:?}\n{text}");
            let Some(Witness { faulty, .. }) = verdict.counterexample(Some(0)) else { continue };
            let (end, stamp) = (faulty.horizon(3), |at: crate::time::Ticks| {
                Instant::from_nanos((at.0 * i128::from(SECOND) / faulty.scale) as i64)
            });
            let steps = faulty.unrolled().take_while(|&(at, _)| at <= end);
            let events = steps.filter_map(|(at, step)| Some((stamp(at), Seen::Event(step.event?), false)));
            let records: Vec<_> = [(seconds(0), Seen::Start, false)]
                .into_iter()
                .chain(events)
                .chain([(stamp(end), Seen::Nothing, false)])
                .collect();
            assert_eq!(
                first_alarm(&diagnosers(&model, Duration::ZERO), &records, name),
                None,
                "seed {seed}, {name}\n{text}"
            );
            tried += 1;
        }
    }
    assert!(tried > 60, "{tried}");
}

#[test]
fn a_time_lock_is_reported_whenever_a_run_meets_one() {
    let mut locks = 0;
    for seed in seeds(200) {
        let text = random_model(seed, Recipe::TIMED);
        let model = explore(&text);
        let found = super::warnings::of_whole(model.graph(), &model.plant, true, &Budget::default())
            .unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
        let network = crate::semantics::Network::new(&model.plant);
        for run in found.iter().filter(|it| it.kind == WarningKind::TimeLock).map(|it| it.run.as_ref().unwrap()) {
            let mut plant = crate::semantics::Concrete::new(&network, run.start.to_vec(), run.scale);
            run.moves.iter().for_each(|it| plant.take(&it.step, it.at).unwrap());
            assert!(plant.stay().unwrap().to.is_some(), "seed {seed}: time can pass for ever\n{text}");
            locks += 1;
        }
        for run in 0..3 {
            let mut random = fastrand::Rng::with_seed(run);
            let mut plant = crate::semantics::Concrete::new(&network, network.initial_state(|_| 0).unwrap(), 1 << 40);
            for _ in 0..20 {
                let open =
                    plant.steps().unwrap().into_iter().filter_map(|step| Some((plant.window(&step).unwrap()?, step)));
                let Some((window, step)) = random.choice(open.collect::<Vec<_>>()) else {
                    let kind =
                        if plant.stay().unwrap().to.is_some() { WarningKind::TimeLock } else { WarningKind::DeadEnd };
                    assert!(found.iter().any(|it| it.kind == kind), "seed {seed}: no {kind:?}\n{text}");
                    break;
                };
                let at = window.to.map_or(window.from.0 + (1 << 39), |to| window.from.0.midpoint(to.0));
                plant.take(&step, crate::time::Ticks(at)).unwrap();
            }
        }
    }
    assert!(locks > 20, "{locks}");
}

#[test]
fn advice_is_as_small_as_trying_every_set() {
    let mut sizes = Vec::new();
    for (seed, recipe) in seeds(200).zip([Recipe::FINITE, Recipe::TIMED].into_iter().cycle()) {
        let text = random_model(seed, Recipe { most_sites: 2, most_faults: 1, network: false, ..recipe });
        let (model, budget) = (explore(&text), Budget::default());
        let plant = &model.plant;
        let sensors = plant.sites.ids().flat_map(|site| plant.events.ids().map(move |event| (site, event)));
        let possible: Vec<_> =
            sensors.filter(|&(site, it)| !plant.events[it].unobservable && !plant.sites[site].observes[it]).collect();
        let works = |added: &u32| {
            let mut sites = plant.sites.clone();
            possible
                .iter()
                .zip(0..)
                .for_each(|(&(site, event), bit)| sites[site].observes[event] = added >> bit & 1 == 1);
            plant
                .faults
                .ids()
                .all(|it| judged(&model, it, &sites.iter().collect::<Vec<_>>(), &budget).holds(None).unwrap())
        };
        let working: Vec<_> = (0..1 << possible.len()).filter(works).map(u32::count_ones).collect();
        let smallest =
            working.iter().min().map(|&size| (size as usize, working.iter().filter(|&&it| it == size).count()));
        let advised = match advise(&Checker::new(&model, Effort::Utmost, &budget), None).unwrap() {
            Advice::Met { .. } => Some((0, 1)),
            Advice::Add { sets, .. } => Some((sets[0].0.len(), sets.len())),
            Advice::Hopeless { .. } => None,
            Advice::Enough { .. } => panic!("seed {seed}: the plant is small"),
        };
        assert_eq!(advised, smallest.map(|(size, count)| (size, count.min(10))), "seed {seed}\n{text}");
        sizes.push(advised.map(|(size, _)| size));
    }
    assert!([None, Some(0), Some(1)].iter().all(|size| sizes.contains(size)));
}
