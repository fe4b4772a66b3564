//! Which further observations would make a plant codiagnosable, and which present ones it can do without.

use std::collections::BTreeSet;

use super::{Delay, Verdict, Witness};
use crate::budget::Budget;
use crate::error::Result;
use crate::model::{EventId, FaultId, Site, SiteId};
use crate::semantics::Graph;

/// At most this many of the smallest sets are listed.
const MOST_SETS: usize = 10;

/// A site observing an event.
pub(crate) type Sensor = (SiteId, EventId);

#[derive(Debug)]
pub(crate) enum Advice {
    /// The goal is met as things stand.
    Met {
        delay: Option<Delay>,
        /// Each of these can go by itself, leaving this worst delay.
        spare: Vec<(Sensor, Option<Delay>)>,
        /// These can all go together, and then no other can.
        spare_together: Vec<Sensor>,
    },
    /// The smallest sets that meet the goal, the best delay first, and whether there may be more of that size.
    Add { sets: Vec<(Vec<Sensor>, Option<Delay>)>, more: bool },
    /// This fault defeats even sites that observe all that can be observed.
    Hopeless { fault: FaultId, witness: Witness },
}

/// The worst delay if the goal is met, and else a fault and a run that miss it.
type Trial = std::result::Result<Option<Delay>, (FaultId, Witness)>;

struct Advisor<'a> {
    graph: &'a Graph,
    delta: Option<i64>,
    budget: &'a Budget,
}

/// The goal is that every fault type is noticed, and before `delta` if that is given.
pub(crate) fn advise(graph: &Graph, delta: Option<i64>, budget: &Budget) -> Result<Advice> {
    let advisor = Advisor { graph, delta, budget };
    budget.announce("checking the plant as it is");
    let first = match advisor.trial(&advisor.sites(&[], true))? {
        Ok(delay) => return advisor.spare(delay),
        Err((_, witness)) => witness,
    };
    let plant = &*graph.plant;
    let sensors = plant.sites.ids().flat_map(|site| plant.events.ids().map(move |event| (site, event)));
    let possible: Vec<_> = sensors
        .filter(|&(site, event)| !plant.events[event].unobservable && !plant.sites[site].observes[event])
        .collect();
    // Sites that all see everything know no more than one of them does.
    match advisor.trial(&advisor.sites(&possible, true)[..1])? {
        Ok(_) => advisor.smallest_additions(&possible, first),
        Err((fault, witness)) => Ok(Advice::Hopeless { fault, witness }),
    }
}

impl Advisor<'_> {
    /// The plant's sites, with `changed` sensors fitted or taken out.
    fn sites(&self, changed: &[Sensor], fitted: bool) -> Vec<Site> {
        let mut sites = self.graph.plant.sites.clone();
        changed.iter().for_each(|&(site, event)| sites[site].observes[event] = fitted);
        sites.to_vec()
    }

    fn trial(&self, sites: &[Site]) -> Result<Trial> {
        let mut worst = None;
        for fault in self.graph.plant.faults.ids() {
            let verdict = Verdict::of(self.graph, fault, &sites.iter().collect::<Vec<_>>(), self.budget);
            if let Some(witness) = verdict.counterexample(self.delta) {
                return Ok(Err((fault, witness.clone())));
            }
            worst = worst.max(verdict.delay());
            if let Verdict::Unknown { limit, .. } = verdict {
                return Err(limit);
            }
        }
        Ok(Ok(worst))
    }

    fn spare(&self, delay: Option<Delay>) -> Result<Advice> {
        self.budget.announce("trying without each observation");
        let (mut spare, mut spare_together) = (Vec::new(), Vec::new());
        for sensor in
            self.graph.plant.sites.entries().flat_map(|(id, site)| site.events().map(move |event| (id, event)))
        {
            let Ok(delay) = self.trial(&self.sites(&[sensor], false))? else { continue };
            spare.push((sensor, delay));
            spare_together.push(sensor);
            if spare_together.len() > 1 && self.trial(&self.sites(&spare_together, false))?.is_err() {
                spare_together.pop();
            }
        }
        Ok(Advice::Met { delay, spare, spare_together })
    }

    /// Breadth first by size. A set that fails has a witness, and any larger set that works must add an event of that
    /// witness. Witnesses are kept, since one often rules out many sets without another search.
    fn smallest_additions(&self, possible: &[Sensor], first: Witness) -> Result<Advice> {
        let graph = self.graph;
        let mut witnesses = vec![first];
        let (mut level, mut sets) = (BTreeSet::from([Vec::<Sensor>::new()]), Vec::new());
        while sets.is_empty()
            && let Some(size) = level.first().map(Vec::len)
        {
            self.budget.announce(format!("trying sets of {size} further observations"));
            for added in std::mem::take(&mut level) {
                self.budget.spend(witnesses.len() as u64)?;
                let sites = self.sites(&added, true);
                let stands = |it: &Witness| {
                    it.healthy.iter().zip(&sites).all(|(run, site)| run.looks_like(&it.faulty, graph, site))
                };
                let witness = match witnesses.iter().position(stands) {
                    Some(known) => &witnesses[known],
                    None if sets.len() == MOST_SETS => return Ok(best_first(sets, true)),
                    None => match self.trial(&sites)? {
                        Err((_, witness)) => witnesses.push_mut(witness),
                        Ok(delay) => {
                            sets.push((added, delay));
                            continue;
                        }
                    },
                };
                let in_witness = |&&(site, event): &&Sensor| {
                    let runs = [&witness.faulty, &witness.healthy[crate::id::Id::index(site)]];
                    runs.iter()
                        .flat_map(|run| &run.moves)
                        .any(|it| graph.actions[it.transition.action].event() == Some(event))
                };
                for sensor in possible.iter().filter(in_witness) {
                    if let Err(at) = added.binary_search(sensor) {
                        level.insert([&added[..at], &[*sensor], &added[at..]].concat());
                    }
                }
            }
        }
        Ok(best_first(sets, false))
    }
}

fn best_first(mut sets: Vec<(Vec<Sensor>, Option<Delay>)>, more: bool) -> Advice {
    sets.sort_by_key(|&(_, delay)| delay);
    Advice::Add { sets, more }
}
