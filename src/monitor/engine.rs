//! The tables of one part's diagnoser. They never change, so all copies of a plant share them, and so do like parts.

use std::sync::{Arc, OnceLock};

use super::dta::Machine;
use super::estimate::Estimate;
use super::lazy::LazyDfa;
use super::memo::Memo;
use super::projection::{FAR, Projection};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{FaultSet, Site};
use crate::semantics::Graph;
use crate::synth::{Blueprint, Dfa};
use crate::time::{Duration, Instant};

/// A DFA that is quick to build is built whole. A larger one is left to be built as it is used.
const QUICK_DFA_STATES: usize = 4096;
const QUICK_DFA_MEMBERS: usize = 200_000;

/// All ids here are the part's own, and its graph's names may be those of a like part.
#[derive(Debug)]
pub(super) struct Tables {
    pub graph: Arc<Graph>,
    pub site: Site,
    pub engine: Engine,
    pub memo: Memo,
    pub jitter: Duration,
    /// The type `any`, if the part has it.
    pub any: FaultSet,
    grain: Duration,
    longest: Duration,
    /// The estimates at a start and from anywhere.
    beginnings: [OnceLock<Estimate>; 2],
}

#[derive(Debug)]
pub(super) enum Engine {
    Dfa(Dfa),
    LazyDfa(LazyDfa),
    Estimator,
    /// It needs a known start and exact stamps. Without them the estimator takes over.
    Dta(Machine),
}

impl Tables {
    /// With no `blueprint`, it gets a DFA. `parts` is how many share the memory for caches.
    pub fn new(
        graph: Arc<Graph>,
        site: Site,
        blueprint: Option<Blueprint>,
        jitter: Duration,
        parts: usize,
        budget: &Budget,
    ) -> Result<Self> {
        let blueprint = match blueprint {
            Some(blueprint) => blueprint,
            None => Dfa::build(&graph, &site, QUICK_DFA_STATES, QUICK_DFA_MEMBERS, budget)?
                .map_or(Blueprint::LazyDfa, Blueprint::Dfa),
        };
        let engine = match blueprint {
            Blueprint::Dfa(dfa) => Engine::Dfa(dfa),
            Blueprint::LazyDfa => Engine::LazyDfa(LazyDfa::new(&graph, &site, parts)),
            Blueprint::Estimator => Engine::Estimator,
            Blueprint::Dta(dta) => Engine::Dta(Machine::new(&graph.plant, &dta)),
        };
        let scale = graph.plant.unit_nanos();
        if graph.largest_constant() > FAR.as_nanos() / scale {
            return Err(Error::input("a clock constant is above nine years, which is the most that can be monitored"));
        }
        let grain = Duration::from_nanos(graph.grain() * scale);
        let longest = Duration::from_nanos(graph.largest_constant() * scale).max(grain);
        Ok(Self {
            any: graph.plant.any(),
            graph,
            site,
            engine,
            jitter,
            grain,
            longest,
            memo: Memo::new(parts),
            beginnings: <_>::default(),
        })
    }

    #[inline]
    pub fn projection(&self) -> Projection<'_> {
        Projection {
            graph: &self.graph,
            site: Some(&self.site),
            scale: self.graph.plant.unit_nanos(),
            grain: self.grain,
            longest: self.longest,
            slack: self.jitter.both_ways(),
            dating: None,
        }
    }

    /// The estimate at a record stamped `ts` that is a start, or else from which the plant may be anywhere.
    pub fn first_estimate(&self, is_start: bool, ts: Instant) -> Estimate {
        let known = self.beginnings[usize::from(is_start)].get_or_init(|| {
            let projection = self.projection();
            Estimate::new(projection, ts, if is_start { projection.start() } else { projection.anywhere() })
        });
        known.followed_by(known, ts)
    }

    /// Appends all that a stored belief depends on, after `head`.
    pub fn write_signature(&self, head: (&str, crate::model::SiteId), text: &mut Vec<u8>) {
        let graph = &self.graph;
        let numbering: Vec<_> = graph.reached().map(|state| (state, graph.values(state))).collect();
        let registers: Vec<_> = graph.reached().map(|state| &graph.shape(state).registers).collect();
        let table = match &self.engine {
            Engine::Dfa(dfa) => dfa.free.ids().map(|state| dfa.row(state)).collect(),
            Engine::LazyDfa(_) | Engine::Estimator | Engine::Dta(_) => Vec::new(),
        };
        let all = (head.0, head.1, self.jitter, numbering, registers, table);
        serde_json::to_writer(&mut *text, &all).expect("lists and numbers");
        if let Engine::Dta(machine) = &self.engine {
            serde_json::to_writer(text, machine).expect("lists and numbers");
        }
    }
}
