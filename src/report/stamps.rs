//! Stamps, worded for a reader.

use crate::records::Spelling;
use crate::time::Instant;

/// The day and the time of day of a stamp that is a date.
pub(super) fn day_and_time(spelling: Spelling, at: Instant) -> Option<(String, String)> {
    let text = spelling.write(at);
    let (day, time) = text.split_once('T')?;
    Some((day.into(), time.chars().take_while(|c| !"Z+-".contains(*c)).collect()))
}

/// A stamp, without its day if that is the day of `anchor`.
pub(crate) fn stamp_near(spelling: Spelling, at: Instant, anchor: Instant) -> String {
    match day_and_time(spelling, at).zip(day_and_time(spelling, anchor)) {
        Some(((day, time), (same, _))) if day == same => time,
        Some(((day, time), _)) => format!("{day} {time}"),
        None => spelling.in_words(at),
    }
}
