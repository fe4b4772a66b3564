//! Dates as machines and spreadsheets spell them. What is ambiguous is refused, with the setting that would decide it.

mod scanner;
#[cfg(test)]
mod tests;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use scanner::{Clock, Day, SECOND, Scanner};

use super::{Spelling, Stamp};
use crate::error::{Error, Result};
use crate::model::{DateOrder, Input};
use crate::text::Excerpted;
use crate::time::Instant;

/// Reads the dates of one source, in their order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dates {
    zone: Option<TimeZone>,
    /// As set, or as shown by the first date that can be read only one way.
    pub order: Option<DateOrder>,
    /// The last local time read. It tells apart the two passes through the hour that clocks repeat.
    last: Option<Instant>,
    minute: Minute,
}

/// The last RFC 3339 date, less its seconds. Most dates differ from the one before only there.
#[derive(Clone, Debug, Default)]
struct Minute {
    /// Like `2026-03-01T08:00:`.
    head: [u8; 17],
    zone: String,
    start: Instant,
    offset: i32,
}

impl Dates {
    pub fn new(input: &Input) -> Self {
        Self { zone: input.time_zone.clone().map(|zone| zone.0), order: input.date_order, ..Self::default() }
    }

    /// The date, if it is spelt as the last one was up to its seconds.
    #[inline]
    pub fn in_last_minute(&self, text: &str) -> Option<Stamp> {
        let (head, rest) = text.as_bytes().split_first_chunk()?;
        let (nanos, decimals, zone) = Scanner(rest).seconds().filter(|_| *head == self.minute.head)?;
        let Minute { start, offset, .. } = self.minute;
        (zone.iter().eq(self.minute.zone.as_bytes()))
            .then(|| Stamp { instant: start + nanos, spelling: Spelling::Date { offset, decimals } })
    }

    fn note_minute(&mut self, text: &str, stamp: Stamp, offset: Offset) {
        if let Some((head @ [_, _, _, _, b'-', _, _, b'-', _, _, _, _, _, b':', _, _, b':'], rest)) =
            text.as_bytes().split_first_chunk()
            && let Some((nanos, _, zone)) = Scanner(rest).seconds()
        {
            let minute = &mut self.minute;
            (minute.head, minute.start, minute.offset) = (*head, stamp.instant - nanos, offset.seconds());
            text[text.len() - zone.len()..].clone_into(&mut minute.zone);
        }
    }

    pub fn read(&mut self, text: &str) -> Result<Stamp> {
        let bad = |cause: &str| Error::input(format!("bad stamp `{}`: {cause}", Excerpted(text)));
        let Some((day, clock, offset)) = Scanner(text.as_bytes()).date() else {
            return Scanner(text.as_bytes()).time_alone().ok_or_else(|| {
                bad("it is neither a number nor a date").help("a date looks like 2026-03-01T08:00:00.250Z")
            });
        };
        let (year, month, day) = self.settle(day).ok_or_else(|| {
            bad("the day and the month could be either way round")
                .help("set `date_order = \"dmy\"` or `date_order = \"mdy\"` under [input] in the model")
        })?;
        let local = civil(year, month, day, &clock).ok_or_else(|| bad("there is no such day or time"))?;
        let stamp = |offset: Offset| {
            let nanos = offset.to_timestamp(local).ok().and_then(|at| i64::try_from(at.as_nanosecond()).ok());
            let instant = Instant::from_nanos(nanos.ok_or_else(|| bad("the year must be from 1678 to 2261"))?);
            Ok(Stamp { instant, spelling: Spelling::Date { offset: offset.seconds(), decimals: clock.decimals } })
        };
        if let Some(offset) = offset {
            return stamp(offset).inspect(|&stamp| self.note_minute(text, stamp, offset));
        }
        let zone = self.zone.as_ref().ok_or_else(|| {
            bad("it has no time zone")
                .help("set `time_zone` under [input] in the model, like \"UTC\" or \"Europe/Berlin\"")
        })?;
        let fixed_advice = "a fixed `time_zone` under [input], like \"+01:00\", decides it";
        let stamp = match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => stamp(offset)?,
            AmbiguousOffset::Gap { .. } => return Err(bad("the clocks skipped this time").help(fixed_advice)),
            AmbiguousOffset::Fold { before, after } => {
                let reach = i64::from(before.seconds() - after.seconds()) * SECOND / 2;
                let near = |stamp: &Stamp| {
                    self.last.is_some_and(|last| (stamp.instant - last).as_nanos().saturating_abs() < reach)
                };
                let nearest = [stamp(before)?, stamp(after)?].into_iter().find(near);
                nearest.ok_or_else(|| bad("the clocks showed this time twice").help(fixed_advice))?
            }
        };
        self.last = Some(stamp.instant);
        Ok(stamp)
    }

    fn settle(&mut self, day: Day) -> Option<(u32, u32, u32)> {
        let (year, first, second) = match day {
            Day::Certain { year, month, day } => return Some((year, month, day)),
            Day::EitherOrder { year, first, second } => (year, first, second),
        };
        self.order = self.order.or(match (first, second) {
            (13..=31, ..=12) => Some(DateOrder::Dmy),
            (..=12, 13..=31) => Some(DateOrder::Mdy),
            _ => None,
        });
        match self.order {
            Some(DateOrder::Dmy) => Some((year, second, first)),
            Some(DateOrder::Mdy) => Some((year, first, second)),
            None => (first == second || first.max(second) > 12).then_some((year, first, second)),
        }
    }
}

fn civil(year: u32, month: u32, day: u32, clock: &Clock) -> Option<DateTime> {
    // A leap second is the last one again, as in Unix time.
    let second = if clock.second == 60 { 59 } else { clock.second };
    let [month, day, hour, minute, second] = [month, day, clock.hour, clock.minute, second].map(|n| n.min(99) as i8);
    DateTime::new(year.try_into().ok()?, month, day, hour, minute, second, clock.nanos as i32).ok()
}
