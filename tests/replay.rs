//! What an alarm means, through `codiag replay` and `codiag simulate`.

mod common;

use common::{Folder, Ran, shipped};
use serde_json::json;

const VALVE: &str = include_str!("fixtures/valve.toml");

/// Records are like `1 open`, `6 heartbeat` or, with a sequence number, `7 opened #4`.
fn replay(model: &str, records: &str, flags: &[&str]) -> Ran {
    let line = |record: &str| {
        let words: Vec<_> = record.split_whitespace().collect();
        let key = if ["start", "heartbeat"].contains(&words[1]) { "kind" } else { "event" };
        let seq = words.get(2).map(|seq| format!(", \"seq\": {}", &seq[1..])).unwrap_or_default();
        format!("{{\"ts\": {}, \"{key}\": \"{}\"{seq}}}\n", words[0], words[1])
    };
    let folder =
        Folder::with(&[("model.toml", model), ("log.jsonl", &records.split(',').map(line).collect::<String>())]);
    folder.run(&[&["replay", "model.toml", "log.jsonl"], flags].concat()).exits(0)
}

fn notices(model: &str, records: &str) -> Vec<String> {
    replay(model, records, &["--json"]).notices()
}

const NONE: [&str; 0] = [];

#[test]
fn an_event_on_a_closed_deadline_is_in_time() {
    assert_eq!(notices(VALVE, "0 start, 1797000000.1 open, 1797000005.1 opened, 1797000099 heartbeat"), NONE);
    assert_eq!(notices(VALVE, "0 start, 1 open, 6 heartbeat"), NONE);
    assert_eq!(notices(VALVE, "0 start, 1 open, 6.000000001 heartbeat"), ["alarm plc stuck 6"]);
    assert_eq!(notices(&VALVE.replace("<= 5", "< 5"), "0 start, 1 open, 6 heartbeat"), ["alarm plc stuck 6"]);
}

#[test]
fn an_alarm_stays_until_a_start() {
    let said = notices(VALVE, "0 start, 1 open, 9 open, 10 open, 20 start, 21 open, 60 heartbeat");
    assert_eq!(said, ["alarm plc stuck 6", "inconsistent plc 9", "cleared plc stuck 20", "alarm plc stuck 26"]);
}

#[test]
fn a_site_goes_on_from_anywhere_after_what_no_run_explains() {
    assert_eq!(
        notices(VALVE, "0 start, 1 open, 2 opened, 10 open, 60 heartbeat"),
        ["inconsistent plc 2", "alarm plc stuck 15"]
    );
    assert_eq!(notices(VALVE, "100 opened, 200 heartbeat"), NONE);
}

#[test]
fn silence_that_no_run_explains_is_no_alarm() {
    let locked = VALVE.replace("moving = \"x <= 5\"", "moving = \"x <= 5\", stuck = \"x <= 5\"");
    assert_eq!(notices(&locked, "0 start, 1 open, 30 opened, 31 open, 34 opened"), ["inconsistent plc 6"]);
}

#[test]
fn stamps_centuries_apart_are_no_trouble() {
    let records = "-9000000000 start, 9000000000 open, -9000000000 heartbeat, 9000000009 heartbeat";
    assert_eq!(notices(VALVE, records), ["alarm plc stuck 9000000005"]);
}

#[test]
fn a_gap_hides_events_but_not_what_was_known() {
    assert_eq!(notices(VALVE, "0 start #1, 1 open #2, 50 heartbeat #4, 60 heartbeat #5"), NONE);
    assert_eq!(notices(VALVE, "0 start #1, 1 open #2, 1.2 heartbeat #4, 60 heartbeat #5"), ["alarm plc stuck 6"]);
}

#[test]
fn a_gap_record_says_what_a_skipped_number_does() {
    let notices = |gap_ends: &str| {
        let log = format!("ts,kind,event\n0,start,\n1,,open\n{gap_ends},gap,\n60,heartbeat,\n");
        let folder = Folder::with(&[("model.toml", VALVE), ("log.csv", &log)]);
        folder.run(&["replay", "model.toml", "log.csv", "--json"]).exits(0).notices()
    };
    assert_eq!(notices("50"), NONE);
    assert_eq!(notices("1.2"), ["alarm plc stuck 6"]);
}

#[test]
fn jitter_widens_every_window_and_lets_stamps_cross() {
    let jittery = |records| replay(VALVE, records, &["--json", "--jitter", "500ms"]).notices();
    assert_eq!(jittery("0 start, 1 open, 7 opened, 6.5 open, 8 opened"), NONE);
    assert_eq!(jittery("0 start, 1 open, 60 heartbeat"), ["alarm plc stuck 7"]);
}

#[test]
fn an_alarm_explains_itself() {
    let records = "0 start, 1 open, 4 opened, 10 open, 60 heartbeat";
    let explanation = json!({
        "cause": "silence",
        "observed": [{"ts": 0, "kind": "start"}, {"ts": 1, "event": "open"}, {"ts": 4, "event": "opened"}, {"ts": 10, "event": "open"}],
        "expected": [{"event": "opened", "earliest": 12, "latest": 15}],
        "fault_window": {"earliest": 10, "latest": 15},
    });
    assert_eq!(replay(VALVE, records, &["--json"]).json_lines()[0]["explanation"], explanation);
    replay(VALVE, records, &[])
        .prints("ALARM stuck at 15 s")
        .prints("opened between 12 s and 15 s")
        .prints("between 10 s and 15 s");
}

#[test]
fn the_window_is_as_narrow_as_the_model_allows() {
    let model = VALVE.replace("\"sticks\", to = \"stuck\"", "\"sticks\", to = \"stuck\", when = \"x >= 1 && x <= 2\"");
    let alarm = &replay(&model, "0 start, 10 open, 60 heartbeat", &["--json"]).json_lines()[0];
    assert_eq!(alarm["explanation"]["fault_window"], json!({"earliest": 11, "latest": 12}));
}

#[test]
fn alarms_with_the_same_stamp_have_different_ids() {
    let model = "faults.f = ['f']\nsites.s.observes = ['a']\ncomponents.c = { initial = 'p', edges = [
        { from = 'p', event = 'f', to = 'q' }, { from = 'q', event = 'a', to = 'q' }] }";
    let mut alarms = replay(model, "1 start, 1 a, 1 start, 1 a", &["--json"]).json_lines();
    alarms.retain(|notice| notice["type"] == "alarm");
    assert_eq!((&alarms[0]["ts"], &alarms[1]["ts"]), (&json!(1), &json!(1)));
    assert_ne!(alarms[0]["id"], alarms[1]["id"]);
}

#[test]
fn a_simulation_repeats_with_its_seed_and_its_fault_is_caught() {
    let (folder, model) = (Folder::new(), shipped("models/bottling.toml"));
    let simulate = |flags: &[&str]| folder.run(&[&["simulate", &model], flags].concat()).exits(0);
    assert_eq!(simulate(&["--seed", "4"]).stdout, simulate(&["--seed", "4"]).stdout);
    assert_ne!(simulate(&["--seed", "4"]).stdout, simulate(&["--seed", "5"]).stdout);
    for (flags, site) in
        [(&[][..], None), (&["--fault", "valve_stuck"], Some("filler")), (&["--fault", "chuck_slips"], Some("capper"))]
    {
        folder.write("log.jsonl", simulate(flags).stdout);
        let said = folder.run(&["replay", &model, "log.jsonl", "--json"]).exits(0).json_lines();
        assert_eq!(said[0]["site"].as_str(), site);
    }
    folder.run(&["simulate", &model, "--fault", "valve_stuk"]).exits(2).complains("did you mean `valve_stuck`?");
}

#[test]
fn the_lathe_model_names_each_kind_of_fault() {
    let named = |changes: &str| {
        let healthy = "0 InitPos True, 0 WorkPos False, 0 toInitPos True, 0 toWorkPos False, \
            2 toWorkPos True, 2 toInitPos False, 2.2 InitPos False, 3 WorkPos True, \
            6 toInitPos True, 6 toWorkPos False, 6.2 WorkPos False, 7 InitPos True, \
            10 InitPos False, 10.3 toWorkPos True, 10.4 toInitPos False, 11 WorkPos True";
        let rows = healthy
            .split(',')
            .chain(changes.split(','))
            .chain(["99 other 0"])
            .map(|row| row.trim().replacen(' ', ",MPA_", 1).replace(' ', ","));
        let folder =
            Folder::with(&[("log.csv", &format!("time_s,node,value\n{}\n", rows.collect::<Vec<_>>().join("\n")))]);
        let mut said =
            folder.run(&["replay", &shipped("models/lathe-probe.toml"), "log.csv", "--json"]).exits(0).notices();
        said.retain(|notice| !notice.contains(" any "));
        said
    };
    assert_eq!(named("30 toInitPos True, 30.5 WorkPos False, 31.3 InitPos True"), NONE);
    assert_eq!(named("30 toInitPos True"), ["alarm probe stuck 32"]);
    assert_eq!(named("30 toInitPos True, 30.2 WorkPos False"), ["alarm probe home_sensor 32"]);
    assert_eq!(named("30 toInitPos True, 31 InitPos True"), ["alarm probe work_sensor 31"]);
    assert_eq!(named("30 InitPos True"), ["alarm probe home_sensor 30"]);
    assert_eq!(named("30 WorkPos False"), ["alarm probe work_sensor 30.7"]);
}
