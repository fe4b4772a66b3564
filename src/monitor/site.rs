//! One site watching one copy of a plant: start, anywhere, gaps, and when to speak.
//!
//! A record concerns only the parts that have its event. To the others it is silence, which their timers stand for.

use std::sync::Arc;

use smallvec::SmallVec;

use super::alarms::Alarms;
use super::belief::Belief;
use super::diagnoser::{Diagnoser, PartId};
use super::engine::Engine;
use super::history::Kind;
use super::notice::{Notice, NoticeKind};
use super::timers::{NEVER, Timers};
use super::tracker::Tracker;
use crate::id::{Id, sorted};
use crate::model::{EventId, FaultSet, ModeId};
use crate::time::Instant;

/// What one record says about the plant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seen {
    Start,
    Event(EventId),
    /// Only that its stamp has come.
    Nothing,
}

/// What may have gone unseen just before a record.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Missing<'a> {
    Nothing,
    /// These events, which leaves the parts that do not have them as they are.
    Events(&'a [EventId]),
    Anything,
}

impl<'a> Missing<'a> {
    /// These `events`, unless more is missing already.
    pub fn or(self, events: &'a [EventId]) -> Self {
        if let Self::Nothing = self { Self::Events(events) } else { self }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SiteMonitor {
    pub(super) diagnoser: Arc<Diagnoser>,
    /// The diagnoser to change to at the next fresh beginning, if this one is only kept for a stored state.
    pub(super) successor: Option<Arc<Diagnoser>>,
    /// By part.
    pub(super) beliefs: SmallVec<[Belief; 1]>,
    /// With a single part there are none: it is asked each time.
    pub(super) timers: Timers,
    /// The latest stamp through which the site has seen everything.
    pub(super) now: Instant,
    pub(super) alarms: Alarms,
    /// The events that cannot be seen at present.
    hidden: Box<[EventId]>,
    /// Whether some part has to begin again at the next record.
    pub(super) has_idle_part: bool,
    /// The parts that have begun again, or had a gap, since the levels were last applied.
    pub(super) wanting_levels: Vec<PartId>,
    pub(super) modes: Box<[ModeId]>,
    pub(super) dta_has_given_way: bool,
}

impl SiteMonitor {
    pub fn new(diagnoser: Arc<Diagnoser>) -> Self {
        let beliefs = smallvec::smallvec![Belief::default(); diagnoser.parts.len()];
        Self::with_beliefs(diagnoser, beliefs, Instant::default())
    }

    pub(super) fn with_beliefs(diagnoser: Arc<Diagnoser>, beliefs: SmallVec<[Belief; 1]>, now: Instant) -> Self {
        let timers = if beliefs.len() == 1 { Timers::default() } else { Timers::new(beliefs.len()) };
        let (alarms, hidden, successor, wanting_levels, modes) = Default::default();
        let has_idle_part = beliefs.iter().any(|belief| belief.tracker.is_none());
        let mut monitor = Self {
            diagnoser,
            successor,
            beliefs,
            timers,
            now,
            alarms,
            hidden,
            has_idle_part,
            wanting_levels,
            modes,
            dta_has_given_way: false,
        };
        monitor.parts().for_each(|part| monitor.set_timer(part));
        monitor
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = PartId> + use<> {
        self.diagnoser.parts.ids()
    }

    /// The parts that have any of `events`.
    fn parts_with(&self, events: &[EventId]) -> Vec<PartId> {
        sorted(events.iter().flat_map(|&event| self.diagnoser.route(event)).map(|&(part, _)| part))
    }

    /// Brings the part's timer up to date, after any change to its belief.
    #[inline]
    pub(super) fn set_timer(&mut self, part: PartId) {
        let tables = &self.diagnoser.parts[part].tables;
        if self.beliefs.len() > 1 {
            self.timers.set(part, self.beliefs[part.index()].next_wake(tables));
        }
        self.dta_has_given_way |= matches!(
            (&tables.engine, &self.beliefs[part.index()].tracker),
            (Engine::Dta(_), Some(Tracker::Estimator(_)))
        );
    }

    /// Takes in one record.
    ///
    /// Time never runs back. An event stamped earlier than the jitter allows cannot be placed, so its parts go on from
    /// anywhere.
    #[inline]
    pub fn record(&mut self, ts: Instant, seen: Seen, missing: Missing, notices: &mut Vec<Notice>) {
        if let (Seen::Event(event), Missing::Nothing, [belief]) = (seen, missing, &mut self.beliefs[..])
            && let Some(tables) = self.diagnoser.whole()
            && !belief.is_blind
            && tables.site.observes[event]
            && belief.pass(tables, ts, event)
        {
            self.now = ts;
            return;
        }
        // Most records of a large plant are for other sites.
        if let (Seen::Event(event), Missing::Nothing, 2.., false) =
            (seen, missing, self.beliefs.len(), self.has_idle_part)
            && !self.diagnoser.site().observes[event]
            && ts < self.timers.first()
        {
            self.now = self.now.max(ts);
            return;
        }
        self.weigh(ts, seen, missing, notices);
    }

    /// [`Self::record`], in full.
    fn weigh(&mut self, ts: Instant, seen: Seen, missing: Missing, notices: &mut Vec<Notice>) {
        if !matches!(missing, Missing::Nothing) || !self.hidden.is_empty() {
            self.bridge_gap(ts, seen, missing, notices);
        }
        if !matches!(missing, Missing::Anything) {
            self.advance(ts, notices);
        }
        if seen == Seen::Start {
            notices.extend(self.alarms.end(NoticeKind::Cleared, ts, |_| true));
            self.begin_afresh();
            (self.now, self.has_idle_part, self.dta_has_given_way) = (ts, false, false);
            return self.parts().for_each(|part| self.begin(part, Kind::Start));
        }
        let skipping = if self.has_idle_part { self.begin_idle_parts(ts) } else { Vec::new() };
        if let Seen::Event(event) = seen {
            self.observe(ts, event, &skipping, notices);
        }
    }

    /// Lets anything happen up to `ts` in the parts that may have missed something. A blind part that the record does
    /// not concern is left until one does.
    #[cold]
    fn bridge_gap(&mut self, ts: Instant, seen: Seen, missing: Missing, notices: &mut Vec<Notice>) {
        let concerned = match seen {
            _ if self.beliefs.len() == 1 => self.parts().collect(),
            Seen::Event(event) => self.parts_with(&[event]),
            Seen::Start | Seen::Nothing => Vec::new(),
        };
        let blind = concerned.into_iter().filter(|part| self.beliefs[part.index()].is_blind);
        let parts = match missing {
            Missing::Nothing => blind.collect(),
            Missing::Events(events) => sorted(blind.chain(self.parts_with(events))),
            Missing::Anything => self.parts().collect(),
        };
        let (end, mut evidence) = (self.now.max(ts), Vec::new());
        for &id in &parts {
            let (part, belief) = (&self.diagnoser.parts[id], &mut self.beliefs[id.index()]);
            if seen == Seen::Start {
                belief.tracker = None;
            } else if !belief.is_blind {
                belief.advance(id, &part.tables, self.now, &mut evidence);
            }
            belief.learn(id, part, end, Kind::Gap, &mut evidence);
            self.want_levels(id);
            self.set_timer(id);
        }
        if parts.len() == self.beliefs.len() {
            self.now = end;
        }
        self.conclude(evidence, notices);
    }

    pub(super) fn has_begun(&self) -> bool {
        !self.has_idle_part || self.beliefs.iter().any(|belief| belief.tracker.is_some())
    }

    pub(super) fn begin(&mut self, part: PartId, kind: Kind) {
        self.beliefs[part.index()].begin(&self.diagnoser.parts[part].tables, self.now, kind);
        self.want_levels(part);
        self.set_timer(part);
    }

    /// Returns those that pass over the present record.
    #[cold]
    fn begin_idle_parts(&mut self, ts: Instant) -> Vec<PartId> {
        if !self.has_begun() {
            self.now = ts;
        }
        self.has_idle_part = false;
        let idle: Vec<_> = self.parts().filter(|part| self.beliefs[part.index()].tracker.is_none()).collect();
        let skipping = idle.iter().copied().filter(|part| self.beliefs[part.index()].skips_next).collect();
        idle.into_iter().for_each(|part| self.begin(part, Kind::Anywhere));
        skipping
    }

    #[inline]
    fn observe(&mut self, ts: Instant, event: EventId, skipping: &[PartId], notices: &mut Vec<Notice>) {
        let route = SmallVec::<[_; 4]>::from_slice(self.diagnoser.route(event));
        let (route, mut evidence) = (route.iter().filter(|(part, _)| !skipping.contains(part)), Vec::new());
        if !self.is_too_late(ts) {
            for &(id, own) in route.clone() {
                let (part, belief) = (&self.diagnoser.parts[id], &mut self.beliefs[id.index()]);
                if ts < self.now || !belief.pass(&part.tables, ts, own) {
                    belief.advance(id, &part.tables, self.now, &mut evidence);
                    belief.learn(id, part, ts, Kind::Event(own), &mut evidence);
                }
                self.set_timer(id);
            }
            if evidence.is_empty() || self.conclude(evidence, notices) {
                return;
            }
        }
        // A record that one part cannot explain may well be a glitch, so no other part may rely on it either.
        route.for_each(|&(part, _)| self.begin(part, Kind::Anywhere));
    }

    /// Takes in that `event` may or may not have happened at the record just taken in, as with a tag's first value.
    ///
    /// Unless that is to be done `everywhere`, a part with no levels takes the value for a baseline.
    #[cold]
    pub fn observe_maybe(&mut self, ts: Instant, event: EventId, everywhere: bool, notices: &mut Vec<Notice>) {
        let (diagnoser, mut evidence) = (self.diagnoser.clone(), Vec::new());
        for &(id, own) in diagnoser.route(event) {
            let (part, belief) = (&diagnoser.parts[id], &mut self.beliefs[id.index()]);
            if !belief.is_blind && (everywhere || !part.levels.is_empty() || part.has_device()) {
                belief.advance(id, &part.tables, self.now, &mut evidence);
                belief.learn(id, part, ts, Kind::Maybe(own), &mut evidence);
                self.set_timer(id);
            }
        }
        self.conclude(evidence, notices);
    }

    /// Whether an event with this stamp contradicts the silence already taken in.
    #[inline]
    fn is_too_late(&self, ts: Instant) -> bool {
        ts.runs_back_from(self.now, self.diagnoser.jitter()) && self.has_begun() && self.diagnoser.plant().is_timed()
    }

    /// Takes in that nothing was seen through the stamp `to`, in the parts that are not blind.
    #[inline]
    pub fn advance(&mut self, to: Instant, notices: &mut Vec<Notice>) {
        let mut evidence = Vec::new();
        if let ([belief], [part]) = (&mut self.beliefs[..], &*self.diagnoser.parts) {
            if !belief.is_blind {
                belief.advance(PartId::new(0), &part.tables, to, &mut evidence);
            }
            self.now = if belief.is_suspended { self.now.max(to) } else { belief.now };
        } else {
            self.now = self.now.max(to);
            for part in if self.timers.first() <= to { self.timers.due(to) } else { Vec::new() } {
                self.beliefs[part.index()].advance(part, &self.diagnoser.parts[part].tables, to, &mut evidence);
                self.set_timer(part);
            }
        }
        if !evidence.is_empty() {
            self.conclude(evidence, notices);
        }
    }

    /// Says which events cannot be seen from now on. Silence proves nothing to the parts that have them.
    ///
    /// Each change must follow a record that is [missing](Missing::Events) the events concerned.
    pub fn set_hidden(&mut self, events: Vec<EventId>) {
        let (before, after) = (self.parts_with(&self.hidden), self.parts_with(&events));
        for &part in before.iter().chain(&after) {
            self.beliefs[part.index()].is_blind = after.binary_search(&part).is_ok();
            self.set_timer(part);
        }
        self.hidden = events.into();
    }

    /// When to call [`Self::advance`] next if no record comes. Silence through any earlier stamp gives no notice.
    pub fn deadline(&self) -> Option<Instant> {
        match (&self.beliefs[..], &*self.diagnoser.parts) {
            ([belief], [part]) => belief.deadline(&part.tables),
            _ => Some(self.timers.first()).filter(|&first| first != NEVER),
        }
    }

    /// Changes to the diagnoser that was waiting for a fresh beginning, if there is one.
    fn begin_afresh(&mut self) {
        if let Some(successor) = self.successor.take() {
            self.reset(successor);
        }
    }

    fn reset(&mut self, diagnoser: Arc<Diagnoser>) {
        let Self { alarms, hidden, modes, .. } = std::mem::replace(self, Self::new(diagnoser));
        self.alarms = alarms;
        self.parts().for_each(|part| self.recall_alarms(part));
        self.set_modes(modes.into());
        self.set_hidden(hidden.into());
    }

    /// Forgets what the site knew, but not its alarms. It goes on from anywhere at the next record.
    pub fn forget(&mut self) {
        self.reset(self.successor.as_ref().unwrap_or(&self.diagnoser).clone());
    }

    /// Drops the standing alarms that `cleared` picks. The parts that can have those faults were repaired in some
    /// state, so they may be anywhere.
    pub fn clear(&mut self, mut cleared: impl FnMut(&Notice) -> bool) {
        let names: Vec<_> =
            self.alarms.standing.extract_if(.., |alarm| cleared(alarm)).filter_map(|it| it.fault).collect();
        for id in self.parts() {
            let (part, belief) = (&self.diagnoser.parts[id], &self.beliefs[id.index()]);
            let free = belief.tracker.as_ref().map_or(FaultSet::EMPTY, |tracker| tracker.free(&part.tables));
            let is_cleared = |(own, name): (_, &String)| names.contains(name) && !free.has(own);
            let is_named = |name: &String| name != crate::model::ANY_FAULT && names.contains(name);
            let faults = &part.slice.plant.faults;
            if self.beliefs.len() == 1 || faults.entries().any(is_cleared) || faults.iter().any(is_named) {
                self.beliefs[id.index()].forget();
                self.has_idle_part = true;
                self.recall_alarms(id);
                self.set_timer(id);
            }
        }
    }

    pub fn diagnoser(&self) -> &Arc<Diagnoser> {
        &self.diagnoser
    }

    /// The alarms that stand.
    pub fn alarms(&self) -> &[Notice] {
        &self.alarms.standing
    }
}
