//! What time it is at a source.
//!
//! The host's clock is read only when a record arrives. From there on, time is counted on the attended clock, so
//! neither an outage nor a step of the host's clock can pass for silence.

use serde::{Deserialize, Serialize};

use super::Attended;
use crate::time::{Duration, Instant};

/// Two clocks read one after the other differ by up to this much without either having stepped.
const NOISE: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Pace {
    /// The source's time at the attended time `at`.
    reading: Instant,
    at: Attended,
    /// The reading leapt ahead then, so earlier proofs say nothing about it.
    leapt: Attended,
    /// The source's records come later than they should, so its clock may be behind the others.
    pub lags: bool,
}

impl Pace {
    pub fn set(pace: &mut Option<Self>, reading: Instant, at: Attended, lags: bool) {
        let steady = pace.filter(|old| reading <= old.time(at) + NOISE);
        *pace = Some(Self { reading, at, leapt: steady.map_or(at, |old| old.leapt), lags });
    }

    pub fn time(&self, at: Attended) -> Instant {
        self.reading + (at - self.at)
    }

    /// The stamp through which the source has said all that it had to say.
    pub fn silent_through(&self, proved: Attended, lateness: Duration) -> Option<Instant> {
        (proved >= self.leapt).then(|| self.time(proved) - lateness)
    }

    /// When [`Self::silent_through`] reaches `ts`.
    pub fn proves(&self, ts: Instant, lateness: Duration) -> Attended {
        (self.at + (ts - self.reading) + lateness).max(self.leapt)
    }
}
