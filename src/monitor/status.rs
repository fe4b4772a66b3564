//! What a site can tell of itself between notices.

use super::diagnoser::PartId;
use super::notice::Expectation;
use super::site::SiteMonitor;
use super::timers::NEVER;
use super::tracker::Tracker;
use crate::id::Id;

/// Of a plant in parts, the expectations of so many parts are shown: those whose deadlines come first.
const MOST_EXPECTING: usize = 8;

impl SiteMonitor {
    /// What a plant with no further fault could do next. Of a plant in parts, only what is due first.
    pub fn expected(&self) -> Vec<Expectation> {
        let of_part = |part: PartId| self.beliefs[part.index()].expected(&self.diagnoser.parts[part], self.now);
        if self.beliefs.len() == 1 {
            return of_part(PartId::new(0));
        }
        let mut waiting = self.timers.due(NEVER);
        waiting.sort_by_key(|&part| self.timers.get(part));
        let mut expected: Vec<_> = waiting.into_iter().take(MOST_EXPECTING).flat_map(of_part).collect();
        expected.retain(|expectation| expectation.latest.is_some());
        expected.sort_by_key(|expectation| expectation.latest);
        let mut named = std::collections::BTreeSet::new();
        expected.retain(|expectation| named.insert(expectation.event.clone()));
        expected
    }

    fn trackers(&self) -> impl Iterator<Item = &Tracker> {
        self.beliefs.iter().filter_map(|belief| belief.tracker.as_ref())
    }

    /// Whether, since the last `start`, the estimator has had to take over from a DTA.
    pub fn dta_has_given_way(&self) -> bool {
        self.dta_has_given_way
    }

    /// The engine at work, if the site has seen a record.
    pub fn engine(&self) -> Option<&'static str> {
        let is_telling = |tracker: &&Tracker| match tracker {
            Tracker::Dta(_) => !self.dta_has_given_way,
            Tracker::Estimator(_) => self.dta_has_given_way || !self.diagnoser.has_dta(),
            Tracker::LazyDfa(_) => true,
            Tracker::Dfa(_) => false,
        };
        self.trackers().find(is_telling).or(self.trackers().next()).map(Tracker::engine)
    }

    /// How many states or zones the estimates hold.
    pub fn estimate_size(&self) -> usize {
        self.trackers().map(Tracker::size).sum()
    }

    /// Whether an estimate outgrew its limit. Alarms may then come late.
    pub fn is_widened(&self) -> bool {
        self.trackers().any(Tracker::is_widened)
    }
}
