//! Random machines, and the logs that a gateway would write of them. Times are in milliseconds.
//!
//! The parts know nothing of codiag's devices, and the names of their tags mean nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::Write;
use std::ops::RangeInclusive;

use fastrand::Rng;

pub type Span = RangeInclusive<i64>;

/// The time from one scan of the controller to the next.
const SCAN: i64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Valve {
    OneCoil,
    /// One or the other is always on.
    TwoCoils,
    Pulsed,
}

#[derive(Clone, Debug)]
pub struct Cylinder {
    pub valve: Valve,
    /// Each pair is for home and for work.
    pub coils: [Tag; 2],
    pub sensors: [Tag; 2],
    pub has_home_sensor: bool,
    pub travel: Span,
}

#[derive(Clone, Debug)]
pub enum Part {
    /// It waits for a piece, moves its cylinders out one after another, works, and moves them back.
    Station(Vec<Cylinder>),
    Motor {
        command: Tag,
        running: Tag,
        start: Span,
        stop: Span,
    },
    /// Its tag is 0 while it waits, and then 10, 20 and so on.
    Sequencer {
        tag: Tag,
        steps: Vec<Span>,
    },
    Watchdog {
        tag: Tag,
        period: i64,
        counts: bool,
    },
    Constant(Tag),
    Analog(Tag),
    /// A push button, which nothing answers.
    Button(Tag),
}

#[derive(Debug)]
pub struct Machine {
    pub parts: Vec<Part>,
    names: Vec<String>,
    /// How late the gateway may report a change.
    pub lateness: i64,
    bounces: bool,
}

fn span(random: &mut Rng, usual: Span) -> Span {
    let least = random.i64(usual);
    least..=least + least * random.i64(10..=40) / 100
}

/// Mostly short, and now and then very long.
fn wait(random: &mut Rng) -> i64 {
    2000 + (-6000.0 * (1.0 - random.f64()).ln()) as i64
}

impl Machine {
    /// It has at least this many tags.
    pub fn random(random: &mut Rng, tags: usize) -> Self {
        let (mut count, mut parts) = (0, Vec::new());
        while count < tags {
            let mut tag = || {
                count += 1;
                Tag(count - 1)
            };
            let kind = if parts.is_empty() { 0 } else { random.u8(..10) };
            parts.push(match kind {
                0..3 => Part::Station((0..random.usize(1..=3)).map(|_| Cylinder::random(random, &mut tag)).collect()),
                3 | 4 => Part::Motor {
                    command: tag(),
                    running: tag(),
                    start: span(random, 300..=900),
                    stop: span(random, 400..=900),
                },
                5 => Part::Sequencer {
                    tag: tag(),
                    steps: (0..random.usize(2..5)).map(|_| span(random, 800..=5000)).collect(),
                },
                6 => Part::Watchdog { tag: tag(), period: 500 * random.i64(1..=4), counts: random.bool() },
                7 => Part::Constant(tag()),
                8 => Part::Analog(tag()),
                _ => Part::Button(tag()),
            });
        }
        let mut names: Vec<_> = (0..count).map(|number| format!("T{number}")).collect();
        random.shuffle(&mut names);
        Self { parts, names, lateness: [0, 10, 40][random.usize(..3)], bounces: random.bool() }
    }

    pub fn name(&self, tag: Tag) -> &str {
        &self.names[tag.0]
    }

    /// Writes a table of the changes, until it has this many `rows` or is this `long`.
    pub fn record(&self, random: &mut Rng, rows: usize, long: i64, out: &mut impl Write) -> std::io::Result<()> {
        let mut floor =
            Floor { machine: self, random, reports: BinaryHeap::new(), reported: vec![0; self.names.len()] };
        self.parts.iter().for_each(|part| floor.begin(part));
        let mut idle: BinaryHeap<_> = (0..self.parts.len()).map(|part| Reverse((0, part))).collect();
        writeln!(out, "time_ms,tag,value")?;
        for _ in 0..rows {
            while let Some(&Reverse((now, part))) = idle.peek()
                && floor.reports.peek().is_none_or(|Reverse((next, ..))| now <= *next)
            {
                idle.pop();
                idle.extend(floor.cycle(&self.parts[part], now).map(|end| Reverse((end, part))));
            }
            let Some(Reverse((at, tag, value))) = floor.reports.pop().filter(|report| report.0.0 <= long) else {
                break;
            };
            writeln!(out, "{at},{},{}", self.name(tag), value as f64 / 10.0)?;
        }
        Ok(())
    }
}

impl Cylinder {
    fn random(random: &mut Rng, tag: &mut impl FnMut() -> Tag) -> Self {
        let valve = [Valve::OneCoil, Valve::OneCoil, Valve::TwoCoils, Valve::Pulsed][random.usize(..4)];
        let has_home_sensor = valve != Valve::OneCoil || random.u8(..3) > 0;
        let [coil, sensor] = [tag(), tag()];
        let coils = [if valve == Valve::OneCoil { coil } else { tag() }, coil];
        let sensors = [if has_home_sensor { tag() } else { sensor }, sensor];
        Self { valve, coils, sensors, has_home_sensor, travel: span(random, 400..=1500) }
    }
}

struct Floor<'a> {
    machine: &'a Machine,
    random: &'a mut Rng,
    /// Values are in tenths.
    reports: BinaryHeap<Reverse<(i64, Tag, i64)>>,
    /// The stamp of each tag's last report.
    reported: Vec<i64>,
}

impl Floor<'_> {
    fn report(&mut self, at: i64, tag: Tag, tenths: i64) {
        let late =
            if at == 0 { 0 } else { (at + self.random.i64(0..=self.machine.lateness)).max(self.reported[tag.0] + 1) };
        self.reported[tag.0] = late;
        self.reports.push(Reverse((late, tag, tenths)));
    }

    fn set(&mut self, at: i64, tag: Tag, value: impl Into<i64>) {
        self.report(at, tag, 10 * value.into());
    }

    fn touch(&mut self, at: i64, sensor: Tag, is_on: bool) {
        self.set(at, sensor, is_on);
        if self.machine.bounces && self.random.u8(..8) == 0 {
            self.set(at + 4, sensor, !is_on);
            self.set(at + 9, sensor, is_on);
        }
    }

    fn begin(&mut self, part: &Part) {
        match *part {
            Part::Station(ref cylinders) => {
                for cylinder in cylinders {
                    let [back, home] =
                        [(cylinder.coils[0], cylinder.valve == Valve::TwoCoils), (cylinder.sensors[0], true)];
                    let mut values = std::collections::BTreeMap::from([back, home]);
                    values.extend([(cylinder.coils[1], false), (cylinder.sensors[1], false)]);
                    values.into_iter().for_each(|(tag, value)| self.set(0, tag, value));
                }
            }
            Part::Motor { command, running, .. } => [command, running].into_iter().for_each(|tag| self.set(0, tag, 0)),
            Part::Constant(tag) => self.set(0, tag, tag.0 as i64 % 3),
            Part::Sequencer { tag, .. } | Part::Watchdog { tag, .. } | Part::Analog(tag) | Part::Button(tag) => {
                self.set(0, tag, 0)
            }
        }
    }

    /// Returns when the controller has seen it arrive.
    fn stroke(&mut self, cylinder: &Cylinder, to_work: bool, now: i64) -> i64 {
        let (to, from) = (usize::from(to_work), usize::from(!to_work));
        match cylinder.valve {
            Valve::OneCoil => self.set(now, cylinder.coils[1], to_work),
            Valve::TwoCoils => {
                [(to, true), (from, false)].into_iter().for_each(|(it, on)| self.set(now, cylinder.coils[it], on))
            }
            Valve::Pulsed => [(0, true), (200, false)]
                .into_iter()
                .for_each(|(after, on)| self.set(now + after, cylinder.coils[to], on)),
        }
        let (leaves, arrives) = (now + self.random.i64(30..60), now + self.random.i64(cylinder.travel.clone()));
        for (at, end, is_on) in [(leaves, from, false), (arrives, to, true)] {
            if end == 1 || cylinder.has_home_sensor {
                self.touch(at, cylinder.sensors[end], is_on);
            }
        }
        arrives + SCAN
    }

    /// Runs one cycle of the part, and returns when that ends.
    fn cycle(&mut self, part: &Part, mut now: i64) -> Option<i64> {
        match *part {
            Part::Station(ref cylinders) => {
                now += wait(self.random);
                now = cylinders.iter().fold(now, |now, cylinder| self.stroke(cylinder, true, now))
                    + wait(self.random) / 2;
                let mut back: Vec<_> = cylinders.iter().collect();
                if cylinders[0].sensors[1].0 % 2 == 0 {
                    back.reverse();
                }
                now = back.into_iter().fold(now, |now, cylinder| self.stroke(cylinder, false, now));
            }
            Part::Motor { command, running, ref start, ref stop } => {
                for (is_on, takes) in [(true, start), (false, stop)] {
                    now += wait(self.random);
                    self.set(now, command, is_on);
                    let answer = now + self.random.i64(takes.clone());
                    self.touch(answer, running, is_on);
                }
            }
            Part::Sequencer { tag, ref steps } => {
                now += wait(self.random);
                for (step, number) in steps.iter().zip(1..) {
                    self.set(now, tag, 10 * number);
                    now += self.random.i64(step.clone());
                }
                self.set(now, tag, 0);
            }
            Part::Watchdog { tag, period, counts } => {
                now += period;
                self.set(now, tag, now / period % if counts { 256 } else { 2 });
            }
            Part::Constant(_) => return None,
            Part::Analog(tag) => {
                now += 3000;
                let tenths = self.random.i64(150..250);
                self.report(now, tag, tenths);
            }
            Part::Button(tag) => {
                for is_on in [true, false] {
                    now += wait(self.random) - 1800;
                    self.set(now, tag, is_on);
                }
            }
        }
        Some(now)
    }
}
