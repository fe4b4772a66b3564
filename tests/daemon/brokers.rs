//! Brokers that lose messages, refuse them, or allow less than MQTT does.

use crate::support::records::{filling, now, record, rest_of_cycle};
use crate::support::{Broker, Client, Daemon, Rig, WALL, pause, wait_for};

fn rig(broker_settings: &str, settings: &str) -> Rig {
    let broker = Broker::with(|_| format!("allow_anonymous true\n{broker_settings}"));
    Rig {
        client: Client::connect(broker.port),
        daemon: Daemon::ready(broker.port, &format!("{settings}\n{WALL}")),
        broker,
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_queue_that_overflows_on_a_live_connection_is_a_gap() {
    overflow_is_a_gap("");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_queue_that_overflows_on_a_live_connection_is_a_gap_under_mqtt_3() {
    overflow_is_a_gap("mqtt.version = '3.1.1'");
}

fn overflow_is_a_gap(version: &str) {
    let Rig { daemon, client, broker } = rig("max_queued_messages 100", &format!("mqtt.broker_queue = 100\n{version}"));
    let ts = now() + 500;
    client.send("a", filling(ts));
    daemon.wait_for_metric("codiag_records_total", 2);
    daemon.signal("STOP");
    client.send("b", (1..2000).map(|seq| record(ts, seq, "heartbeat")));
    // A gap ends when it is found, so it cannot cover records that were lost before their time.
    wait_for(|| "the end of the cycle".into(), || (now() > ts + 1000).then_some(()));
    client.send("a", rest_of_cycle(ts));
    wait_for(|| broker.log(), || broker.log().contains("dropped").then_some(()));
    daemon.signal("CONT");
    daemon.wait_for_log("records may be missing");
    pause(1500);
    daemon.wait_out_silence(&client);
    assert_eq!(client.notices_of("a").len(), 0, "for a command at {ts}:\n{}", daemon.log());
    assert!(daemon.metric("codiag_gaps_total") >= Some(1.0));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_broker_that_comes_back_with_an_older_session_is_a_gap() {
    let Rig { mut daemon, client, mut broker } = rig("persistence true\nautosave_interval 0", "");
    client.send("a", [record(now(), 1, "start")]);
    client.wait_for_state("a", "filler", "healthy");
    broker.process.as_ref().unwrap().signal("USR1");
    wait_for(|| broker.log(), || broker.log().contains("Saving in-memory database").then_some(()));
    let ts = now() + 500;
    client.send("a", [record(ts, 2, "fill_cmd")]);
    daemon.wait_for_metric("codiag_records_total", 2);
    daemon.stop();
    client.send("a", rest_of_cycle(ts));
    broker.kill();
    broker.revive();

    let client = Client::connect(broker.port);
    daemon.start().wait_for_log("older state");
    daemon.wait_out_silence(&client);
    assert_eq!(client.notices_of("a").len(), 0);
}

#[test]
#[ignore = "needs mosquitto"]
fn one_message_at_qos_1_does_not_make_a_source_safe_in_an_outage() {
    let Rig { mut daemon, client, broker: _broker } = rig("", "");
    let (ts, topic) = (now() + 500, "factory/a/events");
    let [start, fill] = filling(ts);
    client.publish_with(rumqttc::QoS::AtMostOnce, false, [(topic, start)]);
    client.send("a", [fill]);
    daemon.wait_for_metric("codiag_records_total", 2);
    daemon.stop();
    client.publish_with(rumqttc::QoS::AtMostOnce, false, rest_of_cycle(ts).map(|record| (topic, record)));
    pause(1500);
    daemon.start().wait_until_ready();
    daemon.wait_out_silence(&client);
    assert_eq!(client.notices_of("a").len(), 0);
    client.wait_for_state("a", "filler", "blind");
}

#[test]
#[ignore = "needs mosquitto"]
fn notices_that_the_broker_refuses_hold_up_no_other_plant() {
    let broker = Broker::with(|folder| {
        let topics = ["factory/#", "codiag/probe/#", "codiag/state/#", "codiag/status/#", "codiag/notices/mine/#"];
        folder.write("acl", topics.map(|topic| format!("topic readwrite {topic}\n")).concat());
        "allow_anonymous true\nacl_file acl".into()
    });
    let (client, daemon) = (Client::connect(broker.port), Daemon::ready(broker.port, WALL));
    (0..20).for_each(|plant| client.send(&format!("other{plant}"), filling(now())));
    daemon.wait_for_metric("codiag_outbox_notices", 40);
    client.send("mine", filling(now()));
    client.wait_for_notice("alarm", "mine", "valve_stuck");
    daemon.wait_for_metric("codiag_outbox_notices", 40);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_notice_that_is_too_large_is_shortened() {
    for limit in ["max_packet_size 300", "message_size_limit 250"] {
        let Rig { daemon, client, broker: _broker } = rig(limit, "");
        for plant in ["a", "b"] {
            client.send(plant, filling(now()));
            assert_eq!(client.wait_for_notice("alarm", plant, "valve_stuck")["shortened"], true);
        }
        daemon.wait_for_metric("codiag_outbox_notices", 0);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_broker_that_allows_too_little_is_named() {
    for (limit, named) in [("retain_available false", "retain"), ("max_qos 0", "QoS 0")] {
        let broker = Broker::with(|_| format!("allow_anonymous true\n{limit}"));
        let mut daemon = Daemon::new(broker.port, WALL);
        daemon.start().wait_for_log(named);
        assert_eq!(daemon.get("/readyz").0, 503);
    }
}
