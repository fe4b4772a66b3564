//! The delay when each stamp may be off by up to `j`.
//!
//! A healthy run then explains a faulty one if each of its events lies within `2j` of the other's, once the two starts
//! are lined up as well as they can be. No timed automaton says just that. So the healthy copies are loosened, which
//! gives an upper bound, and the slowest run is then put to the exact test, which gives a lower one.

use std::sync::Arc;

use super::product::{Product, Replica};
use super::word::Leeway;
use super::{Timed, schedule, search};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::model::{EventId, FaultId, Site};
use crate::numbers::greatest_common_divisor;
use crate::semantics::Graph;
use crate::time::{Duration, Ticks};
use crate::verify::onset::Onset;
use crate::verify::refine::{Reaction, Worst};
use crate::verify::{Ending, Run, Witness};
use crate::zone::Bound;

/// One part of the plant in which a site watches for the fault.
pub(in crate::verify) struct Watched {
    pub graph: Arc<Graph>,
    pub fault: FaultId,
    /// For each of the graph's events, the same one in the problem's graph.
    pub events: Vec<Option<EventId>>,
}

pub(in crate::verify) struct JitteredDelay {
    /// Rounded up to whole time units.
    pub at_most: Bound,
    /// The run that attains it, if one was found.
    pub worst: Worst,
    /// The sites that the bound takes.
    pub chosen: Vec<usize>,
}

impl Timed<'_> {
    /// `parts` gives those of the site at each position. Unless they are all parts of this very graph, no run of it
    /// tells whether a site is fooled, so every site takes part and there is no lower bound.
    pub fn with_jitter(
        &self,
        jitter: Duration,
        onset: Onset,
        is_own_graph: bool,
        parts: impl Fn(usize) -> Result<Vec<Watched>>,
    ) -> Result<JitteredDelay> {
        let (unit, apart) = (self.graph.plant.unit_nanos(), 2 * jitter.as_nanos());
        let tick = greatest_common_divisor(unit, apart);
        let (scale, apart) = (unit / tick, apart / tick);
        let fits =
            |graph: &Graph| graph.largest_constant().saturating_mul(scale).max(2 * apart) <= Bound::MAX_CONSTANT / 2;
        let too_fine = || Error::limit("no answer: the jitter is too fine for the model's longest time");
        fits(self.graph).then_some(()).ok_or_else(too_fine)?;
        let (mut chosen, mut watchers) = (Vec::new(), Vec::<(Graph, Site)>::new());
        let mut joining: Vec<_> = (0..self.sites.len()).filter(|_| !is_own_graph).collect();
        loop {
            for &site in &joining {
                for Watched { graph, fault, events } in parts(site)? {
                    fits(&graph).then_some(()).ok_or_else(too_fine)?;
                    let mut view = self.sites[site].clone();
                    view.observes =
                        view.observes.entries().map(|(id, &seen)| seen && events.contains(&Some(id))).collect();
                    watchers.push((graph.loosened(fault, scale, 2 * apart, |it| events[it.index()]), view));
                }
            }
            chosen.append(&mut joining);
            let copies = watchers.iter().map(|(graph, site)| Replica { graph, scale: 1, site: Some(site) });
            let copies = [Replica { graph: self.graph, scale, site: None }].into_iter().chain(copies).collect();
            let mut product = Product::new(copies, Some(self.fault), Some(onset));
            let Some(oldest) = search::oldest(&mut product, |_, _, _| false, self.budget)? else {
                return Ok(JitteredDelay { at_most: Bound::below(0), worst: Worst::default(), chosen });
            };
            let at_most = oldest.age.coarser(scale);
            if !is_own_graph {
                return Ok(JitteredDelay { at_most, worst: Worst::default(), chosen });
            }
            let faulty = schedule::runs(&product, &oldest, self.budget)?.swap_remove(0);
            let (mut healthy, mut quickest) = (Vec::new(), None);
            for site in 0..self.sites.len() {
                match self.react_within(site, &faulty, Ticks(i128::from(apart) * faulty.scale / i128::from(scale)))? {
                    Reaction::Fooled(run) => healthy.push(Arc::new(run)),
                    Reaction::Notices(_) if chosen.contains(&site) => {}
                    Reaction::Notices(at) => quickest = quickest.into_iter().chain([(at, site)]).min(),
                }
            }
            let Some((_, site)) = quickest else {
                let is_attained = healthy.len() == self.sites.len();
                let witness = Witness { faulty: Arc::new(faulty), healthy, background: Vec::new(), jitter };
                return Ok(JitteredDelay { at_most, worst: Worst(is_attained.then_some((at_most, witness))), chosen });
            };
            joining.push(site);
        }
    }

    /// As [`Solver::react`](crate::verify::refine::Solver::react), where two runs' events may be so far `apart`.
    /// The healthy run may start as early or as late as that allows, or together with the faulty one.
    fn react_within(&self, site: usize, faulty: &Run, apart: Ticks) -> Result<Reaction> {
        let mut latest = Ticks(0);
        for late in [apart, apart + apart, Ticks(0)] {
            match self.react_with(site, faulty, Leeway { early: apart + apart - late, late })? {
                Reaction::Fooled(Run { ending: Ending::Drifts(at), .. }) | Reaction::Notices(at) => {
                    latest = latest.max(at)
                }
                fooled => return Ok(fooled),
            }
        }
        Ok(Reaction::Notices(latest))
    }
}
