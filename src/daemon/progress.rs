//! Keeps the log alive through work that may take long.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use tracing::info;

use crate::budget::Budget;

/// A line is written after this long, and again each time the wait has doubled.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Does `work`, and logs what `doing` says for as long as that takes.
pub(super) fn logged<T>(doing: impl Fn() -> String + Send, work: impl FnOnce() -> T) -> T {
    let (running, stopped) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut waited = Duration::ZERO;
            let pause = |waited: Duration| waited.clamp(FIRST_LINE, LONGEST_PAUSE);
            while stopped.recv_timeout(pause(waited)) == Err(RecvTimeoutError::Timeout) {
                waited += pause(waited);
                info!("after {} s, still {}", waited.as_secs(), doing());
            }
        });
        let _running = running;
        work()
    })
}

/// As [`logged`], for a search that spends `budget` on `job`.
pub(super) fn logged_search<T>(job: &str, budget: &Budget, search: impl FnOnce() -> T) -> T {
    let doing = || {
        let (stage, work) = budget.progress();
        format!("{job}: {}, {work} steps so far", crate::text::Printable(&stage))
    };
    logged(doing, search)
}
