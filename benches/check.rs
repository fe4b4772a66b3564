//! Checking and synthesis, as whole processes, beside whichever peers are installed.

#[path = "support/families.rs"]
mod families;
mod support;

use std::time::Duration;

use families::{Plant, cell, line, primes, ring};
use support::{CODIAG, Run, Scratch, is_installed, row, section, time};

const MINUTE: Duration = Duration::from_secs(60);
const PEER_TIMEOUT: Duration = Duration::from_secs(30);

type Family = (&'static str, fn(u64) -> Plant);
const LINE: Family = ("line", line);
const CELL: Family = ("cell", cell);
const RING: Family = ("ring", ring);
const PRIMES: Family = ("primes", primes);

const FAUDES_CALL: &str = include_str!("support/time_faudes.py");

fn main() {
    let scratch = Scratch::new();
    if section("checking: verdict, optimal delay and warnings") {
        let sizes: [(Family, &[u64]); 4] =
            [(LINE, &[3, 6, 7]), (PRIMES, &[6, 7]), (CELL, &[3, 4, 6, 8]), (RING, &[4, 8, 32, 128, 896])];
        sizes.iter().for_each(|&(family, sizes)| sizes.iter().for_each(|&size| drop(report(&scratch, family, size))));
    }
    if section("largest finite plants within a minute and 2 GB") {
        for family in [LINE, PRIMES] {
            (8..16).take_while(|&size| report(&scratch, family, size).is_some()).for_each(drop);
        }
    }
    if section("constants times 1000") {
        for ((name, family), size) in [(CELL, 6), (RING, 32)] {
            let [plain, scaled] = [1, 1000]
                .map(|scale| check(&scratch, &Plant { scale: Some(scale), ..family(size) }).expect("an answer"));
            row(
                &format!("{name} {size}"),
                &time(scaled.time),
                &format!("{:.2} times as long", scaled.time.div_duration_f64(plain.time)),
            );
        }
    }
    if section("synthesis: one clock per site, delta 14, constants up to 13") {
        for size in 3..=6 {
            scratch.write("model.toml", ring(size).to_toml());
            let flags = "synth model.toml --out out --dta --delta 14 --clocks 1 --max 13 --granularity 1";
            let run = scratch.best(CODIAG, &flags.split(' ').collect::<Vec<_>>(), MINUTE).expect("an answer");
            row(&format!("ring {size}"), &time(run.time), run.output.lines().next().unwrap_or_default());
        }
    }
    if section("peer libFAUDES: IsCoDiagnosable alone") && is_installed(&["python3"]) {
        faudes(&scratch);
    }
    if section("peer SPIN: its search alone, on the exported product") && is_installed(&["spin", "cc"]) {
        (3..).take_while(|&size| spin(&scratch, size)).for_each(drop);
    }
    if section("peer TChecker: one query with delta 100, on the exported product") && is_installed(&["tck-reach"]) {
        for ((name, family), size) in [(RING, 4), (CELL, 3)] {
            let ours = export(&scratch, &family(size), &["tchecker", "--delta", "100"]);
            let peer = scratch.run("tck-reach", &["-a", "covreach", "-l", "late", "product"], PEER_TIMEOUT);
            assert!(peer.as_ref().is_none_or(|run| run.output.contains("REACHABLE false")), "TChecker disagrees");
            compare(&format!("{name} {size}"), peer.map(|run| run.time), &ours);
        }
    }
}

fn check(scratch: &Scratch, plant: &Plant) -> Option<Run> {
    scratch.write("model.toml", plant.to_toml());
    scratch
        .best(CODIAG, &["check", "model.toml", "--max-memory", "2GB"], MINUTE)
        .filter(|run| run.output.contains("codiagnosable."))
}

fn report(scratch: &Scratch, (name, family): Family, size: u64) -> Option<Run> {
    let run = check(scratch, &family(size));
    match &run {
        Some(run) => {
            let answer = run.output.lines().find_map(|line| line.strip_prefix("model: ")).unwrap_or_default();
            row(&format!("{name} {size}"), &time(run.time), &format!("{:>8}  {answer}", run.memory()));
        }
        None => row(&format!("{name} {size}"), "no answer", ""),
    }
    run
}

/// Writes the file `product`, and gives codiag's own run on the plant.
fn export(scratch: &Scratch, plant: &Plant, format: &[&str]) -> Run {
    let ours = check(scratch, plant).expect("an answer");
    let product = scratch.run(CODIAG, &[&["export", "model.toml", "--format"], format].concat(), MINUTE);
    scratch.write("product", product.expect("a product").output);
    ours
}

/// A peer that timed out gives a lower bound.
fn compare(what: &str, peer: Option<Duration>, ours: &Run) {
    let (over, length) = (if peer.is_some() { "" } else { "over " }, peer.unwrap_or(PEER_TIMEOUT));
    let remark = format!("codiag {}, so {over}{:.0} times faster", time(ours.time), length.div_duration_f64(ours.time));
    row(what, &format!("{over}{}", time(length)), &remark);
}

fn faudes(scratch: &Scratch) {
    if scratch.run("python3", &["-c", "import faudes"], MINUTE).is_none_or(|run| run.output.contains("Error")) {
        return println!("  not measured: python3 cannot import faudes");
    }
    for size in [2, 3] {
        let plant = line(size);
        let edges = |it: &families::Component| {
            it.edges.iter().map(|it| [&it.from, &it.event, &it.to].map(String::clone)).collect()
        };
        let components: Vec<Vec<_>> = plant.components.iter().map(edges).collect();
        scratch.write(
            "plant.json",
            serde_json::json!({ "components": components, "faults": plant.faults, "sites": plant.sites }).to_string(),
        );
        let peer = scratch.run("python3", &["-c", FAUDES_CALL], PEER_TIMEOUT).map(|run| {
            let seconds = run.output.split_once("True ").and_then(|(_, rest)| rest.trim().parse().ok());
            Duration::from_secs_f64(seconds.unwrap_or_else(|| panic!("libFAUDES said: {}", run.output)))
        });
        compare(&format!("line {size}"), peer, &check(scratch, &plant).expect("an answer"));
    }
}

/// Whether SPIN finished.
fn spin(scratch: &Scratch, size: u64) -> bool {
    let ours = export(scratch, &line(size), &["promela"]);
    scratch.run("spin", &["-a", "product"], MINUTE);
    scratch.run("cc", &["-O2", "-DMEMLIM=8000", "-o", "pan", "pan.c"], MINUTE);
    let peer = scratch.run(&scratch.path("pan").to_string_lossy(), &["-a", "-E", "-m20000000", "-w26"], PEER_TIMEOUT);
    let peer =
        peer.filter(|run| !run.output.contains("not completed") && !run.output.contains("too small")).map(|run| {
            assert!(run.output.contains("errors: 0"), "SPIN disagrees");
            let seconds =
                run.output.split_once("elapsed time ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
            Duration::from_secs_f64(seconds.expect("SPIN's own time"))
        });
    compare(&format!("line {size}"), peer, &ours);
    peer.is_some()
}
