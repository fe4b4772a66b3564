//! A plant being put together from files and components, which take their shared events together.

use rustc_hash::{FxHashMap, FxHashSet};

use super::limits;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec, sorted};
use crate::model::*;

#[derive(Default)]
pub(super) struct Assembly {
    /// It has no syncs until [`Self::finish`].
    pub plant: Plant,
    /// What the files that mark events say: whether they all mark this one as observable.
    pub observable: FxHashMap<EventId, bool>,
    /// How many operations the imported code has been expanded to.
    pub expansion: usize,
    /// The events that repair or exercise fault types.
    pub marked: Vec<(EventId, Role, FaultList)>,
    events: FxHashMap<String, EventId>,
    component_names: FxHashSet<String>,
    locations: usize,
    /// The ways to take each event, or some silent steps, in the order in which they were first offered.
    ways: Vec<Vec<Sync>>,
    ways_of: FxHashMap<EventId, usize>,
    parts: usize,
}

/// What a step can be to a fault type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Commits,
    Repairs,
    Exercises,
}

impl Role {
    pub fn of(self, edge: &mut Edge) -> &mut FaultList {
        match self {
            Self::Commits => &mut edge.faults,
            Self::Repairs => &mut edge.repairs,
            Self::Exercises => &mut edge.exercises,
        }
    }
}

impl Sync {
    /// A step of one port by itself.
    pub(super) fn alone(event: Option<EventId>, port: PortId) -> Self {
        Self { event, parts: vec![Part { port, weak: false }], urgent: false }
    }

    /// The same steps, as syncs that each have a strong part. Parts added to those cannot move on their own.
    fn anchored(self) -> Vec<Self> {
        if self.parts.iter().any(|part| !part.weak) {
            return vec![self];
        }
        let anchored_at = |at: usize| {
            let mut sync = self.clone();
            sync.parts[at].weak = false;
            sync
        };
        (0..self.parts.len()).map(anchored_at).collect()
    }
}

impl Assembly {
    pub fn new(plant: Plant) -> Self {
        Self { plant, ..Self::default() }
    }

    pub fn known_event(&self, name: &str) -> Option<EventId> {
        self.events.get(name).copied()
    }

    pub fn event(&mut self, name: &str) -> EventId {
        self.known_event(name).unwrap_or_else(|| {
            let event = self.plant.events.push(Event { name: name.into(), unobservable: false });
            self.events.insert(name.into(), event);
            event
        })
    }

    pub fn clock(&mut self, name: String) -> Result<ClockId> {
        if !self.plant.is_timed() {
            let error = Error::input("a plant with clocks needs a time unit");
            return Err(error.help("add `time_unit = \"ms\"`, or another unit, at the top of the model file"));
        }
        limits::CLOCKS.allow(self.plant.clocks.len() + 1)?;
        Ok(self.plant.clocks.push(name))
    }

    pub fn variable(&mut self, variable: Variable) -> Result<VariableId> {
        let Variable { name, min, max, init } = &variable;
        if min > max {
            return Err(Error::input(format!("`{name}` has min {min} above max {max}")));
        }
        if !(min..=max).contains(&init) {
            return Err(Error::input(format!("`{name}` starts at {init}, outside its range {min} to {max}")));
        }
        limits::VALUES.allow(self.plant.variables.len() + 1)?;
        Ok(self.plant.variables.push(variable))
    }

    /// Adds a component. A name that is taken gets a number, since files know nothing of each other's names.
    pub fn component(&mut self, mut component: Component) -> Result<ComponentId> {
        self.locations += component.locations.len();
        limits::LOCATIONS.allow(self.locations)?;
        limits::COMPONENTS.allow(self.plant.components.len() + 1)?;
        while !self.component_names.insert(component.name.clone()) {
            component.name += &format!("#{}", self.plant.components.len() + 1);
        }
        Ok(self.plant.components.push(component))
    }

    pub fn edge(&mut self, edge: Edge) -> Result<()> {
        limits::EDGES.allow(self.plant.edges.len() + 1)?;
        self.plant.edges.push(edge);
        Ok(())
    }

    /// A new port that takes `event` together with everything else that has it.
    pub fn port(&mut self, component: ComponentId, event: Option<EventId>) -> Result<PortId> {
        let port = self.plant.ports.push(component);
        self.offer(event, vec![Sync::alone(event, port)]).map(|()| port)
    }

    /// Gives all the ways in which one file or component can take `event`. With none, it forbids the event.
    pub fn offer(&mut self, event: Option<EventId>, offered: Vec<Sync>) -> Result<()> {
        let size = |ways: &[Sync]| ways.iter().map(|way| way.parts.len()).sum::<usize>();
        let Some(&at) = event.and_then(|event| self.ways_of.get(&event)) else {
            self.parts += size(&offered);
            self.ways_of.extend(event.map(|event| (event, self.ways.len())));
            self.ways.push(offered);
            return limits::PARTS.allow(self.parts);
        };
        let known = std::mem::take(&mut self.ways[at]);
        self.parts -= size(&known);
        let anchored = |ways: Vec<Sync>| {
            let all_weak = ways.iter().filter(|way| way.parts.iter().all(|part| part.weak));
            limits::PARTS.allow(all_weak.map(|way| way.parts.len().pow(2)).sum())?;
            Ok::<Vec<_>, Error>(ways.into_iter().flat_map(Sync::anchored).collect())
        };
        let (known, offered) = (anchored(known)?, anchored(offered)?);
        self.parts += size(&known) * offered.len() + size(&offered) * known.len();
        limits::PARTS.allow(self.parts)?;
        for first in known {
            for (mut both, second) in std::iter::repeat_n(first, offered.len()).zip(&offered) {
                both.parts.extend(&second.parts);
                both.urgent |= second.urgent;
                self.ways[at].push(both);
            }
        }
        Ok(())
    }

    fn ports_of(&self, event: EventId) -> impl Iterator<Item = PortId> {
        self.ways_of
            .get(&event)
            .into_iter()
            .flat_map(|&at| &self.ways[at])
            .flat_map(|way| &way.parts)
            .map(|part| part.port)
    }

    /// Lets each component that has any of the `others` take `event` anywhere, unless it has that event already.
    ///
    /// The plant does what it did. But a site that watches such a component by itself now follows the event.
    pub fn join(&mut self, event: EventId, others: &[EventId], mark: &Mark) -> Result<()> {
        let components = |event| self.ports_of(event).map(|port| self.plant.ports[port]);
        let mut lacking = sorted(others.iter().flat_map(|&other| components(other)));
        lacking.retain(|&component| !components(event).any(|other| other == component));
        for component in lacking {
            let port = self.port(component, Some(event))?;
            for at in self.plant.components[component].locations.ids() {
                self.edge(Edge { only_follows: true, ..Edge::plain(port, at, at, mark.clone()) })?;
            }
        }
        Ok(())
    }

    /// `committed` holds the fault types that each event commits.
    pub fn finish(mut self, committed: &IdVec<EventId, FaultList>) -> Result<Plant> {
        let mut marked = FxHashMap::<_, Vec<_>>::default();
        for (event, role, faults) in &self.marked {
            self.ports_of(*event).for_each(|port| marked.entry(port).or_default().push((*role, faults)));
        }
        for edge in self.plant.edges.iter_mut() {
            marked.get(&edge.port).into_iter().flatten().for_each(|(role, faults)| role.of(edge).add(faults));
            edge.exercises.iter().for_each(|fault| self.plant.fault_details[fault].has_indicators = true);
        }
        let mut plant = Plant { syncs: self.ways.into_iter().flatten().collect(), ..self.plant };
        let mut faults = vec![FaultList::default(); plant.ports.len()];
        let mut is_urgent = vec![false; plant.ports.len()];
        for sync in &plant.syncs {
            for Part { port, .. } in &sync.parts {
                sync.event.iter().for_each(|&event| faults[port.index()].add(&committed[event]));
                is_urgent[port.index()] |= sync.urgent;
            }
        }
        for edge in plant.edges.iter_mut() {
            edge.faults.add(&faults[edge.port.index()]);
        }
        if let Some(edge) = plant.edges.iter().find(|edge| edge.guard.reads_clocks() && is_urgent[edge.port.index()]) {
            return Err(Error::input("a clock guard on an urgent channel is not supported").at(plant.place(&edge.mark)));
        }
        Ok(plant)
    }
}
