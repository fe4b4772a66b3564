//! A plant with a number on every clock. It uses no zones, so it can vouch for what the symbolic searches find.

use super::{Network, Step};
use crate::error::Result;
use crate::id::IdVec;
use crate::model::{ClockBound, ClockId};
use crate::time::Ticks;

#[derive(Clone)]
pub(crate) struct Concrete<'a> {
    network: &'a Network<'a>,
    /// Ticks per time unit.
    scale: i128,
    pub state: Vec<i32>,
    pub clocks: IdVec<ClockId, Ticks>,
    pub now: Ticks,
}

/// The instants, in whole ticks, at which something can happen. Both ends count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub from: Ticks,
    pub to: Option<Ticks>,
}

impl Window {
    pub fn holds(&self, instant: Ticks) -> bool {
        self.from <= instant && self.to.is_none_or(|to| instant <= to)
    }

    /// The part that is also within `other`, if there is one.
    pub fn meet(self, other: Self) -> Option<Self> {
        let both = Self { from: self.from.max(other.from), to: self.to.into_iter().chain(other.to).min() };
        both.holds(both.from).then_some(both)
    }
}

impl<'a> Concrete<'a> {
    /// The plant in `state`, one of [`Network::initial_states`], at time zero.
    pub fn new(network: &'a Network<'a>, state: Vec<i32>, scale: i128) -> Self {
        let clocks = vec![Ticks(0); network.plant.clocks.len()].into();
        Self { network, scale, state, clocks, now: Ticks(0) }
    }

    /// When `limit` holds of a clock that now reads `value`.
    fn when(&self, limit: ClockBound<ClockId>, value: Ticks) -> Window {
        let reached = self.now + Ticks(i128::from(limit.constant()) * self.scale) - value;
        let margin = Ticks((!limit.bound.is_inclusive()).into());
        match limit.upper {
            true => Window { from: self.now, to: Some(reached - margin) },
            false => Window { from: reached + margin, to: None },
        }
    }

    fn when_all(&self, start: Window, limits: impl IntoIterator<Item = ClockBound<ClockId>>) -> Option<Window> {
        limits.into_iter().try_fold(start, |window, limit| window.meet(self.when(limit, self.clocks[limit.clock])))
    }

    /// How long the plant can stay where it is.
    pub fn stay(&self) -> Result<Window> {
        let start = Window { from: self.now, to: self.network.is_urgent(&self.state)?.then_some(self.now) };
        let at_once = Window { from: self.now, to: Some(self.now) };
        Ok(self.when_all(start, self.network.plant.clock_invariant(&self.state)).unwrap_or(at_once))
    }

    /// The steps that the variables and locations allow.
    pub fn steps(&self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        self.network.steps(&self.state, &mut steps).map(|()| steps)
    }

    /// When `step`, one of [`Self::steps`], can be taken.
    pub fn window(&self, step: &Step) -> Result<Option<Window>> {
        let plant = self.network.plant;
        let Some(window) = self.when_all(self.stay()?, step.clock_guard(plant)) else { return Ok(None) };
        let mut after = self.state.clone();
        if !self.network.take(step, &mut after)? {
            return Ok(None);
        }
        Ok(plant.clock_invariant(&after).try_fold(window, |window, limit| {
            match step.resets(plant).filter(|&(clock, _)| clock == limit.clock).last() {
                Some((_, value)) => {
                    self.when(limit, Ticks(i128::from(value) * self.scale)).holds(self.now).then_some(window)
                }
                None => window.meet(self.when(limit, self.clocks[limit.clock])),
            }
        }))
    }

    /// Takes `step` at an instant within its window.
    pub fn take(&mut self, step: &Step, instant: Ticks) -> Result<()> {
        let waited = instant - std::mem::replace(&mut self.now, instant);
        self.clocks.iter_mut().for_each(|value| *value = *value + waited);
        for (clock, value) in step.resets(self.network.plant) {
            self.clocks[clock] = Ticks(i128::from(value) * self.scale);
        }
        self.network.take(step, &mut self.state).map(drop)
    }
}
