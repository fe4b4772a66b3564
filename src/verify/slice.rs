//! Smaller plants that can do all that a plant can, and more.
//!
//! Leaving a component out lifts the constraints that it puts on the others. Every ambiguous run then stays ambiguous
//! for as long, so the delay of a slice is an upper bound, and a slice near the fault often gives the exact one.

use crate::id::{Id, IdVec};
use crate::model::{ClockId, ComponentId, EdgeId, EventId, FaultId, Plant, Urgency, VariableId};

type Members = IdVec<ComponentId, bool>;

/// The components that take `event`, then those with their neighbours, and so on up to half of the plant.
pub(super) fn around(plant: &Plant, fault: FaultId, event: Option<EventId>) -> impl Iterator<Item = Plant> {
    let mut first = Members::from(vec![false; plant.components.len()]);
    let ports: Vec<_> =
        plant.syncs.iter().filter(|sync| sync.event == event).flat_map(|sync| &sync.parts).map(|it| it.port).collect();
    for edge in plant.edges.iter().filter(|edge| edge.faults.has(fault) && ports.contains(&edge.port)) {
        first[plant.ports[edge.port]] = true;
    }
    let grown =
        |members: &Members| Some(with_writers(plant, with_neighbours(plant, members))).filter(|grown| grown != members);
    std::iter::successors(can_be_sliced(plant).then(|| with_writers(plant, first)), grown)
        .take_while(|members| 2 * members.iter().filter(|&&kept| kept).count() <= members.len())
        .map(|members| only(plant, &members))
}

/// Whether each event has one fixed set of takers, and no component can hold another back but by sharing an event.
fn can_be_sliced(plant: &Plant) -> bool {
    let mut is_taken = IdVec::from(vec![false; plant.events.len()]);
    let mut locations = plant.components.iter().flat_map(|component| component.locations.iter());
    locations.all(|location| location.urgency != Urgency::Committed)
        && plant.syncs.iter().all(|sync| !sync.urgent && sync.parts.iter().all(|part| !part.weak))
        && plant.syncs.iter().filter_map(|sync| sync.event).all(|event| !std::mem::replace(&mut is_taken[event], true))
}

fn with_neighbours(plant: &Plant, members: &Members) -> Members {
    let mut grown = members.clone();
    for sync in plant.syncs.iter().filter(|sync| sync.parts.iter().any(|part| members[plant.ports[part.port]])) {
        sync.parts.iter().for_each(|part| grown[plant.ports[part.port]] = true);
    }
    grown
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Shared {
    Clock(ClockId),
    Variable(VariableId),
}

/// Adds each component that sets a clock or a variable which a member reads.
fn with_writers(plant: &Plant, mut members: Members) -> Members {
    let variables = |found: Option<Vec<VariableId>>| {
        found.unwrap_or_else(|| plant.variables.ids().collect()).into_iter().map(Shared::Variable)
    };
    loop {
        let edges = plant.edges.iter().filter(|edge| members[plant.ports[edge.port]]);
        let locations =
            plant.components.entries().filter(|&(id, _)| members[id]).flat_map(|(_, it)| it.locations.iter());
        let mut read = std::collections::BTreeSet::new();
        for guard in edges.clone().map(|edge| &edge.guard).chain(locations.map(|location| &location.invariant)) {
            read.extend(guard.clocks.iter().map(|limit| Shared::Clock(limit.clock)));
            read.extend(guard.conditions.iter().flat_map(|condition| variables(condition.variables())));
        }
        read.extend(edges.flat_map(|edge| &edge.updates).flat_map(|update| variables(update.variables())));
        let sets_some = |&edge: &EdgeId| {
            let clocks = plant.edges[edge].resets.iter().map(|&(clock, _)| Shared::Clock(clock));
            clocks
                .chain(plant.edges[edge].updates.iter().flat_map(|it| variables(it.variables())))
                .any(|it| read.contains(&it))
        };
        match plant.edges.ids().filter(|&edge| !members[plant.owner(edge)]).find(sets_some) {
            Some(edge) => members[plant.owner(edge)] = true,
            None => return members,
        }
    }
}

/// `plant` with the other components standing still. Events, faults and sites keep their ids.
fn only(plant: &Plant, members: &Members) -> Plant {
    let mut slice = plant.clone();
    slice.syncs.iter_mut().for_each(|sync| sync.parts.retain(|part| members[plant.ports[part.port]]));
    slice.syncs.retain(|sync| !sync.parts.is_empty());
    slice.edges = plant.edges.iter().filter(|edge| members[plant.ports[edge.port]]).cloned().collect();
    for id in members.ids().filter(|&id| !members[id]) {
        slice.components[id].locations = vec![<_>::default()].into();
        slice.components[id].initial = vec![Id::new(0)];
    }
    slice
}
