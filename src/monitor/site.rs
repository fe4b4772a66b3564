//! One site watching one copy of a plant: start, anywhere, gaps, and when to speak.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Diagnoser;
use super::dating::fault_window;
use super::history::{Entry, History, Kind};
use super::notice::{Cause, Expectation, Explanation, Notice, NoticeKind};
use super::tracker::Tracker;
use crate::model::{EventId, FaultSet};
use crate::semantics::Letter;
use crate::time::Instant;

/// What one record says about the plant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    Start,
    Event(EventId),
    /// Only that its stamp has come.
    Nothing,
}

#[derive(Clone, Debug)]
pub(crate) struct SiteMonitor {
    diagnoser: Arc<Diagnoser>,
    knowledge: Knowledge,
    alarms: Alarms,
}

/// All that holds only under one diagnoser.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Knowledge {
    /// `None` until the next record, from which the plant may be anywhere.
    tracker: Option<Tracker>,
    /// The latest stamp through which the site has seen everything.
    now: Instant,
    history: History,
    /// Silence has just been found inconsistent, so the record that ends it is part of what went unexplained.
    skips_next: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Alarms {
    standing: Vec<Notice>,
    /// The fault type, stamp and repeat count of the last alarm of each type.
    latest: Vec<(String, Instant, u32)>,
}

/// A [`SiteMonitor`] as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SiteSnapshot {
    signature: String,
    knowledge: Knowledge,
    alarms: Alarms,
}

/// A change of belief, as the notices about it need it.
struct Evidence<'a> {
    before: &'a Tracker,
    /// The stamp of the last thing seen before it.
    since: Instant,
    lost: FaultSet,
    cause: Cause,
    ts: Instant,
    proved_at: Instant,
}

impl SiteMonitor {
    pub fn new(diagnoser: Arc<Diagnoser>) -> Self {
        Self { diagnoser, knowledge: Knowledge::default(), alarms: Alarms::default() }
    }

    /// Takes in one record. `after_gap` says that records are missing just before it.
    ///
    /// Time never runs back. An event stamped earlier than the jitter allows cannot be placed, so the site goes on
    /// from anywhere.
    #[inline]
    pub fn record(&mut self, ts: Instant, seen: Seen, after_gap: bool, notices: &mut Vec<Notice>) {
        if let (Seen::Event(event), false, Knowledge { tracker: Some(tracker), now, history, .. }) =
            (seen, after_gap, &mut self.knowledge)
            && ts >= *now
            && self.diagnoser.site().observes[event]
            && tracker.pass(&self.diagnoser, ts, event)
        {
            *now = ts;
            return history.push(Entry { now: ts, ts, kind: Kind::Event(event) });
        }
        self.weigh(ts, seen, after_gap, notices);
    }

    /// [`Self::record`], in full.
    fn weigh(&mut self, ts: Instant, seen: Seen, after_gap: bool, notices: &mut Vec<Notice>) {
        match (after_gap, seen) {
            (false, _) => self.advance(ts, notices),
            (true, Seen::Start) => {}
            (true, _) => self.learn(self.knowledge.now.max(ts), Letter::Gap, notices),
        }
        if seen == Seen::Start {
            self.alarms.standing.clear();
            return self.begin(ts, Kind::Start);
        }
        if self.knowledge.tracker.is_none() {
            let skips = self.knowledge.skips_next;
            self.begin(ts, Kind::Anywhere);
            if skips {
                return;
            }
        }
        if let Seen::Event(event) = seen
            && self.diagnoser.site().observes[event]
        {
            if self.is_too_late(ts) {
                return self.begin(self.knowledge.now, Kind::Anywhere);
            }
            self.learn(ts, Letter::Event(event), notices);
            if self.knowledge.tracker.is_none() {
                self.begin(self.knowledge.now, Kind::Anywhere);
            }
        }
    }

    /// Whether an event with this stamp contradicts the silence already taken in.
    #[inline]
    pub fn is_too_late(&self, ts: Instant) -> bool {
        let jitter = self.diagnoser.jitter();
        ts + jitter + jitter < self.knowledge.now
            && self.knowledge.tracker.is_some()
            && self.diagnoser.plant().is_timed()
    }

    fn begin(&mut self, ts: Instant, kind: Kind) {
        let tracker = if kind == Kind::Start { Tracker::start } else { Tracker::anywhere };
        self.knowledge.tracker = Some(tracker(&self.diagnoser, ts));
        self.knowledge.now = ts;
        self.knowledge.skips_next = false;
        self.knowledge.history.push(Entry { now: ts, ts, kind });
    }

    #[inline]
    fn learn(&mut self, ts: Instant, letter: Letter, notices: &mut Vec<Notice>) {
        let Knowledge { tracker: Some(tracker), now, history, .. } = &mut self.knowledge else { return };
        let after = match (&tracker, letter) {
            // A DTA keeps no estimate, so the estimator starts from what the recent past shows.
            (Tracker::Dta(_), Letter::Gap) => match history.retrace(self.diagnoser.projection(), *now) {
                Some(estimate) => Tracker::Estimator(estimate).after(&self.diagnoser, *now, ts, letter),
                None => Tracker::anywhere(&self.diagnoser, ts),
            },
            _ => tracker.after(&self.diagnoser, *now, ts, letter),
        };
        let lost = tracker.free(&self.diagnoser) & !after.free(&self.diagnoser);
        let before = std::mem::replace(tracker, after);
        let since = history.last().map_or(ts, |last| last.ts);
        let kind = if let Letter::Event(event) = letter { Kind::Event(event) } else { Kind::Gap };
        history.push(Entry { now: *now, ts, kind });
        *now = ts.max(*now);
        if !lost.is_empty() {
            let cause = match letter {
                Letter::Event(event) => Cause::Event(self.diagnoser.plant().events[event].name.clone()),
                Letter::Gap => Cause::Gap,
            };
            let proved_at = *now;
            self.conclude(Evidence { before: &before, since, lost, cause, ts, proved_at }, notices);
        }
    }

    /// Takes in that nothing was seen through the stamp `to`.
    #[inline]
    pub fn advance(&mut self, to: Instant, notices: &mut Vec<Notice>) {
        while let Some(tracker) = &mut self.knowledge.tracker {
            let Some(loss) = tracker.advance(&self.diagnoser, to) else {
                self.knowledge.now = to.max(self.knowledge.now);
                return;
            };
            let (before, ts) = (&tracker.clone(), loss.deadline);
            let since = self.knowledge.history.last().map_or(ts, |last| last.ts);
            let (lost, proved_at) = (loss.faults, loss.proved_at());
            self.conclude(Evidence { before, since, lost, cause: Cause::Silence, ts, proved_at }, notices);
        }
    }

    #[cold]
    fn conclude(&mut self, evidence: Evidence, notices: &mut Vec<Notice>) {
        let Self { diagnoser, knowledge, alarms } = self;
        let Evidence { before, since, lost, cause, ts, proved_at } = evidence;
        let plant = diagnoser.plant();
        let notice = |kind, fault, free, fault_window| Notice {
            kind,
            site: diagnoser.site().name.clone(),
            fault,
            ts,
            repeat: 0,
            explanation: Explanation {
                cause: cause.clone(),
                observed: knowledge.history.observations(plant),
                expected: before.expected(diagnoser, free, since),
                fault_window,
            },
        };
        if lost.meets(FaultSet::REACHED) {
            notices.push(notice(NoticeKind::Inconsistent, None, FaultSet::REACHED, None));
            knowledge.tracker = None;
            knowledge.skips_next = true;
            return;
        }
        for fault in lost.iter() {
            let name = &plant.faults[fault];
            if alarms.standing.iter().all(|alarm| alarm.fault.as_ref() != Some(name)) {
                let window = fault_window(diagnoser, &knowledge.history, fault, ts, proved_at);
                let alarm = notice(NoticeKind::Alarm, Some(name.clone()), FaultSet::only(fault), Some(window));
                let alarm = Notice { repeat: alarms.count_repeat(name, ts), ..alarm };
                alarms.standing.push(alarm.clone());
                notices.push(alarm);
            }
        }
    }

    /// When to call [`Self::advance`] next if no record comes. Silence through any earlier stamp gives no notice.
    pub fn deadline(&self) -> Option<Instant> {
        self.knowledge.tracker.as_ref()?.deadline(&self.diagnoser)
    }

    /// Forgets what the site knew, but not its alarms. It goes on from anywhere at the next record.
    pub fn forget(&mut self) {
        self.knowledge = Knowledge::default();
    }

    /// Drops the standing alarms that `cleared` picks. The plant was repaired in some state, so it may be anywhere.
    pub fn clear(&mut self, mut cleared: impl FnMut(&Notice) -> bool) {
        self.alarms.standing.retain(|alarm| !cleared(alarm));
        self.forget();
    }

    pub fn diagnoser(&self) -> &Arc<Diagnoser> {
        &self.diagnoser
    }

    /// The alarms raised since the last `start` record.
    pub fn alarms(&self) -> &[Notice] {
        &self.alarms.standing
    }

    /// What a plant with no further fault could do next.
    pub fn expected(&self) -> Vec<Expectation> {
        let Knowledge { tracker: Some(tracker), now, history, .. } = &self.knowledge else { return Vec::new() };
        // The last type is `any` if there are several.
        let healthiest = tracker.free(&self.diagnoser).iter().last().map_or(FaultSet::REACHED, FaultSet::only);
        let mut expected = tracker.expected(&self.diagnoser, healthiest, history.last().map_or(*now, |last| last.ts));
        expected.retain(|expectation| expectation.latest.is_none_or(|latest| latest >= *now));
        expected
    }

    /// The engine at work, if the site has seen a record.
    pub fn engine(&self) -> Option<&'static str> {
        self.knowledge.tracker.as_ref().map(Tracker::engine)
    }

    /// How many states or zones the estimate holds.
    pub fn estimate_size(&self) -> usize {
        self.knowledge.tracker.as_ref().map_or(0, Tracker::size)
    }

    /// Whether the estimate outgrew its limit. Alarms may then come late.
    pub fn is_widened(&self) -> bool {
        self.knowledge.tracker.as_ref().is_some_and(Tracker::is_widened)
    }

    pub fn snapshot(&self) -> SiteSnapshot {
        let Self { diagnoser, knowledge, alarms } = self.clone();
        SiteSnapshot { signature: diagnoser.signature().to_owned(), knowledge, alarms }
    }

    /// The stored monitor, and whether its estimate was kept. If the diagnoser has changed, only the alarms are.
    pub fn restore(diagnoser: Arc<Diagnoser>, snapshot: SiteSnapshot) -> (Self, bool) {
        let SiteSnapshot { signature, knowledge, alarms } = snapshot;
        let kept = signature == diagnoser.signature()
            && knowledge.history.fits(diagnoser.plant())
            && knowledge.tracker.as_ref().is_none_or(|tracker| tracker.fits(&diagnoser));
        (Self { diagnoser, knowledge: if kept { knowledge } else { Knowledge::default() }, alarms }, kept)
    }
}

impl Alarms {
    /// Notes an alarm, and says how many came before it with the same type and stamp.
    fn count_repeat(&mut self, fault: &str, ts: Instant) -> u32 {
        let last = self.latest.iter().position(|(name, ..)| name == fault).map(|at| self.latest.swap_remove(at));
        let repeat = last.filter(|&(_, last, _)| last == ts).map_or(0, |(.., repeat)| repeat + 1);
        self.latest.push((fault.to_owned(), ts, repeat));
        repeat
    }
}
