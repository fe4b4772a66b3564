//! Random plants and runs for the property tests, and naive references to hold the real code against.

mod networks;
mod plants;
pub mod reference;

use std::sync::Arc;

pub use networks::{random_network, spice};
pub use plants::{Recipe, random_model};

use crate::budget::{Budget, Work};
use crate::load;
use crate::model::{EventId, FaultId, FaultList, Plant};
use crate::monitor::{Diagnoser, Missing, Notice, Seen, SiteMonitor};
use crate::semantics::{Allowances, Graph, Network, Slicer};
use crate::simulate::{Injection, Simulation, Target};
use crate::source::Source;
use crate::time::{Duration, Instant};

pub const SECOND: i64 = 1_000_000_000;

/// How many seeds a property is tried on. `CODIAG_TEST_EFFORT=100` makes it a hundred times more.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("CODIAG_TEST_EFFORT").map_or(1, |factor| factor.parse().unwrap())
}

/// Each seed with its random model, finite and timed in turn.
pub fn both_kinds(count: u64) -> impl Iterator<Item = (u64, String)> {
    seeds(count)
        .zip([Recipe::FINITE, Recipe::TIMED].into_iter().cycle())
        .map(|(seed, recipe)| (seed, random_model(seed, recipe)))
}

pub fn load(text: &str) -> Plant {
    load::from_sources(&[Source::new("test.toml", text)]).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// The plant, taken whole.
pub fn explore(text: &str) -> Arc<Slicer> {
    slicer_of(Arc::new(load(text)))
}

pub fn slicer_of(plant: Arc<Plant>) -> Arc<Slicer> {
    let allowances = Allowances { small_plant: Work::ENDLESS, ..Allowances::default() };
    Arc::new(Slicer::with_allowances(plant, allowances, &Budget::default()).unwrap())
}

/// The plant, taken as if it were too large for its whole graph. The seed decides how large its parts may be.
pub fn divided(plant: &Arc<Plant>, seed: u64) -> Arc<Slicer> {
    let slice = if seed % 3 == 2 { Work(20) } else { Work(20_000) };
    let group = [1, 2, 16][seed as usize / 3 % 3];
    let allowances = Allowances { small_plant: Work(0), large_plant: Work(0), slice, product: Work(100_000), group };
    Arc::new(Slicer::with_allowances(plant.clone(), allowances, &Budget::default()).unwrap())
}

impl Slicer {
    /// The graph of a plant that is taken whole.
    pub fn graph(&self) -> &Arc<Graph> {
        &self.small().unwrap()[0].graph
    }
}

pub fn seconds(count: i64) -> Instant {
    Instant::from_nanos(count * SECOND)
}

/// A stamp, what was seen, and whether records are missing before it.
pub type Record = (Instant, Seen, bool);

/// A simulated run, from its start at zero to `end`.
pub struct Story {
    pub events: Vec<(Instant, EventId)>,
    pub end: Instant,
    /// When the fault struck, and the types that it is of.
    pub fault: Option<(Instant, FaultList)>,
}

impl Story {
    pub fn new(model: &Slicer, seed: u64, fault: Option<FaultId>, length: i64) -> Self {
        let network = Network::new(&model.plant);
        let injection = fault.map(|fault| Injection { target: Target::Type(fault), from: seconds(seed as i64 % 10) });
        let mut simulation = Simulation::new(&network, seed, injection).unwrap();
        let mut story = Self { events: Vec::new(), end: seconds(0), fault: None };
        for _ in 0..2 * length {
            let Some(moment) = simulation.next(seconds(length)).unwrap() else {
                // A finite plant that has only faults left does not idle: it must take one.
                story.end = if model.plant.is_timed() { simulation.end(seconds(length)).unwrap() } else { story.end };
                break;
            };
            story.end = moment.ts;
            story.events.extend(moment.step.event.map(|event| (moment.ts, event)));
            story.fault = story.fault.take().or((!moment.faults.is_empty()).then_some((moment.ts, moment.faults)));
        }
        story
    }

    pub fn records(&self) -> Vec<Record> {
        let events = self.events.iter().map(|&(ts, event)| (ts, Seen::Event(event), false));
        [(seconds(0), Seen::Start, false)].into_iter().chain(events).chain([(self.end, Seen::Nothing, false)]).collect()
    }

    /// The records as a poor link gives them: from any point on, with holes, and with stamps off by up to `jitter`.
    pub fn mangled(&self, seed: u64, jitter: Duration) -> Vec<Record> {
        let mut random = fastrand::Rng::with_seed(seed);
        let records = self.records();
        let first = if random.bool() { 0 } else { random.usize(..records.len()) };
        let (mut mangled, mut after_gap, loss) = (Vec::new(), false, random.u8(0..3));
        for &(ts, seen, _) in &records[first..] {
            if random.u8(0..10) < loss {
                after_gap = true;
                continue;
            }
            let error = Duration::from_nanos(jitter.as_nanos() * random.i64(-2..=2) / 2);
            mangled.push((ts + error, seen, std::mem::take(&mut after_gap)));
        }
        mangled
    }
}

pub fn replay(diagnoser: &Arc<Diagnoser>, records: &[Record]) -> Vec<Notice> {
    let (mut monitor, mut notices) = (SiteMonitor::new(diagnoser.clone()), Vec::new());
    records.iter().for_each(|&(ts, seen, after_gap)| monitor.record(ts, seen, missing(after_gap), &mut notices));
    notices
}

pub fn missing(after_gap: bool) -> Missing<'static> {
    if after_gap { Missing::Anything } else { Missing::Nothing }
}

/// The usual diagnoser of every site.
pub fn diagnosers(model: &Arc<Slicer>, jitter: Duration) -> Vec<Arc<Diagnoser>> {
    Diagnoser::for_sites(model, &model.plant.sites.ids().collect::<Vec<_>>(), jitter, &Budget::default()).unwrap()
}

/// When the first alarm of this type comes from any of the diagnosers.
pub fn first_alarm(diagnosers: &[Arc<Diagnoser>], records: &[Record], fault: &str) -> Option<Instant> {
    let notices = diagnosers.iter().flat_map(|diagnoser| replay(diagnoser, records));
    notices.filter(|notice| notice.fault.as_deref() == Some(fault)).map(|notice| notice.ts).min()
}
