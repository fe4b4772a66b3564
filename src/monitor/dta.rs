//! Runs a deterministic timed automaton, in constant memory and with whole nanoseconds.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::estimate::{Loss, Window};
use crate::id::{Id, IdVec};
use crate::model::{ClockBound, EventId, FaultSet, Plant};
use crate::synth::dta::{Dta, DtaLocationId, Resets};
use crate::time::{Duration, Instant};

/// A [`Dta`] with its constants in nanoseconds.
#[derive(Debug, Serialize)]
pub(super) struct Machine {
    clocks: usize,
    faultless: FaultSet,
    locations: IdVec<DtaLocationId, Location>,
}

#[derive(Debug, Serialize)]
struct Location {
    free: FaultSet,
    deadlines: Vec<(Limit, FaultSet)>,
    edges: Vec<Edge>,
}

#[derive(Debug, Serialize)]
struct Edge {
    event: EventId,
    /// It is open from where the first limit is passed to where the second is.
    after: Option<Limit>,
    until: Option<Limit>,
    resets: u32,
    target: DtaLocationId,
}

/// An upper bound on a clock.
#[derive(Clone, Copy, Debug, Serialize)]
struct Limit {
    clock: usize,
    length: Duration,
    inclusive: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct DtaState {
    location: DtaLocationId,
    /// When each clock was last reset.
    zeros: SmallVec<[Instant; 2]>,
    pub free: FaultSet,
}

impl Machine {
    pub fn new(plant: &Plant, dta: &Dta) -> Self {
        let unit = i128::from(plant.unit_nanos());
        let denominator = i128::from(dta.resources.granularity.denominator);
        let limit = |upper: ClockBound<usize>| {
            let scaled = i128::from(upper.constant()) * unit;
            // No stamp falls between two nanoseconds, so the next whole one, left out, says the same.
            let nanos = i64::try_from((scaled + denominator - 1) / denominator).unwrap_or(i64::MAX);
            let inclusive = upper.bound.is_inclusive() && scaled % denominator == 0;
            Limit { clock: upper.clock, length: Duration::from_nanos(nanos), inclusive }
        };
        let edge = |edge: &crate::synth::dta::DtaEdge| Edge {
            event: edge.event,
            after: edge.from.map(|from| limit(from.negated())),
            until: edge.until.map(limit),
            resets: edge.resets.0,
            target: edge.target,
        };
        let locations = dta.locations.iter().map(|location| Location {
            free: location.free,
            deadlines: location.deadlines.iter().map(|deadline| (limit(deadline.until), deadline.lost)).collect(),
            edges: location.edges.iter().map(edge).collect(),
        });
        Self { clocks: dta.resources.clocks, faultless: plant.faultless(), locations: locations.collect() }
    }

    pub fn start(&self, ts: Instant) -> DtaState {
        let location = DtaLocationId::new(0);
        DtaState { location, zeros: smallvec::smallvec![ts; self.clocks], free: self.locations[location].free }
    }

    #[inline]
    fn open_edge(&self, state: &DtaState, ts: Instant, event: EventId) -> Option<&Edge> {
        self.locations[state.location].edges.iter().find(|edge| {
            edge.event == event
                && edge.after.is_none_or(|limit| state.has_passed(limit, ts))
                && edge.until.is_none_or(|limit| !state.has_passed(limit, ts))
        })
    }

    #[inline]
    fn take(&self, state: &mut DtaState, ts: Instant, edge: &Edge) {
        let zeros = state.zeros.iter_mut().enumerate();
        zeros.filter(|&(clock, _)| Resets(edge.resets).has(clock)).for_each(|(_, zero)| *zero = ts);
        (state.location, state.free) = (edge.target, state.free & self.locations[edge.target].free);
    }

    pub fn after(&self, state: &DtaState, ts: Instant, event: EventId) -> DtaState {
        let mut next = state.clone();
        match self.open_edge(state, ts, event) {
            _ if Dta::rests(state.free, self.faultless) => {}
            Some(edge) => self.take(&mut next, ts, edge),
            None => next.free = FaultSet::EMPTY,
        }
        next
    }

    /// Takes `event` in place, unless it or the silence before it ends some explanation.
    #[inline]
    pub fn pass(&self, state: &mut DtaState, ts: Instant, event: EventId) -> bool {
        let is_in_time = self.next_loss(state).is_none_or(|loss| loss.proved_at() > ts);
        let edge = self
            .open_edge(state, ts, event)
            .filter(|edge| is_in_time && self.locations[edge.target].free == state.free);
        edge.map(|edge| self.take(state, ts, edge)).is_some()
    }

    /// What silence will end next.
    #[inline]
    pub fn next_loss(&self, state: &DtaState) -> Option<Loss> {
        let &(limit, lost) =
            self.locations[state.location].deadlines.iter().find(|(_, lost)| lost.meets(state.free))?;
        Some(Loss { faults: lost & state.free, deadline: state.when(limit), inclusive: limit.inclusive })
    }

    /// When each event can come next without `kind` being announced.
    pub fn expected(&self, state: &DtaState, kind: FaultSet, since: Instant) -> Vec<(EventId, Window)> {
        let edges = &self.locations[state.location].edges;
        let harmless: Vec<_> = edges.iter().filter(|edge| self.locations[edge.target].free.meets(kind)).collect();
        let span = |edges: &[&Edge]| {
            let earliest = edges[0].after.map_or(since, |limit| state.when(limit));
            (edges[0].event, (earliest, edges[edges.len() - 1].until.map(|limit| state.when(limit))))
        };
        harmless.chunk_by(|a, b| a.event == b.event).map(span).collect()
    }

    pub fn fits(&self, state: &DtaState) -> bool {
        state.location.index() < self.locations.len() && state.zeros.len() == self.clocks
    }
}

impl DtaState {
    #[inline]
    fn when(&self, limit: Limit) -> Instant {
        self.zeros[limit.clock] + limit.length
    }

    #[inline]
    fn has_passed(&self, limit: Limit, ts: Instant) -> bool {
        if limit.inclusive { ts > self.when(limit) } else { ts >= self.when(limit) }
    }
}
