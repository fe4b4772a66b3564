//! Remembers the estimator's steps. All copies of a plant share one bounded memo, and with it their zones.
//!
//! A plant that resets its clocks on events keeps coming back to the same few estimates, and stamps that come on a
//! scan cycle keep giving the same few delays.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::estimate::{Estimate, StepKey};
use super::projection::Projection;
use crate::model::EventId;
use crate::semantics::Piece;
use crate::time::Instant;

/// The memo is emptied when it holds this many steps and pieces, which is a few megabytes.
const MOST_ENTRIES: usize = 1 << 15;

#[derive(Debug, Default)]
pub(super) struct Memo(Mutex<Tables>);

#[derive(Debug, Default)]
struct Tables {
    /// The estimates before and after. A key holds an address, and the first keeps that from being reused.
    steps: FxHashMap<StepKey, [Estimate; 2]>,
    closures: FxHashMap<(Vec<Piece>, bool), Estimate>,
    entries: usize,
}

impl Memo {
    /// [`Estimate::after`].
    pub fn after(
        &self,
        estimate: &Estimate,
        projection: Projection,
        now: Instant,
        ts: Instant,
        event: EventId,
    ) -> Estimate {
        let tables = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match tables.steps.get(&estimate.step_key(now, ts, event)) {
            Some([_, known]) => estimate.followed_by(known, now),
            None => estimate.followed_by(&tables.learn(estimate, projection, now, ts, event), now),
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
        let tables = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match tables.steps.get(&estimate.step_key(ts, ts, event)) {
            Some([_, known]) => estimate.pass_to(known, ts),
            None => estimate.pass_to(&tables.learn(estimate, projection(), ts, ts, event), ts),
        }
    }
}

impl Tables {
    fn learn(
        &mut self,
        before: &Estimate,
        projection: Projection,
        now: Instant,
        ts: Instant,
        event: EventId,
    ) -> Estimate {
        if self.entries > MOST_ENTRIES {
            self.steps.clear();
            self.closures.clear();
            self.entries = 0;
        }
        let kernel = before.fire(projection, now, ts, event);
        let known = self.closures.entry((kernel, before.looks_far())).or_insert_with_key(|(kernel, _)| {
            let fresh = before.reopened(projection, now, kernel.clone());
            self.entries += kernel.len() + fresh.size();
            fresh
        });
        self.steps.insert(before.step_key(now, ts, event), [before.clone(), known.clone()]);
        self.entries += 1;
        known.clone()
    }
}
