//! The plant against any automata that accept a run for as long as they have not announced its fault.

use super::product::{AGE, Product, Replica};
use super::{Timed, schedule, search};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{FaultId, Site};
use crate::numbers::least_common_multiple;
use crate::semantics::Graph;
use crate::verify::refine::{Reaction, Solver};
use crate::verify::{Delay, Onset, Run};
use crate::zone::{Bound, Constraint};

pub(crate) struct Watcher<'a> {
    pub site: &'a Site,
    pub graph: Graph,
    /// How many of the graph's constants make one of the plant's.
    pub ticks_per_unit: i64,
}

pub(crate) enum Promptness {
    /// The delay, rounded up to whole time units.
    InTime(Delay),
    /// The fault is Δ old at the end of this run, and no watcher has stopped.
    Late(Run),
}

pub(crate) fn promptness(
    graph: &Graph,
    (fault, onset): (FaultId, Onset),
    watchers: &[Watcher],
    delta: i64,
    budget: &Budget,
) -> Result<Promptness> {
    let common =
        |all: i64, it: &Watcher| i64::try_from(least_common_multiple(all.into(), it.ticks_per_unit.into())?).ok();
    let longest = watchers
        .iter()
        .map(|it| it.graph.largest_constant())
        .fold(graph.largest_constant().max(delta).max(1), i64::max);
    let scale = watchers.iter().try_fold(1, common).filter(|&scale| scale <= Bound::MAX_CONSTANT / longest);
    let scale = scale
        .ok_or_else(|| Error::limit("no answer: the sites' granularities have no common step that is coarse enough"))?;
    let replicas =
        watchers.iter().map(|it| Replica { graph: &it.graph, scale: scale / it.ticks_per_unit, site: Some(it.site) });
    let copies = [Replica { graph, scale, site: None }].into_iter().chain(replicas).collect();
    let mut product = Product::new(copies, Some(fault), Some(onset));
    let overdue = Bound::at_most(delta * scale);
    Ok(match search::oldest(&mut product, |_, _, age| age >= overdue, budget)? {
        Some(mut oldest) if oldest.age >= overdue => {
            let goal = [Constraint { x: 0, y: AGE, bound: Bound::at_most(-delta * scale) }];
            loop {
                match schedule::reaching(&product, &oldest.path, &goal, budget)? {
                    Some(mut runs) => break Promptness::Late(runs.swap_remove(0)),
                    None if oldest.lap.is_empty() => return Err(Error::bug("a late run has no timing")),
                    None => {
                        oldest.path.links.extend(&oldest.lap);
                        oldest.lap.extend_from_within(..);
                    }
                }
            }
        }
        oldest => Promptness::InTime(Delay::new(oldest.map_or(Bound::below(0), |it| it.age.coarser(scale)))),
    })
}

/// Whether `site` might notice the fault by the end of `run`, given exact stamps.
pub(crate) fn could_notice(graph: &Graph, fault: FaultId, site: &Site, run: &Run, budget: &Budget) -> Result<bool> {
    Ok(matches!(Timed { graph, fault, sites: &[site], budget }.react(0, run)?, Reaction::Notices(_)))
}

/// Whether `site` alone, given exact stamps, notices in less than `delta` every run whose first `fault` is by `onset`.
pub(crate) fn notices_within(
    graph: &Graph,
    fault: FaultId,
    onset: Onset,
    site: &Site,
    delta: i64,
    budget: &Budget,
) -> Result<bool> {
    let sites = &[site];
    let mut product = Timed { graph, fault, sites, budget }.product(&[0], onset);
    let overdue = Bound::at_most(delta);
    Ok(search::oldest(&mut product, |_, _, age| age >= overdue, budget)?.is_none_or(|oldest| oldest.age < overdue))
}
