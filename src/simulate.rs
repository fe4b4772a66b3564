//! Seeded random runs of a plant, with a fault on request.

use crate::error::{Error, Result};
use crate::model::{ClockBound, EventId, FaultId, FaultSet, Plant};
use crate::semantics::{Concrete, Network, Step, Window};
use crate::time::{Duration, Instant, Ticks, TimeUnit};

/// A run that takes this many steps without letting time pass is given up.
const MOST_STEPS_AT_ONCE: usize = 10_000;

/// The fault to inject, at the first chance from some time on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Injection {
    pub target: Target,
    pub from: Instant,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Type(FaultId),
    Event(EventId),
}

/// One step of a run that starts at time zero.
#[derive(Clone, Debug)]
pub(crate) struct Moment {
    pub ts: Instant,
    pub step: Step,
    pub faults: FaultSet,
}

/// A run in nanoseconds. A finite plant takes one step a second.
pub(crate) struct Simulation<'a> {
    plant: &'a Plant,
    run: Concrete<'a>,
    random: fastrand::Rng,
    /// Taken out once it has happened.
    pub injection: Option<Injection>,
    /// How long a step with no deadline may be put off.
    patience: Ticks,
    steps_at_once: usize,
}

impl Target {
    /// The fault type or fault event of this name.
    pub fn named(plant: &Plant, name: &str) -> Result<Self> {
        let is_fault = |&event: &EventId| {
            let mut parts = plant.syncs.iter().filter(|sync| sync.event == Some(event)).flat_map(|sync| &sync.parts);
            parts.any(|part| plant.edges.iter().any(|edge| edge.port == part.port && !edge.faults.is_empty()))
        };
        let event = || plant.event_named(name).ok().filter(is_fault).map(Self::Event);
        plant.fault_named(name).map(Self::Type).or_else(|error| event().ok_or(error))
    }

    fn includes(self, step: &Step, faults: FaultSet) -> bool {
        match self {
            Self::Type(fault) => faults.has(fault),
            Self::Event(event) => step.event == Some(event) && !faults.is_empty(),
        }
    }
}

fn ticks(instant: Instant) -> Ticks {
    Ticks(instant.as_nanos().into())
}

fn instant(ticks: Ticks) -> Instant {
    Instant::from_nanos(ticks.0.try_into().unwrap_or(i64::MAX))
}

impl<'a> Simulation<'a> {
    pub fn new(network: &'a Network<'a>, seed: u64, injection: Option<Injection>) -> Result<Self> {
        let plant = network.plant;
        let mut random = fastrand::Rng::with_seed(seed);
        let mut initial = network.initial_states()?;
        let state = initial.swap_remove(random.usize(..initial.len()));
        let run = Concrete::new(network, state, plant.unit_nanos().into());
        Ok(Self {
            plant,
            run,
            random,
            injection,
            patience: Ticks(Self::pace(plant).as_nanos().into()),
            steps_at_once: 0,
        })
    }

    /// The plant's largest constant, or one second for a finite plant: about how long its steps take.
    pub fn pace(plant: &Plant) -> Duration {
        let invariants = plant.components.iter().flat_map(|it| it.locations.iter()).map(|at| &at.invariant);
        let guards = plant.edges.iter().map(|edge| &edge.guard).chain(invariants);
        let largest = guards.flat_map(|guard| &guard.clocks).map(ClockBound::constant).fold(1, i64::max);
        Duration::from_nanos(largest.saturating_mul(plant.time_unit.unwrap_or(TimeUnit::S).nanos()))
    }

    /// The next step, unless it would come after `until` or there is none.
    pub fn next(&mut self, until: Instant) -> Result<Option<Moment>> {
        let (mut ordinary, mut faulty) = (Vec::new(), Vec::new());
        for step in self.run.steps()? {
            let faults = step.faults(self.plant);
            let wanted = self.injection.is_some_and(|injection| injection.target.includes(&step, faults));
            if (wanted || faults.is_empty())
                && let Some(window) = self.window(&step)?
            {
                if wanted { &mut faulty } else { &mut ordinary }.push((step, window));
            }
        }
        let mut chosen = self.pick(ordinary);
        if let Some(injection) = self.injection {
            let chance = Window { from: ticks(injection.from), to: chosen.as_ref().map(|&(_, at)| at) };
            let faulty = faulty.into_iter().filter_map(|(step, window)| Some((step, window.meet(chance)?))).collect();
            chosen = self.pick(faulty).or(chosen);
        }
        let Some((step, at)) = chosen.filter(|&(_, at)| at <= ticks(until)) else { return Ok(None) };
        self.steps_at_once = if at == self.run.now { self.steps_at_once + 1 } else { 0 };
        if self.steps_at_once > MOST_STEPS_AT_ONCE {
            return Ok(None);
        }
        self.run.take(&step, at)?;
        let faults = step.faults(self.plant);
        self.injection.take_if(|_| !faults.is_empty());
        Ok(Some(Moment { ts: instant(at), step, faults }))
    }

    fn window(&self, step: &Step) -> Result<Option<Window>> {
        let at_run = |error: Error| error.help(format!("it happens in {}", self.plant.describe(&self.run.state)));
        let window = self.run.window(step).map_err(at_run)?;
        let next_second = self.run.now + self.patience;
        Ok(window.map(|window| match self.plant.is_timed() {
            true => window,
            false => Window { from: next_second, to: Some(next_second) },
        }))
    }

    fn pick(&mut self, mut choices: Vec<(Step, Window)>) -> Option<(Step, Ticks)> {
        let chosen = self.random.choice(0..choices.len())?;
        let (step, Window { from, to }) = choices.swap_remove(chosen);
        let to = to.unwrap_or(from + self.patience);
        // Round stamps read better, and now and then land exactly on a bound, where mistakes hide.
        let coarsest = ((to - from).0 / 10).max(1).ilog10();
        let grid = 10i128.pow(coarsest);
        let at = self.random.i128((from.0 + grid - 1) / grid..=to.0 / grid) * grid;
        Some((step, Ticks(at)))
    }

    /// How far towards `until` the run can go with no further step. Short of it, the model lets no more time pass.
    pub fn end(&self, until: Instant) -> Result<Instant> {
        Ok(self.run.stay()?.to.map_or(until, |to| instant(to).min(until)))
    }
}
