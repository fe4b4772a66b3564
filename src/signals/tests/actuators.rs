//! A cylinder whose rod moves millisecond by millisecond, and a motor.

use fastrand::Rng;

use super::gateway::{Report, Trace};
use super::{Bench, Breakdown, SKEW, TRIALS};
use crate::monitor::NoticeKind::{Alarm, Recovered};

const STROKE: f64 = 1.0;
const TAGS: [&str; 4] = ["Out", "Back", "Work", "Home"];
/// A cylinder that is moved this often is at rest in between.
const BEAT: i64 = 5000;

#[derive(Clone, Copy, PartialEq)]
enum Valve {
    SpringReturn,
    /// It stops the rod while neither coil is on.
    ClosedCentre,
    Latching,
}

fn bench(valve: Valve, more: &str) -> Bench {
    let commands = match valve {
        Valve::SpringReturn => "",
        Valve::ClosedCentre => "return_command = 'Back'",
        Valve::Latching => "return_command = 'Back'; latching = true",
    };
    Bench::new(&format!("kind = 'actuator'; command = 'Out'; travel = [300, 1000]; {commands}; {more}"))
}

const BOTH: &str = "at_work = 'Work'; at_home = 'Home'";

/// Each order is a time and a direction. `travel` gives the time for a stroke that begins then, or `None` if the rod
/// is held fast.
fn cylinder(random: &mut Rng, valve: Valve, orders: &[(i64, bool)], travel: impl Fn(i64, i64) -> Option<i64>) -> Trace {
    let mut trace = Trace::new(&TAGS);
    trace.set(0, "Home", 1);
    trace.set(0, "Back", (valve == Valve::ClosedCentre).into());
    for (at, &(time, is_out)) in orders.iter().enumerate() {
        let (own, other) = if is_out { ("Out", "Back") } else { ("Back", "Out") };
        let next = orders.get(at + 1).map_or(time + BEAT, |order| order.0);
        trace.set(time, other, 0);
        trace.set(time, own, 1);
        if valve == Valve::Latching {
            trace.set((time + 70).min(next), own, 0);
        } else if valve == Valve::ClosedCentre && next - time < BEAT && next - time > 400 && random.u8(..4) == 0 {
            trace.set(random.i64(time + 150..next - 150), own, 0);
        }
    }
    let end = orders.last().unwrap().0 + BEAT;
    let (mut position, mut is_out, mut usual, mut sensors) = (0.0, false, 500, [("Work", false), ("Home", true)]);
    for now in 0..end {
        let (out, back) = (trace.at(now, "Out") == 1, trace.at(now, "Back") == 1);
        let was_out = is_out;
        is_out = if valve == Valve::SpringReturn { out } else { out || is_out && !back };
        usual = if is_out == was_out { usual } else { random.i64(340..=990) };
        if let Some(travel) = travel(now, usual).filter(|_| valve != Valve::ClosedCentre || out != back) {
            position = f64::clamp(position + if is_out { STROKE } else { -STROKE } / travel as f64, 0.0, STROKE);
        }
        for ((tag, is_on), covered) in sensors.iter_mut().zip([position >= 0.97 * STROKE, position <= 0.03 * STROKE]) {
            if std::mem::replace(is_on, covered) != covered {
                trace.freeze(now..now + 31, tag, covered.into());
                trace.set(now + 31, tag, covered.into());
                trace.switch(random, now, tag, covered);
            }
        }
    }
    trace.until(end)
}

/// Orders at any pace, so that many are taken back half way.
fn restless(random: &mut Rng) -> Vec<(i64, bool)> {
    let mut now = 0;
    let mut next = |at| {
        now += if random.bool() { random.i64(70..1100) } else { random.i64(1100..3000) };
        (now, at % 2 == 0)
    };
    (0..12).map(&mut next).collect()
}

fn steady() -> Vec<(i64, bool)> {
    (1..=10).map(|at| (at * BEAT, at % 2 == 1)).collect()
}

/// A time at rest, after the rod has been to both ends, and one a move or two later.
fn spell(random: &mut Rng) -> (i64, i64) {
    let from = random.i64(2..5) * BEAT + random.i64(2000..4500);
    (from, from + random.i64(1..3) * BEAT)
}

fn next_order(after: i64) -> i64 {
    (after / BEAT + 1) * BEAT
}

const VALVES: [Valve; 3] = [Valve::SpringReturn, Valve::ClosedCentre, Valve::Latching];

#[test]
fn a_healthy_cylinder_raises_nothing() {
    for (valve, sensors) in VALVES.into_iter().zip(["at_work = 'Work'", "at_home = 'Home'", "at_work = 'Work'"]) {
        for sensors in [BOTH, sensors] {
            bench(valve, sensors).is_silent_on(|random| {
                let orders = restless(random);
                cylinder(random, valve, &orders, |_, usual| Some(usual))
            });
        }
    }
}

#[test]
fn an_actuator_explains_whatever_its_tags_do() {
    for valve in VALVES {
        for more in [BOTH, "at_home = 'Home'", &format!("{BOTH}; slowest = false; stops_half_way = false")] {
            bench(valve, more).explains_any(&TAGS, 2);
        }
    }
    Bench::new(&format!("kind = 'actuator'; command = 'Out'; travel = 400; {BOTH}")).explains_any(&TAGS, 2);
}

fn stuck(valve: Valve) -> impl Fn(&mut Rng) -> Breakdown {
    move |random| {
        let (from, until) = spell(random);
        let until = next_order(until) + 4000;
        let trace = cylinder(random, valve, &steady(), |now, usual| (!(from..until).contains(&now)).then_some(usual));
        Breakdown { trace, fault: "d.stuck", from, noticed_by: next_order(from) + 1000 + 2 * SKEW, until }
    }
}

#[test]
fn a_stuck_cylinder_is_named_and_recovers() {
    VALVES.into_iter().for_each(|valve| bench(valve, BOTH).names(stuck(valve)));
}

#[test]
fn with_one_sensor_the_device_is_named() {
    for sensor in ["at_work = 'Work'", "at_home = 'Home'"] {
        assert_eq!(bench(Valve::SpringReturn, sensor).notices(stuck(Valve::SpringReturn)), 0);
    }
}

#[test]
fn a_slow_cylinder_is_named_and_recovers() {
    for valve in VALVES {
        bench(valve, BOTH).names(|random| {
            let ((from, until), slow) = (spell(random), random.i64(1400..1900));
            let travel = |now, usual| Some(if (from..until).contains(&now) { slow } else { usual });
            let trace = cylinder(random, valve, &steady(), travel);
            Breakdown { trace, fault: "d.slow", from, noticed_by: next_order(from) + 1000 + 2 * SKEW, until }
        });
    }
}

#[test]
fn a_failed_sensor_is_named_where_the_rod_cannot_stop_half_way() {
    for (tag, fault) in [("Work", "d.work_sensor"), ("Home", "d.home_sensor")] {
        let failed = |random: &mut Rng| {
            let (mut trace, (from, _)) =
                (cylinder(random, Valve::SpringReturn, &steady(), |_, it| Some(it)), spell(random));
            trace.freeze(from..from + 2 * BEAT, tag, random.i64(0..2));
            Breakdown { trace, fault, from, noticed_by: next_order(from) + 1000 + 2 * SKEW, until: from + BEAT }
        };
        bench(Valve::SpringReturn, &format!("{BOTH}; stops_half_way = false")).names(failed);
        // One that is stuck on is named in any case.
        assert!((1..TRIALS).contains(&bench(Valve::SpringReturn, BOTH).notices(failed)));
    }
}

fn reports(text: &'static str) -> Vec<Report> {
    let report = |item: &'static str| {
        let [ts, tag, value] = item.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{item}") };
        Report {
            ts: ts.trim_start_matches('!').parse().unwrap(),
            tag,
            value: value.parse().unwrap(),
            after_gap: ts.starts_with('!'),
        }
    };
    text.split(',').map(report).collect()
}

fn said(bench: &Bench, text: &'static str) -> Vec<String> {
    let told = bench.replay(&reports(text)).into_iter().filter(|it| it.1 != "any");
    told.map(|(kind, fault, ts)| {
        format!(
            "{}{fault} {ts}",
            if kind == Alarm {
                ""
            } else if kind == Recovered {
                "-"
            } else {
                "?"
            }
        )
    })
    .collect()
}

#[test]
fn a_cylinder_that_was_stuck_before_the_site_began_is_found() {
    let bench = bench(Valve::SpringReturn, BOTH);
    assert_eq!(said(&bench, "0 Out 1, 0 Work 0, 0 Home 1, 9000 x 0"), ["d 1100"]);
    assert_eq!(said(&bench, "0 Out 0, 0 Work 0, 0 Home 1, !9000 Out 1, 9000 Home 1, 20000 x 0"), ["d 10100"]);
    assert_eq!(said(&bench, "0 Out 0, 0 Work 1, 0 Home 1"), ["d 0"]);
}

#[test]
fn a_stale_first_value_is_not_believed() {
    let log = "0 Out 1, 0 Work 0, 0 Home 0, 9000 Work 1, 20000 x 0";
    let trusting = bench(Valve::SpringReturn, BOTH);
    assert_eq!(said(&trusting, log), ["d 1100"]);
    assert_eq!(said(&Bench::of(format!("stale_first_values = true\n{}", trusting.model)), log), [""; 0]);
}

#[test]
fn a_mode_suspends_one_device_and_it_resumes_from_the_levels() {
    let device = |name: &str, more| {
        format!("[devices.{name}]\nkind = 'actuator'\ncommand = '{name}Y'\nat_work = '{name}B'\ntravel = 500\n{more}\n")
    };
    let bench = Bench::of(device("a", "suspended_when = 'Manual'") + &device("b", ""));
    let log =
        "0 Manual 0, 0 aY 0, 0 aB 0, 0 bY 0, 0 bB 0, 1000 Manual 1, 2000 aB 1, 3000 bY 1, 8000 Manual 0, 20000 x 0";
    assert_eq!(said(&bench, log), ["b 4000", "a 9000"]);
    assert_eq!(said(&bench, "0 aY 0, 0 aB 1, 20000 x 0"), [""; 0], "a mode that is not known may hold");
}

fn motor(random: &mut Rng, orders: &[(i64, bool)]) -> Trace {
    let mut trace = Trace::new(&["On", "Runs"]);
    for (at, &(time, is_on)) in orders.iter().enumerate() {
        trace.set(time, "On", is_on.into());
        let follows = time + random.i64(0..if is_on { 600 } else { 1500 });
        if orders.get(at + 1).is_none_or(|next| follows + 30 < next.0) && trace.at(follows, "Runs") != i64::from(is_on)
        {
            trace.switch(random, follows, "Runs", is_on);
        }
    }
    trace.until(orders.last().unwrap().0 + BEAT)
}

#[test]
fn a_motor() {
    let bench = Bench::new("kind = 'motor'; command = 'On'; running = 'Runs'; start = 600; stop = 1500");
    bench.is_silent_on(|random| {
        let orders = restless(random);
        motor(random, &orders)
    });
    bench.explains_any(&["On", "Runs"], 2);
    for (value, fault) in [(0, "d.not_running"), (1, "d.running_on")] {
        bench.names(|random| {
            let (mut trace, (from, _)) = (motor(random, &steady()), spell(random));
            trace.freeze(from..from + 2 * BEAT, "Runs", value);
            Breakdown { trace, fault, from, noticed_by: next_order(from) + 1500 + 2 * SKEW, until: from + BEAT }
        });
    }
}
