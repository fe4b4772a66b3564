//! The paper's product, built naively: explicit states and explicit regions, with no zones, subsets or shortcuts.

use indexmap::IndexSet;

use crate::id::Id;
use crate::model::{ClockBound, ClockId, FaultId, Plant, Site};
use crate::semantics::{Network, Step};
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
    network: Network<'a>,
    fault: FaultId,
    sites: &'a [&'a Site],
    largest: i64,
}

impl Reference<'_> {
    fn holds(&self, node: &Node, copy: usize, mut limits: impl Iterator<Item = ClockBound<ClockId>>) -> bool {
        limits.all(|limit| {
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
        (0..node.states.len())
            .all(|copy| self.holds(&node, copy, self.plant.clock_invariant(&node.states[copy])))
            .then_some(node)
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

    /// Each step of one copy. The invariants are not yet checked.
    fn steps(&self, node: &Node, copy: usize) -> Vec<(Step, Node)> {
        let mut steps = Vec::new();
        self.network.steps(&node.states[copy], &mut steps).unwrap();
        let take = |step: Step| {
            let (mut next, is_fault) = (node.clone(), step.faults(self.plant).has(self.fault));
            if (is_fault && copy > 0) || !self.holds(node, copy, step.clock_guard(self.plant)) {
                return None;
            }
            for (clock, value) in step.resets(self.plant) {
                next.clocks[copy * self.plant.clocks.len() + clock.index()] = value * WHOLE;
            }
            if is_fault && !std::mem::replace(&mut next.faulty, true) {
                *next.clocks.last_mut()? = 0;
            }
            self.network.take(&step, &mut next.states[copy]).unwrap().then_some((step, next))
        };
        steps.into_iter().filter_map(take).collect()
    }

    /// Each successor, and whether the way there adds one to the time since the fault.
    fn successors(&self, node: &Node) -> Vec<(Node, bool)> {
        let counts = node.faulty && !self.plant.is_timed();
        let own = self.steps(node, 0);
        let mut found = match self.plant.is_timed() {
            true => self.wait(node).into_iter().collect(),
            false => Vec::from_iter(own.is_empty().then(|| (node.clone(), counts))),
        };
        for (step, next) in own {
            let mut together = vec![next];
            for (_, copy) in self.sites.iter().zip(1..).filter(|(site, _)| site.sees(step.event)) {
                let followed = together.iter().flat_map(|node| self.steps(node, copy));
                together = followed.filter(|(other, _)| other.event == step.event).map(|(_, node)| node).collect();
            }
            found.extend(together.into_iter().filter_map(|next| Some((self.settled(next)?, counts))));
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
    let reference = Reference { plant, network: Network::new(plant), fault, sites, largest: largest.max(1) };
    let states = vec![reference.network.initial_states().unwrap().remove(0); sites.len() + 1];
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
