//! The components from which the slices around a fault begin to grow.

use std::collections::BTreeMap;

use super::onset::Onset;
use crate::id::{IdVec, sorted};
use crate::model::{Edge, EdgeId, FaultId, FaultList, Part, Plant, PortId};
use crate::semantics::{Members, Slicer};

/// Of more components than this that commit a fault together, one is enough for the first slice.
const MOST_SEEDS: usize = 4;
/// A fault event with no more edges than this is judged edge by edge.
const MOST_SPLITS: usize = 8;

/// One way in which the first fault can happen, and the components that commit it.
pub(super) type Seed = (Onset, Members);

/// A slice must have all that starts the delay, so the components that take a type's indicators join each of its seeds.
pub(super) fn of(plant: &Plant) -> IdVec<FaultId, Vec<Seed>> {
    let mut all = of_marked(plant, |edge| &edge.faults);
    for (own, indicators) in all.iter_mut().zip(of_marked(plant, |edge| &edge.exercises).iter()) {
        for (_, members) in own.iter_mut().filter(|_| !indicators.is_empty()) {
            *members = sorted(indicators.iter().flat_map(|(_, it)| it).chain(&*members).copied());
        }
    }
    all
}

/// For each fault type and event, components of which one is sure to take an edge that is marked with the type,
/// whenever any does in a step of that event.
fn of_marked(plant: &Plant, marks: impl Fn(&Edge) -> &FaultList) -> IdVec<FaultId, Vec<Seed>> {
    let mut edges_of = IdVec::<PortId, Vec<_>>::from(vec![Vec::new(); plant.ports.len()]);
    plant.edges.iter().for_each(|edge| edges_of[edge.port].push(marks(edge)));
    let mut seeds = IdVec::<FaultId, _>::from(vec![BTreeMap::<_, Vec<_>>::new(); plant.faults.len()]);
    for sync in &plant.syncs {
        for fault in sorted(sync.parts.iter().flat_map(|part| &edges_of[part.port]).flat_map(|faults| faults.iter())) {
            let may_commit = |part: &&Part| edges_of[part.port].iter().any(|faults| faults.has(fault));
            let must_commit = |part: &&Part| !part.weak && edges_of[part.port].iter().all(|faults| faults.has(fault));
            let mut parts: Vec<_> = sync.parts.iter().filter(may_commit).collect();
            if let Some(one) = sync.parts.iter().find(must_commit).filter(|_| parts.len() > MOST_SEEDS) {
                parts = vec![one];
            }
            seeds[fault].entry(sync.event).or_default().extend(parts.iter().map(|part| plant.ports[part.port]));
        }
    }
    let listed = |onsets: &BTreeMap<_, Members>| {
        onsets.iter().map(|(&onset, it)| (Onset::Event(onset), sorted(it.clone()))).collect()
    };
    seeds.iter().map(listed).collect()
}

/// A fault that strikes in one location often shows on one side of its component, and in another on the other side.
/// So each edge gets a slice of its own, which stays smaller.
pub(super) fn finer(seeds: &[Seed], fault: FaultId, slicer: &Slicer) -> Vec<Seed> {
    let Slicer { plant, ties, .. } = slicer;
    let split = |(onset, members): &Seed| {
        let syncs = ties.syncs[members[0]].iter().map(|&sync| plant.sync(sync));
        let parts = syncs.filter(|sync| Onset::Event(sync.event) == *onset).flat_map(|sync| &sync.parts);
        let ports = sorted(parts.map(|part| part.port));
        let is_meant = |&&id: &&EdgeId| ports.contains(&plant.edges[id].port) && plant.edges[id].faults.has(fault);
        let edges: Vec<_> = ties.edges[members[0]].iter().filter(is_meant).collect();
        match members.len() == 1 && edges.len() <= MOST_SPLITS && ties.of_component(members[0]).next().is_some() {
            true => edges.into_iter().map(|&edge| (Onset::Edge(edge), members.clone())).collect(),
            false => vec![(*onset, members.clone())],
        }
    };
    seeds.iter().flat_map(split).collect()
}
