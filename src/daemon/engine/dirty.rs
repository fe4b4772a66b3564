//! Spreads out the refreshing of plants that have changed.

use std::collections::{HashSet, VecDeque};
use std::time::{Duration, Instant};

use crate::daemon::state::PlantName;

/// A plant with a notice is refreshed at once. The others take turns, so that refreshing never crowds out diagnosis.
const TURN: Duration = Duration::from_millis(20);
const PLANTS_PER_TURN: usize = 50;

/// The plants that have changed since they were last refreshed, oldest first.
pub(super) struct DirtyPlants {
    order: VecDeque<PlantName>,
    members: HashSet<PlantName>,
    next_turn: Instant,
}

impl DirtyPlants {
    pub fn new() -> Self {
        Self { order: VecDeque::new(), members: HashSet::new(), next_turn: Instant::now() }
    }

    pub fn due(&self) -> Option<Instant> {
        (!self.order.is_empty()).then_some(self.next_turn)
    }

    pub fn add(&mut self, plant: PlantName) {
        if self.members.insert(plant.clone()) {
            self.order.push_back(plant);
        }
    }

    pub fn take_turn(&mut self) -> Vec<PlantName> {
        if self.due().is_none_or(|due| due > Instant::now()) {
            return Vec::new();
        }
        self.next_turn = Instant::now() + TURN;
        let plants = self.order.drain(..self.order.len().min(PLANTS_PER_TURN));
        plants.filter(|plant| self.members.remove(plant)).collect()
    }
}
