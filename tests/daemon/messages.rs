//! Bad and odd messages are counted and named, and stop nothing.

use rumqttc::QoS;
use serde_json::Value;

use crate::support::records::{filling, now, record};
use crate::support::{Broker, Client, Daemon, Rig, WALL};

#[track_caller]
fn wait_for_refusals(daemon: &Daemon, reason: &str, count: u32) {
    daemon.wait_for_metric(&format!("codiag_refused_messages_total{{reason=\"{reason}\"}}"), count);
}

#[test]
#[ignore = "needs mosquitto"]
fn an_oversized_message_is_named_and_acknowledged() {
    for version in ["5", "3.1.1"] {
        let Rig { daemon, client, .. } = &mut Rig::new(&format!("mqtt.version = '{version}'\n{WALL}"));
        let padded =
            |bytes: usize| format!(r#"{{"ts": {}, "kind": "heartbeat", "pad": "{}"}}"#, now(), "x".repeat(bytes));
        client.send("line", [padded(100_000), padded(3_000_000)]);
        daemon.wait_for_log("its payload is too large: 3000");
        wait_for_refusals(daemon, "size", 1);
        assert_eq!(
            (daemon.metric("codiag_records_total"), daemon.metric("codiag_mqtt_connections_total")),
            (Some(1.0), Some(1.0))
        );
        daemon.stop();
        daemon.start().wait_until_ready();
        daemon.wait_out_silence(client);
        wait_for_refusals(daemon, "size", 0);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn bad_messages_block_neither_the_window_nor_another_plant() {
    let Rig { daemon, client, .. } = &Rig::new(&format!("mqtt.version = '3.1.1'\n{WALL}"));
    let junk: [&[u8]; 5] = [b"", b"{", b"\xff\xfe", br#"{"ts": "soon", "event": "x"}"#, br#"{"kind": "\u001b[2J"}"#];
    client.send("junk", junk.into_iter().cycle().take(100));
    client.send("junk", ["[".repeat(100_000)]);
    daemon.wait_out_silence(client);
    wait_for_refusals(daemon, "malformed", 100);
    wait_for_refusals(daemon, "nesting", 1);
    assert_eq!(daemon.metric("codiag_plants"), Some(1.0));
    let log = daemon.wait_for_log("refused a message on `factory/junk/events`");
    assert!(log.lines().count() < 40 && !log.contains('\u{1b}'), "{log}");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_far_stamp_is_refused_with_its_cause_and_moves_no_time() {
    let Rig { daemon, client, .. } = &Rig::new(WALL);
    let ts = now();
    client.send("line", filling(ts));
    client.send("line", [ts + 3_600_000, ts / 1000, 130_000].map(|far| record(far, 3, "heartbeat")));
    client.send("line", crate::support::records::rest_of_cycle(ts));
    wait_for_refusals(daemon, "stamp", 3);
    for cause in ["local time", "the unit looks like `s`", "clock looks unset"] {
        daemon.wait_for_log(cause);
    }
    daemon.wait_out_silence(client);
    assert_eq!(client.notices_of("line"), [] as [Value; 0]);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_retained_message_is_never_an_event() {
    let broker = Broker::start();
    let client = Client::connect(broker.port);
    client.publish_with(QoS::AtLeastOnce, true, [("factory/old/events", record(now(), 1, "fill_cmd"))]);
    let daemon = Daemon::ready(broker.port, WALL);
    daemon.wait_out_silence(&client);
    wait_for_refusals(&daemon, "retained", 1);
    assert_eq!(daemon.metric("codiag_plants"), Some(1.0));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_record_sent_at_qos_2_is_taken_once() {
    let Rig { daemon, client, .. } = &Rig::new(WALL);
    client.publish_with(QoS::ExactlyOnce, false, filling(now()).map(|record| ("factory/line/events", record)));
    client.wait_for_notice("alarm", "line", "valve_stuck");
    assert_eq!(daemon.metric("codiag_records_total"), Some(2.0));
}

#[test]
#[ignore = "needs mosquitto"]
fn names_from_topics_stay_text_and_plants_are_limited() {
    let Rig { daemon, client, .. } = &Rig::new(&format!("limits.plants = 4\n{WALL}"));
    let names = [(r"a\b", r"a\\b"), (r"a\\b", r"a\\\\b"), (r#"x"} 1 é"#, r#"x\"} 1 é"#), ("..", "..")];
    for name in ["", &"n".repeat(129)].into_iter().chain(names.map(|(name, _)| name)).chain(["fifth"]) {
        client.send(name, filling(now()));
    }
    for (name, label) in names {
        client.wait_for_notice("alarm", name, "valve_stuck");
        client.wait_for_state(name, "filler", "alarmed");
        daemon.wait_for_alarm_metric(label, "filler", "valve_stuck", 1);
    }
    wait_for_refusals(daemon, "plant_name", 4);
    wait_for_refusals(daemon, "plants", 2);

    daemon.order("forget", &["--plant", ".."]).exits(0);
    client.wait_for_latest("codiag/state/../filler", "state", Value::Null);
    assert!(!daemon.get("/metrics").1.contains(r#"plant="..""#));
    daemon.wait_out_silence(client);
}
