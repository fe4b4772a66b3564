//! Runs that lead to given states of a timed plant, for the warnings.

use std::collections::VecDeque;

use super::product::{Product, Replica};
use super::schedule;
use super::stuck::{MOST_ZONES, STOPWATCH, Stuck};
use super::tree::{NodeId, Tree};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::IdVec;
use crate::semantics::{Graph, StateId};
use crate::verify::Run;
use crate::zone::{Lu, Zone};

/// A search of the plant alone that keeps every region apart, since a value that can do less may be the stuck one.
pub(in crate::verify) struct Survey<'a> {
    product: Product<'a>,
    tree: Tree,
    /// By state, every node found with its zone, nearest first.
    found: IdVec<StateId, Vec<(NodeId, Zone)>>,
    pub is_complete: bool,
}

impl<'a> Survey<'a> {
    pub fn of(graph: &'a Graph, budget: &Budget) -> Result<Self> {
        let mut product = Product::new(vec![Replica { graph, scale: 1, site: None }], None, None);
        let (mut tree, mut found) = (Tree::default(), IdVec::from(vec![Vec::new(); graph.len()]));
        let mut waiting: VecDeque<_> = product.starts().into_iter().map(|(place, zone)| (place, zone, None)).collect();
        while let Some((place, zone, came_by)) = waiting.pop_front_if(|_| tree.nodes.len() < MOST_ZONES) {
            budget.spend(1)?;
            let mut bounds: Vec<_> =
                product.places[place].bounds.iter().map(|lu| Lu::both(lu.lower.max(lu.upper))).collect();
            bounds[STOPWATCH] = Lu::UNUSED;
            let Some(node) = tree.add(place, zone.clone(), &bounds, came_by) else { continue };
            for link in product.leaving(place) {
                budget.go_on()?;
                waiting.extend(
                    product.follow(&zone, link).map(|zone| (product.links[link].target, zone, Some((node, link)))),
                );
            }
            found[product.state(place, 0)].push((node, zone));
        }
        Ok(Self { product, tree, found, is_complete: waiting.is_empty() })
    }

    /// A short run that ends in `state`, with the clocks within `goal` if there is one.
    fn run(&self, state: StateId, goal: Option<&Zone>, budget: &Budget) -> Result<Option<Run>> {
        let meets = |zone: &Zone| goal.is_none_or(|goal| zone.meet(goal).is_some());
        let Some(&(node, _)) = self.found[state].iter().find(|(_, zone)| meets(zone)) else { return Ok(None) };
        let goal: Vec<_> = goal.into_iter().flat_map(Zone::constraints).collect();
        Ok(schedule::reaching(&self.product, &self.tree.path(node), &goal, budget)?.and_then(|mut runs| runs.pop()))
    }

    pub fn run_to(&self, state: StateId, budget: &Budget) -> Result<Option<Run>> {
        self.run(state, None, budget)
    }

    pub fn run_into(&self, stuck: &Stuck, budget: &Budget) -> Result<Option<Run>> {
        stuck.zones.iter().find_map(|zone| self.run(stuck.state, Some(zone), budget).transpose()).transpose()
    }
}
