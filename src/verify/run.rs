//! Runs with concrete stamps, and the check that they are runs of the plant at all.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::model::{ComponentId, EventId, FaultId, Plant, Site};
use crate::numbers::least_common_multiple;
use crate::semantics::{Concrete, Graph, Network, StateId, Step, Transition};
use crate::time::{Duration, Ticks};

/// In a finite plant, the faulty run's `n`th step is at tick `n`, and a healthy run's steps are at the tick of the
/// next event that it shares with the faulty one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    /// The variables and locations at time zero.
    pub start: Arc<[i32]>,
    pub moves: Vec<Move>,
    /// Ticks per time unit.
    pub scale: i128,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Move {
    pub at: Ticks,
    pub step: Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// The run is shown through this instant.
    At(Ticks),
    /// Nothing more ever happens.
    Silence,
    /// The moves from this position on repeat for ever, each time a `period` later.
    Loop { from: usize, period: Ticks },
    /// Shown through this instant. It goes on for ever, but its stamps never repeat exactly.
    Drifts(Ticks),
}

impl Move {
    pub(super) fn of(graph: &Graph, at: Ticks, transition: Transition) -> Self {
        Self { at, step: graph.actions[transition.action].step.clone() }
    }
}

impl Run {
    /// Ticks per time unit in which all of `runs` can be counted.
    pub fn common_scale<'a>(runs: impl Iterator<Item = &'a Self>) -> i128 {
        runs.fold(1, |scale, run| least_common_multiple(scale, run.scale).unwrap_or(scale))
    }

    /// A run of a finite plant.
    pub(super) fn numbered(graph: &Graph, start: StateId, steps: Vec<Transition>, ending: Ending) -> Self {
        let moves = steps.into_iter().zip(1..).map(|(transition, at)| Move::of(graph, Ticks(at), transition)).collect();
        Self { start: graph.values(start).into(), moves, scale: 1, ending }
    }

    /// The position of the first fault of this type.
    pub fn first_fault(&self, plant: &Plant, fault: FaultId) -> Option<usize> {
        self.moves.iter().position(|it| it.step.commits(plant, fault))
    }

    /// The position of the step from which the delay counts: the first fault, or the first of its indicators after it.
    pub fn onset(&self, plant: &Plant, fault: FaultId) -> Option<usize> {
        onset(self.moves.iter().map(|it| &it.step), plant, fault)
    }

    /// Every move, with a loop repeated for ever.
    pub fn unrolled(&self) -> impl Iterator<Item = (Ticks, &Step)> {
        self.unrolled_from(0)
    }

    fn unrolled_from(&self, first: usize) -> impl Iterator<Item = (Ticks, &Step)> {
        let (lap, period) = match self.ending {
            Ending::Loop { from, period } => (&self.moves[from..], period),
            _ => (&[][..], Ticks(0)),
        };
        let laps = (1..).take_while(move |_| !lap.is_empty());
        let later = move |laps: i128| lap.iter().map(move |it| (it.at + Ticks(laps * period.0), &it.step));
        self.moves[first..].iter().map(|it| (it.at, &it.step)).chain(laps.flat_map(later))
    }

    pub fn period(&self) -> Option<Ticks> {
        if let Ending::Loop { period, .. } = self.ending { Some(period) } else { None }
    }

    /// An instant by which the run has shown all that it does, with `laps` more rounds of any loop.
    pub fn horizon(&self, laps: i128) -> Ticks {
        let last = self.moves.last().map_or(Ticks(0), |step| step.at);
        match self.ending {
            Ending::At(end) | Ending::Drifts(end) => end,
            Ending::Silence => last + Ticks(laps * self.scale),
            Ending::Loop { period, .. } => last + Ticks(laps * period.0),
        }
    }

    /// The same run in finer ticks. `scale` is a multiple of its own.
    pub(super) fn rescaled(&self, scale: i128) -> Self {
        let finer = |ticks: Ticks| Ticks(ticks.0 * (scale / self.scale));
        let ending = match self.ending {
            Ending::At(end) => Ending::At(finer(end)),
            Ending::Silence => Ending::Silence,
            Ending::Loop { from, period } => Ending::Loop { from, period: finer(period) },
            Ending::Drifts(end) => Ending::Drifts(finer(end)),
        };
        let moves = self.moves.iter().map(|it| Move { at: finer(it.at), step: it.step.clone() }).collect();
        Self { start: self.start.clone(), moves, scale, ending }
    }

    /// The run through `end`, and no further.
    pub(super) fn through(&self, end: Ticks) -> Self {
        let moves = self.unrolled().take_while(|&(at, _)| at <= end).map(|(at, step)| Move { at, step: step.clone() });
        Self { start: self.start.clone(), moves: moves.collect(), scale: self.scale, ending: Ending::At(end) }
    }

    /// The run from another `start`, with each step replaced or left out.
    pub(super) fn translated(&self, start: Arc<[i32]>, translate: impl Fn(&Step) -> Option<Step>) -> Self {
        let kept = |moves: &[Move]| -> Vec<_> {
            moves.iter().filter_map(|it| Some(Move { at: it.at, step: translate(&it.step)? })).collect()
        };
        let (moves, ending) = match self.ending {
            Ending::Loop { from, period } => match (kept(&self.moves[..from]), kept(&self.moves[from..])) {
                (prefix, lap) if lap.is_empty() => (prefix, Ending::Silence),
                (prefix, lap) => ([&prefix[..], &lap].concat(), Ending::Loop { from: prefix.len(), period }),
            },
            ending => (kept(&self.moves), ending),
        };
        Self { start, moves, scale: self.scale, ending }
    }

    /// For endless `runs` of one scale: an instant from which they all repeat, and their common period if any loops.
    pub(super) fn steady_state<'a>(runs: impl Iterator<Item = &'a Self> + Clone) -> Option<(Ticks, Option<Ticks>)> {
        let steady = runs.clone().map(|run| run.horizon(0)).max()? + Ticks(1);
        let mut periods = runs.filter_map(Self::period);
        let Some(first) = periods.next() else { return Some((steady, None)) };
        let common = periods.try_fold(first.0, |common, period| least_common_multiple(common, period.0))?;
        Some((steady, Some(Ticks(common))))
    }

    /// Whether work on each step of it is worth a thread.
    pub(super) fn is_long(&self) -> bool {
        self.moves.len() > 100
    }

    pub fn is_endless(&self) -> bool {
        !matches!(self.ending, Ending::At(_))
    }

    /// The events that `site` sees, with their stamps, for ever if it sees some in the loop.
    pub fn seen_by<'a>(&'a self, site: &'a Site) -> impl Iterator<Item = (Ticks, EventId)> {
        self.seen_from(0, site)
    }

    fn seen_from<'a>(&'a self, first: usize, site: &'a Site) -> impl Iterator<Item = (Ticks, EventId)> {
        let loops = matches!(self.ending, Ending::Loop { from, .. } if self.moves[from..].iter().any(|it| site.sees(it.step.event)));
        let seen = |(at, step): (Ticks, &Step)| step.event.filter(|&event| site.observes[event]).map(|it| (at, it));
        self.unrolled_from(first).take(if loops { usize::MAX } else { self.moves.len() - first }).filter_map(seen)
    }

    /// Whether `site` cannot tell this run from `other`.
    pub fn looks_like(&self, other: &Self, plant: &Plant, site: &Site) -> bool {
        self.looks_like_from(0, other, plant, site)
    }

    /// [`Self::looks_like`] for many sites. What the two runs have in common is gone through only once.
    pub fn comparison<'a>(&'a self, other: &'a Self, plant: &'a Plant) -> impl Fn(&Site) -> bool {
        let same = self.moves.iter().zip(&other.moves).take_while(|(a, b)| self.scale == other.scale && a == b).count();
        move |site| self.looks_like_from(same, other, plant, site)
    }

    fn looks_like_from<'a>(&'a self, first: usize, other: &'a Self, plant: &Plant, site: &'a Site) -> bool {
        // Two eventually periodic words that agree this far agree for ever (Fine and Wilf).
        let enough = 2 * (self.moves.len() + other.moves.len()) + 1;
        let timed = plant.is_timed();
        let shown = |run: &Self, other: &Self| match run.ending {
            Ending::Drifts(end) => Some(end.0 * other.scale),
            _ => None,
        };
        let cut = shown(self, other).into_iter().chain(shown(other, self)).min();
        let word = |run: &'a Self, other: &Self| {
            let finer = if timed { other.scale } else { 0 };
            let stamped = run.seen_from(first, site).map(move |(at, event)| (at.0 * finer, event));
            stamped.take(enough).take_while(move |&(at, _)| cut.is_none_or(|cut| at < cut))
        };
        let lasts_as_long = match (self.ending, other.ending) {
            (Ending::At(mine), Ending::At(theirs)) => !timed || mine.0 * other.scale == theirs.0 * self.scale,
            _ => self.is_endless() == other.is_endless(),
        };
        lasts_as_long && word(self, other).eq(word(other, self))
    }

    /// Whether the two runs can give `site` the same records, if each stamp may be off by `jitter`.
    pub fn may_look_like(&self, other: &Self, plant: &Plant, site: &Site, jitter: Duration) -> bool {
        let enough = 2 * (self.moves.len() + other.moves.len()) + 1;
        // The start and the end are records too.
        let word = |run: &Self, other: &Self| -> Vec<_> {
            let end = if let Ending::At(end) = run.ending { Some((end, None)) } else { None };
            let seen = run.seen_by(site).take(enough).map(|(at, event)| (at, Some(event)));
            [(Ticks(0), None)].into_iter().chain(seen).chain(end).map(|(at, it)| (at.0 * other.scale, it)).collect()
        };
        let pace = |run: &Self, other: &Self| match run.ending {
            Ending::Loop { from, period } => {
                (run.moves[from..].iter().filter(|it| site.sees(it.step.event)).count() as i128, period.0 * other.scale)
            }
            _ => (0, 1),
        };
        let (mine, theirs, (count, period), (other_count, other_period)) =
            (word(self, other), word(other, self), pace(self, other), pace(other, self));
        let leads = mine.iter().zip(&theirs).map(|(mine, theirs)| mine.0 - theirs.0);
        let spread = leads.clone().max().unwrap_or(0) - leads.min().unwrap_or(0);
        let most = (4 * i128::from(jitter.as_nanos())).saturating_mul(self.scale * other.scale);
        mine.iter().map(|it| it.1).eq(theirs.iter().map(|it| it.1))
            && count * other_period == other_count * period
            && spread.saturating_mul(plant.unit_nanos().into()) <= most
    }

    /// The plant after this run, going by its concrete semantics alone. Fails unless the plant can take the run.
    /// Only the components in `scope` are asked, so they must share nothing with the others.
    pub fn vouch<'a>(&self, network: &'a Network<'a>, scope: &[ComponentId]) -> Result<Concrete<'a>> {
        let mut plant = Concrete::among(network, self.start.to_vec(), self.scale, scope);
        let impossible = || unsound("is not a run of the plant");
        if !network.is_initial(&self.start)? {
            return Err(impossible());
        }
        let lap = if let Ending::Loop { from, .. } = self.ending { self.moves.len() - from } else { 0 };
        for (at, step) in self.unrolled().take(self.moves.len() + 2 * lap) {
            if !plant.allows(step)? || !plant.window(step)?.is_some_and(|window| window.holds(at)) {
                return Err(impossible());
            }
            plant.take(step, at)?;
        }
        let can_end = match self.ending {
            Ending::At(end) | Ending::Drifts(end) => plant.stay()?.holds(end),
            Ending::Silence => plant.stay()?.to.is_none(),
            Ending::Loop { period, .. } => lap > 0 && period > Ticks(0),
        };
        if can_end { Ok(plant) } else { Err(impossible()) }
    }
}

/// As [`Run::onset`]. The indicator must be among `steps`.
pub(super) fn onset<'a>(steps: impl Iterator<Item = &'a Step>, plant: &Plant, fault: FaultId) -> Option<usize> {
    let mut faulty = steps.enumerate().skip_while(|(_, step)| !step.commits(plant, fault));
    let first = faulty.next()?;
    let exercises = |(_, step): &(_, &Step)| step.edges.iter().any(|&edge| plant.edges[edge].exercises.has(fault));
    if plant.fault_details[fault].has_indicators { faulty.find(exercises) } else { Some(first) }.map(|(at, _)| at)
}

pub(super) fn unsound(what: &str) -> Error {
    Error::bug(&format!("the run that the search found {what}"))
}
