//! The life of an alarm in plain components: levels, recovery, indicators and modes.

mod common;

use common::Folder;

const PRESS: &str = r#"
time_unit = "s"

[signals]
begun = "State == 'RUNNING'"
done = "State == 'FINISHED'"

[faults]
stall = { events = ["stalls"], repairs = ["done"], severity = "critical", advice = "Look <inside>.", tags = ["State"] }

[sites.press]
observes = ["begun", "done"]

[components.press]
clocks = ["x"]
initial = "idle"
invariants = { busy = "x <= 20" }
shows = { idle = "State != 'RUNNING'", busy = "State == 'RUNNING'", stuck = "State == 'RUNNING'" }
edges = [
  { from = "idle", event = "begun", to = "busy", reset = ["x"] },
  { from = "idle", event = "done", to = "idle" },
  { from = "busy", event = "done", to = "idle" },
  { from = "busy", event = "stalls", to = "stuck" },
  { from = "stuck", event = "done", to = "idle", when = "x > 20" },
]
"#;

/// Each record is a stamp and then `tag=value`, an event, or `start`, `gap`, `down` or `heartbeat`.
fn folder(model: &str, records: &str) -> Folder {
    let line = |record: &str| {
        let (ts, what) = record.trim().split_once(' ').unwrap();
        match what.split_once('=') {
            Some((tag, value)) => format!("{{\"ts\": {ts}, \"tag\": \"{tag}\", \"value\": \"{value}\"}}\n"),
            None if ["start", "gap", "down", "heartbeat"].contains(&what) => {
                format!("{{\"ts\": {ts}, \"kind\": \"{what}\"}}\n")
            }
            None => format!("{{\"ts\": {ts}, \"event\": \"{what}\"}}\n"),
        }
    };
    Folder::with(&[("model.toml", model), ("run.jsonl", &records.split(',').map(line).collect::<String>())])
}

fn replay(model: &str, records: &str) -> common::Ran {
    folder(model, records).run(&["replay", "model.toml", "run.jsonl", "--json"]).exits(0)
}

fn said(model: &str, records: &str) -> Vec<String> {
    replay(model, records).notices()
}

#[test]
fn a_first_value_may_be_a_change_or_a_level() {
    assert_eq!(said(PRESS, "0 State=RUNNING, 400 heartbeat"), ["alarm press stall 20"]);
    assert_eq!(said(PRESS, "0 heartbeat, 100 State=RUNNING, 400 heartbeat"), ["alarm press stall 120"]);
    assert_eq!(said(PRESS, "0 heartbeat, 100 State=RUNNING, 119 State=FINISHED, 400 heartbeat"), [""; 0]);
    assert_eq!(said(PRESS, "0 State=FINISHED, 50 gap, 60 State=RUNNING, 400 heartbeat"), ["alarm press stall 80"]);
}

#[test]
fn without_levels_a_first_value_that_is_passed_over_gets_a_warning() {
    let model = PRESS.replace("shows =", "# shows =");
    replay(&model, "0 State=RUNNING, 400 heartbeat").complains("was a baseline, so site press did not see `begun`");
    assert_eq!(replay(&model, "0 State=FINISHED, 400 heartbeat").stderr, "");
    assert_eq!(replay(PRESS, "0 State=RUNNING, 400 heartbeat").stderr, "");
}

#[test]
fn a_stale_first_value_needs_a_second() {
    let model = format!("stale_first_values = ['State']\n{PRESS}");
    assert_eq!(said(&model, "0 State=RUNNING, 90 State=FINISHED, 400 heartbeat"), [""; 0]);
    assert_eq!(said(&model, "0 State=RUNNING, 90 State=RUNNING, 400 heartbeat"), ["alarm press stall 110"]);
    let slip = folder(&model.replace("['State']", "['Sate']"), "0 start");
    slip.run(&["check", "model.toml"]).exits(2).complains("did you mean `State`?");
}

#[test]
fn a_second_stall_gets_an_alarm_of_its_own() {
    let log = "0 State=FINISHED, 5 State=RUNNING, 60 State=FINISHED, 70 State=RUNNING, 75 State=FINISHED, \
               100 State=RUNNING, 500 start";
    let ran = replay(PRESS, log);
    assert_eq!(
        ran.notices(),
        ["alarm press stall 25", "recovered press stall 60", "alarm press stall 120", "cleared press stall 500"]
    );
    let [first, recovered, second, cleared, summary] = &ran.json_lines()[..] else { panic!("{}", ran.stdout) };
    assert!(first["id"] == recovered["id"] && second["id"] == cleared["id"] && first["id"] != second["id"]);
    assert_eq!((&first["severity"], &first["advice"]), (&"critical".into(), &"Look <inside>.".into()));
    assert_eq!((&first["tags"][0], &cleared["by"], &summary["alarms"]), (&"State".into(), &"start".into(), &2.into()));
    let folder = folder(PRESS, log);
    folder.run(&["replay", "model.toml", "run.jsonl", "--report", "r.html"]).exits(0).prints("RECOVERED stall at 60");
    let page = folder.read("r.html");
    assert!(page.contains("Advice:</b> Look &#60;inside") && !page.contains("<inside"));
}

#[test]
fn an_unseen_repair_counts_once_every_explanation_has_had_it() {
    let model = PRESS.replace("repairs = [\"done\"]", "repairs = [\"comes_free\"]").replace(
        "{ from = \"stuck\", event = \"done\", to = \"idle\", when = \"x > 20\" },",
        "{ from = \"stuck\", event = \"comes_free\", to = \"freed\", when = \"x > 20\" },\n\
         { from = \"freed\", event = \"done\", to = \"idle\" },",
    );
    assert_eq!(said(&model, "0 start, 5 begun, 60 done"), ["alarm press stall 25", "recovered press stall 60"]);
    let by_itself = model.replace("busy = \"x <= 20\"", "busy = \"x <= 20\", stuck = \"x <= 30\"");
    assert_eq!(
        said(&by_itself, "0 start, 5 begun, 60 heartbeat"),
        ["alarm press stall 25", "recovered press stall 35"]
    );
}

#[test]
fn a_finite_plant_recovers_and_so_does_any() {
    let model = "sites.s.observes = ['ok', 'bad', 'worse', 'service']
        faults = { f = { events = ['f'], repairs = ['service'] }, g = ['g'] }
        components.c = { initial = 'a', edges = [
          { from = 'a', event = 'ok', to = 'a' }, { from = 'a', event = 'f', to = 'b' },
          { from = 'b', event = 'bad', to = 'b' }, { from = 'b', event = 'service', to = 'a' },
          { from = 'a', event = 'g', to = 'c' }, { from = 'c', event = 'worse', to = 'c' } ] }";
    assert_eq!(
        said(model, "0 start, 1 ok, 2 bad, 3 service, 4 ok, 5 bad").join(", "),
        "alarm s f 2, alarm s any 2, recovered s f 3, recovered s any 3, alarm s f 5, alarm s any 5"
    );
    let text = folder(model, "0 start, 2 bad").run(&["replay", "model.toml", "run.jsonl"]).exits(0).stdout;
    assert_eq!(text.matches("ALARM").count(), 1, "`any` tells nothing more:\n{text}");
}

#[test]
fn a_site_is_suspended_in_a_mode() {
    let model = PRESS.replace("[sites.press]", "[sites.press]\nsuspended_when = 'Manual'");
    let log = "0 Manual=0, 0 State=FINISHED, 5 State=RUNNING, 10 Manual=1, 100 Manual=0, 400 heartbeat";
    assert_eq!(said(&model, log), ["alarm press stall 120"]);
    replay(&model, "0 Manual=1, 0 State=RUNNING, 400 heartbeat").complains("the site `press` is suspended at the end");
}

#[test]
fn a_delay_counts_from_the_next_indicator() {
    let model = |more: &str| {
        format!(
            "time_unit = 'ms'
            faults.stuck = {{ events = ['sticks']{more} }}
            sites.s.observes = ['cmd', 'done']
            components.c = {{ initial = 'rest', clocks = ['x'], invariants = {{ moving = 'x <= 1500' }}, edges = [
              {{ from = 'rest', event = 'cmd', to = 'moving', reset = ['x'] }},
              {{ from = 'moving', event = 'done', to = 'rest' }},
              {{ from = 'rest', event = 'sticks', to = 'stuck' }}, {{ from = 'stuck', event = 'cmd', to = 'stuck' }} ] }}"
        )
    };
    folder(&model(""), "0 start").run(&["check", "model.toml"]).exits(1).prints("for ever");
    let exercised = folder(&model(", indicators = ['cmd'], indicator_name = 'command'"), "0 start");
    exercised.run(&["check", "model.toml"]).exits(0).prints("at most 1500 ms after the next command");
    let stuck = &exercised.run(&["check", "model.toml", "--json"]).json()["faults"]["stuck"];
    assert_eq!((&stuck["delay"]["bound"], &stuck["from_indicator"]), (&1500.into(), &true.into()));
    exercised.run(&["check", "model.toml", "--delta", "1500"]).exits(1);
    exercised.run(&["export", "model.toml", "--format", "tchecker"]).exits(2).complains("indicators");
}

const CASES: &str = "time_unit = 's'\nsites.s.observes = ['go', 'done', 'fix_a', 'fix_b', 'fix_all']
    faults.a = { events = ['fa'], repairs = ['fix_a'], part_of = 'axis' }
    faults.b = { events = ['fb'], repairs = ['fix_b'], part_of = 'axis' }\nfaults.axis = { repairs = ['fix_all'] }
    [components.axis]\nclocks = ['x']\ninitial = 'rest'\ninvariants.moving = 'x <= 5'
    edges = [{ from = 'rest', event = 'go', to = 'moving', reset = ['x'] }, { from = 'moving', event = 'done', to = 'rest' },
      { from = 'moving', event = 'fa', to = 'stuck' }, { from = 'moving', event = 'fb', to = 'stuck' }]
    [components.fitter]\ninitial = 'on'\nedges = [{ from = 'on', event = 'fix_a', to = 'on' },
      { from = 'on', event = 'fix_b', to = 'on' }, { from = 'on', event = 'fix_all', to = 'on' }]";

#[test]
fn a_broader_type_recovers_only_when_no_case_can_be_broken() {
    let of_axis = |records| said(CASES, records).into_iter().filter(|it| it.contains("axis")).collect::<Vec<_>>();
    assert_eq!(of_axis("0 start, 1 go, 10 fix_a, 20 fix_b"), ["alarm s axis 6", "recovered s axis 20"]);
    assert_eq!(of_axis("0 start, 1 go, 10 fix_all"), ["alarm s axis 6", "recovered s axis 10"]);
}

#[test]
fn a_sender_that_is_down_hides_its_events_as_well_as_its_tags() {
    let mixed = PRESS
        .replace("begun = \"State == 'RUNNING'\"\ndone = \"State == 'FINISHED'\"", "")
        .replace("shows =", "# shows =")
        + "[devices.air]\nkind = 'constant'\nkeeps = 'Air'\nskew = '1s'";
    assert_eq!(said(&mixed, "0 Air=1, 1 begun, 30 Air=1"), ["alarm press stall 21", "alarm press any 21"]);
    assert_eq!(said(&mixed, "0 Air=1, 1 begun, 2 down, 30 Air=1"), [""; 0]);
    assert_eq!(said(PRESS, "0 start, 1 begun, 2 down, 30 done, 31 begun, 60 heartbeat"), ["alarm press stall 51"]);
}

#[test]
fn a_tag_can_be_compared_with_texts_and_with_numbers() {
    let plain = PRESS.replace("shows =", "# shows =");
    for (begun, done, records) in [
        ("State == 'on'", "!State", "0 State=off, 1 State=on, 30 heartbeat"),
        ("State == 'auto'", "State == 0", "0 State=0, 1 State=auto, 30 heartbeat"),
        ("State == 'unknown'", "State == 'ok'", "0 State=ok, 1 State=Unknown, 30 heartbeat"),
    ] {
        let model = plain.replace("State == 'RUNNING'", begun).replace("State == 'FINISHED'", done);
        assert_eq!(said(&model, records), ["alarm press stall 21"], "{begun}");
    }
    let wide = plain.replace("State == 'RUNNING'", "(State & 0x8000000000000001) != 0");
    folder(&wide, "0 start").run(&["check", "model.toml"]).exits(2).complains("two masks");
}
