//! Some of a plant's components, as a plant of their own that can do all that they can in the whole, and more.
//!
//! Leaving a component out lifts the constraints that it puts on the others. The events that it shares with them may
//! come at any time, and the guards on what it sets are dropped. So are all priorities. So a slice gives a monitor that raises no false
//! alarm, and an upper bound on the delay.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Step;
use super::ties::{Bond, Members, Shared, Tie, Ties, are_among};
use crate::id::{Id, IdVec, sorted};
use crate::model::{
    ClockBound, ClockId, Component, ComponentId, Edge, EdgeId, EventId, FaultId, FaultList, FaultSet, Guard, Holder,
    Location, LocationId, Part, Plant, PortId, Site, Sync, Urgency, VariableBound, VariableId,
};

/// The tables are indexed by the slice's own ids, and hold those of the whole plant.
#[derive(Debug)]
pub(crate) struct Slice {
    /// Its components come in the order of `members`. One more may follow, which stands for the rest of the plant.
    pub plant: Arc<Plant>,
    pub members: Members,
    pub events: IdVec<EventId, EventId>,
    pub faults: IdVec<FaultId, FaultId>,
    variables: IdVec<VariableId, VariableId>,
    clocks: IdVec<ClockId, ClockId>,
    /// `None` for an edge that only lets a step go ahead without its component.
    pub edges: IdVec<EdgeId, Option<EdgeId>>,
    /// Whether a component that was left out may take part in the event.
    pub is_boundary: IdVec<EventId, bool>,
    /// Whether no component that was left out can keep the edge from being taken.
    pub is_independent: IdVec<EdgeId, bool>,
    /// Whether it shares nothing with the rest of the plant.
    pub is_closed: bool,
}

impl Slice {
    /// One slice of `members` for each group of their fault types that fits a [`FaultSet`], and `any` if they have it.
    pub(super) fn each(plant: &Arc<Plant>, ties: &Ties, members: &[ComponentId]) -> Vec<Self> {
        let is_whole = members.len() == plant.components.len();
        let edges = members.iter().flat_map(|&member| &ties.edges[member]);
        let mut faults = match is_whole {
            true => plant.faults.ids().collect(),
            false => sorted(edges.flat_map(|&edge| plant.edges[edge].faults.iter())),
        };
        let of_faults = |faults: Vec<FaultId>| match is_whole {
            true => Self::whole(plant, faults),
            false => Cutter::new(plant, ties, members, faults).cut(),
        };
        if faults.len() <= FaultSet::CAPACITY {
            return vec![of_faults(faults)];
        }
        let any = faults.pop();
        faults.chunks(FaultSet::CAPACITY - 1).map(|some| of_faults(some.iter().copied().chain(any).collect())).collect()
    }

    /// All ids but those of the fault types stay as they are.
    fn whole(plant: &Arc<Plant>, faults: Vec<FaultId>) -> Self {
        let mut own = plant.clone();
        if faults.len() < plant.faults.len() {
            let own = Arc::make_mut(&mut own);
            own.faults = faults.iter().map(|&fault| plant.faults[fault].clone()).collect();
            own.cases = cases_among(plant, &faults);
            for edge in own.edges.iter_mut() {
                [&mut edge.faults, &mut edge.repairs, &mut edge.exercises]
                    .into_iter()
                    .for_each(|it| *it = among(it, &faults));
            }
        }
        Self {
            plant: own,
            members: plant.components.ids().collect(),
            events: plant.events.ids().collect(),
            faults: faults.into(),
            variables: plant.variables.ids().collect(),
            clocks: plant.clocks.ids().collect(),
            edges: plant.edges.ids().map(Some).collect(),
            is_boundary: vec![false; plant.events.len()].into(),
            is_independent: vec![true; plant.edges.len()].into(),
            is_closed: true,
        }
    }

    /// The slice's id for an event of the whole plant.
    pub fn own_event(&self, event: EventId) -> Option<EventId> {
        position(&self.events, event)
    }

    pub fn own_fault(&self, fault: FaultId) -> Option<FaultId> {
        position(&self.faults, fault)
    }

    /// A step of the slice, with the ids of the whole plant. It lacks the edges of the components left out.
    pub fn in_whole(&self, step: &Step) -> Step {
        let edges = step.edges.iter().filter_map(|&edge| self.edges[edge]).collect();
        let bounds = step.bounds.iter().map(|&it| ClockBound { clock: self.clocks[it.clock], ..it }).collect();
        Step { event: step.event.map(|event| self.events[event]), edges, bounds }
    }

    /// Puts the members where they are in the slice's state `own`, in a `state` of the `whole` plant.
    pub fn place_members(&self, own: &[i32], whole: &Plant, state: &mut [i32]) {
        for (member, &location) in self.members.iter().zip(&own[self.plant.variables.len()..]) {
            state[whole.variables.len() + member.index()] = location;
        }
    }

    /// Where in the slice's states to look for `holder`, and the number that stands for it there.
    pub fn locate(&self, holder: Holder) -> Option<(usize, i32)> {
        match holder {
            Holder::Location(component, at) => {
                Some((self.variables.len() + position(&self.members, component)?.index(), at.index() as i32))
            }
            Holder::Value(variable, value) => Some((position(&self.variables, variable)?.index(), value)),
        }
    }

    pub fn has(&self, component: ComponentId) -> bool {
        self.members.binary_search(&component).is_ok()
    }

    /// What a site of the whole plant sees of the slice.
    pub fn view(&self, site: &Site) -> Site {
        Site { name: site.name.clone(), observes: self.events.iter().map(|&event| site.observes[event]).collect() }
    }

    /// Equal for two slices just if they differ in nothing but names.
    pub(super) fn structure(&self) -> Vec<u8> {
        let Plant { clocks, variables, events, components, edges, ports, syncs, faults, cases, .. } = &*self.plant;
        let ranges: Vec<_> = variables.iter().map(|it| (it.min, it.max, it.init)).collect();
        let locations = |component: &'_ Component| {
            let locations = component.locations.iter().map(|at| (at.invariant.clone(), at.urgency));
            (locations.collect::<Vec<_>>(), component.initial.clone(), component.is_device)
        };
        let components: Vec<_> = components.iter().map(locations).collect();
        let counts = [clocks.len(), events.len(), faults.len(), self.is_closed.into(), self.plant.any().iter().count()];
        serde_json::to_vec(&(counts, ranges, components, edges, ports, syncs, cases)).expect("lists and numbers")
    }
}

fn position<I: Id + Ord>(sorted: &[I], wanted: I) -> Option<I> {
    sorted.binary_search(&wanted).ok().map(I::new)
}

fn cases_among(whole: &Plant, kept: &[FaultId]) -> Vec<(FaultId, FaultId)> {
    let broader = |fault: FaultId| position(kept, whole.fault_details[fault].part_of?);
    kept.iter().enumerate().filter_map(|(at, &fault)| Some((FaultId::new(at), broader(fault)?))).collect()
}

fn among(faults: &FaultList, kept: &[FaultId]) -> FaultList {
    faults.iter().filter_map(|fault| position(kept, fault)).collect()
}

/// Each list holds what the slice keeps, sorted, so that a position in it is the slice's id.
struct Cutter<'a> {
    whole: &'a Plant,
    ties: &'a Ties,
    members: &'a [ComponentId],
    faults: Vec<FaultId>,
    variables: Vec<VariableId>,
    clocks: Vec<ClockId>,
    events: Vec<EventId>,
    ports: Vec<PortId>,
    edges: Vec<EdgeId>,
}

impl<'a> Cutter<'a> {
    fn new(whole: &'a Plant, ties: &'a Ties, members: &'a [ComponentId], faults: Vec<FaultId>) -> Self {
        let edges = sorted(members.iter().flat_map(|&member| &ties.edges[member]).copied());
        let syncs = || members.iter().flat_map(|&member| &ties.syncs[member]).map(|&sync| whole.sync(sync));
        let ports = syncs().flat_map(|sync| &sync.parts).map(|part| part.port);
        let ports = ports.filter(|&port| members.binary_search(&whole.ports[port]).is_ok());
        let (mut variables, mut clocks) = (Vec::new(), Vec::new());
        for shared in sorted(members.iter().flat_map(|&member| &ties.uses[member]).copied()) {
            match shared {
                _ if !are_among(ties.writers(shared), members) => {}
                Shared::Variable(variable) => variables.push(variable),
                Shared::Clock(clock) => clocks.push(clock),
            }
        }
        // What is computed from an unknown value is unknown too.
        let updates = edges.iter().flat_map(|&edge| &whole.edges[edge].updates);
        let mut accesses: Vec<_> = updates.map(|update| update.access(whole.variables.len())).collect();
        while let Some(at) = accesses.iter().position(|it| it.all().any(|it| variables.binary_search(&it).is_err())) {
            let unknown = sorted(accesses.swap_remove(at).writes);
            variables.retain(|variable| unknown.binary_search(variable).is_err());
        }
        Self {
            events: sorted(syncs().filter_map(|sync| sync.event)),
            ports: sorted(ports.chain(edges.iter().map(|&edge| whole.edges[edge].port))),
            whole,
            ties,
            members,
            faults,
            variables,
            clocks,
            edges,
        }
    }

    fn knows(&self, mut variables: impl Iterator<Item = VariableId>) -> bool {
        variables.all(|variable| self.variables.binary_search(&variable).is_ok())
    }

    /// What is left of `guard`, and whether that is all of it.
    fn guard(&self, guard: &Guard) -> (Guard, bool) {
        let count = self.whole.variables.len();
        let clock = |limit: &ClockBound<_>| Some(ClockBound { clock: position(&self.clocks, limit.clock)?, ..*limit });
        let known = guard.conditions.iter().filter(|condition| self.knows(condition.access(count).all()));
        let variable_bound = |bound: &VariableBound| {
            let clock = position(&self.clocks, bound.clock).filter(|_| self.knows(bound.limit.access(count).all()))?;
            Some(VariableBound { clock, limit: bound.limit.renumbered(&self.variables, count), ..*bound })
        };
        let kept = Guard {
            variable_bounds: guard.variable_bounds.iter().filter_map(variable_bound).collect(),
            clocks: guard.clocks.iter().filter_map(clock).collect(),
            conditions: known.map(|condition| condition.renumbered(&self.variables, count)).collect(),
        };
        let is_whole = kept.len() == guard.len();
        (kept, is_whole)
    }

    fn component(&self, id: ComponentId) -> Component {
        // A committed component that was left out could take the very steps that a committed member holds back.
        let most_urgent =
            if are_among(&self.ties.committed, self.members) { Urgency::Committed } else { Urgency::Urgent };
        let location = |at: &Location| Location {
            name: at.name.clone(),
            invariant: self.guard(&at.invariant).0,
            urgency: at.urgency.min(most_urgent),
            mark: at.mark.clone(),
        };
        let Component { name, locations, initial, is_device } = &self.whole.components[id];
        Component {
            name: name.clone(),
            locations: locations.iter().map(location).collect(),
            initial: initial.clone(),
            is_device: *is_device,
        }
    }

    /// What is left of an edge, and whether its guard is whole.
    fn edge(&self, id: EdgeId) -> (Edge, bool) {
        let (edge, count) = (&self.whole.edges[id], self.whole.variables.len());
        let (guard, is_whole) = self.guard(&edge.guard);
        let updates = edge.updates.iter().filter(|update| self.knows(update.access(count).all()));
        let reset = |&(clock, value): &(ClockId, i64)| Some((position(&self.clocks, clock)?, value));
        let kept = Edge {
            port: position(&self.ports, edge.port).expect("the ports of all edges are kept"),
            guard,
            updates: updates.map(|update| update.renumbered(&self.variables, count)).collect(),
            resets: edge.resets.iter().filter_map(reset).collect(),
            faults: among(&edge.faults, &self.faults),
            repairs: among(&edge.repairs, &self.faults),
            exercises: among(&edge.exercises, &self.faults),
            mark: edge.mark.clone(),
            ..*edge
        };
        (kept, is_whole)
    }

    fn cut(self) -> Slice {
        let Self { whole, ties, members, .. } = self;
        let owner = |&port: &PortId| position(members, whole.ports[port]).expect("only members' ports are kept");
        let (edges, has_whole_guard): (Vec<_>, Vec<_>) = self.edges.iter().map(|&edge| self.edge(edge)).unzip();
        let mut plant = Plant {
            name: whole.name.clone(),
            time_unit: whole.time_unit,
            clocks: self.clocks.iter().map(|&clock| whole.clocks[clock].clone()).collect(),
            variables: self.variables.iter().map(|&variable| whole.variables[variable].clone()).collect(),
            events: self.events.iter().map(|&event| whole.events[event].clone()).collect(),
            components: members.iter().map(|&member| self.component(member)).collect(),
            edges: edges.into(),
            ports: self.ports.iter().map(owner).collect(),
            faults: self.faults.iter().map(|&fault| whole.faults[fault].clone()).collect(),
            cases: cases_among(whole, &self.faults),
            sources: whole.sources.clone(),
            ..Plant::default()
        };
        let loosened: FxHashSet<_> =
            plant.edges.iter().zip(&has_whole_guard).filter(|(_, whole)| !**whole).map(|(edge, _)| edge.port).collect();
        let (is_boundary, open_ports) = self.add_syncs(&mut plant, &loosened);
        let_weak_parts_stay_out(&mut plant, &has_whole_guard);

        let has_outsider = |tie: &&Tie| !are_among(&tie.members, members);
        let outward = || members.iter().flat_map(|&member| ties.of_component(member)).filter(has_outsider);
        let exported: FxHashSet<_> = outward().map(|tie| tie.bond).collect();
        let is_independent = |(at, &id): (usize, &EdgeId)| {
            let target = &whole.components[whole.owner(id)].locations[whole.edges[id].to];
            has_whole_guard[at]
                && whole.priorities.is_empty()
                && self.guard(&target.invariant).1
                && !open_ports.contains(&plant.edges[EdgeId::new(at)].port)
                && whole.set_by(id).all(|shared| !exported.contains(&Bond::Shared(shared)))
        };
        let added = plant.edges.len() - self.edges.len();
        Slice {
            is_independent: self.edges.iter().enumerate().map(is_independent).chain(vec![false; added]).collect(),
            is_closed: exported.is_empty() && !ties.binds_all(),
            is_boundary,
            edges: self.edges.iter().copied().map(Some).chain(vec![None; added]).collect(),
            plant: Arc::new(plant),
            members: members.to_vec(),
            events: self.events.into(),
            faults: self.faults.into(),
            variables: self.variables.into(),
            clocks: self.clocks.into(),
        }
    }

    /// Returns the events and the ports that are shared with components left out.
    fn add_syncs(&self, plant: &mut Plant, loosened: &FxHashSet<PortId>) -> (IdVec<EventId, bool>, FxHashSet<PortId>) {
        let own = self.members.iter().flat_map(|&member| &self.ties.syncs[member]);
        let of_events = self.events.iter().flat_map(|&event| &self.ties.syncs_of_event[event]);
        let mut is_boundary = IdVec::from(vec![false; self.events.len()]);
        let (mut open_ports, mut stand_ins, mut known) =
            (FxHashSet::default(), FxHashMap::default(), FxHashSet::default());
        for sync in sorted(own.chain(of_events)).into_iter().map(|&sync| self.whole.sync(sync)) {
            let event = sync.event.and_then(|event| position(&self.events, event));
            let part = |part: &Part| Some(Part { port: position(&self.ports, part.port)?, ..*part });
            let mut parts: Vec<_> = sync.parts.iter().filter_map(part).collect();
            let is_inside = parts.len() == sync.parts.len();
            let urgent = sync.urgent && is_inside && parts.iter().all(|part| !loosened.contains(&part.port));
            if !is_inside {
                event.iter().for_each(|&event| is_boundary[event] = true);
                open_ports.extend(parts.iter().map(|part| part.port));
                // The event can happen with no member taking part.
                if parts.iter().all(|part| part.weak) {
                    let port = *stand_ins.entry(event).or_insert_with(|| stand_in(plant, self.members.len()));
                    parts.push(Part { port, weak: false });
                }
            }
            if known.insert((event, urgent, parts.iter().map(|part| (part.port, part.weak)).collect::<Vec<_>>())) {
                plant.syncs.push(Sync { event, parts, urgent });
            }
        }
        (is_boundary, open_ports)
    }
}

/// A new port, always ready, of the component that stands for the rest of the plant. That comes after the `members`.
fn stand_in(plant: &mut Plant, members: usize) -> PortId {
    let only = LocationId::new(0);
    if plant.components.len() == members {
        let locations = vec![Location { name: "any state".into(), ..Location::default() }].into();
        plant.components.push(Component { name: "the rest".into(), locations, initial: vec![only], is_device: false });
    }
    let port = plant.ports.push(ComponentId::new(members));
    plant.edges.push(Edge::plain(port, only, only, <_>::default()));
    port
}

/// A weak part joins just if its guard holds. With some of the guard unknown, it may join or stay out.
fn let_weak_parts_stay_out(plant: &mut Plant, has_whole_guard: &[bool]) {
    let parts = plant.syncs.iter().flat_map(|sync| &sync.parts);
    let weak: FxHashSet<_> = parts.filter(|part| part.weak).map(|part| part.port).collect();
    let unsure = plant.edges.iter().zip(has_whole_guard).filter(|(edge, whole)| !**whole && weak.contains(&edge.port));
    for (port, at) in sorted(unsure.map(|(edge, _)| (edge.port, edge.from))) {
        plant.edges.push(Edge::plain(port, at, at, <_>::default()));
    }
}
