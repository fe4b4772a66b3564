//! A timed word as an automaton, so that "can the plant do this?" is one more product.

use std::sync::Arc;

use super::graph::Load;
use super::{Action, Graph, Shape, StateId, Step, Transition};
use crate::id::Id;
use crate::model::{ClockBound, ClockId, EventId, FaultSet, Plant};
use crate::zone::{Bound, Lu};

impl Graph {
    /// Takes each of `letters` exactly its delay after the one before. State `n` is the one after `n` letters.
    ///
    /// With `back_to`, the last letter leads to that state instead. Without, the automaton then waits for ever.
    pub fn of_word(plant: Arc<Plant>, letters: &[(i64, Option<EventId>)], back_to: Option<usize>) -> Self {
        let mut graph = Self::empty(plant);
        graph.initial.push(StateId::new(0));
        let shape =
            |invariant, lu| Shape { registers: vec![ClockId::new(0)], bounds: vec![lu], invariant, urgent: false };
        for (at, &(delay, event)) in letters.iter().enumerate() {
            let upper = ClockBound { clock: 0, upper: true, bound: Bound::at_most(delay) };
            let lower = ClockBound { clock: 0, upper: false, bound: Bound::at_most(-delay) };
            let step = Step { event, edges: <_>::default() };
            let action = Action { step, faults: FaultSet::EMPTY, guard: vec![lower], loads: vec![Load::Constant(0)] };
            let target = StateId::new(back_to.filter(|_| at + 1 == letters.len()).unwrap_or(at + 1));
            graph.transitions.push(Transition { action: graph.actions.push(action), target });
            graph.leaving.push(at as u32..at as u32 + 1);
            graph.shape_of.push(graph.shapes.push(shape(vec![upper], Lu::both(delay))));
        }
        graph.leaving.push(0..0);
        graph.shape_of.push(graph.shapes.push(shape(Vec::new(), Lu::UNUSED)));
        graph
    }
}
