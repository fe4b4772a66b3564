//! The greatest age that the product can reach.
//!
//! The age is never extrapolated, so if the search ends, its largest value is the exact supremum. If the age is
//! unbounded the search does not end, and its ever deeper paths are tried for a cycle in which time diverges.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::cycle;
use super::product::{AGE, LinkId, PlaceId, Product};
use super::tree::{NodeId, Path, Tree};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::zone::{Bound, Zone};

/// The depth after the fault at which a path is first tried for a cycle. It doubles from there.
const FIRST_TRY: u32 = 4;

/// The oldest ambiguous run.
pub(super) struct Oldest {
    /// [`Bound::NONE`] if it goes on for ever.
    pub age: Bound,
    pub path: Path,
    /// Links that repeat for ever after the path. If there are none, an endless run just waits.
    pub lap: Vec<LinkId>,
}

#[derive(Default)]
struct Search {
    tree: Tree,
    healthy: VecDeque<NodeId>,
    /// The oldest first, then the deepest: that finds long runs early, and older zones cover younger ones.
    faulty: BinaryHeap<(Bound, u32, Reverse<NodeId>)>,
}

impl Search {
    fn offer(&mut self, product: &Product, place: PlaceId, zone: Zone, came_by: Option<(NodeId, LinkId)>, depth: u32) {
        let age = zone.get(AGE, 0);
        match self.tree.add(place, zone, &product.places[place].bounds, came_by) {
            Some(node) if product.places[place].faulty => self.faulty.push((age, depth, Reverse(node))),
            Some(node) => self.healthy.push_back(node),
            None => {}
        }
    }
}

/// `None` if the fault is never ambiguous. The search stops early at a faulty node that is `enough`.
pub(super) fn oldest(
    product: &mut Product,
    enough: impl Fn(&Product, PlaceId, Bound) -> bool,
    budget: &Budget,
) -> Result<Option<Oldest>> {
    oldest_among(usize::MAX, product, enough, budget)
}

/// [`oldest`], among only the first `most` zones that the search finds.
pub(super) fn oldest_among(
    most: usize,
    product: &mut Product,
    enough: impl Fn(&Product, PlaceId, Bound) -> bool,
    budget: &Budget,
) -> Result<Option<Oldest>> {
    let mut search = Search::default();
    for (place, zone) in product.starts() {
        search.offer(product, place, zone, None, 0);
    }
    let (mut oldest, mut next_try) = (None, FIRST_TRY);
    while search.tree.nodes.len() < most {
        let (age, depth, node) = match search.faulty.pop() {
            Some((age, depth, Reverse(node))) => (Some(age), depth, node),
            None => match search.healthy.pop_front() {
                Some(node) => (None, 0, node),
                None => break,
            },
        };
        let Some(zone) = search.tree.nodes[node].zone.clone() else { continue };
        let place = search.tree.nodes[node].place;
        if let Some(age) = age {
            if !age.is_finite() || enough(product, place, age) {
                oldest = Some((age, node));
                break;
            }
            if age.value() > Bound::MAX_CONSTANT {
                return Err(Error::limit("no answer: the delay is too long to count in 64 bits"));
            }
            if oldest.is_none_or(|(most, _)| age > most) {
                oldest = Some((age, node));
            }
            if depth >= next_try {
                next_try *= 2;
                if let Some((path, lap)) = cycle::divergent(product, search.tree.path(node), age, budget)? {
                    return Ok(Some(Oldest { age: Bound::NONE, path, lap }));
                }
            }
        }
        for link in product.leaving(place) {
            budget.spend(product.effort(place) + search.tree.rivals(place) as u64 / 2)?;
            if let Some(zone) = product.follow(&zone, link) {
                search.offer(product, product.links[link].target, zone, Some((node, link)), depth + 1);
            }
        }
    }
    Ok(oldest.map(|(age, node)| Oldest { age, path: search.tree.path(node), lap: Vec::new() }))
}

/// A path on which the leader takes the fewest steps to reach `age`, among the first `most` zones.
pub(super) fn shortest(most: usize, product: &mut Product, age: Bound, budget: &Budget) -> Result<Option<Oldest>> {
    let mut waiting: VecDeque<_> = product.starts().into_iter().map(|(place, zone)| (place, zone, None)).collect();
    let mut tree = Tree::default();
    while let Some((place, zone, came_by)) = waiting.pop_front().filter(|_| tree.nodes.len() < most) {
        let Some(node) = tree.add(place, zone.clone(), &product.places[place].bounds, came_by) else { continue };
        if product.places[place].faulty && zone.get(AGE, 0) >= age {
            return Ok(Some(Oldest { age, path: tree.path(node), lap: Vec::new() }));
        }
        for link in product.leaving(place) {
            budget.spend(product.effort(place))?;
            let Some(zone) = product.follow(&zone, link) else { continue };
            let next = (product.links[link].target, zone, Some((node, link)));
            if product.links[link].moves[0].0 == 0 { waiting.push_back(next) } else { waiting.push_front(next) }
        }
    }
    Ok(None)
}
