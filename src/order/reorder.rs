//! Where a numbered message belongs.
//!
//! A number that is behind may be a duplicate, a straggler, a counter that wrapped, or one that started again. The
//! records already known and the stamps tell which.

use super::entry::Entry;
use super::sequence::Number;
use super::stream::Stream;
use super::{Fact, Receipt, Rules, What};
use crate::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    At(Number),
    Duplicate,
    /// It is a duplicate, or else a source without stamps has started again and says the same.
    Ambiguous,
    /// Its stamp is old, and no place is open for it.
    Stale,
}

pub(super) struct Numbered<'a> {
    pub seq: u64,
    pub modulus: Option<u64>,
    /// The earliest of its records.
    pub first: Option<&'a Fact>,
    /// The record whose stamp dates it.
    pub dating: Option<&'a Fact>,
    pub receipt: &'a Receipt,
}

impl Numbered<'_> {
    fn ts(&self) -> Option<Instant> {
        Some(self.dating?.stamp?.instant)
    }

    fn unwrapped(&self, near: Number) -> Number {
        near.nearest(self.seq, self.modulus)
    }

    pub fn slot(&self, stream: &Stream, rules: &Rules) -> Slot {
        let entries = &stream.entries;
        let Some(newest) = entries.iter().rfind(|entry| entry.numbered) else {
            let known = entries.back().map(|last| last.number).filter(|number| number.is_known());
            return Slot::At(self.unwrapped(known.unwrap_or(Number(1, self.seq as i64))));
        };
        // Its stamp says which count it belongs to, and which lap of that count.
        let split = self.ts().map_or(entries.len(), |ts| {
            let earlier = |entry: &Entry| entry.bounds_earlier() && entry.ts <= ts;
            if newest.ts <= ts { entries.len() } else { entries.iter().rposition(earlier).map_or(0, |at| at + 1) }
        });
        let earlier = entries.range(..split).rfind(|entry| entry.numbered);
        let later = entries.range(split..).find(|entry| entry.numbered);
        let candidates = [earlier, later, Some(newest)].map(|near| near.map(|near| self.unwrapped(near.number)));
        let candidates = || candidates.into_iter().flatten();
        let repeated = candidates().find_map(|number| self.repeats(number, stream, newest, rules));
        let open = || candidates().find(|&number| self.fits(number, stream, rules)).map(Slot::At);
        repeated.or_else(open).unwrap_or_else(|| match self.ts() {
            Some(ts) if ts > newest.ts => self.restarted(newest),
            _ if self.receipt.redelivered && self.ts().is_some() => Slot::Duplicate,
            Some(ts) if ts < newest.ts || self.is_known(stream) => Slot::Stale,
            _ => self.restarted(newest),
        })
    }

    /// Whether its first record has come before, under any number.
    fn is_known(&self, stream: &Stream) -> bool {
        self.first.is_some_and(|first| stream.entries.iter().any(|entry| entry.says(first)))
    }

    fn restarted(&self, newest: &Entry) -> Slot {
        Slot::At(Number(newest.number.0.saturating_add(1), self.seq as i64))
    }

    fn repeats(&self, number: Number, stream: &Stream, newest: &Entry, rules: &Rules) -> Option<Slot> {
        let known = stream.entries.get(stream.entries.partition_point(|entry| entry.number < number))?;
        if known.number != number || !self.first.map_or(known.what.is_none(), |first| known.says(first)) {
            return None;
        }
        let prompt = self.receipt.redelivered || self.receipt.at <= known.arrived + rules.lateness;
        Some(match known.what {
            _ if self.ts().is_some() || prompt || number == newest.number => Slot::Duplicate,
            Some(What::Start) => self.restarted(newest),
            _ => Slot::Ambiguous,
        })
    }

    /// Whether `number` is free, and the stamps around it allow it.
    fn fits(&self, number: Number, stream: &Stream, rules: &Rules) -> bool {
        let position = stream.entries.partition_point(|entry| entry.number < number);
        let next = stream.entries.get(position);
        if next.is_some_and(|next| next.number == number) {
            return false;
        }
        let previous = stream.entries.range(..position).rfind(|entry| entry.numbered);
        let Some(ts) = self.ts() else {
            return previous.is_some() || next.is_some_and(|next| self.receipt.at <= next.arrived + rules.lateness);
        };
        let in_order = |one: Instant, other: Instant, slack: Duration| one <= other + slack;
        let bound = stream.entries.range(position..).find(|entry| entry.bounds_earlier());
        let may_be_old = self.dating.is_some_and(|fact| fact.what == What::Time || fact.restates);
        let after_previous = previous.is_none_or(|previous| {
            in_order(previous.ts, ts, rules.slack())
                || (number.follows(previous.number) && next.is_none_or(|_| may_be_old))
                || (may_be_old && number.0 == previous.number.0)
        });
        let upper = bound.or(next.filter(|_| previous.is_none()));
        after_previous && upper.is_none_or(|upper| in_order(ts, upper.ts, rules.slack()))
    }
}
