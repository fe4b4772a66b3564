//! Lets the steps of a large plant race: each that is possible draws an instant, and the earliest is taken.
//!
//! A step makes only those draw again whose components it has touched, so it costs the same in a plant of any size.

use std::collections::BTreeSet;

use crate::id::{Id, IdVec, sorted};
use crate::model::Plant;
use crate::semantics::{Bond, Step, SyncId, Ties};
use crate::time::Ticks;

/// An instant, and a random number that breaks ties. Without it, one step could win for ever at a deadline.
pub(super) type Draw = (Ticks, u32);

pub(super) struct Race {
    ties: Ties,
    drawn: IdVec<SyncId, Option<(Draw, Step)>>,
    order: BTreeSet<(Draw, SyncId)>,
    /// The syncs that have to draw again.
    stale: Vec<SyncId>,
}

impl Race {
    pub fn new(plant: &Plant) -> Self {
        let (drawn, stale) = (vec![None; plant.syncs.len()].into(), (0..plant.syncs.len()).map(SyncId::new).collect());
        Self { ties: Ties::of(plant), drawn, order: BTreeSet::new(), stale }
    }

    pub fn take_stale(&mut self) -> Vec<SyncId> {
        sorted(std::mem::take(&mut self.stale))
    }

    pub fn enter(&mut self, sync: SyncId, draw: Option<(Draw, Step)>) {
        let new = draw.as_ref().map(|&(at, _)| (at, sync));
        if let Some((old, _)) = std::mem::replace(&mut self.drawn[sync], draw) {
            self.order.remove(&(old, sync));
        }
        self.order.extend(new);
    }

    pub fn winner(&self) -> Option<&(Draw, Step)> {
        self.drawn[self.order.first()?.1].as_ref()
    }

    /// Takes the winner out of the race until its components have moved.
    pub fn drop_winner(&mut self) {
        if let Some(&(_, sync)) = self.order.first() {
            self.enter(sync, None);
        }
    }

    pub fn note(&mut self, plant: &Plant, step: &Step) {
        for &edge in &step.edges {
            let (mover, set) = (plant.owner(edge), sorted(plant.set_by(edge)));
            let sharing =
                self.ties.of_component(mover).filter(|tie| matches!(tie.bond, Bond::Shared(it) if set.contains(&it)));
            let touched = sharing.flat_map(|tie| tie.members.iter().copied()).chain([mover]);
            self.stale.extend(touched.flat_map(|component| &self.ties.syncs[component]));
        }
    }
}
