//! A graph's fault-free runs as they can look through inexact stamps.

use super::graph::Load;
use super::{Graph, StateId};
use crate::id::{Id, IdVec};
use crate::model::{ClockBound, ClockId, EventId, FaultId, FaultSet};
use crate::zone::{Bound, Lu};

impl Graph {
    /// Each run free of `fault` becomes one of this graph if its steps are moved in time, in order, so that no span
    /// between two of them changes by more than `slack`. Its unit of time is `scale` times finer.
    ///
    /// It has more runs than those, since the changes to spans that follow each other can add up.
    pub fn loosened(
        &self,
        fault: FaultId,
        scale: i64,
        slack: i64,
        renamed: impl Fn(EventId) -> Option<EventId>,
    ) -> Self {
        let wider = |bounds: &mut Vec<ClockBound<usize>>| {
            bounds.iter_mut().for_each(|it| it.bound = it.bound.scaled(scale) + Bound::at_most(slack));
            bounds.retain(|it| it.upper || it.constant() >= 0);
        };
        let mut loose = self.clone();
        loose.retain(|_, action| !action.faults.has(fault));
        let mut is_done = IdVec::from(vec![false; self.actions.len()]);
        for source in (0..self.len()).map(StateId::new) {
            for transition in self.leaving(source).iter().filter(|it| !std::mem::replace(&mut is_done[it.action], true))
            {
                let (action, from) = (&mut loose.actions[transition.action], self.shape(source));
                (action.faults, action.step.event) = (FaultSet::EMPTY, action.event().and_then(&renamed));
                wider(&mut action.guard);
                for load in &mut action.loads {
                    if let Load::Constant(value) = load {
                        *value *= scale;
                    }
                }
                let stay = if from.urgent { Load::Register(from.registers.len()) } else { Load::Constant(0) };
                action.loads.extend(self.shape(transition.target).urgent.then_some(stay));
            }
        }
        for shape in loose.shapes.iter_mut() {
            wider(&mut shape.invariant);
            for bounds in &mut shape.bounds {
                *bounds = bounds.scaled(scale);
                bounds.upper += if bounds.upper >= 0 { slack } else { 0 };
            }
            // Urgent states in a row are one instant, which may become one span. One more register measures it.
            if std::mem::take(&mut shape.urgent) {
                shape.invariant.push(ClockBound::new(shape.registers.len(), true, slack, true));
                shape.bounds.push(Lu { upper: slack, ..Lu::UNUSED });
                shape.registers.push(ClockId::new(0));
            }
        }
        loose
    }
}
