//! Codiagnosability of finite plants (sections 4.2 and 4.3 of the paper).
//!
//! The plant runs beside one lazily determinized fault-free copy per site, which takes the interleaving of unseen
//! steps out of the product. One depth-first pass over its faulty part finds a cycle or else the longest path.

mod observer;
mod search;
mod twin;

use observer::Observer;

use super::Run;
use super::refine::{Onset, Reaction, Slowest, Solver};
use crate::budget::Budget;
use crate::error::Result;
use crate::model::{FaultId, Site};
use crate::semantics::{Determinizer, Graph};
use crate::zone::Bound;

pub(super) struct Finite<'a> {
    graph: &'a Graph,
    fault: FaultId,
    observers: Vec<Observer<'a>>,
    determinizer: Determinizer,
    budget: &'a Budget,
}

impl<'a> Finite<'a> {
    /// A site whose subsets outnumber `most_subsets` goes on in the plain product.
    pub fn new(graph: &'a Graph, fault: FaultId, sites: &[&'a Site], most_subsets: usize, budget: &'a Budget) -> Self {
        let observers = sites.iter().map(|site| Observer::new(graph, site, fault, most_subsets)).collect();
        Self { graph, fault, observers, determinizer: Determinizer::new(graph), budget }
    }
}

impl Solver for Finite<'_> {
    const FEW_SITES: usize = 2;

    fn slowest(&mut self, sites: &[usize], onset: Onset, beat: Bound) -> Result<Option<Slowest>> {
        let found = search::Search::new(self, sites).slowest(onset)?;
        Ok(found.filter(|(age, _)| *age > beat).map(|(age, faulty)| Slowest { age, faulty, healthy: Vec::new() }))
    }

    fn react(&mut self, site: usize, faulty: &Run) -> Result<Reaction> {
        twin::find(self.graph, self.observers[site].site, self.fault, faulty, self.budget)
    }
}
