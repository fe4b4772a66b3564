//! The reachable part of a plant, as one flat automaton.
//!
//! Each state keeps only the clocks that matter in it, numbered from zero as its *registers*. A zone holds a state's
//! registers from some `base` index on, so that callers can put clocks of their own, or other copies, beside them.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Piece, StateId, Step};
use crate::error::Error;
use crate::id::{Id, IdVec, ids};
use crate::intern::Interner;
use crate::model::{ClockBound, ClockId, EventId, FaultSet, Plant};
use crate::numbers::greatest_common_divisor;
use crate::zone::{Constraint, Lu, Origin, Zone};

ids!(ActionId, ShapeId);

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub plant: Arc<Plant>,
    pub initial: Vec<StateId>,
    pub actions: IdVec<ActionId, Action>,
    pub shapes: IdVec<ShapeId, Shape>,
    /// For each state, the fault types that some run to it is free of.
    pub free: IdVec<StateId, FaultSet>,
    /// The fault types that some run commits.
    pub possible_faults: FaultSet,
    /// The fault types that some edge repairs. If there are any, each state also says which types are [broken](Self::broken).
    pub repairable: FaultSet,
    /// The fault types that some edge is an indicator of.
    pub with_indicators: FaultSet,
    /// For a timed plant, reachable zones that between them can do all that any reachable state can.
    pub reachable: Vec<Piece>,
    /// In a slice, a step that is left out because its update fails. It may be one that the whole plant never takes.
    pub failure: Option<(StateId, ActionId, Error)>,
    pub(super) states: Interner<StateId, i32>,
    pub(super) shape_of: IdVec<StateId, ShapeId>,
    pub(super) leaving: IdVec<StateId, Range<u32>>,
    pub(super) transitions: Vec<Transition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Transition {
    pub action: ActionId,
    pub target: StateId,
}

/// What a transition does.
#[derive(Clone, Debug)]
pub(crate) struct Action {
    pub step: Step,
    pub faults: FaultSet,
    pub exercises: FaultSet,
    /// Over the source's registers.
    pub guard: Vec<ClockBound<usize>>,
    /// Where each of the target's registers gets its value.
    pub loads: Vec<Load>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Load {
    Register(usize),
    Constant(i64),
}

/// How time behaves in a state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub registers: Vec<ClockId>,
    pub bounds: Vec<Lu>,
    pub invariant: Vec<ClockBound<usize>>,
    /// Time cannot pass.
    pub urgent: bool,
}

/// Bounds on registers, for a zone that holds them from `base` on, in a unit `scale` times finer.
#[inline]
fn constraints(limits: &[ClockBound<usize>], base: usize, scale: i64) -> impl Iterator<Item = Constraint> {
    limits.iter().map(move |&limit| ClockBound { bound: limit.bound.scaled(scale), ..limit }.constraint(base))
}

impl ClockBound<usize> {
    /// This bound, for a zone that holds the numbered clocks from `base` on.
    #[inline]
    pub fn constraint(self, base: usize) -> Constraint {
        let (x, y) = if self.upper { (base + self.clock, 0) } else { (0, base + self.clock) };
        Constraint { x, y, bound: self.bound }
    }
}

impl Action {
    #[inline]
    pub fn event(&self) -> Option<EventId> {
        self.step.event
    }

    /// Whether no register keeps its value.
    pub fn sets_all_clocks(&self) -> bool {
        self.loads.iter().all(|load| matches!(load, Load::Constant(_)))
    }

    /// Keeps the part of `zone` where the guard holds.
    #[inline]
    #[must_use]
    pub fn enable(&self, zone: &mut Zone, base: usize, scale: i64) -> bool {
        zone.satisfy(self.constraints(base, scale))
    }

    #[inline]
    pub fn constraints(&self, base: usize, scale: i64) -> impl Iterator<Item = Constraint> {
        constraints(&self.guard, base, scale)
    }

    /// The target's registers, for [`Zone::gather`].
    #[inline]
    pub fn origins(&self, base: usize, scale: i64) -> impl Iterator<Item = Origin> {
        self.loads.iter().map(move |load| match *load {
            Load::Register(register) => Origin::keep(base + register),
            Load::Constant(value) => Origin { clock: 0, plus: value * scale },
        })
    }
}

impl Shape {
    /// Keeps the part of `zone` where the invariant holds.
    #[inline]
    #[must_use]
    pub fn admit(&self, zone: &mut Zone, base: usize, scale: i64) -> bool {
        zone.satisfy(self.constraints(base, scale))
    }

    #[inline]
    pub fn constraints(&self, base: usize, scale: i64) -> impl Iterator<Item = Constraint> {
        constraints(&self.invariant, base, scale)
    }

    /// Lets time pass as far as this state allows, in a zone that it admits.
    #[inline]
    pub fn wait(&self, zone: &mut Zone, base: usize, scale: i64) {
        if !self.urgent {
            zone.elapse();
            let admitted = self.admit(zone, base, scale);
            debug_assert!(admitted);
        }
    }

    /// The bounds of clock 0, of the caller's `own` clocks, and of the registers after them.
    pub fn bounds_after(&self, own: &[Lu], scale: i64) -> SmallVec<[Lu; 7]> {
        let registers = self.bounds.iter().map(|lu| lu.scaled(scale));
        [Lu::ZERO].into_iter().chain(own.iter().copied()).chain(registers).collect()
    }
}

impl Graph {
    pub(super) fn empty(plant: Arc<Plant>) -> Self {
        Self {
            plant,
            initial: Vec::new(),
            actions: IdVec::default(),
            shapes: IdVec::default(),
            free: IdVec::default(),
            possible_faults: FaultSet::EMPTY,
            repairable: FaultSet::EMPTY,
            with_indicators: FaultSet::EMPTY,
            reachable: Vec::new(),
            failure: None,
            states: <_>::default(),
            shape_of: IdVec::default(),
            leaving: IdVec::default(),
            transitions: Vec::new(),
        }
    }

    /// The number of states, counting any that only a false clock guard leads to.
    pub fn len(&self) -> usize {
        self.shape_of.len()
    }

    pub fn reached(&self) -> impl Iterator<Item = StateId> + Clone {
        self.free.entries().filter(|(_, free)| !free.is_empty()).map(|(state, _)| state)
    }

    /// The variables and locations of `state`.
    pub fn values(&self, state: StateId) -> &[i32] {
        let numbers = self.states.get(state);
        &numbers[..numbers.len() - if self.repairable.is_empty() { 0 } else { FaultSet::NUMBERS }]
    }

    /// The fault types that have had no repair since their last fault, on every run to `state`.
    #[inline]
    pub fn broken(&self, state: StateId) -> FaultSet {
        let numbers = self.states.get(state).last_chunk().filter(|_| !self.repairable.is_empty());
        numbers.map_or(FaultSet::EMPTY, |&numbers| FaultSet::from_numbers(numbers))
    }

    #[inline]
    pub fn shape(&self, state: StateId) -> &Shape {
        &self.shapes[self.shape_of[state]]
    }

    /// The transitions that some run takes from `state`.
    #[inline]
    pub fn leaving(&self, state: StateId) -> &[Transition] {
        let Range { start, end } = self.leaving[state];
        &self.transitions[start as usize..end as usize]
    }

    /// [`Self::leaving`], each with its action.
    #[inline]
    pub fn moves(&self, state: StateId) -> impl Iterator<Item = (Transition, &Action)> + Clone {
        self.leaving(state).iter().map(|&transition| (transition, &self.actions[transition.action]))
    }

    /// The zone just after `transition`, before time passes. The caller's clocks below `base` keep their values.
    #[inline]
    pub fn fire(&self, zone: &Zone, transition: Transition, base: usize, scale: i64) -> Option<Zone> {
        let action = &self.actions[transition.action];
        // Collecting would copy the whole of each buffer.
        let (mut origins, mut guard) = (SmallVec::<[Origin; 16]>::new(), SmallVec::<[Constraint; 4]>::new());
        (1..base).map(Origin::keep).chain(action.origins(base, scale)).for_each(|origin| origins.push(origin));
        action.constraints(base, scale).for_each(|constraint| guard.push(constraint));
        let mut after = zone.step(&guard, &origins)?;
        self.shape(transition.target).admit(&mut after, base, scale).then_some(after)
    }

    /// Keeps the transitions that `keep` picks, given each one's position among them all and its action.
    pub fn retain(&mut self, keep: impl Fn(usize, &Action) -> bool) {
        let all = std::mem::take(&mut self.transitions);
        for leaving in self.leaving.iter_mut() {
            let first = self.transitions.len() as u32;
            let kept = leaving.clone().map(|at| at as usize).filter(|&at| keep(at, &self.actions[all[at].action]));
            self.transitions.extend(kept.map(|at| all[at]));
            *leaving = first..self.transitions.len() as u32;
        }
    }

    /// The actions that some run takes.
    pub fn taken_actions(&self) -> impl Iterator<Item = &Action> {
        let mut taken = IdVec::from(vec![false; self.actions.len()]);
        self.transitions.iter().for_each(|transition| taken[transition.action] = true);
        self.actions.entries().filter(move |&(id, _)| taken[id]).map(|(_, action)| action)
    }

    pub fn contains(&self, state: StateId) -> bool {
        state.index() < self.len()
    }

    /// The largest constant that any clock is compared with or set to.
    pub fn largest_constant(&self) -> i64 {
        self.constants().max().unwrap_or(0)
    }

    /// The greatest common divisor of all clock constants, or 1 if there are none.
    pub fn grain(&self) -> i64 {
        self.constants().fold(0, greatest_common_divisor).max(1)
    }

    fn constants(&self) -> impl Iterator<Item = i64> {
        let guards = self.actions.iter().flat_map(|action| &action.guard);
        let limits = self.shapes.iter().flat_map(|shape| &shape.invariant).chain(guards).map(ClockBound::constant);
        let bounds = self.shapes.iter().flat_map(|shape| &shape.bounds).flat_map(|lu| [lu.lower, lu.upper]);
        let loads = self.actions.iter().flat_map(|action| action.origins(1, 1)).map(|origin| origin.plus);
        limits.chain(bounds).chain(loads).filter(|&constant| constant > 0)
    }
}
