//! One step of the subset construction, clocks aside. The eager DFA, the lazy DFA and the checker all use it.

use serde::{Deserialize, Serialize};

use super::{Graph, StateId};
use crate::id::IdVec;
use crate::model::{EventId, FaultSet, Site};

/// A state, and the fault types that some run to it is free of.
pub(crate) type Member = (StateId, FaultSet);

/// What a site learns next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Letter {
    Event(EventId),
    /// Any events may have happened.
    Gap,
}

/// Scratch space for building subsets. Each comes out sorted, so that equal sets are equal slices.
#[derive(Debug)]
pub(crate) struct Determinizer {
    free: IdVec<StateId, FaultSet>,
    found: Vec<StateId>,
    waiting: Vec<StateId>,
}

impl Determinizer {
    pub fn new(graph: &Graph) -> Self {
        Self { free: vec![FaultSet::EMPTY; graph.len()].into(), found: Vec::new(), waiting: Vec::new() }
    }

    /// All that `seeds` lead to by steps that `site` does not see. With no site, no step is seen.
    pub fn close(
        &mut self,
        graph: &Graph,
        site: Option<&Site>,
        seeds: impl IntoIterator<Item = Member>,
    ) -> Vec<Member> {
        seeds.into_iter().for_each(|(state, free)| self.add(state, free));
        while let Some(state) = self.waiting.pop() {
            for (transition, action) in graph.moves(state) {
                if !site.is_some_and(|site| site.sees(action.event())) {
                    self.add(transition.target, self.free[state] & !action.faults);
                }
            }
        }
        self.found.sort_unstable();
        self.found.drain(..).map(|state| (state, std::mem::take(&mut self.free[state]))).collect()
    }

    /// The subset at the plant's start, for runs that begin `free` of these faults.
    pub fn start(&mut self, graph: &Graph, site: &Site, free: FaultSet) -> Vec<Member> {
        self.close(graph, Some(site), graph.initial.iter().map(|&state| (state, free)))
    }

    pub fn step(&mut self, graph: &Graph, site: &Site, from: &[Member], letter: Letter) -> Vec<Member> {
        let Letter::Event(event) = letter else { return self.close(graph, None, from.iter().copied()) };
        self.close(graph, Some(site), graph.after(from.iter().copied(), event))
    }

    #[inline]
    fn add(&mut self, state: StateId, free: FaultSet) {
        let known = self.free[state];
        if known | free != known {
            if known.is_empty() {
                self.found.push(state);
            }
            self.free[state] = known | free;
            self.waiting.push(state);
        }
    }
}

impl Graph {
    /// Where `event` leads from `members`, before any unseen step.
    pub fn after(&self, members: impl Iterator<Item = Member>, event: EventId) -> impl Iterator<Item = Member> {
        members.flat_map(move |(state, free)| {
            let moves = self.moves(state).filter(move |(_, action)| action.event() == Some(event));
            moves.map(move |(transition, action)| (transition.target, free & !action.faults))
        })
    }

    /// Every reachable state.
    pub fn anywhere(&self) -> Vec<Member> {
        self.reached().map(|state| (state, self.free[state])).collect()
    }
}

/// The fault types that some member is free of.
pub(crate) fn unrefuted(members: &[Member]) -> FaultSet {
    members.iter().map(|&(_, free)| free).collect()
}
