//! Finds what keeps its own time: sequences, steps, heartbeats, and answers.

use std::collections::BTreeMap;

use super::signal::{Literal, SignalId};
use super::{FEWEST_CYCLES, Finder, Role};
use crate::error::Result;
use crate::id::IdVec;
use crate::learn::device::Device;
use crate::learn::margin::are_few;
use crate::learn::names::{self, sounds_like_waiting};
use crate::learn::shape::{Shape, Step};
use crate::model::{TagId, TagValue};
use crate::time::Duration;

/// A step whose longest time is more than this many times its shortest waits for something, and gets no deadline.
const STEP_SPREAD: f64 = 2.0;
/// Hundreds of cycles with no long one among them are better evidence, and may vary twice as much.
const MANY_CYCLES: usize = 200;
/// The same for a command. Its device says most of what there is to say, so it must keep its time better.
const TIMER_SPREAD: f64 = 1.3;
const BEAT_SPREAD: f64 = 1.6;
/// A tag is a step number if so many of its changes go to the usual next value.
const ORDERLY_SHARE: f64 = 0.8;

/// Whether the device's first time is seen often, and never more than `spread` times as long as at its shortest.
fn is_regular(device: &Device, spread: f64) -> bool {
    let evidence = &device.evidence[0];
    let spread = if evidence.samples.len() >= MANY_CYCLES { 1.0 + (spread - 1.0) * 2.0 } else { spread };
    let keeps_time = |(shortest, longest): (Duration, Duration)| {
        // A step that is cut short now and then still has a longest time.
        let has_ceiling =
            evidence.samples.len() >= 3 * FEWEST_CYCLES && longest <= evidence.median.scaled(spread.powf(0.25));
        shortest > Duration::ZERO && (longest <= shortest.scaled(spread) + device.least_skew.scaled(2.0) || has_ceiling)
    };
    evidence.whole().count() + 1 >= FEWEST_CYCLES && evidence.range().is_some_and(keeps_time)
}

impl Finder<'_> {
    fn keeps_its_order(&self, device: &Device) -> bool {
        let stretches: Vec<_> = device.misorders.iter().map(|&at| self.recordings.stretch_at(at)).collect();
        let is_seen = |(shortest, _): (Duration, Duration)| shortest > device.least_skew;
        are_few(&stretches, self.recordings.stretches.len(), self.recordings)
            && device.evidence.iter().all(|it| it.range().is_some_and(is_seen))
    }

    /// A sequence holds only the order. Each time is left to a `step`, whose alarm names that step.
    fn try_sequence(&mut self, name: String, steps: Vec<Step>, roles: &[(SignalId, Role)]) -> Result<()> {
        let mut device = self.device(name, Shape::Sequence { steps })?;
        let is_good = self.keeps_its_order(&device);
        device.evidence.clear();
        if is_good {
            self.take(device, roles);
        }
        Ok(())
    }

    /// Signals of which each turns true as the one before turns false. With `rings`, the last leads to the first.
    pub(super) fn find_sequences(&mut self, rings: bool) -> Result<()> {
        let can_step = |it: Literal| it.is_positive && matches!(self.roles[it.signal], Role::Free | Role::Command);
        let next_of = |signal: SignalId| {
            let step = Literal::of(signal);
            let next = self.signals.neighbours(!step).iter().filter(|&&(next, lag)| {
                let slack = self.signals.sampling(step, next) + lag.doubt;
                can_step(step) && can_step(next) && lag.mean.abs() <= slack && slack < self.signals.usual(next)
            });
            // A signal that spans several steps begins with the first of them.
            next.map(|&(next, _)| next).min_by_key(|&next| self.signals.usual(next)).map(|next| next.signal)
        };
        let next: IdVec<SignalId, _> = self.signals.all.ids().map(next_of).collect();
        let chain_from = |first: SignalId| {
            let mut chain = indexmap::IndexSet::new();
            let end = std::iter::successors(Some(first), |&step| next[step]).find(|&step| !chain.insert(step));
            (if rings { end == Some(first) } else { end.is_none() }).then(|| Vec::from_iter(chain))
        };
        let mut chains: Vec<_> = next.ids().filter_map(chain_from).filter(|chain| chain.len() >= 3).collect();
        chains.sort_by_key(|chain| std::cmp::Reverse(chain.len()));
        let mut is_tried = IdVec::from(vec![false; next.len()]);
        for chain in chains {
            if chain.iter().any(|&step| is_tried[step]) {
                continue;
            }
            chain.iter().for_each(|&step| is_tried[step] = true);
            let tags: Vec<_> = chain.iter().map(|&step| self.name(step)).collect();
            let conditions = chain.iter().map(|&step| self.signals.condition(Literal::of(step)));
            let name = names::of_device(&tags) + "_order";
            let steps = names::unique(tags).into_iter().zip(conditions).map(|(name, during)| Step { name, during });
            let roles: Vec<_> = chain.iter().map(|&step| (step, self.roles[step].max(Role::Step))).collect();
            self.try_sequence(name, steps.collect(), &roles)?;
        }
        Ok(())
    }

    /// Signals that beat at least this often, and that keep no step with the machine's devices.
    pub(super) fn find_heartbeats(&mut self, every: Duration) -> Result<()> {
        for id in self.signals.all.ids() {
            let (signal, beat) = (&self.signals.all[id], Literal::of(id));
            let is_even = (signal.usual[0] - signal.usual[1]).abs() <= signal.cycle.scaled(0.1) + signal.sampling;
            let is_tied = self.signals.neighbours(beat).iter().any(|(other, lag)| {
                self.roles[other.signal] >= Role::Step && lag.spread <= signal.cycle.scaled(0.1) + signal.sampling
            });
            let period = if is_even { signal.cycle.scaled(0.5) } else { signal.cycle };
            // A slow and uneven one is a part of the machine's cycle, which may pause.
            let is_quick =
                period <= every && (is_even || signal.is_momentary() || period <= Duration::from_millis(10_000));
            if self.is_free(beat) && is_quick && !is_tied {
                let beat = if is_even {
                    format!("changed({})", self.spelling(signal.tag))
                } else {
                    self.signals.condition(beat)
                };
                self.try_device(Shape::Heartbeat { beat }, &[(id, Role::Beat)], |it| is_regular(it, BEAT_SPREAD))?;
            }
        }
        Ok(())
    }

    /// Whether the literal turns true as soon as a sensor of some device changes, so that its time is that device's.
    fn waits_for_a_sensor(&self, literal: Literal) -> bool {
        let own = self.signals.usual(!literal);
        self.signals.neighbours(literal).iter().any(|&(other, lag)| {
            let slack = self.signals.sampling(literal, other) + lag.doubt;
            let is_before = lag.mean < slack && Duration::ZERO - lag.mean <= own.scaled(0.1) + slack;
            other.is_positive && self.roles[other.signal] == Role::Sensor && is_before
        })
    }

    /// Signals that stay true for much the same time whenever they turn true.
    pub(super) fn find_steps(&mut self) -> Result<()> {
        for id in self.signals.all.ids() {
            let (role, [off, on]) = (self.roles[id], self.signals.all[id].usual);
            if !matches!(role, Role::Free | Role::Copied | Role::Step) || self.signals.all[id].is_momentary() {
                continue;
            }
            // A signal that is mostly true is at rest then.
            let sides = [(on <= off.scaled(2.0) || role == Role::Step, true), (off < on && role != Role::Step, false)];
            for during in
                sides.into_iter().filter(|it| it.0).map(|(_, is_positive)| Literal { signal: id, is_positive })
            {
                let shape = Shape::Step { during: self.signals.condition(during) };
                if !(during.is_positive && sounds_like_waiting(self.name(id)))
                    && self.try_device(shape, &[(id, role.max(Role::Timed))], |it| is_regular(it, STEP_SPREAD))?
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Commands that a timer or an unseen process ends, such as that of a dosing valve.
    pub(super) fn find_timed_commands(&mut self) -> Result<()> {
        let commands = self.devices.iter().filter_map(|device| match &device.shape {
            Shape::Actuator { command, return_command: None, .. } | Shape::Motor { command, .. } => {
                Some(command.clone())
            }
            _ => None,
        });
        let commands: std::collections::BTreeSet<_> = commands.collect();
        for id in self.signals.all.ids() {
            let (during, [off, on]) = (Literal::of(id), self.signals.all[id].usual);
            let condition = self.signals.condition(during);
            if commands.contains(&condition) && on <= off.scaled(2.0) && !self.waits_for_a_sensor(!during) {
                let device =
                    self.device(names::of_device(&[self.name(id)]) + "_on", Shape::Step { during: condition })?;
                if is_regular(&device, TIMER_SPREAD) {
                    self.take(device, &[]);
                }
            }
        }
        Ok(())
    }

    /// Signals that nothing else explains, but that always turn true a steady time after some other edge.
    pub(super) fn find_responses(&mut self) -> Result<()> {
        for expect in self.signals.all.ids().map(Literal::of) {
            if !matches!(self.roles[expect.signal], Role::Free | Role::Timed) {
                continue;
            }
            let cycle = self.signals.all[expect.signal].cycle;
            let causes = self.signals.neighbours(expect).iter().filter(|&&(after, lag)| {
                let (wait, sampling) = (Duration::ZERO - lag.mean, self.signals.sampling(after, expect));
                let is_steady = lag.spread <= wait.scaled(0.5) + sampling || wait + lag.spread <= cycle.scaled(0.1);
                wait > lag.doubt && is_steady && self.roles[after.signal] != Role::Beat
            });
            // An edge that turns something on is likelier to be a cause than one at the same time that turns it off.
            let nearest =
                causes.min_by_key(|(after, lag)| lag.mean.abs().scaled(if after.is_positive { 1.0 } else { 1.5 }));
            let Some(&(after, lag)) = nearest else { continue };
            let longest = lag.plausible(self.signals.sampling(after, expect)).scaled(0.5);
            let [request, answer] = [after, expect].map(|it| self.signals.condition(it));
            let name = names::of_device(&[self.name(expect.signal)]) + "_follows";
            let device = self.device(name, Shape::Response { after: request, expect: answer, held: false })?;
            if device.longest() <= longest && device.cycles() >= Some(FEWEST_CYCLES - 1) {
                self.take(device, &[(expect.signal, Role::Timed)]);
            }
        }
        Ok(())
    }

    /// The order and the times of a tag that holds a step number or a text. It must have an order.
    pub(super) fn find_states(&mut self, tag: TagId, states: &[TagValue]) -> Result<()> {
        let history = &self.recordings.tags[tag];
        let position = |change| history.value(change).and_then(|value| states.iter().position(|it| it == value));
        let mut counts = BTreeMap::<(usize, usize), usize>::new();
        for pair in history.changes.windows(2) {
            if let Some(step) = position(pair[0]).zip(position(pair[1])).filter(|(from, to)| from != to) {
                *counts.entry(step).or_default() += 1;
            }
        }
        let usual_next = |from: usize| {
            let most = counts.range((from, 0)..(from + 1, 0)).min_by_key(|(_, count)| std::cmp::Reverse(**count));
            most.map(|(&(_, to), &count)| (to, count))
        };
        let orderly: usize = (0..states.len()).filter_map(usual_next).map(|(_, count)| count).sum();
        if (orderly as f64) < ORDERLY_SHARE * counts.values().sum::<usize>() as f64 {
            return Ok(());
        }
        let stem = names::of_device(&[&history.name]);
        let labels = names::unique(states.iter().map(names::of_value));
        let conditions: Vec<_> = states.iter().map(|state| names::equality(&self.spelling(tag), state)).collect();
        let mut timed = Vec::new();
        for (state, label) in labels.iter().enumerate() {
            let is_rest = states[state] == TagValue::Number(0.0) || sounds_like_waiting(label);
            let Some(during) = conditions[state].clone() else { return Ok(()) };
            let device = self.device(format!("{stem}_{label}"), Shape::Step { during })?;
            timed.push((!is_rest && is_regular(&device, STEP_SPREAD)).then_some(device));
        }
        // The first step is the one that any other may give way to, so it is the one that waits.
        let is_common = |&state: &usize| usual_next(state).is_some_and(|(_, count)| count + 1 >= FEWEST_CYCLES);
        let first = (0..states.len()).filter(is_common).min_by_key(|&state| timed[state].is_some());
        let mut ring = indexmap::IndexSet::new();
        let end = std::iter::successors(first, |&state| Some(usual_next(state)?.0)).find(|&state| !ring.insert(state));
        if end == first && ring.len() >= 3 {
            let step = |&state: &usize| Some(Step { name: labels[state].clone(), during: conditions[state].clone()? });
            self.try_sequence(stem + "_order", ring.iter().filter_map(step).collect(), &[])?;
        }
        ring.extend(0..states.len());
        ring.into_iter().filter_map(|state| timed[state].take()).for_each(|device| self.take(device, &[]));
        Ok(())
    }
}
