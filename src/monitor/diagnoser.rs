//! The part of a site's diagnoser that never changes, and that all copies of a plant share.

use std::sync::{Arc, OnceLock};

use super::dta::Machine;
use super::lazy::LazyDfa;
use super::memo::Memo;
use super::projection::{FAR, Projection};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{Plant, Site, SiteId};
use crate::semantics::Graph;
use crate::synth::{Blueprint, Dfa};
use crate::time::Duration;
use crate::verify::Delay;

/// A DFA that is quick to build is built whole. A larger one is left to be built as it is used.
const QUICK_DFA_STATES: usize = 4096;
const QUICK_DFA_MEMBERS: usize = 200_000;

#[derive(Debug)]
pub(crate) struct Diagnoser {
    graph: Arc<Graph>,
    site: SiteId,
    pub(super) engine: Engine,
    pub(super) memo: Memo,
    jitter: Duration,
    grain: Duration,
    longest: Duration,
    signature: OnceLock<String>,
    pub(super) certified_delays: Option<Vec<Option<Delay>>>,
}

#[derive(Debug)]
pub(super) enum Engine {
    Dfa(Dfa),
    LazyDfa(LazyDfa),
    Estimator,
    /// It needs a known start and exact stamps. Without them the estimator takes over.
    Dta(Machine),
}

impl Diagnoser {
    /// The diagnoser that suits the plant.
    /// Jitter means nothing to a finite plant, which knows only the order of events.
    pub fn new(graph: Arc<Graph>, site: SiteId, jitter: Duration) -> Result<Self> {
        let blueprint = match graph.plant.time_unit {
            Some(_) => Blueprint::Estimator,
            None => {
                let (site, budget) = (&graph.plant.sites[site], &Budget::new(None, None));
                Dfa::build(&graph, site, QUICK_DFA_STATES, QUICK_DFA_MEMBERS, budget)?
                    .map_or(Blueprint::LazyDfa, Blueprint::Dfa)
            }
        };
        Self::from_blueprint(graph, site, blueprint, jitter)
    }

    pub fn from_blueprint(graph: Arc<Graph>, site: SiteId, blueprint: Blueprint, jitter: Duration) -> Result<Self> {
        let engine = match blueprint {
            Blueprint::Dfa(dfa) => Engine::Dfa(dfa),
            Blueprint::LazyDfa => Engine::LazyDfa(LazyDfa::new(&graph, &graph.plant.sites[site])),
            Blueprint::Estimator => Engine::Estimator,
            Blueprint::Dta(dta) => Engine::Dta(Machine::new(&graph.plant, &dta)),
        };
        let scale = graph.plant.unit_nanos();
        if graph.largest_constant() > FAR.as_nanos() / scale {
            return Err(Error::input("a clock constant is above nine years, which is the most that can be monitored"));
        }
        if !(0..FAR.as_nanos() / 2).contains(&jitter.as_nanos()) {
            return Err(Error::input("jitter must be from zero to four years"));
        }
        let jitter = if graph.plant.is_timed() { jitter } else { Duration::ZERO };
        let grain = Duration::from_nanos(graph.grain() * scale);
        let longest = Duration::from_nanos(graph.largest_constant() * scale).max(grain);
        Ok(Self {
            graph,
            site,
            engine,
            jitter,
            grain,
            longest,
            signature: OnceLock::new(),
            certified_delays: None,
            memo: Memo::default(),
        })
    }

    /// One diagnoser for each site named, or for every site if none is.
    pub fn for_sites(plant: Arc<Plant>, names: &[String], jitter: Duration, budget: &Budget) -> Result<Vec<Arc<Self>>> {
        let sites = plant.sites_named(names)?;
        let graph = Arc::new(Graph::explore(plant, budget)?);
        sites.into_iter().map(|site| Self::new(graph.clone(), site, jitter).map(Arc::new)).collect()
    }

    pub fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.graph.plant
    }

    pub fn site(&self) -> &Site {
        &self.graph.plant.sites[self.site]
    }

    pub fn is_dta(&self) -> bool {
        matches!(self.engine, Engine::Dta(_))
    }

    /// For a DTA from a file, each fault type's delay together with the other sites' DTAs, unless it cannot happen.
    pub fn certified_delays(&self) -> Option<&[Option<Delay>]> {
        self.certified_delays.as_deref()
    }

    pub fn jitter(&self) -> Duration {
        self.jitter
    }

    #[inline]
    pub(super) fn projection(&self) -> Projection<'_> {
        Projection {
            graph: &self.graph,
            site: Some(self.site()),
            scale: self.graph.plant.unit_nanos(),
            grain: self.grain,
            longest: self.longest,
            slack: self.jitter + self.jitter,
            dating: None,
        }
    }

    /// Equal for two diagnosers only if a monitor's stored state means the same to both.
    pub(super) fn signature(&self) -> &str {
        self.signature.get_or_init(|| {
            let graph = &self.graph;
            let numbering: Vec<_> = graph.reached().map(|state| (state, graph.values(state))).collect();
            let registers: Vec<_> = graph.reached().map(|state| &graph.shape(state).registers).collect();
            let table = match &self.engine {
                Engine::Dfa(dfa) => dfa.free.ids().map(|state| dfa.row(state)).collect(),
                Engine::LazyDfa(_) | Engine::Estimator | Engine::Dta(_) => Vec::new(),
            };
            let all = (self.plant().fingerprint(), self.site, self.jitter, numbering, registers, table);
            let mut text = serde_json::to_vec(&all).expect("lists and numbers");
            if let Engine::Dta(machine) = &self.engine {
                serde_json::to_writer(&mut text, machine).expect("lists and numbers");
            }
            crate::digest::digest(&text)
        })
    }
}
