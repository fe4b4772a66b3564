//! Plants that are too large for their whole graphs.

mod common;
#[path = "../benches/support/machines.rs"]
mod machines;

use common::{Folder, Ran, shipped};
use machines::{belt, machine, valves};
use serde_json::{Value, json};

fn with(model: &str) -> Folder {
    Folder::with(&[("model.toml", model)])
}

fn run(folder: &Folder, command: &str) -> Ran {
    let (command, flags) = command.split_once(' ').unwrap_or((command, ""));
    folder.run(&[command, "model.toml"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

/// Each record is like `100 open3`, or `100` for a heartbeat, or a JSON object.
fn replay(folder: &Folder, flags: &str, records: &[&str]) -> Ran {
    let line = |record: &&str| match record.split_once(' ') {
        _ if record.starts_with('{') => record.to_string(),
        Some((ts, kind @ ("start" | "gap"))) => format!(r#"{{"ts": {ts}, "kind": "{kind}"}}"#),
        Some((ts, event)) => format!(r#"{{"ts": {ts}, "event": "{event}"}}"#),
        None => format!(r#"{{"ts": {record}, "kind": "heartbeat"}}"#),
    };
    folder.write("log.jsonl", records.iter().map(line).collect::<Vec<_>>().join("\n"));
    run(folder, &format!("replay log.jsonl --json {flags}")).exits(0)
}

fn bound(answer: &Value, fault: &str) -> Value {
    assert_eq!(answer["faults"][fault]["delay"]["inclusive"], true, "{fault}: {}", answer["faults"][fault]);
    answer["faults"][fault]["delay"]["bound"].clone()
}

/// The same automata with no clocks.
fn finite(model: &str) -> String {
    let lines =
        model.lines().filter(|line| !["time_unit", "clocks", "invariants"].iter().any(|it| line.starts_with(it)));
    let edge = |line: &str| match line.find(", when").or(line.find(", reset")) {
        Some(at) => format!("{} }},", &line[..at]),
        None => line.into(),
    };
    lines.map(edge).collect::<Vec<_>>().join("\n")
}

#[test]
fn check_gives_exact_delays_for_any_number_of_fault_types_and_groups_them() {
    let folder = with(&valves(70));
    let answer = run(&folder, "check --json --strict").exits(0).json();
    (0..70).for_each(|at| assert_eq!(bound(&answer, &format!("valve{at}")), 2000 + at));
    assert_eq!(bound(&answer, "any"), 2069);
    let text = run(&folder, "check --report page.html")
        .exits(0)
        .prints("valve0 … valve69 (70)   at most 2000 to 2069 ms")
        .stdout;
    assert!(text.lines().count() < 10, "{text}");
    assert!(folder.read("page.html").contains("<summary>valve0 … valve69 (70)</summary>"));
    run(&folder, "check --delta 2060").exits(1).prints("valve60 … valve69 (10)").prints("--all-runs shows");
}

#[test]
fn a_witness_is_a_run_of_the_whole_machine_on_which_no_site_alarms() {
    let folder = with(&machine(12));
    let answer = run(&folder, "check --json --strict --witness-log run.jsonl").exits(0).json();
    for (fault, delay) in [("clamp0", 800), ("press7", 1507), ("belt4", 3004), ("belt11", 3011), ("any", 3011)] {
        assert_eq!(bound(&answer, fault), delay);
    }
    // The part has to come through every station first.
    let log = folder.read("run.jsonl");
    assert!(log.contains("take0") && log.contains("leave11") && log.contains("drops11"), "{log}");
    assert_eq!(run(&folder, "replay run.jsonl --json").exits(0).notices(), [""; 0]);
    let last: Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
    let end = last["ts"].as_i64().unwrap();
    folder.write("run.jsonl", format!("{log}{}\n", json!({"ts": end + 1, "kind": "heartbeat"})));
    let alarms = ["belt11", "any"].map(|fault| format!("alarm cabinet2 {fault} {end}"));
    assert_eq!(run(&folder, "replay run.jsonl --json").notices(), alarms);
}

#[test]
fn single_sites_and_lost_sites_are_judged_at_this_size() {
    let folder = with(&machine(25));
    let answer = run(&folder, "check --json --each-site").exits(0).json();
    let alone = &answer["faults"]["press7"]["sites"];
    assert_eq!(
        (&alone["cabinet1"]["delay"]["bound"], &alone["cabinet0"]["codiagnosable"]),
        (&json!(1507), &json!(false))
    );
    assert_eq!(answer["warnings"], json!([]));
    let answer = run(&folder, "check --json --lose-sites 1").exits(1).json();
    assert_eq!(answer["faults"]["clamp12"]["lost_sites"], json!(["cabinet2"]));
    assert_eq!(answer["faults"]["clamp0"]["witness"]["faulty"]["endless"], true);
    assert_eq!(answer["faults"]["belt24"]["run_left_out"], true);
    assert!(run(&folder, "check --json --lose-sites 1 --all-runs").json()["faults"]["belt24"]["witness"].is_object());
}

#[test]
fn a_chain_that_is_tied_unseen_is_checked_and_watched_in_slices_that_overlap() {
    let folder = with(&belt(20));
    assert_eq!(bound(&run(&folder, "check --json --strict").exits(0).json(), "jam"), 2000);
    let eyes: Vec<_> = (1..=15).map(|at| format!("{} eye{at}", 2000 * at - 1200)).collect();
    let records: Vec<_> =
        ["0 start", "0 pass0"].into_iter().chain(eyes.iter().map(String::as_str)).chain(["99000"]).collect();
    assert_eq!(replay(&folder, "", &records).notices(), ["alarm plc jam 30800"]);
    assert_eq!(replay(&folder, "", &records[10..]).notices(), ["alarm plc jam 30800"]);

    // With a type for each zone, a jam at the end of one looks like a jam at the beginning of the next.
    let types: String = (1..=20).map(|at| format!("jam{at} = ['jams{at}']\n")).collect();
    let line = belt(20).lines().find(|line| line.starts_with("jam =")).unwrap().to_owned();
    let answer = run(&with(&belt(20).replace(&line, &types)), "check --json").exits(1).json();
    assert_eq!((&answer["faults"]["jam9"]["codiagnosable"], bound(&answer, "any")), (&json!(false), json!(2000)));
}

#[test]
fn a_part_that_was_left_out_can_stop_time_or_keep_it_going() {
    let unseen = valves(20).replace("\"opened3\", \"close3\", ", "");
    assert_eq!(run(&with(&unseen), "check --json").exits(1).json()["faults"]["valve3"]["codiagnosable"], false);
    let other = |edge: &str| {
        format!(
            "{unseen}[components.other]\nclocks = ['x']\ninitial = 'a'\ninvariants.a = 'x <= 900'\nedges = [{{ from = 'a', to = 'a', event = 'beat', {edge} }}]"
        )
    };
    let answer = run(&with(&other("when = 'x > 900'")), "check --json").exits(0).complains("time lock").json();
    assert_eq!(bound(&answer, "valve3"), 900);
    let answer = run(&with(&other("when = 'x == 900', reset = ['x']")), "check --json").exits(1).json();
    assert_eq!(answer["faults"]["valve3"]["witness"]["faulty"]["loop"][0]["event"], "beat");
}

#[test]
fn advice_comes_at_this_size() {
    let advice = run(&with(&valves(20)), "advise --json").exits(0).json();
    assert_eq!((&advice["met"], &advice["not_needed"]), (&json!(true), &json!([])));
    let blind = valves(20).replace("\"closed3\", ", "").replace("\"closed11\", ", "");
    let advice = run(&with(&blind), "advise --json").exits(0).json();
    let added = json!([{"site": "plc", "event": "closed3"}, {"site": "plc", "event": "closed11"}]);
    assert_eq!((&advice["add"][0]["observations"], &advice["may_not_be_smallest"]), (&added, &json!(true)));
}

#[test]
fn a_glitch_restarts_only_its_own_part_and_an_alarm_is_explained_by_its_own() {
    let folder = with(&valves(20));
    let records = ["0 start", "10 open5", "20 open6", "30 closed7", "600 opened6", "700 open7", "9000"];
    let ran = replay(&folder, "", &records);
    assert_eq!(
        ran.notices(),
        ["inconsistent plc 30", "alarm plc valve5 2015", "alarm plc any 2015", "alarm plc valve7 2707"]
    );
    let explanation = ran.json_lines()[1].to_string();
    assert!(explanation.contains("opened5") && !explanation.contains("open6"), "{explanation}");

    assert_eq!(replay(&folder, "", &["10 open5", "9000"]).notices()[0], "alarm plc valve5 2015");
    assert_eq!(replay(&folder, "--jitter 50ms", &["10 open5", "9000"]).notices()[0], "alarm plc valve5 2115");
    assert_eq!(replay(&folder, "", &["0 start", "10 open5", "1000 gap", "9000"]).notices(), [""; 0]);
}

#[test]
fn a_bad_tag_blinds_only_the_parts_that_need_it() {
    let signals: String = (0..20).map(|at| format!("open{at} = 'Y{at}'\nopened{at} = 'B{at}'\n")).collect();
    let folder = with(&format!("{}[signals]\n{signals}", valves(20)));
    let records = [
        r#"{"ts": 0, "Y1": 0, "B1": 0, "Y2": 0, "B2": 0}"#,
        r#"{"ts": 10, "Y1": 1}"#,
        r#"{"ts": 20, "B1": null}"#,
        r#"{"ts": 30, "Y2": 1}"#,
        "9000",
    ];
    let ran = replay(&folder, "", &records).complains("no good value of `B1`");
    assert_eq!(ran.notices(), ["alarm plc valve2 2032", "alarm plc any 2032"]);
}

#[test]
fn one_component_may_have_more_fault_types_than_fit_one_graph() {
    let edge = |at| {
        format!(
            "{{ from = 'ok', event = 'fails{at}', to = 'f{at}' }}, {{ from = 'f{at}', event = 'code{at}', to = 'f{at}' }},\n"
        )
    };
    let (faults, edges): (String, String) = (0..130).map(|at| (format!("e{at} = ['fails{at}']\n"), edge(at))).unzip();
    let codes: Vec<_> = (0..130).map(|at| format!("code{at}")).collect();
    let folder = with(&format!(
        "[faults]\n{faults}[sites.plc]\nobserves = {codes:?}\n[components.drive]\ninitial = 'ok'\nedges = [{edges}]"
    ));
    assert_eq!(bound(&run(&folder, "check --json --strict").exits(0).json(), "e129"), 0);
    run(&folder, "synth --out out").exits(0).prints("3 DFAs");
    for flags in ["", "--diagnosers out"] {
        assert_eq!(
            replay(&folder, flags, &["0 start", "5 code129"]).notices(),
            ["alarm plc e129 5", "alarm plc any 5"]
        );
    }
}

#[test]
fn diagnoser_files_hold_an_automaton_for_each_part() {
    let folder =
        with(&valves(20).replace("x >= 500", "x >= 1").replace("x <= 200", "x <= 1").replace("x <= 201", "x <= 1"));
    let records = ["0 start", "10 open5", "12 open6", "20 opened6", "900"];
    for (flags, kind) in [("", "20 zone estimators"), ("--dta", "20 DTAs")] {
        run(&folder, &format!("synth --out out {flags}")).exits(0).prints(kind).prints("at most 19 ms");
        let ran = replay(&folder, "--diagnosers out", &records);
        assert_eq!((ran.notices(), &*ran.stderr), (vec!["alarm plc valve5 25".into(), "alarm plc any 25".into()], ""));
    }
    // A stuck valve is told to open again.
    let retry = |model: String, at| {
        let first = format!("  {{ from = 'going', event = 'sticks{at}'");
        model.replace(&first, &format!("  {{ from = 'stuck', event = 'open{at}', to = 'stuck' }},\n{first}"))
    };
    let folder = with(&(0..20).fold(finite(&valves(20)), retry));
    run(&folder, "synth --out out").exits(0).prints("20 DFAs");
    for flags in ["", "--diagnosers out"] {
        let notices = replay(&folder, flags, &["1 start", "2 open4", "3 open5", "4 opened5", "5 open4"]).notices();
        assert_eq!(notices, ["alarm plc valve4 5", "alarm plc any 5"]);
    }
}

#[test]
fn files_of_version_2_run() {
    let folder = Folder::new();
    for engine in ["dta", "estimator"] {
        let file = shipped(&format!("tests/fixtures/diagnosers-v2/{engine}.json"));
        let stored: Value = serde_json::from_str(&std::fs::read_to_string(&file).unwrap()).unwrap();
        folder.write("model.toml", stored["model"][0]["text"].as_str().unwrap());
        let notices = replay(&folder, &format!("--diagnosers {file}"), &["0 start", "1 open1", "60"]).notices();
        assert_eq!((&stored["version"], &notices[0]), (&json!(2), &"alarm plc valve1 4".to_owned()));
    }
}

#[test]
fn what_is_still_too_large_names_its_components_and_what_ties_them() {
    let ran = run(&with(&finite(&belt(40))), "check --timeout 300ms").exits(3);
    ran.complains("41 components are tied together: `feeder`, `z1`,").complains("by the events `pass0`, `pass1`,");
    let counter = "[variables]\nn = { max = 2000000000 }\n[sites.plc]\nobserves = ['tick']\n[components.counter]\ninitial = 'on'\nedges = [{ from = 'on', event = 'tick', to = 'on', do = 'n = n + 1' }]";
    let folder = with(counter);
    folder.write("log.txt", "@1 tick\n");
    run(&folder, "replay log.txt --timeout 300ms").exits(3).complains("the component `counter`");
}

#[test]
fn a_simulated_fault_of_a_large_plant_is_noticed_in_time() {
    let folder = with(&machine(12));
    let simulated =
        run(&folder, "simulate --duration 5min --fault press9").exits(0).complains("injected press_sticks9");
    folder.write("log.jsonl", &simulated.stdout);
    let notices = run(&folder, "replay log.jsonl --json").exits(0).notices();
    let struck: i64 = simulated.stderr.split(" at ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let alarmed: i64 = notices[0].strip_prefix("alarm cabinet1 press9 ").unwrap().parse().unwrap();
    assert!(notices.len() == 2 && (struck..=struck + 1509).contains(&alarmed), "{notices:?} after {struck}");
}
