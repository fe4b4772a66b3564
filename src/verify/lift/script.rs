//! Makes a run of the whole plant from the steps that it has to have.

use std::sync::Arc;

use super::planner::{Blocked, Freedom, Planner, Timing};
use super::routes::Routes;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{ComponentId, FaultId};
use crate::semantics::{Concrete, Step};
use crate::time::Ticks;
use crate::verify::run::{Ending, Run, onset};

/// The goals that the planner may look at: so many in any case, and so many for each next and each edge of the plant.
const LEAST_GOALS: usize = 20_000;
const GOALS_PER_ITEM: usize = 16;

/// Something that is to happen at some instant.
pub(super) struct PlannedStep {
    pub at: Ticks,
    /// A whole step, which is taken if the plant happens to allow it.
    pub preferred: Option<Step>,
    /// Otherwise a step with this event and these edges has to be taken.
    pub required: Option<Step>,
}

pub(super) struct Script<'a> {
    pub start: Arc<[i32]>,
    pub planned: Vec<PlannedStep>,
    pub scale: i128,
    /// A loop's position counts planned.
    pub ending: Ending,
    pub freedom: Freedom<'a>,
    pub stamps: Stamps,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stamps {
    Exact,
    /// Cues may come earlier or later than they say. The end keeps its distance from the onset of `fault`.
    Flexible {
        fault: Option<FaultId>,
    },
}

/// What came of a script.
pub(super) struct Execution {
    /// If it was blocked, this is the run up to there.
    pub run: Run,
    pub blocked: Option<Blocked>,
    /// An update that failed on the way.
    pub failure: Option<Error>,
}

struct Executor<'a> {
    script: &'a Script<'a>,
    scope: &'a [ComponentId],
    planner: Planner<'a>,
    /// How much later than the script the run is.
    lag: Ticks,
}

impl Script<'_> {
    /// Only the components in `scope` count, so they must share nothing with the others.
    pub fn execute(&self, routes: &Routes, scope: &[ComponentId], budget: &Budget) -> Result<Execution> {
        let plant = Concrete::among(&routes.network, self.start.to_vec(), self.scale, scope);
        let edges: usize = scope.iter().map(|&component| routes.ties.edges[component].len()).sum();
        let most_goals = LEAST_GOALS + GOALS_PER_ITEM * (self.planned.len() + edges);
        let planner = Planner::new(routes, plant, self.freedom, most_goals);
        let mut executor = Executor { script: self, scope, planner, lag: Ticks(0) };
        let (ending, blocked) = match executor.play() {
            Ok(ending) => (ending, None),
            Err(blocked) => (Ending::At(executor.planner.plant.now), Some(blocked)),
        };
        let Planner { moves, failure, goals_left, .. } = executor.planner;
        budget.spend((most_goals - goals_left + moves.len()) as u64)?;
        Ok(Execution { run: Run { start: self.start.clone(), moves, scale: self.scale, ending }, blocked, failure })
    }
}

impl Executor<'_> {
    fn play(&mut self) -> Result<Ending, Blocked> {
        let Script { planned, ending, .. } = self.script;
        let (prefix, lap) =
            planned.split_at(if let Ending::Loop { from, .. } = *ending { from } else { planned.len() });
        let (steps, mut fixed_end) = (planned.iter().filter_map(|next| next.required.as_ref()), None);
        let onset = match self.script.stamps {
            Stamps::Flexible { fault: Some(fault) } => onset(steps, self.planner.plant.network.plant, fault),
            _ => None,
        };
        for (at, next) in prefix.iter().enumerate() {
            self.follow(next, Ticks(0), fixed_end)?;
            if let (Ending::At(end), true) = (*ending, Some(at) == onset) {
                fixed_end = Some(end + self.lag);
            }
        }
        match *ending {
            Ending::At(end) => {
                let end = fixed_end.unwrap_or(end + self.lag);
                self.planner.horizon = Some(end);
                self.planner.wait_until(end).map(|()| Ending::At(end))
            }
            Ending::Loop { period, .. } => self.repeat(lap, period),
            Ending::Silence => self.repeat(&[], Ticks(0)),
            Ending::Drifts(end) => Err(Blocked { at: end, culprits: Vec::new() }),
        }
    }

    fn follow(&mut self, next: &PlannedStep, later: Ticks, end: Option<Ticks>) -> Result<(), Blocked> {
        let (planner, at) = (&mut self.planner, next.at + later + self.lag);
        let is_flexible = self.script.stamps != Stamps::Exact;
        planner.horizon = if is_flexible { end } else { Some(at) };
        let copy = |planner: &mut Planner| next.preferred.as_ref().is_some_and(|step| planner.copy(step, at));
        match &next.required {
            _ if copy(planner) => {}
            Some(step) if is_flexible => {
                planner.bring_about(step, Timing::Near(at))?;
                self.lag = planner.plant.now - next.at - later;
            }
            Some(step) => planner.bring_about(step, Timing::Exactly(at))?,
            None => {
                planner.wait_until(at)?;
                copy(planner);
            }
        }
        Ok(())
    }

    /// Plays `lap` again and again, or with no lap just lets time pass, until the plant rests or is where it was.
    fn repeat(&mut self, lap: &[PlannedStep], period: Ticks) -> Result<Ending, Blocked> {
        let is_optional = lap.iter().all(|next| next.required.is_none());
        // Brent's cycle finding.
        let mut landmark = None::<(Concrete, Ticks, usize)>;
        for round in 0usize.. {
            let (before, later) = (self.planner.moves.len(), Ticks(period.0 * round as i128));
            lap.iter().try_for_each(|next| self.follow(next, later, None))?;
            let planner = &mut self.planner;
            let hurried = planner.deadline().map(|(_, component)| component);
            if is_optional && hurried.is_none() && planner.moves.len() == before {
                return Ok(Ending::Silence);
            }
            if let (Some(hurried), []) = (hurried, lap) {
                planner.horizon = None;
                planner.relieve(hurried)?;
            }
            let now = lap.last().map_or(planner.plant.now, |next| next.at + later + self.lag);
            let (plant, moves) = (&self.planner.plant, self.planner.moves.len());
            match &landmark {
                Some((earlier, then, from)) if now > *then && moves > *from && self.is_as(now, earlier, *then) => {
                    return Ok(Ending::Loop { from: *from, period: now - *then });
                }
                _ if (round + 1).is_power_of_two() => landmark = Some((plant.clone(), now, moves)),
                _ => {}
            }
            match self.planner.goals_left.checked_sub(1 + lap.len()) {
                Some(left) => self.planner.goals_left = left,
                None => break,
            }
        }
        Err(Blocked { at: self.planner.plant.now, culprits: Vec::new() })
    }

    /// Whether no guard can tell the plant at `now` from the `earlier` one at `then`.
    fn is_as(&self, now: Ticks, earlier: &Concrete, then: Ticks) -> bool {
        let Planner { plant: present, routes, .. } = &self.planner;
        let clocks = |&id: &ComponentId| routes.clock_use.at(id, routes.network.plant.location_in(&present.state, id));
        present.state == earlier.state
            && self.scope.iter().flat_map(clocks).all(|(&clock, bounds)| {
                let (new, old) = (present.reading(clock, now), earlier.reading(clock, then));
                new == old || new.min(old).0 > i128::from(bounds.lower.max(bounds.upper)) * present.scale
            })
    }
}
