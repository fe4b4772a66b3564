//! One entry of a difference-bound matrix.

use std::fmt;
use std::ops::Add;

use serde::{Deserialize, Serialize};

/// `< n`, `<= n`, or no bound at all. A tighter bound compares as less.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Bound(i64);

impl Bound {
    /// The least whole number that it does not allow.
    #[inline]
    pub fn first_beyond(self) -> i64 {
        self.value().saturating_add(self.is_inclusive().into())
    }

    pub const NONE: Self = Self(i64::MAX);
    pub const ZERO: Self = Self::at_most(0);
    /// Constants up to this size can be added along any path that a canonical matrix holds.
    pub const MAX_CONSTANT: i64 = 1 << 58;

    #[inline]
    pub const fn new(value: i64, inclusive: bool) -> Self {
        Self(2 * value + inclusive as i64)
    }

    #[inline]
    pub const fn at_most(value: i64) -> Self {
        Self::new(value, true)
    }

    #[inline]
    pub const fn below(value: i64) -> Self {
        Self::new(value, false)
    }

    #[inline]
    pub const fn value(self) -> i64 {
        self.0 >> 1
    }

    #[inline]
    pub const fn is_inclusive(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        self != Self::NONE
    }

    /// The bound on `y - x` that holds exactly where this finite bound on `x - y` does not.
    #[inline]
    pub const fn complement(self) -> Self {
        Self(1 - self.0)
    }

    /// The tightest bound that this one implies, in a unit `factor` times coarser.
    pub fn coarser(self, factor: i64) -> Self {
        let (whole, part) = (self.value().div_euclid(factor), self.value().rem_euclid(factor));
        if self.is_finite() { Self::new(whole + i64::from(part > 0), part == 0 && self.is_inclusive()) } else { self }
    }

    /// The same bound in a unit `factor` times finer.
    #[inline]
    pub fn scaled(self, factor: i64) -> Self {
        if self.is_finite() { Self::new(self.value() * factor, self.is_inclusive()) } else { self }
    }
}

impl Add for Bound {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_finite() && other.is_finite() {
            Self(self.0 + other.0 - ((self.0 | other.0) & 1))
        } else {
            Self::NONE
        }
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.is_finite(), self.is_inclusive()) {
            (false, _) => f.write_str("<inf"),
            (true, true) => write!(f, "<={}", self.value()),
            (true, false) => write!(f, "<{}", self.value()),
        }
    }
}
