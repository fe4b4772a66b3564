//! One site watching one copy of a plant: start, anywhere, gaps, and when to speak.
//!
//! A record concerns only the parts that have its event. To the others it is silence, which their timers stand for.

use std::sync::Arc;

use smallvec::SmallVec;

use super::alarms::Alarms;
use super::belief::{Belief, Evidence};
use super::diagnoser::{Diagnoser, PartId};
use super::engine::Engine;
use super::history::Kind;
use super::notice::{Expectation, Notice, NoticeKind};
use super::timers::{NEVER, Timers};
use super::tracker::Tracker;
use crate::id::Id;
use crate::model::{EventId, FaultSet};
use crate::semantics::{Letter, sorted};
use crate::time::Instant;

/// Of a plant in parts, the expectations of so many parts are shown: those whose deadlines come first.
const MOST_EXPECTING: usize = 8;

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
    timers: Timers,
    /// The latest stamp through which the site has seen everything.
    pub(super) now: Instant,
    pub(super) alarms: Alarms,
    /// The events that cannot be seen at present.
    hidden: Box<[EventId]>,
    /// Whether some part has to begin again at the next record.
    has_idle_part: bool,
    dta_has_given_way: bool,
}

impl SiteMonitor {
    pub fn new(diagnoser: Arc<Diagnoser>) -> Self {
        let beliefs = smallvec::smallvec![Belief::default(); diagnoser.parts.len()];
        Self::with_beliefs(diagnoser, beliefs, Instant::default())
    }

    pub(super) fn with_beliefs(diagnoser: Arc<Diagnoser>, beliefs: SmallVec<[Belief; 1]>, now: Instant) -> Self {
        let timers = if beliefs.len() == 1 { Timers::default() } else { Timers::new(beliefs.len()) };
        let (alarms, hidden, successor) = Default::default();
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
            dta_has_given_way: false,
        };
        monitor.parts().for_each(|part| monitor.set_timer(part));
        monitor
    }

    fn parts(&self) -> impl Iterator<Item = PartId> + use<> {
        self.diagnoser.parts.ids()
    }

    /// The parts that have any of `events`.
    fn parts_with(&self, events: &[EventId]) -> Vec<PartId> {
        sorted(events.iter().flat_map(|&event| self.diagnoser.route(event)).map(|&(part, _)| part))
    }

    /// Brings the part's timer up to date, after any change to its belief.
    #[inline]
    fn set_timer(&mut self, part: PartId) {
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
            self.alarms.standing.clear();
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
            evidence.extend(belief.learn(id, part, end, Letter::Gap));
            self.set_timer(id);
        }
        if parts.len() == self.beliefs.len() {
            self.now = end;
        }
        self.conclude(evidence, notices);
    }

    fn has_begun(&self) -> bool {
        !self.has_idle_part || self.beliefs.iter().any(|belief| belief.tracker.is_some())
    }

    fn begin(&mut self, part: PartId, kind: Kind) {
        self.beliefs[part.index()].begin(&self.diagnoser.parts[part].tables, self.now, kind);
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
                    evidence.extend(belief.learn(id, part, ts, Letter::Event(own)));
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

    /// Whether an event with this stamp contradicts the silence already taken in.
    #[inline]
    pub fn is_too_late(&self, ts: Instant) -> bool {
        let jitter = self.diagnoser.jitter();
        ts < self.now && ts + jitter + jitter < self.now && self.has_begun() && self.diagnoser.plant().is_timed()
    }

    /// Takes in that nothing was seen through the stamp `to`, in the parts that are not blind.
    #[inline]
    pub fn advance(&mut self, to: Instant, notices: &mut Vec<Notice>) {
        let mut evidence = Vec::new();
        if let ([belief], [part]) = (&mut self.beliefs[..], &*self.diagnoser.parts) {
            if !belief.is_blind {
                belief.advance(PartId::new(0), &part.tables, to, &mut evidence);
            }
            self.now = belief.now;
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

    /// Gives the notices for `evidence`, and says whether some run still explains all of it.
    #[cold]
    fn conclude(&mut self, mut evidence: Vec<Evidence>, notices: &mut Vec<Notice>) -> bool {
        let (diagnoser, mut is_explained) = (self.diagnoser.clone(), true);
        evidence.sort_by_key(|it| it.proved_at);
        for together in evidence.chunk_by(|a, b| a.proved_at == b.proved_at) {
            let together: Vec<_> =
                together.iter().filter(|it| self.beliefs[it.part.index()].tracker.is_some()).collect();
            let notice = |beliefs: &[Belief], evidence: &Evidence, kind, own| {
                let part = &diagnoser.parts[evidence.part];
                Notice {
                    kind,
                    site: diagnoser.site().name.clone(),
                    fault: Option::map(own, |own| part.slice.plant.faults[own].clone()),
                    ts: evidence.ts,
                    repeat: 0,
                    explanation: beliefs[evidence.part.index()].explain(part, evidence, own),
                }
            };
            // An alarm needs some run that explains everything, and at this instant there is none.
            if let Some(unexplained) = together.iter().find(|it| it.lost.meets(FaultSet::REACHED)) {
                notices.push(notice(&self.beliefs, unexplained, NoticeKind::Inconsistent, None));
                for evidence in together {
                    self.beliefs[evidence.part.index()].abandon();
                    self.set_timer(evidence.part);
                }
                (self.has_idle_part, is_explained) = (true, false);
                continue;
            }
            let lost = together.iter().flat_map(|&it| it.lost.iter().map(move |own| (it, own)));
            let mut lost: Vec<_> =
                lost.map(|(it, own)| (diagnoser.parts[it.part].slice.faults[own], it, own)).collect();
            lost.sort_by_key(|&(fault, ..)| fault);
            for (fault, evidence, own) in lost {
                let name = &diagnoser.plant().faults[fault];
                if !self.alarms.stands(name) {
                    notices
                        .push(self.alarms.raise(name, notice(&self.beliefs, evidence, NoticeKind::Alarm, Some(own))));
                }
            }
        }
        is_explained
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
        let Self { alarms, hidden, .. } = std::mem::replace(self, Self::new(diagnoser));
        self.alarms = alarms;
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
                let is_blind = belief.is_blind;
                self.beliefs[id.index()] = Belief::default();
                (self.beliefs[id.index()].is_blind, self.has_idle_part) = (is_blind, true);
                self.set_timer(id);
            }
        }
    }

    pub fn diagnoser(&self) -> &Arc<Diagnoser> {
        &self.diagnoser
    }

    /// The alarms raised since the last `start` record.
    pub fn alarms(&self) -> &[Notice] {
        &self.alarms.standing
    }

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
            Tracker::Estimator(_) => self.dta_has_given_way || !self.diagnoser.is_dta(),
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
