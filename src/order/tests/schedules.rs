//! Seeded runs of the demo plant, delivered in thousands of ways.

use fastrand::Rng;

use super::world::{Happening, World};
use super::*;
use crate::monitor::{Notice, NoticeKind};
use crate::semantics::Network;
use crate::signals::Pipeline;
use crate::simulate::{Injection, Simulation, Target};

const SCHEDULES: u64 = 500;
const LENGTH: i64 = 4500;
const LONG_AFTER: i64 = 200_000;

struct Case {
    random: Rng,
    rules: Rules,
    numbered: bool,
    faulty: bool,
    /// The true records: stamp, source and content.
    truth: Vec<(i64, StreamId, Fact)>,
    schedule: Vec<(i64, Happening)>,
}

impl Case {
    fn new(seed: u64, may_fail: bool) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut rules = BOTTLING.clone();
        let modulus = random.choice([None, None, Some(256), Some(16)]).unwrap();
        rules.streams =
            vec![StreamRules { modulus, will_delay: ms(2000), ..<_>::default() }; random.usize(1..=2)].into();
        rules.progress = if random.bool() { Progress::Wall } else { Progress::Source };
        let plant = rules.diagnosers[0].plant().clone();
        let fault = random.choice([None, Some("valve_stuck"), Some("chuck_slipping")]).unwrap().filter(|_| may_fail);
        let injection =
            fault.map(|name| Injection { target: Target::named(&plant, name).unwrap(), from: at(random.i64(0..2000)) });
        let network = Network::new(&plant);
        let mut simulation = Simulation::new(&network, seed, injection).unwrap();
        let mut truth = vec![(0, stream(0), fact(0, "start"))];
        let mut at_rest = 1;
        while let Some(moment) = simulation.next(at(LENGTH)).unwrap() {
            let (ts, name) = (moment.ts.as_nanos() / 1_000_000, &plant.events[moment.step.event.unwrap()].name);
            if moment.faults.is_empty() {
                truth.push((ts, stream(random.usize(..rules.streams.len())), fact(ts, name)));
            }
            if name == "cap_tight" || name == "valve_sticks" {
                at_rest = truth.len();
            }
        }
        truth.truncate(at_rest);
        let end = LENGTH + 1000;
        truth.extend(rules.streams.ids().map(|id| (end, id, fact(end, "heartbeat"))));
        Self { numbered: random.bool(), faulty: fault.is_some(), random, rules, truth, schedule: Vec::new() }
    }

    /// Sends each record as often as `delays` says.
    fn send(&mut self, mut delays: impl FnMut(&mut Rng, &Fact) -> Vec<i64>) {
        let mut counters = [self.random.u64(0..300), self.random.u64(0..300)];
        for (ts, id, fact) in &self.truth {
            let counter = &mut counters[id.index()];
            *counter += 1;
            let seq = self.numbered.then(|| *counter % self.rules.streams[*id].modulus.unwrap_or(u64::MAX));
            let report = Happening::Report(*id, Report::Records { seq, facts: vec![fact.clone()] });
            self.schedule.extend(delays(&mut self.random, fact).into_iter().map(|delay| (ts + delay, report.clone())));
        }
    }

    fn disturb(&mut self, forgets: bool) {
        for _ in 0..self.random.usize(0..4) {
            let length = self.random.i64(1..5000);
            let happening = match self.random.u8(0..4) {
                0 => Happening::Outage { length, forgets },
                1 => Happening::Pause(length),
                2 => Happening::Step(self.random.i64(-5000..30_000)),
                _ => Happening::Restart,
            };
            self.schedule.push((self.random.i64(0..LENGTH), happening));
        }
    }

    fn play(&mut self, history: usize) -> Outcome {
        self.schedule.sort_by_key(|&(time, _)| time);
        let mut world = World::new(&self.rules, history);
        self.schedule.iter().for_each(|(time, happening)| world.happen(*time, happening.clone()));
        world.run_until(LONG_AFTER);
        world.outcome
    }

    /// What `replay` says of the true records.
    fn replayed(&self) -> Vec<Notice> {
        let mut notices = Vec::new();
        for diagnoser in &self.rules.diagnosers {
            let mut pipeline = Pipeline::new(diagnoser.clone());
            for (ts, _, fact) in &self.truth {
                pipeline.feed(at(*ts), &self.rules.names.body(&fact.what), None, false, &mut notices);
            }
        }
        notices
    }

    fn describe(&self, seed: u64) -> String {
        let lines: Vec<_> = self.schedule.iter().map(|(time, happening)| format!("{time} {happening:?}")).collect();
        format!("seed {seed}, {:?}, {:?}\n{}", self.rules.progress, self.rules.streams, lines.join("\n"))
    }
}

fn ids<'a>(notices: impl IntoIterator<Item = &'a Notice>) -> Vec<String> {
    let id = |it: &Notice| format!("{:?} {} {:?} {:?} {}", it.kind, it.site, it.fault, it.ts, it.repeat);
    let mut ids: Vec<_> = notices.into_iter().map(id).collect();
    ids.sort();
    ids
}

fn raised(updates: &[Update]) -> impl Iterator<Item = &Notice> {
    updates.iter().filter_map(|update| if let Update::Raised(emitted) = update { Some(&emitted.notice) } else { None })
}

/// The alarms that were raised and not retracted. No alarm may be raised twice, or retracted unless it stands.
fn standing(updates: &[Update]) -> Vec<String> {
    let mut standing = std::collections::BTreeSet::new();
    for update in updates {
        match update {
            Update::Raised(emitted) if emitted.notice.kind != NoticeKind::Alarm => {}
            Update::RaisedAgain(_) => {}
            Update::Raised(emitted) => assert!(standing.insert(ids([&emitted.notice]).remove(0))),
            Update::Retracted(emitted, _) | Update::Cleared(emitted, _) => {
                assert!(standing.remove(&ids([&emitted.notice])[0]))
            }
        }
    }
    standing.into_iter().collect()
}

#[test]
fn within_the_limits_all_that_is_said_is_what_replay_says() {
    let (mut alarms, mut duplicates) = (0, 0);
    for seed in 0..SCHEDULES {
        let mut case = Case::new(seed, true);
        let most_copies = if case.numbered { 3 } else { 1 };
        case.send(|random, _| (0..random.usize(1..=most_copies)).map(|_| random.i64(0..LATENESS - 10)).collect());
        case.disturb(false);
        let history = case.random.usize(8..40);
        let Outcome { updates, counters, .. } = case.play(history);
        assert_eq!(ids(raised(&updates)), ids(&case.replayed()), "{}", case.describe(seed));
        assert_eq!((updates.len(), counters.gaps), (raised(&updates).count(), 0), "{}", case.describe(seed));
        (alarms, duplicates) = (alarms + updates.len(), duplicates + counters.duplicates);
    }
    assert!(alarms > 250 && duplicates > 1000, "{alarms} alarms, {duplicates} duplicates");
}

#[test]
fn records_that_come_too_late_are_repaired() {
    let mut retractions = 0;
    for seed in 0..SCHEDULES {
        let mut case = Case::new(seed, true);
        case.send(|random, _| vec![if random.u8(..8) == 0 { random.i64(0..3000) } else { random.i64(0..LATENESS) }]);
        case.disturb(false);
        let updates = case.play(100).updates;
        assert_eq!(standing(&updates), ids(&case.replayed()), "{}", case.describe(seed));
        retractions += updates.len() - raised(&updates).count();
    }
    assert!(retractions > 30, "{retractions} retractions");
}

#[test]
fn no_false_alarm_stands_after_numbered_records_are_lost() {
    let (mut gaps, mut caught) = (0, 0);
    for seed in 0..SCHEDULES {
        let mut case = Case { numbered: true, ..Case::new(seed, true) };
        // Nothing can show the loss of a source's first or last record.
        let firsts: Vec<_> = case
            .rules
            .streams
            .ids()
            .filter_map(|id| case.truth.iter().find(|it| it.1 == id))
            .map(|it| it.2.clone())
            .collect();
        case.send(|random, fact| match random.u8(..10) {
            0 | 1 if fact.what != What::Time && !firsts.contains(fact) => vec![],
            2 => vec![random.i64(0..LATENESS), random.i64(0..3000)],
            _ => vec![random.i64(0..LATENESS)],
        });
        case.disturb(false);
        let Outcome { updates, counters, .. } = case.play(100);
        let truly: Vec<_> =
            case.replayed().into_iter().map(|notice| format!("{} {:?}", notice.site, notice.fault)).collect();
        for alarm in standing(&updates) {
            assert!(truly.iter().any(|fault| alarm.contains(fault)), "{alarm}: {}", case.describe(seed));
            caught += u64::from(case.faulty);
        }
        gaps += counters.gaps;
    }
    assert!(gaps > 250 && caught > 100, "{gaps} gaps, {caught} alarms");
}

#[test]
fn a_broker_that_forgets_raises_no_alarm_even_for_a_moment() {
    let mut gaps = 0;
    for seed in 0..SCHEDULES {
        let mut case = Case::new(seed, false);
        case.send(|_, _| vec![5]);
        case.schedule
            .push((case.random.i64(0..LENGTH), Happening::Outage { length: case.random.i64(1..4000), forgets: true }));
        case.disturb(true);
        let Outcome { updates, counters, .. } = case.play(100);
        assert_eq!(ids(raised(&updates)), [""; 0], "{}", case.describe(seed));
        gaps += counters.gaps;
    }
    assert!(gaps > 200, "{gaps} gaps");
}

/// Nothing is promised about such input, but that it is survived, and that what is said adds up.
#[test]
fn any_reports_at_all_leave_the_partition_sound() {
    let whats = ["start", "heartbeat", "fill_cmd", "level_reached", "bottle_arrived", "cap_tight"];
    for seed in 0..SCHEDULES / 5 {
        let Case { mut random, mut rules, .. } = Case::new(seed, false);
        rules.queue = random.usize(1..20);
        rules.streams[stream(0)].heartbeat_timeout = random.bool().then(|| ms(1000));
        let (mut world, mut time) = (World::new(&rules, random.usize(1..10)), 0);
        for _ in 0..40 {
            time += random.i64(0..500);
            let facts = (0..random.usize(0..3)).map(|_| {
                let far = random.choice([-1_000_000_000_000, -5000, -400, 0, 0, 0, 0, 0, 0, 700]).unwrap();
                fact(time + far - random.i64(0..200), random.choice(whats).unwrap())
            });
            let facts = facts.collect();
            let seq = random
                .choice([None, Some(u64::MAX), Some(1 << 63)].into_iter().chain((0..12).map(Some)).collect::<Vec<_>>());
            let others = [Report::Doubt, Report::Overflow, Report::SessionLost, Report::Lost, Report::Down, Report::Up];
            let report =
                others.get(random.usize(..20)).cloned().unwrap_or(Report::Records { seq: seq.unwrap(), facts });
            world.happen(time, Happening::Report(stream(random.usize(..rules.streams.len())), report));
            assert!(world.partition.waiting() <= rules.queue, "seed {seed}");
        }
        world.happen(time + 20_000, Happening::Restart);
        let stands = (0..2).flat_map(|site| world.partition.alarms(site));
        assert!(ids(stands).iter().all(|alarm| ids(raised(&world.outcome.updates)).contains(alarm)), "seed {seed}");
        assert!(world.partition.recent(&rules).len() <= 12, "seed {seed}");
    }
}
