//! Which clocks matter in each location, and up to what constants.
//!
//! Behrmann, Bouyer, Fleury and Larsen, *Static guard analysis in timed automata verification* (2003).

use std::collections::BTreeMap;

use crate::id::IdVec;
use crate::model::{ClockBound, ClockId, ComponentId, Guard, Location, LocationId, Plant};
use crate::zone::Lu;

type Bounds = BTreeMap<ClockId, Lu>;

/// For each location, the bounds that its component may test before it resets the clock.
pub(crate) struct ClockUse(IdVec<ComponentId, IdVec<LocationId, Bounds>>);

impl ClockUse {
    /// `largest` is the most that a bound which depends on variables is taken to be, for each clock.
    pub fn of(plant: &Plant, largest: impl Fn(ClockId) -> i64) -> Self {
        let (can_block, has_priorities) = (plant.can_block(), !plant.priorities.is_empty());
        let of_location = |at: &Location| tested(&at.invariant, has_priorities, &largest);
        let mut uses: IdVec<ComponentId, IdVec<LocationId, Bounds>> =
            plant.components.iter().map(|component| component.locations.iter().map(of_location).collect()).collect();
        for (id, edge) in plant.edges.entries() {
            raise(&mut uses[plant.owner(id)][edge.from], tested(&edge.guard, can_block[edge.port], &largest));
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (id, edge) in plant.edges.entries().rev() {
                let locations = &mut uses[plant.owner(id)];
                let mut later = locations[edge.to].clone();
                later.retain(|clock, _| edge.resets.iter().all(|(reset, _)| reset != clock));
                changed |= raise(&mut locations[edge.from], later);
            }
        }
        Self(uses)
    }

    /// The clocks that matter to `component` at `location`.
    pub fn at(&self, component: ComponentId, location: LocationId) -> &Bounds {
        &self.0[component][location]
    }

    /// The clocks that matter in `state`.
    pub fn active(&self, plant: &Plant, state: &[i32]) -> Bounds {
        let mut active = Bounds::new();
        for (component, locations) in self.0.entries() {
            raise(&mut active, locations[plant.location_in(state, component)].iter().map(|(&clock, &lu)| (clock, lu)));
        }
        active
    }
}

fn tested(guard: &Guard, is_negated_too: bool, largest: impl Fn(ClockId) -> i64) -> Bounds {
    let variable = guard.variable_bounds.iter().map(|it| largest(it.clock));
    let lu = |((clock, upper), constant)| match upper {
        _ if is_negated_too => (clock, Lu::both(constant)),
        true => (clock, Lu { upper: constant, ..Lu::UNUSED }),
        false => (clock, Lu { lower: constant, ..Lu::UNUSED }),
    };
    let mut bounds = Bounds::new();
    raise(&mut bounds, guard.sides().zip(guard.clocks.iter().map(ClockBound::constant).chain(variable)).map(lu));
    bounds
}

/// Whether `bounds` grew.
fn raise(bounds: &mut Bounds, by: impl IntoIterator<Item = (ClockId, Lu)>) -> bool {
    let mut grew = false;
    for (clock, lu) in by {
        let old = bounds.get(&clock).copied();
        let new = lu.join(old.unwrap_or(Lu::UNUSED));
        grew |= bounds.insert(clock, new) != Some(new);
    }
    grew
}
