//! Learning a large machine from a long log.

#[path = "support/shop_floor.rs"]
#[allow(dead_code, reason = "the tests read what the machine is made of")]
mod shop_floor;
mod support;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::Duration;

use fastrand::Rng;
use shop_floor::{Machine, Part};
use support::{CODIAG, Scratch, row, section, time};

fn main() {
    if !section("learn: a random machine of 1,000 tags") {
        return;
    }
    let (scratch, machine) = (Scratch::new(), Machine::random(&mut Rng::with_seed(1), 1000));
    let cylinders: usize =
        machine.parts.iter().map(|part| if let Part::Station(all) = part { all.len() } else { 0 }).sum();
    let mut before = None;
    for millions in [1, 10, 100].into_iter().take(if std::env::var_os("CODIAG_BENCH_LONG").is_some() { 3 } else { 2 }) {
        let mut log = BufWriter::new(File::create(scratch.path("log.csv")).expect("a scratch file"));
        machine
            .record(&mut Rng::with_seed(2), millions * 1_000_000, i64::MAX, &mut log)
            .and_then(|()| log.flush())
            .expect("a log");
        let run = scratch
            .run(CODIAG, &["learn", "log.csv", "--out", "model.toml"], Duration::from_secs(900))
            .expect("a model");
        let model = std::fs::read_to_string(scratch.path("model.toml")).unwrap_or_else(|_| panic!("{}", run.output));
        let found = model.matches("kind = \"actuator\"").count();
        let growth =
            before.replace(run.time).map(|before| format!(", {:.1} times as long", run.time.div_duration_f64(before)));
        let remark = format!("{:>8}  {found} actuators of {cylinders}{}", run.memory(), growth.unwrap_or_default());
        row(&format!("{millions} million records"), &time(run.time), &remark);
    }
}
