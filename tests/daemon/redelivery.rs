//! A crash between storing messages and acknowledging them. The broker then sends them all again.

use serde_json::{Value, json};

use crate::support::records::now;
use crate::support::{Broker, Client, Daemon, Proxy, VALVE};

/// Far more than a decoder knows again by their numbers. It ends in the middle of a stroke.
const SENT_AGAIN: usize = 203;
const ACKNOWLEDGED: usize = 4;

/// `message` is given a stamp, a count, a tag and its value.
fn no_verdict_changes(input: &str, message: impl Fn(i64, usize, &str, u8) -> Value) {
    let broker = Broker::start();
    let (proxy, client) = (Proxy::to(broker.port), Client::connect(broker.port));
    let source = format!("time.lateness = '2s'\n[[sources]]\ntopic = 'factory/{{plant}}/events'\n{input}");
    let mut daemon = Daemon::new(proxy.port, &source);
    daemon.folder.write("model.toml", VALVE);
    daemon.start().wait_until_ready();
    let (first, all) = (now() - 300, ACKNOWLEDGED + SENT_AGAIN);
    let send = |numbers: std::ops::Range<usize>| {
        let stroke = [("Cmd", 0), ("Pos", 0), ("Cmd", 1), ("Pos", 97)];
        let nth = |at: usize| message(first + at as i64, at, stroke[at % 4].0, stroke[at % 4].1).to_string();
        client.send("line", numbers.map(nth));
    };
    send(0..ACKNOWLEDGED);
    client.wait_for_state("line", "plc", "healthy");
    proxy.lose_replies();
    send(ACKNOWLEDGED..all);
    daemon.wait_for_metric("codiag_records_total", all as _);
    daemon.kill();
    proxy.cut();
    // The stroke ends, and the next one sticks.
    send(all..all + 4);
    daemon.start();

    let alarm = client.wait_for_notice("alarm", "line", "stuck");
    assert_eq!(alarm["ts"], first + all as i64 + 3 + 2000);
    assert_eq!((client.notices(), daemon.metric("codiag_gaps_total")), (vec![alarm], Some(0.0)));
    assert!(daemon.metric("codiag_duplicates_total") >= Some(SENT_AGAIN as f64));
}

#[test]
#[ignore = "needs mosquitto"]
fn records_with_numbers_count_once() {
    no_verdict_changes("", |ts, seq, tag, value| json!({"ts": ts, "seq": seq, "tag": tag, "value": value}));
}

#[test]
#[ignore = "needs mosquitto"]
fn records_without_numbers_count_once() {
    no_verdict_changes("", |ts, _, tag, value| json!({"ts": ts, "tag": tag, "value": value}));
}

#[test]
#[ignore = "needs mosquitto"]
fn messages_that_each_sender_numbers_count_once() {
    no_verdict_changes("input = { preset = 'opcua', ts_unit = 'ms' }", |ts, number, tag, value| {
        let data = json!({"DataSetWriterId": 1, "SequenceNumber": number, "Timestamp": ts, "Payload": {tag: value}});
        json!({"MessageType": "ua-data", "PublisherId": "p", "Messages": [data]})
    });
}
