//! Untidy random plants: a cycle with shortcuts, and for each fault a copy of it with a few changes.

use fastrand::Rng;

#[derive(Clone, Copy)]
pub struct Recipe {
    /// None makes a finite plant.
    pub clocks: usize,
    pub most_sites: usize,
    pub most_faults: usize,
    pub largest_constant: u32,
    /// Adds a second component and a counter, half of the time.
    pub network: bool,
}

impl Recipe {
    pub const FINITE: Self = Self { clocks: 0, most_sites: 4, most_faults: 2, largest_constant: 0, network: true };
    pub const TIMED: Self = Self { clocks: 2, most_sites: 3, most_faults: 2, largest_constant: 5, network: true };
}

const CLOCKS: [&str; 2] = ["x", "y"];

struct Maker {
    random: Rng,
    recipe: Recipe,
}

impl Maker {
    fn bound(&mut self, operators: &[&str], least: u32) -> String {
        let clock = CLOCKS[self.random.usize(..self.recipe.clocks)];
        let operator = self.random.choice(operators).unwrap();
        format!("{clock} {operator} {}", self.random.u32(least..=self.recipe.largest_constant))
    }

    /// The keys of an edge, after `from` and `to`.
    fn label(&mut self) -> String {
        let mut keys = self
            .random
            .choice(["a", "a", "b", "b", "c", "u", ""])
            .filter(|it| !it.is_empty())
            .map_or(String::new(), |event| format!(", event = '{event}'"));
        if self.recipe.clocks > 0 {
            if self.random.u8(..4) > 0 {
                keys += &format!(", when = '{}'", self.bound(&[">=", ">=", ">=", ">", ">", "==", "<", "<="], 0));
            }
            let resets: Vec<_> = CLOCKS[..self.recipe.clocks].iter().filter(|_| self.random.u8(..4) > 0).collect();
            keys += &format!(", reset = {resets:?}");
        }
        keys
    }

    fn invariant(&mut self) -> Option<String> {
        let least = self.recipe.largest_constant.div_ceil(2);
        (self.recipe.clocks > 0 && self.random.u8(..8) > 0).then(|| self.bound(&["<=", "<=", "<"], least))
    }

    fn main_component(&mut self, faults: usize) -> String {
        let size = self.random.usize(2..=4);
        let shortcuts: Vec<_> =
            (0..self.random.usize(0..3)).map(|_| (self.random.usize(..size), self.random.usize(..size))).collect();
        let edges: Vec<_> =
            (0..size).map(|at| (at, (at + 1) % size)).chain(shortcuts).map(|ends| (ends, self.label())).collect();
        let invariants: Vec<_> = (0..size).map(|_| self.invariant()).collect();
        let (mut edge_text, mut invariant_text) = (String::new(), Vec::new());
        for copy in 0..=faults {
            let changes = |maker: &mut Self| copy > 0 && maker.random.u8(..3) == 0;
            for ((from, to), label) in &edges {
                let label = if changes(self) { self.label() } else { label.clone() };
                edge_text += &format!("  {{ from = 'q{copy}_{from}', to = 'q{copy}_{to}'{label} }},\n");
            }
            for (at, invariant) in invariants.iter().enumerate() {
                let invariant = if changes(self) { self.invariant() } else { invariant.clone() };
                invariant_text.extend(invariant.map(|invariant| format!("q{copy}_{at} = '{invariant}'")));
            }
            for _ in 0..if copy > 0 { self.random.usize(1..=2) } else { 0 } {
                // Now and then a fault follows another, or passes and leaves the plant as it was.
                let from = if self.random.u8(..5) == 0 { copy - 1 } else { 0 };
                let (to, at) = (if self.random.u8(..8) == 0 { 0 } else { copy }, self.random.usize(..size));
                let (event, next) = (
                    format!("f{copy}_{}", edge_text.matches(&format!("'f{copy}_")).count()),
                    self.random.usize(at..at + 2) % size,
                );
                edge_text += &format!("  {{ from = 'q{from}_{at}', to = 'q{to}_{next}', event = '{event}' }},\n");
            }
        }
        let clocks = &CLOCKS[..self.recipe.clocks];
        format!(
            "[components.p]\nclocks = {clocks:?}\ninitial = 'q0_0'\ninvariants = {{ {} }}\nedges = [\n{edge_text}]\n",
            invariant_text.join(", ")
        )
    }
}

const PARTNER: &str = "[variables]
n = { max = 2 }
[components.partner]
initial = 'k0'
edges = [
  { from = 'k0', to = 'k1', event = 'a', do = 'n = (n + 1) % 3' },
  { from = 'k1', to = 'k0', event = 'v', when = 'n != 2' },
  { from = 'k1', to = 'k0', event = 'a', when = 'n > 0 || n == 0' },
]
";

pub fn random_model(seed: u64, recipe: Recipe) -> String {
    let mut maker = Maker { random: Rng::with_seed(seed), recipe };
    maker.recipe.clocks = if recipe.clocks > 0 { maker.random.usize(1..=recipe.clocks) } else { 0 };
    let faults = maker.random.usize(1..=recipe.most_faults);
    let mut components = maker.main_component(faults);
    components += if recipe.network && maker.random.bool() { PARTNER } else { "" };
    let present = |events: &[String]| {
        events.iter().filter(|it| components.contains(&format!("'{it}'"))).cloned().collect::<Vec<_>>()
    };

    let mut text = String::from(if recipe.clocks > 0 { "time_unit = 's'\n[faults]\n" } else { "[faults]\n" });
    for fault in 1..=faults {
        text += &format!("f{fault} = {:?}\n", present(&[format!("f{fault}_0"), format!("f{fault}_1")]));
    }
    for site in 0..maker.random.usize(1..=recipe.most_sites) {
        let events: Vec<_> =
            ["a", "b", "c"].map(String::from).into_iter().filter(|_| maker.random.u8(..3) > 0).collect();
        text += &format!("[sites.s{site}]\nobserves = {:?}\n", present(&events));
    }
    text + &components
}
