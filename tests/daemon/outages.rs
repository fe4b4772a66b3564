//! Nothing that happens between the plant and the daemon is a fault of the plant.

use rumqttc::QoS;
use serde_json::Value;

use crate::support::records::{filling, now, record, rest_of_cycle};
use crate::support::{Broker, Client, Daemon, Proxy, Rig, WALL, pause};

/// Longer than a valve's deadline and the lateness together.
const OUTAGE: u64 = 1800;
const NONE: [Value; 0] = [];

/// Starts a fill in each of the plants, and waits until the daemon has stored that.
fn begin_filling(daemon: &Daemon, client: &Client, plants: &[&str]) -> i64 {
    // A little ahead, so that a slow machine still has time to bring on the outage.
    let ts = now() + 300;
    plants.iter().for_each(|plant| client.send(plant, filling(ts)));
    daemon.wait_for_metric("codiag_records_total", 2 * plants.len() as u32);
    ts
}

/// Lets one valve stick and another work while `fail` and `recover` keep the daemon from knowing.
fn only_the_stuck_valve_alarms(
    daemon: &mut Daemon,
    client: &Client,
    fail: impl FnOnce(&mut Daemon),
    recover: impl FnOnce(&mut Daemon),
) {
    let ts = begin_filling(daemon, client, &["sound", "stuck"]);
    fail(daemon);
    pause(OUTAGE);
    client.send("sound", rest_of_cycle(ts));
    recover(daemon);
    assert_eq!(client.wait_for_notice("alarm", "stuck", "valve_stuck")["ts"], ts + 700);
    daemon.wait_out_silence(client);
    assert_eq!(client.notices_of("sound"), NONE);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_cable_that_dies_without_a_word_is_not_silence() {
    for version in ["5", "3.1.1"] {
        let broker = Broker::start();
        let (proxy, client) = (Proxy::to(broker.port), Client::connect(broker.port));
        let mut daemon = Daemon::ready(proxy.port, &format!("mqtt.version = '{version}'\n{WALL}"));
        only_the_stuck_valve_alarms(
            &mut daemon,
            &client,
            |_| proxy.go_silent(),
            |daemon| {
                daemon.wait_for_metric(r#"codiag_site_blind{plant="stuck",site="filler"}"#, 1);
                proxy.cut();
            },
        );
        assert_eq!(daemon.metric("codiag_mqtt_connections_total"), Some(2.0));
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_paused_process_is_not_silence() {
    let Rig { daemon, client, .. } = &mut Rig::new(WALL);
    only_the_stuck_valve_alarms(daemon, client, |daemon| daemon.signal("STOP"), |daemon| daemon.signal("CONT"));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_crash_is_not_silence_and_loses_no_deadline() {
    let Rig { daemon, client, .. } = &mut Rig::new(WALL);
    only_the_stuck_valve_alarms(daemon, client, Daemon::kill, |daemon| daemon.start().wait_until_ready());
}

#[test]
#[ignore = "needs mosquitto"]
fn after_a_broker_restarts_empty_sites_are_blind_until_they_hear_again() {
    let Rig { mut broker, daemon, client } = Rig::new(WALL);
    begin_filling(&daemon, &client, &["line"]);
    broker.kill();
    daemon.wait_for_metric("codiag_mqtt_connected", 0);
    assert_eq!((daemon.get("/readyz").0, daemon.get("/healthz").0), (503, 200));
    broker.revive();
    let client = Client::connect(broker.port);
    daemon.wait_until_ready();
    daemon.wait_out_silence(&client);
    client.wait_for_state("line", "filler", "blind");
    client.send("line", [record(now(), 6, "heartbeat")]);
    client.wait_for_state("line", "filler", "healthy");
    assert_eq!(client.notices_of("line"), NONE);
}

#[test]
#[ignore = "needs mosquitto"]
fn what_was_sent_at_qos_0_during_an_outage_is_a_gap() {
    let Rig { daemon, client, .. } = &mut Rig::new(WALL);
    let ts = now() + 300;
    let send = |records: &[String]| {
        client.publish_with(QoS::AtMostOnce, false, records.iter().map(|it| ("factory/line/events", it)))
    };
    send(&filling(ts));
    daemon.wait_for_metric("codiag_records_total", 2);
    daemon.stop();
    send(&rest_of_cycle(ts));
    pause(OUTAGE);
    daemon.start().wait_until_ready();
    daemon.wait_out_silence(client);
    assert_eq!(client.notices_of("line"), NONE);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_queue_that_overflows_at_the_broker_is_a_gap() {
    let Rig { daemon, client, .. } = &mut Rig::new(WALL);
    daemon.stop();
    let ts = now();
    client.send("line", [record(ts - 100, None, "start"), record(ts, None, "fill_cmd")]);
    client.send("other", (0..1100).map(|at| record(ts - 1100 + at, None, "heartbeat")));
    client.send("line", [record(ts + 500, None, "level_reached")]);
    pause(OUTAGE);
    daemon.start().wait_for_log("records may be missing");
    daemon.wait_for_metric("codiag_caught_up", 1);
    daemon.wait_out_silence(client);
    assert!(daemon.metric("codiag_records_total") < Some(1100.0));
    assert_eq!(client.notices_of("line"), NONE);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_late_record_retracts_the_alarm_under_its_id() {
    let Rig { daemon, client, .. } = &Rig::new(WALL);
    let ts = begin_filling(daemon, client, &["line"]);
    let alarm = client.wait_for_notice("alarm", "line", "valve_stuck");
    client.send("line", rest_of_cycle(ts));
    assert_eq!(client.wait_for_notice("retracted", "line", "valve_stuck")["id"], alarm["id"]);
    daemon.wait_for_alarm_metric("line", "filler", "valve_stuck", 0);
    client.wait_for_state("line", "filler", "healthy");
    assert!(daemon.metric("codiag_late_records_total") >= Some(1.0));
    daemon.wait_for_metric("codiag_retractions_total", 2);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_will_or_a_missed_heartbeat_shows_as_blind() {
    let sources = "will.topic = 'factory/{plant}/status'\nsites = ['filler']\n\
                   [[sources]]\ntopic = 'capper/{plant}'\nheartbeat_timeout = '1s'\nsites = ['capper']";
    let Rig { daemon, client, .. } = &Rig::new(&format!("{WALL}{sources}"));
    let ts = begin_filling(daemon, client, &["line"]);
    client.publish([("factory/line/status", "offline".into()), ("capper/line", record(ts, 1, "bottle_arrived"))]);

    daemon.wait_out_silence(client);
    for site in ["filler", "capper"] {
        client.wait_for_state("line", site, "blind");
        daemon.wait_for_metric(&format!("codiag_site_blind{{plant=\"line\",site=\"{site}\"}}"), 1);
    }
    client.publish([("factory/line/status", "online")]);
    client.wait_for_state("line", "filler", "healthy");
    assert_eq!(client.notices_of("line"), NONE);
}
