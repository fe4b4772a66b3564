//! Puts what a source reports in its place in a partition, and starts a repair if the sites have gone past that place.

use super::entry::{Entry, Loss};
use super::gaps::Insertion;
use super::reorder::{Numbered, Slot};
use super::sequence::Number;
use super::trouble::{Trouble, TroubleKind};
use super::watermark::Watermark;
use super::{Fact, Outcome, Partition, Receipt, Report, Rules, StreamId, What};
use crate::records::Stamp;
use crate::time::{Duration, Instant};

const TICK: Duration = Duration::from_nanos(1);
/// A source that sends two bad messages within this time is taken to keep doing so.
const UNREADABLE_RECURS: Duration = Duration::from_millis(60_000);

impl Partition {
    /// Takes in a report. Nothing is concluded from it before [`Partition::settle`].
    pub fn take(&mut self, id: StreamId, report: &Report, receipt: &Receipt, rules: &Rules, outcome: &mut Outcome) {
        let (down, unqueued) = (self.streams[id].down, self.streams[id].unqueued);
        let mut insertion = Insertion { partition: self, id, receipt, rules, outcome };
        match report {
            Report::Records { seq, facts } => {
                insertion.records(*seq, facts);
                // What was sent at QoS 0 after a message that was queued is lost too.
                if unqueued && receipt.queued && receipt.packet.is_some() {
                    self.lose(id, Loss::Possible, None, outcome);
                }
            }
            Report::Doubt => insertion.interrupt(Loss::Possible),
            Report::Unreadable => {
                insertion.interrupt(Loss::Possible);
                let trouble = &mut self.streams[id].trouble;
                *trouble = Some(Trouble::new(*trouble, TroubleKind::Unreadable, receipt.at, UNREADABLE_RECURS));
            }
            Report::Overflow => insertion.overflow(),
            Report::Reconnected if !unqueued => {}
            Report::Reconnected | Report::SessionLost => {
                let since = insertion.known_through();
                self.lose(id, Loss::Possible, since, outcome);
            }
            Report::Lost => insertion.interrupt(Loss::Certain),
            Report::Interrupted => self.go_down(id, Loss::Certain, None, outcome),
            Report::Down => {
                let earliest =
                    |watermark: Watermark| watermark.time(receipt.at) - rules.lateness - rules.streams[id].will_delay;
                let died = insertion.known_through().min(insertion.partition.streams[id].watermark.map(earliest));
                self.go_down(id, Loss::Certain, died, outcome);
            }
            Report::Up if down => {
                insertion.mark_alive();
                insertion.resume();
            }
            Report::Up => {}
        }
    }
}

impl Insertion<'_> {
    fn records(&mut self, seq: Option<u64>, facts: &[Fact]) {
        self.mark_alive();
        let stream = &mut self.partition.streams[self.id];
        stream.unqueued |= self.receipt.packet.is_none();
        stream.trouble.iter_mut().for_each(|trouble| trouble.is_fresh = false);
        let mut facts: Vec<_> = facts.iter().collect();
        if facts.iter().all(|fact| fact.stamp.is_some()) {
            facts.sort_by_key(|fact| fact.stamp.map(|stamp| stamp.instant));
        }
        let newest =
            self.partition.streams[self.id].entries.iter().rfind(|entry| !entry.is_mark()).map(|entry| entry.ts);
        let mut placed = false;
        match seq {
            Some(seq) => placed = self.numbered(seq, &facts),
            None => facts.iter().for_each(|fact| placed |= self.unnumbered(fact)),
        }
        let Some(Fact { stamp: Some(stamp), what, restates, .. }) = facts.last().filter(|_| placed) else { return };
        // A stamp that runs backwards or is sent again says nothing about the time.
        let tells_time = match what {
            _ if *restates => Some(stamp.instant) > newest,
            What::Bad(_) => Some(stamp.instant) > newest,
            What::Time => Some(stamp.instant) >= newest,
            _ => true,
        };
        if tells_time {
            self.set_watermark(stamp.instant);
        }
    }

    fn mark_alive(&mut self) {
        let stream = &mut self.partition.streams[self.id];
        (stream.heard, stream.down) = (self.receipt.at, false);
    }

    /// A record that is on time sets the time for all sources. One that is not shows how far its own is behind.
    fn set_watermark(&mut self, ts: Instant) {
        let Receipt { at, wall, queued, .. } = *self.receipt;
        let on_time = wall - ts <= self.rules.lateness;
        // A source that promises heartbeats proves its own silence, so its death cannot be taken for a fault.
        let watermarked = self.rules.streams.entries().filter(|(_, rules)| rules.heartbeat_timeout.is_none());
        for (id, _) in watermarked.filter(|_| self.rules.follows_wall()) {
            let watermark = &mut self.partition.streams[id].watermark;
            if id == self.id
                || watermark.is_none_or(|watermark| !watermark.lags && (on_time || watermark.time(at) < ts))
            {
                Watermark::set(watermark, if on_time { wall } else { ts }, at, id == self.id && !on_time && !queued);
            }
        }
        if let Some(watermark) = &mut self.partition.streams[self.id].watermark {
            watermark.note_lag(wall - ts, queued, self.rules.lateness);
        }
    }

    fn entry(&self, fact: &Fact, position: usize) -> Entry {
        let most_ahead = self.rules.follows_wall().then(|| self.rules.lateness + self.rules.slack());
        Entry::record(fact, self.partition.streams[self.id].before(position), self.receipt, most_ahead)
    }

    /// Says whether the message was put in place.
    fn numbered(&mut self, seq: u64, facts: &[&Fact]) -> bool {
        let modulus = self.rules.streams[self.id].modulus;
        let dating = facts.iter().find(|fact| !fact.restates).or(facts.last()).copied();
        let message = Numbered { seq, modulus, first: facts.first().copied(), dating, receipt: self.receipt };
        let count = facts.len() as u64;
        match message.slot(&self.partition.streams[self.id], self.rules) {
            Slot::At(number) => return self.insert_numbered(number, facts),
            Slot::Duplicate => self.outcome.counters.duplicates += count,
            Slot::Ambiguous => {
                self.outcome.counters.duplicates += count;
                self.interrupt(Loss::Certain);
            }
            Slot::Stale => {
                self.count_too_late(count);
                self.interrupt(Loss::Possible);
            }
        }
        false
    }

    fn insert_numbered(&mut self, number: Number, facts: &[&Fact]) -> bool {
        let (stream, floor) = (&self.partition.streams[self.id], self.partition.base.place.next(self.id));
        // Nearly every message comes in turn, and a search through a long history misses the cache at each step.
        let end = match stream.entries.back().is_some_and(|last| last.number < number) {
            true => stream.entries.len(),
            false => stream.entries.partition_point(|entry| entry.number < number),
        };
        if end < floor {
            // Either a gap stands for it already, or it is from before the sites began to watch.
            if self.receipt.redelivered {
                self.outcome.counters.duplicates += facts.len() as u64;
            } else {
                self.count_too_late(facts.len() as u64);
                self.interrupt(Loss::Possible);
            }
            return false;
        }
        let ts = facts.iter().find(|fact| !fact.restates).and_then(|fact| fact.stamp).map(|stamp| stamp.instant);
        let position = self.drop_marks(end, number, ts);
        let stream = &self.partition.streams[self.id];
        let previous = stream.before(position);
        let mut entries: Vec<_> = facts.iter().map(|fact| self.entry(fact, position)).collect();
        for (entry, fact) in entries.iter_mut().zip(facts) {
            if let Some(previous) = previous.filter(|it| fact.restates && entry.is_stamped() && entry.ts <= it.ts) {
                (entry.ts, entry.redated) = (previous.ts, true);
            }
        }
        if entries.is_empty() {
            entries.push(Entry::after(previous, self.receipt.at));
        }
        entries.iter_mut().for_each(|entry| (entry.number, entry.numbered) = (number, true));
        let moves_gap =
            previous.filter(|previous| stream.has_gap(position) || entries[0].after_gap || entries[0].skips(previous));
        let since = moves_gap.map_or(entries[0].ts, |previous| previous.ts - TICK);
        self.insert(position, entries, since);
        let followers = self.partition.streams[self.id].entries.range_mut(position..);
        followers.take_while(|entry| entry.number <= number).for_each(|entry| entry.number = number);
        true
    }

    /// Removes the marks before `end` that a message's number overrules, and says where the message goes.
    fn drop_marks(&mut self, mut end: usize, number: Number, ts: Option<Instant>) -> usize {
        let (entries, floor) = (&self.partition.streams[self.id].entries, self.partition.base.place.next(self.id));
        let start = entries.range(..end).rposition(|entry| entry.numbered).map_or(0, |at| at + 1).max(floor);
        let is_later = |entry: &Entry| ts.is_some_and(|ts| entry.ts > ts);
        let Some(previous) = entries.range(..end).next_back().filter(|_| start < end) else { return end };
        let certain = entries.range(start..end).any(|entry| entry.then == Loss::Certain);
        let overruled = previous.number.is_known() && !(certain && number.follows(previous.number));
        for position in (start..end).rev() {
            let entry = &self.partition.streams[self.id].entries[position];
            if entry.is_mark() && (overruled || is_later(entry)) {
                if position < self.partition.live.place.next(self.id) {
                    self.partition.rewind(self.outcome);
                }
                self.partition.streams[self.id].entries.remove(position);
                end -= 1;
            }
        }
        end - self.partition.streams[self.id]
            .entries
            .range(start..end)
            .rev()
            .take_while(|entry| is_later(entry))
            .count()
    }

    fn unnumbered(&mut self, fact: &Fact) -> bool {
        let stream = &self.partition.streams[self.id];
        let Receipt { redelivered, packet, .. } = *self.receipt;
        let position = fact.stamp.map_or(stream.entries.len(), |stamp| stream.after_stamp(stamp.instant));
        let mut entry = self.entry(fact, position);
        let resent = |known: &Entry| known.packet == packet && known.arrived != entry.arrived && known.says(fact);
        let mut same_stamp = stream.entries.range(..position).rev().take_while(|known| known.ts == entry.ts);
        let has_equal = fact.stamp.is_some() && fact.what != What::Time && same_stamp.any(|known| known.says(fact));
        let overtaken = stream.entries.range(position..).any(|later| !later.is_mark());
        let too_old = position < self.partition.base.place.next(self.id);
        if (has_equal && overtaken) || (redelivered && (too_old || stream.entries.iter().rev().any(resent))) {
            self.outcome.counters.duplicates += 1;
            return false;
        }
        if self.is_stale_restatement(fact, position) {
            self.insert_redated(fact);
            return false;
        }
        if fact.what == What::Time && position < self.partition.live.place.next(self.id) {
            self.outcome.counters.late += 1;
            return false;
        }
        if too_old {
            self.count_too_late(1);
            self.partition.reopen(self.id, position, entry.ts, self.outcome);
            self.interrupt(Loss::Possible);
            if let What::Bad(_) = fact.what {
                self.insert_redated(fact);
            }
            return false;
        }
        entry.maybe_duplicate = has_equal && matches!(fact.what, What::Event(_));
        // The host's clock only guessed where the last gap ended. A record knows.
        if position.checked_sub(1).is_some_and(|previous| stream.ends_gap_by_guess(previous)) {
            self.partition.streams[self.id].entries[position - 1].then = Loss::Possible;
        }
        self.insert_unnumbered(position, entry);
        true
    }

    /// Whether a record's turn has passed, and yet nothing happened at its stamp that the sites have missed.
    fn is_stale_restatement(&self, fact: &Fact, position: usize) -> bool {
        let (stream, live) = (&self.partition.streams[self.id], &self.partition.live.place);
        let Some(Stamp { instant: ts, .. }) = fact.stamp else { return false };
        let would_end_gap = |last: &Entry| last.ts >= ts && (fact.after_gap || last.then != Loss::None);
        let is_old = position < live.next(self.id)
            || live.is_beyond(ts, self.id, &self.partition.streams)
            || stream.entries.back().is_some_and(would_end_gap);
        is_old
            && match fact.what {
                What::Time => fact.restates || fact.after_gap,
                _ => fact.restates && stream.agrees_from(position, &fact.what),
            }
    }

    /// Takes a record in as of now, whatever its stamp. After a gap, the sites need even an old value afresh.
    fn insert_redated(&mut self, fact: &Fact) {
        if fact.what == What::Time && !fact.after_gap {
            return;
        }
        let (stream, live) = (&self.partition.streams[self.id], &self.partition.live.place);
        let gap = stream.entries.back().filter(|last| fact.after_gap || last.then != Loss::None);
        let previous = gap.or(stream.before(live.next(self.id))).map(|previous| previous.ts);
        let mut entry = Entry { redated: true, ..self.entry(fact, stream.entries.len()) };
        entry.ts = previous.into_iter().chain(live.now.map(|now| now.instant)).fold(entry.ts, Instant::max);
        self.insert_unnumbered(stream.after_stamp(entry.ts), entry);
    }

    fn insert_unnumbered(&mut self, position: usize, mut entry: Entry) {
        let stream = &self.partition.streams[self.id];
        let previous = stream.before(position);
        // Inside a gap, one record does not show that there were no others.
        if let Some(next) = stream.entries.get(position) {
            entry.then = previous.map_or(Loss::None, |previous| previous.then);
            entry.after_gap |= next.after_gap;
        }
        entry.number = previous.map(|previous| previous.number).unwrap_or_default();
        let since = match previous {
            Some(previous) if previous.then != Loss::None => previous.ts,
            Some(previous) if entry.after_gap => previous.ts - TICK,
            _ => entry.ts,
        };
        self.insert(position, vec![entry], since);
    }

    fn insert(&mut self, position: usize, mut entries: Vec<Entry>, since: Instant) {
        let partition = &mut *self.partition;
        let (first, count) = (&entries[0], entries.len() as u64);
        let overdue = |place: &super::cursor::Place| {
            first.is_stamped() && !first.redated && place.is_beyond(first.ts, self.id, &partition.streams)
        };
        if overdue(&partition.base.place) {
            self.outcome.counters.too_late += count;
            self.outcome.counters.late += count;
            // A tag that has gone bad stays so, however late that is heard.
            entries.iter_mut().for_each(|entry| drop(entry.what.take_if(|what| !matches!(what, What::Bad(_)))));
        } else if position < partition.live.place.next(self.id) || overdue(&partition.live.place) {
            self.outcome.counters.late += count;
        }
        partition.reopen(self.id, position, since, self.outcome);
        for (offset, entry) in entries.into_iter().enumerate() {
            partition.streams[self.id].entries.insert(position + offset, entry);
        }
    }

    fn count_too_late(&mut self, count: u64) {
        self.outcome.counters.late += count;
        self.outcome.counters.too_late += count;
    }
}
