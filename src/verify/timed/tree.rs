//! The symbolic states that a search of the product has found, and the path to each.

use super::product::{LinkId, PlaceId};
use crate::id::{Id, IdVec, ids};
use crate::zone::{Lu, Zone};

ids!(NodeId);

pub(super) struct Node {
    pub place: PlaceId,
    /// `None` once a later node stands in for this one.
    pub zone: Option<Zone>,
    came_by: Option<(NodeId, LinkId)>,
}

/// A way through the product, clocks aside.
#[derive(Clone, Debug)]
pub(super) struct Path {
    pub start: PlaceId,
    pub links: Vec<LinkId>,
}

#[derive(Default)]
pub(super) struct Tree {
    pub nodes: IdVec<NodeId, Node>,
    /// By place, the nodes that still have their zones.
    live: Vec<Vec<NodeId>>,
}

impl Tree {
    /// Adds a node, unless another can do all that it can.
    #[inline]
    pub fn add(
        &mut self,
        place: PlaceId,
        zone: Zone,
        bounds: &[Lu],
        came_by: Option<(NodeId, LinkId)>,
    ) -> Option<NodeId> {
        if self.live.len() <= place.index() {
            self.live.resize(place.index() + 1, Vec::new());
        }
        let (rivals, nodes) = (&mut self.live[place.index()], &mut self.nodes);
        if rivals
            .iter()
            .rev()
            .filter_map(|&rival| nodes[rival].zone.as_ref())
            .any(|it| zone.is_simulated_by(it, bounds))
        {
            return None;
        }
        rivals.retain(|&rival| nodes[rival].zone.take_if(|it| it.is_simulated_by(&zone, bounds)).is_none());
        rivals.push(nodes.push(Node { place, zone: Some(zone), came_by }));
        rivals.last().copied()
    }

    /// How many zones a new one at `place` is compared with.
    pub fn rivals(&self, place: PlaceId) -> usize {
        self.live.get(place.index()).map_or(0, Vec::len)
    }

    pub fn path(&self, mut node: NodeId) -> Path {
        let mut links = Vec::new();
        while let Some((before, link)) = self.nodes[node].came_by {
            links.push(link);
            node = before;
        }
        links.reverse();
        Path { start: self.nodes[node].place, links }
    }
}
