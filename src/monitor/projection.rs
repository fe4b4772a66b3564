//! How one site's estimate moves through a plant's graph.
//!
//! Zones here are in nanoseconds. Clock [`ELAPSED`] is the time since the estimate's base stamp. Under jitter `j` it
//! runs `j` ahead of true time: a record stamped `d` after the base then happens while it is within `[d, d + 2j]`, and
//! silence through that stamp means that it has reached `d`.

use crate::model::{FaultId, FaultSet, Site};
use crate::semantics::{Cover, Determinizer, Graph, Piece, Transition};
use crate::time::Duration;
use crate::zone::{Bound, Lu, Origin, Zone};

pub(super) const ELAPSED: usize = 1;
/// The time since the fault, while dating one.
pub(super) const FAULT_AGE: usize = 2;

/// The furthest that one closure looks ahead: nine years.
pub(super) const FAR: Duration = Duration::from_nanos(Bound::MAX_CONSTANT);
/// After this many unseen steps in a row, a closure settles for the time that they took.
const UNROLL: usize = 16;
/// A closure is widened when it has this many pieces more than its start and the plant's size account for.
const MAX_PIECES: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Projection<'a> {
    pub graph: &'a Graph,
    /// `None` inside a gap, where nothing is seen.
    pub site: Option<&'a Site>,
    /// Nanoseconds per time unit.
    pub scale: i64,
    /// The least time that a closure looks ahead.
    pub grain: Duration,
    /// The plant's largest constant, and at least `grain`.
    pub longest: Duration,
    /// Twice the jitter.
    pub slack: Duration,
    /// While dating a fault, pieces before it are marked free of just that type, and pieces after it as just reached.
    pub dating: Option<FaultId>,
}

/// All that can follow some pieces unseen, complete for records stamped up to `horizon` after the base.
pub(super) struct Closure {
    pub pieces: Vec<Piece>,
    pub horizon: Duration,
    pub widened: bool,
}

impl Projection<'_> {
    /// The index of a state's first register.
    #[inline]
    pub fn base(&self) -> usize {
        if self.dating.is_some() { FAULT_AGE + 1 } else { ELAPSED + 1 }
    }

    pub fn blind(self) -> Self {
        Self { site: None, ..self }
    }

    /// Puts this projection's clocks before the registers of `piece`, with [`ELAPSED`] anywhere in `[0, until]`.
    fn adopt(&self, piece: &Piece, until: Duration) -> Piece {
        let own = std::iter::repeat_n(Origin::RESET, self.base() - 1);
        let origins: Vec<_> = own.chain((1..piece.zone.dim()).map(Origin::keep)).collect();
        let mut zone = piece.zone.scaled(self.scale).gather(&origins);
        (1..self.base()).for_each(|clock| zone.free(clock));
        let confined = zone.confine(ELAPSED, 0, until.as_nanos());
        debug_assert!(confined);
        Piece { state: piece.state, zone, free: self.dating.map_or(piece.free, FaultSet::only) }
    }

    pub fn start(&self) -> Vec<Piece> {
        let piece = |&state| {
            let zone = Zone::zero(self.graph.shape(state).registers.len());
            self.adopt(&Piece { state, zone, free: self.graph.plant.faultless() }, self.slack)
        };
        self.graph.initial.iter().map(piece).collect()
    }

    pub fn anywhere(&self) -> Vec<Piece> {
        self.reachable(self.slack).collect()
    }

    fn reachable(&self, until: Duration) -> impl Iterator<Item = Piece> {
        let finite = if self.graph.plant.is_timed() { Vec::new() } else { self.graph.anywhere() };
        let finite = finite.into_iter().map(|(state, free)| Piece { state, zone: Zone::zero(0), free });
        self.graph.reachable.iter().cloned().chain(finite).map(move |mut piece| {
            piece.zone.extrapolate(&self.graph.shape(piece.state).bounds_after(&[], 1));
            self.adopt(&piece, until)
        })
    }

    #[inline]
    pub fn fire(&self, piece: &Piece, transition: Transition) -> Option<Piece> {
        let mut free = piece.free & !self.graph.actions[transition.action].faults;
        let mut zone = self.graph.fire(&piece.zone, transition, self.base(), self.scale)?;
        if free.is_empty() {
            self.dating?;
            zone = zone.with_reset(|clock| clock == FAULT_AGE);
            free = FaultSet::REACHED;
        }
        Some(Piece { state: transition.target, zone, free })
    }

    /// Moves the base of `piece` on by `step`, and forgets what no guard can tell, so that nothing grows with time.
    #[inline]
    pub fn rebase(&self, mut piece: Piece, step: Duration) -> Piece {
        piece.zone.shift(ELAPSED, -step.as_nanos());
        let own = &[Lu::EXACT; 2][..self.base() - 1];
        piece.zone.extrapolate(&self.graph.shape(piece.state).bounds_after(own, self.scale));
        piece
    }

    /// Follows `kernel` through unseen steps, for the time `wanted`. After each [`UNROLL`] steps in a row, the horizon
    /// is drawn in to the time that they took.
    pub fn close(&self, kernel: Vec<Piece>, wanted: Duration) -> Closure {
        let mut horizon = wanted.clamp(Duration::from_nanos(1), FAR);
        let most = if self.dating.is_some() { MAX_PIECES / 10 } else { MAX_PIECES } + 4 * kernel.len();
        let mut cover = Cover::with_capacity(4 * kernel.len());
        let offer = |cover: &mut Cover, mut piece: Piece, horizon: Duration| {
            let (shape, end) = (self.graph.shape(piece.state), (horizon + self.slack).as_nanos());
            shape.wait(&mut piece.zone, self.base(), self.scale);
            piece.zone.constrain(ELAPSED, 0, Bound::at_most(end)) && cover.insert(piece, Zone::is_within)
        };
        for mut piece in kernel {
            // Extrapolation may have let it out of its invariant.
            if self.graph.shape(piece.state).admit(&mut piece.zone, self.base(), self.scale) {
                offer(&mut cover, piece, horizon);
            }
        }
        let (mut level, mut depth) = (0..cover.len(), 0);
        while !level.is_empty() {
            let mut taken = horizon;
            for at in level.clone() {
                for (transition, action) in self.graph.moves(cover[at].state) {
                    if !cover[at].free.is_empty()
                        && !self.site.is_some_and(|site| site.sees(action.event()))
                        && let Some(piece) = self.fire(&cover[at], transition)
                    {
                        let latest = Duration::from_nanos(piece.zone.get(ELAPSED, 0).value() - self.slack.as_nanos());
                        if offer(&mut cover, piece, horizon) {
                            taken = taken.min(latest);
                        }
                    }
                }
                if cover.len() > most + self.graph.len() {
                    return self.widen(&cover.into_pieces(), horizon.min(self.longest));
                }
            }
            (level, depth) = (level.end..cover.len(), depth + 1);
            if depth % UNROLL == 0 && !level.is_empty() {
                // Steps that could be put off for ever give no measure of their own.
                let halved = Duration::from_nanos(horizon.as_nanos() / 2).min(self.longest);
                horizon = horizon.min(if taken < horizon { taken } else { halved }.max(self.grain));
            }
        }
        Closure { pieces: cover.into_pieces(), horizon, widened: false }
    }

    /// A superset of all that can follow `pieces` unseen: the locations that can, with any clock values that the plant
    /// can have there. Explanations are only ever added, since dropping one could raise a false alarm.
    pub fn widen(&self, pieces: &[Piece], horizon: Duration) -> Closure {
        let seeds = pieces.iter().map(|piece| (piece.state, piece.free));
        let members = Determinizer::new(self.graph).close(self.graph, self.site, seeds);
        let within = |mut piece: Piece| {
            let (_, free) = members[members.binary_search_by_key(&piece.state, |&(state, _)| state).ok()?];
            piece.free = piece.free & free;
            Some(piece).filter(|piece| !piece.free.is_empty())
        };
        Closure { pieces: self.reachable(horizon + self.slack).filter_map(within).collect(), horizon, widened: true }
    }
}
