//! Small random networks whose components are tied in every way that a plant's can be.

use std::sync::Arc;

use fastrand::Rng;

use crate::budget::{Budget, Work};
use crate::model::{Plant, Priority, Sync, Urgency};
use crate::semantics::Graph;

struct Maker {
    random: Rng,
    is_timed: bool,
    count: usize,
    /// Whether there are shared variables and a shared clock.
    has_data: bool,
}

impl Maker {
    fn one_in(&mut self, odds: u8) -> bool {
        self.random.u8(..odds) == 0
    }

    /// The keys of an edge of component `at`, after `from` and `to`.
    fn label(&mut self, at: usize) -> String {
        let events = [format!("a{at}"), format!("b{at}"), format!("link{at}"), format!("link{}", at + 1), "all".into()];
        let choice = self.random.choice([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 5]).unwrap();
        let mut keys = events.get(choice).map_or(String::new(), |event| format!(", event = '{event}'"));
        let (mut guards, mut resets) = (Vec::new(), Vec::new());
        if self.is_timed {
            if self.one_in(2) {
                let operator = self.random.choice([">=", ">=", ">=", ">"]).unwrap();
                guards.push(format!("x {operator} {}", self.random.u8(1..=2)));
            }
            resets.extend((!self.one_in(6)).then_some("x"));
            guards.extend((self.has_data && self.one_in(6)).then(|| format!("x >= 1 + n{}", self.random.u8(..2))));
            guards.extend((self.has_data && self.one_in(10)).then(|| format!("g >= {}", self.random.u8(1..=3))));
            resets.extend((self.has_data && self.one_in(10)).then_some("g"));
            keys += &format!(", reset = {resets:?}");
        }
        if self.has_data {
            let [read, set] = [(); 2].map(|()| format!("n{}", self.random.u8(..2)));
            guards.extend(self.one_in(5).then(|| format!("{read} == {}", self.random.u8(..2))));
            keys.extend(self.one_in(4).then(|| format!(", do = '{set} = 1 - {read}'")));
        }
        keys + &if guards.is_empty() { String::new() } else { format!(", when = '{}'", guards.join(" && ")) }
    }

    /// A cycle, and perhaps a fault after which the component stops, is slow, or does something else.
    fn component(&mut self, at: usize, is_faulty: bool) -> String {
        let (size, mut edges, mut invariants) = (self.random.usize(2..=3), String::new(), Vec::new());
        let labels: Vec<_> = (0..size).map(|_| self.label(at)).collect();
        for (from, label) in labels.iter().enumerate() {
            edges += &format!("  {{ from = 'q{from}', to = 'q{}'{label} }},\n", (from + 1) % size);
            if self.is_timed && self.random.u8(..6) < if from == 0 { 1 } else { 5 } {
                let operator = self.random.choice(["<=", "<=", "<=", "<"]).unwrap();
                let limit =
                    if self.has_data && self.one_in(4) { "3 + n0".into() } else { self.random.u8(3..=4).to_string() };
                invariants.push(format!("q{from} = 'x {operator} {limit}'"));
            }
        }
        if is_faulty {
            let from = self.random.usize(1..size);
            edges += &format!("  {{ from = 'q{from}', to = 'broken', event = 'fail{at}' }},\n");
            if self.one_in(2) {
                edges +=
                    &format!("  {{ from = 'broken', to = 'q{}'{} }},\n", self.random.usize(..size), self.label(at));
                invariants.extend((self.is_timed && self.one_in(2)).then(|| "broken = 'x <= 6'".into()));
            }
        }
        let clocks = if self.is_timed { "clocks = ['x']\n" } else { "" };
        format!(
            "[components.c{at}]\n{clocks}initial = 'q0'\ninvariants = {{ {} }}\nedges = [\n{edges}]\n",
            invariants.join(", ")
        )
    }

    fn model(&mut self) -> String {
        let faulty: Vec<_> = (0..self.count).filter(|&at| at == 1 || self.one_in(2)).collect();
        let components: String = (0..self.count).map(|at| self.component(at, faulty.contains(&at))).collect();
        let mut text = String::from(if self.is_timed { "time_unit = 's'\nclocks = ['g']\n" } else { "" });
        text += "[variables]\nn0 = { max = 1 }\nn1 = { max = 1 }\n[faults]\n";
        for (number, together) in faulty.chunks(self.random.usize(1..=2)).enumerate() {
            text += &format!("f{number} = {:?}\n", together.iter().map(|at| format!("fail{at}")).collect::<Vec<_>>());
        }
        let names = (0..=self.count).flat_map(|at| ["a", "b", "link"].map(|stem| format!("{stem}{at}")));
        let events: Vec<_> = names.chain(["all".into()]).filter(|it| components.contains(&format!("'{it}'"))).collect();
        for site in 0..self.random.usize(1..=2) {
            let odds = self.random.choice([2, 4, 100]).unwrap();
            text += &format!(
                "[sites.s{site}]\nobserves = {:?}\n",
                events.iter().filter(|_| !self.one_in(odds)).collect::<Vec<_>>()
            );
        }
        text + &components
    }

    fn spice(&mut self, plant: &mut Plant) -> String {
        let mut notes = String::new();
        for mut sync in std::mem::take(&mut plant.syncs) {
            let is_clockless = |port| plant.edges.iter().all(|edge| edge.port != port || !edge.guard.reads_clocks());
            let before = format!("{sync:?}");
            for part in sync.parts.iter_mut().skip(1) {
                part.weak = self.one_in(2);
            }
            sync.urgent = self.is_timed && sync.parts.iter().all(|part| is_clockless(part.port)) && self.one_in(6);
            let alone = sync.parts.last().filter(|_| sync.parts.len() > 1 && self.one_in(4)).copied();
            let alone =
                alone.map(|part| Sync { parts: vec![crate::model::Part { weak: false, ..part }], ..sync.clone() });
            for sync in [sync].into_iter().chain(alone) {
                notes.extend(Some(format!("{sync:?}")).filter(|after| *after != before).map(|it| format!("# {it}\n")));
                plant.syncs.push(sync);
            }
        }
        for component in plant.components.iter_mut() {
            for location in component.locations.iter_mut().skip(1) {
                if self.one_in(10) {
                    location.urgency = if self.one_in(2) { Urgency::Committed } else { Urgency::Urgent };
                    notes += &format!("# {}.{} is {:?}\n", component.name, location.name, location.urgency);
                }
            }
        }
        if self.one_in(2) {
            let mut priority =
                || Priority { file: 0, channel: usize::from(self.one_in(3)), process: self.random.usize(..2) };
            plant.priorities = plant.ports.ids().map(|_| Some(priority())).collect();
            notes += &format!("# {:?}\n", plant.priorities);
        }
        notes
    }
}

/// Adds what only imported models have: broadcasts, a choice of partners, urgency and priorities. It says what it did.
pub fn spice(seed: u64, plant: &mut Plant) -> String {
    Maker { random: Rng::with_seed(seed), is_timed: plant.is_timed(), count: 0, has_data: false }.spice(plant)
}

/// A plant of two to four components, and its text. Many of them have time locks.
/// `None` if its whole graph is too large for a quick test.
pub fn random_network(seed: u64, is_timed: bool) -> Option<(Arc<Plant>, String)> {
    let mut random = Rng::with_seed(seed);
    let mut maker = Maker { count: random.usize(2..=4), has_data: random.u8(..3) == 0, is_timed, random };
    let mut text = maker.model();
    let mut plant = super::load(&text);
    if maker.one_in(3) {
        text += &maker.spice(&mut plant);
    }
    let plant = Arc::new(plant);
    Budget::default().within(Work(1500), |budget| Graph::explore(plant.clone(), budget)).unwrap()?;
    Some((plant, format!("seed {seed}\n{text}")))
}
