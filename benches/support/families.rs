//! Plants that grow with a number.

pub struct Plant {
    /// `None` for a finite plant. Else every constant is multiplied by this.
    pub scale: Option<u64>,
    pub faults: Vec<String>,
    pub sites: Vec<Vec<String>>,
    pub components: Vec<Component>,
}

/// It starts where its first edge does, and has one clock if the plant is timed.
#[derive(Default)]
pub struct Component {
    pub edges: Vec<Edge>,
    pub stays: Vec<(&'static str, u64)>,
}

pub struct Edge {
    pub from: String,
    pub event: String,
    pub to: String,
    pub earliest: Option<u64>,
    pub resets: bool,
}

fn edge(from: impl Into<String>, event: impl Into<String>, to: impl Into<String>) -> Edge {
    Edge { from: from.into(), event: event.into(), to: to.into(), earliest: None, resets: false }
}

impl Edge {
    fn after(self, earliest: u64) -> Self {
        Self { earliest: Some(earliest), ..self }
    }

    fn resetting(self) -> Self {
        Self { resets: true, ..self }
    }
}

impl Plant {
    pub fn to_toml(&self) -> String {
        let scale = self.scale.unwrap_or(1);
        let mut lines = Vec::from_iter(self.scale.map(|_| "time_unit = 's'".to_owned()));
        lines.push(format!("faults.fault = {:?}", self.faults));
        lines.extend(self.sites.iter().enumerate().map(|(at, events)| format!("sites.s{at}.observes = {events:?}")));
        for (at, Component { edges, stays }) in self.components.iter().enumerate() {
            lines.push(format!("[components.c{at}]\ninitial = '{}'", edges[0].from));
            lines.extend(self.scale.map(|_| "clocks = ['x']".to_owned()));
            lines.extend(
                stays.iter().map(|(location, most)| format!("invariants.{location} = 'x <= {}'", most * scale)),
            );
            lines.push("edges = [".into());
            for Edge { from, event, to, earliest, resets } in edges {
                let when = earliest.map(|earliest| format!(", when = 'x >= {}'", earliest * scale)).unwrap_or_default();
                let reset = if *resets { ", reset = ['x']" } else { "" };
                lines.push(format!("  {{ from = '{from}', event = '{event}', to = '{to}'{when}{reset} }},"));
            }
            lines.push("]".into());
        }
        lines.join("\n")
    }
}

/// Machines joined by one-slot buffers. The first or the last starts to drop parts.
pub fn line(size: u64) -> Plant {
    let mut components = Vec::new();
    for at in 1..=size {
        let [take, work, put, fails, drop] = ["take", "work", "put", "break", "drop"].map(|it| format!("{it}{at}"));
        let mut edges = vec![edge("idle", &take, "busy"), edge("busy", work, "done"), edge("done", &put, "idle")];
        if at == 1 || at == size {
            edges.extend([
                edge("busy", fails, "empty"),
                edge("empty", take, "holding"),
                edge("holding", drop, "empty"),
            ]);
        }
        components.push(Component { edges, ..Component::default() });
        let edges = vec![edge("free", put, "full"), edge("full", format!("take{}", at + 1), "free")];
        components.extend((at < size).then_some(Component { edges, ..Component::default() }));
    }
    let middle = format!("take{}", size.div_ceil(2) + 1);
    let sites = vec![vec!["take1".into(), middle.clone()], vec![middle, format!("put{size}")]];
    Plant { scale: None, faults: vec!["break1".into(), format!("break{size}")], sites, components }
}

/// Timed machines that hand parts on directly. The first or the last slows down.
pub fn cell(size: u64) -> Plant {
    let machine = |at: u64| {
        let (least, most, done) = (20 + 3 * at, 30 + 3 * at, format!("done{at}"));
        let mut stays = vec![("busy", most)];
        let mut edges = vec![
            edge("idle", format!("pass{}", at - 1), "busy").resetting(),
            edge("busy", &done, "ready").after(least).resetting(),
            edge("ready", format!("pass{at}"), "idle").resetting(),
        ];
        if at == 1 || at == size {
            edges.extend([
                edge("busy", format!("wear{at}"), "slow"),
                edge("slow", done, "ready").after(most + 5).resetting(),
            ]);
            stays.push(("slow", most + 20));
        }
        Component { edges, stays }
    };
    let sites = [1, size].map(|at| vec![format!("pass{}", at - 1), format!("done{at}")]).into();
    Plant {
        scale: Some(1),
        faults: vec!["wear1".into(), format!("wear{size}")],
        sites,
        components: (1..=size).map(machine).collect(),
    }
}

/// A token visits timed stations in turn, each with a site of its own. Any station slows down.
pub fn ring(size: u64) -> Plant {
    let tokens = |at: u64| [at, (at + 1) % size].map(|it| format!("token{it}"));
    let station = |at: u64| {
        let [take, give] = tokens(at);
        let mut edges = vec![
            edge("idle", take, "load").resetting(),
            edge("load", format!("loaded{at}"), "work").after(2).resetting(),
            edge("work", &give, "idle").after(5),
            edge("load", format!("wear{at}"), "slow"),
            edge("slow", give, "idle").after(15),
        ];
        edges.rotate_left(usize::from(at == 0));
        Component { edges, stays: vec![("load", 4), ("work", 9), ("slow", 18)] }
    };
    let (faults, sites) = (0..size).map(|at| (format!("wear{at}"), tokens(at).to_vec())).unzip();
    Plant { scale: Some(1), faults, sites, components: (0..size).map(station).collect() }
}

/// Counters of coprime lengths. It is not codiagnosable, and the shortest witness is as long as their product.
pub fn primes(size: u64) -> Plant {
    let mut edges = Vec::new();
    for (at, length) in (0..size).zip([2, 3, 5, 7, 11, 13, 17, 19, 23]) {
        let count = |step: u64| format!("c{at}_{}", step % length);
        edges.push(edge("fork", format!("pick{at}"), count(0)));
        edges.extend((0..length).map(|step| edge(count(step), "tick", count(step + 1))));
        edges.push(edge(count(length - 1), "stop", if at == 0 { "armed" } else { "end" }));
    }
    edges.extend([edge("armed", "fail", "end"), edge("end", "idle", "end")]);
    let site = |own: u64| {
        let picks = (1..size).filter(|&at| at != own).map(|at| format!("pick{at}"));
        ["tick", "stop", "idle"].map(String::from).into_iter().chain(picks).collect()
    };
    let components = vec![Component { edges, ..Component::default() }];
    Plant { scale: None, faults: vec!["fail".into()], sites: (1..size).map(site).collect(), components }
}
