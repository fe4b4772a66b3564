//! What each tag did in all the recordings, laid end to end on one time axis.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::id::{Id, IdVec, ids};
use crate::model::{Signals, TagId, TagValue};
use crate::numbers::greatest_common_divisor;
use crate::records::{Body, Reading, Spelling, Stamp};
use crate::time::{Duration, Instant};

ids!(
    /// A recording, or a stretch of a long one. It is what gets left out when margins are set.
    StretchId
);

/// The empty time between two recordings on the axis.
const APART: Duration = Duration::from_millis(86_400_000);
/// A time in which no tag changes counts for no more than this. A weekend or a stray stamp is no evidence.
const LONGEST_QUIET: Duration = Duration::from_millis(900_000);
/// With fewer recordings than this, they are cut into about [`STRETCHES`] stretches.
const FEWEST_RECORDINGS: usize = 5;
const STRETCHES: f64 = 20.0;
/// Values are shared between the changes of a tag until it has had this many.
const MOST_SHARED_VALUES: usize = 64;
/// The grid of the stamps is told from this many steps.
const STEPS_KEPT: usize = 10_000;

#[derive(Default)]
pub(crate) struct Recordings {
    pub files: Vec<File>,
    pub(super) tags: IdVec<TagId, History>,
    pub(super) stretches: IdVec<StretchId, Range<Instant>>,
    /// The parts of the axis that do not count, in order.
    pauses: Vec<Range<Instant>>,
    ids: FxHashMap<String, TagId>,
    /// Times from one stamp to the next.
    steps: Vec<Duration>,
    /// The step of the clock that the stamps come from.
    grid: Duration,
}

pub(crate) struct File {
    pub name: String,
    /// Where it lies on the axis.
    span: Range<Instant>,
    first: Stamp,
    last_change: Instant,
}

#[derive(Default)]
pub(super) struct History {
    pub name: String,
    pub changes: Vec<Change>,
    values: Vec<TagValue>,
    reports: Reports,
}

/// When and where a tag was reported.
#[derive(Clone, Copy, Default)]
struct Reports {
    /// In how many recordings, and the last of them.
    files: usize,
    last_file: Option<usize>,
    last: Instant,
    /// The mean time since the report before, for reports that repeat the value and for those that change it.
    repeats: Mean,
    news: Mean,
}

/// The recordings as they were at some point.
pub(super) struct Mark {
    files: usize,
    steps: usize,
    pauses: usize,
    tags: Vec<(usize, Reports)>,
}

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub at: Instant,
    /// A position in the tag's values, or [`Change::NO_VALUE`].
    value: u32,
    /// It comes after a time with no value, so it may be out of date.
    pub is_first: bool,
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: Duration,
    count: u64,
}

impl Change {
    const NO_VALUE: u32 = u32::MAX;
}

impl Mean {
    fn add(&mut self, length: Duration) {
        (self.sum, self.count) = (self.sum + length, self.count + 1);
    }

    fn get(self) -> Option<Duration> {
        (self.count > 0).then(|| self.sum.scaled(1.0 / self.count as f64))
    }
}

impl History {
    pub fn value(&self, change: Change) -> Option<&TagValue> {
        self.values.get(change.value as usize)
    }

    /// In how many recordings it has a value.
    pub fn files(&self) -> usize {
        self.reports.files
    }

    fn put(&mut self, at: Instant, value: &TagValue, file: usize) {
        self.reports.files += usize::from(self.reports.last_file.replace(file) != Some(file));
        let last = self.changes.last().copied().filter(|last| last.value != Change::NO_VALUE);
        let since = at - std::mem::replace(&mut self.reports.last, at);
        if let Some(last) = last {
            let repeats = self.value(last) == Some(value);
            if repeats { &mut self.reports.repeats } else { &mut self.reports.news }.add(since);
            // A first value that is said again can be believed from then on.
            if repeats && !last.is_first {
                return;
            }
        }
        let shared = self.values.iter().take(MOST_SHARED_VALUES).position(|known| known == value);
        let position = shared.unwrap_or_else(|| {
            self.values.push(value.clone());
            self.values.len() - 1
        });
        self.changes.push(Change { at, value: position as u32, is_first: last.is_none() });
    }

    fn forget(&mut self, at: Instant) {
        if self.changes.last().is_some_and(|last| last.value != Change::NO_VALUE) {
            self.changes.push(Change { at, value: Change::NO_VALUE, is_first: false });
        }
    }

    /// How often it is polled. A change that is sent at once comes early between two repeats, and a polled one does not.
    fn polling_period(&self) -> Option<Duration> {
        let period = self.reports.repeats.get()?;
        let is_like_the_rest = |news: Duration| (0.75..1.5).contains(&news.ratio(period));
        self.reports.news.get().is_some_and(is_like_the_rest).then_some(period)
    }
}

/// Adds one recording, whose readings must come in the order of their stamps.
pub(super) struct Appender<'a> {
    recordings: &'a mut Recordings,
    name: &'a str,
    has_begun: bool,
}

impl Appender<'_> {
    pub fn take(&mut self, stamp: Stamp, reading: &Reading, after_gap: bool) {
        let Recordings { files, tags, steps, pauses, .. } = &mut *self.recordings;
        // Time may begin again at a `start`, so what follows one is a recording of its own.
        if !std::mem::replace(&mut self.has_begun, true) || reading.record.body == Body::Start {
            files.last().into_iter().for_each(|file| tags.iter_mut().for_each(|tag| tag.forget(file.span.end)));
            let start = files.last().map_or(Instant::default(), |last| last.span.end + APART);
            files.push(File { name: self.name.to_owned(), span: start..start, first: stamp, last_change: start });
        }
        let number = files.len() - 1;
        let File { span, first, last_change, .. } = &mut files[number];
        if after_gap {
            tags.iter_mut().for_each(|tag| tag.forget(span.end));
        }
        let at = span.end.max(span.start + (stamp.instant - first.instant));
        if at > span.end && steps.len() < STEPS_KEPT {
            steps.push(at - span.end);
        }
        span.end = at;
        match (&reading.record.body, reading.bad) {
            (Body::Tag(tag, value), _) => tags[*tag].put(at, value, number),
            (_, Some(tag)) => tags[tag].forget(at),
            _ => {}
        }
        if at - *last_change > LONGEST_QUIET {
            let start = *last_change + LONGEST_QUIET;
            pauses.pop_if(|pause| pause.start == start);
            pauses.push(start..at);
        }
        if let Body::Tag(tag, _) = reading.record.body {
            *last_change = tags[tag].changes.last().map_or(at, |change| change.at).max(*last_change);
        }
    }
}

impl Recordings {
    /// With a history for each tag of `signals`, under the same id.
    pub(super) fn new(signals: &Signals) -> Self {
        Self {
            tags: signals.tags.iter().map(|tag| History { name: tag.name.clone(), ..History::default() }).collect(),
            ids: signals.tags.entries().map(|(id, tag)| (tag.name.clone(), id)).collect(),
            ..Self::default()
        }
    }

    pub(super) fn append<'a>(&'a mut self, name: &'a str) -> Appender<'a> {
        Appender { recordings: self, name, has_begun: false }
    }

    pub(super) fn mark(&self) -> Mark {
        let tags = self.tags.iter().map(|tag| (tag.changes.len(), tag.reports)).collect();
        Mark { files: self.files.len(), steps: self.steps.len(), pauses: self.pauses.len(), tags }
    }

    pub(super) fn go_back_to(&mut self, mark: &Mark) {
        self.files.truncate(mark.files);
        self.steps.truncate(mark.steps);
        self.pauses.truncate(mark.pauses);
        for (tag, &(changes, reports)) in self.tags.iter_mut().zip(&mark.tags) {
            tag.changes.truncate(changes);
            tag.reports = reports;
        }
    }

    /// To be called after the last recording.
    pub(super) fn close(&mut self) {
        self.files.last().into_iter().for_each(|file| self.tags.iter_mut().for_each(|tag| tag.forget(file.span.end)));
        self.grid = grid(std::mem::take(&mut self.steps));
        let (total, are_many) = (self.length(), self.files.len() >= FEWEST_RECORDINGS);
        for File { span, .. } in &self.files {
            let length = self.length_of(span);
            let share = length.ratio(total);
            let count = if are_many && share < 0.5 { 1.0 } else { (share * STRETCHES).round().max(1.0) };
            let cut =
                |nth: f64| if nth == count { span.end } else { self.after(span.start, length.scaled(nth / count)) };
            let stretches: Vec<_> = (0..count as u32).map(f64::from).map(|nth| cut(nth)..cut(nth + 1.0)).collect();
            for stretch in stretches {
                self.stretches.push(stretch);
            }
        }
    }

    pub fn length(&self) -> Duration {
        self.files.iter().fold(Duration::ZERO, |sum, file| sum + self.length_of(&file.span))
    }

    /// Without the pauses in it.
    pub(super) fn length_of(&self, span: &Range<Instant>) -> Duration {
        let pauses = self.pauses_from(span.start).take_while(|pause| pause.start < span.end);
        pauses.fold(span.end - span.start, |rest, pause| rest - (pause.end.min(span.end) - pause.start))
    }

    /// The instant at which `length` has passed since `start`, pauses aside.
    pub(super) fn after(&self, start: Instant, length: Duration) -> Instant {
        let mut end = start + length;
        for pause in self.pauses_from(start) {
            if pause.start >= end {
                break;
            }
            end = end + (pause.end - pause.start);
        }
        end
    }

    fn pauses_from(&self, start: Instant) -> impl Iterator<Item = &Range<Instant>> {
        self.pauses[self.pauses.partition_point(|pause| pause.start < start)..].iter()
    }

    pub(super) fn tag_named(&self, name: &str) -> Option<TagId> {
        self.ids.get(name).copied()
    }

    /// How late a change of this tag may be reported for the sampling alone.
    pub(super) fn sampling(&self, tag: TagId) -> Duration {
        self.tags[tag].polling_period().unwrap_or_default().max(self.grid)
    }

    pub(super) fn stretch_at(&self, at: Instant) -> StretchId {
        StretchId::new(self.stretches.partition_point(|stretch| stretch.start <= at).saturating_sub(1))
    }

    /// Whether one of the two stretches goes on where the other ends.
    pub(super) fn adjoin(&self, one: StretchId, other: StretchId) -> bool {
        self.stretches[one.min(other)].end == self.stretches[one.max(other)].start
    }

    /// The recording in which an instant of the axis lies, and its stamp there.
    pub fn place(&self, at: Instant) -> (&File, Spelling, Instant) {
        let file = &self.files[self.files.partition_point(|file| file.span.start <= at).saturating_sub(1)];
        (file, file.first.spelling, file.first.instant + (at - file.span.start))
    }
}

/// The longest step of which the others are multiples, give or take the wobble of a poll.
fn grid(mut steps: Vec<Duration>) -> Duration {
    steps.sort_unstable();
    let Some(&short) = steps.get(steps.len() / 20) else { return Duration::ZERO };
    let multiples: Vec<f64> = steps.iter().map(|step| step.ratio(short)).take_while(|&times| times < 20.0).collect();
    let fitting = multiples.iter().filter(|times| (*times - times.round()).abs() < 0.1).count();
    match fitting * 10 >= multiples.len() * 9 && multiples.len() * 4 > steps.len() * 3 {
        true => short,
        false => Duration::from_nanos(steps.iter().map(|step| step.as_nanos()).fold(0, greatest_common_divisor)),
    }
}
