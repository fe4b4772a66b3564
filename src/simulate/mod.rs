//! Seeded random runs of a plant, with a fault on request.

mod race;
mod tags;

use race::Race;
use tags::{Change, TagValues};

use crate::error::{Error, Result};
use crate::id::sorted;
use crate::model::{Edge, EventId, FaultId, FaultList, Plant, Sync};
use crate::semantics::{Concrete, Network, Step, Window};
use crate::time::{Duration, Instant, Ticks, TimeUnit};

/// A run that takes this many steps without letting time pass is given up.
const MOST_STEPS_AT_ONCE: usize = 10_000;

/// In a plant with no more components than this, every possible step is as likely as any other, so that slow ways are
/// taken as often as quick ones. In a larger plant that would bunch the steps up at the deadlines, so they race.
const FEW_COMPONENTS: usize = 16;

/// The fault to inject, at the first chance from some time on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Injection {
    pub target: Target,
    pub from: Instant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Type(FaultId),
    Event(EventId),
}

/// One step of a run that starts at time zero.
#[derive(Clone, Debug)]
pub(crate) struct Moment {
    pub ts: Instant,
    pub step: Step,
    pub faults: FaultList,
    /// The tags that change, if the run has tags. They may make further events, which have then happened too.
    pub changes: Vec<Change>,
}

/// A run in nanoseconds. A finite plant takes one step a second.
pub(crate) struct Simulation<'a> {
    plant: &'a Plant,
    run: Concrete<'a>,
    random: fastrand::Rng,
    /// Taken out once it has happened.
    pub injection: Option<Injection>,
    /// The injected fault, while it waits for an indicator to exercise it.
    pub latent: Option<FaultId>,
    /// How long a step with no deadline may be put off.
    patience: Ticks,
    steps_at_once: usize,
    race: Option<Race>,
    tags: Option<TagValues<'a>>,
    /// The syncs that can commit the fault to inject.
    faulty_syncs: Option<Vec<&'a Sync>>,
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

    fn includes(self, step: &Step, faults: &FaultList) -> bool {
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
        let state = match network.initial_states() {
            Ok(mut initial) => initial.swap_remove(random.usize(..initial.len())),
            // There are too many to list.
            Err(_) => network.initial_state(|choices| random.usize(..choices))?,
        };
        let run = Concrete::new(network, state, plant.unit_nanos().into());
        Ok(Self {
            plant,
            run,
            random,
            injection,
            latent: None,
            patience: Ticks(Self::pace(plant).as_nanos().into()),
            steps_at_once: 0,
            race: (plant.components.len() > FEW_COMPONENTS).then(|| Race::new(plant)),
            tags: None,
            faulty_syncs: None,
        })
    }

    /// The plant's largest constant, or one second for a finite plant: about how long its steps take.
    pub fn pace(plant: &Plant) -> Duration {
        let largest = plant.largest_constant().max(1);
        Duration::from_nanos(largest.saturating_mul(plant.time_unit.unwrap_or(TimeUnit::S).nanos()))
    }

    /// From now on, events that have signals are made by tags. Returns the tags' first values.
    pub fn use_tags(&mut self) -> Vec<Change> {
        self.tags.insert(TagValues::new(self.plant, &self.run.state)).all()
    }

    /// Values under which no mode holds. Without them, a site would not watch the run.
    pub fn mode_values(&self) -> Vec<Change> {
        let mut values = TagValues::new(self.plant, &self.run.state).all();
        values.retain(|&(tag, _)| self.plant.signals.tags[tag].sets_mode);
        values
    }

    pub fn is_made_by_tags(&self, event: EventId) -> bool {
        self.tags.as_ref().is_some_and(|tags| tags.makes(event))
    }

    /// The next step, unless it would come after `until` or there is none.
    pub fn next(&mut self, until: Instant) -> Result<Option<Moment>> {
        let mut refused = Vec::new();
        loop {
            let Some((step, at)) = self.choose(&refused)?.filter(|&(_, at)| at <= ticks(until)) else {
                return Ok(None);
            };
            let steps_at_once = if at == self.run.now { self.steps_at_once + 1 } else { 0 };
            if steps_at_once > MOST_STEPS_AT_ONCE {
                self.steps_at_once = steps_at_once;
                return Ok(None);
            }
            let Some(mut changes) = self.take(&step, at)? else {
                if let Some(race) = self.race.as_mut().filter(|race| race.winner().is_some_and(|it| it.1 == step)) {
                    race.drop_winner();
                }
                refused.push(step);
                continue;
            };
            self.steps_at_once = steps_at_once;
            changes.extend(self.tags.iter_mut().flat_map(|tags| tags.show(&self.run.state)));
            let faults = step.faults(self.plant);
            self.injection.take_if(|_| !faults.is_empty());
            self.note_latency(&step, &faults);
            return Ok(Some(Moment { ts: instant(at), step, faults, changes }));
        }
    }

    fn note_latency(&mut self, step: &Step, faults: &FaultList) {
        let plant = self.plant;
        let taken = || step.edges.iter().map(|&edge| (plant.owner(edge), &plant.edges[edge]));
        let waits = |&fault: &FaultId| {
            let mut indicators = plant.edges.entries().filter(|(_, edge)| edge.exercises.has(fault));
            indicators.any(|(id, edge)| taken().any(|(owner, it)| owner == plant.owner(id) && it.to == edge.from))
        };
        self.latent = self.latent.or(faults.iter().find(waits));
        self.latent.take_if(|&mut fault| taken().any(|(_, edge)| edge.exercises.has(fault)));
    }

    fn choose(&mut self, refused: &[Step]) -> Result<Option<(Step, Ticks)>> {
        let stay = self.run.stay()?;
        let mut chosen = self.race_winner(stay)?.filter(|(step, _)| !refused.contains(step));
        if chosen.is_none() {
            let mut healthy = self.run.steps()?;
            healthy.retain(|step| !step.is_faulty(self.plant) && !refused.contains(step));
            chosen = self.pick(self.with_windows(stay, healthy)?);
        }
        if let Some(Injection { target, from }) = self.injection {
            let chance = Window { from: ticks(from), to: chosen.as_ref().map(|&(_, at)| at) };
            let mut steps = self.faulty_steps(target)?;
            steps.retain(|step| !refused.contains(step));
            let faulty = self.with_windows(stay, steps)?.into_iter();
            chosen =
                self.pick(faulty.filter_map(|(step, window)| Some((step, window.meet(chance)?))).collect()).or(chosen);
        }
        Ok(chosen)
    }

    /// Takes `step`, unless no change of the tags can make its event, or the plant cannot follow what else that makes.
    fn take(&mut self, step: &Step, at: Ticks) -> Result<Option<Vec<Change>>> {
        let Some(event) = step.event.filter(|&event| self.is_made_by_tags(event)) else {
            self.run.take(step, at)?;
            self.race.iter_mut().for_each(|race| race.note(self.plant, step));
            return Ok(Some(Vec::new()));
        };
        for (changes, fired) in self.tags.as_mut().map(|tags| tags.plans(event)).unwrap_or_default() {
            if let Some((run, steps)) = self.follow(&fired, step, at)? {
                self.run = run;
                self.race.iter_mut().for_each(|race| steps.iter().for_each(|step| race.note(self.plant, step)));
                self.tags.iter_mut().for_each(|tags| tags.apply(&changes));
                return Ok(Some(changes));
            }
        }
        Ok(None)
    }

    /// The run after `events`, all at one instant: `own` for its event, and a healthy step for each of the others.
    fn follow(&mut self, events: &[EventId], own: &Step, at: Ticks) -> Result<Option<(Concrete<'a>, Vec<Step>)>> {
        let (mut run, mut taken) = (self.run.clone(), Vec::new());
        for &event in events {
            let mut possible = Vec::new();
            for sync in self.plant.syncs.iter().filter(|sync| sync.event == Some(event)) {
                for step in run.network.steps_of(sync, &run.state)? {
                    let is_meant = if own.event == Some(event) { step == *own } else { !step.is_faulty(self.plant) };
                    if is_meant && run.allows(&step)? && run.window(&step)?.is_some_and(|window| window.holds(at)) {
                        possible.push(step);
                    }
                }
            }
            let Some(step) = self.random.choice(possible) else { return Ok(None) };
            run.take(&step, at)?;
            taken.push(step);
        }
        Ok(Some((run, taken)))
    }

    /// The step that has drawn the earliest instant, if the plant can wait for it.
    fn race_winner(&mut self, stay: Window) -> Result<Option<(Step, Ticks)>> {
        let (plant, network) = (self.plant, self.run.network);
        for sync in self.race.as_mut().map(Race::take_stale).unwrap_or_default() {
            let mut steps = network.steps_of(plant.sync(sync), &self.run.state)?;
            steps.retain(|step| !step.is_faulty(plant));
            // Only its own components bound its instant here. A failed update shows if the step is ever taken.
            let locations = plant.takers(plant.sync(sync)).map(|taker| plant.location_of(&self.run.state, taker));
            let own_stay = self.run.when_all(locations.flat_map(|at| at.invariant.bounds_at(&self.run.state)));
            let window = |step: &Step| self.run.window_within(own_stay?, step).unwrap_or(own_stay);
            let mut choices: Vec<_> =
                steps.into_iter().filter_map(|step| Some((window(&step)?, step))).map(|it| (it.1, it.0)).collect();
            if !plant.is_timed() {
                let turn = self.run.now + Ticks(self.patience.0 * self.random.i128(0..plant.components.len() as i128));
                choices.iter_mut().for_each(|(_, window)| *window = Window { from: turn, to: Some(turn) });
            }
            // A loop that is open only for a while would win again and again as that while runs out.
            let is_brief = |step: &Step| {
                let mut edges = step.edges.iter().map(|&edge| &plant.edges[edge]);
                edges.all(|it| it.from == it.to && it.resets.is_empty()) && step.clock_guard(plant).any(|it| it.upper)
            };
            let draw = self.pick(choices).filter(|(step, _)| !is_brief(step) || self.random.bool());
            let draw = draw.map(|(step, at)| ((at, self.random.u32(..)), step));
            self.race.iter_mut().for_each(|race| race.enter(sync, draw.clone()));
        }
        let Some(((at, _), step)) = self.race.as_ref().and_then(Race::winner).cloned() else { return Ok(None) };
        let window = if self.run.allows(&step)? { self.window(stay, &step)? } else { None };
        Ok(window.filter(|it| at <= it.to.unwrap_or(at) || !plant.is_timed()).map(|window| match plant.is_timed() {
            true => (step, at.max(window.from)),
            false => (step, window.from),
        }))
    }

    /// The steps that commit `target`, clocks aside.
    fn faulty_steps(&mut self, target: Target) -> Result<Vec<Step>> {
        let (plant, network) = (self.plant, self.run.network);
        let mut steps = if self.race.is_none() { self.run.steps()? } else { Vec::new() };
        if self.race.is_some() {
            let syncs = self.faulty_syncs.get_or_insert_with(|| {
                let is_meant = |edge: &&Edge| {
                    if let Target::Type(fault) = target { edge.faults.has(fault) } else { !edge.faults.is_empty() }
                };
                let ports = sorted(plant.edges.iter().filter(is_meant).map(|edge| edge.port));
                ports.into_iter().flat_map(|port| &network.syncs_of_port[port]).copied().collect()
            });
            for sync in syncs {
                steps.extend(network.steps_of(sync, &self.run.state)?);
            }
            steps.retain(|step| self.run.committed().is_none() || step.leaves_committed(plant));
        }
        steps.retain(|step| target.includes(step, &step.faults(plant)));
        Ok(steps)
    }

    fn with_windows(&self, stay: Window, steps: Vec<Step>) -> Result<Vec<(Step, Window)>> {
        steps.into_iter().filter_map(|step| self.window(stay, &step).map(|it| Some((step, it?))).transpose()).collect()
    }

    fn window(&self, stay: Window, step: &Step) -> Result<Option<Window>> {
        let at_run = |error: Error| error.help(format!("it happens in {}", self.plant.describe(&self.run.state)));
        let window = self.run.window_within(stay, step).map_err(at_run)?;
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
