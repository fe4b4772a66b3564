//! Reads a recording in the order of time. `replay` and `learn` both drive this.

mod clocks;
mod series;
mod sort;

use std::io::Read;
use std::sync::Arc;

use self::clocks::Clocks;
use self::series::Series;
use self::sort::Sorter;
use super::sequence::Decoder;
use crate::error::{Error, Place, Result};
use crate::model::Plant;
use crate::records::{Body, Log, LogFormat, LogOptions, Reading, Spelling, Stamp, Vocabulary};
use crate::text::counted;
use crate::time::{Duration, Instant};

/// How a recording is read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Playback<'a> {
    /// What messages call the recording.
    pub name: &'a str,
    pub format: Option<LogFormat>,
    /// The `{plant}` to take from a capture.
    pub plant: Option<&'a str>,
    /// Whether a bad line is a warning and a gap, instead of the end.
    pub skip_bad_lines: bool,
    pub jitter: Duration,
    /// A longer time with no record is a gap.
    pub heartbeat_timeout: Option<Duration>,
    pub order: Order,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Order {
    /// As written, unless the recording turns out not to be in the order of time.
    Hoped,
    /// By time, unless sorting could hide a clock that was set back.
    Sorted,
    /// As written. A stamp that runs backwards is a bad line.
    #[default]
    Written,
}

/// One reading in its place.
pub(crate) struct Played<'a> {
    pub stamp: Stamp,
    pub reading: &'a Reading,
    pub after_gap: bool,
    /// Its stamp lies in the past, which does no harm since it is no event.
    pub is_late: bool,
    pub line: u64,
    /// The `{plant}` of a capture.
    pub plant: Option<&'a str>,
}

pub(crate) trait Listener {
    fn take(&mut self, played: Played) -> Result<()>;
    fn warn(&mut self, warning: Error) -> Result<()>;
}

#[derive(Default)]
pub(crate) struct Tally {
    /// Some of the tags that came and that no signal reads.
    pub unread_tags: Vec<String>,
    /// How often no record came within the heartbeat timeout.
    pub timeouts: u64,
    /// The last line could not be read.
    pub ends_unread: bool,
    pub records: u64,
    pub duplicates: u64,
    pub bad_lines: u64,
}

/// Reads a file in each order in turn, until one serves. What an `attempt` has concluded must be thrown away if it
/// gives `None`.
pub(crate) fn in_some_order<T>(mut attempt: impl FnMut(Order) -> Result<Option<T>>) -> Result<T> {
    let mut attempts = [Order::Hoped, Order::Sorted, Order::Written].into_iter();
    attempts.find_map(|order| attempt(order).transpose()).expect("the written order always serves")
}

impl Playback<'_> {
    pub fn place(&self, line: u64) -> Place {
        Place { file: self.name.to_owned(), line, excerpt: None }
    }

    /// `None` if the recording cannot be read in this order.
    pub fn play(&self, plant: &Arc<Plant>, reader: impl Read, listener: &mut impl Listener) -> Result<Option<Tally>> {
        let new_decoder = || Decoder::new(Arc::new(Vocabulary::new(plant.clone())), Arc::new(plant.input.clone()));
        let options =
            LogOptions { format: self.format, timed: plant.is_timed(), words: plant.record_words(), plant: self.plant };
        let mut log = Log::new(reader, &plant.input, options).map_err(|error| error.at(self.place(1)))?;
        let mut cursor = Cursor {
            playback: self,
            is_timed: plant.is_timed(),
            last: None,
            now: None,
            after_bad_line: false,
            tally: Tally::default(),
        };
        let (mut decoder, mut clocks, mut series) = (new_decoder(), Clocks::default(), Series::new(plant));
        let mut sorter = (self.order == Order::Sorted).then(Sorter::default);
        loop {
            let decoded = decoder.read(&mut log).and_then(|decoded| match decoded {
                Some(decoded) if decoded.arrival.is_some() => Ok(Some((clocks.latest(&decoded)?, decoded))),
                other => Ok(other.map(|decoded| (Some(Instant::from_nanos(i64::MAX)), decoded))),
            });
            let (latest, decoded) = match decoded {
                Ok(Some(decoded)) => decoded,
                Ok(None) => break,
                Err(error) => {
                    cursor.bad_line(error, log.line, log.can_go_on(), listener)?;
                    sorter.iter_mut().for_each(Sorter::miss_line);
                    continue;
                }
            };
            for warning in decoded.warnings {
                listener.warn(warning.at(self.place(log.line)))?;
            }
            cursor.tally.records += decoded.duplicates;
            cursor.tally.duplicates += decoded.duplicates;
            for reading in decoded.readings {
                cursor.tally.records += u64::from(!reading.continues);
                let Some(latest) = latest else { continue };
                let mut stamp = cursor.stamp_of(reading);
                stamp.instant = stamp.instant.min(latest);
                series.note(stamp.instant, reading, sorter.is_some());
                if let Some(sorter) = &mut sorter {
                    sorter.push(stamp, log.line, reading)?;
                } else if !cursor.take(stamp, reading, log.line, log.topics.plant.as_deref(), listener)? {
                    return Ok(None);
                }
            }
        }
        let is_capture = log.is_capture();
        if self.order == Order::Hoped && plant.is_timed() && series.is_an_export(is_capture) {
            return Ok(None);
        }
        if let Some(sorter) = sorter {
            // These flags say what to do about a few stray stamps.
            let expects_strays = self.skip_bad_lines || self.jitter > Duration::ZERO || is_capture;
            if !series.can_be_sorted() || expects_strays && !series.is_an_export(is_capture) {
                return Ok(None);
            }
            listener.warn(Error::input(format!("{} is not in the order of time, so it was sorted", self.name)))?;
            let mut decoder = new_decoder();
            cursor.after_bad_line = false;
            sorter.drain(series.is_newest_first(), |readings, lines| {
                decoder.put_in_effect(readings);
                readings.iter().zip(lines).try_for_each(|(reading, &line)| {
                    let stamp = cursor.stamp_of(reading);
                    cursor.take(stamp, reading, line, log.topics.plant.as_deref(), listener).map(drop)
                })
            })?;
        }
        self.doubts(&log, plant).into_iter().try_for_each(|doubt| listener.warn(doubt))?;
        Ok(Some(Tally {
            unread_tags: decoder.unread_tags().map(str::to_owned).collect(),
            ends_unread: cursor.after_bad_line,
            ..cursor.tally
        }))
    }

    /// What was passed over, or guessed.
    fn doubts(&self, log: &Log, plant: &Plant) -> Vec<Error> {
        let (name, mut doubts) = (self.name, Vec::new());
        if log.title_lines > 0 {
            let lines = if log.title_lines == 1 { "the line".into() } else { format!("the {} lines", log.title_lines) };
            doubts.push(Error::input(format!("{name}: took {lines} above the header for a title")));
        }
        if log.notes > 0 {
            doubts.push(Error::input(format!("{name}: took {} with no stamp for notes", counted(log.notes, "row"))));
        }
        // Names in ASCII are the same in every code page.
        let mut names = plant.record_words().into_iter().chain(plant.input.names());
        if let Some(line) = log.first_guess().filter(|_| names.any(|name| !name.is_ascii())) {
            let doubt =
                Error::input("the line is not UTF-8, and holds none of the model's names in any usual code page");
            doubts.push(doubt.at(self.place(line)).help("if it should, save the file as UTF-8"));
        }
        if let (count @ 1.., Some(pattern)) = (log.topics.passed_over, &plant.input.topic) {
            doubts.push(Error::input(format!("{name}: messages that are not for this plant on `{pattern}`: {count}")));
        }
        doubts
    }
}

/// How far the reading has come.
struct Cursor<'a> {
    playback: &'a Playback<'a>,
    is_timed: bool,
    last: Option<Stamp>,
    /// The latest stamp since the last `start`.
    now: Option<Instant>,
    after_bad_line: bool,
    tally: Tally,
}

impl Cursor<'_> {
    #[inline]
    fn stamp_of(&self, reading: &Reading) -> Stamp {
        let unstamped = || self.last.filter(|last| last.spelling != Spelling::Ordinal);
        reading.record.stamp.or_else(unstamped).unwrap_or_else(|| Stamp::ordinal(self.tally.records))
    }

    #[cold]
    fn bad_line(&mut self, error: Error, line: u64, can_go_on: bool, listener: &mut impl Listener) -> Result<()> {
        let error = error.at(self.playback.place(line));
        if !self.playback.skip_bad_lines || !can_go_on {
            return Err(error);
        }
        self.tally.bad_lines += 1;
        self.after_bad_line = true;
        listener.warn(error)
    }

    /// False if the reading shows that the hoped-for order does not hold.
    #[inline(always)]
    fn take(
        &mut self,
        stamp: Stamp,
        reading: &Reading,
        line: u64,
        plant: Option<&str>,
        listener: &mut impl Listener,
    ) -> Result<bool> {
        let (Playback { jitter, heartbeat_timeout, order, .. }, at) = (*self.playback, stamp.instant);
        let now = self.now.unwrap_or(at);
        let is_late = at.runs_back_from(now, jitter) && self.is_timed;
        if is_late && matches!(reading.record.body, Body::Event(_) | Body::Tag(..)) && !reading.restates {
            if order == Order::Hoped {
                return Ok(false);
            }
            let error = Error::input(format!("the stamp {} runs backwards", stamp.spelling.write(at)));
            let advice = "sort the recording by time, or allow for inexact stamps with --jitter";
            return self.bad_line(error.help(advice), line, true, listener).map(|()| true);
        }
        let timed_out = heartbeat_timeout.is_some_and(|longest| at - now > longest);
        self.tally.timeouts += u64::from(timed_out);
        let after_gap = self.after_bad_line || reading.after_gap() || timed_out;
        // A record from the past does not say where the hole ends.
        self.after_bad_line = after_gap && is_late;
        self.now = Some(if reading.record.body == Body::Start { at } else { now.max(at) });
        self.last = Some(stamp);
        listener.take(Played { stamp, reading, after_gap, is_late, line, plant }).map(|()| true)
    }
}
