//! The state estimate of a timed plant, exact in dense time.
//!
//! After Tripakis, *Fault diagnosis for timed automata* (2002). Each observed event costs one closure over the unseen
//! steps that may follow it. That closure also gives every deadline, so silence costs a comparison.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::projection::{Closure, ELAPSED, FAR, Projection};
use crate::model::{EventId, FaultSet};
use crate::semantics::{Cover, Piece};
use crate::time::{Duration, Instant};
use crate::zone::{Bound, Zone};

/// The pieces that one silence or gap may cost before the estimate is widened to get past it.
const MAX_WORK: usize = 1 << 23;
/// The pieces that may be spent on a question that has a cheaper, vaguer answer.
const SIDE_WORK: usize = 1 << 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Estimate {
    base: Instant,
    /// Every state that the plant can be in, if it stays silent, from `base` to `horizon` after it.
    pieces: Arc<[Piece]>,
    horizon: Duration,
    /// The fault types that some explanation is still free of.
    pub free: FaultSet,
    /// How long a silence all of `free` outlast.
    safe: Bound,
    /// Whether it has ever been widened, and so may hold states that the plant cannot be in.
    pub widened: bool,
}

/// The end of the last explanations free of some fault types.
#[derive(Clone, Copy, Debug)]
pub(super) struct Loss {
    pub faults: FaultSet,
    pub deadline: Instant,
    /// Whether they lasted through the deadline itself.
    pub inclusive: bool,
}

impl Loss {
    /// The first stamp through which silence proves it.
    pub fn proved_at(&self) -> Instant {
        self.deadline + Duration::from_nanos(self.inclusive.into())
    }
}

/// All that one step depends on: which pieces, the times from their base to `now` and to the stamp, and the event.
pub(super) type StepKey = (usize, Duration, Duration, EventId);

/// The stamps at which an event can come: the earliest, and the latest if there is one.
pub(super) type Window = (Instant, Option<Instant>);

impl Estimate {
    /// The estimate of a plant that is in `kernel` at the record stamped `base`.
    pub fn new(projection: Projection, base: Instant, kernel: Vec<Piece>) -> Self {
        Self::from_closure(base, projection.close(kernel, FAR), false)
    }

    fn from_closure(base: Instant, Closure { pieces, horizon, widened }: Closure, was_widened: bool) -> Self {
        let free = pieces.iter().map(|piece| piece.free).collect();
        let mut estimate =
            Self { base, pieces: pieces.into(), horizon, free, safe: Bound::NONE, widened: widened || was_widened };
        estimate.safe = estimate.first_to_end().0;
        estimate
    }

    pub fn size(&self) -> usize {
        self.pieces.len()
    }

    /// The fault types in `free` whose explanations last the shortest silence, and how long that is.
    fn first_to_end(&self) -> (Bound, FaultSet) {
        let mut first = (Bound::NONE, FaultSet::EMPTY);
        for kind in self.free.iter().map(FaultSet::only).chain(Some(self.free & FaultSet::REACHED)) {
            let pieces = self.pieces.iter().filter(|piece| piece.free.meets(kind));
            match pieces.map(|piece| piece.zone.get(ELAPSED, 0)).max() {
                Some(end) if end < first.0 => first = (end, kind),
                Some(end) if end == first.0 => first.1 = first.1 | kind,
                _ => {}
            }
        }
        first
    }

    /// The pieces as they can be when a record stamped `ts` happens, given silence through `now`.
    pub fn at(&self, projection: Projection, now: Instant, ts: Instant) -> impl Iterator<Item = Piece> {
        let (from, to) = self.span(projection, now, ts);
        self.lasting(from).filter_map(move |piece| {
            let mut piece = piece.clone();
            piece.zone.confine(ELAPSED, from, to).then_some(piece)
        })
    }

    /// The least and the most that [`ELAPSED`] reads at such a record.
    fn span(&self, projection: Projection, now: Instant, ts: Instant) -> (i64, i64) {
        ((now - self.base).as_nanos(), (ts - self.base + projection.slack).as_nanos())
    }

    fn lasting(&self, elapsed: i64) -> impl Iterator<Item = &Piece> {
        self.pieces.iter().filter(move |piece| piece.zone.get(ELAPSED, 0) >= Bound::at_most(elapsed))
    }

    pub fn base(&self) -> Instant {
        self.base
    }

    /// The estimate after `event`, stamped `ts`. It must have been advanced to `now`, which is `ts` or later.
    pub fn after(&self, projection: Projection, now: Instant, ts: Instant, event: EventId) -> Self {
        self.resumed(projection, now, self.fire(projection, now, ts, event))
    }

    /// The pieces just after `event`, with `now` as their base.
    pub fn fire(&self, projection: Projection, now: Instant, ts: Instant, event: EventId) -> Vec<Piece> {
        let ((from, to), mut kernel) = (self.span(projection, now, ts), Cover::default());
        for piece in self.lasting(from) {
            let mut moves =
                projection.graph.moves(piece.state).filter(|(_, action)| action.event() == Some(event)).peekable();
            if moves.peek().is_none() {
                continue;
            }
            let mut piece = piece.clone();
            if piece.zone.confine(ELAPSED, from, to) {
                for fired in moves.filter_map(|(transition, _)| projection.fire(&piece, transition)) {
                    kernel.insert(projection.rebase(fired, now - self.base), Zone::is_within);
                }
            }
        }
        kernel.into_pieces()
    }

    /// The pieces that are `kept` as they can be at a record stamped `ts`, with `now` as their base.
    pub fn standing(
        &self,
        projection: Projection,
        now: Instant,
        ts: Instant,
        kept: impl Fn(&Piece) -> bool,
    ) -> Vec<Piece> {
        let mut kernel = Cover::default();
        for piece in self.at(projection, now, ts).filter(kept) {
            kernel.insert(projection.rebase(piece, now - self.base), Zone::is_within);
        }
        kernel.into_pieces()
    }

    /// How long a silence the last of the `chosen` pieces outlasts, if it is known to end.
    pub fn end_of(&self, chosen: impl Fn(&Piece) -> bool) -> Option<Bound> {
        let ends = self.pieces.iter().filter(|piece| chosen(piece)).map(|piece| piece.zone.get(ELAPSED, 0));
        Some(ends.max().unwrap_or(Bound::below(0))).filter(|end| end.value() < self.horizon.as_nanos())
    }

    /// The estimate that takes over from this one, of a plant that is in `kernel` at `now`.
    pub fn resumed(&self, projection: Projection, now: Instant, kernel: Vec<Piece>) -> Self {
        self.followed_by(&self.reopened(projection, now, kernel), now)
    }

    /// The estimate after `event` has perhaps happened at the stamp `ts`.
    pub fn after_maybe(&self, projection: Projection, now: Instant, ts: Instant, event: EventId) -> Self {
        self.resumed(
            projection,
            now,
            [self.standing(projection, now, now, |_| true), self.fire(projection, now, ts, event)].concat(),
        )
    }

    /// The times since the base, around `elapsed`, at all of which `event` leads to the same estimate. There are such
    /// where stamps are exact and the event leaves no clock running.
    pub fn same_step_within<'a>(
        &'a self,
        projection: Projection<'a>,
        elapsed: Duration,
        event: EventId,
    ) -> Option<RangeInclusive<Duration>> {
        let (graph, elapsed) = (projection.graph, elapsed.as_nanos());
        let moves = || {
            let of_piece = |piece: &'a Piece| {
                graph.moves(piece.state).map(move |(transition, action)| (piece, transition, action))
            };
            self.pieces.iter().flat_map(of_piece).filter(|(.., action)| action.event() == Some(event))
        };
        if projection.slack != Duration::ZERO || !moves().all(|(.., action)| action.sets_all_clocks()) {
            return None;
        }
        let (mut from, mut to) = (0, i64::MAX);
        for Piece { zone, .. } in moves().filter_map(|(piece, transition, _)| projection.fire(piece, transition)) {
            let last_within = |bound: Bound| bound.first_beyond() - 1;
            let (opens, closes) = (-last_within(zone.get(0, ELAPSED)), last_within(zone.get(ELAPSED, 0)));
            for change in [opens, closes.saturating_add(1)] {
                if change <= elapsed { from = from.max(change) } else { to = to.min(change - 1) }
            }
        }
        Some(Duration::from_nanos(from)..=Duration::from_nanos(to))
    }

    /// The estimate of a plant that is in `kernel` at `now`, looking ahead as this one does.
    pub fn reopened(&self, projection: Projection, now: Instant, kernel: Vec<Piece>) -> Self {
        Self::from_closure(now, projection.close(kernel, self.foresight()), false)
    }

    /// `next`, as the estimate that takes over from this one at `now`.
    #[inline]
    pub fn followed_by(&self, next: &Self, now: Instant) -> Self {
        Self { base: now, widened: self.widened || next.widened, ..next.clone() }
    }

    /// [`Self::followed_by`] in place, unless that ends some explanation.
    #[inline]
    pub fn pass_to(&mut self, next: &Self, now: Instant) -> bool {
        if next.free == self.free {
            if !Arc::ptr_eq(&self.pieces, &next.pieces) {
                self.pieces = next.pieces.clone();
            }
            (self.base, self.horizon, self.safe) = (now, next.horizon, next.safe);
            self.widened |= next.widened;
        }
        next.free == self.free
    }

    #[inline]
    pub fn step_key(&self, now: Instant, ts: Instant, event: EventId) -> StepKey {
        (self.pieces.as_ptr().addr(), now - self.base, ts - self.base, event)
    }

    /// Once unseen steps have proved long, they are followed only as time passes.
    pub fn looks_far(&self) -> bool {
        self.horizon == FAR
    }

    fn foresight(&self) -> Duration {
        if self.looks_far() { FAR } else { Duration::ZERO }
    }

    /// The estimate at the record stamped `ts`, after any events at all since `now`.
    pub fn after_gap(&self, projection: Projection, now: Instant, ts: Instant) -> Self {
        let mut inside =
            Self::from_closure(now, projection.blind().close(self.kernel(projection, now), ts - now), self.widened);
        while inside.advance(projection.blind(), ts).is_some() {}
        Self::from_closure(ts, projection.close(inside.kernel(projection, ts), self.foresight()), inside.widened)
    }

    /// The fewest pieces that describe the estimate from `base` on, in a fixed order.
    fn kernel(&self, projection: Projection, base: Instant) -> Vec<Piece> {
        let mut kernel = self.standing(projection, base, base, |_| true);
        kernel.sort_unstable();
        kernel
    }

    /// The first stamp that it does not [outlast](Self::outlasts).
    pub fn known_until(&self) -> Instant {
        let safe = self.safe.first_beyond();
        self.base + Duration::from_nanos(safe.min(self.horizon.as_nanos() + 1))
    }

    /// Whether silence through `to` changes nothing.
    #[inline]
    pub fn outlasts(&self, to: Instant) -> bool {
        let silence = (to - self.base).max(Duration::ZERO);
        silence <= self.horizon && Bound::at_most(silence.as_nanos()) <= self.safe
    }

    /// Takes in silence through `to`, or stops at the first explanations that it ends. Call again to go on.
    #[inline]
    pub fn advance(&mut self, projection: Projection, to: Instant) -> Option<Loss> {
        if self.outlasts(to) {
            return None;
        }
        let allowance = if projection.dating.is_some() { SIDE_WORK } else { MAX_WORK };
        self.advance_within(projection, to, allowance).unwrap_or_else(|OutOfWork| {
            self.widen_to(projection, to);
            None
        })
    }

    /// Moves on to `to` at once, by forgetting the clocks.
    pub fn widen_to(&mut self, projection: Projection, to: Instant) {
        *self =
            Self::from_closure(to, projection.close(projection.widen(&self.pieces, Duration::ZERO).pieces, FAR), true);
    }

    fn advance_within(
        &mut self,
        projection: Projection,
        to: Instant,
        mut allowance: usize,
    ) -> Result<Option<Loss>, OutOfWork> {
        // Brent's cycle finding: a kernel that comes back will keep coming back, so whole periods can be skipped.
        let (mut landmark, mut laps) = (None::<(Instant, Vec<Piece>)>, 0usize);
        loop {
            let silence = (to - self.base).max(Duration::ZERO);
            if self.safe < Bound::at_most(silence.min(self.horizon).as_nanos()) {
                let (end, faults) = self.first_to_end();
                self.free = self.free & !faults;
                self.safe = self.first_to_end().0;
                let deadline = self.base + Duration::from_nanos(end.value());
                return Ok(Some(Loss { faults, deadline, inclusive: end.is_inclusive() }));
            }
            if silence <= self.horizon {
                return Ok(None);
            }
            allowance = allowance.checked_sub(self.pieces.len() + 1).ok_or(OutOfWork)?;
            let mut base = self.base + self.horizon;
            let kernel = self.kernel(projection, base);
            laps += 1;
            match &landmark {
                Some((then, earlier)) if *earlier == kernel => {
                    let (left, period) = ((to - base).as_nanos(), (base - *then).as_nanos());
                    base = base + Duration::from_nanos(left - left % period);
                    landmark = None;
                }
                _ if laps.is_power_of_two() => landmark = Some((base, kernel.clone())),
                _ => {}
            }
            *self = Self::from_closure(base, projection.close(kernel, (to - base).max(projection.grain)), self.widened);
        }
    }

    /// A stamp before which silence proves nothing new. Unless finding it is costly, silence through it does.
    pub fn deadline(&self, projection: Projection) -> Option<Instant> {
        if self.horizon == FAR {
            let length = Duration::from_nanos(self.safe.first_beyond());
            return (length <= FAR).then(|| self.base + length);
        }
        let mut ahead = self.clone();
        match ahead.advance_within(projection, self.base + FAR, SIDE_WORK) {
            Ok(loss) => loss.map(|loss| loss.proved_at()),
            Err(OutOfWork) => Some(ahead.base + ahead.horizon),
        }
    }

    /// When each event can come next in a run that is free of `kind`, and stays so. An event that may come very
    /// early or else late has two windows, or the alarm for one in between would make no sense.
    pub fn expected(&self, projection: Projection, kind: FaultSet) -> Vec<(EventId, Window)> {
        let further;
        let (pieces, horizon) = if self.horizon < FAR {
            let relevant = self.at(projection, self.base, self.base).filter(|piece| piece.free.meets(kind));
            further = projection.close(relevant.map(|piece| Piece { free: kind, ..piece }).collect(), FAR);
            (self.pieces.iter().chain(&further.pieces), further.horizon.max(self.horizon))
        } else {
            (self.pieces.iter().chain(&[]), self.horizon)
        };
        let mut spans = Vec::new();
        for piece in pieces {
            for (transition, action) in projection.graph.moves(piece.state) {
                if let Some(event) =
                    action.event().filter(|&event| projection.site.is_some_and(|site| site.observes[event]))
                    && !(transition.target == piece.state && action.step.is_only_tolerated(&projection.graph.plant))
                    && let Some(Piece { zone, .. }) =
                        projection.fire(piece, transition).filter(|it| it.free.meets(kind))
                {
                    spans.push((event, (-zone.get(0, ELAPSED).value(), zone.get(ELAPSED, 0).value())));
                }
            }
        }
        spans.sort_unstable();
        spans.dedup_by(|(event, (from, to)), (earlier, span)| {
            let is_joined = event == earlier && *from <= span.1;
            span.1 = if is_joined { span.1.max(*to) } else { span.1 };
            is_joined
        });
        let stamp = |elapsed| self.base + Duration::from_nanos(elapsed);
        let window = |(from, to)| (stamp(from) - projection.slack, (to < horizon.as_nanos()).then(|| stamp(to)));
        spans.into_iter().map(|(event, span)| (event, window(span))).collect()
    }

    /// Whether an estimate read from storage fits the graph.
    pub fn fits(&self, projection: Projection) -> bool {
        let fits = |piece: &Piece| {
            projection.graph.contains(piece.state)
                && piece.zone.is_well_formed(projection.base() + projection.graph.shape(piece.state).registers.len())
        };
        self.pieces.iter().all(fits)
            && (1..=FAR.as_nanos()).contains(&self.horizon.as_nanos())
            && self.safe == self.first_to_end().0
    }
}

struct OutOfWork;
