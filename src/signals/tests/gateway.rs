//! What tags really do, and what a gateway makes of it.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

const LONGEST_PERIOD: i64 = 60;

/// The true values of tags, each by the time that it came.
#[derive(Clone, Default)]
pub struct Trace {
    tags: BTreeMap<&'static str, BTreeMap<i64, i64>>,
    end: i64,
}

impl Trace {
    pub fn new(tags: &[&'static str]) -> Self {
        Self { tags: tags.iter().map(|&tag| (tag, BTreeMap::from([(0, 0)]))).collect(), end: 0 }
    }

    pub fn at(&self, time: i64, tag: &str) -> i64 {
        *self.tags[tag].range(..=time).next_back().unwrap().1
    }

    pub fn set(&mut self, time: i64, tag: &'static str, value: i64) {
        self.tags.get_mut(tag).unwrap().insert(time, value);
    }

    /// Switches a contact, which may bounce.
    pub fn switch(&mut self, random: &mut Rng, time: i64, tag: &'static str, is_on: bool) {
        let bounces = random.u8(..3) == 0;
        self.set(time, tag, is_on.into());
        if bounces {
            self.set(time + random.i64(1..15), tag, (!is_on).into());
            self.set(time + random.i64(15..30), tag, is_on.into());
        }
    }

    /// Holds the tag at `value` for a while.
    pub fn freeze(&mut self, during: Range<i64>, tag: &'static str, value: i64) {
        let after = self.at(during.end, tag);
        self.tags.get_mut(tag).unwrap().retain(|time, _| !during.contains(time));
        self.set(during.start, tag, value);
        self.set(during.end, tag, after);
    }

    pub fn until(self, end: i64) -> Self {
        Self { end, ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Report {
    pub ts: i64,
    pub tag: &'static str,
    pub value: i64,
    pub after_gap: bool,
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{} {}={}", if self.after_gap { "GAP " } else { "" }, self.ts, self.tag, self.value)
    }
}

/// Samples each tag at its own pace, and reports the changes. By default it misses nothing and is never late.
#[derive(Default)]
pub struct Gateway {
    is_sampling: bool,
    joins: i64,
    /// Whether it reports all values when it joins and after a hole.
    is_forgetful: bool,
    holes: Vec<Range<i64>>,
}

impl Gateway {
    pub fn reliable(random: &mut Rng) -> Self {
        Self { is_sampling: random.u8(..4) > 0, ..Self::default() }
    }

    pub fn unreliable(random: &mut Rng, trace: &Trace) -> Self {
        let holes = (0..random.usize(..3)).map(|_| random.i64(0..trace.end)).collect::<Vec<_>>();
        Self {
            joins: if random.bool() { 0 } else { random.i64(0..trace.end / 2) },
            is_forgetful: random.u8(..3) == 0,
            holes: holes.into_iter().map(|start| start..start + random.i64(1..6000)).collect(),
            ..Self::reliable(random)
        }
    }

    pub fn reports(&self, random: &mut Rng, trace: &Trace) -> Vec<Report> {
        let mut reports = Vec::new();
        let openings = self.holes.iter().map(|hole| hole.end).chain([self.joins]).filter(|_| !self.is_forgetful);
        for (&tag, changes) in &trace.tags {
            let period = if self.is_sampling { random.i64(1..=LONGEST_PERIOD) } else { 1 };
            let phase = random.i64(0..period);
            let sample = |time: i64| time + (phase - time).rem_euclid(period);
            let mut samples: BTreeMap<_, _> = changes.keys().map(|&time| (sample(time), false)).collect();
            samples.extend(openings.clone().map(|time| (sample(time), true)));
            let mut last = None;
            for (ts, is_opening) in samples {
                let value = trace.at(ts, tag);
                if last.replace(value) != Some(value) || is_opening {
                    reports.push(Report { ts, tag, value, after_gap: false });
                }
            }
        }
        // Other tags keep the time going.
        let ticks = (self.joins..trace.end).step_by(1700).chain([trace.end]);
        reports.extend(ticks.map(|ts| Report { ts, tag: "other", value: 0, after_gap: false }));
        random.shuffle(&mut reports);
        reports.sort_by_key(|report| report.ts);
        let mut is_missing = false;
        reports.retain_mut(|report| {
            let is_lost = self.holes.iter().any(|hole| hole.contains(&report.ts));
            report.after_gap = std::mem::replace(&mut is_missing, is_lost);
            !is_lost && (self.joins..=trace.end).contains(&report.ts)
        });
        reports
    }
}
