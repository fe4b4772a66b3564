//! What time it is at a source.
//!
//! The host's clock is read only when a record arrives. From there on, time is counted on the connected clock, so
//! neither an outage nor a step of the host's clock can pass for silence.

use serde::{Deserialize, Serialize};

use super::ConnectedTime;
use crate::time::{Duration, Instant};

/// Two clocks read one after the other differ by up to this much without either having stepped.
const NOISE: Duration = Duration::from_millis(2);
/// The worst lag is forgotten by one part in this many of the time that passes.
const LAG_DECAY: i64 = 4;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Watermark {
    /// The source's time at the connected time `at`.
    reading: Instant,
    at: ConnectedTime,
    /// The reading leapt ahead then, so earlier proofs say nothing about it.
    #[serde(rename = "leapt")]
    jumped_at: ConnectedTime,
    /// The source's records come later than they should, so its clock may be behind the others.
    pub lags: bool,
    /// The longest that a recent record has taken, by its stamp.
    worst_lag: Duration,
    /// How much longer than `lateness` its next record may take.
    #[serde(rename = "patience")]
    extra_lateness: Duration,
}

impl Watermark {
    pub fn set(watermark: &mut Option<Self>, reading: Instant, at: ConnectedTime, lags: bool) {
        let steady = watermark.filter(|old| reading <= old.time(at) + NOISE);
        let faded = |old: Self| old.worst_lag.as_nanos().saturating_sub((at - old.at).as_nanos() / LAG_DECAY).max(0);
        let (worst_lag, extra_lateness) = (
            Duration::from_nanos(watermark.map_or(0, faded)),
            watermark.map_or(Duration::ZERO, |old| old.extra_lateness),
        );
        *watermark = Some(Self {
            reading,
            at,
            jumped_at: steady.map_or(at, |old| old.jumped_at),
            lags,
            worst_lag,
            extra_lateness,
        });
    }

    /// Notes how long after its stamp a record came.
    /// Time spent `queued` for an absent daemon is not the source's doing.
    ///
    /// A clock that is behind makes every record equally late. A lag that has shrunk was a backlog, and while the
    /// source is still behind, a pause may be as long as what it has made up, without the plant being silent.
    pub fn note_lag(&mut self, lag: Duration, queued: bool, lateness: Duration) {
        let lag = lag.max(Duration::ZERO);
        self.worst_lag = if queued { self.worst_lag } else { self.worst_lag.max(lag) }.min(lag + lag);
        let made_up = self.worst_lag - lag;
        self.extra_lateness = if made_up > lateness { made_up } else { Duration::ZERO };
    }

    pub fn time(&self, at: ConnectedTime) -> Instant {
        self.reading + (at - self.at)
    }

    /// The stamp through which the source has said all that it had to say.
    pub fn silent_through(&self, proved: ConnectedTime, lateness: Duration) -> Option<Instant> {
        (proved >= self.jumped_at).then(|| self.time(proved) - lateness - self.extra_lateness)
    }

    /// When [`Self::silent_through`] reaches `ts`.
    pub fn proves(&self, ts: Instant, lateness: Duration) -> ConnectedTime {
        (self.at + (ts - self.reading) + lateness + self.extra_lateness).max(self.jumped_at)
    }
}
