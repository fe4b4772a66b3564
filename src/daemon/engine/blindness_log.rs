//! Logs when a site goes blind for a cause of its own, and when it sees again.

use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use tracing::{info, warn};

use crate::daemon::site_state::SiteState;
use crate::text::Printable;

/// Thousands of sites may go blind together, so only this many lines are written in each [`PERIOD`].
const MOST_LINES: u32 = 20;
const PERIOD: Duration = Duration::from_secs(60);
/// A gateway's first values come one by one, and until the last of them a site is blind for no lasting cause.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct BlindnessLog {
    /// By the site's place in words: when its line is due, and why it is blind.
    waiting: FxHashMap<String, (Instant, String)>,
    /// No waiting line is due before this.
    due: Option<Instant>,
    logged: FxHashSet<String>,
    since: Instant,
    lines: u32,
}

impl BlindnessLog {
    pub fn new() -> Self {
        Self { waiting: FxHashMap::default(), due: None, logged: FxHashSet::default(), since: Instant::now(), lines: 0 }
    }

    pub fn note(&mut self, old: Option<&SiteState>, new: &SiteState) {
        if old.and_then(|old| old.why_blind.as_ref()) == new.why_blind.as_ref() {
            return;
        }
        let place = format!("site {} of plant {}", Printable(&new.site), Printable(&new.plant));
        if let Some(why) = new.lasting_blindness() {
            let due = Instant::now() + PATIENCE;
            self.due.get_or_insert(due);
            self.waiting.entry(place).or_insert((due, String::new())).1 = why.to_owned();
            return;
        }
        self.waiting.remove(&place);
        if !new.is_blind() && self.logged.remove(&place) && self.has_room() {
            info!("{place} sees again");
        }
    }

    pub fn due(&self) -> Option<Instant> {
        self.due
    }

    pub fn write_due(&mut self) {
        let now = Instant::now();
        if self.due.is_none_or(|due| due > now) {
            return;
        }
        for (place, (_, why)) in self.waiting.extract_if(|_, (due, _)| *due <= now).collect::<Vec<_>>() {
            if self.has_room() {
                warn!("{place} is blind: {}", Printable(&why));
                self.logged.insert(place);
            }
        }
        self.due = (!self.waiting.is_empty()).then(|| now + PATIENCE / 4);
    }

    /// Counts a line, and says whether it may be written.
    fn has_room(&mut self) -> bool {
        if self.since.elapsed() > PERIOD {
            (self.since, self.lines) = (Instant::now(), 0);
        }
        self.lines += 1;
        if self.lines == MOST_LINES + 1 {
            warn!("more sites go blind or see again; the status page has them all");
        }
        self.lines <= MOST_LINES
    }
}
