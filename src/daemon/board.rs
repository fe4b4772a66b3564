//! Each site's present state, where any thread can read it.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, PoisonError, RwLock};

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::Setup;
use super::assurance::Assurance;
use super::state::{PlantCopy, PlantName};
use crate::ingest::{Spelling, Stamp};
use crate::model::Plant;
use crate::monitor::{Expectation, Notice};
use crate::report::{ExpectationJson, NoticeJson};

#[derive(Default)]
pub(crate) struct Board {
    plants: RwLock<BTreeMap<PlantName, Arc<[SiteState]>>>,
    assurance: RwLock<Arc<Assurance>>,
    /// The subscriptions are granted.
    pub ready: AtomicBool,
    /// Connected, with no backlog. Otherwise every site is blind, whatever its own state says.
    pub caught_up: AtomicBool,
}

/// The first of these that holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Condition {
    Alarmed,
    Blind,
    Inconsistent,
    Healthy,
}

/// It serializes as the retained state, with `ts`, `expected` and `estimate_size` added.
#[derive(Debug)]
pub(crate) struct SiteState {
    pub plant: PlantName,
    pub site: String,
    pub model: Arc<Plant>,
    pub alarms: Vec<Notice>,
    pub blind: bool,
    pub inconsistent: bool,
    pub engine: Option<&'static str>,
    pub widened: bool,
    pub estimate_size: usize,
    /// The latest stamp taken in.
    pub now: Option<Stamp>,
    pub spelling: Spelling,
    pub expected: Vec<Expectation>,
    /// How many alarms of each fault type it has raised, for those that it has.
    pub raised: Vec<(String, u64)>,
    pub inconsistencies: u64,
}

/// The part of a state that changes seldom.
#[derive(Serialize)]
struct Retained<'a> {
    plant: &'a str,
    site: &'a str,
    state: Condition,
    blind: bool,
    engine: Option<&'static str>,
    widened: bool,
    alarms: Vec<NoticeJson<'a>>,
}

#[derive(Serialize)]
struct Full<'a> {
    #[serde(flatten)]
    retained: Retained<'a>,
    ts: Option<Box<RawValue>>,
    expected: Vec<ExpectationJson<'a>>,
    estimate_size: usize,
}

impl Condition {
    pub const ALL: [Self; 4] = [Self::Alarmed, Self::Blind, Self::Inconsistent, Self::Healthy];
}

impl Board {
    pub(super) fn assurance(&self) -> Arc<Assurance> {
        self.assurance.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn assure(&self, assurance: Arc<Assurance>) {
        *self.assurance.write().unwrap_or_else(PoisonError::into_inner) = assurance;
    }

    /// The sites of every plant, in the order of the plants' names.
    pub fn plants(&self) -> Vec<Arc<[SiteState]>> {
        self.plants.read().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    /// Returns what was there before.
    pub(super) fn set(&self, plant: &PlantName, sites: Option<Arc<[SiteState]>>) -> Option<Arc<[SiteState]>> {
        let mut plants = self.plants.write().unwrap_or_else(PoisonError::into_inner);
        match sites {
            Some(sites) => plants.insert(plant.clone(), sites),
            None => plants.remove(plant),
        }
    }
}

impl SiteState {
    pub(super) fn all(setup: &Setup, plant: &PlantName, copy: &PlantCopy) -> Arc<[Self]> {
        let state = |(name, position, site): (&str, usize, usize)| {
            let (lane, counts) = (&copy.lanes[position], &copy.counts);
            let monitor = &lane.watches()[site].monitor;
            let blind = lane.is_blind(&setup.lanes[position]) || lane.lacks_tag(site);
            let raised = counts.alarms.iter().filter(|(site, ..)| site == name);
            Self {
                plant: plant.clone(),
                site: name.to_owned(),
                model: setup.plant.clone(),
                alarms: lane.alarms(site).cloned().collect(),
                blind,
                inconsistent: lane.is_inconsistent(site),
                engine: monitor.engine(),
                widened: monitor.is_widened(),
                estimate_size: monitor.estimate_size(),
                now: lane.now(),
                spelling: lane.spelling(),
                expected: if blind { Vec::new() } else { monitor.expected() },
                raised: raised.map(|(_, fault, count)| (fault.clone(), *count)).collect(),
                inconsistencies: counts.inconsistent.iter().find(|(site, _)| site == name).map_or(0, |it| it.1),
            }
        };
        setup.sites().map(state).collect()
    }

    pub fn condition(&self) -> Condition {
        match self {
            _ if !self.alarms.is_empty() => Condition::Alarmed,
            Self { blind: true, .. } => Condition::Blind,
            Self { inconsistent: true, .. } => Condition::Inconsistent,
            _ => Condition::Healthy,
        }
    }

    fn retained(&self) -> Retained<'_> {
        let Self { plant, site, blind, engine, widened, .. } = self;
        let alarms = self.alarms.iter().map(|alarm| NoticeJson::new(plant, alarm, self.spelling)).collect();
        Retained { plant, site, state: self.condition(), blind: *blind, engine: *engine, widened: *widened, alarms }
    }

    pub(super) fn retained_json(&self) -> String {
        serde_json::to_string(&self.retained()).expect("stamps are spelt as valid JSON")
    }

    /// Whether the retained state is the same for both.
    pub(super) fn looks_like(&self, other: &Self) -> bool {
        let looks = |state: &Self| (state.condition(), state.blind, state.engine, state.widened);
        looks(self) == looks(other) && self.site == other.site && self.alarms == other.alarms
    }
}

impl Serialize for SiteState {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let ts = self.now.and_then(|now| RawValue::from_string(now.spelling.write_json(now.instant)).ok());
        let expected = self.expected.iter().map(|expected| ExpectationJson::new(expected, self.spelling)).collect();
        Full { retained: self.retained(), ts, expected, estimate_size: self.estimate_size }.serialize(serializer)
    }
}
