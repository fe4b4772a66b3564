//! The sites of one plant that the same sources feed. This file moves them on; `insert` takes reports in.

use super::cursor::{Cursor, Step, Streams};
use super::entry::Loss;
use super::notice_log::{Emitted, NoticeLog, Update, same};
use super::stream::Stream;
use super::trouble::{Trouble, TroubleKind};
use super::{ConnectedTime, Outcome, Progress, Rules, StreamId, What};
use crate::monitor::{Notice, NoticeKind};
use crate::records::{Spelling, Stamp};
use crate::signals::Pipeline;
use crate::time::Instant;

/// A source that times out twice within this many timeouts is taken to keep doing so.
const TIMEOUTS_RECUR: f64 = 10.0;

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    pub(super) streams: Streams,
    /// As far as the records are certain enough to act on.
    pub(super) live: Cursor,
    /// As far back as a repair can go.
    pub(super) base: Cursor,
    pub(super) notice_log: NoticeLog,
    /// How far `live` had come before it was last taken back.
    pub(super) reached: Option<Instant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blindness {
    SourceDown,
    SourceUnheard,
    Trouble(TroubleKind),
    /// Records may be missing, and none has come since.
    InGap,
}

impl Partition {
    pub fn new(rules: &Rules, now: ConnectedTime) -> Self {
        Self::with_sites(rules.diagnosers.iter().map(|it| Pipeline::new(it.clone())), rules, now)
    }

    pub(super) fn with_sites(sites: impl Iterator<Item = Pipeline>, rules: &Rules, now: ConnectedTime) -> Self {
        let live = Cursor::new(sites, rules.streams.len());
        let streams = rules.streams.iter().map(|_| Stream::new(now)).collect();
        Self { streams, base: live.clone(), live, notice_log: NoticeLog::default(), reached: None }
    }

    /// Does all that `proved` allows, and says what must be proved for there to be more.
    ///
    /// About `history` records are kept for repairs.
    pub fn settle(
        &mut self,
        rules: &Rules,
        proved: ConnectedTime,
        history: usize,
        outcome: &mut Outcome,
    ) -> ConnectedTime {
        let (first_update, mut notices) = (outcome.updates.len(), Vec::new());
        let timeout = self.time_out(rules, proved, outcome);
        let wake = loop {
            let first = self.live.place.first(&self.streams, |_| true);
            let turn = first.map_or(ConnectedTime::NEVER, |stream| self.turn(stream, rules));
            if let Some(stream) = first.filter(|_| turn <= proved) {
                self.feed(stream, rules, &mut notices, outcome);
            } else if let Some(stream) = first.filter(|_| self.waiting() > rules.queue) {
                self.relieve_queue(stream, rules, proved, &mut notices, outcome);
            } else {
                match self.silence(first, rules) {
                    Some((deadline, due)) if due <= proved => self.live.advance(deadline, &mut notices),
                    silence => break silence.map_or(turn, |(_, due)| due.min(turn)),
                }
            }
            self.notice_log.note(&mut notices, self.live.place.spelling(), &mut outcome.updates);
        };
        // What is withdrawn is said before what takes its place.
        outcome.updates.splice(first_update..first_update, self.retractions());
        outcome.must_store |= outcome.updates.len() > first_update;
        self.trim(rules, history);
        wake.min(timeout)
    }

    /// When the next entry of `stream` can be fed.
    fn turn(&self, stream: StreamId, rules: &Rules) -> ConnectedTime {
        let position = self.live.place.next(stream);
        let entry = &self.streams[stream].entries[position];
        let others = self.streams.entries().filter(|&(id, _)| id != stream && entry.is_stamped());
        let others = others.map(|(id, other)| other.completes(self.live.place.next(id), entry.ts, rules)).max();
        let mut others = others.unwrap_or(ConnectedTime::AT_ONCE);
        if rules.progress == Progress::Wall && !rules.follows_wall() {
            others = others.min(entry.arrived + rules.lateness);
        }
        self.streams[stream].ready_at(position, rules).max(others)
    }

    /// The next deadline, if it comes before the next entry, and when silence through it is proved.
    fn silence(&self, first: Option<StreamId>, rules: &Rules) -> Option<(Instant, ConnectedTime)> {
        let place = &self.live.place;
        if !rules.follows_wall() || place.in_gap(&self.streams) {
            return None;
        }
        let next = first.map(|stream| self.streams[stream].entries[place.next(stream)].ts);
        let deadline = self.live.deadline().filter(|&deadline| next.is_none_or(|next| deadline < next))?;
        let due = self.streams.entries().map(|(id, stream)| stream.completes(place.next(id), deadline, rules)).max()?;
        Some((deadline, due))
    }

    fn feed(&mut self, stream: StreamId, rules: &Rules, notices: &mut Vec<Notice>, outcome: &mut Outcome) {
        let position = self.live.place.next(stream);
        let ends_gap = self.streams[stream].has_gap(position) && !self.streams[stream].entries[position].is_mark();
        let had_alarms = self.live.pipelines.iter().any(|pipeline| !pipeline.monitor.alarms().is_empty());
        let step = self.live.step(stream, &self.streams, rules, notices);
        let entry = &mut self.streams[stream].entries[position];
        outcome.must_store |= had_alarms && entry.what == Some(What::Start);
        if !std::mem::replace(&mut entry.counted, true) {
            outcome.counters.gaps += u64::from(ends_gap);
            outcome.counters.duplicates += u64::from(matches!(step, Step::Duplicate));
        }
    }

    /// Makes room in the queue. The sources that held it up are taken to be down.
    fn relieve_queue(
        &mut self,
        stream: StreamId,
        rules: &Rules,
        proved: ConnectedTime,
        notices: &mut Vec<Notice>,
        outcome: &mut Outcome,
    ) {
        let ts = self.streams[stream].entries[self.live.place.next(stream)].ts;
        let holds_up = |&(id, other): &(StreamId, &Stream)| {
            let position = self.live.place.next(id);
            position == other.entries.len() && other.completes(position, ts, rules) > proved
        };
        let lagging = self.streams.entries().find(holds_up).map(|(id, _)| id);
        match lagging {
            Some(lagging) => self.go_down(lagging, Loss::Possible, None, outcome),
            None => {
                outcome.counters.hurried += 1;
                self.feed(stream, rules, notices, outcome);
            }
        }
    }

    /// Marks the sources that have missed their heartbeat as down, and says when the next may have.
    fn time_out(&mut self, rules: &Rules, proved: ConnectedTime, outcome: &mut Outcome) -> ConnectedTime {
        let mut next = ConnectedTime::NEVER;
        for (id, stream_rules) in rules.streams.entries() {
            if let Some(Trouble { until, .. }) = &mut self.streams[id].trouble {
                until.take_if(|until| *until <= proved);
                next = next.min(until.unwrap_or(ConnectedTime::NEVER));
            }
            let Some(timeout) = stream_rules.heartbeat_timeout.filter(|_| !self.streams[id].down) else { continue };
            match self.streams[id].heard + timeout + rules.lateness {
                due if due <= proved => {
                    self.go_down(id, Loss::Possible, None, outcome);
                    let (trouble, window) =
                        (&mut self.streams[id].trouble, (timeout + rules.lateness).scaled(TIMEOUTS_RECUR));
                    *trouble = Some(Trouble::new(*trouble, TroubleKind::TimingOut, due, window));
                }
                due => next = next.min(due),
            }
        }
        next
    }

    /// The alarms that a repair has refuted. Those that silence may yet bring back are left standing.
    fn retractions(&mut self) -> Vec<Update> {
        let Some(reached) = self.reached.filter(|_| !self.notice_log.in_question.is_empty()) else { return Vec::new() };
        let place = &self.live.place;
        let next = place.first(&self.streams, |_| true).map(|id| &self.streams[id].entries[place.next(id)]);
        if next.is_some_and(|next| !next.is_stamped() || next.ts <= reached) {
            return Vec::new();
        }
        let mut still_due = Vec::new();
        // A hole may yet be filled, but a loss is final.
        if !self.is_cut_off() {
            self.live.clone().advance(reached, &mut still_due);
        }
        let due = still_due.iter().filter(|notice| notice.kind == NoticeKind::Alarm);
        let standing: Vec<_> = self.live.pipelines.iter().flat_map(|it| it.monitor.alarms()).chain(due).collect();
        self.notice_log.retract(&still_due, &standing, place.now.map_or(reached, |now| now.instant.max(reached)))
    }

    fn trim(&mut self, rules: &Rules, history: usize) {
        let mut notices = Vec::new();
        while self.live.place.passed() - self.base.place.passed() > history {
            let behind = |id| self.base.place.next(id) < self.live.place.next(id);
            let Some(stream) = self.base.place.first(&self.streams, behind) else { break };
            self.base.step(stream, &self.streams, rules, &mut notices);
            self.notice_log.close(&mut notices);
        }
        for id in self.streams.ids() {
            let spare =
                self.base.place.next(id).saturating_sub(1).min(self.live.place.next(id).saturating_sub(history));
            let entries = &mut self.streams[id].entries;
            entries.drain(..spare);
            *self.base.place.next_mut(id) -= spare;
            *self.live.place.next_mut(id) -= spare;
            let enough = entries.len().max(history) * 5 / 4 + 4;
            if entries.capacity() > enough && entries.len() <= history + 2 {
                entries.shrink_to(enough);
            }
        }
    }

    /// Takes `live` back to `base`. All that was said since is in question.
    pub(super) fn rewind(&mut self, outcome: &mut Outcome) {
        self.reached = self.reached.max(self.live.place.now.map(|now| now.instant));
        outcome.counters.repairs += u64::from(self.live.place.passed() > self.base.place.passed());
        self.live = self.base.clone();
        self.notice_log.question_all();
    }

    /// Ends the standing alarms of a site that `chosen` picks. The site goes on from anywhere.
    pub fn clear(&mut self, site: usize, chosen: impl Fn(&Notice) -> bool, outcome: &mut Outcome) {
        let alarms: Vec<_> = self.alarms(site).filter(|alarm| chosen(alarm)).cloned().collect();
        if alarms.is_empty() {
            return;
        }
        self.live.pipelines[site].monitor.clear(chosen);
        self.live.place.clear_inconsistency(site);
        // A repair must not reach back past this, or it would raise the alarms again.
        self.base = self.live.clone();
        self.notice_log.close_all();
        self.notice_log.in_question.retain(|emitted| !alarms.iter().any(|alarm| same(alarm, &emitted.notice)));
        let (now, spelling) = (self.live.place.now, self.spelling());
        outcome.updates.extend(alarms.into_iter().map(|notice| {
            let ts = now.map_or(notice.ts, |now| now.instant.max(notice.ts));
            Update::Cleared(Emitted { notice, spelling }, ts)
        }));
        outcome.must_store = true;
    }

    pub fn pipelines(&self) -> &[Pipeline] {
        &self.live.pipelines
    }

    /// The alarms that stand at a site.
    pub fn alarms(&self, site: usize) -> impl Iterator<Item = &Notice> {
        let monitor = &self.live.pipelines[site].monitor;
        let in_question = self.notice_log.standing_in_question().map(|emitted| &emitted.notice);
        let own = |notice: &&Notice| notice.site == monitor.diagnoser().site().name;
        monitor.alarms().iter().chain(in_question.filter(own))
    }

    pub fn is_inconsistent(&self, site: usize) -> bool {
        self.live.place.is_inconsistent(site)
    }

    /// What the site last failed to explain, unless that is too long ago to be kept.
    pub fn last_inconsistency(&self, site: usize) -> Option<&Notice> {
        let name = &self.live.pipelines[site].monitor.diagnoser().site().name;
        self.notice_log.notices().rfind(|notice| notice.kind == NoticeKind::Inconsistent && notice.site == *name)
    }

    fn is_cut_off(&self) -> bool {
        let lost = |(id, stream): (_, &Stream)| {
            stream.before(self.live.place.next(id)).is_some_and(|it| it.then != Loss::None)
        };
        self.streams.entries().any(lost)
    }

    /// Whether something may have been lost since some source's last record.
    pub fn ends_in_doubt(&self) -> bool {
        self.streams.iter().any(|stream| stream.entries.back().is_none_or(|last| last.then != Loss::None))
    }

    /// Why the sites cannot tell what the plant is doing now, if they cannot.
    pub fn blindness(&self, rules: &Rules) -> Option<Blindness> {
        let unheard = self.streams.iter().filter(|stream| stream.entries.is_empty()).count();
        if let Some(trouble) = self.streams.iter().find_map(|stream| stream.trouble.filter(|it| it.lasts())) {
            Some(Blindness::Trouble(trouble.kind))
        } else if self.streams.iter().any(|stream| stream.down) {
            Some(Blindness::SourceDown)
        } else if unheard == self.streams.len() || (unheard > 0 && rules.progress == Progress::Source) {
            Some(Blindness::SourceUnheard)
        } else {
            (self.is_cut_off() || self.live.place.owes_gap).then_some(Blindness::InGap)
        }
    }

    /// How many entries wait for their turn.
    pub fn waiting(&self) -> usize {
        self.streams.iter().map(|stream| stream.entries.len()).sum::<usize>() - self.live.place.passed()
    }

    /// The latest stamp that the sites have taken in.
    pub fn now(&self) -> Option<Stamp> {
        self.live.place.now
    }

    pub fn spelling(&self) -> Spelling {
        self.live.place.spelling()
    }
}
