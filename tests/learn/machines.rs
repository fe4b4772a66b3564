//! Random machines with meaningless tag names give their devices back.

use std::collections::BTreeSet;

use fastrand::Rng;
use toml::{Table, Value};

use super::common::Folder;
use super::limits;
use super::shop_floor::{Cylinder, Machine, Part, Span, Tag, Valve};

const MINUTE: i64 = 60_000;

struct Learnt<'a> {
    machine: &'a Machine,
    /// Those that no part has accounted for yet.
    devices: Table,
    /// How far a limit may lie beyond the true time, as a share of that time.
    slack: f64,
    context: String,
}

fn log(machine: &Machine, random: &mut Rng, long: i64) -> String {
    let mut log = Vec::new();
    machine.record(random, usize::MAX, long, &mut log).unwrap();
    String::from_utf8(log).unwrap()
}

impl Learnt<'_> {
    #[track_caller]
    fn take(&mut self, kind: &str, key: &str, conditions: &[String]) -> Value {
        let is_it = |device: &Value| {
            device["kind"].as_str() == Some(kind)
                && device.get(key).and_then(Value::as_str).is_some_and(|it| conditions.iter().any(|own| own == it))
        };
        let name = self.devices.iter().find(|(_, device)| is_it(device)).map(|(name, _)| name.clone());
        let name = name.unwrap_or_else(|| panic!("no {kind} has {key} = {conditions:?} in {}", self.context));
        self.devices.remove(&name).unwrap()
    }

    fn names(&self, tags: &[Tag]) -> Vec<String> {
        tags.iter().map(|&tag| self.machine.name(tag).to_owned()).collect()
    }

    #[track_caller]
    fn is_around(&self, device: &Value, key: &str, truth: &Span) {
        let ((least, most), late) = (limits(device, key), self.machine.lateness);
        let beyond = |time: i64| (time as f64 * self.slack) as i64 + 4 * late + 50;
        let holds = least <= *truth.start() && *truth.end() <= most;
        let is_tight =
            most <= truth.end() + beyond(*truth.end()) && (least == 0 || least >= truth.start() - beyond(*truth.end()));
        assert!(holds && is_tight, "{key} of {device} is not around {truth:?} in {}", self.context);
    }

    fn has_cylinder(&mut self, cylinder: &Cylinder) {
        let device = self.take("actuator", "at_work", &self.names(&cylinder.sensors));
        let pair = |keys: [&str; 2]| keys.map(|key| device.get(key).map(|it| it.as_str().unwrap().to_owned()));
        let found = BTreeSet::from([pair(["command", "at_work"]), pair(["return_command", "at_home"])]);
        let name = |tag: Tag, is_there: bool| is_there.then(|| self.machine.name(tag).to_owned());
        let home = [
            name(cylinder.coils[0], cylinder.valve != Valve::OneCoil),
            name(cylinder.sensors[0], cylinder.has_home_sensor),
        ];
        let truth = BTreeSet::from([[name(cylinder.coils[1], true), name(cylinder.sensors[1], true)], home]);
        assert_eq!(found, truth, "{}", self.context);
        self.is_around(&device, "travel", &cylinder.travel);
    }

    fn has(&mut self, part: &Part) {
        match *part {
            Part::Station(ref cylinders) => cylinders.iter().for_each(|cylinder| self.has_cylinder(cylinder)),
            Part::Motor { command, running, ref start, ref stop } => {
                let device = self.take("motor", "running", &self.names(&[running]));
                assert_eq!(device["command"].as_str(), Some(self.machine.name(command)), "{}", self.context);
                self.is_around(&device, "start", start);
                self.is_around(&device, "stop", stop);
            }
            Part::Sequencer { tag, ref steps } => {
                let during = |number: usize| format!("{} == {}", self.machine.name(tag), 10 * number);
                let conditions: Vec<_> = (0..=steps.len()).map(during).collect();
                for (step, condition) in steps.iter().zip(&conditions[1..]) {
                    let device = self.take("step", "during", std::slice::from_ref(condition));
                    self.is_around(&device, "lasts", step);
                }
                let order = self.devices.remove(&format!("{}_order", self.machine.name(tag)));
                let order = order.unwrap_or_else(|| panic!("no sequence in {}", self.context));
                let found: Vec<_> =
                    order["steps"].as_array().unwrap().iter().map(|it| it["during"].as_str().unwrap()).collect();
                assert_eq!(found, conditions, "{}", self.context);
            }
            Part::Watchdog { tag, period, .. } => {
                let device = self.take("heartbeat", "beat", &[format!("changed({})", self.machine.name(tag))]);
                self.is_around(&device, "every", &(period..=period));
            }
            Part::Constant(tag) => {
                let name = self.machine.name(tag);
                self.take("constant", "keeps", &[name.to_owned(), format!("!{name}"), format!("{name} == 2")]);
            }
            Part::Analog(_) | Part::Button(_) => {}
        }
    }
}

fn gives_its_devices_back(seeds: std::ops::Range<u64>, files: usize, long: i64, slack: f64) {
    let effort: u64 = std::env::var("CODIAG_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    for seed in (0..effort).flat_map(|round| seeds.clone().map(move |seed| 100 * round + seed)) {
        let (random, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let machine = Machine::random(random, 18);
        let names: Vec<_> = (0..files).map(|number| format!("{number}.csv")).collect();
        names.iter().for_each(|name| folder.write(name, log(&machine, random, long)));
        let printed = folder.learn(&names.iter().map(String::as_str).collect::<Vec<_>>()).exits(0).stdout;
        let context = format!("seed {seed}:\n{machine:?}\n{printed}\n{}", folder.read("model.toml"));
        let mut learnt = Learnt { machine: &machine, devices: folder.devices(), slack, context };
        machine.parts.iter().for_each(|part| learnt.has(part));
        assert!(learnt.devices.is_empty(), "{} are of no part in {}", learnt.devices, learnt.context);
        assert_eq!(
            folder.replay(&log(&machine, random, 15 * MINUTE)),
            [(); 0].map(|()| serde_json::Value::Null),
            "{}",
            learnt.context
        );
    }
}

#[test]
fn from_several_recordings() {
    gives_its_devices_back(0..5, 6, 10 * MINUTE, 0.2);
}

#[test]
fn from_one_long_recording() {
    gives_its_devices_back(10..14, 1, 60 * MINUTE, 0.2);
}

#[test]
fn from_about_twenty_cycles() {
    gives_its_devices_back(20..25, 1, 7 * MINUTE, 0.5);
}

/// A log in which one cam gives all commands, and the tags of each part. The last three parts are motors.
fn cam_driven(name: fn(usize, usize) -> String, poll: i64) -> (String, BTreeSet<Vec<String>>) {
    let (mut random, mut rows) = (Rng::with_seed(1), Vec::new());
    let tags = |part: usize| if part < 9 { vec![0, 1, 2] } else { vec![0, 3] };
    for part in 0..12 {
        rows.extend(tags(part).into_iter().map(|tag| (0, name(part, tag), tag == 2)));
        for (cycle, is_out) in (1..60).flat_map(|cycle| [(cycle, true), (cycle, false)]) {
            let at = cycle * 4000 + 70 * part as i64 + if is_out { 0 } else { 1700 };
            let (leaves, arrives) = (at + random.i64(40..60), at + random.i64(300..400));
            let when =
                |tag| [at, if is_out { arrives } else { leaves }, if is_out { leaves } else { arrives }, arrives][tag];
            rows.extend(tags(part).into_iter().map(|tag| (when(tag), name(part, tag), is_out != (tag == 2))));
        }
    }
    rows.sort();
    let line = |(at, tag, is_on): &(i64, String, bool)| {
        format!("{},{tag},{}\n", (at + poll - 1) / poll * poll, u8::from(*is_on))
    };
    let parts = (0..12).map(|part| tags(part).into_iter().map(|tag| name(part, tag)).collect());
    ("time_ms,tag,value\n".to_owned() + &rows.iter().map(line).collect::<String>(), parts.collect())
}

#[test]
fn names_tell_the_parts_of_a_cam_driven_machine_apart() {
    const ROLES: [&str; 4] = ["Cmd", "AtWork", "AtHome", "Running"];
    let namings: [fn(usize, usize) -> String; 3] = [
        |part, tag| format!("Y{part}_{}", ROLES[tag]),
        |part, tag| format!("{}_V{part}", ROLES[tag]),
        |part, tag| format!("St{}.{}.{}", part % 3, ["Lift", "Grip", "Push", "Belt"][part / 3], ROLES[tag]),
    ];
    for (name, poll) in namings.into_iter().zip([1, 20, 10]) {
        let (log, parts) = cam_driven(name, poll);
        let folder = Folder::with(&[("log.csv", &log)]);
        let printed = folder.learn(&["log.csv"]).exits(0).stdout;
        let tags = |device: &Value| {
            let keys = ["command", "at_work", "at_home", "running", "return_command"];
            keys.iter().filter_map(|key| Some(device.get(key)?.as_str()?.to_owned())).collect::<Vec<_>>()
        };
        let found: BTreeSet<_> = folder.devices().values().map(tags).filter(|tags| !tags.is_empty()).collect();
        assert_eq!(found, parts, "{printed}");
    }
}
