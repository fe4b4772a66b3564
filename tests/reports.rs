//! `--report`, and what `replay` says when a DTA gives way.

mod common;

use std::fmt::Write;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use common::{Folder, shipped};

/// Each `@` stands for a tail that every name gets.
const VALVE: &str = r#"
name = '''valve@'''
time_unit = "ms"
faults."stuck@" = ["sticks@"]
sites."plc@".observes = ["open@", "opened@"]

[components."valve@"]
clocks = ["x"]
initial = "shut@"
invariants = { "moving@" = "x <= 5" }
edges = [
  { from = "shut@", event = "open@", to = "moving@", reset = ["x"] },
  { from = "moving@", event = "opened@", to = "shut@", when = "x >= 2" },
  { from = "moving@", event = "sticks@", to = "stuck@" },
]
"#;
const MARKUP: &str = "</svg></title><img src=x>&lt;'";

const START: &str = r#"{"ts": 0, "kind": "start"}"#;

fn event(ts: u64, name: &str) -> String {
    serde_json::json!({"ts": ts, "event": name}).to_string()
}

fn valve(log: &[&str]) -> Folder {
    Folder::with(&[("model.toml", &VALVE.replace('@', "")), ("log", &log.join("\n"))])
}

/// The words of a page, with one space for each run of tags.
fn words(page: &str) -> String {
    let body = page.split_once("<body>").unwrap().1;
    let texts = body.split('<').map(|part| part.split_once('>').map_or(part, |(_, text)| text));
    let words = texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
    words.replace("&#60;", "<").replace("&#62;", ">")
}

#[track_caller]
fn says(page: &str, phrases: &[&str]) {
    let words = words(page);
    phrases.iter().for_each(|phrase| assert!(words.contains(phrase), "no `{phrase}` in:\n{words}"));
}

/// Runs the command with `--report`, and returns the page once its links are known to lead somewhere within it.
#[track_caller]
fn report(folder: &Folder, arguments: &[&str], status: i32) -> String {
    folder.run(&[arguments, &["--report", "out.html"]].concat()).exits(status);
    let page = folder.read("out.html");
    for link in page.split(" href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(page.contains(&format!(" id=\"{}\"", link.strip_prefix('#').unwrap())), "{link} leads nowhere");
    }
    for outside in ["<script", "<link", "<img", "url(", "@import", "NaN"] {
        assert!(!page.contains(outside), "the page has {outside}");
    }
    page
}

#[test]
fn check_shows_who_notices_what_and_draws_the_model() {
    let page = report(&Folder::new(), &["check", &shipped("models/bottling.toml")], 0);
    says(
        &page,
        &[
            "Fault Hidden from all sites Hidden from filler Hidden from capper",
            "valve_stuck at most 700 ms at most 700 ms maybe for ever",
            "chuck_slipping at most 400 ms maybe for ever at most 400 ms",
            "the same to filler Without this fault, but the same to capper",
            "chuck_slips fault",
            "fill_cmd when x >= 100 ms reset x",
            "filling while x <= 700 ms",
        ],
    );
    assert_eq!(page.matches("<svg class=\"automaton\"").count(), 3);
    assert_eq!(page.matches("<g class=\"location\"").count(), 11);
}

#[test]
fn a_no_keeps_its_status_and_shows_its_witness() {
    let (folder, model) = (Folder::new(), shipped("models/pump-valve.toml"));
    let page = report(&folder, &["check", &model, "--lose-sites", "1"], 1);
    says(&page, &["Not codiagnosable with 1 site down", "pump_runs_on maybe for ever pump_cabinet", "The loop begins"]);
    says(&page, &["no_flow when !(valve_open &#38;&#38; pump_turning)", "open_valve do valve_open = 1"]);
    let late = report(&valve(&[]), &["check", "model.toml", "--delta", "5"], 1);
    says(&late, &["A fault can stay hidden for 5 ms or longer", "0 ms sticks fault At 5 ms no site can be sure yet"]);
}

#[test]
fn a_large_component_is_summarised_and_a_long_witness_folded() {
    let step = |at: usize| format!("{{ from = 's{at}', event = 'tick', to = 's{}' }},", at + 1);
    let model = format!(
        "faults.worn = ['wears']\nsites.plc.observes = ['tick']\n[components.counter]\ninitial = 's0'\n\
         edges = [{}{{ from = 's200', event = 'wears', to = 'end' }}]",
        (0..200).map(step).collect::<String>()
    );
    let page = report(&Folder::with(&[("model.toml", &model)]), &["check", "model.toml"], 1);
    says(&page, &["up to 20 locations and 60 edges", "counter 202 201 tick and wears", "149 more steps", "Warnings"]);
    assert!(!page.contains("<svg"));
}

#[test]
fn replay_marks_and_explains_each_notice() {
    let folder = valve(&[START, &event(1, "opened"), START.replace('0', "10").as_str(), &event(20, "open")]);
    folder.write("log", folder.read("log") + "\n" + &event(100, "opend"));
    let page = report(&folder, &["replay", "model.toml", "log"], 0);
    says(
        &page,
        &[
            "Found: stuck. The first alarm is at 25 ms. The model could not explain what a site saw 1 time.",
            "log:5: the model has no event `opend`",
            "1 Model mismatch At 1 ms, from site plc. Found at line 2",
            "2 Alarm: stuck At 25 ms, from site plc. Found at line 5",
            "Saw open 20 ms Expected opened 22 ms to 25 ms The fault happened 20 ms to 25 ms",
        ],
    );
    assert!(page.contains("<a href=\"#notice-2\"><circle cx=\"25.00%\""));
}

#[test]
fn the_recording_shows_the_events_that_tags_make() {
    let model = VALVE.replace('@', "") + "[signals]\nopen = 'Cmd'\nopened = '!Cmd'";
    let log = "ts,tag,value\n0,Cmd,0\n10,Cmd,1\n11,Cmd,1\n13,Cmd,0\n20,Cmd,1\n";
    let folder = Folder::with(&[("model.toml", &model), ("log", log)]);
    let page = report(&folder, &["replay", "model.toml", "log"], 0);
    says(&page, &["No alarm. The recording", "Site plc Cmd on open 2× Cmd off opened 1×"]);
    assert!(page.contains("d=\"M500 5v14M1000 5v14\""));
    folder.write("log", log.replace("20,Cmd,1", "15,Cmd,unavailable\n20,Cmd,1"));
    says(&report(&folder, &["replay", "model.toml", "log"], 0), &["Cmd on open 1×"]);
}

#[test]
fn an_explanation_names_a_day_only_where_it_differs() {
    let log = "ts,event\n2026-03-01T23:59:59.998+01:00,open\n2026-03-02T00:00:01+01:00,open\n";
    let page = report(&valve(&[log]), &["replay", "model.toml", "log"], 0);
    says(
        &page,
        &["At 2026-03-02 00:00:00.003+01:00", "Saw open 2026-03-01 23:59:59.998", "00:00:00.000 to 00:00:00.003"],
    );
}

#[test]
fn a_recording_that_shows_nothing_is_not_called_healthy() {
    says(&report(&valve(&[START]), &["replay", "model.toml", "log"], 0), &["No alarm, but see the warnings."]);
}

#[test]
fn the_page_does_not_grow_with_the_recording() {
    let mut log = String::new();
    for at in (0..4000).map(|round| 100 * round) {
        let beat = format!("{{\"ts\": {}, \"kind\": \"heartbeat\"}}", at + 50);
        writeln!(log, "{}\n{}\n{beat}\n?", START.replace('0', &at.to_string()), event(at + 1, "open")).unwrap();
    }
    let page = report(&valve(&[&log]), &["replay", "model.toml", "log", "--skip-bad-lines"], 0);
    says(&page, &["Alarm: stuck 4000×", "These are 10 of 4000", "3950 more warnings"]);
    assert!(page.len() < 150_000, "{} bytes", page.len());
}

#[test]
fn a_report_never_replaces_an_input() {
    let folder = valve(&[START]);
    folder.run(&["replay", "model.toml", "log", "--report", "./log"]).exits(2).complains("would replace");
    folder.run(&["check", "model.toml", "--report", "model.toml"]).exits(2).complains("would replace");
    folder.run(&["check", "model.toml", "--report", "no/out.html"]).exits(2).complains("there is no folder no");
    assert_eq!(folder.read("log"), START);
}

/// Both reports of a model whose every name ends in markup.
fn pages_with_markup_in_names() -> [String; 2] {
    let log = [START.into(), event(1, &format!("open{MARKUP}")), event(50, MARKUP)].join("\n");
    let folder = Folder::with(&[("model.toml", &VALVE.replace('@', MARKUP)), ("log", &log)]);
    [report(&folder, &["check", "model.toml"], 0), report(&folder, &["replay", "model.toml", "log"], 0)]
}

#[test]
fn names_stay_text() {
    for page in pages_with_markup_in_names() {
        says(&page, &["sees open</svg></title><img src=x>&#38;lt;&#39;"]);
    }
}

/// The document that Chromium builds from a page, and what it logs on the way.
fn in_chromium(page: &str) -> (String, String) {
    let folder = Folder::with(&[("page.html", page)]);
    let is_root = folder.path("page.html").metadata().unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"])
        .args(["--disable-component-update", "--disable-sync", "--disable-quic", "--enable-logging=stderr"])
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .args(["--dump-dom", &format!("file://{}", folder.path("page.html").display())])
        .output()
        .expect("chromium is on PATH");
    let [document, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{log}");
    (document, log)
}

#[test]
#[ignore = "needs chromium"]
fn chromium_builds_the_elements_that_were_written_and_finds_no_fault() {
    let broken = in_chromium("<svg><path d='M NaN'/></svg>").1;
    assert!(broken.contains("CONSOLE"), "a bad drawing goes unlogged, so this test would miss one:\n{broken}");
    let lathe = report(&Folder::new(), &["check", &shipped("models/lathe-probe.toml")], 0);
    let [check, replay] = pages_with_markup_in_names();
    for (page, heading) in [(lathe, "lathe-probe"), (check, "valve&lt;/svg&gt;"), (replay, "valve&lt;/svg&gt;")] {
        let (document, log) = in_chromium(&page);
        assert!(!log.contains("CONSOLE"), "{log}");
        assert!(document.contains(&format!("<h1>{heading}")));
        for tag in ["<svg ", "<path ", "<text ", "<tr", "<td", "<p>", "<article "] {
            assert_eq!(document.matches(tag).count(), page.matches(tag).count(), "{tag}");
        }
        assert!(!document.contains("<img>") && !document.contains("<img src=\""));
    }
}

#[test]
fn replay_says_once_where_the_estimator_takes_over_from_a_dta() {
    let folder = valve(&[]);
    let resources = ["--dta", "--delta", "6", "--clocks", "1", "--max", "5", "--granularity", "1"];
    folder.run(&[&["synth", "model.toml", "--out", "dta"][..], &resources].concat()).exits(0);
    let takeovers = |log: &[&str], flags: &[&str]| {
        folder.write("log", log.join("\n"));
        let ran = folder.run(&[&["replay", "model.toml", "log"], flags].concat()).exits(0);
        ran.stderr.lines().filter(|line| line.contains("estimator")).map(str::to_owned).collect::<Vec<_>>()
    };
    let said =
        |line, cause| [format!("warning: log:{line}: the estimator has taken over at site plc, whose DTA {cause}")];
    let (dta, open, opened) = (["--diagnosers", "dta"], &event(1, "open")[..], &event(4, "opened")[..]);
    assert_eq!(takeovers(&[START, open, opened], &dta), [""; 0]);
    assert_eq!(takeovers(&[open, opened], &[]), [""; 0]);
    assert_eq!(takeovers(&[open, opened], &dta), said(1, "needs a start record"));
    assert_eq!(
        takeovers(&[START, open], &["--diagnosers", "dta", "--jitter", "1ms"]),
        said(1, "cannot allow for jitter")
    );
    let twice = [START, opened, &START.replace('0', "5"), &event(6, "opened")];
    assert_eq!(takeovers(&twice, &dta), said(2, "cannot go on after an inconsistency"));
    let skipping = [START, r#"{"ts": 1, "event": "open", "seq": 1}"#, r#"{"ts": 9, "event": "open", "seq": 3}"#];
    assert_eq!(takeovers(&skipping, &dta), said(3, "cannot go on after a gap"));
}

#[test]
fn a_stray_stamp_does_not_stretch_the_time_axis() {
    let cycles = (1..=20).flat_map(|nth| [event(nth * 10, "open"), event(nth * 10 + 3, "opened")]);
    let mut log: Vec<_> = [START.to_owned()].into_iter().chain(cycles).collect();
    let report = |log: &[String]| {
        let folder = valve(&log.iter().map(String::as_str).collect::<Vec<_>>());
        folder.run(&["replay", "model.toml", "log", "--report", "page.html"]).exits(0);
        folder.read("page.html")
    };
    assert!(!report(&log).contains("far off"));
    log.push(r#"{"ts": 900000, "kind": "heartbeat"}"#.into());
    says(&report(&log), &["from 0 ms to 203 ms", "as far off as 900000 ms", "50 ms 100 ms 150 ms 200 ms"]);
}
