//! Proves that ambiguity can last for ever, by a cycle in which time diverges (section 4.2 of the paper).
//!
//! One more clock may *tick* on any step once a period has passed, so a cycle with a tick cannot be Zeno. Subsumption
//! is unsound for cycles, so zones must be equal here. To afford that, only the links of one long path are searched.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::product::{AGE, Link, LinkId, PlaceId, Product};
use super::tree::Path;
use crate::budget::Budget;
use crate::error::Result;
use crate::verify::scc;
use crate::zone::{Bound, Constraint, Lu, Origin, Zone};

/// The age is of no more use, so its clock does the ticking.
const TICK: usize = AGE;
/// The search is given up at this many nodes per link of the path. A longer path will follow if it mattered.
const NODES_PER_LINK: usize = 64;

#[derive(Clone, Copy)]
struct Arc {
    from: usize,
    link: LinkId,
    ticks: bool,
    to: usize,
}

/// A path and a lap that can be repeated for ever, using only the links that `path` takes after the fault.
pub(super) fn divergent(
    product: &Product,
    mut path: Path,
    age: Bound,
    budget: &Budget,
) -> Result<Option<(Path, Vec<LinkId>)>> {
    let start = &product.places[path.start];
    let healthy = match start.faulty {
        true => 0,
        false => 1 + path.links.iter().take_while(|&&link| !product.places[product.links[link].target].faulty).count(),
    };
    let faulty = path.links.split_off(healthy);
    let root = path.links.last().map_or(path.start, |&link| product.links[link].target);
    let mut leaving = BTreeMap::<PlaceId, BTreeSet<LinkId>>::new();
    let end = faulty.iter().fold(root, |place, &link| {
        leaving.entry(place).or_default().insert(link);
        product.links[link].target
    });
    let at_start = start.enter(Zone::zero(start.bounds.len() - 1));
    let zone = path.links.iter().fold(at_start, |zone, &link| product.follow(&zone?, link));
    let (Some(zone), true) = (zone, leaving.len() < faulty.len() || leaving.contains_key(&end)) else {
        return Ok(None);
    };

    // Any period is correct. One far from the path's own pace would split the zones finely.
    let largest =
        leaving.keys().flat_map(|&place| &product.places[place].bounds[TICK + 1..]).map(|lu| lu.lower.max(lu.upper));
    let period = (age.value() / 4).min(largest.max().unwrap_or(1)).max(1);
    let arcs = unfold(product, (root, zone), &leaving, period, NODES_PER_LINK * faulty.len(), budget)?;
    let component = scc::components(arcs.len(), |node| arcs[node].iter().map(|arc| arc.to));
    let Some(tick) = arcs.iter().flatten().find(|arc| arc.ticks && component[arc.from] == component[arc.to]) else {
        return Ok(None);
    };
    path.links.extend(shortest(&arcs, 0, tick.from));
    Ok(Some((path, [tick.link].into_iter().chain(shortest(&arcs, tick.to, tick.from)).collect())))
}

/// The zone graph from `root`, as the arcs that leave each node. Past `most` nodes, the rest get none.
fn unfold(
    product: &Product,
    root: (PlaceId, Zone),
    leaving: &BTreeMap<PlaceId, BTreeSet<LinkId>>,
    period: i64,
    most: usize,
    budget: &Budget,
) -> Result<Vec<Vec<Arc>>> {
    let mut nodes = IndexSet::<_, FxBuildHasher>::from_iter([root]);
    let mut arcs = Vec::new();
    while let Some((place, zone)) = nodes.get_index(arcs.len()).filter(|_| arcs.len() < most).cloned() {
        let mut found = Vec::new();
        for (&link, ticks) in leaving.get(&place).into_iter().flatten().flat_map(|link| [(link, true), (link, false)]) {
            budget.spend(1)?;
            let Link { target, guard, origins, .. } = &product.links[link];
            let (mut guard, mut origins) = (guard.clone(), origins.clone());
            if ticks {
                guard.push(Constraint { x: 0, y: TICK, bound: Bound::at_most(-period) });
                origins[TICK - 1] = Origin::RESET;
            }
            let place = &product.places[*target];
            let Some(mut zone) = zone.step(&guard, &origins).and_then(|zone| place.enter(zone)) else { continue };
            let mut bounds = place.bounds.clone();
            bounds[TICK] = Lu { lower: period, upper: Lu::NEVER };
            zone.extrapolate(&bounds);
            if zone.satisfy(place.invariant.iter().copied()) {
                found.push(Arc { from: arcs.len(), link, ticks, to: nodes.insert_full((*target, zone)).0 });
            }
        }
        arcs.push(found);
    }
    arcs.resize(nodes.len(), Vec::new());
    Ok(arcs)
}

fn shortest(arcs: &[Vec<Arc>], from: usize, to: usize) -> Vec<LinkId> {
    let (mut came_by, mut waiting) = (vec![None::<Arc>; arcs.len()], VecDeque::from([from]));
    while let Some(node) = waiting.pop_front().filter(|&node| node != to) {
        for arc in &arcs[node] {
            if arc.to != from && came_by[arc.to].is_none() {
                came_by[arc.to] = Some(*arc);
                waiting.push_back(arc.to);
            }
        }
    }
    let mut links: Vec<_> = std::iter::successors(came_by[to], |arc| came_by[arc.from]).map(|arc| arc.link).collect();
    links.reverse();
    links
}
