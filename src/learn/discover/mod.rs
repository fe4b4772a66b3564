//! Finds the devices of a machine by how its tags behave.
//!
//! The strongest patterns are sought first. Each gives its signals a role, which keeps the weaker patterns from saying
//! the same thing again.

mod clocked;
mod followers;
mod signal;
mod steps;

use signal::{Literal, Signal, SignalId, Signals};

use super::device::{Basis, Device, Timing};
use super::names;
use super::recordings::Recordings;
use super::shape::Shape;
use super::tag_survey::TagKind;
use super::trace::{FirstValues, Sample, Trace, quantile};
use crate::error::Result;
use crate::id::IdVec;
use crate::model::TagId;
use crate::parallel;
use crate::time::Duration;

/// With fewer cycles than this, nothing is learnt about a tag.
pub(super) const FEWEST_CYCLES: usize = 8;
/// After this many patterns have failed on a signal, it is not timed in full again.
const MOST_TRIES: u8 = 8;
/// A constant may be wrong for this long, and for this many polls, before it counts as changed.
const CONSTANT_GRACE: (Duration, f64) = (Duration::from_millis(1000), 4.0);

/// What a signal is in the devices found so far. A later role says more about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Free,
    Beat,
    /// It has a time of its own, or one after another edge.
    Timed,
    /// Another signal agrees with it.
    Copied,
    Copy,
    Step,
    Command,
    Sensor,
}

struct Finder<'a> {
    recordings: &'a Recordings,
    kinds: &'a IdVec<TagId, TagKind>,
    signals: Signals,
    roles: IdVec<SignalId, Role>,
    failures: IdVec<SignalId, u8>,
    devices: Vec<Device>,
    /// How far out of order the gateway puts reports, as the devices that follow a command have shown.
    disorder: Duration,
}

/// The devices in the recordings, and the tags that change too seldom to say anything about.
pub(super) fn discover(recordings: &Recordings, kinds: &IdVec<TagId, TagKind>) -> Result<(Vec<Device>, Vec<TagId>)> {
    let is_frequent = |&tag: &TagId| changes(recordings, tag) + 1 >= 2 * FEWEST_CYCLES;
    let (frequent, mut rare): (Vec<_>, Vec<_>) = kinds.ids().partition(is_frequent);
    let signals = parallel::map(&frequent, frequent.len() > 100, |&tag| signal_of(tag, &kinds[tag], recordings));
    let signals = Signals::new(signals.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?);
    let (roles, failures) = (vec![Role::Free; signals.all.len()].into(), vec![0; signals.all.len()].into());
    let mut finder =
        Finder { recordings, kinds, signals, roles, failures, devices: Vec::new(), disorder: Duration::ZERO };
    finder.find_sequences(true)?;
    finder.find_clocked_devices()?;
    finder.find_actuators()?;
    finder.note_disorder();
    finder.find_sequences(false)?;
    // Two quick heartbeats keep step with each other, and would pass for a command and its feedback.
    finder.find_heartbeats(Duration::from_millis(1500))?;
    finder.find_pairs()?;
    finder.note_disorder();
    finder.find_heartbeats(Duration::from_millis(600_000))?;
    finder.find_steps()?;
    finder.find_timed_commands()?;
    finder.find_responses()?;
    for &tag in &frequent {
        if let TagKind::State(states) = &kinds[tag]
            && states.len() > 2
        {
            finder.find_states(tag, states)?;
        }
    }
    let mut devices = finder.devices;
    devices.sort_by_key(|device| device.shape.kind().1);
    let usual_sampling = quantile(frequent.iter().map(|&tag| recordings.sampling(tag)), 0.5).unwrap_or_default();
    for tag in std::mem::take(&mut rare) {
        match constant(tag, &kinds[tag], usual_sampling, recordings)? {
            Some(device) => devices.push(device),
            None => rare.push(tag),
        }
    }
    Ok((devices, rare))
}

/// How often the tag took another value.
pub(super) fn changes(recordings: &Recordings, tag: TagId) -> usize {
    let history = &recordings.tags[tag];
    let values = history.changes.windows(2).filter_map(|pair| history.value(pair[0]).zip(history.value(pair[1])));
    values.filter(|(before, after)| before != after).count()
}

fn signal_of(tag: TagId, kind: &TagKind, recordings: &Recordings) -> Result<Option<Signal>> {
    let name = names::spelling(&recordings.tags[tag].name).unwrap_or_default();
    let signal = |on: String, off: String| {
        let trace = Trace::of(&on, recordings, FirstValues::Believed)?;
        Ok(Signal::new(tag, [off, on], &trace))
    };
    match kind {
        TagKind::Switch { .. } => signal(name.clone(), format!("!{name}")).map(Some),
        TagKind::Counter => signal(format!("changed({name})"), String::new()).map(Some),
        TagKind::State(states) if let [one, other] = &states[..] => {
            let Some((one, other)) = names::equality(&name, one).zip(names::equality(&name, other)) else {
                return Ok(None);
            };
            // Of two texts, the one that it holds for less time stands for true.
            let first = signal(one.clone(), other.clone())?;
            if first.usual[1] <= first.usual[0] { Ok(first) } else { signal(other, one) }.map(Some)
        }
        _ => Ok(None),
    }
}

/// The device for a tag that keeps one value, but for one odd spell at the most.
fn constant(tag: TagId, kind: &TagKind, sampling: Duration, recordings: &Recordings) -> Result<Option<Device>> {
    let history = &recordings.tags[tag];
    let name = names::spelling(&history.name).unwrap_or_default();
    let conditions = match kind {
        _ if history.files() * 2 <= recordings.files.len() => Vec::new(),
        TagKind::Switch { .. } => vec![name.clone(), format!("!{name}")],
        TagKind::State(states) if states.len() <= 2 => {
            states.iter().filter_map(|it| names::equality(&name, it)).collect()
        }
        _ => Vec::new(),
    };
    for keeps in conditions {
        let label = names::of_device(&[&history.name]);
        let grace = CONSTANT_GRACE.0.max(sampling.max(recordings.sampling(tag)).scaled(CONSTANT_GRACE.1));
        let timing = Timing { first_values: FirstValues::Believed, modes: &[], least_skew: grace };
        let mut device = Device::new(label, Shape::Constant { keeps }, recordings, timing)?;
        let lapses = &mut device.evidence[0];
        lapses.admit_odd(recordings);
        let is_odd = |lapse: &Sample| lapse.length.ratio(recordings.length()) < 0.1;
        if lapses.samples.len() <= 1 && lapses.samples.iter().all(is_odd) {
            lapses.reject(|lapse| lapse.length > grace, recordings);
            return Ok(Some(device));
        }
    }
    Ok(None)
}

impl<'a> Finder<'a> {
    fn name(&self, signal: SignalId) -> &'a str {
        &self.recordings.tags[self.signals.all[signal].tag].name
    }

    fn spelling(&self, tag: TagId) -> String {
        names::spelling(&self.recordings.tags[tag].name).unwrap_or_default()
    }

    fn is_zero_or_one(&self, signal: SignalId) -> bool {
        self.kinds[self.signals.all[signal].tag] == TagKind::Switch { is_bit: true }
    }

    fn is_free(&self, literal: Literal) -> bool {
        self.roles[literal.signal] == Role::Free
    }

    fn can_command(&self, literal: Literal) -> bool {
        !matches!(self.roles[literal.signal], Role::Sensor | Role::Beat)
    }

    fn is_worth_trying(&self, literal: Literal) -> bool {
        self.failures[literal.signal] < MOST_TRIES
    }

    fn device(&self, name: String, shape: Shape) -> Result<Device> {
        let least_skew = if matches!(shape, Shape::Actuator { .. }) { Duration::ZERO } else { self.disorder };
        Device::new(name, shape, self.recordings, Timing { first_values: FirstValues::Doubted, modes: &[], least_skew })
    }

    fn note_disorder(&mut self) {
        let followers =
            self.devices.iter().filter(|it| matches!(it.shape, Shape::Actuator { .. } | Shape::Motor { .. }));
        self.disorder = quantile(followers.filter_map(|it| it.earliness(Basis::ALL)), 0.25).unwrap_or_default();
    }

    fn take(&mut self, device: Device, roles: &[(SignalId, Role)]) {
        roles.iter().for_each(|&(signal, role)| self.roles[signal] = role);
        self.devices.push(device);
    }

    /// Times the device in all the recordings, and keeps it if it `holds`.
    fn try_device(
        &mut self,
        shape: Shape,
        roles: &[(SignalId, Role)],
        holds: impl Fn(&Device) -> bool,
    ) -> Result<bool> {
        let tags: Vec<_> = roles.iter().map(|&(signal, _)| self.name(signal)).collect();
        let name =
            if matches!(shape, Shape::Constant { .. }) { names::of_pair(&tags) } else { names::of_device(&tags) };
        let device = self.device(name, shape)?;
        let is_good = holds(&device) && device.cycles().is_none_or(|cycles| cycles * 2 >= FEWEST_CYCLES);
        match is_good {
            true => self.take(device, roles),
            false => {
                roles.iter().for_each(|&(signal, _)| self.failures[signal] = self.failures[signal].saturating_add(1))
            }
        }
        Ok(is_good)
    }
}
