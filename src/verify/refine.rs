//! Solves a problem with many sites by solving small ones.
//!
//! Leaving sites out can only lengthen the delay, so a subset gives an upper bound. If the other sites are also
//! fooled by the subset's slowest run, that run is a lower bound too, and the two meet. If one is not, it joins the
//! subset. Each first fault event gets its own subset, since a different site is usually the one to notice it.

use super::Witness;
use crate::error::Result;
use crate::model::{EventId, FaultId, Site};
use crate::semantics::Graph;
use crate::time::Ticks;
use crate::zone::Bound;

/// Which steps may be a run's first fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Onset {
    Any,
    Event(Option<EventId>),
}

impl Onset {
    pub fn allows(self, event: Option<EventId>) -> bool {
        self == Self::Any || self == Self::Event(event)
    }
}

/// The slowest run to be detected by some of the sites.
pub(super) struct Slowest {
    /// How long it stays ambiguous. [`Bound::NONE`] is for ever.
    pub age: Bound,
    pub faulty: super::Run,
    /// By site, the healthy runs known so far.
    pub healthy: Vec<Option<super::Run>>,
}

/// Whether a site is fooled by a given faulty run.
pub(super) enum Reaction {
    Fooled(super::Run),
    /// It notices, by about this instant.
    Notices(Ticks),
}

/// The searches for one fault type of one plant. Sites are positions in the problem's list of them.
pub(super) trait Solver {
    /// With no more sites than this, the whole problem is solved at once.
    const FEW_SITES: usize;

    /// The slowest run for `sites` alone, if it is slower than `beat`.
    fn slowest(&mut self, sites: &[usize], onset: Onset, beat: Bound) -> Result<Option<Slowest>>;

    fn react(&mut self, site: usize, faulty: &super::Run) -> Result<Reaction>;
}

/// The age of "no run is ambiguous at all", as when the fault is seen as it happens.
pub(super) const NEVER_AMBIGUOUS: Bound = Bound::below(0);

/// Leaves in `worst` the slowest run over all sites. After an error, it holds the slowest one found by then.
pub(super) fn solve<S: Solver>(
    mut solver: S,
    graph: &Graph,
    fault: FaultId,
    sites: &[&Site],
    worst: &mut Option<(Bound, Witness)>,
) -> Result<()> {
    let at_once = sites.len() <= S::FEW_SITES;
    for onset in if at_once { vec![Onset::Any] } else { onsets(graph, fault) } {
        let mut chosen: Vec<usize> = if at_once { (0..sites.len()).collect() } else { Vec::new() };
        let beat = worst.as_ref().map_or(NEVER_AMBIGUOUS, |(age, _)| *age);
        while let Some(Slowest { age, faulty, mut healthy }) = solver.slowest(&chosen, onset, beat)? {
            healthy.resize(sites.len(), None);
            let mut quickest = None;
            for (site, twin) in healthy.iter_mut().enumerate().filter(|(_, twin)| twin.is_none()) {
                match solver.react(site, &faulty)? {
                    Reaction::Fooled(run) => *twin = Some(run),
                    Reaction::Notices(_) if chosen.contains(&site) => {
                        return Err(super::run::unsound("is not ambiguous"));
                    }
                    Reaction::Notices(at) => quickest = quickest.into_iter().chain([(at, site)]).min(),
                }
            }
            match quickest {
                Some((_, site)) => chosen.push(site),
                None => {
                    let witness = Witness { faulty, healthy: healthy.into_iter().flatten().collect() };
                    witness.vouch(graph, fault, sites)?;
                    *worst = Some((age, witness));
                    break;
                }
            }
        }
        if worst.as_ref().is_some_and(|(age, _)| !age.is_finite()) {
            break;
        }
    }
    Ok(())
}

fn onsets(graph: &Graph, fault: FaultId) -> Vec<Onset> {
    let faulty = graph.actions.iter().filter(|action| action.faults.has(fault));
    let onsets: std::collections::BTreeSet<_> = faulty.map(|action| Onset::Event(action.event())).collect();
    onsets.into_iter().collect()
}
