//! How far each location of a component is from where the component is wanted, by edges that commit no fault.

use std::collections::VecDeque;
use std::sync::OnceLock;

use crate::id::IdVec;
use crate::model::{ComponentId, EdgeId, LocationId, MAX_CLOCK_CONSTANT, Plant, PortId};
use crate::semantics::{ClockUse, Network, Ties};

/// In edges. `None` if there is no way.
pub(super) type Distances = IdVec<LocationId, Option<u32>>;

/// A plant, indexed for steering it. Distances are worked out when they are first asked for.
pub(in crate::verify) struct Routes<'a> {
    pub network: Network<'a>,
    pub ties: &'a Ties,
    pub clock_use: ClockUse,
    to_port: IdVec<PortId, OnceLock<Distances>>,
    to_edge: IdVec<EdgeId, OnceLock<Distances>>,
    to_rest: IdVec<ComponentId, OnceLock<Distances>>,
}

impl<'a> Routes<'a> {
    pub fn new(plant: &'a Plant, ties: &'a Ties) -> Self {
        Self {
            network: Network::new(plant),
            ties,
            clock_use: ClockUse::of(plant, |_| MAX_CLOCK_CONSTANT),
            to_port: vec![OnceLock::new(); plant.ports.len()].into(),
            to_edge: vec![OnceLock::new(); plant.edges.len()].into(),
            to_rest: vec![OnceLock::new(); plant.components.len()].into(),
        }
    }

    /// To a location with an edge of `port`.
    pub(super) fn to_port(&self, port: PortId) -> &Distances {
        let plant = self.network.plant;
        let edges = self.ties.edges[plant.ports[port]].iter().map(|&edge| &plant.edges[edge]);
        let sources = edges.filter(|edge| edge.port == port).map(|edge| edge.from);
        self.to_port[port].get_or_init(|| self.distances(plant.ports[port], sources))
    }

    pub(super) fn to_edge(&self, edge: EdgeId) -> &Distances {
        let plant = self.network.plant;
        self.to_edge[edge].get_or_init(|| self.distances(plant.owner(edge), [plant.edges[edge].from]))
    }

    /// To a location where the component can stay for ever.
    pub(super) fn to_rest(&self, component: ComponentId) -> &Distances {
        let locations = self.network.plant.components[component].locations.entries();
        let restful = locations.filter(|(_, at)| at.is_restful()).map(|(id, _)| id);
        self.to_rest[component].get_or_init(|| self.distances(component, restful))
    }

    fn distances(&self, component: ComponentId, goals: impl IntoIterator<Item = LocationId>) -> Distances {
        let plant = self.network.plant;
        let count = plant.components[component].locations.len();
        let mut arriving = IdVec::<LocationId, _>::from(vec![Vec::new(); count]);
        let edges = self.ties.edges[component].iter().map(|&edge| &plant.edges[edge]);
        edges.filter(|edge| edge.faults.is_empty()).for_each(|edge| arriving[edge.to].push(edge.from));
        let mut distances = Distances::from(vec![None; count]);
        let mut waiting: VecDeque<_> = goals.into_iter().map(|goal| (goal, 0)).collect();
        while let Some((location, distance)) = waiting.pop_front() {
            if distances[location].is_none() {
                distances[location] = Some(distance);
                waiting.extend(arriving[location].iter().map(|&before| (before, distance + 1)));
            }
        }
        distances
    }
}
