//! `codiag synth`, and running what it writes.

mod common;

use common::{Folder, Ran, shipped};

const VALVE: &str = include_str!("fixtures/valve.toml");
const STUCK: &str = "@0 open\n@60\n";

/// `c` is due 2 after `a`, and `d` 2 after `b`. Both waits overlap, so no one clock can time them.
const OVERLAP: &str = "[components.NAME]
clocks = ['x', 'y']
initial = 'idle'
invariants = { first = 'x < 2', both = 'x <= 2', second = 'y <= 2', early_c = 'x < 2', early_d = 'y < 2' }
edges = [
  { from = 'idle', event = 'NAME_a', to = 'first', reset = ['x'] },
  { from = 'first', event = 'NAME_b', to = 'both', reset = ['y'] },
  { from = 'both', event = 'NAME_c', to = 'second', when = 'x == 2' },
  { from = 'second', event = 'NAME_d', to = 'idle', when = 'y == 2' },
  { from = 'both', event = 'NAME_f', to = 'early_c', when = 'y == 0' },
  { from = 'early_c', event = 'NAME_c', to = 'second' },
  { from = 'second', event = 'NAME_f', to = 'early_d', when = 'x == 2 && y < 2' },
  { from = 'early_d', event = 'NAME_d', to = 'idle' },
]
[sites.NAME]
observes = ['NAME_a', 'NAME_b', 'NAME_c', 'NAME_d']
";

fn overlapping(names: &[&str]) -> Folder {
    let faults: Vec<_> = names.iter().map(|name| format!("{name}_f")).collect();
    let parts: String = names.iter().map(|name| OVERLAP.replace("NAME", name)).collect();
    Folder::with(&[("model.toml", &format!("time_unit = 's'\nfaults.early = {faults:?}\n{parts}"))])
}

fn synth(folder: &Folder, flags: &str) -> Ran {
    folder.run(&["synth", "model.toml", "--out", "out"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

fn replay(folder: &Folder, log: &str) -> Ran {
    folder.write("log.txt", log);
    folder.run(&["replay", "model.toml", "log.txt", "--json", "--diagnosers", "out"])
}

#[test]
fn files_come_out_the_same_wherever_the_model_lies() {
    let [here, there] = [(), ()].map(|()| Folder::with(&[("model.toml", VALVE)]));
    synth(&here, "--dta").exits(0).prints("1 clock up to 5 s in steps of 1 s").prints("at most 5 s");
    there.run(&["synth", &there.path("model.toml").to_string_lossy(), "--out", "out", "--dta"]).exits(0);
    assert_eq!(here.read("out/plc.json"), there.read("out/plc.json"));
    assert!(here.read("out/plc.dot").contains("2 <= x <= 5"));
}

#[test]
fn a_dta_announces_silence_at_the_deadline() {
    let folder = Folder::with(&[("model.toml", VALVE)]);
    synth(&folder, "--dta --delta 6s --clocks 1 --max 5 --granularity 1/3").exits(0);
    let log = |end| {
        format!(
            "{{\"ts\": 0, \"kind\": \"start\"}}\n{{\"ts\": 0.25, \"event\": \"open\"}}\n{{\"ts\": {end}, \"kind\": \"heartbeat\"}}\n"
        )
    };
    assert!(replay(&folder, &log(5.25)).notices().is_empty());
    assert_eq!(replay(&folder, &log(5.250000001)).notices(), ["alarm plc stuck 5.25"]);
}

#[test]
fn a_no_says_what_is_to_blame() {
    let folder = Folder::with(&[("model.toml", VALVE)]);
    synth(&folder, "--dta --delta 5").exits(1).prints("The plant is to blame").prints("at least 6 s");
    synth(&folder, "--dta --clocks 1 --max 4 --granularity 1").exits(1).prints("The resources are to blame");
    synth(&folder, "--dta --clocks 0").exits(1).prints("no clock");
    assert!(!folder.path("out").exists());
    synth(&folder, "--dta --granularity 0").exits(2);
    synth(&folder, "--dta --clocks pcl=1").exits(2).complains("did you mean `plc`?");
}

#[test]
fn the_game_chooses_which_clocks_to_reset() {
    let folder = overlapping(&["p"]);
    synth(&folder, "--dta --delta 3 --clocks 1 --max 2 --granularity 1").exits(1);
    synth(&folder, "--dta --delta 3").exits(0).prints("2 clocks up to 2 s");
}

#[test]
fn several_sites_choose_their_resets_together() {
    let folder = overlapping(&["p", "q"]);
    synth(&folder, "--dta --delta 3 --clocks 2 --max 2 --granularity 1").exits(0);
    synth(&folder, "--dta --delta 3 --clocks 2 --clocks q=1 --max 2 --granularity 1")
        .exits(1)
        .prints("With several sites");
}

#[test]
fn a_search_that_is_cut_short_is_no_answer() {
    synth(&overlapping(&["p", "q"]), "--dta --clocks 3 --max 50 --granularity 1/100 --timeout 1ms").exits(3);
}

#[test]
fn a_large_dfa_is_left_to_be_built_lazily() {
    let folder = Folder::with(&[("model.toml", &std::fs::read_to_string(shipped("models/pump-valve.toml")).unwrap())]);
    for (flags, engine) in [("", "DFA, "), ("--max-states 2", "lazy DFA")] {
        synth(&folder, flags).exits(0).prints(engine);
        let said = replay(&folder, "@1 stop_pump\n@2 pressure\n").exits(0).notices();
        assert_eq!(said, ["alarm pump_cabinet pump_runs_on 2", "alarm pump_cabinet any 2"]);
    }
    synth(&folder, "--dta").exits(2).complains("needs a timed plant");
}

#[test]
fn a_damaged_newer_or_mismatched_file_is_refused() {
    let folder = Folder::with(&[("model.toml", VALVE)]);
    synth(&folder, "--dta").exits(0);
    let good = folder.read("out/plc.json");
    for (file, complaint) in [
        (good[..good.len() / 2].to_owned(), "damaged"),
        (good.replace("\"steps\": 5", "\"steps\": 4"), "checksum does not match"),
        (good.replace("\"version\": 1", "\"version\": 3"), "format version 3"),
        ("[]".into(), "not a diagnoser file"),
    ] {
        folder.write("out/plc.json", file);
        replay(&folder, STUCK).exits(2).complains("plc.json").complains(complaint);
    }
    folder.write("out/plc.json", format!("\u{feff}{}", good.replace('\n', "\r\n").replace("  \"", "\t\"")));
    folder.write("model.toml", format!("# A comment changes nothing.\n{VALVE}"));
    assert_eq!(replay(&folder, STUCK).exits(0).notices(), ["alarm plc stuck 5"]);
    folder.write("model.toml", VALVE.replace("x <= 5", "x <= 6"));
    replay(&folder, STUCK).exits(2).complains("different model");
}

#[test]
fn a_site_name_cannot_leave_the_folder() {
    let folder = Folder::with(&[("model.toml", &VALVE.replace("sites.plc", "sites.'../a.b'"))]);
    synth(&folder, "").exits(0);
    assert!(folder.path("out/%2E%2E%2Fa%2Eb.json").exists());
    assert_eq!(replay(&folder, STUCK).notices(), ["alarm ../a.b stuck 5"]);
}

#[test]
fn files_of_format_version_1_still_run() {
    let second = |count: i64| codiag::Instant::from_nanos(count * 1_000_000_000);
    let timed = (&["open"][..], "stuck", 6);
    let finite = (&["start_pump", "stop_pump", "pressure"][..], "pump_runs_on", 3);
    for (file, (events, fault, at)) in [("dta", timed), ("estimator", timed), ("dfa", finite), ("lazy-dfa", finite)] {
        let path = shipped(&format!("tests/fixtures/diagnosers-v1/{file}.json"));
        let mut monitor = codiag::Monitor::load(path, codiag::Duration::ZERO).unwrap();
        monitor.start(second(0));
        for (name, count) in events.iter().zip(1..) {
            monitor.observe(second(count), monitor.model().event(name).unwrap());
        }
        monitor.heartbeat(second(60));
        assert_eq!((monitor.alarms()[0].fault.as_deref(), monitor.alarms()[0].ts), (Some(fault), second(at)), "{file}");
    }
}
