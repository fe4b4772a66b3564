//! Spreads out the refreshing of plants that have changed.

use std::collections::{HashSet, VecDeque};
use std::time::{Duration, Instant};

use crate::daemon::state::PlantName;

/// A plant with a notice is refreshed at once. The others take turns, so that refreshing never crowds out diagnosis.
const TURN: Duration = Duration::from_millis(20);
const PLANTS_PER_TURN: usize = 50;
/// A whole machine takes as long as a hundred small plants.
const TIME_PER_TURN: Duration = Duration::from_millis(1);

pub(super) struct Turn {
    began: Instant,
    taken: usize,
}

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

    /// Begins a turn, if one is due.
    pub fn take_turn(&mut self) -> Option<Turn> {
        let began = Instant::now();
        self.due().filter(|&due| due <= began)?;
        self.next_turn = began + TURN;
        Some(Turn { began, taken: 0 })
    }

    /// The next plant to refresh, until the turn is over.
    pub fn next(&mut self, turn: &mut Turn) -> Option<PlantName> {
        let spent = turn.began.elapsed();
        if turn.taken == PLANTS_PER_TURN || (turn.taken > 0 && spent > TIME_PER_TURN) {
            return None;
        }
        turn.taken += 1;
        self.order.pop_front().filter(|plant| self.members.remove(plant))
    }
}
