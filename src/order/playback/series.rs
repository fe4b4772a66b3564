//! Tells a recording that was exported tag by tag, or newest first, from one whose clock was set back.

use crate::id::Id;
use crate::model::Plant;
use crate::records::{Body, Reading};
use crate::time::Instant;

/// Follows the stamps of each series: the values of one tag, or else all the events.
pub(super) struct Series {
    /// The last stamp of each tag, and then that of the events.
    last: Vec<Option<Instant>>,
    present: Option<usize>,
    previous: Option<Instant>,
    /// How often the stamp grew, and how often it shrank: from one record to the next, and within a series.
    overall: [u64; 2],
    within: [u64; 2],
    /// Some series comes in more than one piece.
    is_interleaved: bool,
    is_numbered: bool,
}

impl Series {
    pub fn new(plant: &Plant) -> Self {
        let last = vec![None; plant.signals.tags.len() + 1];
        Self {
            last,
            present: None,
            previous: None,
            overall: [0; 2],
            within: [0; 2],
            is_interleaved: false,
            is_numbered: false,
        }
    }

    /// Unless it is to be followed `in_full`, a recording that is plainly no export costs next to nothing.
    #[inline]
    pub fn note(&mut self, at: Instant, reading: &Reading, in_full: bool) {
        if !in_full && self.is_interleaved && self.overall[0] > 0 {
            return;
        }
        let count = |counts: &mut [u64; 2], before: Option<Instant>| {
            before.filter(|&before| before != at).into_iter().for_each(|before| counts[usize::from(at < before)] += 1);
        };
        count(&mut self.overall, self.previous.replace(at));
        self.is_numbered |= reading.record.seq.is_some();
        let series = match (reading.tag(), &reading.record.body) {
            (Some(tag), _) => tag.index(),
            (None, Body::OtherTag | Body::OtherEvent(_)) => return,
            (None, _) => self.last.len() - 1,
        };
        let before = self.last[series].replace(at);
        self.is_interleaved |= self.present.replace(series) != Some(series) && before.is_some();
        count(&mut self.within, before);
    }

    /// Whether each series by itself runs one way, and no `seq` claims an order.
    pub fn can_be_sorted(&self) -> bool {
        !self.is_numbered && (self.within[1] == 0 || self.is_newest_first())
    }

    /// A single step back is likelier to be a slip.
    pub fn is_newest_first(&self) -> bool {
        self.within[0] == 0 && self.within[1] > 0 && self.overall[1] >= 2
    }

    /// Whether it is plainly not in the order in which things happened.
    pub fn is_an_export(&self, is_capture: bool) -> bool {
        let is_by_tag =
            !is_capture && !self.is_interleaved && self.overall[1] > 0 && self.within[0] + self.within[1] >= 2;
        let is_of_tags = self.last.last() == Some(&None);
        self.can_be_sorted() && (is_by_tag && is_of_tags || self.overall[0] == 0 && self.overall[1] >= 2)
    }
}
