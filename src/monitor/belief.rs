//! What a site knows of one part of one copy of a plant.

use serde::{Deserialize, Serialize};

use super::dating::fault_window;
use super::diagnoser::{Part, PartId};
use super::engine::Tables;
use super::history::{Entry, History, Kind};
use super::notice::{Cause, Expectation, Explanation};
use super::timers::NEVER;
use super::tracker::Tracker;
use crate::model::{EventId, FaultId, FaultSet};
use crate::semantics::Letter;
use crate::time::Instant;

/// An estimate that follows unseen steps only as time passes is moved on so many times before its deadline is sought.
const CHEAP_WAKES: u8 = 8;

/// Its ids are the part's own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Belief {
    /// `None` until the next record, from which the part may be anywhere.
    pub tracker: Option<Tracker>,
    /// The latest stamp that it has taken in. The site's may be later, if the silence since has changed nothing.
    pub now: Instant,
    history: History,
    /// Silence has just been found inconsistent, so the record that ends it is part of what went unexplained.
    pub skips_next: bool,
    /// Some of its events cannot be seen at present, so silence proves nothing.
    #[serde(skip)]
    pub is_blind: bool,
    /// How often its timer has gone off since its last event.
    #[serde(skip)]
    wakes: u8,
}

/// A change of belief, as the notices about it need it.
pub(super) struct Evidence {
    pub part: PartId,
    before: Tracker,
    /// The stamp of the last thing seen before it.
    since: Instant,
    pub lost: FaultSet,
    cause: Cause,
    pub ts: Instant,
    pub proved_at: Instant,
}

impl Belief {
    pub fn begin(&mut self, tables: &Tables, ts: Instant, kind: Kind) {
        let tracker = if kind == Kind::Start { Tracker::start } else { Tracker::anywhere };
        (self.tracker, self.now, self.skips_next) = (Some(tracker(tables, ts)), ts, false);
        self.history.push(Entry { now: ts, ts, kind });
    }

    /// Gives up what it believed. It goes on from anywhere, just after the next record.
    pub fn abandon(&mut self) {
        (self.tracker, self.skips_next) = (None, true);
    }

    /// Takes in silence through `ts` and then `event`, if that is quick to do and there is nothing to say.
    #[inline]
    pub fn pass(&mut self, tables: &Tables, ts: Instant, event: EventId) -> bool {
        let has_passed = ts >= self.now && self.tracker.as_mut().is_some_and(|tracker| tracker.pass(tables, ts, event));
        if has_passed {
            (self.now, self.wakes) = (ts, 0);
            self.history.push(Entry { now: ts, ts, kind: Kind::Event(event) });
        }
        has_passed
    }

    /// Takes in `letter`, given silence through [`Self::now`].
    pub fn learn(&mut self, id: PartId, part: &Part, ts: Instant, letter: Letter) -> Option<Evidence> {
        let (Self { tracker: Some(tracker), now, history, wakes, .. }, tables) = (self, &part.tables) else {
            return None;
        };
        let after = match (&tracker, letter) {
            // A DTA keeps no estimate, so the estimator starts from what the recent past shows.
            (Tracker::Dta(_), Letter::Gap) => match history.retrace(tables.projection(), *now) {
                Some(estimate) => Tracker::Estimator(estimate).after(tables, *now, ts, letter),
                None => Tracker::anywhere(tables, ts),
            },
            _ => tracker.after(tables, *now, ts, letter),
        };
        let lost = tracker.free(tables) & !after.free(tables);
        let before = std::mem::replace(tracker, after);
        let since = history.last().map_or(ts, |last| last.ts);
        let kind = if let Letter::Event(event) = letter { Kind::Event(event) } else { Kind::Gap };
        history.push(Entry { now: *now, ts, kind });
        (*now, *wakes) = (ts.max(*now), 0);
        let cause = || match letter {
            Letter::Event(event) => Cause::Event(part.slice.plant.events[event].name.clone()),
            Letter::Gap => Cause::Gap,
        };
        (!lost.is_empty()).then(|| Evidence { part: id, before, since, lost, cause: cause(), ts, proved_at: *now })
    }

    /// Takes in that nothing was seen through the stamp `to`, or up to where nothing explains that.
    #[inline]
    pub fn advance(&mut self, id: PartId, tables: &Tables, to: Instant, evidence: &mut Vec<Evidence>) {
        let Some(tracker) = &mut self.tracker else { return };
        while let Some(loss) = tracker.advance(tables, to) {
            let (before, ts) = (tracker.clone(), loss.deadline);
            let since = self.history.last().map_or(ts, |last| last.ts);
            let (lost, proved_at) = (loss.faults, loss.proved_at());
            evidence.push(Evidence { part: id, before, since, lost, cause: Cause::Silence, ts, proved_at });
            if lost.meets(FaultSet::REACHED) {
                return;
            }
        }
        self.now = to.max(self.now);
    }

    /// A stamp before which silence proves nothing new. Unless finding it is costly, silence through it does.
    pub fn deadline(&self, tables: &Tables) -> Option<Instant> {
        self.tracker.as_ref().filter(|_| !self.is_blind)?.deadline(tables)
    }

    /// When to look at it next. That may be before [`Self::deadline`], where that is costly to find.
    #[inline]
    pub fn next_wake(&mut self, tables: &Tables) -> Instant {
        match &self.tracker {
            Some(Tracker::Estimator(estimate))
                if !estimate.looks_far() && !self.is_blind && self.wakes < CHEAP_WAKES =>
            {
                self.wakes += 1;
                estimate.known_until()
            }
            _ => self.deadline(tables).unwrap_or(NEVER),
        }
    }

    /// Why `evidence` ends the explanations free of `fault`, or with no fault all of them.
    pub fn explain(&self, part: &Part, evidence: &Evidence, fault: Option<FaultId>) -> Explanation {
        let Evidence { before, since, cause, ts, proved_at, .. } = evidence;
        let (plant, free) = (&part.slice.plant, fault.map_or(FaultSet::REACHED, FaultSet::only));
        Explanation {
            cause: cause.clone(),
            observed: self.history.observations(plant),
            expected: before.expected(&part.tables, plant, free, *since),
            fault_window: fault.map(|fault| fault_window(&part.tables, &self.history, fault, *ts, *proved_at)),
        }
    }

    /// What the part could do next with no further fault, after silence through `now`.
    pub fn expected(&self, part: &Part, now: Instant) -> Vec<Expectation> {
        let Some(tracker) = self.tracker.as_ref().filter(|_| !self.is_blind) else { return Vec::new() };
        // The last type is `any` if there are several.
        let healthiest = tracker.free(&part.tables).iter().last().map_or(FaultSet::REACHED, FaultSet::only);
        let since = self.history.last().map_or(now, |last| last.ts);
        let mut expected = tracker.expected(&part.tables, &part.slice.plant, healthiest, since);
        expected.retain(|expectation| expectation.latest.is_none_or(|latest| latest >= now));
        expected
    }

    /// Whether a belief read from storage can be held of `part`.
    pub fn fits(&self, part: &Part) -> bool {
        self.history.fits(&part.slice.plant) && self.tracker.as_ref().is_none_or(|tracker| tracker.fits(&part.tables))
    }
}
