mod presets;
mod sparkplug;

use serde_json::{Value, json};

use super::{Json, MAX_BYTES, Message};
use crate::records::testing::{Bench, VALVE, damaged, message, plant, plant_from};

fn bench(input: &str) -> Bench {
    Bench::new(plant(input))
}

#[track_caller]
fn assert_refused(answer: String, part: &str) {
    assert!(answer.starts_with("error") && answer.contains(part), "no `{part}` in {answer}");
}

#[test]
fn paths_reach_into_objects_and_arrays() {
    let mut bench = bench("ts = 'meta.at'\ntag = 'd.0.name'\nvalue = 'd.0.v'");
    assert_eq!(bench.send("t", r#"{"meta": {"at": 5.25}, "d": [{"name": "Pos", "v": 1e1}]}"#), "5.25 Pos=10");
    assert_eq!(bench.send("t", r#"{"Meta.At": 6, "event": "op\u0065ned"}"#), "6 opened");
    assert_refused(bench.send("t", r#"{"meta.at": 7, "meta": {"at": 8}, "event": "opened"}"#), "given twice");
}

#[test]
fn a_batch_is_sorted_and_shares_its_number() {
    let mut bench = bench("records = 'rows'");
    let batch = |seq| json!({"seq": seq, "ts": 9, "rows": [{"event": "opened"}, {"ts": 3, "event": "open_cmd"}]});
    assert_eq!(bench.send("t", batch(1).to_string()), "3 open_cmd, 9 opened");
    assert_eq!(bench.send("t", batch(1).to_string()), "");
    assert_eq!(bench.send("t", batch(3).to_string()), "gap 3 open_cmd, 9 opened");
    assert_eq!(bench.send("other", batch(7).to_string()), "3 open_cmd, 9 opened");
}

#[test]
fn records_that_count_by_themselves_keep_their_order() {
    let records = json!([{"ts": 5, "seq": 1, "event": "opened"}, {"ts": 4, "seq": 3, "event": "shut_cmd"}]);
    assert_eq!(bench("").send("t", records.to_string()), "5 opened, gap 4 shut_cmd");
}

#[test]
fn a_flat_object_must_be_stated_or_show_a_known_tag() {
    assert_eq!(bench("").send("t", r#"{"ts": 5, "Cmd": "ON", "x": 1, "Pos": null}"#), "5 Cmd=1, 5 Pos=bad");
    assert_refused(bench("").send("t", r#"{"ts": 5, "evnt": "opened"}"#), "needs just one of");
    assert_eq!(bench("tags = '.'").send("t", r#"{"ts": 5, "x": 1}"#), "5 -");
    assert_eq!(bench("tags = 'd'").send("t", r#"{"ts": 5, "d": {"Pos": 1}, "Cmd": 1}"#), "5 Pos=1");
}

#[test]
fn the_topic_names_the_tag_or_the_event() {
    let mut tags = bench("topic = 'f/{tag}'");
    assert_eq!(tags.send("f/Pos", "97.5\0"), "1000 Pos=97.5");
    assert_eq!(tags.send("f/Pos", r#"{"value": 3, "ts": 1001}"#), "1001 Pos=3");
    assert_eq!(tags.send("g/Pos", "1"), "");
    assert_eq!(tags.send("f/Pos", ""), "1000 Pos=bad");
    assert_eq!(bench("topic = 'f/{event}'").send("f/opened", ""), "1000 opened");
    assert_eq!(bench("").send("Cmd", "true"), "1000 Cmd=1");
    assert_refused(bench("").send("f/Cmd", "true"), "set `topic`");

    let model = VALVE.replace("Pos >=", "v1.state.pos >=") + "[input]\ntopic = 'z/{tag}'";
    let mut devices = Bench::new(plant_from(&model));
    assert_eq!(devices.send("z/v1", r#"{"state": {"pos": 4}}"#), "1000 v1.state.pos=4");
    assert_eq!(devices.send("z/v2", r#"{"state": {"pos": 5}}"#), "1000 -");
}

#[test]
fn arrival_times_never_join_another_time_line() {
    let mut own = bench("");
    own.send("t", r#"{"ts": 9000000, "event": "open_cmd"}"#);
    assert_refused(own.send("t", r#"{"event": "opened"}"#), "far from their arrival");
    assert_eq!(bench("ts = ''").send("t", r#"{"ts": 9000000, "event": "opened"}"#), "1000 opened");
}

#[test]
fn a_refused_message_gives_nothing_and_leaves_a_gap() {
    let mut bench = bench("");
    assert_refused(bench.send("t", r#"[{"ts": 1, "event": "opened"}, {"ts": 2, "tag": "Pos", "value": "x"}]"#), "`x`");
    bench.restart();
    assert_eq!(bench.send("t", r#"{"ts": 3, "event": "shut_cmd"}"#), "gap 3 shut_cmd");
}

#[test]
fn retained_messages_are_baselines_for_the_next_live_one() {
    let mut bench = bench("");
    let retained = |payload: &'static str| Message { retained: true, ..message("t", payload.as_bytes()) };
    assert_eq!(bench.take(retained(r#"{"ts": 1, "event": "open_cmd"}"#)), "");
    assert_eq!(bench.take(retained(r#"{"ts": 2, "Pos": 0}"#)), "");
    assert_eq!(bench.send("t", r#"{"ts": 900, "Cmd": 0}"#), "900 Pos=0, 900 Cmd=0");
    bench.take(retained(r#"{"ts": 910, "Pos": 99}"#));
    assert_eq!(bench.send("t", r#"{"ts": 950, "Cmd": 0}"#), "gap 950 Pos=99, 950 Cmd=0");
}

#[test]
fn a_quality_is_never_guessed() {
    let record = |quality: Value| json!({"ts": 1, "tag": "Pos", "value": 2, "quality": quality}).to_string();
    for (quality, reading) in
        [(json!("Good"), "2"), (json!(192), "2"), (json!("BadTimeout"), "bad"), (json!(24), "bad")]
    {
        assert_eq!(bench("").send("t", record(quality)), format!("1 Pos={reading}"));
    }
    assert_refused(bench("").send("t", record(json!(0))), "`good = ");
    assert_eq!(bench("good = ['0']").send("t", record(json!(0))), "1 Pos=2");
    assert_eq!(bench("").send("t", r#"{"ts": 1, "event": "opened", "quality": false}"#), "gap 1 -");
}

#[test]
fn values_that_change_together_fire_no_false_event() {
    let joint = |condition: &str| Bench::new(plant_from(&VALVE.replace("Temp > 50", condition)));
    let mut bench = joint("a && !b");
    bench.send("t", r#"{"ts": 1, "a": 0, "b": 0}"#);
    assert_eq!(bench.send("t", r#"{"ts": 2, "a": 1, "b": 1}"#), "2 b=1, 2 a=1");
    assert_eq!(bench.send("t", r#"{"ts": 3, "b": 0, "a": 0}"#), "3 a=0, 3 b=0");

    let mut bench = joint("a != b");
    bench.send("t", r#"{"ts": 1, "a": 0, "b": 0}"#);
    assert_eq!(bench.send("t", r#"{"ts": 2, "a": 1, "b": 1}"#), "gap 2 a=1, 2 b=1");
}

#[test]
fn size_and_nesting_have_limits() {
    let nested =
        |depth| format!(r#"{{"ts": 1, "event": "opened", "x": {}"[["{}}}"#, "[".repeat(depth), "]".repeat(depth));
    assert_eq!(bench("").send("t", nested(31)), "1 opened");
    assert_refused(bench("").send("t", nested(32)), "nested more than 32 deep");
    assert_refused(bench("").send("t", "[".repeat(MAX_BYTES)), "nested more than 32 deep");
    assert_refused(bench("").send("t", " ".repeat(MAX_BYTES + 1)), "larger than 1 MiB");
    let long_stamp = json!({"ts": "0".repeat(1025), "event": "opened"});
    assert_refused(bench("").send("t", long_stamp.to_string()), "longer than 1024 bytes");
    let crowded = format!("[{}{{}}]", "{},".repeat(65_536));
    assert_refused(bench("tags = '.'").send("t", crowded), "more than 65536 records");
}

fn random_json(random: &mut fastrand::Rng, depth: usize) -> Value {
    let text = |random: &mut fastrand::Rng| -> String {
        (0..random.usize(1..5)).map(|_| random.choice("ab\"\\{[é\n😀".chars().collect::<Vec<_>>()).unwrap()).collect()
    };
    match random.u8(..if depth == 0 { 3 } else { 6 }) {
        0 => random.i64(..).into(),
        1 => random.bool().into(),
        2 => text(random).into(),
        3 => (0..random.usize(..4)).map(|_| random_json(random, depth - 1)).collect(),
        _ => (0..random.usize(..4)).map(|_| (text(random), random_json(random, depth - 1))).collect(),
    }
}

#[test]
fn every_leaf_is_found_at_its_path() {
    fn count_leaves(value: &Value) -> usize {
        match value {
            Value::Array(items) => items.iter().map(count_leaves).sum(),
            Value::Object(members) => members.values().map(count_leaves).sum(),
            _ => 1,
        }
    }
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let value = json!({"root": random_json(&mut random, 4)});
        let text = if random.bool() { format!("{value:#}") } else { value.to_string() };
        let (json, mut leaves) = (Json::new(&text).unwrap(), 0);
        json.each_leaf("", &mut |path, leaf| {
            let expected = value.pointer(&format!("/{}", path.replace('.', "/"))).unwrap();
            assert_eq!(leaf.text()?.unwrap(), expected.as_str().map_or_else(|| expected.to_string(), str::to_owned));
            assert_eq!(json.get(path)?.unwrap().raw(), leaf.raw());
            leaves += 1;
            Ok(())
        })
        .unwrap();
        assert_eq!(leaves, count_leaves(&value));
    }
}

#[test]
fn damaged_json_is_refused_and_leaves_a_gap() {
    let mut random = fastrand::Rng::with_seed(2);
    let plain =
        [("", r#"[{"ts": 1.5, "seq": 2, "tag": "Pos", "value": 3}, {"ts": "2026-03-01T08:00:00Z", "Cmd": true}]"#)];
    for (input, sample) in plain.into_iter().chain(presets::SAMPLES) {
        let mut bench = bench(input);
        for _ in 0..1000 {
            let payload = damaged(&mut random, sample.as_bytes());
            let text = String::from_utf8_lossy(&payload);
            let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
            let is_json = serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
            let refused = bench.send("t", &payload).starts_with("error");
            assert!(refused || is_json, "{text}");
            assert!(!refused || bench.send("t", r#"{"ts": 2, "kind": "heartbeat"}"#).starts_with("gap"), "{text}");
        }
    }
}
