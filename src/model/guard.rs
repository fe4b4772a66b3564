//! Guards and invariants.

use serde::Serialize;

use super::{ClockId, Expr, Operator};
use crate::error::{Error, Result};
use crate::zone::Bound;

/// The largest clock constant, in time units. It leaves room to add up long chains of them.
pub(crate) const MAX_CLOCK_CONSTANT: i64 = 1 << 52;

/// A conjunction of clock bounds and integer conditions.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Guard {
    pub clocks: Vec<ClockBound<ClockId>>,
    pub conditions: Vec<Expr>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variable_bounds: Vec<VariableBound>,
}

/// A bound on `clock` if `upper`, and else on its negation: `x > 3` is `-x < -3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub(crate) struct ClockBound<C> {
    pub clock: C,
    pub upper: bool,
    pub bound: Bound,
}

/// A clock compared with a value that depends on variables.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct VariableBound {
    pub clock: ClockId,
    pub upper: bool,
    pub inclusive: bool,
    pub limit: Expr,
    /// How many of its guard's constant bounds were written before it.
    #[serde(skip)]
    pub position: usize,
}

impl<C> ClockBound<C> {
    pub fn new(clock: C, upper: bool, constant: i64, inclusive: bool) -> Self {
        Self { clock, upper, bound: Bound::new(if upper { constant } else { -constant }, inclusive) }
    }

    /// The constant that the clock is compared with.
    pub fn constant(&self) -> i64 {
        if self.upper { self.bound.value() } else { -self.bound.value() }
    }

    pub fn operator(&self) -> &'static str {
        operator(self.upper, self.bound.is_inclusive())
    }

    /// The bound that holds just where this one does not.
    pub fn negated(self) -> Self {
        Self { clock: self.clock, upper: !self.upper, bound: self.bound.complement() }
    }

    /// Whether it holds of a clock that reads `value`.
    pub fn admits(&self, value: i64) -> bool {
        self.bound >= Bound::at_most(if self.upper { value } else { -value })
    }
}

fn operator(upper: bool, inclusive: bool) -> &'static str {
    match (upper, inclusive) {
        (true, true) => "<=",
        (true, false) => "<",
        (false, true) => ">=",
        (false, false) => ">",
    }
}

impl VariableBound {
    /// The bound that it is while the variables have these `values`.
    pub fn at(&self, values: &[i32]) -> Result<ClockBound<ClockId>> {
        match self.limit.evaluate(values)? {
            // To a clock, all negative numbers are alike.
            limit @ ..=MAX_CLOCK_CONSTANT => Ok(ClockBound::new(self.clock, self.upper, limit.max(-1), self.inclusive)),
            limit => {
                Err(Error::input(format!("a clock bound becomes {limit}, and can be at most {MAX_CLOCK_CONSTANT}")))
            }
        }
    }

    pub fn operator(&self) -> &'static str {
        operator(self.upper, self.inclusive)
    }
}

impl Guard {
    /// Adds `clock operator limit`, for any comparison but `!=`.
    pub fn compare(&mut self, clock: ClockId, operator: Operator, limit: Expr) {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let inclusive = operator.accepts(Equal);
        for (_, upper) in [(Greater, true), (Less, false)].into_iter().filter(|(side, _)| !operator.accepts(*side)) {
            match limit {
                Expr::Constant(constant) => self.clocks.push(ClockBound::new(clock, upper, constant, inclusive)),
                _ => {
                    let (limit, position) = (limit.clone(), self.clocks.len());
                    self.variable_bounds.push(VariableBound { clock, upper, inclusive, limit, position });
                }
            }
        }
    }

    /// How many bounds and conditions it has.
    pub fn len(&self) -> usize {
        self.clocks.len() + self.conditions.len() + self.variable_bounds.len()
    }

    /// Each clock that it bounds, and whether from above.
    pub fn sides(&self) -> impl Iterator<Item = (ClockId, bool)> {
        let variable = self.variable_bounds.iter().map(|it| (it.clock, it.upper));
        self.clocks.iter().map(|it| (it.clock, it.upper)).chain(variable)
    }

    pub fn reads_clocks(&self) -> bool {
        self.sides().next().is_some()
    }

    pub fn has_deadline(&self) -> bool {
        self.sides().any(|(_, upper)| upper)
    }

    /// The bounds that depend on variables. Whoever tests the guard reports one that cannot be worked out.
    #[inline]
    pub fn variable_bounds_at<'a>(&'a self, values: &'a [i32]) -> impl Iterator<Item = ClockBound<ClockId>> + 'a {
        self.variable_bounds.iter().filter_map(|it| it.at(values).ok())
    }

    #[inline]
    pub fn bounds_at<'a>(&'a self, values: &'a [i32]) -> impl Iterator<Item = ClockBound<ClockId>> + 'a {
        self.clocks.iter().copied().chain(self.variable_bounds_at(values))
    }

    /// All that it computes from variables.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.conditions.iter().chain(self.variable_bounds.iter().map(|it| &it.limit))
    }
}
