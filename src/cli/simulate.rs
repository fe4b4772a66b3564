//! `codiag simulate`

use std::path::PathBuf;

use super::{Outcome, Output, load_model};
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::records::Spelling;
use crate::report::style::{note, warn};
use crate::report::{Entry, record_line};
use crate::semantics::Network;
use crate::simulate::{Injection, Simulation, Target};
use crate::text::Printable;
use crate::time::{Duration, Instant};

/// A run lasts this many times the plant's largest constant, unless the user says otherwise.
const DEFAULT_PACES: i64 = 30;

/// Write or publish a random run of a model, with a fault if you ask for one
#[derive(clap::Args)]
pub(super) struct Simulate {
    /// The model file
    model: PathBuf,
    /// The same seed gives the same run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How long the run lasts, like 10min; a finite plant takes a step a second [default: 30 times the largest constant]
    #[arg(long)]
    duration: Option<Duration>,
    /// Stop after this many steps, seen or not
    #[arg(long)]
    steps: Option<u64>,
    /// Inject this fault type or fault event
    #[arg(long)]
    fault: Option<String>,
    /// Inject it at the first chance from this time on [default: a third of the way]
    #[arg(long, requires = "fault")]
    fault_after: Option<Duration>,
    /// Also write the events that no site observes, faults among them
    #[arg(long)]
    all_events: bool,
    /// Write the values of tags in place of the events that they make, as a gateway would
    #[arg(long, conflicts_with = "all_events")]
    tags: bool,
    #[cfg(feature = "daemon")]
    #[command(flatten)]
    destination: super::live::publish::Destination,
}

impl Simulate {
    pub fn run(self) -> Result<Outcome> {
        let plant = load_model(&self.model)?;
        #[cfg(feature = "daemon")]
        if let Some((mut player, _runtime)) = self.destination.player()? {
            self.play(&plant, |ts, entry| player.play(&plant, ts, entry))?;
            return player.finish().map(|()| Outcome::Done);
        }
        let (mut output, spelling, mut seq) = (Output::new(), Spelling::Number(plant.stamp_unit()), 0);
        self.play(&plant, |ts, entry| {
            seq += 1;
            output.line(record_line(&plant, &spelling.write_json(ts), seq, entry))
        })?;
        output.flush().map(|()| Outcome::Done)
    }

    /// Calls `emit` for each record of the run, with its time since the start.
    fn play(&self, plant: &Plant, mut emit: impl FnMut(Instant, Entry) -> Result<()>) -> Result<()> {
        let start = Instant::default();
        let usual = Duration::from_nanos(Simulation::pace(plant).as_nanos().saturating_mul(DEFAULT_PACES));
        let duration = self.duration.or(self.steps.is_none().then_some(usual));
        let until = duration.map_or(Instant::from_nanos(i64::MAX), |duration| start + duration);
        let fault_after = self.fault_after.or(duration.map(|duration| Duration::from_nanos(duration.as_nanos() / 3)));
        let target = self.fault.as_ref().map(|name| Target::named(plant, name)).transpose()?;
        let injection = target.map(|target| Injection { target, from: start + fault_after.unwrap_or_default() });
        // With only a number of steps to go by, the fault waits for a third of them.
        let mut held_back = injection.filter(|_| fault_after.is_none());

        if self.tags && plant.signals.tags.is_empty() {
            return Err(Error::input("--tags needs a model with signals or devices"));
        }
        let network = Network::new(plant);
        let mut simulation = Simulation::new(&network, self.seed, injection.filter(|_| held_back.is_none()))?;
        let shown = |ts: Instant| format!("{} {}", plant.stamp_unit().write(ts - start), plant.stamp_unit());
        emit(start, Entry::Start)?;
        let first_values = if self.tags { simulation.use_tags() } else { simulation.mode_values() };
        first_values.iter().try_for_each(|(tag, value)| emit(start, Entry::Tag(*tag, value)))?;
        let (mut steps, mut end) = (0, start);
        while self.steps != Some(steps) {
            if self.steps.is_some_and(|most| steps >= most / 3) {
                simulation.injection = simulation.injection.or(held_back.take());
            }
            let Some(moment) = simulation.next(until)? else {
                let wanted = if duration.is_some() { until } else { end + usual };
                end = simulation.end(wanted)?;
                if end < wanted {
                    warn(format!("the run ends at {}: the model lets no more time pass", shown(end)));
                }
                break;
            };
            (steps, end) = (steps + 1, moment.ts);
            if !moment.faults.is_empty() {
                let is_fault_event = moment.step.event.is_some_and(|event| plant.events[event].unobservable);
                let fault = self.fault.clone().filter(|_| !is_fault_event).unwrap_or_else(|| moment.step.label(plant));
                note(format!("injected {} at {}", Printable(&fault), shown(moment.ts)));
            }
            let seen = self.all_events || plant.sites.iter().any(|site| site.sees(moment.step.event));
            if let Some(event) = moment.step.event.filter(|&event| seen && !simulation.is_made_by_tags(event)) {
                emit(moment.ts, Entry::Event(event))?;
            }
            moment.changes.iter().try_for_each(|(tag, value)| emit(moment.ts, Entry::Tag(*tag, value)))?;
        }
        if simulation.injection.or(held_back).is_some() {
            warn("the fault had no chance to happen; try a longer run or another seed");
        }
        if simulation.latent.is_some() {
            warn("nothing exercised the fault before the run ended; try a longer run or another seed");
        }
        emit(end, Entry::Heartbeat)
    }
}
