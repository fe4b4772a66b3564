//! Where a timed plant can get stuck.

use std::collections::VecDeque;

use super::product::AGE;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::semantics::{Action, Graph, StateId, Transition};
use crate::verify::scc;
use crate::zone::{Bound, Constraint, Origin, Zone};

/// Zones here have the product's layout, and use its spare clock as a stopwatch.
pub(super) const STOPWATCH: usize = AGE;
const BASE: usize = AGE + 1;
/// Warnings must not cost more than the answer, so their searches stop at this many zones.
pub(super) const MOST_ZONES: usize = 50_000;

/// Clock values in a state from which the plant cannot go on.
pub(in crate::verify) struct Stuck {
    pub state: StateId,
    pub(super) zones: Vec<Zone>,
    /// Whether time stops too. If not, the plant just idles for ever.
    pub locks_time: bool,
}

fn admitted(graph: &Graph, state: StateId) -> Option<Zone> {
    let mut zone = Zone::everything(STOPWATCH + graph.shape(state).registers.len());
    graph.shape(state).admit(&mut zone, BASE, 1).then_some(zone)
}

/// The values in `state` that can wait their way into `zone`.
fn waiting_for(graph: &Graph, state: StateId, mut zone: Zone) -> Option<Zone> {
    if !graph.shape(state).urgent {
        zone.rewind();
    }
    graph.shape(state).admit(&mut zone, BASE, 1).then_some(zone)
}

/// The values in `state` that can wait and then take `transition` into `after`.
fn leading_to(graph: &Graph, state: StateId, transition: Transition, after: &Zone) -> Option<Zone> {
    let action = &graph.actions[transition.action];
    let origins: Vec<_> = [Origin::keep(STOPWATCH)].into_iter().chain(action.origins(BASE, 1)).collect();
    let mut zone = admitted(graph, state)?;
    let possible = action.enable(&mut zone, BASE, 1) && zone.satisfy(after.before_gather(&origins));
    possible.then(|| waiting_for(graph, state, zone))?
}

impl Stuck {
    /// Each state's values from which no step is ever possible. They may not be reachable.
    pub fn without_steps(graph: &Graph, budget: &Budget) -> Result<Vec<Self>> {
        let mut found = Vec::new();
        for state in graph.reached() {
            budget.spend(1)?;
            let mut exits = Vec::new();
            for &transition in graph.leaving(state) {
                budget.go_on()?;
                exits.extend(
                    admitted(graph, transition.target).and_then(|it| leading_to(graph, state, transition, &it)),
                );
            }
            let zones = outside(admitted(graph, state), &exits, budget)?;
            let shape = graph.shape(state);
            let locks_time = shape.urgent || shape.invariant.iter().any(|limit| limit.upper);
            found.extend((!zones.is_empty()).then_some(Self { state, zones, locks_time }));
        }
        Ok(found)
    }

    /// The values from which steps may go on, but time cannot. `None` if there are too many zones to tell.
    ///
    /// A plant has no time lock just if one time unit can pass from every reachable state (Tripakis, 1999).
    pub fn without_time(graph: &Graph, budget: &Budget) -> Result<Option<Vec<Self>>> {
        let suspects = on_timeless_cycles(graph);
        if suspects.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let mut arriving = IdVec::<StateId, _>::from(vec![Vec::new(); graph.len()]);
        let mut waiting = VecDeque::new();
        for state in graph.reached() {
            graph.leaving(state).iter().for_each(|&it| arriving[it.target].push((state, it)));
            let late = Constraint { x: 0, y: STOPWATCH, bound: Bound::at_most(-1) };
            let done = admitted(graph, state).and_then(|mut zone| zone.satisfy([late]).then_some(zone));
            waiting.extend(done.and_then(|zone| waiting_for(graph, state, zone)).map(|zone| (state, zone)));
        }
        let (mut can_pass, mut count) = (IdVec::<StateId, Vec<Zone>>::from(vec![Vec::new(); graph.len()]), 0);
        while let Some((state, zone)) = waiting.pop_front() {
            budget.spend(1)?;
            if !can_pass[state].iter().any(|known| zone.is_within(known)) {
                count += 1;
                if count > MOST_ZONES {
                    return Ok(None);
                }
                let before = |&(source, transition)| Some((source, leading_to(graph, source, transition, &zone)?));
                waiting.extend(arriving[state].iter().filter_map(before));
                can_pass[state].retain(|known| !known.is_within(&zone));
                can_pass[state].push(zone);
            }
        }
        let mut locked = Vec::new();
        for state in suspects {
            let at_once = admitted(graph, state).and_then(|mut all| all.confine(STOPWATCH, 0, 0).then_some(all));
            let mut zones = outside(at_once, &can_pass[state], budget)?;
            zones.iter_mut().for_each(|zone| zone.free(STOPWATCH));
            locked.extend((!zones.is_empty()).then_some(Self { state, zones, locks_time: true }));
        }
        Ok(Some(locked))
    }
}

/// Zones that make up what `whole` has and none of the `holes` does.
fn outside(whole: Option<Zone>, holes: &[Zone], budget: &Budget) -> Result<Vec<Zone>> {
    let cuts = std::cell::Cell::new(0);
    let go_on = || match cuts.replace(cuts.get() + 1) {
        ..MOST_ZONES => budget.go_on(),
        _ => Err(Error::limit("one state has too many ways out to tell when none is open")),
    };
    whole.map_or(Ok(Vec::new()), |whole| Zone::try_difference(whole, holes, go_on))
}

/// The states on cycles that may take no time.
fn on_timeless_cycles(graph: &Graph) -> Vec<StateId> {
    // A step takes time on each lap if it waits for a clock whose value it then drops.
    let sets_to_zero = graph.actions.iter().flat_map(|action| action.origins(1, 1)).all(|origin| origin.plus == 0);
    let takes_time = |action: &Action| {
        let dropped = |clock: usize| action.origins(1, 1).all(|origin| origin.clock != 1 + clock);
        sets_to_zero && action.guard.iter().any(|limit| !limit.upper && limit.constant() > 0 && dropped(limit.clock))
    };
    let quick =
        |state| graph.moves(StateId::new(state)).filter(|(_, it)| !takes_time(it)).map(|(it, _)| it.target.index());
    let component = scc::components(graph.len(), quick);
    graph
        .reached()
        .filter(|state| quick(state.index()).any(|next| component[next] == component[state.index()]))
        .collect()
}
