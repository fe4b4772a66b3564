//! Where a fault's delay begins.

use crate::model::{EdgeId, EventId, FaultId};
use crate::semantics::{Action, Graph, Slice, Step};

/// Which steps may be a run's first fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Onset {
    Any,
    Event(Option<EventId>),
    Edge(EdgeId),
}

impl Onset {
    pub fn allows(self, step: &Step) -> bool {
        match self {
            Self::Any => true,
            Self::Event(event) => step.event == event,
            Self::Edge(edge) => step.edges.contains(&edge),
        }
    }

    /// The same with the ids of `slice`, which must have it.
    pub fn within(self, slice: &Slice) -> Self {
        match self {
            Self::Any => self,
            Self::Event(event) => Self::Event(event.and_then(|event| slice.own_event(event))),
            Self::Edge(edge) => slice.edges.find(|own| *own == Some(edge)).map_or(Self::Any, Self::Edge),
        }
    }

    /// One for each event that can commit `fault`.
    pub fn each(graph: &Graph, fault: FaultId) -> Vec<Self> {
        let faulty = graph.actions.iter().filter(|action| action.faults.has(fault));
        let onsets: std::collections::BTreeSet<_> = faulty.map(|action| Self::Event(action.event())).collect();
        onsets.into_iter().collect()
    }
}

/// How far a run has come with one fault type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Healthy = 0,
    /// The delay is running.
    Faulty = 1,
    /// The fault has happened, but none of its indicators has since.
    Latent = 2,
}

impl Phase {
    pub fn from_number(number: u32) -> Self {
        [Self::Healthy, Self::Faulty, Self::Latent][number as usize]
    }

    /// The phase after `action`. `None` if that is a first fault which `onset` does not allow.
    #[inline]
    pub fn after(self, graph: &Graph, action: &Action, fault: FaultId, onset: Onset) -> Option<Self> {
        match self {
            Self::Healthy if action.faults.has(fault) => onset
                .allows(&action.step)
                .then_some(if graph.with_indicators.has(fault) { Self::Latent } else { Self::Faulty }),
            Self::Latent if action.exercises.has(fault) => Some(Self::Faulty),
            _ => Some(self),
        }
    }
}
