//! The conditions that devices are sought among, and how the edges of one lie against those of another.

use std::ops::Not;

use crate::id::{Id, IdVec, ids};
use crate::learn::trace::{Trace, longest_bounce, quantile};
use crate::model::TagId;
use crate::parallel;
use crate::time::{Duration, Instant};

ids!(SignalId);

/// A lag is told from this many edges, spread over all the recordings.
const PROBES: usize = 96;
/// Most pairs have nothing to do with each other, and this many edges show it.
const FIRST_PROBES: usize = 8;
/// Three quarters of the lags must lie within this share of a cycle.
const WIDEST_SPREAD: f64 = 0.3;
/// For each edge, so many of the nearest others are kept.
const MOST_NEIGHBOURS: usize = 512;

/// A tag with two values, or the steps of a counter.
pub(super) struct Signal {
    pub tag: TagId,
    /// The conditions for being false and true.
    pub conditions: [String; 2],
    /// When it turned false and true, without bounces. A counter's step only ever turns true.
    pub edges: [Vec<Instant>; 2],
    /// The median times for which it stays false and true.
    pub usual: [Duration; 2],
    /// The median time from one rise to the next.
    pub cycle: Duration,
    pub sampling: Duration,
}

/// A signal or its negation. Its edges are the instants at which it turns true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Literal {
    pub signal: SignalId,
    pub is_positive: bool,
}

/// How long after the edges of one literal those of another come.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lag {
    pub mean: Duration,
    pub spread: Duration,
    /// How far the true mean may be from `mean`: three standard errors.
    pub doubt: Duration,
}

/// The signals, and for each literal those whose edges keep a steady lag to its own, nearest first.
pub(super) struct Signals {
    pub all: IdVec<SignalId, Signal>,
    neighbours: Neighbours,
}

/// By signal, those of its negation and then its own.
type Neighbours = Vec<Vec<(Literal, Lag)>>;

impl Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        Self { is_positive: !self.is_positive, ..self }
    }
}

impl Literal {
    pub fn of(signal: SignalId) -> Self {
        Self { signal, is_positive: true }
    }
}

impl Lag {
    pub fn is_surely_positive(self) -> bool {
        self.mean > self.doubt
    }

    pub fn is_surely_negative(self) -> bool {
        self.mean + self.doubt < Duration::ZERO
    }

    /// Whether the later edge may be an effect of the earlier. Tags that are sampled apart can seem a little early.
    pub fn may_be_caused(self, sampling: Duration) -> bool {
        self.mean + self.doubt + self.spread.max(sampling).scaled(0.5) >= Duration::ZERO
    }

    /// The most that this lag could be without looking like another behaviour.
    pub fn plausible(self, sampling: Duration) -> Duration {
        (self.mean.abs() + self.spread + sampling).scaled(4.0)
    }
}

impl Signal {
    pub fn new(tag: TagId, conditions: [String; 2], trace: &Trace) -> Self {
        let long = |truth| quantile(trace.spells(truth).map(|spell| spell.length), 0.8).unwrap_or_default();
        let is_momentary = long(true) == Duration::ZERO;
        let bounce = longest_bounce(long(false).min(long(true)));
        let mut edges = [Vec::new(), Vec::new()];
        let (mut level, mut unsettled) = (None, None);
        for pair in trace.steps.windows(2) {
            let [(at, truth), (until, next)] = *pair else { continue };
            let since = *unsettled.get_or_insert(at);
            if truth.is_none() || next.is_none() || is_momentary || until - at > bounce {
                if let (Some(before), Some(truth)) = (std::mem::replace(&mut level, truth), truth)
                    && before != truth
                    && (truth || !is_momentary)
                {
                    edges[usize::from(truth)].push(since);
                }
                unsettled = None;
            }
        }
        let usual = [false, true].map(|truth| {
            let spells = trace.spells(truth).filter(|spell| spell.is_whole && spell.length > bounce);
            quantile(spells.map(|spell| spell.length), 0.5).unwrap_or_default()
        });
        let cycle = quantile(edges[1].windows(2).map(|pair| pair[1] - pair[0]), 0.5).unwrap_or_default();
        // With few cycles in each recording, most times between two edges reach into the next recording.
        let cycle = if usual.contains(&Duration::ZERO) { cycle } else { cycle.min((usual[0] + usual[1]).scaled(2.0)) };
        Self { tag, conditions, edges, usual, cycle, sampling: trace.sampling }
    }

    pub fn is_momentary(&self) -> bool {
        self.edges[0].is_empty()
    }

    pub fn shorter_spell(&self) -> Duration {
        self.usual[0].min(self.usual[1])
    }
}

impl Signals {
    pub fn new(all: IdVec<SignalId, Signal>) -> Self {
        let mut signals = Self { all, neighbours: Vec::new() };
        let literals: Vec<_> = signals.all.ids().flat_map(|id| [!Literal::of(id), Literal::of(id)]).collect();
        signals.neighbours = parallel::map(&literals, literals.len() > 100, |&from| {
            let others = literals.iter().filter(|to| to.signal != from.signal);
            let mut found: Vec<_> = others.filter_map(|&to| Some((to, signals.lag(from, to, None)?))).collect();
            found.sort_by_key(|(_, lag)| lag.mean.abs());
            found.truncate(MOST_NEIGHBOURS);
            found.shrink_to_fit();
            found
        });
        signals
    }

    pub fn neighbours(&self, of: Literal) -> &[(Literal, Lag)] {
        &self.neighbours[2 * of.signal.index() + usize::from(of.is_positive)]
    }

    /// Leaves each signal only the neighbours that are `kept` for it. Returns them all, to be restored.
    pub fn narrow_neighbours(&mut self, kept: impl Fn(SignalId, SignalId) -> bool) -> Neighbours {
        let narrowed = self.neighbours.iter().enumerate().map(|(at, all)| {
            all.iter().filter(|(other, _)| kept(SignalId::new(at / 2), other.signal)).copied().collect()
        });
        let narrowed = narrowed.collect();
        std::mem::replace(&mut self.neighbours, narrowed)
    }

    pub fn restore_neighbours(&mut self, all: Neighbours) {
        self.neighbours = all;
    }

    pub fn condition(&self, literal: Literal) -> String {
        self.all[literal.signal].conditions[usize::from(literal.is_positive)].clone()
    }

    /// The median time for which the literal stays true.
    pub fn usual(&self, literal: Literal) -> Duration {
        self.all[literal.signal].usual[usize::from(literal.is_positive)]
    }

    pub fn sampling(&self, one: Literal, other: Literal) -> Duration {
        self.all[one.signal].sampling.max(self.all[other.signal].sampling)
    }

    /// The steady lag from each edge of `from` to the nearest of `to`, if there is one. With `early`, it is to the next
    /// edge instead, which may come that much too soon.
    pub fn lag(&self, from: Literal, to: Literal, early: Option<Duration>) -> Option<Lag> {
        let [own, others] = [from, to].map(|it| &self.all[it.signal].edges[usize::from(it.is_positive)][..]);
        if own.is_empty() || own.len().min(others.len()) * 4 < own.len().max(others.len()) * 3 {
            return None;
        }
        let lag_of = |at: Instant| {
            let next = others.partition_point(|&other| other < at - early.unwrap_or_default());
            let candidates = &others[next.saturating_sub(usize::from(early.is_none())).min(others.len() - 1)..];
            candidates.iter().take(1 + usize::from(early.is_none())).map(|&other| other - at).min_by_key(|it| it.abs())
        };
        let sampling = self.sampling(from, to);
        let widest = self.all[from.signal].cycle.scaled(WIDEST_SPREAD) + sampling;
        let probe = |lags: &mut [Duration], share_left_out: usize| {
            let count = lags.len();
            for (nth, lag) in lags.iter_mut().enumerate() {
                *lag = lag_of(own[(2 * nth + 1) * own.len() / (2 * count)])?;
            }
            lags.sort_unstable();
            let windows = lags.windows(count - count * share_left_out / 8).map(|it| (it[it.len() - 1] - it[0], it[0]));
            windows.min().filter(|&(spread, _)| spread <= widest)
        };
        probe(&mut [Duration::ZERO; FIRST_PROBES][..own.len().min(FIRST_PROBES)], 3)?;
        let mut lags = vec![Duration::ZERO; own.len().min(PROBES)];
        let (spread, least) = probe(&mut lags, 2)?;
        let reach = spread + sampling.scaled(1.5);
        lags.retain(|lag| (least - reach..=least + spread + reach).contains(lag));
        let count = lags.len() as f64;
        let mean = lags.iter().fold(Duration::ZERO, |sum, &lag| sum + lag).scaled(1.0 / count);
        let squares: f64 = lags.iter().map(|&lag| ((lag - mean).as_nanos() as f64).powi(2)).sum();
        Some(Lag { mean, spread, doubt: Duration::from_nanos((3.0 * squares.sqrt() / count) as i64) })
    }
}
