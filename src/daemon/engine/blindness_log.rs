//! Logs when a site goes blind for a cause of its own, and when it sees again.

use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::daemon::site_state::SiteState;
use crate::text::Printable;

/// Thousands of sites may go blind together, so only this many lines are written in each [`PERIOD`].
const MOST_LINES: u32 = 20;
const PERIOD: Duration = Duration::from_secs(60);

pub(super) struct BlindnessLog {
    since: Instant,
    lines: u32,
}

impl BlindnessLog {
    pub fn new() -> Self {
        Self { since: Instant::now(), lines: 0 }
    }

    pub fn note(&mut self, old: Option<&SiteState>, new: &SiteState) {
        let (before, now) = (old.and_then(SiteState::lasting_blindness), new.lasting_blindness());
        if before == now || now.is_none() && new.is_blind() {
            return;
        }
        if self.since.elapsed() > PERIOD {
            *self = Self::new();
        }
        self.lines += 1;
        let place = format!("site {} of plant {}", Printable(&new.site), Printable(&new.plant));
        match now {
            _ if self.lines == MOST_LINES + 1 => {
                warn!("more sites go blind or see again; the status page has them all")
            }
            _ if self.lines > MOST_LINES => {}
            Some(why) => warn!("{place} is blind: {}", Printable(why)),
            None => info!("{place} sees again"),
        }
    }
}
