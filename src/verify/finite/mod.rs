//! Codiagnosability of finite plants (sections 4.2 and 4.3 of the paper).
//!
//! The plant runs beside one lazily determinized fault-free copy per site, which takes the interleaving of unseen
//! steps out of the product. One depth-first pass over its faulty part finds a cycle or else the longest path.

mod module;
mod nodes;
mod observer;
mod problem;
mod search;
mod twin;

use observer::Observer;
pub(super) use problem::Finite;

use super::Run;
use super::onset::Onset;
use super::refine::{Candidate, Reaction, Solver, Worst};
use crate::budget::Budget;
use crate::error::Result;
use crate::model::{FaultId, Site};
use crate::semantics::{Determinizer, Graph};
use crate::zone::Bound;

impl<'a> Finite<'a> {
    /// A site whose subsets outnumber `most_subsets` goes on in the plain product.
    pub fn new(
        graph: &'a Graph,
        fault: FaultId,
        sites: &[&'a Site],
        most_subsets: usize,
        is_modular: bool,
        budget: &'a Budget,
    ) -> Self {
        let observers = sites.iter().map(|site| Observer::new(graph, site, fault, most_subsets)).collect();
        Self { graph, fault, observers, determinizer: Determinizer::new(graph), is_modular, budget }
    }

    /// Raises `worst` to the slowest run. After an error, it holds the slowest one found by then.
    pub fn solve(mut self, worst: &mut Worst) -> Result<()> {
        // Subsets seldom multiply the plant's states by much, so one search for a few sites beats several for one.
        if self.observers.len() <= 2 && !self.is_modular {
            return self.refine(Onset::Any, &mut (0..self.observers.len()).collect(), worst);
        }
        Onset::each(self.graph, self.fault).into_iter().try_for_each(|onset| self.refine(onset, &mut Vec::new(), worst))
    }
}

impl Solver for Finite<'_> {
    fn site_count(&self) -> usize {
        self.observers.len()
    }

    fn slowest(&mut self, sites: &[usize], onset: Onset, beat: Bound) -> Result<Option<Candidate>> {
        let found = search::Search::new(self, sites, onset).slowest(onset)?;
        Ok(found.filter(|(age, _)| *age > beat).map(|(age, faulty)| Candidate { age, faulty, healthy: Vec::new() }))
    }

    fn react(&self, site: usize, faulty: &Run) -> Result<Reaction> {
        twin::find(self.graph, self.observers[site].site, self.fault, faulty, self.budget)
    }
}
