//! Opens and closes the gaps in a stream, and takes the sites back if they have gone past one.

use super::entry::{Entry, Loss};
use super::watermark::Watermark;
use super::{ConnectedTime, Outcome, Partition, Receipt, Rules, StreamId};
use crate::time::Instant;

/// One report on its way into a partition.
pub(super) struct Insertion<'a> {
    pub partition: &'a mut Partition,
    pub id: StreamId,
    pub receipt: &'a Receipt,
    pub rules: &'a Rules,
    pub outcome: &'a mut Outcome,
}

impl Partition {
    pub(super) fn go_down(&mut self, id: StreamId, loss: Loss, since: Option<Instant>, outcome: &mut Outcome) {
        self.lose(id, loss, since, outcome);
        self.streams[id].down = true;
        outcome.must_store = true;
    }

    /// Opens a gap at the end of a stream, from its last entry or from `since`, whichever is later.
    pub(super) fn lose(&mut self, id: StreamId, loss: Loss, since: Option<Instant>, outcome: &mut Outcome) {
        let (stream, spelling) = (&mut self.streams[id], self.live.place.spelling());
        let length = stream.entries.len();
        // A gap that has not been passed yet just grows, so a flood of bad messages takes no room.
        if length > self.live.place.next(id) && stream.ends_gap_by_guess(length - 1) {
            stream.entries.pop_back();
        }
        if let Some(last) = stream.entries.back_mut().filter(|last| last.then != Loss::None) {
            last.then = last.then.max(loss);
            return;
        }
        let mut mark = Entry { then: loss, ..Entry::after(stream.entries.back(), ConnectedTime::AT_ONCE) };
        if let Some(since) = since.filter(|&since| since > mark.ts) {
            (mark.ts, mark.spelling) = (since, Some(spelling));
        }
        self.reopen(id, self.streams[id].entries.len(), mark.ts, outcome);
        self.streams[id].entries.push_back(mark);
    }

    /// Prepares for a change at `position`, which bears on all that came after the stamp `since`.
    pub(super) fn reopen(&mut self, id: StreamId, position: usize, since: Instant, outcome: &mut Outcome) {
        let [base, live] = [&self.base.place, &self.live.place].map(|place| {
            position < place.next(id) || (position == place.next(id) && place.is_beyond(since, id, &self.streams))
        });
        if base {
            self.base.lose_track();
        }
        if base || live {
            self.rewind(outcome);
        }
    }
}

impl Insertion<'_> {
    /// The stamp through which the source's silence has been proved, or relied on.
    pub fn known_through(&self) -> Option<Instant> {
        let watermark = self.partition.streams[self.id].watermark?;
        let relied_on = self.partition.now().map(|now| now.instant).max(self.partition.reached);
        watermark.silent_through(self.receipt.proved, self.rules.lateness).max(relied_on)
    }

    /// Something may have been lost between what is known and now.
    pub fn interrupt(&mut self, loss: Loss) {
        self.partition.lose(self.id, loss, self.known_through(), self.outcome);
        if !self.partition.streams[self.id].down {
            self.resume();
        }
    }

    pub fn overflow(&mut self) {
        let unproved = self.partition.live.place.next(self.id);
        let entries = &mut self.partition.streams[self.id].entries;
        if entries.back().is_some_and(|last| !last.number.is_known()) {
            let mark = Entry::after(unproved.checked_sub(1).map(|last| &entries[last]), ConnectedTime::AT_ONCE);
            entries.insert(unproved, mark);
            entries.range_mut(unproved..).for_each(|entry| entry.then = entry.then.max(Loss::Possible));
        }
        self.interrupt(Loss::Possible);
    }

    /// Ends the gap at the end of the stream, if the host's clock can say when. Otherwise the next record will.
    pub fn resume(&mut self) {
        let (Receipt { at, wall, .. }, spelling) = (*self.receipt, self.partition.spelling());
        let stream = &mut self.partition.streams[self.id];
        let Some(watermark) = stream.watermark else { return };
        let mark = Entry::after(stream.entries.back(), at);
        stream.entries.push_back(Entry { ts: mark.ts.max(wall), spelling: Some(spelling), ..mark });
        Watermark::set(&mut stream.watermark, wall, at, watermark.lags);
    }
}
