//! Whole machines: checking them, and replaying their recordings.

#[path = "support/families.rs"]
#[allow(dead_code, reason = "the other families are for the benchmark of checking")]
mod families;
#[path = "support/machines.rs"]
mod machines;
mod support;

use std::time::Duration;

use machines::{belt, machine, valves};
use serde_json::Value;
use support::{CODIAG, Scratch, row, section, time};

const MINUTE: Duration = Duration::from_secs(60);
const STEPS: &str = "2000000";

/// A name, the text of a model of some size, and the size to measure.
type Family = (&'static str, fn(usize) -> String, usize);

const FAMILIES: [Family; 3] = [("valves", valves, 1000), ("machine", machine, 100), ("belt", belt, 100)];

fn main() {
    let scratch = Scratch::new();
    if section("whole machines: check, with each delay held against the known one") {
        let cell: Family = ("cell", |size| families::cell(size as u64).to_toml(), 100);
        for (name, model, size) in FAMILIES.into_iter().chain([cell]) {
            scratch.write("model.toml", model(size));
            let run = scratch.best(CODIAG, &["check", "model.toml", "--json"], MINUTE).expect("an answer");
            let answer: Value = serde_json::from_str(&run.output).expect("JSON, and no warning");
            let faults = answer["faults"].as_object().expect("fault types");
            for (fault, verdict) in faults.iter().filter(|(fault, _)| *fault != "any") {
                assert_eq!(verdict["delay"]["bound"], known_delay(fault, size), "{fault}");
            }
            row(
                &format!("{name} {size}"),
                &time(run.time),
                &format!("{:>8}  {} fault types", run.memory(), faults.len()),
            );
        }
    }
    if section("whole machines: replay of a simulated healthy run") {
        for (name, model, size) in FAMILIES {
            let [small, large] = [size / 10, size]
                .map(|size| replay(&scratch, &format!("{name} {size}"), &model(size), &["--steps", STEPS]));
            let times = |at: usize| large[at].div_duration_f64(small[at]);
            row(
                "a record, against a tenth of the size",
                "",
                &format!("{:.2} and {:.2} times as long", times(0), times(1)),
            );
        }
    }
    if section("devices: the filler") {
        // A log that begins half way has no value of the mode, and would not be watched.
        let model = &include_str!("../models/filler.toml").replace("suspended_when", "# suspended_when");
        scratch.write("model.toml", model);
        let run = scratch.best(CODIAG, &["check", "model.toml"], MINUTE).expect("an answer");
        assert!(run.output.starts_with("filler: codiagnosable"));
        row("check", &time(run.time), &run.memory());
        replay(&scratch, "tags", model, &["--tags", "--steps", "200000"]);
    }
}

fn known_delay(fault: &str, size: usize) -> usize {
    let stem = fault.trim_end_matches(|c: char| c.is_ascii_digit());
    let base =
        [("valve", 2000), ("clamp", 800), ("press", 1500), ("belt", 3000), ("jam", 2000), ("fault", 30 + 3 * size)];
    base.iter().find(|(known, _)| *known == stem).expect("a known fault type").1
        + fault[stem.len()..].parse().unwrap_or(0)
}

/// The time that a record takes, from a start and from anywhere.
fn replay(scratch: &Scratch, what: &str, model: &str, flags: &[&str]) -> [Duration; 2] {
    scratch.write("model.toml", model);
    let simulate = [&["simulate", "model.toml"], flags].concat();
    let log = scratch.run(CODIAG, &simulate, 5 * MINUTE).expect("a run").output;
    let lines: Vec<_> = log.lines().collect();
    let replay = |lines: &[&str]| {
        scratch.write("log.jsonl", lines.join("\n"));
        let once = || scratch.best(CODIAG, &["replay", "model.toml", "log.jsonl"], 5 * MINUTE).expect("a replay");
        let run = std::cmp::min_by_key(once(), once(), |run| run.time);
        let summary = run.output.lines().last().unwrap_or_default();
        assert!(summary.starts_with(&format!("{} records, no alarm", lines.len())), "{}", run.output);
        // Two records leave most tags with no value, so the site is then rightly blind.
        assert!(lines.len() == 2 || !summary.contains("blind"), "{}", run.output);
        run
    };
    let ready = replay(&lines[..2]);
    row(&format!("{what}, ready"), &time(ready.time), &ready.memory());
    [("a start", &lines[..]), ("anywhere", &lines[lines.len() / 10..])].map(|(from, lines)| {
        let each = replay(lines).time.saturating_sub(ready.time) / lines.len() as u32;
        row(&format!("{what}, from {from}"), &time(each), &format!("{:.0} records a second", 1.0 / each.as_secs_f64()));
        each
    })
}
