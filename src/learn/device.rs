//! A device with the evidence for its times, and the bounds that follow from that.

use super::margin::{Evidence, Extreme};
use super::measure::{Key, Measures, measure};
use super::recordings::{Recordings, StretchId};
use super::shape::Shape;
use super::trace::{FirstValues, Sample, Trace, quantile};
use crate::error::Result;
use crate::load;
use crate::model::Condition;
use crate::time::{Duration, Instant};

const MILLISECOND: Duration = Duration::from_millis(1);
/// Where the stamps are exact, the skew is still a tenth of the device's usual time, up to this.
const BOUNCE: Duration = Duration::from_millis(100);
/// A poll may be late by this share of its period.
const POLL_WOBBLE: f64 = 0.25;

pub(crate) struct Device {
    pub name: String,
    pub tags: Vec<String>,
    pub(super) shape: Shape,
    pub evidence: Vec<Evidence>,
    pub(super) misorders: Vec<Instant>,
    /// The skew is never less.
    pub(super) least_skew: Duration,
    pub(super) sampling: Duration,
}

/// The value of a key: a longest time, or a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bound {
    pub least: Option<Duration>,
    pub most: Duration,
}

/// All the times of one device, as its model has them.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    pub skew: Duration,
    pub keys: Vec<(Key, Bound)>,
}

/// How a device is timed.
#[derive(Clone, Copy)]
pub(super) struct Timing<'a> {
    pub first_values: FirstValues<'a>,
    /// Times that reach into one of these are left out.
    pub modes: &'a [&'a Condition],
    pub least_skew: Duration,
}

/// What bounds are set from.
#[derive(Clone, Copy)]
pub(super) struct Basis<'a> {
    /// The stretches that count.
    pub counts: &'a dyn Fn(StretchId) -> bool,
    /// Every margin is multiplied by this.
    pub margin: f64,
}

impl Basis<'_> {
    pub const ALL: Self = Self { counts: &|_| true, margin: 1.0 };
}

impl Device {
    pub(super) fn new(name: String, shape: Shape, recordings: &Recordings, timing: Timing) -> Result<Self> {
        let Timing { first_values, modes, least_skew } = timing;
        let Measures { mut series, mut misorders, sampling } = measure(&shape, recordings, first_values)?;
        for mode in modes {
            let mode = Trace::over(mode, &recordings.tags.ids().collect(), recordings, FirstValues::Believed);
            series.iter_mut().for_each(|series| series.samples.retain(|sample| mode.is_false_during(sample)));
            misorders.retain(|&at| mode.is_false_during(&Sample::between(at, at, true)));
        }
        let mut tags = indexmap::IndexSet::new();
        for (_, condition) in shape.conditions() {
            tags.extend(load::condition(condition)?.1.iter().map(|tag| tag.name.clone()));
        }
        let usual = series.iter().filter_map(|it| quantile(it.samples.iter().map(|it| it.length), 0.5)).max();
        let least_skew =
            usual.unwrap_or_default().scaled(0.1).min(BOUNCE).max(sampling.scaled(1.0 + POLL_WOBBLE)).max(least_skew);
        let evidence = series.into_iter().map(|series| Evidence::new(series, least_skew, recordings)).collect();
        Ok(Self { name, tags: Vec::from_iter(tags), shape, evidence, misorders, least_skew, sampling })
    }

    pub fn kind(&self) -> &'static str {
        self.shape.kind().0
    }

    /// Whether it only says that a tag keeps its value.
    pub fn is_one_constant_tag(&self) -> bool {
        matches!(self.shape, Shape::Constant { .. }) && self.tags.len() == 1
    }

    pub fn evidence_for(&self, key: Key) -> Option<&Evidence> {
        self.evidence.iter().find(|evidence| evidence.key == key)
    }

    /// The longest of all its times that are not odd.
    pub(super) fn longest(&self) -> Duration {
        self.evidence.iter().filter_map(|evidence| Some(evidence.range()?.1)).max().unwrap_or_default()
    }

    /// Whether some of its times are so far from the usual ones that they are of another behaviour.
    pub(super) fn has_long_tail(&self) -> bool {
        let usual = self.evidence.iter().map(|evidence| evidence.median.abs()).max().unwrap_or_default();
        self.longest() > usual.scaled(8.0) + self.least_skew.scaled(4.0)
    }

    /// How many cycles its least seen time rests on. `None` if it has no such time.
    pub fn cycles(&self) -> Option<usize> {
        let timed = self.evidence.iter().filter(|it| it.key.is_bound() && it.key != Key::Longest);
        timed.map(|evidence| evidence.whole().count()).min()
    }

    /// How early a report may be, by those that were seen.
    pub(super) fn earliness(&self, basis: Basis) -> Option<Duration> {
        let extremes = self.evidence.iter().filter(|it| it.key == Key::Skew).filter_map(|it| it.longest(basis.counts));
        extremes.map(|Extreme { seen, margin }| seen + margin.scaled(basis.margin)).max()
    }

    pub(super) fn skew(&self, basis: Basis) -> Duration {
        let least = self.least_skew.scaled(basis.margin.max(1.0)).max(MILLISECOND);
        rounded_up(self.earliness(basis).unwrap_or_default().max(least), 0.05)
    }

    pub(super) fn bounds(&self, basis: Basis) -> Bounds {
        let skew = self.skew(basis);
        let bound = |evidence: &Evidence| (evidence.key, self.bound(evidence, basis, skew));
        Bounds { skew, keys: self.evidence.iter().filter(|it| it.key.is_bound()).map(bound).collect() }
    }

    pub(super) fn bound(&self, evidence: &Evidence, basis: Basis, skew: Duration) -> Bound {
        let bound = Bound::around(evidence, basis, skew);
        // With a shortest `travel` of `skew` or more, an actuator takes both ends at once for a fault.
        match self.evidence_for(Key::Between).map(|between| between.shortest(basis.counts)) {
            None => bound,
            Some(Some(Extreme { seen, margin })) if seen > margin.scaled(basis.margin).max(self.sampling) => {
                Bound { least: bound.least.or((skew <= bound.most).then_some(skew)), ..bound }
            }
            Some(_) => Bound { least: None, ..bound },
        }
    }
}

impl Bound {
    /// A monitor adds the skew to each bound, so the bound itself needs only the rest of the margin.
    fn around(evidence: &Evidence, basis: Basis, skew: Duration) -> Self {
        let rest = |margin: Duration| (margin.scaled(basis.margin) - skew).max(Duration::ZERO);
        let most = evidence.longest(basis.counts).map(|Extreme { seen, margin }| match evidence.key {
            // Feedback that is as often early as late has its spread in the skew, which need not count twice.
            Key::Start | Key::Stop if skew > seen.scaled(0.75) => {
                (seen + margin.scaled(basis.margin) - skew).max(evidence.median)
            }
            _ => seen + rest(margin),
        });
        let most = most.map(|most| rounded_up(most, 0.02));
        let least = evidence.shortest(basis.counts).filter(|_| evidence.has_least);
        let least = least.map(|it| Duration::ZERO - rounded_up(rest(it.margin) - it.seen, 0.02));
        let floor = if evidence.key == Key::Longest { Duration::ZERO } else { MILLISECOND };
        // These are the shortest times that the kinds make any use of.
        let useful = if evidence.key == Key::Lasts { skew + skew + MILLISECOND } else { skew };
        Self { least: least.filter(|&least| least >= useful), most: most.unwrap_or_default().max(floor) }
    }

    /// The times beyond which a monitor raises an alarm.
    pub fn with_skew(self, skew: Duration) -> Self {
        Self { least: self.least.map(|least| least - skew), most: self.most + skew }
    }

    pub fn admits(self, sample: &Sample) -> bool {
        sample.length <= self.most && (!sample.is_whole || self.least.is_none_or(|least| least <= sample.length))
    }
}

/// As in a model: `"1.5s"` or `["200ms", "1.5s"]`.
impl std::fmt::Display for Bound {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.least {
            Some(least) => write!(f, "[\"{least}\", \"{}\"]", self.most),
            None => write!(f, "\"{}\"", self.most),
        }
    }
}

/// The next round number of milliseconds, which is at most `share` of the length further.
pub(super) fn rounded_up(length: Duration, share: f64) -> Duration {
    let steps = (0..12).flat_map(|power| [1, 2, 5].map(|digit| Duration::from_millis(digit * 10i64.pow(power))));
    let step = steps.take_while(|&step| step <= length.abs().scaled(share)).last().unwrap_or(MILLISECOND).as_nanos();
    Duration::from_nanos(length.as_nanos().saturating_add(step - 1).div_euclid(step) * step)
}
