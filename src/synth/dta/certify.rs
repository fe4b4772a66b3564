//! Model-checks the plant against finished automata. It uses nothing of the game that made them.

use super::{Dta, DtaEdge, DtaLocation, DtaLocationId};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::Id;
use crate::intern::Interner;
use crate::model::{ClockBound, FaultId, FaultSet, Site};
use crate::semantics::{Cover, Graph, Piece, SketchEdge, SketchState, StateId};
use crate::verify::{Onset, Promptness, Watcher, promptness};
use crate::zone::Zone;

/// Whether `dta` never announces a fault that a run is free of, and never calls a run inconsistent.
pub(super) fn is_sound(graph: &Graph, site: &Site, dta: &Dta, budget: &Budget) -> Result<bool> {
    let (clocks, scale) = (dta.resources.clocks, dta.resources.granularity.denominator);
    let (base, clock_bounds, faultless) = (1 + clocks, dta.clock_bounds(), graph.plant.faultless());
    let (mut pairs, mut cover) = (Interner::<StateId, usize>::default(), Cover::default());
    let at_zero = |state| Zone::zero(clocks + graph.shape(state).registers.len());
    let start = |&state| (DtaLocationId::new(0), Piece { state, zone: at_zero(state), free: faultless });
    let mut arrivals: Vec<_> = graph.initial.iter().map(start).collect();
    for at in 0.. {
        for (location, mut piece) in arrivals.drain(..) {
            let shape = graph.shape(piece.state);
            let bounds = shape.bounds_after(&clock_bounds[location], scale);
            shape.wait(&mut piece.zone, base, scale);
            piece.state = pairs.intern(&[piece.state.index(), location.index()]).0;
            cover.insert(piece, |zone, other| zone.is_simulated_by(other, &bounds));
        }
        if at == cover.len() {
            break;
        }
        budget.spend(1)?;
        let Piece { state: pair, mut zone, free } = cover[at].clone();
        let (state, here) = (StateId::new(pairs.get(pair)[0]), DtaLocationId::new(pairs.get(pair)[1]));
        let location = &dta.locations[here];
        let can_pass = |until: ClockBound<usize>| zone.clone().satisfy([until.negated().constraint(1)]);
        if free.meets(!location.free) || location.deadlines.iter().any(|it| it.lost.meets(free) && can_pass(it.until)) {
            return Ok(false);
        }
        // Past the point where it rests, it has announced all types, and this run was just seen to have them all.
        let (mut left, mut deadlines) = (location.free, location.deadlines.iter());
        let rests_after = deadlines.find(|deadline| {
            left = left & !deadline.lost;
            Dta::rests(left, faultless)
        });
        if free.is_empty()
            || Dta::rests(location.free, faultless)
            || !zone.satisfy(rests_after.map(|it| it.until.constraint(1)))
        {
            continue;
        }
        for (transition, action) in graph.moves(state) {
            let Some(zone) = graph.fire(&zone, transition, base, scale) else { continue };
            let piece = |zone| Piece { state: transition.target, zone, free: free & !action.faults };
            if !site.sees(action.event()) {
                arrivals.push((here, piece(zone)));
                continue;
            }
            let mut taken = Vec::new();
            for edge in location.edges.iter().filter(|edge| Some(edge.event) == action.event()) {
                let mut part = zone.clone();
                if part.satisfy(edge.guard().map(|limit| limit.constraint(1))) {
                    let is_reset = |clock| (1..base).contains(&clock) && edge.resets.has(clock - 1);
                    arrivals.push((edge.target, piece(part.with_reset(is_reset))));
                    taken.push(part);
                }
            }
            if !Zone::difference(zone, &taken).is_empty() {
                return Ok(false);
            }
        }
        arrivals.retain(|(_, piece)| !piece.free.is_empty());
    }
    Ok(true)
}

/// How long `fault` can go with none of the sound automata announcing it, or a run on which that is Δ.
pub(super) fn timeliness(
    graph: &Graph,
    (fault, onset): (FaultId, Onset),
    diagnosers: &[(&Site, &Dta)],
    delta: i64,
    budget: &Budget,
) -> Result<Promptness> {
    let watcher = |&(site, dta): &(_, &Dta)| Watcher {
        site,
        graph: while_silent(graph, dta, FaultSet::only(fault)),
        ticks_per_unit: dta.resources.granularity.denominator,
    };
    promptness(graph, (fault, onset), &diagnosers.iter().map(watcher).collect::<Vec<_>>(), delta, budget)
}

/// All that `dta` can do without announcing `fault`.
fn while_silent(graph: &Graph, dta: &Dta, fault: FaultSet) -> Graph {
    let edge = |edge: &DtaEdge| SketchEdge {
        event: Some(edge.event),
        guard: edge.guard().collect(),
        resets: (0..dta.resources.clocks).map(|clock| edge.resets.has(clock)).collect(),
        target: edge.target.index(),
    };
    let state = |(location, bounds): (&DtaLocation, &Vec<_>)| SketchState {
        invariant: location.deadlines.iter().filter(|it| it.lost.meets(fault)).map(|it| it.until).collect(),
        bounds: bounds.clone(),
        edges: location.edges.iter().filter(|it| dta.locations[it.target].free.meets(fault)).map(edge).collect(),
    };
    Graph::sketch(graph.plant.clone(), dta.locations.iter().zip(dta.clock_bounds().iter()).map(state))
}
