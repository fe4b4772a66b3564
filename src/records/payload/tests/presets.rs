use serde_json::{Value, json};

use super::{assert_refused, bench};
use crate::records::testing::{Bench, VALVE, plant_from};

const KEPWARE: &str = r#"{"timestamp": 40, "values": [{"id": "Pos", "v": 0, "q": false, "t": 30},
    {"id": "Cmd", "v": false, "q": true, "t": 1}, {"id": "Cmd", "v": true, "q": true, "t": 20}]}"#;
const OPCUA: &str = r#"{"MessageId": "1", "MessageType": "ua-data", "PublisherId": "p", "Messages": [
    {"DataSetWriterId": 4, "SequenceNumber": 7, "Timestamp": "1970-01-01T00:00:02Z", "Payload": {
        "Cmd": {"Value": {"Type": 1, "Body": true}, "SourceTimestamp": "1970-01-01T00:00:00.1234567Z"},
        "Pos": {"Value": 3, "StatusCode": {"Code": 2147483648, "Symbol": "Bad"}}}}]}"#;
const TELEGRAF: &str = r#"{"metrics": [{"name": "valve", "tags": {"host": "a"}, "fields": {"Cmd": true, "Pos": 2.5},
    "timestamp": 3}]}"#;

pub(super) const SAMPLES: [(&str, &str); 3] =
    [("preset = 'kepware'", KEPWARE), ("preset = 'opcua'", OPCUA), ("preset = 'telegraf'", TELEGRAF)];

#[test]
fn each_preset_reads_its_sender_and_is_suggested_for_it() {
    let expected = ["20 Cmd=0, 20 Cmd=1, 30 Pos=bad", "2000 Cmd=1, 2000 Pos=bad", "3000 Cmd=1, 3000 Pos=2.5"];
    for ((input, sample), expected) in SAMPLES.into_iter().zip(expected) {
        assert_eq!(bench(input).send("t", sample), expected);
        assert_eq!(bench(input).send("t", r#"{"ts": 0, "kind": "start"}"#), "0 start");
        assert_refused(bench("").send("t", sample), &input.replace('\'', "\""));
    }
}

fn frame(writer: u32, seq: u32, payload: Value) -> String {
    json!({"dataSetWriterId": writer, "sequenceNumber": seq, "timestamp": "1970-01-01T00:00:09Z", "payload": payload})
        .to_string()
}

#[test]
fn each_opc_ua_writer_counts_by_itself() {
    let mut bench = bench("preset = 'opcua'");
    assert_eq!(bench.send("t", frame(1, u32::MAX, json!({"Cmd": false}))), "9000 Cmd=0");
    assert_eq!(bench.send("t", frame(2, 50, json!({"Pos": 0}))), "9000 Pos=0");
    assert_eq!(bench.send("t", frame(1, 0, json!({"Cmd": true}))), "9000 Cmd=1");
    assert_eq!(bench.send("t", frame(1, u32::MAX, json!({"Cmd": false}))), "");
    // A keep-alive names the next number without using it up.
    assert_eq!(bench.send("t", frame(2, 51, Value::Null)), "9000 -");
    assert_eq!(bench.send("t", frame(2, 51, json!({"Pos": 1}))), "9000 Pos=1");
    assert_eq!(bench.send("t", r#"{"MessageType": "ua-metadata", "MetaData": {}}"#), "");
}

#[test]
fn a_gap_lasts_until_the_frame_that_ends_it_was_sent() {
    let mut bench = bench("preset = 'opcua'");
    let old = json!({"Pos": {"value": 1, "sourceTimestamp": "1970-01-01T00:00:01Z"}});
    assert_eq!(bench.send("t", frame(1, 1, old.clone())), "9000 Pos=1");
    assert_eq!(bench.send("t", frame(1, 2, old.clone())), "1000 Pos=1");
    assert_eq!(bench.send("t", frame(1, 4, old)), "gap 9000 Pos=1");
}

#[test]
fn opc_ua_needs_no_headers_and_a_bad_one_spoils_every_tag() {
    let mut bench = bench("preset = 'opcua'");
    assert_eq!(bench.send("t", r#"{"Pos": {"UaType": 11, "Value": 4}, "Cmd": true}"#), "1000 Pos=4, 1000 Cmd=1");
    assert_eq!(bench.send("t", r#"{"Status": 1073741824, "Payload": {}}"#), "1000 Cmd=bad, 1000 Pos=bad");
}

#[test]
fn a_first_value_in_a_delta_frame_may_be_an_event() {
    let delta = r#"{"MessageType": "ua-deltaframe", "Payload": {"Pos": 99}}"#;
    assert_eq!(bench("preset = 'opcua'").send("t", delta), "gap 1000 Pos=99");
}

#[test]
fn telegraf_series_are_never_taken_for_one_another() {
    let metric =
        |id, fields| json!({"name": "valve", "tags": {"id": id}, "fields": fields, "timestamp": 1}).to_string();
    let mut short = bench("preset = 'telegraf'");
    assert_eq!(short.send("t", metric("a", json!({"Pos": 0}))), "1000 Pos=0");
    assert_eq!(short.send("t", metric("b", json!({"Pos": 99}))), "gap 1000 Pos=99");

    let mut full = Bench::new(plant_from(&(VALVE.replace("Pos >", "valve.a.Pos >") + "[input]\npreset = 'telegraf'")));
    assert_eq!(full.send("t", metric("a", json!({"Pos": 0, "Quality": "OK (0x0)"}))), "1000 valve.a.Pos=0");
    assert_eq!(full.send("t", metric("b", json!({"Pos": 99}))), "1000 -");
    assert_eq!(full.send("t", metric("a", json!({"Quality": "Bad (0x80000000)"}))), "1000 valve.a.Pos=bad");
}
