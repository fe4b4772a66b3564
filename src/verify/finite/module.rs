//! Modular diagnosability: only the steps of the module at fault count towards the delay.
//!
//! After Contant, Lafortune and Teneketzis, *Diagnosability of discrete event systems with modular structure* (2006).

use crate::id::{Id, IdVec, sorted};
use crate::model::FaultId;
use crate::semantics::{ActionId, Graph, StateId, Transition};
use crate::verify::onset::Onset;

pub(super) struct Module {
    takes_part: IdVec<ActionId, bool>,
    /// Whether it can ever take another step.
    is_alive: IdVec<StateId, bool>,
}

impl Module {
    /// The components that commit `fault` by `onset`.
    pub fn of(graph: &Graph, fault: FaultId, onset: Onset) -> Self {
        let plant = &graph.plant;
        let edges = graph.actions.iter().filter(|it| onset.allows(&it.step)).flat_map(|it| &it.step.edges);
        let members = sorted(edges.filter(|&&edge| plant.edges[edge].faults.has(fault)).map(|&edge| plant.owner(edge)));
        let is_own = |&edge| members.contains(&plant.owner(edge));
        let takes_part: IdVec<ActionId, _> = graph.actions.iter().map(|it| it.step.edges.iter().any(is_own)).collect();
        let (mut sources, mut waiting) = (IdVec::<StateId, _>::from(vec![Vec::new(); graph.len()]), Vec::new());
        for state in (0..graph.len()).map(StateId::new) {
            graph.leaving(state).iter().for_each(|it| sources[it.target].push(state));
            waiting.extend(graph.leaving(state).iter().any(|it| takes_part[it.action]).then_some(state));
        }
        let mut is_alive = IdVec::from(vec![false; graph.len()]);
        while let Some(state) = waiting.pop() {
            if !std::mem::replace(&mut is_alive[state], true) {
                waiting.append(&mut sources[state]);
            }
        }
        Self { takes_part, is_alive }
    }

    /// A module with no way out idles for ever, as a plant does. Or else a part that stops dead would pass for noticed.
    pub fn counts(&self, source: StateId, transition: Transition) -> bool {
        self.takes_part[transition.action] || !self.is_alive[source]
    }
}
