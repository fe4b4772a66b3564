//! Remembers the estimator's steps. All copies of a plant share one bounded memo, and with it their zones.
//!
//! A plant that resets its clocks on events keeps coming back to the same few estimates, and stamps that come on a
//! scan cycle keep giving the same few delays.

use std::ops::RangeInclusive;
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::estimate::{Estimate, StepKey};
use super::projection::Projection;
use crate::model::EventId;
use crate::semantics::Piece;
use crate::time::{Duration, Instant};

/// A site's memos hold about this many steps between them, which is a few megabytes, and as many pieces.
const MOST_ENTRIES: usize = 1 << 15;
/// Each part may hold this many steps, and this many pieces, however many parts there are.
const LEAST_STEPS: usize = 16;
const LEAST_PIECES: usize = 1 << 10;

#[derive(Debug)]
pub(super) struct Memo(Mutex<Cache>);

/// The times since its base at which an event leads to this estimate.
type Span = (RangeInclusive<Duration>, Estimate);

/// Each table is emptied when it is full.
#[derive(Debug, Default)]
struct Cache {
    /// The estimates before and after. A key holds an address, and the first keeps that from being reused.
    steps: FxHashMap<StepKey, [Estimate; 2]>,
    /// Steps that are the same for a whole span of delays, by the address and the event. Those before are kept too.
    spans: FxHashMap<(usize, EventId), SmallVec<[Span; 1]>>,
    kept: Vec<Estimate>,
    closures: FxHashMap<(Vec<Piece>, bool), Estimate>,
    pieces: usize,
    share: usize,
}

impl Memo {
    /// For one of so many `parts` of a site.
    pub fn new(parts: usize) -> Self {
        Self(Mutex::new(Cache { share: MOST_ENTRIES / parts.max(1), ..Cache::default() }))
    }

    /// [`Estimate::after`].
    pub fn after(
        &self,
        estimate: &Estimate,
        projection: Projection,
        now: Instant,
        ts: Instant,
        event: EventId,
    ) -> Estimate {
        let cache = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match cache.get(estimate.step_key(now, ts, event)) {
            Some(known) => estimate.followed_by(known, now),
            None => estimate.followed_by(&cache.learn(estimate, projection, now, ts, event), now),
        }
    }

    /// Takes `event` in place, unless it or the silence before it ends some explanation.
    #[inline]
    pub fn pass<'a>(
        &self,
        estimate: &mut Estimate,
        projection: impl FnOnce() -> Projection<'a>,
        ts: Instant,
        event: EventId,
    ) -> bool {
        if !estimate.outlasts(ts) {
            return false;
        }
        let cache = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match cache.get(estimate.step_key(ts, ts, event)) {
            Some(known) => estimate.pass_to(known, ts),
            None => estimate.pass_to(&cache.learn(estimate, projection(), ts, ts, event), ts),
        }
    }
}

impl Cache {
    #[inline]
    fn get(&self, key @ (pieces, now, ts, event): StepKey) -> Option<&Estimate> {
        match self.spans.get(&(pieces, event)).filter(|_| now == ts) {
            Some(spans) => spans.iter().find(|(span, _)| span.contains(&ts)).map(|(_, known)| known),
            None => self.steps.get(&key).map(|[_, known]| known),
        }
    }

    fn learn(
        &mut self,
        before: &Estimate,
        projection: Projection,
        now: Instant,
        ts: Instant,
        event: EventId,
    ) -> Estimate {
        if self.pieces > self.share.max(LEAST_PIECES) {
            self.closures.clear();
            self.spans.clear();
            self.kept.clear();
            self.steps.clear();
            self.pieces = 0;
        } else if self.steps.len() > self.share.max(LEAST_STEPS) {
            self.steps.clear();
        }
        let kernel = before.fire(projection, now, ts, event);
        let known = self.closures.entry((kernel, before.looks_far())).or_insert_with_key(|(kernel, _)| {
            let fresh = before.reopened(projection, now, kernel.clone());
            self.pieces += kernel.len() + fresh.size();
            fresh
        });
        let key @ (pieces, _, elapsed, _) = before.step_key(now, ts, event);
        match before.same_step_within(projection, elapsed, event).filter(|_| now == ts) {
            Some(span) => {
                self.spans.entry((pieces, event)).or_default().push((span, known.clone()));
                self.pieces += self.kept.push_mut(before.clone()).size();
            }
            None => drop(self.steps.insert(key, [before.clone(), known.clone()])),
        }
        known.clone()
    }
}
