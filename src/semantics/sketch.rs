//! Automata written down directly, over a plant's events, so that they can run in a product with it.

use std::sync::Arc;

use super::graph::Load;
use super::{Action, Graph, Shape, StateId, Step, Transition};
use crate::id::Id;
use crate::model::{ClockBound, EventId, FaultSet, Plant};
use crate::zone::Lu;

/// A state of such an automaton. All states have the same clocks, which are numbered from zero.
pub(crate) struct SketchState {
    pub invariant: Vec<ClockBound<usize>>,
    pub bounds: Vec<Lu>,
    pub edges: Vec<SketchEdge>,
}

pub(crate) struct SketchEdge {
    pub event: Option<EventId>,
    pub guard: Vec<ClockBound<usize>>,
    /// For each clock, whether it is reset.
    pub resets: Vec<bool>,
    pub target: usize,
}

impl Graph {
    /// The automaton starts in the first of `states`. It has no locations, variables or faults.
    pub fn sketch(plant: Arc<Plant>, states: impl IntoIterator<Item = SketchState>) -> Self {
        let mut graph = Self::empty(plant);
        graph.initial.push(StateId::new(0));
        for (SketchState { invariant, bounds, edges }, number) in states.into_iter().zip(0..) {
            graph.states.intern(&[number]);
            let first = graph.transitions.len() as u32;
            for SketchEdge { event, guard, resets, target } in edges {
                let load = |(clock, reset)| if reset { Load::Constant(0) } else { Load::Register(clock) };
                let (step, loads) = (Step::new(event, []), resets.into_iter().enumerate().map(load));
                let action = graph.actions.push(Action {
                    step,
                    faults: FaultSet::EMPTY,
                    exercises: FaultSet::EMPTY,
                    guard,
                    loads: loads.collect(),
                });
                graph.transitions.push(Transition { action, target: StateId::new(target) });
            }
            graph.leaving.push(first..graph.transitions.len() as u32);
            let registers = (0..bounds.len()).map(Id::new).collect();
            graph.shape_of.push(graph.shapes.push(Shape { registers, bounds, invariant, urgent: false }));
        }
        graph
    }
}
