//! Records of the demo plant. Stamps are in milliseconds.

use serde_json::json;

pub fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn record(ts: i64, seq: impl Into<Option<usize>>, what: &str) -> String {
    let key = if matches!(what, "start" | "heartbeat") { "kind" } else { "event" };
    json!({"ts": ts, "seq": seq.into(), key: what}).to_string()
}

/// The first two records of a run. A healthy valve reaches the level from 400 to 700 ms after `ts`.
pub fn filling(ts: i64) -> [String; 2] {
    [record(ts - 100, 1, "start"), record(ts, 2, "fill_cmd")]
}

/// The healthy rest of the cycle that [`filling`] begins.
pub fn rest_of_cycle(ts: i64) -> [String; 3] {
    [record(ts + 500, 3, "level_reached"), record(ts + 750, 4, "bottle_arrived"), record(ts + 1000, 5, "cap_tight")]
}

/// A long run, and the stamps from which it has each fault.
pub struct Run {
    pub records: Vec<String>,
    pub faults: Vec<(i64, &'static str)>,
}

/// At least `length` records that end with the line at rest. About `faults` cycles in a hundred fail, and get a repair.
pub fn run(seed: u64, mut ts: i64, length: usize, faults: u32) -> Run {
    let (mut random, mut run) = (fastrand::Rng::with_seed(seed), Run { records: Vec::new(), faults: Vec::new() });
    let mut steps = vec![(1..=1, "start")];
    while run.records.len() < length {
        steps.push((100..=900, "fill_cmd"));
        let fault = (random.u32(..100) < faults).then(|| if random.bool() { "valve_stuck" } else { "chuck_slipping" });
        run.faults.extend(fault.map(|fault| (ts, fault)));
        steps.extend(match fault {
            Some("valve_stuck") => vec![(701..=2000, "heartbeat")],
            Some(_) => vec![(400..=700, "level_reached"), (200..=300, "bottle_arrived"), (600..=900, "cap_tight")],
            None => vec![(400..=700, "level_reached"), (200..=300, "bottle_arrived"), (200..=400, "cap_tight")],
        });
        for (delay, what) in steps.drain(..) {
            ts += random.i64(delay);
            run.records.push(record(ts, run.records.len() + 1, what));
        }
        steps.extend(fault.map(|_| (1000..=2000, "start")));
    }
    run
}
