//! Times a device in the recordings, the way that its monitor would.

use super::recordings::Recordings;
use super::shape::Shape;
use super::trace::{FirstValues, Sample, Trace, longest_bounce, quantile};
use crate::error::Result;
use crate::time::{Duration, Instant};

/// The key of a device that a time is held against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Travel,
    Start,
    Stop,
    Lasts,
    /// Of a response, or of the step of a sequence at this position.
    Within(Option<usize>),
    Every,
    Longest,
    Skew,
    /// The time from leaving one end to reaching the other. No key holds it, but the shortest `travel` rests on it.
    Between,
}

impl Key {
    pub fn name(self) -> &'static str {
        match self {
            Self::Travel | Self::Between => "travel",
            Self::Start => "start",
            Self::Stop => "stop",
            Self::Lasts => "lasts",
            Self::Within(_) => "within",
            Self::Every => "every",
            Self::Longest => "longest",
            Self::Skew => "skew",
        }
    }

    /// Whether it is a time that the device takes, and not one of the ways in which reports are off.
    pub fn is_bound(self) -> bool {
        !matches!(self, Self::Skew | Self::Between)
    }

    /// Like "a move".
    pub fn one(self) -> String {
        format!("a{} {}", if self.noun().starts_with(['a', 'e']) { "n" } else { "" }, self.noun())
    }

    /// What one sample is called.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Travel => "move",
            Self::Start => "start",
            Self::Stop => "stop",
            Self::Lasts | Self::Within(Some(_)) => "cycle",
            Self::Within(None) => "answer",
            Self::Every => "beat",
            Self::Longest => "lapse",
            Self::Skew => "early report",
            Self::Between => "time between the ends",
        }
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Within(Some(step)) => write!(f, "within (step {})", step + 1),
            _ => f.write_str(self.name()),
        }
    }
}

pub(super) struct Series {
    pub key: Key,
    /// In the order of time.
    pub samples: Vec<Sample>,
    /// Whether the whole samples have a shortest time to keep, too.
    pub has_least: bool,
}

#[derive(Default)]
pub(super) struct Measures {
    pub series: Vec<Series>,
    /// Where a sequence took a step out of order.
    pub misorders: Vec<Instant>,
    pub sampling: Duration,
}

impl Measures {
    fn add(&mut self, key: Key, has_least: bool, samples: impl IntoIterator<Item = Sample>) {
        self.series.push(Series { key, samples: samples.into_iter().collect(), has_least });
    }
}

pub(super) fn measure(shape: &Shape, recordings: &Recordings, first_values: FirstValues) -> Result<Measures> {
    // A step is timed from its first change, as its monitor does, and no use is made of a first value.
    let first_values = if matches!(shape, Shape::Step { .. }) { FirstValues::Believed } else { first_values };
    let trace_of = |(_, condition): (_, &str)| Trace::of(condition, recordings, first_values);
    let traces = shape.conditions().into_iter().map(trace_of).collect::<Result<Vec<_>>>()?;
    let sampling = traces.iter().map(|trace| trace.sampling).max().unwrap_or_default();
    let mut measures = Measures { sampling, ..Measures::default() };
    match shape {
        Shape::Actuator { return_command, latching, at_work, at_home, .. } => {
            let (commands, sensors) = traces.split_at(1 + usize::from(return_command.is_some()));
            let joint = commands.get(1).map(|back| order_of(&commands[0], back, *latching));
            let ends = [at_home.as_ref().and(sensors.last()), at_work.as_ref().and(sensors.first())];
            let Moves { mut moves, leads, strays } = Moves::of(joint.as_ref().unwrap_or(&commands[0]), ends);
            // A move towards an end with no sensor is over as soon as it has begun.
            moves.iter_mut().for_each(|(to_work, sample)| sample.is_whole &= ends[usize::from(*to_work)].is_some());
            measures.add(Key::Travel, true, moves.into_iter().map(|(_, sample)| sample));
            measures.add(Key::Skew, false, leads);
            measures.add(Key::Skew, false, strays);
            if let [work, home] = sensors {
                measures.add(Key::Between, true, crossings(work, home));
            }
        }
        Shape::Motor { .. } => {
            let Moves { moves, leads, strays } = Moves::of(&traces[0], [None, Some(&traces[1])]);
            for (key, is_start) in [(Key::Start, true), (Key::Stop, false)] {
                measures.add(key, false, moves.iter().filter(|it| it.0 == is_start).map(|it| it.1));
            }
            measures.add(Key::Skew, false, leads);
            measures.add(Key::Skew, false, strays);
        }
        Shape::Sequence { .. } => measure_sequence(&traces, &mut measures),
        Shape::Step { .. } => {
            let usual = quantile(traces[0].spells(true).map(|spell| spell.length), 0.8).unwrap_or_default();
            let is_bounce = |spell: &Sample| spell.is_whole && spell.length <= longest_bounce(usual);
            let (bounces, steps): (Vec<_>, Vec<_>) =
                traces[0].spells(true).filter(|it| traces[0].begins_with_edge(it)).partition(is_bounce);
            measures.add(Key::Lasts, true, steps);
            measures.add(Key::Skew, false, bounces);
        }
        Shape::Response { held, .. } => measures.add(Key::Within(None), false, answers(&traces[0], &traces[1], *held)),
        Shape::Heartbeat { .. } => measures.add(Key::Every, false, beats(&traces[0])),
        Shape::Overlap { first, second } => {
            let both = Trace::of(&format!("({first}) && ({second})"), recordings, first_values)?;
            measures.add(Key::Longest, false, both.spells(true));
        }
        Shape::Constant { .. } => measures.add(Key::Longest, false, traces[0].spells(false)),
    }
    Ok(measures)
}

/// Whether two commands together ask for the work end. While they ask for neither, that is unknown.
fn order_of(command: &Trace, back: &Trace, is_latching: bool) -> Trace {
    let (mut order, mut before, mut asked) = (Trace { steps: Vec::new(), sampling: command.sampling }, [None; 2], None);
    for (at, now) in Trace::merged([command, back]) {
        let rose = |which: usize| before[which] == Some(false) && now[which] == Some(true);
        asked = match now {
            [Some(_), Some(_)] if is_latching && rose(0) != rose(1) => Some(rose(0)),
            [Some(_), Some(_)] if is_latching && asked.is_some() => asked,
            [Some(forth), Some(back)] if forth != back => Some(forth),
            _ => None,
        };
        order.step(at, asked);
        before = now;
    }
    order
}

/// How sensors follow an order.
#[derive(Default)]
struct Moves {
    /// From each order until all sensors agree with it, and whether it was towards the work end.
    moves: Vec<(bool, Sample)>,
    /// How long before its order a sensor left. One that left after it has a negative time, which shows how near it
    /// came to being early.
    leads: Vec<Sample>,
    /// How long a sensor was wrong at rest, as when it bounces.
    strays: Vec<Sample>,
}

impl Moves {
    /// `ends` are the sensors at home and at work.
    fn of(order: &Trace, ends: [Option<&Trace>; 2]) -> Self {
        let mut found = Self::default();
        let [home, work] = ends.map(|end| end.unwrap_or(order));
        let (mut asked, mut moving, mut astray, mut unleft) = (None, None::<(Instant, bool)>, None, None);
        for (at, [order, home, work]) in Trace::merged([order, home, work]) {
            let now = order.filter(|_| home.is_some() && work.is_some());
            let [home, work] = [(ends[0], home), (ends[1], work)].map(|(end, truth)| end.and(truth));
            let before = std::mem::replace(&mut asked, now);
            let is_new = now != before;
            let was_moving = moving.is_some();
            if is_new {
                found
                    .moves
                    .extend(moving.take().zip(before).map(|((since, _), to)| (to, Sample::between(since, at, false))));
                if now.is_some() { &mut found.leads } else { &mut found.strays }
                    .extend(astray.map(|since| Sample::between(since, at, now.is_some())));
                unleft = (before.is_some() && !was_moving && astray.is_none()).then_some(at);
                astray = None;
            }
            let Some(to_work) = now else { continue };
            if is_new {
                moving = Some((at, before.is_some() && !was_moving));
            }
            let (ahead, behind) = if to_work { (work, home) } else { (home, work) };
            if behind == Some(false) {
                found.leads.extend(unleft.take().map(|since| Sample {
                    start: since,
                    length: since - at,
                    is_whole: true,
                }));
            }
            if ahead != Some(false) && behind != Some(true) {
                let arrival = moving.take().filter(|_| before.is_some() || !is_new);
                found.moves.extend(arrival.map(|(since, is_whole)| (to_work, Sample::between(since, at, is_whole))));
                found.strays.extend(astray.take().map(|since| Sample::between(since, at, true)));
                unleft = None;
            } else if moving.is_none() {
                astray.get_or_insert(at);
            }
        }
        found
    }
}

/// From leaving one end to reaching the other. It is zero where both were reported at once.
fn crossings(one: &Trace, other: &Trace) -> Vec<Sample> {
    let (mut samples, mut before, mut left) = (Vec::new(), None, None);
    for (at, [one, other]) in Trace::merged([one, other]) {
        match std::mem::replace(&mut before, one.zip(other)).zip(before) {
            None => left = None,
            Some((was, (false, false))) => left = Some((at, was)),
            Some(((false, false), is)) => {
                let crossed = left.take().filter(|&(_, end)| end != is);
                samples.extend(crossed.map(|(since, _)| Sample::between(since, at, true)));
            }
            Some(((true, true), _)) => {}
            Some(_) => samples.push(Sample::between(at, at, true)),
        }
    }
    samples
}

/// From each request that finds no answer standing, to its answer.
fn answers(after: &Trace, expect: &Trace, is_held: bool) -> Vec<Sample> {
    enum News {
        Request(Option<bool>),
        Answer(Option<bool>),
    }
    let requests = after.steps.iter().map(|&(at, truth)| (at, News::Request(truth)));
    let mut steps: Vec<_> = requests.chain(expect.steps.iter().map(|&(at, truth)| (at, News::Answer(truth)))).collect();
    steps.sort_by_key(|&(at, _)| at);
    let (mut samples, mut asks, mut is_given, mut since) = (Vec::new(), None, None, None);
    for (at, news) in steps {
        let ends = match news {
            News::Request(truth) => {
                if std::mem::replace(&mut asks, truth) == Some(false) && truth == Some(true) && is_given == Some(false)
                {
                    since.get_or_insert(at);
                }
                (truth.is_none() || is_held && truth == Some(false)).then_some(false)
            }
            News::Answer(truth) => {
                is_given = truth;
                (truth != Some(false)).then_some(truth.is_some())
            }
        };
        if let Some(is_whole) = ends {
            samples.extend(since.take().map(|since| Sample::between(since, at, is_whole)));
        }
    }
    samples
}

fn beats(beat: &Trace) -> Vec<Sample> {
    let (mut samples, mut last, mut before) = (Vec::new(), None::<(Instant, bool)>, None);
    for &(at, truth) in &beat.steps {
        let is_beat = std::mem::replace(&mut before, truth) == Some(false) && truth == Some(true);
        if is_beat || truth.is_none() {
            samples.extend(last.take().map(|(since, was_beat)| Sample::between(since, at, was_beat && is_beat)));
        }
        if truth.is_some() {
            last.get_or_insert((at, is_beat));
        }
    }
    samples
}

fn measure_sequence(steps: &[Trace], measures: &mut Measures) {
    let entries_of = |step: usize| steps[step].rises_and_ends().map(move |(at, rise)| (at, rise.map(|()| step)));
    let mut entries: Vec<_> = (0..steps.len()).flat_map(entries_of).collect();
    entries.sort_by_key(|&(at, _)| at);
    let mut times = vec![Vec::new(); steps.len()];
    for pair in entries.windows(2) {
        let [(since, Some(step)), (at, next)] = *pair else { continue };
        times[step].push(Sample::between(since, at, next.is_some()));
        if next.is_some_and(|next| ![0, step, step + 1].contains(&next)) {
            measures.misorders.push(at);
        }
    }
    for (step, samples) in times.into_iter().enumerate() {
        measures.add(Key::Within(Some(step)), false, samples);
    }
}
