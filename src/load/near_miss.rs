//! Spots location names that look misspelt. Locations are never declared, so such a slip is still a legal model.

use crate::error::Error;
use crate::id::IdVec;
use crate::model::Plant;
use crate::text::closest;

/// Larger components and longer names are generated, not typed.
const MOST_LOCATIONS: usize = 200;
const LONGEST_NAME: usize = 64;
const MOST_DOUBTS: usize = 20;

/// A warning for each location that is named just once, and nearly like another of its component.
pub(super) fn doubtful_locations(plant: &Plant) -> Vec<Error> {
    let mut doubts = Vec::new();
    let written: Vec<_> = plant.edges.iter().filter(|edge| !edge.only_follows).collect();
    // Each component's edges are together. Other tools' files declare their locations.
    for edges in written.chunk_by(|one, other| plant.ports[one.port] == plant.ports[other.port]) {
        let component = &plant.components[plant.ports[edges[0].port]];
        if edges[0].mark.source != 0
            || component.is_device
            || component.locations.len() > MOST_LOCATIONS
            || doubts.len() >= MOST_DOUBTS
        {
            continue;
        }
        let mut uses = IdVec::from(vec![0; component.locations.len()]);
        for location in edges.iter().flat_map(|edge| [edge.from, edge.to]).chain(component.initial.iter().copied()) {
            uses[location] += 1;
        }
        for (_, location) in
            component.locations.entries().filter(|&(id, it)| uses[id] == 1 && it.name.len() <= LONGEST_NAME)
        {
            let name = &location.name;
            let others = component.locations.iter().map(|other| other.name.as_str());
            let others = others.filter(|other| other.len() <= LONGEST_NAME + 1);
            let slips = others.filter(|other| strsim::osa_distance(name, other) == 1 && !numbered_alike(name, other));
            if let Some(meant) = closest(name, slips).filter(|meant| meant.len() > 3) {
                let doubt = Error::input(format!("the location `{name}` of `{}` is named only once", component.name));
                doubts.push(doubt.at(plant.place(&location.mark)).help(format!("did you mean `{meant}`?")));
            }
        }
    }
    doubts
}

/// Whether the names differ only as `step1` and `step2` do, or `jam_a` and `jam_b`.
fn numbered_alike(one: &str, other: &str) -> bool {
    let stem = |name: &str| {
        let long_parts = name.split(|c: char| !c.is_alphabetic()).filter(|part| part.len() > 1);
        long_parts.collect::<String>()
    };
    stem(one) == stem(other)
}
