//! The answer for one fault type and one set of sites.

use super::Witness;
use super::finite::Finite;
use super::refine::Worst;
use super::timed::Timed;
use crate::budget::Budget;
use crate::error::Error;
use crate::model::{FaultId, Site};
use crate::semantics::Graph;
use crate::zone::Bound;

/// The supremum of the time since the first fault over the ambiguous runs: in time units, or in steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Delay {
    /// The supremum.
    pub bound: i64,
    /// Whether some run attains it.
    pub inclusive: bool,
}

impl Delay {
    fn new(age: Bound) -> Self {
        Self { bound: age.value(), inclusive: age.is_inclusive() }
    }

    /// The least Δ for which the plant is Δ-codiagnosable.
    pub fn min_delta(self) -> i64 {
        self.bound + i64::from(self.inclusive)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    Unreachable,
    /// Always noticed. There is no slowest run if the fault is seen as it happens.
    Noticed {
        delay: Delay,
        slowest: Option<Witness>,
    },
    Hidden {
        witness: Witness,
    },
    /// A limit was hit. The delay is at least that of the slowest run found by then.
    Unknown {
        limit: Error,
        slowest: Option<(Delay, Witness)>,
    },
}

/// A [`Verdict`] without its runs, ordered from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Promise {
    Unreachable,
    Noticed(Delay),
    /// A limit was hit, so it may be anything short of the worst.
    Unknown,
    Hidden,
}

impl Promise {
    /// What diagnosers that were certified promise. With no delay, the fault cannot happen.
    pub fn certified(delay: Option<Delay>) -> Self {
        delay.map_or(Self::Unreachable, Self::Noticed)
    }

    pub fn delay(self) -> Option<Delay> {
        if let Self::Noticed(delay) = self { Some(delay) } else { None }
    }

    /// `None` if that is not known.
    pub fn is_codiagnosable(self) -> Option<bool> {
        (self != Self::Unknown).then_some(self != Self::Hidden)
    }
}

impl Verdict {
    pub fn of(graph: &Graph, fault: FaultId, sites: &[&Site], budget: &Budget) -> Self {
        Self::with_subset_limit(graph, fault, sites, 10_000 + 8 * graph.len(), budget)
    }

    pub(super) fn with_subset_limit(
        graph: &Graph,
        fault: FaultId,
        sites: &[&Site],
        most_subsets: usize,
        budget: &Budget,
    ) -> Self {
        if !graph.possible_faults.has(fault) {
            return Self::Unreachable;
        }
        let mut worst = Worst::default();
        let solved = match graph.plant.is_timed() {
            true => Timed { graph, fault, sites, budget }.solve(&mut worst),
            false => Finite::new(graph, fault, sites, most_subsets, budget).solve(&mut worst),
        };
        if let Some(Err(limit)) = worst.0.as_ref().map(|(_, witness)| witness.vouch(graph, fault, sites)) {
            return Self::Unknown { limit, slowest: None };
        }
        let delay = Delay::new(worst.age());
        match (solved, worst.0) {
            (_, Some((Bound::NONE, witness))) => Self::Hidden { witness },
            (Ok(()), slowest) => Self::Noticed { delay, slowest: slowest.map(|(_, witness)| witness) },
            (Err(limit), slowest) => Self::Unknown { limit, slowest: slowest.map(|(_, witness)| (delay, witness)) },
        }
    }

    pub fn promise(&self) -> Promise {
        match self {
            Self::Unreachable => Promise::Unreachable,
            Self::Noticed { delay, .. } => Promise::Noticed(*delay),
            Self::Hidden { .. } => Promise::Hidden,
            Self::Unknown { .. } => Promise::Unknown,
        }
    }

    pub fn delay(&self) -> Option<Delay> {
        self.promise().delay()
    }

    pub fn slowest(&self) -> Option<&Witness> {
        if let Self::Noticed { slowest, .. } = self { slowest.as_ref() } else { None }
    }

    /// Whether the fault is always noticed, and before `delta` if that is given. `None` if that is not known.
    pub fn holds(&self, delta: Option<i64>) -> Option<bool> {
        match self {
            _ if self.counterexample(delta).is_some() => Some(false),
            Self::Unknown { .. } => None,
            _ => Some(true),
        }
    }

    /// The run that shows why it does not hold.
    pub fn counterexample(&self, delta: Option<i64>) -> Option<&Witness> {
        match self {
            Self::Hidden { witness } => Some(witness),
            Self::Noticed { delay, slowest: Some(witness) } | Self::Unknown { slowest: Some((delay, witness)), .. } => {
                delta.is_some_and(|delta| delay.min_delta() > delta).then_some(witness)
            }
            _ => None,
        }
    }
}
