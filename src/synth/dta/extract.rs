//! Folds a strategy into an automaton, merging locations that behave alike and regions that lead to the same place.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::arena::{Arena, Strategy};
use super::{Dta, DtaEdge, DtaLocation, DtaLocationId};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::model::ClockBound;

pub(super) fn automaton(arena: &mut Arena, strategy: &Strategy, budget: &Budget) -> Result<Dta> {
    let mut reached = IndexSet::<_, FxBuildHasher>::from_iter([Arena::start()]);
    let mut locations = IdVec::<DtaLocationId, _>::default();
    while let Some(&id) = reached.get_index(locations.len()) {
        let spot = arena.spot(id)?;
        let mut edges = Vec::new();
        for &choice in &spot.choices {
            let option = strategy.option(choice);
            let target = DtaLocationId::new(reached.insert_full(arena.target(choice, option)?).0);
            let (choice, resets) = (&arena.choices[choice], arena.options[option]);
            edges.push(DtaEdge { event: choice.event, from: choice.from, until: choice.until, resets, target });
        }
        locations.push(DtaLocation { free: spot.free, deadlines: spot.deadlines.clone(), edges });
    }

    let (mut class, mut count) = (IdVec::from(vec![DtaLocationId::new(0); locations.len()]), 1);
    loop {
        budget.spend(locations.len() as u64)?;
        let mut kinds = IndexSet::<_, FxBuildHasher>::default();
        let kind = |(id, location)| DtaLocationId::new(kinds.insert_full((class[id], merged(location, &class))).0);
        class = locations.entries().map(kind).collect();
        // Classes are numbered by their first members, so a round that splits none also renumbers none.
        if std::mem::replace(&mut count, kinds.len()) == kinds.len() {
            return Ok(Dta {
                resources: arena.rules.resources,
                locations: kinds.into_iter().map(|(_, it)| it).collect(),
            });
        }
    }
}

fn merged(location: &DtaLocation, class: &IdVec<DtaLocationId, DtaLocationId>) -> DtaLocation {
    let mut edges = Vec::<DtaEdge>::new();
    for edge in location.edges.iter().map(|edge| DtaEdge { target: class[edge.target], ..*edge }) {
        let continues = |last: &&mut DtaEdge| {
            (last.event, last.resets, last.target) == (edge.event, edge.resets, edge.target)
                && last.until.map(ClockBound::negated) == edge.from
        };
        match edges.last_mut().filter(continues) {
            Some(last) => last.until = edge.until,
            None => edges.push(edge),
        }
    }
    DtaLocation { edges, deadlines: location.deadlines.clone(), free: location.free }
}
