//! `--timeout` and `--max-memory` hold, whatever makes the plant large.

mod common;

use std::process::Stdio;
use std::time::{Duration, Instant};

use common::Folder;

/// Components that all hear `go`, each of which `body` gives the rest of.
fn tied(count: usize, is_timed: bool, body: impl Fn(usize) -> String) -> String {
    let unit = if is_timed { "time_unit = 's'\n" } else { "" };
    let component = |at| format!("[components.c{at}]\ninitial = 'a'\n{}\n", body(at));
    format!("{unit}faults.f = ['fail']\nsites.s.observes = ['go']\n{}", (0..count).map(component).collect::<String>())
}

fn large_plants() -> [(&'static str, String); 4] {
    const FAIL: &str = "{ from = 'b', event = 'fail', to = 'a' }";
    let pumps = |count| {
        tied(count, true, |at| {
            format!(
                "clocks = ['x']\ninvariants.b = 'x <= {}'\nedges = [{{ from = 'a', event = 'go', to = 'b', reset = ['x'] }},\
                 {{ from = 'b', to = 'a', when = 'x >= 2' }}, {{ from = 'b', event = 'go', to = 'b' }}, {FAIL}]",
                5 + at % 7
            )
        })
    };
    let beacons = tied(10, true, |at| {
        format!(
            "clocks = ['x']\ninvariants = {{ a = 'x <= {}', b = 'x <= 36' }}\nedges = [{{ from = 'a', event = '{}', to = 'b', \
             when = 'x >= {}' }}, {{ from = 'b', to = 'a', when = 'x >= 36', reset = ['x'] }}, {}]",
            3 * at + 3,
            if at == 0 { "go".into() } else { format!("ping{at}") },
            3 * at + 2,
            if at == 0 { "{ from = 'a', event = 'fail', to = 'dead' }" } else { "" },
        )
    });
    let counter = "variables.n = { max = 2000000000 }\nedges = [{ from = 'a', event = 'go', to = 'a', do = 'n = n + 1' }, \
        { from = 'a', event = 'fail', to = 'a' }]";
    let states = tied(1, false, |_| counter.into());
    [("large zones", pumps(1000)), ("many components", pumps(40)), ("many ways out", beacons), ("many states", states)]
}

/// How long the command took, and the most memory that it was seen to have, in MiB.
fn measured(folder: &Folder, arguments: &[&str]) -> (Duration, u64) {
    let (began, mut peak) = (Instant::now(), 0);
    let mut child = folder.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
        peak = peak.max(kibibytes.unwrap_or(0) >> 10);
        if began.elapsed() > Duration::from_secs(60) {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(matches!(child.wait().unwrap().code(), Some(0 | 1 | 3)), "{arguments:?}");
    (began.elapsed(), peak)
}

#[test]
#[cfg(target_os = "linux")]
fn every_search_ends_near_its_limits() {
    for (kind, model) in large_plants() {
        let folder = Folder::with(&[("m.toml", &model), ("log", "")]);
        for command in [
            &["check", "m.toml"][..],
            &["advise", "m.toml"],
            &["synth", "m.toml", "--out", "d"],
            &["replay", "m.toml", "log"],
        ] {
            let (time, memory) = measured(&folder, &[command, &["--timeout", "1s", "--max-memory", "64MiB"]].concat());
            // The promise is one second over, on a machine that is not busy with other tests.
            assert!(
                time < Duration::from_secs(5) && (1..=80).contains(&memory),
                "{kind}, {command:?}: {time:?}, {memory} MiB"
            );
        }
    }
}

#[test]
fn a_limit_is_named_in_the_json_too() {
    let folder = Folder::with(&[("m.toml", &large_plants()[3].1)]);
    let ran =
        folder.run(&["check", "m.toml", "--json", "--timeout", "300ms"]).exits(3).complains("the time limit of 300");
    assert!(ran.json()["codiagnosable"].is_null());
}
