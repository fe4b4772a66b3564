//! The daemon's present state, where any thread can read it.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, PoisonError, RwLock};

use serde::Serialize;

use super::Setup;
use super::refusal::Reason;
use super::site_state::SiteState;
use super::state::PlantName;

pub(crate) struct LiveStatus {
    plants: RwLock<BTreeMap<PlantName, Arc<[SiteState]>>>,
    setup: RwLock<Arc<Setup>>,
    refusals: RwLock<BTreeMap<&'static str, Refused>>,
    /// The subscriptions are granted.
    pub ready: AtomicBool,
    /// Connected, with no backlog. Otherwise every site is blind, whatever its own state says.
    pub caught_up: AtomicBool,
}

/// The messages that were refused for one reason, and the last of them.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Refused {
    pub count: u64,
    pub topic: String,
    pub message: String,
}

impl LiveStatus {
    pub(super) fn new(setup: Arc<Setup>) -> Self {
        let (plants, refusals, ready, caught_up) = Default::default();
        Self { plants, setup: setup.into(), refusals, ready, caught_up }
    }

    pub(super) fn setup(&self) -> Arc<Setup> {
        self.setup.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set_setup(&self, setup: Arc<Setup>) {
        *self.setup.write().unwrap_or_else(PoisonError::into_inner) = setup;
    }

    /// By the label of the reason.
    pub(super) fn refusals(&self) -> BTreeMap<&'static str, Refused> {
        self.refusals.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set_refused(&self, reason: Reason, refused: Refused) {
        self.refusals.write().unwrap_or_else(PoisonError::into_inner).insert(reason.label(), refused);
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
