//! What a diagnoser knows when it sees events and the regions of its own clocks, but not the stamps.

use super::region::Region;
use super::{Resets, Resources};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::Id;
use crate::model::{ClockBound, EventId, FaultId, FaultSet, Site};
use crate::semantics::{Cover, Graph, Piece, Transition};
use crate::verify::Onset;
use crate::zone::{Bound, Constraint, Lu, Zone};

/// The time since the fault. The diagnoser's clocks follow it, and then the plant's registers.
const AGE: usize = 1;
const FIRST_CLOCK: usize = 2;

/// Layer 0 is the estimate, as the monitor keeps it. Layer `1 + f` holds the runs with a fault of type `f` that is not
/// announced yet, and their ages.
type Layers = Vec<Vec<Piece>>;

/// What is known just after an observation. It is a location of the game.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Knowledge {
    pub region: Region,
    layers: Layers,
}

/// A [`Knowledge`], and all that can follow it unseen.
pub(super) struct Outlook(Layers);

/// The runs whose first fault of a type has this onset.
pub(crate) type Duty = (FaultId, Onset);

/// The plant as one site's diagnoser has to do with it. Zones are in units of the granularity's denominator.
#[derive(Clone)]
pub(super) struct Rules<'a> {
    pub graph: &'a Graph,
    pub site: &'a Site,
    pub resources: Resources,
    pub delta: i64,
    /// The faults that the site must announce in time to win.
    pub duties: Vec<Duty>,
}

fn on_own_clock(limit: ClockBound<usize>) -> Constraint {
    limit.constraint(FIRST_CLOCK)
}

impl Rules<'_> {
    fn scale(&self) -> i64 {
        self.resources.granularity.denominator
    }

    fn base(&self) -> usize {
        FIRST_CLOCK + self.resources.clocks
    }

    /// Adds `piece` to a layer, after forgetting what cannot matter.
    fn add(&self, covers: &mut [Cover], layer: usize, mut piece: Piece) {
        let age = if layer == 0 { Lu::UNUSED } else { Lu { lower: self.delta * self.scale(), upper: Lu::NEVER } };
        let max = Lu::both(self.resources.steps() as i64 * self.resources.granularity.numerator);
        let own: Vec<_> = [age].into_iter().chain(std::iter::repeat_n(max, self.resources.clocks)).collect();
        let shape = self.graph.shape(piece.state);
        let bounds = shape.bounds_after(&own, self.scale());
        piece.zone.extrapolate(&bounds);
        if shape.admit(&mut piece.zone, self.base(), self.scale()) {
            covers[layer].insert(piece, |zone, other| zone.is_simulated_by(other, &bounds));
        }
    }

    /// Calls `each` with every layer and piece that `transition` leads to.
    fn fire(&self, layer: usize, piece: &Piece, transition: Transition, mut each: impl FnMut(usize, Piece)) {
        let Some(zone) = self.graph.fire(&piece.zone, transition, self.base(), self.scale()) else { return };
        let action = &self.graph.actions[transition.action];
        let (state, faults) = (transition.target, action.faults);
        for fault in (piece.free & faults)
            .iter()
            .filter(|&fault| self.duties.iter().any(|&(due, onset)| due == fault && onset.allows(&action.step)))
        {
            each(
                1 + fault.index(),
                Piece { state, zone: zone.with_reset(|clock| clock == AGE), free: FaultSet::REACHED },
            );
        }
        let free = piece.free & !faults;
        if !free.is_empty() {
            each(layer, Piece { state, zone, free });
        }
    }

    fn covers(&self) -> Vec<Cover> {
        (0..=self.graph.plant.faults.len()).map(|_| Cover::default()).collect()
    }

    fn knowledge(&self, region: Region, pieces: impl IntoIterator<Item = (usize, Piece)>) -> Knowledge {
        let mut covers = self.covers();
        pieces.into_iter().for_each(|(layer, piece)| self.add(&mut covers, layer, piece));
        let mut layers: Layers = covers.into_iter().map(Cover::into_pieces).collect();
        let free = free_of(&layers[0]);
        if super::Dta::rests(free, self.graph.plant.faultless()) {
            return Knowledge { region: Region::zero(0), layers: Vec::new() };
        }
        for (layer, pieces) in layers.iter_mut().enumerate() {
            if layer > 0 && !free.has(FaultId::new(layer - 1)) {
                pieces.clear();
            }
            pieces.sort_unstable();
        }
        Knowledge { region, layers }
    }

    pub fn start(&self) -> Knowledge {
        let piece = |&state| {
            let zone = Zone::zero(self.base() - 1 + self.graph.shape(state).registers.len());
            (0, Piece { state, zone, free: self.graph.plant.faultless() })
        };
        self.knowledge(Region::zero(self.resources.clocks), self.graph.initial.iter().map(piece))
    }

    pub fn outlook(&self, knowledge: &Knowledge, budget: &Budget) -> Result<Outlook> {
        let mut covers = self.covers();
        let offer = |covers: &mut [Cover], layer, mut piece: Piece| {
            self.graph.shape(piece.state).wait(&mut piece.zone, self.base(), self.scale());
            self.add(covers, layer, piece);
        };
        for (layer, pieces) in knowledge.layers.iter().enumerate() {
            pieces.iter().for_each(|piece| offer(&mut covers, layer, piece.clone()));
            let mut at = 0;
            while at < covers[layer].len() {
                budget.spend(1)?;
                let piece = covers[layer][at].clone();
                for (transition, _) in self.graph.moves(piece.state).filter(|(_, it)| !self.site.sees(it.event())) {
                    self.fire(layer, &piece, transition, |layer, piece| offer(&mut covers, layer, piece));
                }
                at += 1;
            }
        }
        Ok(Outlook(covers.into_iter().map(Cover::into_pieces).collect()))
    }

    /// Each event that can come in `outlook`, with all the states just after it.
    pub fn events(&self, outlook: &Outlook) -> Vec<(EventId, Vec<(usize, Piece)>)> {
        let mut after = std::collections::BTreeMap::<_, Vec<_>>::new();
        for (layer, piece) in outlook.0.iter().enumerate().flat_map(|(layer, it)| it.iter().map(move |it| (layer, it)))
        {
            for (transition, action) in self.graph.moves(piece.state) {
                if let Some(event) = action.event().filter(|&event| self.site.observes[event]) {
                    self.fire(layer, piece, transition, |layer, piece| {
                        after.entry(event).or_default().push((layer, piece))
                    });
                }
            }
        }
        after.into_iter().collect()
    }

    /// What is known after an event that led to `pieces`, if it came in `region`, whose bounds are `guard`.
    pub fn after(
        &self,
        pieces: &[(usize, Piece)],
        region: &Region,
        guard: &[ClockBound<usize>],
        resets: Resets,
    ) -> Knowledge {
        let is_reset = |clock: usize| (FIRST_CLOCK..self.base()).contains(&clock) && resets.has(clock - FIRST_CLOCK);
        let moved = |(layer, piece): &(usize, Piece)| {
            let mut zone = piece.zone.clone();
            let inside = zone.satisfy(guard.iter().copied().map(on_own_clock));
            inside.then(|| (*layer, Piece { zone: zone.with_reset(is_reset), ..*piece }))
        };
        self.knowledge(region.reset(resets), pieces.iter().filter_map(moved))
    }

    /// Whether a fault of this type can be Δ old while `until` still holds.
    pub fn is_overdue(&self, outlook: &Outlook, fault: FaultId, until: Option<ClockBound<usize>>) -> bool {
        let old = Constraint { x: 0, y: AGE, bound: Bound::at_most(-self.delta * self.scale()) };
        outlook.0[1 + fault.index()]
            .iter()
            .any(|piece| piece.zone.clone().satisfy(until.map(on_own_clock).into_iter().chain([old])))
    }
}

fn free_of(pieces: &[Piece]) -> FaultSet {
    pieces.iter().map(|piece| piece.free).collect()
}

/// Whether some piece of the estimate among `pieces` meets `guard`.
pub(super) fn can_meet(pieces: &[(usize, Piece)], guard: &[ClockBound<usize>]) -> bool {
    let guard = || guard.iter().copied().map(on_own_clock);
    let near = |zone: &&Zone| guard().all(|it| zone.allows(it.x, it.y, it.bound));
    pieces
        .iter()
        .filter(|(layer, _)| *layer == 0)
        .map(|(_, piece)| &piece.zone)
        .filter(near)
        .any(|zone| zone.clone().satisfy(guard()))
}

impl Knowledge {
    /// The fault types that are not announced.
    pub fn free(&self) -> FaultSet {
        self.layers.first().map_or(FaultSet::REACHED, |estimate| free_of(estimate))
    }
}

impl Outlook {
    /// The fault types that some state is free of in which the lower bound `from` holds.
    pub fn free_from(&self, from: ClockBound<usize>) -> FaultSet {
        let Constraint { x, y, bound } = on_own_clock(from);
        self.0[0].iter().filter(|piece| piece.zone.allows(x, y, bound)).map(|piece| piece.free).collect()
    }
}
