//! When must the fault have happened? The recent past is run again, with one more clock that the fault starts.

use super::engine::Tables;
use super::history::{History, Kind};
use super::notice::FaultWindow;
use super::projection::{ELAPSED, FAR, FAULT_AGE, Projection};
use crate::model::FaultId;
use crate::time::{Duration, Instant};

/// The window for an alarm stamped `ts`, which silence through `proved_at` proves.
pub(super) fn fault_window(
    tables: &Tables,
    history: &History,
    fault: FaultId,
    ts: Instant,
    proved_at: Instant,
) -> FaultWindow {
    let jitter = tables.jitter;
    let started = history.first().filter(|first| first.kind == Kind::Start).map(|first| first.ts - jitter);
    let loose = FaultWindow { earliest: started, latest: ts + jitter };
    let Some(first) = history.first().filter(|first| proved_at - first.now < FAR) else { return loose };
    let projection = Projection { dating: Some(fault), ..tables.projection() };
    let Some(estimate) = history.retrace(projection, proved_at).filter(|estimate| !estimate.widened) else {
        return loose;
    };

    let true_time = |elapsed: i64| estimate.base() + Duration::from_nanos(elapsed) - jitter;
    let windows = estimate.at(projection, proved_at, proved_at).map(|piece| match piece.free.has(fault) {
        // No fault is needed in all that is remembered, so it came before.
        true => FaultWindow { earliest: None, latest: first.now + jitter },
        false => FaultWindow {
            earliest: Some(true_time(-piece.zone.get(FAULT_AGE, ELAPSED).value())),
            latest: true_time(piece.zone.get(ELAPSED, FAULT_AGE).value()),
        },
    });
    let hull =
        windows.reduce(|a, b| FaultWindow { earliest: a.earliest.min(b.earliest), latest: a.latest.max(b.latest) });
    let since = Some(first).filter(|first| first.kind == Kind::Recovered).map(|first| first.ts - jitter);
    hull.map_or(loose, |hull| FaultWindow { earliest: hull.earliest.max(since), latest: hull.latest.min(loose.latest) })
}
