//! When a condition on tags held.

use super::recordings::Recordings;
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::load;
use crate::model::{Condition, Signals, TagId, TagValue};
use crate::time::{Duration, Instant};

/// Each instant at which a condition's truth changes. It is `None` while that is unknown, as at the start and the end.
pub(super) struct Trace {
    pub steps: Vec<(Instant, Option<bool>)>,
    /// How late a step may be for the sampling alone.
    pub sampling: Duration,
}

/// Whether to believe the first value of a tag, in a recording or after a gap.
#[derive(Clone, Copy)]
pub(super) enum FirstValues<'a> {
    Believed,
    Doubted,
    /// As the model says whose tags were read.
    AsIn(&'a Signals),
}

/// How long something took.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub start: Instant,
    pub length: Duration,
    /// If not, it took at least that long: it was cut short, or a recording began or ended in it.
    pub is_whole: bool,
}

impl Sample {
    pub(super) fn between(start: Instant, end: Instant, is_whole: bool) -> Self {
        Self { start, length: end - start, is_whole }
    }
}

impl Trace {
    pub fn of(text: &str, recordings: &Recordings, first_values: FirstValues) -> Result<Self> {
        let (condition, tags) = load::condition(text)?;
        let id_of = |name: &str| recordings.tag_named(name).ok_or_else(|| Error::bug("a tag was not read"));
        let ids = tags.iter().map(|tag| id_of(&tag.name)).collect::<Result<IdVec<TagId, _>>>()?;
        Ok(Self::over(&condition, &ids, recordings, first_values))
    }

    /// `ids` gives each tag of the condition its history.
    pub fn over(
        condition: &Condition,
        ids: &IdVec<TagId, TagId>,
        recordings: &Recordings,
        first_values: FirstValues,
    ) -> Self {
        let (histories, read): (IdVec<TagId, _>, _) =
            (ids.iter().map(|&id| &recordings.tags[id]).collect(), condition.tags());
        let is_believed = |tag: TagId| match first_values {
            FirstValues::Believed => true,
            FirstValues::Doubted => false,
            FirstValues::AsIn(signals) => !signals.tags[ids[tag]].may_start_stale,
        };
        let mut rest: IdVec<TagId, _> = histories.iter().map(|history| &history.changes[..]).collect();
        let mut values: IdVec<TagId, Option<&TagValue>> = vec![None; ids.len()].into();
        let is_momentary = condition.is_momentary();
        let sampling = read.iter().map(|&tag| recordings.sampling(ids[tag])).max().unwrap_or_default();
        let mut trace = Self { steps: Vec::new(), sampling };
        while let Some(at) = read.iter().filter_map(|&tag| Some(rest[tag].first()?.at)).min() {
            for &tag in &read {
                while let Some(&change) = rest[tag].first().filter(|change| change.at == at) {
                    rest[tag] = &rest[tag][1..];
                    let value = histories[tag].value(change).filter(|_| !change.is_first || is_believed(tag));
                    let before = std::mem::replace(&mut values[tag], value);
                    if is_momentary && before.zip(value).is_some_and(|(before, value)| before != value) {
                        trace.step(at, condition.holds(&|tag| values[tag], Some(tag)));
                        trace.step(at, condition.holds(&|tag| values[tag], None));
                    } else if value.is_none() {
                        // A gap may begin and end at one instant.
                        trace.step(at, condition.holds(&|tag| values[tag], None));
                    }
                }
            }
            trace.step(at, condition.holds(&|tag| values[tag], None));
        }
        trace
    }

    pub fn step(&mut self, at: Instant, truth: Option<bool>) {
        if self.steps.last().and_then(|&(_, last)| last) != truth {
            self.steps.push((at, truth));
        }
    }

    /// The times for which it had this truth.
    pub fn spells(&self, truth: bool) -> impl Iterator<Item = Sample> {
        let with_truth = (1..self.steps.len()).filter(move |&end| self.steps[end - 1].1 == Some(truth));
        with_truth.map(|end| {
            let is_whole = end >= 2 && self.steps[end - 2].1.is_some() && self.steps[end].1.is_some();
            Sample::between(self.steps[end - 1].0, self.steps[end].0, is_whole)
        })
    }

    /// Whether one of its spells follows a time when it was known.
    pub fn begins_with_edge(&self, spell: &Sample) -> bool {
        let own = self.steps.partition_point(|&(at, _)| at < spell.start);
        self.steps[..own].last().is_some_and(|&(_, truth)| truth.is_some()) && self.steps[own].1.is_some()
    }

    /// Whether it was false all through the sample.
    pub fn is_false_during(&self, sample: &Sample) -> bool {
        let next = self.steps.partition_point(|&(at, _)| at <= sample.start);
        let ends_later = self.steps.get(next).is_none_or(|&(at, _)| at >= sample.start + sample.length);
        self.steps[..next].last().is_some_and(|&(_, truth)| truth == Some(false)) && ends_later
    }

    /// Each instant at which it turned true, or with `None` became unknown.
    pub fn rises_and_ends(&self) -> impl Iterator<Item = (Instant, Option<()>)> {
        self.steps.windows(2).filter_map(|pair| match (pair[0].1, pair[1].1) {
            (Some(false), Some(true)) => Some((pair[1].0, Some(()))),
            (_, None) => Some((pair[1].0, None)),
            _ => None,
        })
    }

    /// The truth of each trace, after each instant at which any of them changes.
    pub fn merged<const N: usize>(traces: [&Self; N]) -> impl Iterator<Item = (Instant, [Option<bool>; N])> {
        let (mut rest, mut truths) = (traces.map(|trace| &trace.steps[..]), [None; N]);
        std::iter::from_fn(move || {
            let at = rest.iter().filter_map(|steps| Some(steps.first()?.0)).min()?;
            for (steps, truth) in rest.iter_mut().zip(&mut truths) {
                while let Some(&(_, next)) = steps.first().filter(|step| step.0 == at) {
                    (*steps, *truth) = (&steps[1..], next);
                    if next.is_none() {
                        break;
                    }
                }
            }
            Some((at, truths))
        })
    }
}

/// The length that this share of the lengths does not exceed.
pub(super) fn quantile(lengths: impl IntoIterator<Item = Duration>, share: f64) -> Option<Duration> {
    let mut lengths = Vec::from_iter(lengths);
    let position = (lengths.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*lengths.select_nth_unstable(position).1)
}

/// A spell no longer than this is a contact that bounces, if the real ones are `usual`.
pub(super) fn longest_bounce(usual: Duration) -> Duration {
    usual.scaled(0.2).min(Duration::from_millis(100))
}
