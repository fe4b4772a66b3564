//! A plant with a number on every clock. It uses no zones, so it can vouch for what the symbolic searches find.
//!
//! A step costs as much as the components that take it and those that must soon move, however large the plant is.

use super::{Network, Step};
use crate::error::Result;
use crate::id::IdVec;
use crate::model::{ClockBound, ClockId, ComponentId, Location, Sync, Urgency};
use crate::time::Ticks;

#[derive(Clone)]
pub(crate) struct Concrete<'a> {
    pub network: &'a Network<'a>,
    /// Ticks per time unit.
    pub scale: i128,
    pub state: Vec<i32>,
    /// The instant at which each clock read zero.
    zeros: IdVec<ClockId, Ticks>,
    pub now: Ticks,
    /// The components that cannot stay where they are for ever, sorted.
    hurried: Vec<ComponentId>,
    urgent_syncs: Vec<&'a Sync>,
}

/// The instants, in whole ticks, at which something can happen. Both ends count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub from: Ticks,
    pub to: Option<Ticks>,
}

impl Window {
    pub fn holds(&self, instant: Ticks) -> bool {
        self.from <= instant && self.to.is_none_or(|to| instant <= to)
    }

    /// The part that is also within `other`, if there is one.
    pub fn meet(self, other: Self) -> Option<Self> {
        let both = Self { from: self.from.max(other.from), to: self.to.into_iter().chain(other.to).min() };
        both.holds(both.from).then_some(both)
    }
}

impl Location {
    /// Whether a component can stay here for ever.
    pub fn is_restful(&self) -> bool {
        self.urgency == Urgency::Normal && !self.invariant.has_deadline()
    }
}

impl<'a> Concrete<'a> {
    /// The plant in `state`, one of [`Network::initial_states`], at time zero.
    pub fn new(network: &'a Network<'a>, state: Vec<i32>, scale: i128) -> Self {
        Self::among(network, state, scale, &network.plant.components.ids().collect::<Vec<_>>())
    }

    /// As [`Self::new`], for just the components in `scope`, which is sorted. They must share nothing with the others.
    pub fn among(network: &'a Network<'a>, state: Vec<i32>, scale: i128, scope: &[ComponentId]) -> Self {
        let plant = network.plant;
        let is_hurried = |&id: &ComponentId| !plant.location_of(&state, id).is_restful();
        let counted = |id| scope.binary_search(&id).is_ok();
        Self {
            hurried: scope.iter().copied().filter(is_hurried).collect(),
            urgent_syncs: network.urgent_syncs.iter().copied().filter(|it| plant.takers(it).all(counted)).collect(),
            zeros: vec![Ticks(0); plant.clocks.len()].into(),
            now: Ticks(0),
            network,
            scale,
            state,
        }
    }

    /// What `clock` will read at `instant`.
    pub fn reading(&self, clock: ClockId, instant: Ticks) -> Ticks {
        instant - self.zeros[clock]
    }

    /// When `limit` holds of a clock that read zero at `zero`.
    fn when(&self, limit: ClockBound<ClockId>, zero: Ticks) -> Window {
        let reached = zero + Ticks(i128::from(limit.constant()) * self.scale);
        let margin = Ticks((!limit.bound.is_inclusive()).into());
        match limit.upper {
            true => Window { from: self.now, to: Some(reached - margin) },
            false => Window { from: reached + margin, to: None },
        }
    }

    /// When all of `limits` hold, from now on.
    pub fn when_all(&self, limits: impl IntoIterator<Item = ClockBound<ClockId>>) -> Option<Window> {
        let ever = Window { from: self.now, to: None };
        limits.into_iter().try_fold(ever, |window, limit| window.meet(self.when(limit, self.zeros[limit.clock])))
    }

    /// A component that is in a committed location.
    pub fn committed(&self) -> Option<ComponentId> {
        let is_committed =
            |&id: &ComponentId| self.network.plant.location_of(&self.state, id).urgency == Urgency::Committed;
        self.hurried.iter().copied().find(is_committed)
    }

    /// The last instant to which the plant can stay where it is, and a component that must move by then.
    pub fn deadline(&self) -> Result<Option<(Ticks, ComponentId)>> {
        let plant = self.network.plant;
        // A finite plant's time is the count of its steps, which nothing can hold up.
        if !plant.is_timed() {
            return Ok(None);
        }
        for sync in &self.urgent_syncs {
            if let Some(step) = self.network.unranked_steps_of(sync, &self.state)?.first() {
                return Ok(Some((self.now, plant.owner(step.edges[0]))));
            }
        }
        let deadline = |&id: &ComponentId| {
            let Location { invariant, urgency, .. } = plant.location_of(&self.state, id);
            let window = self.when_all(invariant.bounds_at(&self.state)).filter(|_| *urgency == Urgency::Normal);
            (window.and_then(|window| window.to).unwrap_or(self.now), id)
        };
        Ok(self.hurried.iter().map(deadline).min())
    }

    /// How long the plant can stay where it is.
    pub fn stay(&self) -> Result<Window> {
        Ok(Window { from: self.now, to: self.deadline()?.map(|(to, _)| to) })
    }

    /// The steps that the variables and locations allow.
    pub fn steps(&self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        self.network.steps(&self.state, &mut steps).map(|()| steps)
    }

    /// Whether `step` is one of [`Self::steps`].
    pub fn allows(&self, step: &Step) -> Result<bool> {
        let (network, Some(&first)) = (self.network, step.edges.first()) else { return Ok(false) };
        for sync in network.syncs_of_port[network.plant.edges[first].port].iter().filter(|it| it.event == step.event) {
            if network.steps_of(sync, &self.state)?.contains(step) {
                return Ok(self.committed().is_none() || step.leaves_committed(network.plant));
            }
        }
        Ok(false)
    }

    /// When `step`, one of [`Self::steps`], can be taken.
    pub fn window(&self, step: &Step) -> Result<Option<Window>> {
        self.window_within(self.stay()?, step)
    }

    /// When `step` could be taken within `span`, if the plant could wait until then.
    pub fn window_within(&self, span: Window, step: &Step) -> Result<Option<Window>> {
        let (network, plant) = (self.network, self.network.plant);
        let Some(window) = self.when_all(step.clock_guard(plant)).and_then(|it| it.meet(span)) else { return Ok(None) };
        let mut values = std::borrow::Cow::from(&self.state);
        if network.may_refuse(step) && !network.take(step, values.to_mut())? {
            return Ok(None);
        }
        let movers = step.edges.iter().map(|&edge| plant.owner(edge));
        let affected = step.resets(plant).flat_map(|(clock, _)| &network.bounded_by[clock]).copied();
        let after = |id: ComponentId| match step.edges.iter().find(|&&edge| plant.owner(edge) == id) {
            Some(&edge) => &plant.components[id].locations[plant.edges[edge].to],
            None => plant.location_of(&self.state, id),
        };
        let of_variables = network.conditional.iter().flat_map(|&id| &after(id).invariant.variable_bounds);
        let moved =
            of_variables.filter_map(|it| it.at(&values).ok().filter(|&new| it.at(&self.state).ok() != Some(new)));
        let mut limits = movers.chain(affected).flat_map(|id| after(id).invariant.bounds_at(&values)).chain(moved);
        Ok(limits.try_fold(window, |window, limit| match step.value_given_to(plant, limit.clock) {
            Some(value) => limit.admits(value).then_some(window),
            None => window.meet(self.when(limit, self.zeros[limit.clock])),
        }))
    }

    /// Takes `step` at an instant within its window.
    pub fn take(&mut self, step: &Step, instant: Ticks) -> Result<()> {
        let plant = self.network.plant;
        self.now = instant;
        for (clock, value) in step.resets(plant) {
            self.zeros[clock] = instant - Ticks(i128::from(value) * self.scale);
        }
        self.network.take(step, &mut self.state)?;
        for mover in step.edges.iter().map(|&edge| plant.owner(edge)) {
            match (self.hurried.binary_search(&mover), plant.location_of(&self.state, mover).is_restful()) {
                (Ok(at), true) => drop(self.hurried.remove(at)),
                (Err(at), false) => self.hurried.insert(at, mover),
                _ => {}
            }
        }
        Ok(())
    }
}
