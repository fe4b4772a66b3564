//! Each shape of message raises the right alarm, and a value of bad quality none.

use rumqttc::QoS;
use serde_json::{Value, json};

use crate::support::records::now;
use crate::support::{Daemon, Rig};

/// One report of a tag. `None` is a value of bad quality.
#[derive(Clone, Copy)]
struct Sample {
    ts: i64,
    tag: &'static str,
    value: Option<u8>,
    /// How many came before it.
    number: usize,
}

const TOPIC: &str = "topic = 'factory/{plant}/#'";

/// Runs three valves through a gateway. `message` gives the last level of the topic, and the payload.
fn watch_three_valves(model: &str, input: &str, message: impl Fn(Sample) -> (&'static str, String)) -> (i64, Value) {
    let Rig { daemon, client, .. } = &Rig::valve(model, &format!("{TOPIC}\n{input}"));
    let send = |plant: &str, first: usize, samples: &[(i64, &'static str, Option<u8>)]| {
        client.publish((first..).zip(samples).map(|(number, &(ts, tag, value))| {
            let (level, payload) = message(Sample { ts, tag, value, number });
            (format!("factory/{plant}/{level}"), payload)
        }));
    };
    let ts = now() - 10;
    let commanded = [(ts - 5, "Cmd", Some(0)), (ts - 5, "Pos", Some(0)), (ts, "Cmd", Some(1))];
    send("sound", 0, &[&commanded[..], &[(ts + 5, "Pos", Some(97))]].concat());
    send("unseen", 0, &[&commanded[..], &[(ts + 5, "Pos", None)]].concat());
    send("stuck", 0, &commanded);

    let alarm = client.wait_for_notice("alarm", "stuck", "stuck");
    client.wait_for_state("sound", "plc", "healthy");
    client.wait_for_state("unseen", "plc", "blind");
    assert_eq!(replayed(daemon, "unseen"), [] as [Value; 0]);
    assert_eq!(replayed(daemon, "stuck")[0]["id"], alarm["id"]);
    send("unseen", 4, &[(now() + 1, "Pos", Some(97))]);
    client.wait_for_state("unseen", "plc", "healthy");
    assert_eq!(client.notices(), std::slice::from_ref(&alarm));
    (ts, alarm["ts"].clone())
}

fn replayed(daemon: &Daemon, plant: &str) -> Vec<Value> {
    daemon.replay(plant, &[daemon.order("records", &["--plant", plant]).exits(0).stdout])
}

fn date(ts: i64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(ts).unwrap())
}

#[test]
#[ignore = "needs mosquitto"]
fn nested_paths_from_the_model() {
    let input = "[input]\nts = 'meta.at'\ntag = 'data.0.name'\nvalue = 'data.0.value'\nquality = 'data.0.q'";
    let (ts, deadline) = watch_three_valves(input, "", |Sample { ts, tag, value, .. }| {
        let point = json!({"name": tag, "value": value.unwrap_or(99), "q": if value.is_some() { 192 } else { 24 }});
        ("data", json!({"meta": {"at": ts}, "data": [point]}).to_string())
    });
    assert_eq!(deadline, ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn arrays_of_numbered_records() {
    let (ts, deadline) = watch_three_valves("", "", |Sample { ts, tag, value, number }| {
        let other = json!({"ts": ts, "seq": 2 * number, "tag": "Other", "value": 1});
        ("data", json!([other, {"ts": ts, "seq": 2 * number + 1, "tag": tag, "value": value}]).to_string())
    });
    assert_eq!(deadline, ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn flat_objects() {
    let (ts, deadline) =
        watch_three_valves("", "input = { ts = 'at', tags = 'd' }", |Sample { ts, tag, value, .. }| {
            ("data", json!({"at": ts, "d": {tag: value, "Other": 1}}).to_string())
        });
    assert_eq!(deadline, ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn bare_values_with_the_tag_in_the_topic() {
    let input = "input = { topic = 'factory/+/{tag}', ts = '' }";
    let bare = |Sample { tag, value, .. }| (tag, value.map(|value| value.to_string()).unwrap_or_default());
    let (ts, deadline) = watch_three_valves("", input, bare);
    let deadline: jiff::Timestamp = deadline.as_str().unwrap().parse().unwrap();
    assert!((ts + 2000..now()).contains(&deadline.as_millisecond()), "{deadline}");
}

#[test]
#[ignore = "needs mosquitto"]
fn kepware_with_baselines_from_long_ago() {
    let (ts, deadline) = watch_three_valves("[input]\npreset = 'kepware'", "", |Sample { ts, tag, value, number }| {
        let changed = if number < 2 { ts - 100 * 86_400_000 } else { ts };
        let point = json!({"id": tag, "v": value.unwrap_or(99), "q": value.is_some(), "t": changed});
        let other = json!({"id": "Other", "v": 1, "q": true, "t": 1_000_000_000_000i64});
        ("data", json!({"timestamp": ts, "values": [point, other]}).to_string())
    });
    assert_eq!(deadline, ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn opc_ua_pubsub_with_keep_alives() {
    let (ts, deadline) = watch_three_valves("", "input.preset = 'opcua'", |Sample { ts, tag, value, number }| {
        let status = if value.is_some() { 0 } else { 0x8000_0000u32 };
        let field = json!({"Value": value.unwrap_or(99), "StatusCode": status, "SourceTimestamp": date(ts)});
        let keep_alive = json!({"DataSetWriterId": 1, "SequenceNumber": number, "Timestamp": date(ts)});
        let data = json!({"DataSetWriterId": 1, "SequenceNumber": number, "Payload": {tag: field}});
        ("data", json!({"MessageType": "ua-data", "PublisherId": "p", "Messages": [keep_alive, data]}).to_string())
    });
    assert_eq!(deadline, date(ts + 2000));
}

#[test]
#[ignore = "needs mosquitto"]
fn telegraf() {
    let input = "input = { preset = 'telegraf', ts_unit = 'ms' }";
    let (ts, deadline) = watch_three_valves("", input, |Sample { ts, tag, value, .. }| {
        let fields = match value {
            Some(value) => json!({tag: value, "Quality": "OK (0x0)"}),
            None => json!({"Quality": "The sensor has failed (0x808C0000)"}),
        };
        let metric = json!({"name": "opcua", "tags": {"id": tag}, "fields": fields, "timestamp": ts});
        ("data", json!({"metrics": [metric]}).to_string())
    });
    assert_eq!(deadline, ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn events_in_the_topic_are_not_dated_by_a_wait_at_the_broker() {
    let Rig { daemon, client, .. } = &mut Rig::valve("", &format!("{TOPIC}\ninput.topic = 'factory/+/{{event}}'"));
    client.publish([("factory/sound/open_cmd", "1"), ("factory/sound/opened", "")]);
    client.publish([("factory/sound/odd/topic", "")]);
    daemon.wait_for_log("reads only `factory/+/{event}`");
    daemon.wait_for_log("the time of its arrival is taken");
    daemon.stop();
    client.publish([("factory/queued/open_cmd", "1")]);
    daemon.start().wait_for_metric("codiag_caught_up", 1);
    client.publish([("factory/stuck/open_cmd", "1")]);
    let alarm = client.wait_for_notice("alarm", "stuck", "stuck");
    assert_eq!(client.notices(), [alarm]);
}

#[test]
#[ignore = "needs mosquitto"]
fn retained_values_are_baselines() {
    let Rig { daemon, client, broker } = &mut Rig::valve("", &format!("{TOPIC}\ninput.topic = 'factory/+/{{tag}}'"));
    daemon.stop();
    broker.kill();
    broker.revive();
    *client = crate::support::Client::connect(broker.port);
    client.publish_with(QoS::AtLeastOnce, true, [("factory/line/Cmd", "false"), ("factory/line/Pos", "0")]);
    daemon.start().wait_for_metric("codiag_caught_up", 1);
    client.publish([("factory/line/Cmd", "true")]);
    client.wait_for_notice("alarm", "line", "stuck");
}

#[test]
#[ignore = "needs mosquitto"]
fn swapped_batches_are_put_right_and_are_no_gap() {
    let Rig { daemon, client, .. } = &Rig::valve("", &format!("{TOPIC}\ninput.records = 'rows'"));
    let ts = now();
    let batch = |seq: i64, command: bool| {
        let rows = json!([{"tag": "Cmd", "value": command}, {"tag": "Pos", "value": 0}]);
        json!({"seq": seq, "ts": ts + seq, "rows": rows}).to_string()
    };
    client.send("line", [batch(1, false), batch(3, true), batch(2, true), batch(3, true)]);
    assert_eq!(client.wait_for_notice("alarm", "line", "stuck")["ts"], ts + 2002);
    assert_eq!([daemon.metric("codiag_gaps_total"), daemon.metric("codiag_duplicates_total")], [Some(0.0), Some(2.0)]);
}
