//! The diagnosers of all sites, part by part.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;

use super::Blueprint;
use super::dfa::Dfa;
use super::dta::{Allowance, Dta, Duty, Resources, Team, duties, synthesize};
use crate::budget::Work;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::{FaultId, Site, SiteId};
use crate::semantics::{Explored, Members};
use crate::verify::{Checker, Onset, Promise, Verdict, divide};

/// The plant states in all of a DFA's subsets together, past which it is left to be built lazily.
const MOST_DFA_MEMBERS: usize = 20_000_000;

pub(crate) struct Design {
    pub sites: IdVec<SiteId, Vec<(Explored, Blueprint)>>,
    /// For each fault type, what the sites promise together.
    pub promises: Vec<Promise>,
}

/// Why there are no automata.
pub(crate) enum Obstacle {
    /// No diagnosers of any kind announce this fault in time.
    Plant { fault: FaultId, promise: Promise },
    /// Exact estimators would do, but not automata with these resources, the largest that were tried.
    Resources { delta: i64, tried: Vec<(SiteId, Resources)>, members: Members },
}

/// What the automata of some sites have to announce in one part. The duties have the part's own ids.
struct Task {
    part: Explored,
    sites: BTreeSet<SiteId>,
    duties: BTreeSet<Duty>,
    delta: i64,
}

impl Design {
    /// Diagnosers that know all that their parts can tell. A DFA with more than `max_states` is left to be built lazily.
    pub fn exact(checker: &Checker, max_states: usize) -> Result<Self> {
        let (plant, budget) = (checker.plant(), checker.budget);
        let (division, mut known) = (divide(checker, &plant.sites.ids().collect::<Vec<_>>())?, IndexMap::new());
        budget.announce("building the diagnosers");
        let mut sites = IdVec::default();
        for (site, parts) in plant.sites.iter().zip(division.parts) {
            let design = |part: Explored| {
                let view = part.slice.view(site);
                let key = (Arc::as_ptr(&part.graph), view.observes.to_vec());
                let blueprint = match known.get(&key) {
                    _ if Blueprint::needs_estimator(plant, &part) => Blueprint::Estimator,
                    Some(blueprint) => Blueprint::clone(blueprint),
                    None => {
                        let dfa = Dfa::build(&part.graph, &view, max_states, MOST_DFA_MEMBERS, budget)?;
                        known.entry(key).or_insert(dfa.map_or(Blueprint::LazyDfa, Blueprint::Dfa)).clone()
                    }
                };
                Ok((part, blueprint))
            };
            sites.push(parts.into_iter().map(design).collect::<Result<_>>()?);
        }
        budget.announce("finding the delays");
        Ok(Self { sites, promises: checker.verdicts()?.iter().map(Verdict::promise).collect() })
    }

    /// Deterministic timed automata. `allowances` has one entry per site. `delta` is by default the least that each
    /// part allows.
    pub fn dtas(checker: &Checker, allowances: &[Allowance], delta: Option<i64>) -> Result<Result<Self, Obstacle>> {
        let (plant, budget) = (checker.plant(), checker.budget);
        if plant.edges.iter().any(|edge| !edge.repairs.is_empty() || !edge.exercises.is_empty()) {
            let error = Error::input("a DTA cannot follow repairs or indicators, which this model or its devices have");
            return Err(error.help("leave out --dta, and the sites get zone estimators"));
        }
        let mut tasks = match tasks(checker, delta)? {
            Ok(tasks) => tasks,
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        add_idle_tasks(checker, &mut tasks, delta)?;
        // Like parts get like automata.
        let views =
            |task: &Task| task.sites.iter().map(|&site| task.part.slice.view(&plant.sites[site])).collect::<Vec<_>>();
        let allowed = |task: &Task| task.sites.iter().map(|site| allowances[site.index()]).collect::<Vec<_>>();
        let mut distinct = IndexMap::new();
        let mut position = |task| {
            let seen: Vec<_> = views(task).iter().map(|view| view.observes.to_vec()).collect();
            let entry =
                distinct.entry((Arc::as_ptr(&task.part.graph).addr(), seen, allowed(task), &task.duties, task.delta));
            let position = entry.index();
            entry.or_insert(task);
            position
        };
        let positions: Vec<_> = tasks.iter().map(&mut position).collect();
        let teams = crate::parallel::map(&distinct.into_values().collect::<Vec<_>>(), true, |&task| {
            let (views, duties) = (views(task), task.duties.iter().copied().collect());
            let is_whole = task.part.slice.members.len() == plant.components.len();
            let sites: Vec<&Site> = views.iter().collect();
            synthesize(&task.part.graph, &sites, &allowed(task), task.delta, duties, is_whole, budget)
                .map_err(|error| checker.slicer.with_components(error, &task.part.slice.members))
        });
        let mut sites = IdVec::from(vec![Vec::new(); plant.sites.len()]);
        let mut delays = IdVec::<FaultId, _>::from(vec![None; plant.faults.len()]);
        for (task, position) in tasks.iter().zip(positions) {
            let Team { automata, delays: own } = match teams[position].as_ref().map_err(Error::clone)? {
                Ok(team) => team,
                Err(tried) => {
                    let tried = task.sites.iter().copied().zip(tried.iter().copied()).collect();
                    return Ok(Err(Obstacle::Resources {
                        delta: task.delta,
                        tried,
                        members: task.part.slice.members.clone(),
                    }));
                }
            };
            let add =
                |(&site, dta): (&SiteId, &Dta)| sites[site].push((task.part.clone(), Blueprint::Dta(dta.clone())));
            task.sites.iter().zip(automata).for_each(add);
            for &(fault, delay) in own {
                let known = &mut delays[task.part.slice.faults[fault]];
                *known = Some(delay).max(*known);
            }
        }
        Ok(Ok(Self { sites, promises: delays.iter().copied().map(Promise::certified).collect() }))
    }
}

/// One task for each slice that proves a delay.
fn tasks(checker: &Checker, delta: Option<i64>) -> Result<Result<Vec<Task>, Obstacle>> {
    let (plant, mut tasks) = (checker.plant(), BTreeMap::<_, Task>::new());
    checker.budget.announce("checking the plant");
    let (faults, sites): (Vec<_>, Vec<_>) = (plant.faults.ids().collect(), plant.sites.iter().collect());
    let judged = crate::parallel::map(&faults, checker.is_heavy(), |&fault| checker.judge(fault, &sites));
    for (fault, (verdict, proofs)) in faults.into_iter().zip(judged) {
        match (verdict.holds(delta), &verdict) {
            (Some(false), _) => return Ok(Err(Obstacle::Plant { fault, promise: verdict.promise() })),
            (None, _) => return Err(verdict.why_open()),
            (_, Verdict::Unreachable) => continue,
            _ => {}
        }
        for proof in proofs {
            let part = checker.slicer.explore_for(fault, &proof.members, Work::ENDLESS, checker.budget)?;
            let part = part.ok_or_else(|| Error::bug("a slice that proved a delay is too large"))?;
            let mut due = duties(&part.graph);
            due.retain(|&(own, _)| part.slice.faults[own] == fault);
            if proof.onset != Onset::Any {
                due = due.first().map(|&(own, _)| (own, proof.onset.within(&part.slice))).into_iter().collect();
            }
            let key = (proof.members, part.slice.faults[FaultId::new(0)]);
            let task =
                tasks.entry(key).or_insert(Task { part, sites: <_>::default(), duties: <_>::default(), delta: 1 });
            // With no site in the proof, time stops soon after the fault. Any site will do for that.
            task.sites.extend(proof.sites.iter().copied().chain(proof.sites.is_empty().then_some(0)).map(SiteId::new));
            task.duties.extend(due);
            task.delta = delta.unwrap_or(task.delta.max(proof.delay.min_delta()));
        }
    }
    Ok(Ok(tasks.into_values().collect()))
}

/// Adds a task with no duties for each part that a site would otherwise not follow at all.
fn add_idle_tasks(checker: &Checker, tasks: &mut Vec<Task>, delta: Option<i64>) -> Result<()> {
    let plant = checker.plant();
    let division = divide(checker, &plant.sites.ids().collect::<Vec<_>>())?;
    for ((id, site), parts) in plant.sites.entries().zip(division.parts) {
        let own = tasks.iter().filter(|task| task.sites.contains(&id));
        let mut followed: BTreeSet<_> = own.flat_map(|task| task.part.slice.members.iter().copied()).collect();
        for part in parts {
            let is_seen = |&member: &_| checker.slicer.is_seen(site, member);
            if followed.is_empty()
                || part.slice.members.iter().copied().filter(is_seen).any(|it| !followed.contains(&it))
            {
                followed.extend(&part.slice.members);
                tasks.push(Task { part, sites: [id].into(), duties: <_>::default(), delta: delta.unwrap_or(1) });
            }
        }
    }
    Ok(())
}
