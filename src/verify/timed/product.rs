//! The paper's product, built as it is explored: a leading run beside one fault-free copy of the plant per site.

use std::ops::Range;

use smallvec::SmallVec;

use crate::id::{Id, IdVec, ids};
use crate::intern::Interner;
use crate::model::{FaultId, Site};
use crate::semantics::{Graph, StateId, Transition};
use crate::verify::onset::{Onset, Phase};
use crate::zone::{Constraint, Lu, Origin, Zone};

ids!(LinkId, PlaceId);

/// The clock that measures the time since the first fault. The copies' registers follow it, the leader's first.
pub(super) const AGE: usize = 1;

/// One copy of an automaton in the product.
#[derive(Clone, Copy)]
pub(super) struct Replica<'a> {
    pub graph: &'a Graph,
    /// How many times finer the product's unit of time is.
    pub scale: i64,
    /// `None` for the leader.
    pub site: Option<&'a Site>,
}

pub(super) struct Product<'a> {
    pub copies: Vec<Replica<'a>>,
    fault: Option<FaultId>,
    /// `None` if the age counts from the start.
    onset: Option<Onset>,
    /// Whether every copy takes each of the leader's steps, until the fault.
    in_step: bool,
    /// Each copy's state, and then the leader's phase.
    keys: Interner<PlaceId, u32>,
    pub places: IdVec<PlaceId, Place>,
    pub links: IdVec<LinkId, Link>,
}

/// A discrete state of the product.
pub(super) struct Place {
    pub faulty: bool,
    pub invariant: SmallVec<[Constraint; 4]>,
    pub urgent: bool,
    /// For every clock, from clock 0.
    pub bounds: SmallVec<[Lu; 8]>,
    links: Option<Range<usize>>,
}

/// A discrete step of the product.
pub(super) struct Link {
    pub target: PlaceId,
    pub guard: SmallVec<[Constraint; 2]>,
    pub origins: Box<[Origin]>,
    /// The copies that move, in order.
    pub moves: Moves,
}

type Moves = SmallVec<[(usize, Transition); 2]>;

impl<'a> Product<'a> {
    /// The copies after the first never commit `fault`.
    pub fn new(copies: Vec<Replica<'a>>, fault: Option<FaultId>, onset: Option<Onset>) -> Self {
        Self {
            copies,
            fault,
            onset,
            in_step: false,
            keys: <_>::default(),
            places: <_>::default(),
            links: <_>::default(),
        }
    }

    /// Keeps only the runs in which all copies, which must be of one graph, go together until the fault.
    pub fn in_step(self) -> Self {
        Self { in_step: true, ..self }
    }

    pub fn state(&self, place: PlaceId, copy: usize) -> StateId {
        StateId::new(self.keys.get(place)[copy] as usize)
    }

    fn place(&mut self, key: &[u32]) -> PlaceId {
        let (id, is_new) = self.keys.intern(key);
        if is_new {
            let faulty = key[self.copies.len()] == Phase::Faulty as u32;
            let bounds = [Lu::ZERO, if faulty { Lu::HIGHEST } else { Lu::UNUSED }].into_iter().collect();
            let mut place = Place { faulty, invariant: SmallVec::new(), urgent: false, bounds, links: None };
            for (at, copy) in self.copies.iter().enumerate() {
                let shape = copy.graph.shape(self.state(id, at));
                place.invariant.extend(shape.constraints(place.bounds.len(), copy.scale));
                place.urgent |= shape.urgent;
                place.bounds.extend(shape.bounds.iter().map(|lu| lu.scaled(copy.scale)));
            }
            self.places.push(place);
        }
        id
    }

    /// Each way to start, with the zone that it reaches as time passes.
    pub fn starts(&mut self) -> Vec<(PlaceId, Zone)> {
        let mut keys = vec![Vec::new()];
        for copy in &self.copies {
            let with = |state: &StateId| {
                keys.iter().map(|key| [&key[..], &[state.index() as u32]].concat()).collect::<Vec<_>>()
            };
            keys = copy.graph.initial.iter().flat_map(with).collect();
        }
        keys.retain(|key| !self.in_step || key.iter().all(|state| *state == key[0]));
        let start = |mut key: Vec<u32>| {
            key.push(self.onset.is_none().into());
            let place = self.place(&key);
            Some((place, self.places[place].enter(Zone::zero(self.places[place].bounds.len() - 1))?))
        };
        keys.into_iter().filter_map(start).collect()
    }

    /// The links that leave `place`, clocks aside.
    #[inline]
    pub fn leaving(&mut self, place: PlaceId) -> impl Iterator<Item = LinkId> + use<> {
        let links = self.places[place].links.clone().unwrap_or_else(|| self.expand(place));
        links.map(LinkId::new)
    }

    fn expand(&mut self, place: PlaceId) -> Range<usize> {
        let is_healthy = |action: &crate::semantics::Action| self.fault.is_none_or(|fault| !action.faults.has(fault));
        let phase = Phase::from_number(self.keys.get(place)[self.copies.len()]);
        let (mut all, in_step, leader) =
            (Vec::<(Moves, Phase)>::new(), self.in_step && phase == Phase::Healthy, self.copies[0].graph);
        for (transition, action) in leader.moves(self.state(place, 0)) {
            let next = self
                .fault
                .zip(self.onset)
                .map_or(Some(phase), |(fault, onset)| phase.after(leader, action, fault, onset));
            let Some(next) = next else { continue };
            if in_step && next == phase {
                all.push(((0..self.copies.len()).map(|copy| (copy, transition)).collect(), phase));
                continue;
            }
            let mut together = vec![Moves::from_slice(&[(0, transition)])];
            for (at, copy) in
                self.copies.iter().enumerate().filter(|(_, it)| it.site.is_some_and(|it| it.sees(action.event())))
            {
                let same = copy
                    .graph
                    .moves(self.state(place, at))
                    .filter(|(_, it)| it.event() == action.event() && is_healthy(it));
                let joined = |(transition, _)| {
                    together.iter().map(move |moves| moves.iter().copied().chain([(at, transition)]).collect())
                };
                together = same.flat_map(joined).collect();
            }
            all.extend(together.into_iter().map(|moves| (moves, next)));
        }
        for (at, copy) in self.copies.iter().enumerate() {
            let Some(site) = copy.site.filter(|_| !in_step) else { continue };
            let unseen =
                copy.graph.moves(self.state(place, at)).filter(|(_, it)| !site.sees(it.event()) && is_healthy(it));
            all.extend(unseen.map(|(transition, _)| (Moves::from_slice(&[(at, transition)]), phase)));
        }
        let first = self.links.len();
        for (moves, next) in all {
            let link = self.link(place, moves, next);
            self.links.push(link);
        }
        self.places[place].links.insert(first..self.links.len()).clone()
    }

    fn link(&mut self, place: PlaceId, moves: Moves, phase: Phase) -> Link {
        let mut key = SmallVec::<[u32; 8]>::from_slice(self.keys.get(place));
        key[self.copies.len()] = phase as u32;
        let mut origins = vec![if self.places[place].faulty { Origin::keep(AGE) } else { Origin::RESET }];
        let (mut guard, mut base) = (SmallVec::new(), AGE + 1);
        for (at, copy) in self.copies.iter().enumerate() {
            let registers = copy.graph.shape(self.state(place, at)).registers.len();
            match moves.iter().find(|&&(mover, _)| mover == at) {
                Some((_, transition)) => {
                    let action = &copy.graph.actions[transition.action];
                    guard.extend(action.constraints(base, copy.scale));
                    origins.extend(action.origins(base, copy.scale));
                    key[at] = transition.target.index() as u32;
                }
                None => origins.extend((base..base + registers).map(Origin::keep)),
            }
            base += registers;
        }
        Link { target: self.place(&key), guard, origins: origins.into(), moves }
    }

    /// About how much work it is to follow a link from `place`.
    #[inline]
    pub fn effort(&self, place: PlaceId) -> u64 {
        2 + (self.places[place].bounds.len().pow(2) / 16) as u64
    }

    /// The zone after `link`, and after any wait in its target.
    #[inline]
    pub fn follow(&self, zone: &Zone, link: LinkId) -> Option<Zone> {
        let Link { target, guard, origins, .. } = &self.links[link];
        self.places[*target].enter(zone.step(guard, origins)?)
    }
}

impl Place {
    /// The part of `zone` that may be here, and all that it can wait its way to.
    #[inline]
    pub fn enter(&self, mut zone: Zone) -> Option<Zone> {
        let mut admitted = zone.satisfy(self.invariant.iter().copied());
        if admitted && !self.urgent {
            zone.elapse();
            admitted = zone.satisfy(self.invariant.iter().copied());
        }
        admitted.then_some(zone)
    }
}
