//! The answer for one fault type and one set of sites.

use super::witness::Witness;
use crate::error::Error;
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
    pub(super) fn new(age: Bound) -> Self {
        Self { bound: age.value(), inclusive: age.is_inclusive() }
    }

    pub(super) fn age(self) -> Bound {
        Bound::new(self.bound, self.inclusive)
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
    /// Always noticed within `at_most`, but no run was found that attains it.
    Bounded {
        at_most: Delay,
        slowest: Option<(Delay, Witness)>,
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
    /// Within this, if not sooner.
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
    pub fn promise(&self) -> Promise {
        match self {
            Self::Unreachable => Promise::Unreachable,
            Self::Noticed { delay, .. } | Self::Bounded { at_most: delay, .. } => Promise::Noticed(*delay),
            Self::Hidden { .. } => Promise::Hidden,
            Self::Unknown { .. } => Promise::Unknown,
        }
    }

    pub fn delay(&self) -> Option<Delay> {
        self.promise().delay()
    }

    /// Where the delay is not known exactly, the longest that a run was found to have.
    pub fn at_least(&self) -> Option<Delay> {
        match self {
            Self::Bounded { slowest: None, .. } => Some(Delay { bound: 0, inclusive: false }),
            Self::Bounded { slowest, .. } | Self::Unknown { slowest, .. } => slowest.as_ref().map(|(delay, _)| *delay),
            _ => None,
        }
    }

    /// The slowest run found of a fault that is always noticed.
    pub fn slowest(&self) -> Option<&Witness> {
        match self {
            Self::Noticed { slowest, .. } => slowest.as_ref(),
            Self::Bounded { slowest, .. } => slowest.as_ref().map(|(_, witness)| witness),
            _ => None,
        }
    }

    /// Whether the fault is always noticed, and before `delta` if that is given. `None` if that is not known.
    pub fn holds(&self, delta: Option<i64>) -> Option<bool> {
        match self {
            _ if self.counterexample(delta).is_some() => Some(false),
            Self::Unknown { .. } => None,
            Self::Bounded { at_most, .. } if delta.is_some_and(|delta| at_most.min_delta() > delta) => None,
            _ => Some(true),
        }
    }

    /// Why [`Self::holds`] has no answer.
    pub fn why_open(&self) -> Error {
        match self {
            Self::Unknown { limit, .. } => limit.clone(),
            _ => Error::limit(
                "no answer: the delay is proved only within bounds, and the one asked for lies between them",
            ),
        }
    }

    /// The run that shows why it does not hold.
    pub fn counterexample(&self, delta: Option<i64>) -> Option<&Witness> {
        match self {
            Self::Hidden { witness } => Some(witness),
            Self::Noticed { delay, slowest: Some(witness) }
            | Self::Bounded { slowest: Some((delay, witness)), .. }
            | Self::Unknown { slowest: Some((delay, witness)), .. } => {
                delta.is_some_and(|delta| delay.min_delta() > delta).then_some(witness)
            }
            _ => None,
        }
    }
}
