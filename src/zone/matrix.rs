//! The matrix and its exact operations.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::Bound;

/// A non-empty zone in canonical form. Clock 0 is the constant zero, and entry `(x, y)` bounds `x - y`.
///
/// An operation that may empty the zone returns `false` when it does, and the zone must then be dropped.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Zone {
    dim: usize,
    cells: Cells,
}

/// Two clocks fit without an allocation. With room for more, each move of a zone would be a call to `memcpy`.
type Cells = SmallVec<[Bound; 9]>;

/// Runs `body` with `dim` as a constant if it is small, as most are, so that its loops are unrolled.
macro_rules! unrolled {
    ($dim:ident, $body:expr) => {
        match $dim {
            2 => unrolled!($dim = 2, $body),
            3 => unrolled!($dim = 3, $body),
            4 => unrolled!($dim = 4, $body),
            _ => $body,
        }
    };
    ($dim:ident = $constant:literal, $body:expr) => {{
        let $dim: usize = $constant;
        $body
    }};
}
pub(super) use unrolled;

/// Where a clock gets its value in [`Zone::gather`]: another clock, plus a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub clock: usize,
    pub plus: i64,
}

/// `x - y` is within `bound`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Constraint {
    pub x: usize,
    pub y: usize,
    pub bound: Bound,
}

impl Constraint {
    pub fn negated(self) -> Self {
        Self { x: self.y, y: self.x, bound: self.bound.complement() }
    }
}

impl Origin {
    pub const RESET: Self = Self::keep(0);

    pub const fn keep(clock: usize) -> Self {
        Self { clock, plus: 0 }
    }
}

impl Clone for Zone {
    // The derived one copies cell by cell.
    #[inline]
    fn clone(&self) -> Self {
        Self { dim: self.dim, cells: SmallVec::from_slice(&self.cells) }
    }
}

impl Zone {
    /// `clocks` clocks, all at zero.
    pub fn zero(clocks: usize) -> Self {
        let dim = clocks + 1;
        Self { dim, cells: smallvec![Bound::ZERO; dim * dim] }
    }

    /// The number of clocks, with clock 0.
    #[inline]
    pub fn dim(&self) -> usize {
        self.dim
    }

    #[inline]
    pub fn get(&self, x: usize, y: usize) -> Bound {
        self.cells[x * self.dim + y]
    }

    #[inline]
    pub(super) fn set(&mut self, x: usize, y: usize, bound: Bound) {
        self.cells[x * self.dim + y] = bound;
    }

    #[inline]
    pub(super) fn cells_mut(&mut self) -> &mut [Bound] {
        &mut self.cells
    }

    #[inline]
    pub(super) fn row(&self, x: usize) -> &[Bound] {
        &self.cells[x * self.dim..(x + 1) * self.dim]
    }

    /// Whether some value in the zone has `x - y` within `bound`.
    #[inline]
    pub fn allows(&self, x: usize, y: usize, bound: Bound) -> bool {
        self.get(y, x) + bound >= Bound::ZERO
    }

    /// Keeps the values with `x - y` within `bound`.
    #[inline]
    #[must_use]
    pub fn constrain(&mut self, x: usize, y: usize, bound: Bound) -> bool {
        if bound >= self.get(x, y) {
            return true;
        }
        if !self.allows(x, y, bound) {
            return false;
        }
        self.tighten(x, y, bound);
        true
    }

    fn tighten(&mut self, x: usize, y: usize, bound: Bound) {
        let dim = self.dim;
        unrolled!(dim, {
            let cells = &mut self.cells[..dim * dim];
            // Row `y` and column `x` cannot tighten, so they can be read while the rest is written.
            for i in 0..dim {
                let to_y = cells[i * dim + x] + bound;
                if to_y < cells[i * dim + y] {
                    for j in 0..dim {
                        cells[i * dim + j] = cells[i * dim + j].min(to_y + cells[y * dim + j]);
                    }
                }
            }
        });
    }

    /// Keeps the values that meet all of `constraints`.
    #[inline]
    #[must_use]
    pub fn satisfy(&mut self, constraints: impl IntoIterator<Item = Constraint>) -> bool {
        constraints.into_iter().all(|Constraint { x, y, bound }| self.constrain(x, y, bound))
    }

    /// Every finite entry off the diagonal.
    pub fn constraints(&self) -> impl Iterator<Item = Constraint> + Clone {
        let cells = (0..self.dim).flat_map(move |x| (0..self.dim).map(move |y| (x, y)));
        cells.map(|(x, y)| Constraint { x, y, bound: self.get(x, y) }).filter(|it| it.x != it.y && it.bound.is_finite())
    }

    /// Keeps the values with `low <= clock <= high`.
    #[must_use]
    pub fn confine(&mut self, clock: usize, low: i64, high: i64) -> bool {
        self.constrain(clock, 0, Bound::at_most(high)) && self.constrain(0, clock, Bound::at_most(-low))
    }

    /// Lets any amount of time pass.
    #[inline]
    pub fn elapse(&mut self) {
        for x in 1..self.dim {
            self.set(x, 0, Bound::NONE);
        }
    }

    /// A zone over new clocks, each copied from an old one or set to a constant. This resets, renames and drops
    /// clocks in one pass. `origins` leaves out clock 0.
    #[inline]
    pub fn gather(&self, origins: &[Origin]) -> Self {
        let dim = origins.len() + 1;
        let mut cells: Cells = smallvec![Bound::ZERO; dim * dim];
        for (x, new_row) in std::iter::once(&Origin::RESET).chain(origins).zip(cells.chunks_exact_mut(dim)) {
            let row = self.row(x.clock);
            new_row[0] = row[0] + Bound::at_most(x.plus);
            for (y, cell) in origins.iter().zip(&mut new_row[1..]) {
                *cell = row[y.clock] + Bound::at_most(x.plus - y.plus);
            }
        }
        Self { dim, cells }
    }

    /// The zone with the clocks that `is_reset` picks set to zero.
    pub fn with_reset(&self, is_reset: impl Fn(usize) -> bool) -> Self {
        let origin = |clock| if is_reset(clock) { Origin::RESET } else { Origin::keep(clock) };
        self.gather(&(1..self.dim).map(origin).collect::<SmallVec<[_; 8]>>())
    }

    /// [`Self::gather`] of the part that meets `guard`, if any does.
    #[inline]
    pub fn step(&self, guard: &[Constraint], origins: &[Origin]) -> Option<Self> {
        if !guard.iter().all(|it| self.allows(it.x, it.y, it.bound)) {
            return None;
        }
        if guard.iter().all(|it| self.get(it.x, it.y) <= it.bound) {
            return Some(self.gather(origins));
        }
        let mut enabled = self.clone();
        enabled.satisfy(guard.iter().copied()).then(|| enabled.gather(origins))
    }

    /// Lets `clock` take any value.
    pub fn free(&mut self, clock: usize) {
        for other in (0..self.dim).filter(|&other| other != clock) {
            self.set(clock, other, Bound::NONE);
            self.set(other, clock, self.get(other, 0));
        }
    }

    /// Adds `amount` to one clock.
    #[inline]
    pub fn shift(&mut self, clock: usize, amount: i64) {
        for other in (0..self.dim).filter(|&other| other != clock) {
            self.set(clock, other, self.get(clock, other) + Bound::at_most(amount));
            self.set(other, clock, self.get(other, clock) + Bound::at_most(-amount));
        }
    }

    /// The same zone in a unit `factor` times finer.
    pub fn scaled(&self, factor: i64) -> Self {
        Self { dim: self.dim, cells: self.cells.iter().map(|bound| bound.scaled(factor)).collect() }
    }

    #[inline]
    pub fn is_within(&self, other: &Self) -> bool {
        debug_assert_eq!(self.dim, other.dim);
        self.cells.iter().zip(&other.cells).all(|(mine, theirs)| mine <= theirs)
    }

    /// Restores canonical form after entries were loosened.
    pub(super) fn close(&mut self) {
        let dim = self.dim;
        unrolled!(dim, {
            let cells = &mut self.cells[..dim * dim];
            for k in 0..dim {
                for i in 0..dim {
                    let to_k = cells[i * dim + k];
                    if i != k && to_k.is_finite() {
                        for j in 0..dim {
                            cells[i * dim + j] = cells[i * dim + j].min(to_k + cells[k * dim + j]);
                        }
                    }
                }
            }
        });
    }

    fn is_canonical(&self) -> bool {
        let clocks = || 0..self.dim;
        clocks().all(|i| clocks().all(|k| clocks().all(|j| self.get(i, j) <= self.get(i, k) + self.get(k, j))))
    }

    /// Whether a matrix read from a file is a zone with `dim` rows.
    pub fn is_well_formed(&self, dim: usize) -> bool {
        let in_range = |bound: &Bound| !bound.is_finite() || bound.value().abs() <= 4 * Bound::MAX_CONSTANT;
        self.dim == dim
            && self.cells.len() == dim * dim
            && self.cells.iter().all(in_range)
            && (0..dim).all(|x| self.get(x, x) == Bound::ZERO)
            && self.is_canonical()
    }
}
