//! The paper's product, built naively: explicit states and explicit regions, with no zones, subsets or shortcuts.
//!
//! It finds the plant's steps by itself too, one value of the clocks at a time.

use indexmap::IndexSet;

use crate::id::Id;
use crate::model::{ClockBound, ClockId, ComponentId, EdgeId, FaultId, Guard, Plant, Site, Sync, Urgency};
use crate::semantics::Step;
use crate::verify::Delay;

#[derive(Debug, PartialEq, Eq)]
pub enum Expected {
    Unreachable,
    Noticed(Delay),
    Hidden,
}

/// A region is named by one value in it. Each clock is a multiple of `1 / WHOLE`, with its fraction as small and even
/// as the order of fractions allows. The last clock runs from 0 to 1 again and again after the fault.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    states: Vec<Vec<i32>>,
    clocks: Vec<i64>,
    faulty: bool,
}

const WHOLE: i64 = 64;
const MOST_NODES: usize = 1000;

struct Reference<'a> {
    plant: &'a Plant,
    fault: FaultId,
    sites: &'a [&'a Site],
    largest: i64,
    /// The only component whose steps count, if not all do.
    module: Option<ComponentId>,
}

impl Reference<'_> {
    fn holds(&self, node: &Node, copy: usize, guard: &Guard) -> bool {
        let state = &node.states[copy];
        let variable = guard
            .variable_bounds
            .iter()
            .map(|it| ClockBound::<ClockId>::new(it.clock, it.upper, it.limit.evaluate(state).unwrap(), it.inclusive));
        guard.conditions.iter().all(|it| it.holds(state).unwrap())
            && guard.clocks.iter().copied().chain(variable).all(|limit| {
                let value = node.clocks[copy * self.plant.clocks.len() + limit.clock.index()];
                let room = limit.bound.value() * WHOLE - if limit.upper { value } else { -value };
                room > 0 || (room == 0 && limit.bound.is_inclusive())
            })
    }

    /// The node in its one form, if every copy's invariant holds.
    fn settled(&self, mut node: Node) -> Option<Node> {
        let is_small = |value: &i64| *value <= self.largest * WHOLE;
        let mut fractions: Vec<_> =
            node.clocks.iter().filter(|it| is_small(it)).map(|it| it % WHOLE).chain([0]).collect();
        fractions.sort_unstable();
        fractions.dedup();
        for value in &mut node.clocks {
            let rank = fractions.partition_point(|&it| it < *value % WHOLE) as i64;
            *value = if is_small(value) { *value / WHOLE * WHOLE + 2 * rank } else { (self.largest + 1) * WHOLE };
        }
        (0..node.states.len()).all(|copy| self.keeps_invariants(&node, copy)).then_some(node)
    }

    fn keeps_invariants(&self, node: &Node, copy: usize) -> bool {
        self.plant.locations_in(&node.states[copy]).all(|at| self.holds(node, copy, &at.invariant))
    }

    /// Each choice of edges for `sync` whose guards hold.
    fn choices(&self, node: &Node, copy: usize, sync: &Sync) -> Vec<Vec<EdgeId>> {
        let (plant, mut choices) = (self.plant, vec![Vec::new()]);
        for part in &sync.parts {
            let at = plant.location_in(&node.states[copy], plant.ports[part.port]);
            let own = plant.edges.entries().filter(|(_, edge)| (edge.port, edge.from) == (part.port, at));
            let open: Vec<_> = own.filter(|(_, edge)| self.holds(node, copy, &edge.guard)).map(|it| it.0).collect();
            if !(part.weak && open.is_empty()) {
                choices =
                    choices.iter().flat_map(|it| open.iter().map(move |&edge| [&it[..], &[edge]].concat())).collect();
            }
        }
        choices.into_iter().filter(|edges| !edges.is_empty()).collect()
    }

    fn can_wait(&self, node: &Node) -> bool {
        (0..node.states.len()).all(|copy| {
            self.plant.locations_in(&node.states[copy]).all(|at| at.urgency == Urgency::Normal)
                && self.plant.syncs.iter().all(|sync| !sync.urgent || self.choices(node, copy, sync).is_empty())
        })
    }

    /// The next region in time, and whether that completes a time unit since the fault.
    fn wait(&self, node: &Node) -> Option<(Node, bool)> {
        let fractions = || node.clocks.iter().filter(|&&it| it <= self.largest * WHOLE).map(|it| it % WHOLE);
        let delay = if fractions().any(|it| it == 0) { 1 } else { WHOLE - fractions().max().unwrap_or(0) };
        let mut later = Node { clocks: node.clocks.iter().map(|it| it + delay).collect(), ..node.clone() };
        let completes = node.faulty && later.clocks.last() == Some(&WHOLE);
        *later.clocks.last_mut()? -= if completes { WHOLE } else { 0 };
        Some((self.settled(later)?, completes))
    }

    /// Each step of one copy. Only the first may commit the fault.
    fn steps(&self, node: &Node, copy: usize) -> Vec<(Step, Node)> {
        let (plant, mut steps) = (self.plant, Vec::new());
        let is_committed = plant.locations_in(&node.states[copy]).any(|at| at.urgency == Urgency::Committed);
        for sync in &plant.syncs {
            for step in self.choices(node, copy, sync).into_iter().map(|edges| Step::new(sync.event, edges)) {
                let mut next = node.clone();
                for (&id, edge) in step.edges.iter().map(|id| (id, &plant.edges[*id])) {
                    edge.updates.iter().for_each(|it| it.apply(&plant.variables, &mut next.states[copy]).unwrap());
                    next.states[copy][plant.variables.len() + plant.owner(id).index()] = edge.to.index() as i32;
                    for &(clock, value) in &edge.resets {
                        next.clocks[copy * plant.clocks.len() + clock.index()] = value * WHOLE;
                    }
                }
                if step.commits(plant, self.fault) && !std::mem::replace(&mut next.faulty, true) {
                    *next.clocks.last_mut().unwrap() = 0;
                }
                if self.keeps_invariants(&next, copy) && (!is_committed || step.leaves_committed(plant)) {
                    steps.push((step, next));
                }
            }
        }
        let priority = |step: &Step| {
            step.edges.iter().filter_map(|&it| *plant.priorities.get(plant.edges[it].port.index())?).max()
        };
        let highest = steps.iter().map(|(step, _)| priority(step)).max();
        steps.retain(|(step, _)| Some(priority(step)) == highest && (copy == 0 || !step.commits(plant, self.fault)));
        steps
    }

    /// Each successor, and whether the way there adds one to the time since the fault.
    fn successors(&self, node: &Node) -> Vec<(Node, bool)> {
        let counts = node.faulty && !self.plant.is_timed();
        let is_own =
            |step: &Step| self.module.is_none_or(|module| step.edges.iter().any(|&it| self.plant.owner(it) == module));
        let own = self.steps(node, 0);
        let mut found = match self.plant.is_timed() {
            true => self.wait(node).into_iter().filter(|_| self.can_wait(node)).collect(),
            false => Vec::from_iter(own.is_empty().then(|| (node.clone(), counts))),
        };
        for (step, next) in own {
            let mut together = vec![next];
            for (_, copy) in self.sites.iter().zip(1..).filter(|(site, _)| site.sees(step.event)) {
                let followed = together.iter().flat_map(|node| self.steps(node, copy));
                together = followed.filter(|(other, _)| other.event == step.event).map(|(_, node)| node).collect();
            }
            found.extend(together.into_iter().filter_map(|next| Some((self.settled(next)?, counts && is_own(&step)))));
        }
        for (site, copy) in self.sites.iter().zip(1..) {
            let unseen = self.steps(node, copy).into_iter().filter(|(step, _)| !site.sees(step.event));
            found.extend(unseen.filter_map(|(_, next)| Some((self.settled(next)?, false))));
        }
        found
    }
}

/// No constant of `plant` may be above `largest`. `None` if the product is too large for a quick test.
pub fn verdict(plant: &Plant, fault: FaultId, sites: &[&Site], largest: i64) -> Option<Expected> {
    decide(Reference { plant, fault, sites, largest: largest.max(1), module: None })
}

/// For a finite plant in which `module` can always take another step.
pub fn modular_verdict(plant: &Plant, fault: FaultId, sites: &[&Site], module: ComponentId) -> Option<Expected> {
    decide(Reference { plant, fault, sites, largest: 1, module: Some(module) })
}

fn decide(reference: Reference) -> Option<Expected> {
    let Reference { plant, sites, .. } = reference;
    let starts = plant.components.iter().map(|component| component.initial[0].index() as i32);
    let states = vec![plant.initial_values().into_iter().chain(starts).collect(); sites.len() + 1];
    let mut clocks = vec![0; states.len() * plant.clocks.len()];
    clocks.push((reference.largest + 1) * WHOLE);
    let mut nodes = IndexSet::<_, rustc_hash::FxBuildHasher>::from_iter([Node { states, clocks, faulty: false }]);
    let mut arcs = Vec::<Vec<(usize, bool)>>::new();
    while let Some(node) = nodes.get_index(arcs.len()).cloned() {
        if nodes.len() > MOST_NODES {
            return None;
        }
        arcs.push(
            reference.successors(&node).into_iter().map(|(next, counts)| (nodes.insert_full(next).0, counts)).collect(),
        );
    }

    // Round `age` holds the nodes that some run reaches that long after the fault, or later.
    let mut round: Vec<usize> = (0..nodes.len()).filter(|&node| nodes[node].faulty).collect();
    for age in 0.. {
        let counting = round.iter().flat_map(|&node| &arcs[node]).filter(|(_, counts)| *counts);
        let mut later: IndexSet<usize> = counting.map(|&(next, _)| next).collect();
        for at in 0.. {
            let Some(&node) = later.get_index(at) else { break };
            later.extend(arcs[node].iter().map(|&(next, _)| next));
        }
        match (round.len(), later.len()) {
            (0, _) => break,
            (_, 0) => {
                let past_the_unit = plant.is_timed() && round.iter().any(|&node| nodes[node].clocks.last() != Some(&0));
                return Some(Expected::Noticed(Delay {
                    bound: age + i64::from(past_the_unit),
                    inclusive: !past_the_unit,
                }));
            }
            (before, after) if before == after => return Some(Expected::Hidden),
            _ => round = later.into_iter().collect(),
        }
    }
    Some(Expected::Unreachable)
}
