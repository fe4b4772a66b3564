//! One site's fault-free copy of the plant, determinized as far as it is needed.

use std::ops::Range;

use crate::budget::Budget;
use crate::error::Result;
use crate::id::{Id, IdVec, ids};
use crate::intern::Interner;
use crate::model::{EventId, FaultId, FaultSet, Site};
use crate::semantics::{Determinizer, Graph, Member, StateId};

ids!(SubsetId);

/// Once there are too many subsets, each step is split into one successor per plant state. That is the paper's plain
/// product, whose size is bounded by the plant's. Both kinds of successor accept the same words, so they can be mixed.
pub(super) struct Observer<'a> {
    graph: &'a Graph,
    pub site: &'a Site,
    healthy: FaultSet,
    most_subsets: usize,
    subsets: Interner<SubsetId, StateId>,
    columns: IdVec<EventId, usize>,
    width: usize,
    /// For each subset and seen event, a range of `targets`, once it is known.
    table: Vec<Option<Range<u32>>>,
    targets: Vec<SubsetId>,
}

impl<'a> Observer<'a> {
    pub fn new(graph: &'a Graph, site: &'a Site, fault: FaultId, most_subsets: usize) -> Self {
        let mut columns = IdVec::from(vec![0; site.observes.len()]);
        site.events().enumerate().for_each(|(column, event)| columns[event] = column);
        let (healthy, width) = (FaultSet::only(fault), site.events().count());
        let (subsets, table, targets) = <_>::default();
        Self { graph, site, healthy, most_subsets, subsets, columns, width, table, targets }
    }

    fn intern(&mut self, members: &[Member]) -> SubsetId {
        let (subset, _) = self.subsets.intern(&members.iter().map(|&(state, _)| state).collect::<Vec<_>>());
        self.table.resize(self.subsets.len() * self.width, None);
        subset
    }

    pub fn start(&mut self, determinizer: &mut Determinizer) -> SubsetId {
        self.intern(&determinizer.start(self.graph, self.site, self.healthy))
    }

    /// Where a seen event leads. Empty if no fault-free run has it here.
    #[inline]
    pub fn step(
        &mut self,
        from: SubsetId,
        event: EventId,
        determinizer: &mut Determinizer,
        budget: &Budget,
    ) -> Result<&[SubsetId]> {
        let cell = from.index() * self.width + self.columns[event];
        let range = match self.table[cell].clone() {
            Some(range) => range,
            None => {
                let first = self.targets.len() as u32;
                self.extend(from, event, determinizer, budget)?;
                self.table[cell].insert(first..self.targets.len() as u32).clone()
            }
        };
        Ok(&self.targets[range.start as usize..range.end as usize])
    }

    fn extend(
        &mut self,
        from: SubsetId,
        event: EventId,
        determinizer: &mut Determinizer,
        budget: &Budget,
    ) -> Result<()> {
        let members = self.subsets.get(from).iter().map(|&state| (state, self.healthy));
        let mut seeds: Vec<Member> = self.graph.after(members, event).filter(|(_, free)| !free.is_empty()).collect();
        seeds.sort_unstable();
        seeds.dedup();
        let together = if self.subsets.len() < self.most_subsets { usize::MAX } else { 1 };
        for seeds in seeds.chunks(together) {
            let members = determinizer.close(self.graph, Some(self.site), seeds.iter().copied());
            budget.spend(members.len() as u64)?;
            let subset = self.intern(&members);
            self.targets.push(subset);
        }
        Ok(())
    }
}
