//! Builds the [`Graph`] of a plant by searching all that it can reach.

use std::collections::VecDeque;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::clocks::ClockUse;
use super::graph::{Load, ShapeId};
use super::{Action, ActionId, Cover, Graph, Network, Piece, Shape, StateId, Step, Transition};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};
use crate::id::{Id, IdVec};
use crate::model::{ClockBound, ClockId, FaultSet, Plant};
use crate::zone::Zone;

/// About so many of a state's or a zone's numbers are dealt with in one unit of work.
const NUMBERS_PER_WORK: usize = 16;

impl Graph {
    /// Fails if a run can put a variable out of range, and shows that run.
    pub fn explore(plant: Arc<Plant>, budget: &Budget) -> Result<Self> {
        Self::search(plant, false, budget)
    }

    /// Freed from the rest of the plant, a slice may take steps whose updates fail. Those are left out.
    pub fn explore_slice(plant: Arc<Plant>, budget: &Budget) -> Result<Self> {
        Self::search(plant, true, budget)
    }

    /// Zones are compared up to the largest bound on each clock. Where bounds depend on variables, only the search can
    /// tell what that is, so it starts again whenever it meets a larger one than it had assumed.
    fn search(plant: Arc<Plant>, is_slice: bool, budget: &Budget) -> Result<Self> {
        let (mut largest, values) = (IdVec::from(vec![None; plant.clocks.len()]), plant.initial_values());
        for bound in plant.guards().flat_map(|guard| &guard.variable_bounds) {
            let at_first = bound.at(&values).map_or(0, |it| it.constant().max(0));
            largest[bound.clock] = largest[bound.clock].max(Some(at_first));
        }
        loop {
            if let Some(graph) = Self::search_up_to(&mut largest, &plant, is_slice, budget)? {
                return Ok(graph);
            }
        }
    }

    /// `None` if it had to raise `largest`.
    fn search_up_to(
        largest: &mut IdVec<ClockId, Option<i64>>,
        plant: &Arc<Plant>,
        is_slice: bool,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let mut explorer = Explorer {
            is_slice,
            owed: 0,
            network: Network::new(plant),
            clock_use: ClockUse::of(plant, |clock| largest[clock].unwrap_or(0)),
            largest,
            has_outgrown: false,
            budget,
            graph: Self::empty(plant.clone()),
            shapes: IndexSet::default(),
            actions: FxHashMap::default(),
            failures: FxHashMap::default(),
            trail: Vec::new(),
            steps: Vec::new(),
        };
        explorer.graph.repairable = plant.edges.iter().map(|edge| edge.repairs.to_set()).collect();
        explorer.graph.with_indicators = plant.edges.iter().map(|edge| edge.exercises.to_set()).collect();
        for mut state in explorer.network.initial_states()? {
            state.extend(FaultSet::EMPTY.to_numbers().into_iter().filter(|_| !explorer.graph.repairable.is_empty()));
            let state = explorer.state(&state)?;
            explorer.graph.initial.push(state);
        }
        if plant.is_timed() { explorer.search_zones() } else { explorer.search_states() }?;
        let possible_faults = explorer.graph.taken_actions().map(|action| action.faults).collect();
        Ok((!explorer.has_outgrown).then_some(Self { possible_faults, ..explorer.graph }))
    }
}

struct Explorer<'a> {
    is_slice: bool,
    /// Work on new shapes and actions that is yet to be counted.
    owed: usize,
    network: Network<'a>,
    clock_use: ClockUse,
    /// For each clock with a bound that depends on variables, the largest that `clock_use` allows for.
    largest: &'a mut IdVec<ClockId, Option<i64>>,
    has_outgrown: bool,
    budget: &'a Budget,
    graph: Graph,
    shapes: IndexSet<Shape, FxBuildHasher>,
    actions: FxHashMap<(Step, ShapeId, ShapeId), ActionId>,
    /// Steps whose updates fail. They are errors only if their clock guards can hold.
    failures: FxHashMap<StateId, Vec<(ActionId, Error)>>,
    /// For each node of the search, the node before it and the action between.
    trail: Vec<Option<(u32, ActionId)>>,
    steps: Vec<Step>,
}

impl Explorer<'_> {
    fn state(&mut self, values: &[i32]) -> Result<StateId> {
        let (state, is_new) = self.graph.states.intern(values);
        if is_new {
            let shape = if self.network.plant.is_timed() { self.shape(values)? } else { Shape::default() };
            let (shape, is_new) = self.shapes.insert_full(shape);
            if is_new {
                let locations = self.network.plant.locations_in(values);
                self.allow_for(locations.flat_map(|at| at.invariant.variable_bounds_at(values)));
                self.owed += 16 + 4 * self.shapes[shape].registers.len();
                self.graph.shapes.push(self.shapes[shape].clone());
            }
            self.graph.shape_of.push(ShapeId::new(shape));
            self.graph.leaving.push(0..0);
            self.graph.free.push(FaultSet::EMPTY);
        }
        Ok(state)
    }

    fn allow_for(&mut self, bounds: impl IntoIterator<Item = ClockBound<ClockId>>) {
        for bound in bounds {
            if let Some(largest) = self.largest[bound.clock].as_mut().filter(|largest| **largest < bound.constant()) {
                (*largest, self.has_outgrown) = (bound.constant().max(2 * *largest), true);
            }
        }
    }

    fn shape(&self, values: &[i32]) -> Result<Shape> {
        let plant = self.network.plant;
        let (registers, bounds): (Vec<_>, _) = self.clock_use.active(plant, values).into_iter().unzip();
        let invariant = on_registers(plant.clock_invariant(values), &registers);
        Ok(Shape { registers, bounds, invariant, urgent: self.network.is_urgent(values)? })
    }

    fn action(&mut self, step: Step, source: StateId, target: StateId) -> ActionId {
        self.allow_for(step.bounds.iter().copied());
        let (plant, graph) = (self.network.plant, &mut self.graph);
        let key = (step, graph.shape_of[source], graph.shape_of[target]);
        *self.actions.entry(key).or_insert_with_key(|(step, ..)| {
            let registers = &graph.shape(source).registers;
            let load = |clock: &ClockId| match step.value_given_to(plant, *clock) {
                Some(value) => Load::Constant(value),
                None => Load::Register(register_of(*clock, registers)),
            };
            self.owed += 4 + registers.len();
            let loads = graph.shape(target).registers.iter().map(load).collect();
            let guard = on_registers(step.clock_guard(plant), registers);
            let exercises = step.edges.iter().map(|&edge| plant.edges[edge].exercises.to_set()).collect();
            graph.actions.push(Action {
                step: step.clone(),
                faults: step.faults(plant).to_set(),
                exercises,
                guard,
                loads,
            })
        })
    }

    /// Notes that `state` is reached free of these faults, and lists its transitions the first time.
    fn reach(&mut self, state: StateId, free: FaultSet) -> Result<()> {
        let known = self.graph.free[state];
        self.graph.free[state] = known | free;
        if !known.is_empty() {
            return Ok(());
        }
        let before = self.graph.states.get(state).to_vec();
        let mut after = before.clone();
        let mut steps = std::mem::take(&mut self.steps);
        self.network.steps(&before, &mut steps)?;
        self.budget.spend(((1 + steps.len()) * (1 + before.len() / NUMBERS_PER_WORK)) as u64)?;
        let first = self.graph.transitions.len();
        for step in steps.drain(..) {
            after.copy_from_slice(&before);
            match self.network.take(&step, &mut after) {
                Ok(false) => {}
                Ok(true) => {
                    self.note_repairs(&step, &mut after);
                    let target = self.state(&after)?;
                    let action = self.action(step, state, target);
                    self.graph.transitions.push(Transition { action, target });
                    self.budget.go_on()?;
                }
                Err(error) => {
                    let action = self.action(step, state, state);
                    self.failures.entry(state).or_default().push((action, error));
                }
            }
        }
        self.steps = steps;
        self.budget.spend(std::mem::take(&mut self.owed) as u64)?;
        let end = u32::try_from(self.graph.transitions.len());
        self.graph.leaving[state] =
            first as u32..end.map_err(|_| Error::limit("the plant has too many transitions"))?;
        Ok(())
    }

    /// Updates the broken types at the end of `state`, if it has them. `any` is never among them.
    fn note_repairs(&self, step: &Step, state: &mut [i32]) {
        let plant = self.network.plant;
        if let Some(numbers) = state.last_chunk_mut().filter(|_| !self.graph.repairable.is_empty()) {
            let repaired: FaultSet = step.edges.iter().map(|&edge| plant.edges[edge].repairs.to_set()).collect();
            let broken = FaultSet::from_numbers(*numbers) & !repaired | step.faults(plant).to_set() & !plant.any();
            // The repair of one case does not mend the broader type while another case is broken.
            let broader = plant.cases.iter().filter(|(case, _)| broken.has(*case)).map(|it| FaultSet::only(it.1));
            *numbers = (broken | broader.collect::<FaultSet>()).to_numbers();
        }
    }

    /// [`Self::reach`], for the search node `node`. An error gets the run that leads to it.
    fn visit(&mut self, node: usize, state: StateId, free: FaultSet, zone: &Zone) -> Result<()> {
        self.budget.spend(1)?;
        self.reach(state, free).map_err(|error| self.with_run(error, node, None))?;
        let mut failures = self.failures.get(&state).into_iter().flatten();
        match failures.find(|(action, _)| self.graph.actions[*action].enable(&mut zone.clone(), 1, 1)) {
            Some((action, error)) if self.is_slice => {
                self.graph.failure.get_or_insert_with(|| (state, *action, error.clone()));
                Ok(())
            }
            Some((action, error)) => Err(self.with_run(error.clone(), node, Some(*action))),
            None => Ok(()),
        }
    }

    fn with_run(&self, error: Error, node: usize, last: Option<ActionId>) -> Error {
        if error.kind() == ErrorKind::Limit {
            return error;
        }
        let back = std::iter::successors(self.trail[node], |&(before, _)| self.trail[before as usize]);
        let actions = last.into_iter().chain(back.map(|(_, action)| action));
        let mut run: Vec<_> = actions.map(|action| self.graph.actions[action].step.label(self.network.plant)).collect();
        run.reverse();
        error.help(on_run(run))
    }

    fn search_states(&mut self) -> Result<()> {
        let (faultless, no_clocks) = (self.network.plant.faultless(), Zone::zero(0));
        let mut waiting: VecDeque<_> = self.graph.initial.iter().map(|&state| (state, faultless)).collect();
        let mut offered = IdVec::from(vec![faultless; self.graph.len()]);
        self.trail.resize(waiting.len(), None);
        while let Some((state, free)) = waiting.pop_front() {
            // States are numbered as they are first met, so each is its own node of the search.
            self.visit(state.index(), state, free, &no_clocks)?;
            for (Transition { action, target }, Action { faults, .. }) in self.graph.moves(state) {
                if target.index() == offered.len() {
                    offered.push(FaultSet::EMPTY);
                    self.trail.push(Some((state.index() as u32, action)));
                }
                let new = free & !*faults & !offered[target];
                if !new.is_empty() {
                    offered[target] = offered[target] | new;
                    waiting.push_back((target, new));
                }
            }
        }
        Ok(())
    }

    fn search_zones(&mut self) -> Result<()> {
        let mut cover = Cover::default();
        let (budget, compared) = (self.budget, std::cell::Cell::new(0));
        let offer = |graph: &Graph, cover: &mut Cover, mut piece: Piece| {
            let shape = graph.shape(piece.state);
            shape.wait(&mut piece.zone, 1, 1);
            let bounds = shape.bounds_after(&[], 1);
            cover.insert(piece, |zone, other| {
                compared.set(compared.get() + bounds.len());
                zone.is_simulated_by(other, &bounds)
            })
        };
        for &state in &self.graph.initial {
            let zone = Zone::zero(self.graph.shape(state).registers.len());
            offer(&self.graph, &mut cover, Piece { state, zone, free: self.network.plant.faultless() });
            self.trail.push(None);
        }
        let mut fired = Vec::new();
        for node in 0.. {
            if self.has_outgrown {
                return Ok(());
            }
            if node == cover.len() {
                break;
            }
            let Piece { state, zone, free } = cover[node].clone();
            if free.is_empty() {
                continue;
            }
            self.visit(node, state, free, &zone)?;
            fired.resize(self.graph.transitions.len(), false);
            for at in self.graph.leaving[state].clone() {
                let transition = self.graph.transitions[at as usize];
                budget.spend((2 + (zone.dim().pow(2) + compared.take()) / NUMBERS_PER_WORK) as u64)?;
                let Some(zone) = self.graph.fire(&zone, transition, 1, 1) else { continue };
                fired[at as usize] = true;
                let free = free & !self.graph.actions[transition.action].faults;
                if !free.is_empty() && offer(&self.graph, &mut cover, Piece { state: transition.target, zone, free }) {
                    self.trail.push(Some((node as u32, transition.action)));
                }
            }
        }
        self.graph.reachable = cover.into_pieces();
        self.graph.retain(|at, _| fired[at]);
        Ok(())
    }
}

/// Says that something happens on the run whose steps have these labels.
pub(crate) fn on_run(mut run: Vec<String>) -> String {
    const SHOWN: usize = 40;
    if run.len() > SHOWN {
        run.splice(SHOWN / 2..run.len() - SHOWN / 2, [format!("… {} more …", run.len() - SHOWN)]);
    }
    match run.is_empty() {
        true => "it happens in the initial state".into(),
        false => format!("it happens on this run: {}", run.join(", ")),
    }
}

fn register_of(clock: ClockId, registers: &[ClockId]) -> usize {
    registers.binary_search(&clock).expect("a clock that will be read is active")
}

fn on_registers(limits: impl Iterator<Item = ClockBound<ClockId>>, registers: &[ClockId]) -> Vec<ClockBound<usize>> {
    limits
        .map(|ClockBound { clock, upper, bound }| ClockBound { clock: register_of(clock, registers), upper, bound })
        .collect()
}
