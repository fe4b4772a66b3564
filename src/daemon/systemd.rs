//! What the daemon tells systemd.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

/// Outside systemd this does nothing.
pub(super) fn notify(state: NotifyState) {
    let _ = sd_notify::notify(&[state]);
}

/// Tells systemd that the engine still gets through its work.
pub(super) struct Watchdog {
    period: Option<Duration>,
    fed: Instant,
}

impl Watchdog {
    pub fn new() -> Self {
        Self { period: sd_notify::watchdog_enabled().map(|limit| limit / 3), fed: Instant::now() }
    }

    pub fn due(&self) -> Option<Instant> {
        self.period.map(|period| self.fed + period)
    }

    pub fn feed(&mut self) {
        if self.due().is_some_and(|due| due <= Instant::now()) {
            self.fed = Instant::now();
            notify(NotifyState::Watchdog);
        }
    }
}
