//! How far beyond the times seen a bound must lie.
//!
//! The stretch with the longest time is left out, then the one with the next longest, and so on. How far they overshoot
//! the rest shows how fast the tail falls off, and the margin follows that tail until it is thin enough. This is the
//! estimator of I. Weissman (1978) for an exponential tail, widened for the doubt about its scale.

use std::collections::BTreeMap;

use super::measure::{Key, Series};
use super::recordings::{Recordings, StretchId};
use super::trace::{Sample, quantile};
use crate::time::Duration;

/// So many stretches are left out, at the most.
const TAIL: usize = 8;
/// A bound is set to be broken once in this many times the data that it was learnt from.
const RARITY: f64 = 1000.0;
/// With this many samples of a bell curve, five standard deviations are three times as far out as the furthest.
const FEW_SAMPLES: f64 = 15.0;
/// No margin is less than this share of its bound, since machines change with warmth, load and wear.
const LEAST_SHARE: f64 = 0.1;
/// A time is odd if it lies this many margins beyond those of the other stretches.
const ODD_MARGINS: f64 = 2.0;
/// It takes this many other samples to call one odd.
const FEWEST_TO_JUDGE: usize = 7;
/// One stretch may be odd, and one more for each of this many.
const STRETCHES_FOR_ONE_ODD: usize = 40;

/// The times seen for one key of one device.
pub(crate) struct Evidence {
    pub key: Key,
    /// In the order of time.
    pub samples: Vec<Sample>,
    /// Those that count for nothing, since they are far from all that the other stretches have.
    pub odd: Vec<Sample>,
    pub(super) has_least: bool,
    pub(super) median: Duration,
    /// For each stretch, its longest time, and the negative of its shortest.
    extremes: [Vec<(Duration, StretchId)>; 2],
}

/// The most extreme time on one side, and how much further the bound should be.
#[derive(Clone, Copy)]
pub(super) struct Extreme {
    pub seen: Duration,
    pub margin: Duration,
}

#[derive(Clone, Copy)]
enum Side {
    Long = 0,
    Short = 1,
}

impl Side {
    /// A short time is negated, so that on both sides more is more extreme.
    fn of(self, sample: &Sample) -> Option<Duration> {
        match self {
            Self::Long => Some(sample.length),
            Self::Short => sample.is_whole.then(|| Duration::ZERO - sample.length),
        }
    }
}

/// Whether a rule stands although these stretches break it, `among` so many that it was seen in.
pub(super) fn are_few(stretches: &[StretchId], among: usize, recordings: &Recordings) -> bool {
    let mut stretches = crate::id::sorted(stretches.iter().copied());
    // One odd spell may reach over a cut.
    if let Some(second) = (1..stretches.len()).find(|&at| recordings.adjoin(stretches[at - 1], stretches[at])) {
        stretches.remove(second);
    }
    stretches.len() <= 1 + among / STRETCHES_FOR_ONE_ODD
}

impl Evidence {
    /// A time within `skew` of the others is never odd.
    pub(super) fn new(Series { key, samples, has_least }: Series, skew: Duration, recordings: &Recordings) -> Self {
        let mut evidence =
            Self { key, samples, odd: Vec::new(), has_least, median: Duration::ZERO, extremes: Default::default() };
        evidence.find_extremes(recordings);
        for side in [Side::Long, Side::Short].into_iter().take(1 + usize::from(has_least)) {
            if let Some(most) = evidence.most_that_is_usual(side, skew, recordings) {
                evidence.odd.extend(evidence.samples.extract_if(.., |sample| side.of(sample) > Some(most)));
                evidence.find_extremes(recordings);
            }
        }
        evidence.odd.sort_by_key(|sample| sample.start);
        evidence
    }

    /// Takes odd samples for healthy after all.
    pub(super) fn admit_odd(&mut self, recordings: &Recordings) {
        self.samples.append(&mut self.odd);
        self.samples.sort_by_key(|sample| sample.start);
        self.find_extremes(recordings);
    }

    /// Takes these samples for odd, whatever the others are.
    pub(super) fn reject(&mut self, is_odd: impl Fn(&Sample) -> bool, recordings: &Recordings) {
        self.odd.extend(self.samples.extract_if(.., |sample| is_odd(sample)));
        self.find_extremes(recordings);
    }

    fn find_extremes(&mut self, recordings: &Recordings) {
        self.median = quantile(self.whole().map(|sample| sample.length), 0.5).unwrap_or_default();
        self.extremes = [Side::Long, Side::Short].map(|side| {
            let (mut most, mut rest) = (BTreeMap::new(), &self.samples[..]);
            while let Some(first) = rest.first() {
                let stretch = recordings.stretch_at(first.start);
                let end = recordings.stretches[stretch].end;
                let inside;
                (inside, rest) = rest.split_at(rest.iter().take_while(|it| it.start < end).count().max(1));
                let here = most.entry(stretch).or_default();
                *here = inside.iter().map(|sample| side.of(sample)).fold(*here, Ord::max);
            }
            let mut extremes: Vec<_> = most.into_iter().filter_map(|(stretch, most)| Some((most?, stretch))).collect();
            extremes.sort_by_key(|&(length, _)| std::cmp::Reverse(length));
            extremes
        });
    }

    /// If some stretches are odd on this side, the most extreme time of the others.
    fn most_that_is_usual(&self, side: Side, skew: Duration, recordings: &Recordings) -> Option<Duration> {
        let extremes = &self.extremes[side as usize];
        let first = |count: usize| extremes[..count].iter().map(|&(_, stretch)| stretch).collect::<Vec<_>>();
        let most_odd =
            (1..extremes.len()).take_while(|&count| are_few(&first(count), extremes.len(), recordings)).last()?;
        (1..=most_odd).rev().find_map(|count| {
            let odd = first(count);
            let Extreme { seen, margin } = self.extreme(side, &|stretch| !odd.contains(&stretch))?;
            let usual = self.samples.iter().filter(|sample| side.of(sample).is_some_and(|length| length <= seen));
            let is_odd = extremes[count - 1].0 > seen + margin.max(skew).scaled(ODD_MARGINS);
            (is_odd && usual.take(FEWEST_TO_JUDGE).count() == FEWEST_TO_JUDGE).then_some(seen)
        })
    }

    fn extreme(&self, side: Side, counts: &dyn Fn(StretchId) -> bool) -> Option<Extreme> {
        let lengths = self.extremes[side as usize].iter().filter(|it| counts(it.1)).map(|it| it.0);
        let tail: Vec<_> = lengths.take(TAIL + 1).collect();
        let (&seen, (&rest, left_out)) = (tail.first()?, tail.split_last()?);
        let overshoot = left_out.iter().fold(Duration::ZERO, |sum, &length| sum + (length - rest));
        // However thick the tail looks, a bell curve that reaches as far from the median would need no more than this.
        let median = if let Side::Long = side { self.median } else { Duration::ZERO - self.median };
        let most = (seen - median).scaled(2.0 * (FEW_SAMPLES / self.samples.len() as f64).powf(0.3).min(1.5));
        let margin = match left_out.len() {
            0 => most,
            count => overshoot.scaled(RARITY.powf(1.0 / count as f64) - 1.0).min(most),
        };
        Some(Extreme { seen, margin: margin.max(seen.abs().scaled(LEAST_SHARE)) })
    }

    /// By the stretches that count.
    pub(super) fn longest(&self, counts: &dyn Fn(StretchId) -> bool) -> Option<Extreme> {
        self.extreme(Side::Long, counts)
    }

    pub(super) fn shortest(&self, counts: &dyn Fn(StretchId) -> bool) -> Option<Extreme> {
        let Extreme { seen, margin } = self.extreme(Side::Short, counts)?;
        Some(Extreme { seen: Duration::ZERO - seen, margin })
    }

    /// The shortest whole time and the longest time.
    pub fn range(&self) -> Option<(Duration, Duration)> {
        let longest = self.longest(&|_| true)?.seen;
        Some((self.shortest(&|_| true).map_or(longest, |it| it.seen), longest))
    }

    pub fn whole(&self) -> impl Iterator<Item = &Sample> + Clone {
        self.samples.iter().filter(|sample| sample.is_whole)
    }
}
