//! Forgetting what no guard can tell apart, so that searches end.

use super::matrix::unrolled;
use super::{Bound, Zone};

/// The largest constants that a clock is yet to be compared with, from below and from above.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lu {
    pub lower: i64,
    pub upper: i64,
}

impl Lu {
    /// Stands for "never compared".
    pub const NEVER: i64 = -1;
    const ALWAYS: i64 = 4 * Bound::MAX_CONSTANT;

    pub const UNUSED: Self = Self { lower: Self::NEVER, upper: Self::NEVER };
    /// The bounds of clock 0.
    pub const ZERO: Self = Self::both(0);
    /// A clock whose every value matters.
    pub const EXACT: Self = Self::both(Self::ALWAYS);
    /// A clock of which only the largest value matters.
    pub const HIGHEST: Self = Self { lower: Self::ALWAYS, upper: Self::NEVER };

    pub const fn both(constant: i64) -> Self {
        Self { lower: constant, upper: constant }
    }

    pub fn join(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.max(other.upper) }
    }

    pub fn scaled(self, factor: i64) -> Self {
        let scale = |constant: i64| if constant < 0 { constant } else { constant * factor };
        Self { lower: scale(self.lower), upper: scale(self.upper) }
    }
}

impl Zone {
    /// Whether each value in this zone has one in `other` that can do all that it can. `bounds` has clock 0 first.
    ///
    /// Herbreteau, Srivathsan and Walukiewicz, *Better abstractions for timed automata* (2012).
    #[inline]
    pub fn is_simulated_by(&self, other: &Self, bounds: &[Lu]) -> bool {
        let lowest = self.row(0);
        bounds.iter().enumerate().filter(|(_, y)| y.lower >= 0).all(|(y, Lu { lower, .. })| {
            let cells = self.row(y).iter().zip(other.row(y)).zip(lowest.iter().zip(bounds));
            !cells.into_iter().any(|((&mine, &theirs), (&lowest, x))| {
                theirs < mine && lowest >= Bound::at_most(-x.upper) && theirs + Bound::below(-lower) < lowest
            })
        })
    }

    /// Adds only values that some present value simulates, so the timed words that can follow stay the same.
    ///
    /// Extra-LU+ of Behrmann, Bouyer, Larsen and Pelánek, *Lower and upper bounds in zone-based abstractions of timed
    /// automata* (2006).
    pub fn extrapolate(&mut self, bounds: &[Lu]) {
        let (dim, mut changed) = (self.dim(), false);
        unrolled!(dim, {
            let (cells, bounds) = (&mut self.cells_mut()[..dim * dim], &bounds[..dim]);
            // Row 0 is read throughout, so it is rewritten last.
            for x in (0..dim).rev() {
                let past_lower = x != 0 && -cells[x].value() > bounds[x].lower;
                for y in (0..dim).filter(|&y| y != x) {
                    let past_upper = y != 0 && -cells[y].value() > bounds[y].upper;
                    let old = cells[x * dim + y];
                    let new = match x {
                        0 if past_upper => Bound::below(-bounds[y].upper).min(Bound::ZERO),
                        0 => old,
                        _ if past_lower || past_upper || old.value() > bounds[x].lower => Bound::NONE,
                        _ => old,
                    };
                    changed |= new != old;
                    cells[x * dim + y] = new;
                }
            }
        });
        if changed {
            self.close();
        }
    }
}
