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
use crate::semantics::{Letter, Piece, StateId};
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
    /// The fault types that it has announced and that have not recovered. Only a part with repairs keeps them.
    #[serde(default, skip_serializing_if = "is_empty")]
    pub alarmed: FaultSet,
    /// A mode has taken it out of the watch. It has no tracker.
    #[serde(skip)]
    pub is_suspended: bool,
    /// How often its timer has gone off since its last event.
    #[serde(skip)]
    wakes: u8,
}

fn is_empty(faults: &FaultSet) -> bool {
    faults.is_empty()
}

/// A change of belief, as the notices about it need it.
pub(super) struct Evidence {
    pub part: PartId,
    before: Tracker,
    /// The stamp of the last thing seen before it.
    since: Instant,
    pub lost: FaultSet,
    pub recovered: FaultSet,
    cause: Cause,
    pub ts: Instant,
    pub proved_at: Instant,
    /// The past at the time, if a recovery has since wiped it.
    history: Option<History>,
}

impl Belief {
    pub fn begin(&mut self, tables: &Tables, ts: Instant, kind: Kind) {
        let tracker = if kind == Kind::Start { Tracker::start } else { Tracker::anywhere };
        (self.tracker, self.now, self.skips_next) = ((!self.is_suspended).then(|| tracker(tables, ts)), ts, false);
        self.history.push(Entry { now: ts, ts, kind });
        if kind == Kind::Start {
            self.alarmed = FaultSet::EMPTY;
        }
    }

    /// Forgets all that it has seen.
    pub fn forget(&mut self) {
        *self = Self { is_blind: self.is_blind, is_suspended: self.is_suspended, ..Self::default() };
    }

    /// Gives up what it believed. It goes on from anywhere, just after the next record.
    pub fn abandon(&mut self) {
        (self.tracker, self.skips_next) = (None, true);
    }

    /// Takes in silence through `ts` and then `event`, if that is quick to do and there is nothing to say.
    #[inline]
    pub fn pass(&mut self, tables: &Tables, ts: Instant, event: EventId) -> bool {
        let has_passed = ts >= self.now
            && self.alarmed.is_empty()
            && self.tracker.as_mut().is_some_and(|tracker| tracker.pass(tables, ts, event));
        if has_passed {
            (self.now, self.wakes) = (ts, 0);
            self.history.push(Entry { now: ts, ts, kind: Kind::Event(event) });
        }
        has_passed
    }

    /// Takes in an event, one that may have happened, or a gap, given silence through [`Self::now`].
    pub fn learn(&mut self, id: PartId, part: &Part, ts: Instant, kind: Kind, evidence: &mut Vec<Evidence>) {
        let (Self { tracker: Some(tracker), now, history, .. }, tables) = (&*self, &*part.tables) else { return };
        // A finite plant knows only the order of its events.
        let (now, placed) = (*now, if tables.graph.plant.is_timed() { ts } else { ts.max(*now) });
        let after = match (tracker, kind) {
            (_, Kind::Event(event)) => tracker.after(tables, now, placed, Letter::Event(event)),
            (Tracker::Estimator(it), Kind::Maybe(event)) => {
                Tracker::Estimator(it.after_maybe(tables.projection(), now, placed, event))
            }
            // A DTA keeps no estimate, so the estimator starts from what the recent past shows.
            (Tracker::Dta(_), _) => match history.retrace(tables.projection(), now) {
                Some(estimate) => Tracker::Estimator(estimate).after(tables, now, ts.max(now), Letter::Gap),
                None => Tracker::anywhere(tables, ts),
            },
            _ => tracker.after(tables, now, placed, Letter::Gap),
        };
        let cause = || match kind {
            Kind::Event(event) | Kind::Maybe(event) => Cause::Event(part.slice.plant.events[event].name.clone()),
            _ => Cause::Gap,
        };
        self.now = ts.max(now);
        let before = self.change(id, tables, after, ts, cause, evidence);
        self.history.push(Entry { now, ts, kind });
        // The steps that may follow the event unseen include a new fault, which must not keep the old alarm up.
        if let (Some(Tracker::Estimator(before)), Kind::Event(event), false) = (before, kind, self.alarmed.is_empty()) {
            self.recover(id, tables, before.fire(tables.projection(), now, placed, event), ts, evidence);
        }
    }

    /// Changes to the belief `after`, at [`Self::now`]. Returns the one before.
    fn change(
        &mut self,
        id: PartId,
        tables: &Tables,
        after: Tracker,
        ts: Instant,
        cause: impl FnOnce() -> Cause,
        evidence: &mut Vec<Evidence>,
    ) -> Option<Tracker> {
        let free = after.free(tables);
        let before = self.tracker.replace(after)?;
        self.wakes = 0;
        let lost = before.free(tables) & !free;
        if !lost.is_empty() {
            self.note_loss(tables, self.evidence(id, before.clone(), lost, cause(), ts, self.now), evidence);
        }
        Some(before)
    }

    fn evidence(
        &self,
        part: PartId,
        before: Tracker,
        lost: FaultSet,
        cause: Cause,
        ts: Instant,
        proved_at: Instant,
    ) -> Evidence {
        let (since, history) = (self.history.last().map_or(ts, |last| last.ts), None);
        Evidence { part, before, since, lost, recovered: FaultSet::EMPTY, cause, ts, proved_at, history }
    }

    fn note_loss(&mut self, tables: &Tables, loss: Evidence, evidence: &mut Vec<Evidence>) {
        if !tables.graph.repairable.is_empty() && !loss.lost.meets(FaultSet::REACHED) {
            self.alarmed = self.alarmed | loss.lost;
        }
        evidence.push(loss);
    }

    /// Ends the alarms that a plant in `kernel` at [`Self::now`] has recovered from. Says whether there were any.
    fn recover(
        &mut self,
        id: PartId,
        tables: &Tables,
        mut kernel: Vec<Piece>,
        ts: Instant,
        evidence: &mut Vec<Evidence>,
    ) -> bool {
        let recovered = tables.recover(self.alarmed, &mut kernel);
        let Some(Tracker::Estimator(estimate)) = self.tracker.as_mut().filter(|_| !recovered.is_empty()) else {
            return false;
        };
        *estimate = estimate.resumed(tables.projection(), self.now, kernel);
        let after = Tracker::Estimator(estimate.clone());
        // Alarms that are yet to be given need the past to explain them.
        for earlier in evidence.iter_mut().filter(|it| it.part == id && it.history.is_none()) {
            earlier.history = Some(self.history.clone());
        }
        evidence
            .push(Evidence { recovered, ..self.evidence(id, after, FaultSet::EMPTY, Cause::Silence, ts, self.now) });
        self.alarmed = self.alarmed & !recovered;
        self.history.push(Entry { now: self.now, ts, kind: Kind::Recovered });
        true
    }

    /// Keeps the explanations whose states are possible at the record stamped `ts`.
    ///
    /// A start says where the plant is, so after one the levels only choose among the states that it leaves open. It
    /// returns false if they would do more. And if they rule out everything, that is only said where they are news.
    pub fn restrict(
        &mut self,
        id: PartId,
        tables: &Tables,
        ts: Instant,
        is_news: bool,
        is_possible: impl Fn(StateId) -> bool,
        evidence: &mut Vec<Evidence>,
    ) -> bool {
        let Some(Tracker::Estimator(estimate)) = &self.tracker else { return true };
        let (projection, now) = (tables.projection(), self.now);
        let kernel = estimate.standing(projection, now, now, |piece| is_possible(piece.state));
        let after = estimate.resumed(projection, now, kernel);
        let has_start = self.history.first().is_some_and(|first| first.kind == Kind::Start) && !self.history.has_gap();
        let is_harmless = after.free == estimate.free;
        if is_harmless || !has_start && (is_news || !after.free.is_empty()) {
            self.change(id, tables, Tracker::Estimator(after), ts, || Cause::Levels, evidence);
        }
        is_harmless || !has_start
    }

    fn next_recovery(&self, tables: &Tables) -> Option<(Instant, Instant)> {
        match &self.tracker {
            Some(Tracker::Estimator(estimate)) if !self.alarmed.is_empty() => {
                tables.next_recovery(self.alarmed, estimate)
            }
            _ => None,
        }
    }

    /// Takes in that nothing was seen through the stamp `to`, or up to where nothing explains that.
    #[inline]
    pub fn advance(&mut self, id: PartId, tables: &Tables, to: Instant, evidence: &mut Vec<Evidence>) {
        let mut last = self.now;
        loop {
            let recovery = self.next_recovery(tables).filter(|&(_, proved_at)| proved_at <= to);
            let Some(tracker) = &mut self.tracker else { return };
            let until = recovery.map_or(to, |(_, proved_at)| proved_at.max(self.now));
            if let Some(loss) = tracker.advance(tables, until) {
                let (before, proved_at) = (tracker.clone(), loss.proved_at());
                self.note_loss(
                    tables,
                    self.evidence(id, before, loss.faults, Cause::Silence, loss.deadline, proved_at),
                    evidence,
                );
                if loss.faults.meets(FaultSet::REACHED) {
                    return;
                }
                (self.now, last) = (self.now.max(proved_at), last.max(loss.deadline));
                continue;
            }
            self.now = until.max(self.now);
            let Some(((ts, _), Tracker::Estimator(estimate))) = recovery.zip(Some(&*tracker)) else { return };
            let kernel = estimate.standing(tables.projection(), self.now, self.now, |_| true);
            if !self.recover(id, tables, kernel, ts.max(last), evidence) {
                // Nothing explains even this much silence, or it would have ended the alarm.
                self.now = to.max(self.now);
                return;
            }
        }
    }

    /// A stamp before which silence proves nothing new. Unless finding it is costly, silence through it does.
    pub fn deadline(&self, tables: &Tables) -> Option<Instant> {
        let loss = self.tracker.as_ref().filter(|_| !self.is_blind)?.deadline(tables);
        loss.into_iter().chain(self.next_recovery(tables).map(|(_, proved_at)| proved_at)).min()
    }

    /// When to look at it next. That may be before [`Self::deadline`], where that is costly to find.
    #[inline]
    pub fn next_wake(&mut self, tables: &Tables) -> Instant {
        match &self.tracker {
            Some(Tracker::Estimator(estimate))
                if !estimate.looks_far() && !self.is_blind && self.wakes < CHEAP_WAKES =>
            {
                self.wakes += 1;
                estimate.known_until().min(self.next_recovery(tables).map_or(NEVER, |(_, proved_at)| proved_at))
            }
            _ => self.deadline(tables).unwrap_or(NEVER),
        }
    }

    /// Why `evidence` ends the explanations free of `fault`, or with no fault all of them.
    pub fn explain(&self, part: &Part, evidence: &Evidence, fault: Option<FaultId>) -> Explanation {
        let Evidence { before, since, cause, ts, proved_at, history, .. } = evidence;
        let history = history.as_ref().unwrap_or(&self.history);
        let (plant, free) = (&part.slice.plant, fault.map_or(FaultSet::REACHED, FaultSet::only));
        Explanation {
            cause: cause.clone(),
            observed: history.observations(plant),
            expected: before.expected(&part.tables, plant, free, *since),
            fault_window: fault.map(|fault| fault_window(&part.tables, history, fault, *ts, *proved_at)),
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
