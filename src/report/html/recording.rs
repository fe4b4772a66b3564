//! What a report keeps of a replay. Its size depends on the model, and not on the length of the recording.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::error::Error;
use crate::id::IdVec;
use crate::model::{EventId, Plant};
use crate::monitor::Notice;
use crate::records::{Body, Spelling};
use crate::replay::Progress;
use crate::time::Instant;

/// Of each site's notices of each fault type, this many are kept with their explanations.
pub(super) const MOST_EXPLAINED: usize = 10;
const MOST_WARNINGS: usize = 50;
/// No screen shows more marks than this side by side.
const MOST_MARKS: u64 = 2048;
/// Stamps are strays if the hole between them and the others is this many times as long as the others take.
const STRAY_DISTANCE: u64 = 3;

pub(crate) struct Recording {
    /// The earliest and the latest stamp.
    pub(super) span: Option<(Instant, Instant)>,
    /// Of all records and notices.
    stamps: Marks,
    pub(super) spelling: Spelling,
    pub(super) events: IdVec<EventId, Marks>,
    pub(super) starts: Marks,
    /// Records after missing ones, and values that cannot be trusted.
    pub(super) gaps: Marks,
    /// By site and fault type. An inconsistency has no type.
    pub(super) notices: IndexMap<(String, Option<String>), Marks>,
    /// Each with the line at which it was found.
    pub(super) explained: Vec<(Notice, u64)>,
    pub(super) warnings: Vec<Error>,
    pub(super) warnings_left_out: u64,
}

/// When something happened, ever more coarsely as the recording grows.
#[derive(Clone, Default)]
pub(super) struct Marks {
    pub count: u64,
    /// Stamps in nanoseconds, without their last `dropped_bits`.
    buckets: BTreeSet<i64>,
    dropped_bits: u32,
}

impl Marks {
    fn add(&mut self, at: Instant) {
        self.count += 1;
        let bucket = at.as_nanos() >> self.dropped_bits;
        if self.buckets.last() == Some(&bucket) || !self.buckets.insert(bucket) {
            return;
        }
        while self.buckets.len() as u64 > MOST_MARKS {
            self.buckets = self.buckets.iter().map(|bucket| bucket >> 1).collect();
            self.dropped_bits += 1;
        }
    }

    pub fn instants(&self) -> impl Iterator<Item = Instant> {
        self.buckets.iter().map(|bucket| Instant::from_nanos(bucket << self.dropped_bits))
    }
}

impl Recording {
    pub fn new(plant: &Plant) -> Self {
        let mut recording = Self {
            span: None,
            stamps: Marks::default(),
            spelling: Spelling::Ordinal,
            events: vec![Marks::default(); plant.events.len()].into(),
            starts: Marks::default(),
            gaps: Marks::default(),
            notices: IndexMap::new(),
            explained: Vec::new(),
            warnings: Vec::new(),
            warnings_left_out: 0,
        };
        plant.doubts.iter().for_each(|doubt| recording.warn(doubt));
        recording
    }

    /// Must be told all that the replay tells.
    pub fn note(&mut self, progress: &mut Progress) {
        match progress {
            Progress::Reading { stamp, reading, after_gap, signals } => {
                let at = stamp.instant;
                self.span = Some(self.span.map_or((at, at), |(from, to)| (from.min(at), to.max(at))));
                self.stamps.add(at);
                // Writers drop the zeros at the end of a date, and a column of times is easier to read with them.
                self.spelling = match (self.spelling, stamp.spelling) {
                    (Spelling::Date { decimals: most, .. }, Spelling::Date { offset, decimals }) => {
                        Spelling::Date { offset, decimals: decimals.max(most) }
                    }
                    (_, latest) => latest,
                };
                if *after_gap || reading.bad.is_some() {
                    self.gaps.add(at);
                }
                if matches!(reading.record.body, Body::Start) {
                    self.starts.add(at);
                }
                signals.events(reading, *after_gap).into_iter().for_each(|event| self.events[event].add(at));
            }
            Progress::Notice { notice, is_telling, .. } if notice.raised.is_some() || !*is_telling => {}
            Progress::Notice { notice, line, .. } => {
                let marks = self.notices.entry((notice.site.clone(), notice.fault.clone())).or_default();
                marks.add(notice.ts);
                self.stamps.add(notice.ts);
                if marks.count <= MOST_EXPLAINED as u64 {
                    self.explained.push((notice.clone(), *line));
                }
            }
            Progress::Warning(warning) => self.warn(warning),
        }
    }

    /// The span without strays, which are at most a fifth of the stamps at each end.
    pub(super) fn axis(&self) -> Option<(Instant, Instant)> {
        let (span, stamps) = (self.span?, self.stamps.instants().collect::<Vec<_>>());
        let apart = |from: usize, to: usize| stamps[from].as_nanos().abs_diff(stamps[to].as_nanos());
        let (mut first, mut last) = (stamps.len() / 5, stamps.len() - 1 - stamps.len() / 5);
        loop {
            let reach = apart(first, last).saturating_mul(STRAY_DISTANCE);
            if first > 0 && apart(first - 1, first) <= reach {
                first -= 1;
            } else if last + 1 < stamps.len() && apart(last, last + 1) <= reach {
                last += 1;
            } else {
                let to = if last + 1 == stamps.len() { span.1 } else { stamps[last] };
                return Some((if first == 0 { span.0 } else { stamps[first] }, to));
            }
        }
    }

    fn warn(&mut self, warning: &Error) {
        // Those at the end sum up the whole recording, and have no line. Bad lines must not crowd them out.
        if self.warnings.len() < MOST_WARNINGS || warning.place().is_none() {
            self.warnings.push(warning.clone());
        } else {
            self.warnings_left_out += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_stay_few_and_near_the_truth() {
        const STEP: i64 = 1_000_003;
        let mut marks = Marks::default();
        let stamps = (-50_000..50_000).map(|step| step * STEP).chain([1_000_000 * STEP]);
        stamps.clone().for_each(|nanos| marks.add(Instant::from_nanos(nanos)));
        let kept: Vec<_> = marks.instants().map(Instant::as_nanos).collect();
        assert_eq!(marks.count, 100_001);
        assert!(kept.len() as u64 <= MOST_MARKS);
        for nanos in stamps {
            assert!(nanos - kept[kept.partition_point(|&mark| mark <= nanos) - 1] < 100 * STEP);
        }
    }
}
