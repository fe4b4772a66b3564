//! A finished diagnoser.
//!
//! A location knows in which region it was entered, and from there time passes through the regions in one fixed
//! order. So any stretch of regions is one lower and one upper bound, and no guard needs a difference of clocks.

use super::Resources;
use crate::id::{IdVec, ids};
use crate::model::{ClockBound, EventId, FaultSet};
use crate::zone::Lu;

ids!(DtaLocationId);

/// Constants are in time units times the granularity's denominator. It starts in the first location, clocks at zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dta {
    pub resources: Resources,
    pub locations: IdVec<DtaLocationId, DtaLocation>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DtaLocation {
    /// The fault types not announced on entry, and [`FaultSet::REACHED`].
    pub free: FaultSet,
    /// In the order in which they pass.
    pub deadlines: Vec<Deadline>,
    /// An event with no edge is inconsistent, unless the diagnoser [rests](Dta::rests).
    pub edges: Vec<DtaEdge>,
}

/// When the upper bound `until` stops holding, the types in `lost` are announced. With [`FaultSet::REACHED`] among
/// them, the silence is inconsistent instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Deadline {
    pub until: ClockBound<usize>,
    pub lost: FaultSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DtaEdge {
    pub event: EventId,
    pub from: Option<ClockBound<usize>>,
    pub until: Option<ClockBound<usize>>,
    pub resets: Resets,
    pub target: DtaLocationId,
}

/// A set of the diagnoser's clocks, one bit each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Resets(pub u32);

impl Resets {
    #[inline]
    pub fn has(self, clock: usize) -> bool {
        self.0 >> clock & 1 == 1
    }
}

impl DtaEdge {
    pub fn guard(&self) -> impl Iterator<Item = ClockBound<usize>> + use<> {
        self.from.into_iter().chain(self.until)
    }
}

impl Dta {
    /// Once every fault type of the plant is announced there is nothing left to say, and all events are ignored.
    #[inline]
    pub fn rests(free: FaultSet, faultless: FaultSet) -> bool {
        free == FaultSet::REACHED && faultless != FaultSet::REACHED
    }

    /// For each location and clock, the largest constants that it is yet to be compared with.
    pub fn clock_bounds(&self) -> IdVec<DtaLocationId, Vec<Lu>> {
        let tested = |location: &DtaLocation| {
            let mut bounds = vec![Lu::UNUSED; self.resources.clocks];
            let limits =
                location.edges.iter().flat_map(DtaEdge::guard).chain(location.deadlines.iter().map(|it| it.until));
            // It matters both where a bound holds and where it fails.
            limits.for_each(|limit| bounds[limit.clock] = bounds[limit.clock].join(Lu::both(limit.constant())));
            bounds
        };
        let mut bounds: IdVec<DtaLocationId, Vec<Lu>> = self.locations.iter().map(tested).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (id, location) in self.locations.entries().rev() {
                for edge in &location.edges {
                    for clock in (0..self.resources.clocks).filter(|&clock| !edge.resets.has(clock)) {
                        let joined = bounds[id][clock].join(bounds[edge.target][clock]);
                        changed |= std::mem::replace(&mut bounds[id][clock], joined) != joined;
                    }
                }
            }
        }
        bounds
    }
}
