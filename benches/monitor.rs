//! Monitoring: single steps through the library, and whole replays.

mod support;

use std::hint::black_box;
use std::time::{Duration, Instant};

use codiag::{Event, Model, Monitor};
use support::{CODIAG, Scratch, is_installed, row, section, shipped, time};

const MINUTE: Duration = Duration::from_secs(60);
const MILLI: i64 = 1_000_000;

/// "b within 30 after a". Its fault is a `b` that never comes.
const RESPONSE: &str = "time_unit = 's'
faults.late = ['stalls']
sites.observer.observes = ['a', 'b', 'c']
[components.property]
clocks = ['x']
initial = 'idle'
invariants.waiting = 'x <= 30'
edges = [
  { from = 'idle', event = 'a', to = 'waiting', reset = ['x'] },
  { from = 'idle', event = 'b', to = 'idle' },
  { from = 'idle', event = 'c', to = 'idle' },
  { from = 'waiting', event = 'a', to = 'waiting' },
  { from = 'waiting', event = 'c', to = 'waiting' },
  { from = 'waiting', event = 'b', to = 'idle' },
  { from = 'waiting', event = 'stalls', to = 'stalled' },
  { from = 'stalled', event = 'a', to = 'stalled' },
  { from = 'stalled', event = 'c', to = 'stalled' },
]";

const SCAN_CYCLE: &str = "time_unit = 'ms'
sites.plc.observes = ['report']
[components.scan]
clocks = ['x']
initial = 'run'
invariants.run = 'x <= 1'
edges = [
  { from = 'run', to = 'run', when = 'x == 1', reset = ['x'] },
  { from = 'run', event = 'report', to = 'run' },
]";

fn main() {
    let scratch = Scratch::new();
    let monitor = |model: &str, site| {
        Model::parse(model).and_then(|it| it.monitor(site, codiag::Duration::ZERO)).expect("a monitor")
    };
    if section("one step, through the library") {
        let valve = [("open_valve", 1), ("flow", 1), ("shut_valve", 1)];
        step(
            "DFA, pump and valve",
            monitor(&shipped("models/pump-valve.toml"), "valve_cabinet"),
            &valve,
            10_000_000,
            0,
        );
        let filling = [("fill_cmd", 1000), ("level_reached", 500)];
        scratch.write("model.toml", shipped("models/bottling.toml"));
        scratch.run(CODIAG, &["synth", "model.toml", "--dta", "--out", "."], MINUTE);
        step(
            "DTA, bottling",
            Monitor::load(scratch.path("filler.json"), codiag::Duration::ZERO).expect("a DTA"),
            &filling,
            5_000_000,
            1,
        );
        step("estimator, bottling", monitor(&shipped("models/bottling.toml"), "filler"), &filling, 100_000, 1);
        let swings = [
            ("to_work", 20_000),
            ("home_off", 200),
            ("work_on", 800),
            ("to_home", 20_000),
            ("work_off", 200),
            ("home_on", 800),
        ];
        for (stamps, grid) in [("whole milliseconds", MILLI), ("nanoseconds", 1)] {
            step(
                &format!("estimator, lathe, stamps in {stamps}"),
                monitor(&shipped("models/lathe-probe.toml"), "probe"),
                &swings,
                20_000,
                grid,
            );
        }
    }
    if section("silence: a day over an unseen 1 ms cycle") {
        let mut monitor = monitor(SCAN_CYCLE, "plc");
        let started = Instant::now();
        monitor.start(codiag::Instant::from_nanos(0));
        assert!(monitor.heartbeat(codiag::Instant::from_nanos(86_400_000 * MILLI)).is_empty());
        row("estimator", &time(started.elapsed()), "");
    }
    if section("replay: b within 30 after a, as a timed word") {
        scratch.write("model.toml", RESPONSE);
        let replay = |events: usize| {
            scratch.write("word.txt", word(events));
            let run = scratch.best(CODIAG, &["replay", "model.toml", "word.txt"], MINUTE).expect("a replay");
            assert!(run.output.contains(&format!("{events} records, 1 alarm")), "{}", run.output);
            row(&format!("{events} events"), &time(run.time), &run.memory());
            run.time
        };
        replay(10_000_000);
        monitaal(&scratch, replay(1_000_000));
    }
    if section("records: a million in JSON Lines") {
        let record = |line: &str| {
            let (ts, event) = line[1..].split_once(' ').expect("an event");
            format!("{{\"ts\": {ts}, \"event\": \"{event}\"}}\n")
        };
        scratch.write("log.jsonl", word(1_000_000).lines().map(record).collect::<String>());
        for (what, input) in [("plain", ""), ("through jq", "jq = 'select(.ts >= 0) | {ts, event}'")] {
            scratch.write("model.toml", format!("{RESPONSE}\n[input]\n{input}"));
            let run = scratch.best(CODIAG, &["replay", "model.toml", "log.jsonl"], MINUTE).expect("a replay");
            assert!(run.output.contains("1000000 records, 1 alarm"), "{}", run.output);
            row(what, &time(run.time), &run.memory());
        }
    }
}

/// Feeds a healthy cycle of events, each so many milliseconds after the last, and up to 100 more
/// on a grid of `grid` ns.
fn step(what: &str, mut monitor: Monitor, cycle: &[(&str, i64)], laps: u32, grid: i64) {
    let cycle: Vec<(Event, i64)> =
        cycle.iter().map(|&(name, delay)| (monitor.model().event(name).expect("an event"), delay * MILLI)).collect();
    let (mut random, mut now) = (fastrand::Rng::with_seed(1), 0);
    monitor.start(codiag::Instant::from_nanos(now));
    let mut round = || {
        let started = Instant::now();
        for _ in 0..laps / 5 {
            for &(event, delay) in black_box(&cycle) {
                now += delay + if grid == 0 { 0 } else { random.i64(0..100 * MILLI / grid) * grid };
                assert!(monitor.observe(codiag::Instant::from_nanos(now), event).is_empty());
            }
        }
        started.elapsed()
    };
    let best = (0..5).map(|_| round()).min().unwrap_or_default();
    row(what, &format!("{:.1} ns", best.as_nanos() as f64 / f64::from(laps / 5) / cycle.len() as f64), "");
}

/// Only its last event is late. MoniTAal does not stop at the end of a file until it has a verdict.
fn word(events: usize) -> String {
    let (mut random, mut now) = (fastrand::Rng::with_seed(1), 0);
    let line = |at: usize| {
        now += random.u32(1..10);
        format!("@{now} {}\n", if at % 3 == 2 { "b" } else { ["a", "b", "c"][random.usize(..3)] })
    };
    let healthy: String = (0..events - 2).map(line).collect();
    healthy + &format!("@{now} a\n@{} c\n", now + 40)
}

/// `A_B30` names MoniTAal's own file for this property.
fn monitaal(scratch: &Scratch, ours: Duration) {
    let Ok(file) = std::env::var("A_B30") else {
        return println!("  not measured: MoniTAal, since A_B30 does not name its a-b30.xml");
    };
    if is_installed(&["MoniTAal-bin"]) {
        let arguments = ["-p", "a_leadsto_b", &file, "-n", "not_a_leadsto_b", &file, "-i", "word.txt"];
        let peer = scratch.best("MoniTAal-bin", &arguments, MINUTE).expect("an answer");
        assert!(peer.output.contains("NEGATIVE"), "{}", peer.output);
        row(
            "MoniTAal, 1000000 events",
            &time(peer.time),
            &format!("codiag is {:.1} times faster", peer.time.div_duration_f64(ours)),
        );
    }
}
