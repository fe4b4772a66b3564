//! `codiag learn`, as a user runs it.

#[path = "../common/mod.rs"]
mod common;
mod logs;
mod machines;
#[path = "../../benches/support/shop_floor.rs"]
mod shop_floor;
mod updating;

use std::fmt::Write;

use common::{Folder, Ran};
use fastrand::Rng;

/// A table of a clamp's changes, with a cycle every ten seconds or more. `travel` gives each cycle's time out.
fn clamp_log(seed: u64, cycles: usize, travel: impl Fn(usize, &mut Rng) -> i64) -> String {
    let (mut random, mut now) = (Rng::with_seed(seed), 0);
    let mut log =
        String::from("time_ms,tag,value\n0,Clamp_Cmd,0\n0,Clamp_Shut,0\n0,Clamp_Open,1\n0,Air_Ok,1\n0,Temp,20.5\n");
    for cycle in 0..cycles {
        for (is_out, left, reached) in [(1, "Open", "Shut"), (0, "Shut", "Open")] {
            now += random.i64(3000..15_000);
            let takes = if is_out == 1 { travel(cycle, &mut random) } else { usual(cycle, &mut random) };
            writeln!(
                log,
                "{now},Clamp_Cmd,{is_out}\n{},Clamp_{left},0\n{},Clamp_{reached},1",
                now + random.i64(30..60),
                now + takes
            )
            .unwrap();
            now += takes;
        }
        writeln!(log, "{now},Temp,{}.5", 20 + cycle % 7).unwrap();
    }
    log
}

fn usual(_: usize, random: &mut Rng) -> i64 {
    random.i64(500..=600)
}

impl Folder {
    fn learn(&self, arguments: &[&str]) -> Ran {
        self.run(&[&["learn", "--out", "model.toml"], arguments].concat())
    }

    /// The devices of the model.
    fn devices(&self) -> toml::Table {
        self.read("model.toml").parse::<toml::Table>().unwrap()["devices"].as_table().unwrap().clone()
    }

    /// The notices for this log.
    fn replay(&self, log: &str) -> Vec<serde_json::Value> {
        self.write("replayed", log);
        let mut lines = self.run(&["replay", "model.toml", "replayed", "--json"]).exits(0).json_lines();
        lines.pop();
        lines
    }
}

/// The times beyond which the device raises an alarm, in milliseconds.
fn limits(device: &toml::Value, key: &str) -> (i64, i64) {
    let millis =
        |value: &toml::Value| value.as_str().unwrap().parse::<codiag::Duration>().unwrap().as_nanos() / 1_000_000;
    let skew = millis(&device["skew"]);
    match &device[key] {
        toml::Value::Array(range) => (millis(&range[0]) - skew, millis(&range[1]) + skew),
        most => (0, millis(most) + skew),
    }
}
