//! `codiag check` and `codiag advise`.

mod common;

use common::{Folder, Ran, shipped};
use serde_json::{Value, json};

const VALVE: &str = include_str!("fixtures/valve.toml");

/// Each site sees one of two events, and the fault only swaps their order.
const SWAP: &str = "faults.swap = ['swaps']
sites.left.observes = ['a']
sites.right.observes = ['b']
[components.c]
initial = 'p'
edges = [
  { from = 'p', event = 'a', to = 'q' }, { from = 'q', event = 'b', to = 'p' },
  { from = 'p', event = 'swaps', to = 'r' },
  { from = 'r', event = 'b', to = 's' }, { from = 's', event = 'a', to = 'r' },
]";

fn run(command: &str, model: &str, flags: &[&str]) -> Ran {
    Folder::with(&[("model.toml", model)]).run(&[&[command, "model.toml"], flags].concat())
}

fn bottling() -> String {
    std::fs::read_to_string(shipped("models/bottling.toml")).unwrap()
}

fn events(steps: &Value) -> Vec<&str> {
    steps.as_array().unwrap().iter().map(|step| step["event"].as_str().unwrap_or("")).collect()
}

fn warning_kinds(model: &str) -> Vec<String> {
    let answer = run("check", model, &["--json"]).json();
    answer["warnings"].as_array().unwrap().iter().map(|warning| warning["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_yes_has_the_delay_and_the_slowest_run() {
    let answer = run("check", VALVE, &["--json", "--strict"]).exits(0).json();
    let stuck = &answer["faults"]["stuck"];
    assert_eq!(
        (&answer["codiagnosable"], &answer["warnings"], &stuck["witness"]),
        (&json!(true), &json!([]), &Value::Null)
    );
    assert_eq!(stuck["delay"], json!({"bound": 5, "inclusive": true, "min_delta": 6}));
    assert_eq!(
        (events(&stuck["slowest"]["faulty"]["prefix"]), &stuck["slowest"]["faulty"]["end"]),
        (vec!["open", "sticks"], &json!(5))
    );
    assert_eq!(events(&stuck["slowest"]["healthy"]["plc"]["prefix"]), ["open"]);
}

#[test]
fn delta_takes_a_count_or_a_length() {
    for (delta, status) in [("701", 0), ("700", 1), ("0.701s", 0), ("700ms", 1), ("700.5", 2), ("soon", 2)] {
        run("check", &bottling(), &["--delta", delta]).exits(status);
    }
    let answer = run("check", &bottling(), &["--delta", "500", "--json"]).exits(1).json();
    assert_eq!((&answer["codiagnosable"], &answer["delta_codiagnosable"]), (&json!(true), &json!(false)));
    assert!(
        answer["faults"]["valve_stuck"]["witness"].is_object()
            && answer["faults"]["chuck_slipping"]["witness"].is_null()
    );
    run("check", SWAP, &["--delta", "2s"]).exits(2).complains("counts time in steps");
}

#[test]
fn a_no_has_a_loop_that_replay_stays_silent_on() {
    let folder = Folder::with(&[("model.toml", SWAP)]);
    let answer = folder.run(&["check", "model.toml", "--json", "--witness-log", "run.jsonl"]).exits(1).json();
    let witness = &answer["faults"]["swap"]["witness"];
    assert_eq!(
        (events(&witness["faulty"]["prefix"]), events(&witness["faulty"]["loop"])),
        (vec!["swaps"], vec!["b", "a"])
    );
    assert_eq!(witness["healthy"].as_object().unwrap().len(), 2);
    assert!(folder.read("run.jsonl").contains("swaps"));
    folder.run(&["replay", "model.toml", "run.jsonl"]).exits(0).prints("no alarm");
    folder
        .run(&["check", "model.toml"])
        .exits(1)
        .prints("healthy, to left")
        .prints("the loop begins")
        .prints("swaps (fault)");
}

#[test]
fn a_loop_whose_stamps_never_repeat_is_still_a_witness() {
    // Each `b` comes less than 1 after the last, and after the `a` that comes every 1, so it creeps up on that.
    let model = "time_unit = 's'\nfaults.f = ['f']\nsites.s.observes = []\nsites.t.observes = []
        [components.c]\nclocks = ['x', 'y']\ninitial = 'ok'\ninvariants = { p = 'x <= 1', q = 'y < 1' }
        edges = [
          { from = 'ok', event = 'f', to = 'p', reset = ['y'], when = 'x > 0 && x < 1' },
          { from = 'p', event = 'a', to = 'q', when = 'x == 1', reset = ['x'] },
          { from = 'q', event = 'b', to = 'p', when = 'x > 0', reset = ['y'] },
        ]";
    let answer = run("check", model, &["--json"]).exits(1).json();
    let faulty = &answer["faults"]["f"]["witness"]["faulty"];
    assert_eq!((&faulty["endless"], &faulty["loop"]), (&json!(true), &Value::Null));
    run("check", model, &[]).prints("never repeat exactly");
}

#[test]
fn a_long_witness_is_folded() {
    let model = "faults.f = ['f']\nsites.s.observes = ['tick']\nvariables.n = { max = 500 }
        [components.c]\ninitial = 'p'\nedges = [
          { from = 'p', event = 'tick', to = 'p', do = 'n = n + (n < 500)' },
          { from = 'p', event = 'f', to = 'p', when = 'n == 500' },
        ]";
    let printed = run("check", model, &[]).exits(1).prints("more …").prints("f (fault)");
    assert!(printed.stdout.lines().count() < 50);
}

#[test]
fn each_site_can_be_judged_alone() {
    let answer = run("check", &bottling(), &["--json", "--each-site"]).exits(0).json();
    let sites = &answer["faults"]["chuck_slipping"]["sites"];
    assert_eq!((&sites["filler"]["codiagnosable"], &sites["capper"]["delay"]["bound"]), (&json!(false), &json!(400)));
    run("check", &bottling(), &["--sites", "filler"]).exits(1);
    run("check", &bottling(), &["--sites", "filer"]).exits(2).complains("did you mean `filler`?");
}

#[test]
fn losing_sites_gives_the_worst_case() {
    let answer = run("check", &bottling(), &["--json", "--lose-sites", "1"]).exits(1).json();
    assert_eq!(answer["faults"]["valve_stuck"]["lost_sites"], json!(["filler"]));
    let backed_up = bottling() + "[sites.spare]\nobserves = ['fill_cmd', 'cap_tight', 'bottle_arrived']";
    let answer = run("check", &backed_up, &["--json", "--lose-sites", "1"]).exits(0).json();
    assert_eq!(answer["faults"]["valve_stuck"]["delay"]["bound"], 1000);
    run("check", &backed_up, &["--lose-sites", "2"]).exits(1);
    run("check", &backed_up, &["--lose-sites", "4"]).exits(2);
}

#[test]
fn a_time_lock_is_shown_and_fails_only_when_strict() {
    let locked =
        VALVE.replace("x >= 2", "x >= 2 && x <= 3").replace("to = \"stuck\"", "to = \"stuck\", when = \"x <= 1\"");
    run("check", &locked, &[]).exits(0).complains("time lock").complains("run: start, open at 0 s, wait until 4 s");
    run("check", &locked, &["--strict"]).exits(1);
    let spinning = VALVE
        .replace("moving = \"x <= 5\"", "moving = \"x <= 5\", stuck = \"x <= 9\"")
        .replace("\n]", "\n{ from = 'stuck', to = 'stuck' }]");
    assert_eq!(warning_kinds(&spinning), ["time_lock"]);
}

#[test]
fn dead_ends_dead_edges_and_impossible_faults_are_warned_of() {
    assert_eq!(warning_kinds(&SWAP.replace("to = 'r' },\n]", "to = 'end' },\n]")), ["dead_end"]);
    assert_eq!(
        warning_kinds(&VALVE.replace("to = \"stuck\"", "to = \"stuck\", when = \"x > 5\"")),
        ["unreachable_fault", "dead_edge"]
    );
    let impossible =
        run("check", &VALVE.replace("to = \"stuck\"", "to = \"stuck\", when = \"x > 5\""), &["--json"]).exits(0);
    assert_eq!(impossible.json()["faults"]["stuck"], json!({"codiagnosable": true, "reachable": false}));
    impossible.complains("model.toml:17:").complains("run: start, open at 0 s");
    run("check", &SWAP.replace("['b']", "[]"), &[]).prints("No site observes b.");
}

#[test]
fn an_update_out_of_range_comes_with_its_run() {
    let model =
        VALVE.replace("reset = [\"x\"]", "reset = [\"x\"], do = \"n = n + 1\"") + "[variables]\nn = { max = 1 }";
    run("check", &model, &[]).exits(2).complains("`n` becomes 2").complains("on this run: open, opened, open");
}

#[test]
fn a_limit_is_no_answer() {
    let huge = SWAP.replace("to = 'q'", "to = 'q', do = 'n = (n + 1) % 2000000000'")
        + "\n[variables]\nn = { max = 2000000000 }";
    let answer = run("check", &huge, &["--timeout", "50ms", "--json"]).exits(3).complains("time limit of 50ms").json();
    assert_eq!(answer["codiagnosable"], Value::Null);
    run("check", &huge, &["--max-memory", "1MB"]).exits(3).complains("memory limit");
}

#[test]
fn advice_lists_the_smallest_additions() {
    let advice = run("advise", SWAP, &["--json"]).exits(0).json();
    let sets: Vec<_> = advice["add"].as_array().unwrap().iter().map(|set| &set["observations"]).collect();
    assert_eq!(sets, [&json!([{"site": "left", "event": "b"}]), &json!([{"site": "right", "event": "a"}])]);
    run("advise", &format!("unobservable = ['b']\n{}", SWAP.replace("['b']", "[]")), &[])
        .exits(1)
        .prints("no set of observations");
    run("advise", VALVE, &["--delta", "3"]).exits(1).prints("no set of observations");
}

#[test]
fn advice_lists_what_is_not_needed() {
    let advice = run("advise", &SWAP.replace("['a']", "['a', 'b']"), &["--json"]).exits(0).json();
    assert_eq!(
        (&advice["met"], &advice["not_needed_together"]),
        (&json!(true), &json!([{"site": "right", "event": "b"}]))
    );
    run("advise", VALVE, &[]).exits(0).prints("Every present observation is needed");
}
