//! The regions of a diagnoser's own clocks (Alur and Dill, *A theory of timed automata*, 1994).

use super::{Resets, Resources};
use crate::model::ClockBound;
use crate::zone::Bound;

/// For each clock, `None` once it is past the largest constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Region(Vec<Option<Reading>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Reading {
    /// Whole steps of the granularity.
    steps: i64,
    /// 0 if it is exactly on a step. Else its place among the clocks, by the part of a step left over.
    rank: usize,
}

const ZERO: Option<Reading> = Some(Reading { steps: 0, rank: 0 });

impl Region {
    pub fn zero(clocks: usize) -> Self {
        Self(vec![ZERO; clocks])
    }

    pub fn reset(&self, resets: Resets) -> Self {
        Self(self.0.iter().enumerate().map(|(clock, &it)| if resets.has(clock) { ZERO } else { it }).collect()).ranked()
    }

    /// The region that time leads to next, and the upper bound that stops holding there.
    pub fn next(&self, resources: &Resources) -> Option<(ClockBound<usize>, Self)> {
        let ranks = || self.0.iter().flatten().map(|reading| reading.rank);
        let leaves_a_step = ranks().min()? == 0;
        let moving = if leaves_a_step { 0 } else { ranks().max()? };
        let (clock, first) =
            self.0.iter().enumerate().find_map(|(clock, it)| Some((clock, it.filter(|it| it.rank == moving)?)))?;
        let line = (first.steps + i64::from(!leaves_a_step)) * resources.granularity.numerator;
        let advance = |Reading { steps, rank }| match leaves_a_step {
            true => (rank > 0 || i128::from(steps) < resources.steps()).then_some(Reading { steps, rank: rank + 1 }),
            false if rank == moving => Some(Reading { steps: steps + 1, rank: 0 }),
            false => Some(Reading { steps, rank }),
        };
        let next = Self(self.0.iter().map(|reading| reading.and_then(advance)).collect()).ranked();
        Some((ClockBound { clock, upper: true, bound: Bound::new(line, leaves_a_step) }, next))
    }

    /// Closes up the ranks, so that each region has one form.
    fn ranked(mut self) -> Self {
        let mut used: Vec<usize> = self.0.iter().flatten().map(|reading| reading.rank).chain([0]).collect();
        used.sort_unstable();
        used.dedup();
        self.0
            .iter_mut()
            .flatten()
            .for_each(|reading| reading.rank = used.partition_point(|&rank| rank < reading.rank));
        self
    }
}
