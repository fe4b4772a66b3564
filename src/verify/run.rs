//! Runs with concrete stamps, and the check that they are runs of the plant at all.

use crate::error::{Error, Result};
use crate::model::{EventId, FaultId, Site};
use crate::semantics::{Concrete, Graph, Network, StateId, Transition};
use crate::time::Ticks;

/// In a finite plant, the faulty run's `n`th step is at tick `n`, and a healthy run's steps are at the tick of the
/// next event that it shares with the faulty one.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub start: StateId,
    pub moves: Vec<Move>,
    /// Ticks per time unit.
    pub scale: i128,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Move {
    pub at: Ticks,
    pub transition: Transition,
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

/// A faulty run, and for each site a fault-free run that looks the same to it.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub faulty: Run,
    pub healthy: Vec<Run>,
}

impl Run {
    /// A run of a finite plant.
    pub(super) fn numbered(start: StateId, steps: Vec<Transition>, ending: Ending) -> Self {
        let moves = steps.into_iter().zip(1..).map(|(transition, at)| Move { at: Ticks(at), transition }).collect();
        Self { start, moves, scale: 1, ending }
    }

    /// The position of the first fault of this type.
    pub fn first_fault(&self, graph: &Graph, fault: FaultId) -> Option<usize> {
        self.moves.iter().position(|step| graph.actions[step.transition.action].faults.has(fault))
    }

    /// Every move, with a loop repeated for ever.
    pub fn unrolled(&self) -> impl Iterator<Item = Move> {
        let (lap, period) = match self.ending {
            Ending::Loop { from, period } => (&self.moves[from..], period),
            _ => (&[][..], Ticks(0)),
        };
        let laps = (1..).take_while(move |_| !lap.is_empty());
        let later =
            move |laps: i128| lap.iter().map(move |step| Move { at: step.at + Ticks(laps * period.0), ..*step });
        self.moves.iter().copied().chain(laps.flat_map(later))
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

    /// Whether work on each step of it is worth a thread.
    pub(super) fn is_long(&self) -> bool {
        self.moves.len() > 100
    }

    pub fn is_endless(&self) -> bool {
        !matches!(self.ending, Ending::At(_))
    }

    /// The events that `site` sees, with their stamps, for ever if it sees some in the loop.
    pub fn seen_by<'a>(&'a self, graph: &'a Graph, site: &'a Site) -> impl Iterator<Item = (Ticks, EventId)> {
        let seen = |step: &Move| {
            graph.actions[step.transition.action].event().filter(|&event| site.observes[event]).map(|it| (step.at, it))
        };
        let loops =
            matches!(self.ending, Ending::Loop { from, .. } if self.moves[from..].iter().any(|it| seen(it).is_some()));
        self.unrolled().take(if loops { usize::MAX } else { self.moves.len() }).filter_map(move |step| seen(&step))
    }

    /// Whether `site` cannot tell this run from `other`.
    pub fn looks_like<'a>(&'a self, other: &'a Self, graph: &'a Graph, site: &'a Site) -> bool {
        // Two eventually periodic words that agree this far agree for ever (Fine and Wilf).
        let enough = 2 * (self.moves.len() + other.moves.len()) + 1;
        let timed = graph.plant.is_timed();
        let shown = |run: &Self, other: &Self| match run.ending {
            Ending::Drifts(end) => Some(end.0 * other.scale),
            _ => None,
        };
        let cut = shown(self, other).into_iter().chain(shown(other, self)).min();
        let word = |run: &'a Self, other: &Self| {
            let finer = if timed { other.scale } else { 0 };
            let stamped = run.seen_by(graph, site).map(move |(at, event)| (at.0 * finer, event));
            stamped.take(enough).take_while(move |&(at, _)| cut.is_none_or(|cut| at < cut))
        };
        let lasts_as_long = match (self.ending, other.ending) {
            (Ending::At(mine), Ending::At(theirs)) => !timed || mine.0 * other.scale == theirs.0 * self.scale,
            _ => self.is_endless() == other.is_endless(),
        };
        lasts_as_long && word(self, other).eq(word(other, self))
    }

    /// Whether the plant can take this run, going by its concrete semantics alone.
    fn is_possible(&self, graph: &Graph, network: &Network) -> Result<bool> {
        let mut plant = Concrete::new(network, graph.values(self.start).to_vec(), self.scale);
        if !network.initial_states()?.contains(&plant.state) {
            return Ok(false);
        }
        let lap = if let Ending::Loop { from, .. } = self.ending { self.moves.len() - from } else { 0 };
        for Move { at, transition } in self.unrolled().take(self.moves.len() + 2 * lap) {
            let step = &graph.actions[transition.action].step;
            if !plant.steps()?.contains(step) || !plant.window(step)?.is_some_and(|window| window.holds(at)) {
                return Ok(false);
            }
            plant.take(step, at)?;
            if plant.state != graph.values(transition.target) {
                return Ok(false);
            }
        }
        Ok(match self.ending {
            Ending::At(end) | Ending::Drifts(end) => plant.stay()?.holds(end),
            Ending::Silence => plant.stay()?.to.is_none(),
            Ending::Loop { period, .. } => lap > 0 && period > Ticks(0),
        })
    }

    /// Fails unless the plant can take this run.
    pub fn vouch(&self, graph: &Graph) -> Result<()> {
        if self.is_possible(graph, &Network::new(&graph.plant))? {
            Ok(())
        } else {
            Err(unsound("is not a run of the plant"))
        }
    }
}

impl Witness {
    /// Fails unless this shows what it claims to.
    pub fn vouch(&self, graph: &Graph, fault: FaultId, sites: &[&Site]) -> Result<()> {
        self.faulty.vouch(graph)?;
        let last = self.faulty.moves.last().map_or(self.faulty.start, |step| step.transition.target);
        // A finite plant stands still only where it has no way out.
        let may_idle = graph.plant.is_timed() || graph.leaving(last).is_empty();
        if self.faulty.first_fault(graph, fault).is_none() || (self.faulty.ending == Ending::Silence && !may_idle) {
            return Err(unsound("does not show the fault going unnoticed"));
        }
        let twins: Vec<_> = self.healthy.iter().zip(sites).collect();
        let vouched = crate::parallel::map(&twins, self.faulty.is_long(), |(healthy, site)| {
            let fools = healthy.first_fault(graph, fault).is_none() && healthy.looks_like(&self.faulty, graph, site);
            if fools { healthy.vouch(graph) } else { Err(unsound("is not ambiguous")) }
        });
        vouched.into_iter().collect()
    }
}

pub(super) fn unsound(what: &str) -> Error {
    Error::bug(&format!("the run that the search found {what}"))
}
