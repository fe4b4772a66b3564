//! The discrete steps of a network of automata, generated on the fly.
//!
//! A state is a slice of numbers: each variable's value, then each component's location.

use std::sync::OnceLock;

use smallvec::SmallVec;

use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::{
    ClockBound, ClockId, Component, ComponentId, EdgeId, EventId, FaultId, FaultList, Guard, Location, LocationId,
    Mark, Plant, PortId, Sync, Urgency,
};

/// The components' choices multiply, so a small model can have more of them than memory holds.
const MOST_CHOICES: usize = 1 << 20;

/// The edges that fire together in one step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub event: Option<EventId>,
    pub edges: SmallVec<[EdgeId; 4]>,
    /// What the clocks must meet beside the edges' constant bounds. It depends on the state that the step leaves.
    pub bounds: Vec<ClockBound<ClockId>>,
}

/// A plant, indexed for finding steps quickly.
pub(crate) struct Network<'a> {
    pub plant: &'a Plant,
    /// The edges that leave each location, sorted by port.
    leaving: IdVec<ComponentId, IdVec<LocationId, Vec<(PortId, EdgeId)>>>,
    /// The syncs whose first strong part is each port.
    led_by: IdVec<PortId, Vec<&'a Sync>>,
    all_weak: Vec<&'a Sync>,
    pub syncs_of_port: IdVec<PortId, Vec<&'a Sync>>,
    pub urgent_syncs: Vec<&'a Sync>,
    /// The components with an invariant on each clock.
    pub(super) bounded_by: IdVec<ClockId, Vec<ComponentId>>,
    /// The components with an invariant on variables.
    pub(super) conditional: Vec<ComponentId>,
    /// Whether some edge has a clock bound that depends on variables.
    has_variable_bounds: bool,
    first_initial: OnceLock<Option<Vec<i32>>>,
}

impl Step {
    pub fn new(event: Option<EventId>, edges: impl IntoIterator<Item = EdgeId>) -> Self {
        Self { event, edges: edges.into_iter().collect(), bounds: Vec::new() }
    }

    /// Whether, as a loop, it is one of those by which a device puts up with a report that says nothing new.
    pub fn is_only_tolerated(&self, plant: &Plant) -> bool {
        self.edges
            .iter()
            .all(|&edge| plant.components[plant.owner(edge)].is_device && plant.edges[edge].resets.is_empty())
    }

    pub fn faults(&self, plant: &Plant) -> FaultList {
        self.edges.iter().flat_map(|&edge| plant.edges[edge].faults.iter()).collect()
    }

    pub fn commits(&self, plant: &Plant, fault: FaultId) -> bool {
        self.edges.iter().any(|&edge| plant.edges[edge].faults.has(fault))
    }

    pub fn is_faulty(&self, plant: &Plant) -> bool {
        self.edges.iter().any(|&edge| !plant.edges[edge].faults.is_empty())
    }

    /// Whether it moves a component out of a committed location.
    pub fn leaves_committed(&self, plant: &Plant) -> bool {
        let source = |edge: EdgeId| &plant.components[plant.owner(edge)].locations[plant.edges[edge].from];
        self.edges.iter().any(|&edge| source(edge).urgency == Urgency::Committed && !plant.edges[edge].only_follows)
    }

    pub fn clock_guard<'a>(&'a self, plant: &'a Plant) -> impl Iterator<Item = ClockBound<ClockId>> + 'a {
        self.edges.iter().flat_map(|&edge| plant.edges[edge].guard.clocks.iter()).chain(&self.bounds).copied()
    }

    /// A later reset of the same clock overrides an earlier one.
    pub fn resets<'a>(&'a self, plant: &'a Plant) -> impl Iterator<Item = (ClockId, i64)> + 'a {
        self.edges.iter().flat_map(|&edge| plant.edges[edge].resets.iter().copied())
    }

    /// What the step sets `clock` to, if it does.
    pub fn value_given_to(&self, plant: &Plant, clock: ClockId) -> Option<i64> {
        self.resets(plant).filter(|&(reset, _)| reset == clock).last().map(|(_, value)| value)
    }

    /// The event's name, or for a silent step, the move that it makes.
    pub fn label(&self, plant: &Plant) -> String {
        match (self.event, self.edges.first()) {
            (Some(event), _) => plant.events[event].name.clone(),
            (None, None) => "(idle)".into(),
            (None, Some(&edge)) => {
                let component = &plant.components[plant.owner(edge)];
                format!("({} to {})", component.name, component.locations[plant.edges[edge].to].name)
            }
        }
    }
}

impl Plant {
    #[inline]
    pub fn location_in(&self, state: &[i32], component: ComponentId) -> LocationId {
        LocationId::new(state[self.variables.len() + component.index()] as usize)
    }

    #[inline]
    pub fn location_of(&self, state: &[i32], component: ComponentId) -> &Location {
        &self.components[component].locations[self.location_in(state, component)]
    }

    /// Each component's location in `state`.
    pub fn locations_in<'a>(&'a self, state: &'a [i32]) -> impl Iterator<Item = &'a Location> + Clone {
        self.components.entries().map(|(id, component)| &component.locations[self.location_in(state, id)])
    }

    pub fn clock_invariant<'a>(&'a self, state: &'a [i32]) -> impl Iterator<Item = ClockBound<ClockId>> + 'a {
        self.locations_in(state).flat_map(|location| location.invariant.bounds_at(state))
    }

    /// Like `valve=open, cycles=3`.
    pub fn describe(&self, state: &[i32]) -> String {
        let locations = self.components.iter().zip(self.locations_in(state));
        let locations = locations.map(|(component, location)| format!("{}={}", component.name, location.name));
        let values = self.variables.iter().zip(state).map(|(variable, value)| format!("{}={value}", variable.name));
        locations.chain(values).collect::<Vec<_>>().join(", ")
    }
}

impl<'a> Network<'a> {
    pub fn new(plant: &'a Plant) -> Self {
        let mut leaving: IdVec<ComponentId, IdVec<LocationId, _>> =
            plant.components.iter().map(|component| vec![Vec::new(); component.locations.len()].into()).collect();
        for (id, edge) in plant.edges.entries() {
            leaving[plant.owner(id)][edge.from].push((edge.port, id));
        }
        leaving.iter_mut().flat_map(|locations| locations.iter_mut()).for_each(|edges| edges.sort_unstable());
        let mut led_by = IdVec::from(vec![Vec::new(); plant.ports.len()]);
        let mut all_weak = Vec::new();
        let mut syncs_of_port = led_by.clone();
        for sync in &plant.syncs {
            sync.parts.iter().for_each(|part| syncs_of_port[part.port].push(sync));
            match sync.parts.iter().find(|part| !part.weak) {
                Some(leader) => led_by[leader.port].push(sync),
                None => all_weak.push(sync),
            }
        }
        let (mut bounded_by, mut conditional) = (IdVec::from(vec![Vec::new(); plant.clocks.len()]), Vec::new());
        for (id, component) in plant.components.entries() {
            for (clock, _) in component.locations.iter().flat_map(|at| at.invariant.sides()) {
                if bounded_by[clock].last() != Some(&id) {
                    bounded_by[clock].push(id);
                }
            }
            conditional
                .extend(component.locations.iter().any(|at| at.invariant.expressions().next().is_some()).then_some(id));
        }
        let urgent_syncs = plant.syncs.iter().filter(|sync| sync.urgent).collect();
        Self {
            plant,
            leaving,
            led_by,
            all_weak,
            syncs_of_port,
            urgent_syncs,
            bounded_by,
            conditional,
            has_variable_bounds: plant.edges.iter().any(|edge| !edge.guard.variable_bounds.is_empty()),
            first_initial: OnceLock::new(),
        }
    }

    /// The locations that `component` may start in, given the variables' initial `values`. There is at least one.
    fn initial_locations(&self, component: &Component, values: &[i32]) -> Result<SmallVec<[i32; 2]>> {
        let mut allowed = SmallVec::new();
        for &id in &component.initial {
            let Location { invariant, mark, .. } = &component.locations[id];
            if invariant.bounds_at(values).all(|bound| bound.admits(0)) && self.holds(invariant, mark, values)? {
                allowed.push(id.index() as i32);
            }
        }
        if allowed.is_empty() {
            let error = Error::input(format!("`{}` cannot start: its initial invariant is false", component.name));
            let marks = component.initial.iter().map(|&id| &component.locations[id].mark);
            return Err(marks.fold(error, |error, mark| error.at(self.plant.place(mark))));
        }
        Ok(allowed)
    }

    /// One of [`Self::initial_states`]. Of each component's so many locations, it has the one that `choose` picks.
    pub fn initial_state(&self, mut choose: impl FnMut(usize) -> usize) -> Result<Vec<i32>> {
        let mut state = self.plant.initial_values();
        for component in self.plant.components.iter() {
            let allowed = self.initial_locations(component, &state)?;
            state.push(allowed[if allowed.len() > 1 { choose(allowed.len()) } else { 0 }]);
        }
        Ok(state)
    }

    pub fn is_initial(&self, state: &[i32]) -> Result<bool> {
        if self.first_initial.get_or_init(|| self.initial_state(|_| 0).ok()).as_deref() == Some(state) {
            return Ok(true);
        }
        let (values, locations) = state.split_at(self.plant.variables.len());
        for (component, location) in self.plant.components.iter().zip(locations) {
            if !self.initial_locations(component, values)?.contains(location) {
                return Ok(false);
            }
        }
        Ok(self.plant.variables.iter().map(|variable| &variable.init).eq(values))
    }

    /// The states that the plant may start in, with all clocks at zero. There is at least one.
    pub fn initial_states(&self) -> Result<Vec<Vec<i32>>> {
        let plant = self.plant;
        let mut states = vec![plant.initial_values()];
        for component in plant.components.iter() {
            let allowed = self.initial_locations(component, &states[0])?;
            if let [only] = allowed[..] {
                states.iter_mut().for_each(|state| state.push(only));
                continue;
            }
            if states.len() * allowed.len() > MOST_CHOICES {
                return Err(Error::limit(format!("the plant has more than {MOST_CHOICES} initial states")));
            }
            let extended =
                |state: &Vec<i32>| allowed.iter().map(|&at| [&state[..], &[at]].concat()).collect::<Vec<_>>();
            states = states.iter().flat_map(extended).collect();
        }
        Ok(states)
    }

    #[inline]
    fn holds(&self, guard: &Guard, mark: &Mark, state: &[i32]) -> Result<bool> {
        for condition in &guard.conditions {
            if !condition.holds(state).map_err(|error| error.at(self.plant.place(mark)))? {
                return Ok(false);
            }
        }
        for bound in &guard.variable_bounds {
            bound.at(state).map_err(|error| error.at(self.plant.place(mark)))?;
        }
        Ok(true)
    }

    /// Whether the integer conditions of `edge` hold. One that cannot be evaluated does not.
    pub fn is_enabled(&self, edge: EdgeId, state: &[i32]) -> bool {
        self.plant.edges[edge].guard.conditions.iter().all(|condition| condition.holds(state).unwrap_or(false))
    }

    /// The edges of `component` from where it is in `state`.
    pub fn edges_from(&self, state: &[i32], component: ComponentId) -> impl Iterator<Item = EdgeId> + use<'_> {
        self.leaving[component][self.plant.location_in(state, component)].iter().map(|&(_, edge)| edge)
    }

    /// Each way to take `sync` whose integer conditions hold, committed locations aside.
    pub fn steps_of(&self, sync: &Sync, state: &[i32]) -> Result<Vec<Step>> {
        let mut steps = self.unranked_steps_of(sync, state)?;
        if !self.plant.priorities.is_empty() && !steps.is_empty() {
            let mut rivals = Vec::new();
            self.push_all_steps(state, &mut rivals)?;
            self.give_way(&mut steps, &rivals, state)?;
        }
        Ok(steps)
    }

    pub(super) fn unranked_steps_of(&self, sync: &Sync, state: &[i32]) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        self.push_steps(sync, state, &mut steps).map(|()| steps)
    }

    /// Whether [`Self::take`] can do anything but succeed.
    pub(super) fn may_refuse(&self, step: &Step) -> bool {
        !self.conditional.is_empty() || step.edges.iter().any(|&edge| !self.plant.edges[edge].updates.is_empty())
    }

    fn syncs_to_try<'s>(&'s self, state: &'s [i32]) -> impl Iterator<Item = &'s Sync> {
        let leaving = self.leaving.entries().map(|(id, edges)| &edges[self.plant.location_in(state, id)]);
        let ports = leaving.flat_map(|edges| edges.chunk_by(|a, b| a.0 == b.0).map(|same_port| same_port[0].0));
        ports.flat_map(|port| &self.led_by[port]).chain(&self.all_weak).copied()
    }

    /// Appends each way to take `sync` whose integer conditions hold.
    fn push_steps(&self, sync: &Sync, state: &[i32], steps: &mut Vec<Step>) -> Result<()> {
        let first = steps.len();
        steps.push(Step::new(sync.event, []));
        for part in &sync.parts {
            let component = self.plant.ports[part.port];
            let leaving = &self.leaving[component][self.plant.location_in(state, component)];
            let mut enabled = SmallVec::<[EdgeId; 4]>::new();
            let from_port = &leaving[leaving.partition_point(|(port, _)| *port < part.port)..];
            for &(_, edge) in from_port.iter().take_while(|(port, _)| *port == part.port) {
                if self.holds(&self.plant.edges[edge].guard, &self.plant.edges[edge].mark, state)? {
                    enabled.push(edge);
                }
            }
            match enabled[..] {
                [] if part.weak => {}
                [] => {
                    steps.truncate(first);
                    return Ok(());
                }
                [chosen, ref others @ ..] => {
                    let partial = first..steps.len();
                    let may_stay_out = part.weak && enabled.iter().all(|&it| self.plant.edges[it].guard.reads_clocks());
                    let absences = if may_stay_out { self.when_none_of(&enabled, state)? } else { Vec::new() };
                    if partial.len() * (enabled.len() + absences.len()) > MOST_CHOICES {
                        let error = Error::limit(format!("one event can be taken in over {MOST_CHOICES} ways at once"));
                        return Err(error.at(self.plant.place(&self.plant.edges[chosen].mark)));
                    }
                    for &other in others {
                        let copies = steps.len();
                        steps.extend_from_within(partial.clone());
                        steps[copies..].iter_mut().for_each(|step| step.edges.push(other));
                    }
                    for bounds in absences {
                        let copies = steps.len();
                        steps.extend_from_within(partial.clone());
                        steps[copies..].iter_mut().for_each(|step| step.bounds.extend(&bounds));
                    }
                    steps[partial].iter_mut().for_each(|step| step.edges.push(chosen));
                }
            }
        }
        if sync.parts.iter().all(|part| part.weak) {
            steps.retain(|step| !step.edges.is_empty());
        }
        if self.has_variable_bounds {
            for Step { edges, bounds, .. } in &mut steps[first..] {
                bounds.extend(edges.iter().flat_map(|&edge| self.plant.edges[edge].guard.variable_bounds_at(state)));
            }
        }
        Ok(())
    }

    /// Fills `steps` with those that `state` allows, clocks aside, in a fixed order.
    pub fn steps(&self, state: &[i32], steps: &mut Vec<Step>) -> Result<()> {
        steps.clear();
        self.push_all_steps(state, steps)?;
        if self.plant.priorities.is_empty() { Ok(()) } else { self.give_way(steps, &steps.clone(), state) }
    }

    /// As [`Self::steps`], priorities aside.
    #[inline]
    fn push_all_steps(&self, state: &[i32], steps: &mut Vec<Step>) -> Result<()> {
        let plant = self.plant;
        for sync in self.syncs_to_try(state) {
            self.push_steps(sync, state, steps)?;
        }
        if plant.locations_in(state).any(|location| location.urgency == Urgency::Committed) {
            steps.retain(|step| step.leaves_committed(plant));
        }
        Ok(())
    }

    /// Takes `step` in place. `false` if an integer invariant then fails, which forbids the step.
    pub fn take(&self, step: &Step, state: &mut [i32]) -> Result<bool> {
        let plant = self.plant;
        for &id in &step.edges {
            let edge = &plant.edges[id];
            for update in &edge.updates {
                update.apply(&plant.variables, state).map_err(|error| error.at(plant.place(&edge.mark)))?;
            }
            state[plant.variables.len() + plant.owner(id).index()] = edge.to.index() as i32;
        }
        for &id in &self.conditional {
            let location = plant.location_of(state, id);
            if !self.holds(&location.invariant, &location.mark, state)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether time is forbidden to pass in `state`.
    pub fn is_urgent(&self, state: &[i32]) -> Result<bool> {
        let mut steps = Vec::new();
        if !self.urgent_syncs.is_empty() {
            for sync in self.syncs_to_try(state).filter(|sync| sync.urgent) {
                self.push_steps(sync, state, &mut steps)?;
            }
        }
        Ok(!steps.is_empty() || self.plant.locations_in(state).any(|location| location.urgency != Urgency::Normal))
    }
}
