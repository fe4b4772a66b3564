//! Solves systems of difference constraints over instants, in which one unknown period may appear.

use std::collections::VecDeque;

use crate::budget::Budget;
use crate::error::Result;
use crate::time::Ticks;

/// Instant `later` is at least `units` time units and `periods` periods after `earlier`, or more if `strict`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub earlier: usize,
    pub later: usize,
    pub units: i64,
    pub periods: i8,
    pub strict: bool,
}

pub(super) struct Solution {
    /// The earliest value of each instant. Instant 0 is zero.
    pub instants: Vec<Ticks>,
    pub period: Ticks,
    /// Ticks per time unit.
    pub scale: i128,
}

/// A solution on the coarsest decimal grid that has one, with the positive period nearest to `pace` time units.
pub(super) fn solve(count: usize, spacings: &[Spacing], pace: i64, budget: &Budget) -> Result<Option<Solution>> {
    let mut leaving = vec![Vec::new(); count];
    spacings.iter().for_each(|spacing| leaving[spacing.earlier].push(*spacing));
    // A cycle has at most `count` strict spacings to find room for within one unit.
    let finest = (100 * count).ilog10() + 1;
    for scale in [1, 2].into_iter().chain((1..=finest).map(|digits| 10i128.pow(digits))) {
        // The periods that work are an interval, so the search for one never has to turn round.
        let (mut period, mut direction) = (Ticks(i128::from(pace) * scale), 0);
        while period > Ticks(0) {
            match earliest(&leaving, scale, period, budget)? {
                Ok(instants) => return Ok(Some(Solution { instants, period, scale })),
                Err(Excess { periods, .. }) if periods == 0 || periods.signum() == direction => break,
                Err(Excess { ticks, periods }) => {
                    direction = -periods.signum();
                    period = period + Ticks(direction * ((ticks.0 + periods.abs() - 1) / periods.abs()));
                }
            }
        }
    }
    Ok(None)
}

/// A cycle of spacings that asks for an instant to be `ticks` after itself, with this many periods in it.
struct Excess {
    ticks: Ticks,
    periods: i128,
}

/// Bellman and Ford's longest paths, with a look for a cycle among the reasons now and then.
fn earliest(
    leaving: &[Vec<Spacing>],
    scale: i128,
    period: Ticks,
    budget: &Budget,
) -> Result<Result<Vec<Ticks>, Excess>> {
    let count = leaving.len();
    let length =
        |it: &Spacing| Ticks(i128::from(it.units) * scale + i128::from(it.periods) * period.0 + i128::from(it.strict));
    let (mut instants, mut reasons) = (vec![Ticks(0); count], vec![None::<Spacing>; count]);
    let (mut waiting, mut is_waiting) = ((0..count).collect::<VecDeque<_>>(), vec![true; count]);
    for round in 1.. {
        let Some(earlier) = waiting.pop_front() else { break };
        is_waiting[earlier] = false;
        budget.spend(1)?;
        for spacing in &leaving[earlier] {
            if instants[earlier] + length(spacing) > instants[spacing.later] {
                instants[spacing.later] = instants[earlier] + length(spacing);
                reasons[spacing.later] = Some(*spacing);
                if !std::mem::replace(&mut is_waiting[spacing.later], true) {
                    waiting.push_back(spacing.later);
                }
            }
        }
        if round % count == 0
            && let Some(cycle) = cycle_among(&reasons)
        {
            let ticks = cycle.iter().fold(Ticks(0), |sum, spacing| sum + length(spacing));
            return Ok(Err(Excess { ticks, periods: cycle.iter().map(|it| i128::from(it.periods)).sum() }));
        }
    }
    let zero = instants[0];
    Ok(Ok(instants.into_iter().map(|instant| instant - zero).collect()))
}

fn cycle_among(reasons: &[Option<Spacing>]) -> Option<Vec<Spacing>> {
    let mut walked_from = vec![None; reasons.len()];
    for start in 0..reasons.len() {
        let mut at = Some(start);
        while let Some(node) = at.filter(|&node| walked_from[node].is_none()) {
            walked_from[node] = Some(start);
            at = reasons[node].map(|reason| reason.earlier);
        }
        if let Some(first) = at.filter(|&node| walked_from[node] == Some(start)) {
            let next = |reason: &Spacing| reasons[reason.earlier].filter(|_| reason.earlier != first);
            return Some(std::iter::successors(reasons[first], next).collect());
        }
    }
    None
}
