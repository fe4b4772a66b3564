//! Finds the signals that follow a command: actuators, motors, and pairs that merely agree.

use std::collections::{BTreeMap, BTreeSet};

use super::signal::{Lag, Literal, SignalId};
use super::{Finder, Role};
use crate::error::Result;
use crate::learn::names::{affinity, sounds_like_motor};
use crate::learn::shape::Shape;
use crate::time::Duration;

/// For each end of an actuator, so many of the likeliest sensors are tried.
const MOST_SENSORS: usize = 6;

/// A sensor at one end of a move. It leaves that end soon after one command, and is back a while after the other.
#[derive(Clone, Copy)]
struct End {
    sensor: Literal,
    leaves: Lag,
    arrives: Lag,
}

/// An actuator with both its sensors.
struct Candidate {
    /// The edges that send it home and to work. They are of one signal, unless it latches.
    orders: [Literal; 2],
    ends: [End; 2],
}

/// A signal that turns true and false soon after, or before, another.
struct Echo {
    leader: Literal,
    follower: Literal,
    lags: [Lag; 2],
}

impl End {
    /// Whether it is clearly quicker to leave than to arrive, as an end switch is and a copy of a command is not.
    fn is_sharp(&self) -> bool {
        self.leaves.mean.scaled(2.0) <= self.arrives.mean
    }

    /// The true command is the last before the sensor, and the one that it keeps the steadiest time to.
    fn distance(&self) -> Duration {
        self.leaves.mean.abs().scaled(4.0) + self.arrives.mean + (self.leaves.spread + self.arrives.spread).scaled(3.0)
    }

    /// In how many ways it is unlike most end switches.
    fn oddness(&self) -> u8 {
        2 * u8::from(!self.sensor.is_positive)
            + 2 * u8::from(self.leaves.is_surely_negative())
            + u8::from(!self.is_sharp())
    }
}

impl Echo {
    /// Whether the follower's tag is slow to come on, and quick to go off.
    fn is_like_an_end(&self) -> bool {
        let [leaves, arrives] = if self.follower.is_positive { self.lags } else { [self.lags[1], self.lags[0]] };
        leaves.mean.scaled(3.0) <= arrives.mean
    }
}

impl Candidate {
    fn signals(&self) -> impl Iterator<Item = SignalId> {
        self.orders.into_iter().chain(self.ends.map(|end| end.sensor)).map(|literal| literal.signal)
    }

    fn latches(&self) -> bool {
        self.orders[0].signal != self.orders[1].signal
    }
}

impl Finder<'_> {
    /// `sensor` as the end that `towards` leads to, given how soon it `leaves` after the opposite order.
    fn end(&self, towards: Literal, sensor: Literal, leaves: Lag) -> Option<End> {
        let sampling = self.signals.sampling(towards, sensor);
        let arrives = self.signals.lag(towards, sensor, Some(leaves.spread + sampling))?;
        let end = End { sensor, leaves, arrives };
        let is_caused = leaves.may_be_caused(sampling);
        let is_end = arrives.is_surely_positive() && leaves.mean <= arrives.mean + arrives.doubt + leaves.doubt;
        // A sensor that is false at its end is rare, so it must show clearly.
        (is_caused && is_end && (sensor.is_positive || end.is_sharp())).then_some(end)
    }

    /// The free signals that `away` makes false promptly, with their lags.
    fn leavers(&self, away: Literal) -> impl Iterator<Item = (Literal, Lag)> {
        let leavers = self.signals.neighbours(away).iter().map(|&(edge, lag)| (!edge, lag));
        leavers.filter(|&(sensor, lag)| {
            let signal = &self.signals.all[sensor.signal];
            self.is_free(sensor) && !signal.is_momentary() && lag.mean.abs() <= signal.cycle.scaled(0.2)
        })
    }

    /// The likeliest sensors at the end that the literal asks for while it is true.
    fn ends_of(&self, towards: Literal) -> Vec<End> {
        let ends = self.leavers(!towards).filter_map(|(sensor, leaves)| self.end(towards, sensor, leaves));
        let stays = self.signals.usual(towards).scaled(1.2);
        ends.filter(|end| end.arrives.mean <= stays).take(MOST_SENSORS).collect()
    }

    /// Pairs of sensors that each leave after a pulse of its own command.
    fn latching_candidates(&self) -> Vec<Candidate> {
        let commands = self.signals.all.ids().map(Literal::of).filter(|&it| self.can_command(it));
        // A command that has an opposite stands all the time, and is found as a plain one.
        let is_pulse = |command: Literal| {
            self.opposite_of(command, self.signals.all[command.signal].shorter_spell().scaled(0.2)).is_none()
        };
        let starts: Vec<_> = commands
            .filter(|&command| !self.signals.all[command.signal].is_momentary() && is_pulse(command))
            .flat_map(|command| {
                let sensors = self.leavers(command).filter(|(it, lag)| it.is_positive && !lag.is_surely_negative());
                sensors.take(2).map(move |(sensor, leaves)| (command, sensor, leaves))
            })
            .collect();
        let pair = |&(forth, home, leaves_home): &(Literal, Literal, Lag), &(back, work, leaves_work): &(_, _, _)| {
            let ends = [self.end(back, home, leaves_home)?, self.end(forth, work, leaves_work)?];
            // Each sensor is false from the start of the move away until the end of the move back.
            let away = |end: usize| self.signals.usual(!ends[end].sensor);
            let fits = (0..2).all(|end| {
                ends[end].is_sharp() && ends[0].arrives.mean + ends[1].arrives.mean <= away(end).scaled(1.5)
            });
            let candidate = Candidate { orders: [back, forth], ends };
            (fits && crate::id::sorted(candidate.signals()).len() == 4).then_some(candidate)
        };
        let with_later = |&first: &usize| {
            let mut found: Vec<_> =
                starts[first + 1..].iter().filter_map(|other| pair(&starts[first], other)).collect();
            found.sort_by_key(|candidate| candidate.ends[0].distance() + candidate.ends[1].distance());
            found.truncate(MOST_SENSORS);
            found
        };
        let firsts: Vec<_> = (0..starts.len()).collect();
        crate::parallel::map(&firsts, starts.len() > 100, with_later).into_iter().flatten().collect()
    }

    /// Actuators with a sensor at each end.
    pub(super) fn find_actuators(&mut self) -> Result<()> {
        let mut candidates = self.latching_candidates();
        let mut nearest = BTreeMap::new();
        for command in self.signals.all.ids().map(Literal::of) {
            let [home, work] = [!command, command].map(|towards| self.ends_of(towards));
            for end in home.iter().chain(&work).filter(|end| end.oddness() == 0) {
                let least = nearest.entry(end.sensor).or_insert(end.distance());
                *least = end.distance().min(*least);
            }
            let pairs = home.iter().flat_map(|&home| work.iter().map(move |&work| [home, work]));
            candidates.extend(pairs.map(|ends| Candidate { orders: [!command, command], ends }));
        }
        candidates.retain(|Candidate { ends: [home, work], .. }| {
            let times = home.arrives.mean.ratio(work.arrives.mean);
            // A sensor that follows some other command far more closely belongs to that one.
            let is_own = |end: &End| nearest.get(&end.sensor).is_none_or(|least| end.distance() <= least.scaled(2.0));
            home.sensor.signal != work.sensor.signal && (0.125..8.0).contains(&times) && is_own(home) && is_own(work)
        });
        candidates.sort_by_cached_key(|candidate| {
            let [home, work] = candidate.ends;
            (home.oddness() + work.oddness(), home.distance() + work.distance(), candidate.latches())
        });
        // One valve may move two cylinders, but a command of its own is likelier.
        for may_share in [false, true] {
            for at in 0..candidates.len() {
                if self.is_open(&candidates[at], may_share) {
                    self.try_actuator(self.best_named(&candidates, at, may_share))?;
                }
            }
        }
        Ok(())
    }

    fn is_open(&self, Candidate { orders, ends }: &Candidate, may_share: bool) -> bool {
        let is_ready =
            |&order: &Literal| self.can_command(order) && (may_share || self.roles[order.signal] != Role::Command);
        orders.iter().all(is_ready)
            && ends.iter().all(|end| self.is_free(end.sensor) && self.is_worth_trying(end.sensor))
    }

    /// Among the candidates that share a sensor with this one and that behaviour cannot tell from it, the one whose
    /// tags are named most alike. That tells apart two cylinders that always move together.
    fn best_named<'c>(&self, candidates: &'c [Candidate], at: usize, may_share: bool) -> &'c Candidate {
        const LOOK_AHEAD: usize = 2000;
        let first = &candidates[at];
        let alike = |one: Lag, other: Lag| (one.mean - other.mean).abs() <= one.doubt + other.doubt + one.spread;
        let ties = candidates[at..].iter().take(LOOK_AHEAD).filter(|other| {
            other.latches() == first.latches()
                && other.ends.map(|end| end.oddness() / 2) == first.ends.map(|end| end.oddness() / 2)
                && (0..2).any(|end| other.ends[end].sensor == first.ends[end].sensor)
                && (0..2).all(|end| alike(other.ends[end].leaves, first.ends[end].leaves))
                && self.is_open(other, may_share)
        });
        let score = |candidate: &&Candidate| affinity(candidate.signals().map(|signal| self.name(signal)));
        ties.min_by_key(|candidate| std::cmp::Reverse(score(candidate))).unwrap_or(first)
    }

    fn try_actuator(&mut self, candidate: &Candidate) -> Result<()> {
        let Candidate { orders: [back, forth], ends } = *candidate;
        let travel = ends[0].arrives.mean.min(ends[1].arrives.mean);
        let opposite = match candidate.latches() {
            true => Some(back),
            false => self.opposite_of(forth, travel).filter(|it| ends.iter().all(|end| end.sensor.signal != it.signal)),
        };
        let sampling = self.signals.sampling(forth, ends[0].sensor);
        let longest = ends[0].arrives.plausible(sampling).max(ends[1].arrives.plausible(sampling));
        for back in [opposite, None].into_iter().take(1 + usize::from(opposite.is_some() && !candidate.latches())) {
            let (mut orders, mut sensors) = ([back, Some(forth)], ends.map(|end| end.sensor));
            // Of two commands, the one to work is that whose end it spends less time at.
            if back.is_some() && self.signals.usual(sensors[0]) < self.signals.usual(sensors[1]) {
                orders.reverse();
                sensors.reverse();
            }
            let [return_command, command] = orders.map(|order| order.map(|it| self.signals.condition(it)));
            let [at_home, at_work] = sensors.map(|sensor| Some(self.signals.condition(sensor)));
            let command = command.expect("only a return command can be missing");
            let shape = Shape::Actuator { command, return_command, latching: back.is_some(), at_work, at_home };
            let commands = orders.into_iter().rev().flatten().map(|order| (order.signal, Role::Command));
            let roles: Vec<_> = commands.chain(sensors.map(|sensor| (sensor.signal, Role::Sensor))).collect();
            if self.try_device(shape, &roles, |device| device.longest() <= longest && !device.has_long_tail())? {
                break;
            }
        }
        Ok(())
    }

    /// The free signal that is true just when `command` is false, but for far less than the `travel`.
    fn opposite_of(&self, command: Literal, travel: Duration) -> Option<Literal> {
        let is_prompt = |lag: &Lag| lag.mean.abs() <= travel.scaled(0.25).max(lag.doubt);
        let echoes = self.echoes_of(command).filter(|it| !it.follower.is_positive && it.lags.iter().all(is_prompt));
        let score = |echo: &Echo| affinity([command.signal, echo.follower.signal].map(|signal| self.name(signal)));
        echoes.min_by_key(|echo| std::cmp::Reverse(score(echo))).map(|echo| !echo.follower)
    }

    /// The free literals that turn both true and false near when `leader` does.
    fn echoes_of(&self, leader: Literal) -> impl Iterator<Item = Echo> {
        let free = self.signals.neighbours(leader).iter().filter(|(follower, _)| self.is_free(*follower));
        free.filter_map(move |&(follower, rise)| {
            Some(Echo { leader, follower, lags: [self.signals.lag(!leader, !follower, None)?, rise] })
        })
    }

    /// Motors, actuators with one sensor, and pairs that agree. The closest ties are taken first.
    pub(super) fn find_pairs(&mut self) -> Result<()> {
        let leaders: Vec<_> = self.signals.all.ids().map(Literal::of).collect();
        let mut echoes: Vec<_> = leaders.iter().flat_map(|&leader| self.echoes_of(leader)).collect();
        for &command in leaders.iter().filter(|&&it| self.can_command(it)) {
            // An arrival that takes most of a cycle is not the nearest edge, so these are sought apart.
            let ends =
                [false, true].map(|to_work| (to_work, self.ends_of(Literal { is_positive: to_work, ..command })));
            for (to_work, End { sensor, leaves, arrives }) in
                ends.iter().flat_map(|(to, all)| all.iter().map(|&end| (*to, end)))
            {
                let (follower, lags) = if to_work { (sensor, [leaves, arrives]) } else { (!sensor, [arrives, leaves]) };
                echoes.push(Echo { leader: command, follower, lags });
            }
        }
        let is_caused = |echo: &Echo| {
            let sampling = self.signals.sampling(echo.leader, echo.follower);
            echo.lags.iter().any(|lag| lag.is_surely_positive())
                && echo.lags.iter().all(|lag| lag.may_be_caused(sampling))
        };
        // Each tie is found from both its ends, with nearly the same lags. The end that causes the other comes first.
        let distance = |echo: &Echo| {
            (echo.lags[0].mean.abs() + echo.lags[1].mean.abs()).scaled(if is_caused(echo) { 0.5 } else { 1.0 })
        };
        echoes.sort_by_cached_key(distance);
        // The next command may follow an end switch as closely as the switch follows its own, so switches come first.
        let mut followers = BTreeSet::new();
        let is_clear =
            |echo: &Echo| self.can_command(echo.leader) && echo.lags.iter().all(|lag| !lag.is_surely_negative());
        let mut is_switch = |echo: &Echo| {
            is_caused(echo) && is_clear(echo) && followers.insert(echo.follower.signal) && echo.is_like_an_end()
        };
        let (switches, others): (Vec<_>, Vec<_>) =
            echoes.iter().map(|echo| (echo, is_caused(echo))).partition(|it| is_switch(it.0));
        for (echo, is_caused) in switches.into_iter().chain(others) {
            if self.is_free(echo.follower) && self.is_worth_trying(echo.follower) {
                self.try_pair(echo, is_caused && self.can_command(echo.leader))?;
            }
        }
        Ok(())
    }

    fn try_pair(&mut self, echo: &Echo, is_commanded: bool) -> Result<()> {
        let Echo { leader, follower, lags } = *echo;
        let sampling = self.signals.sampling(leader, follower);
        let longest = lags[0].plausible(sampling).max(lags[1].plausible(sampling));
        let spell =
            self.signals.all[leader.signal].shorter_spell().min(self.signals.all[follower.signal].shorter_spell());
        let cycle = self.signals.all[leader.signal].cycle;
        if lags.iter().any(|lag| lag.spread > cycle.scaled(0.2) + sampling) {
            return Ok(());
        }
        let is_close = lags.iter().all(|lag| lag.mean.abs() <= spell.scaled(0.5));
        // A sensor that tends to leave before its command, and is long away, is likelier to be that command's cause.
        let is_end = echo.is_like_an_end()
            && lags
                .iter()
                .all(|lag| lag.mean >= Duration::ZERO || lags[0].mean.max(lags[1].mean) <= cycle.scaled(0.25));
        let is_motor =
            is_close && (!is_end || [leader, follower].iter().any(|it| sounds_like_motor(self.name(it.signal))));
        let (command, sensor) = (self.signals.condition(leader), self.signals.condition(Literal::of(follower.signal)));
        let commanded = [(leader.signal, Role::Command), (follower.signal, Role::Sensor)];
        let (shape, roles) = if is_commanded && is_motor {
            (Shape::Motor { command, running: self.signals.condition(follower) }, commanded)
        } else if is_commanded && is_end {
            let (at_work, at_home) = if follower.is_positive { (Some(sensor), None) } else { (None, Some(sensor)) };
            (Shape::Actuator { command, return_command: None, latching: false, at_work, at_home }, commanded)
        } else if is_close && self.roles[leader.signal] != Role::Copy {
            let roles = [(leader.signal, self.roles[leader.signal].max(Role::Copied)), (follower.signal, Role::Copy)];
            (Shape::Constant { keeps: self.agreement(leader, follower) }, roles)
        } else {
            return Ok(());
        };
        self.try_device(shape, &roles, |device| device.longest() <= longest && !device.has_long_tail()).map(drop)
    }

    /// The condition that two literals are both true or both false.
    fn agreement(&self, one: Literal, other: Literal) -> String {
        let condition = |literal| self.signals.condition(literal);
        match [one, other].map(|it| self.is_zero_or_one(it.signal)) {
            [true, true] => {
                let operator = if other.is_positive { "==" } else { "!=" };
                format!("{} {operator} {}", condition(one), condition(Literal::of(other.signal)))
            }
            _ => format!("{} && {} || {} && {}", condition(one), condition(other), condition(!one), condition(!other)),
        }
    }
}
