//! Finds a fault-free run of a finite plant that looks like a given run to one site.
//!
//! It goes depth first through the seen events and breadth first between them, so the run comes out short.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::Budget;
use crate::error::Result;
use crate::model::{FaultId, Site};
use crate::semantics::{Graph, StateId, Transition};
use crate::time::Ticks;
use crate::verify::refine::Reaction;
use crate::verify::{Ending, Move, Run};

/// A state reached after `seen` events, by this step from the node at this position.
struct Node {
    state: StateId,
    seen: usize,
    came_by: Option<(usize, Transition)>,
}

/// The nodes between two seen events: where they begin, and which node and which of its moves is next.
struct Frame {
    first: usize,
    node: usize,
    tried: usize,
}

pub(super) fn find(graph: &Graph, site: &Site, fault: FaultId, faulty: &Run, budget: &Budget) -> Result<Reaction> {
    let count_seen = |moves: &[Move]| moves.iter().filter(|it| site.sees(it.step.event)).count();
    let word: Vec<_> = faulty.seen_by(site).take(count_seen(&faulty.moves)).collect();
    let (lap, period) = match faulty.ending {
        Ending::Loop { from, period } => (count_seen(&faulty.moves[from..]), period.0),
        _ => (0, 0),
    };
    let prefix = word.len() - lap;
    let position = |seen: usize| if seen < word.len() || lap == 0 { seen } else { prefix + (seen - prefix) % lap };
    let next_stamp = |seen: usize| {
        let laps = (seen - position(seen)) / lap.max(1);
        word[position(seen)].0 + Ticks(period * laps as i128)
    };

    let mut nodes: Vec<_> = graph.initial.iter().map(|&state| Node { state, seen: 0, came_by: None }).collect();
    let mut frames = vec![Frame { first: 0, node: 0, tried: 0 }];
    let (mut listed, mut hopeless) = (FxHashSet::default(), FxHashSet::default());
    let (mut entered, mut furthest) = (FxHashMap::default(), 0);
    let (last, looped) = loop {
        let Some(frame) = frames.last_mut() else { return Ok(Reaction::Notices(next_stamp(furthest))) };
        let Some(&Node { state, seen, .. }) = nodes.get(frame.node) else {
            entered.remove(&(position(nodes[frame.first].seen), nodes[frame.first].state));
            for Node { state, seen, .. } in nodes.drain(frame.first..) {
                listed.remove(&(seen, state));
                hopeless.insert((position(seen), state));
            }
            frames.pop();
            continue;
        };
        let Some(&(_, wanted)) = word.get(position(seen)) else { break (frame.node, None) };
        furthest = furthest.max(seen);
        let Some(&transition) = graph.leaving(state).get(frame.tried) else {
            (frame.node, frame.tried) = (frame.node + 1, 0);
            continue;
        };
        frame.tried += 1;
        budget.spend(1)?;
        let (action, state) = (&graph.actions[transition.action], transition.target);
        let is_seen = site.sees(action.event());
        let seen = seen + usize::from(is_seen);
        if action.faults.has(fault)
            || (is_seen && action.event() != Some(wanted))
            || hopeless.contains(&(position(seen), state))
            || (!is_seen && !listed.insert((seen, state)))
        {
            continue;
        }
        nodes.push(Node { state, seen, came_by: Some((frame.node, transition)) });
        if is_seen {
            let node = nodes.len() - 1;
            if lap > 0
                && let Some(before) = entered.insert((position(seen), state), seen)
            {
                break (node, Some((before, seen)));
            }
            frames.push(Frame { first: node, node, tried: 0 });
        }
    };

    let mut path: Vec<_> = std::iter::successors(Some(&nodes[last]), |node| Some(&nodes[node.came_by?.0])).collect();
    path.reverse();
    let ending = match looped {
        Some((before, after)) => Ending::Loop {
            from: path.iter().take_while(|node| node.seen < before).count(),
            period: Ticks(period * ((after - before) / lap) as i128),
        },
        None if faulty.is_endless() => Ending::Silence,
        None => faulty.ending,
    };
    let moves = path.windows(2).filter_map(|it| Some(Move::of(graph, next_stamp(it[0].seen), it[1].came_by?.1)));
    Ok(Reaction::Fooled(Run { start: graph.values(path[0].state).into(), moves: moves.collect(), scale: 1, ending }))
}
