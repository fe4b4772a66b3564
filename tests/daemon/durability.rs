//! The state folder, and what an operator can do with it.

use std::process::Command;

use serde_json::Value;

use crate::basics::{SOURCE, assert_same_notices};
use crate::common::shipped;
use crate::support::records::{filling, now, record, run};
use crate::support::{Broker, Client, Daemon, Rig, WALL, wait_for};

/// A daemon that needs no broker, since nothing listens on port zero.
fn alone() -> Daemon {
    Daemon::new(0, WALL)
}

#[test]
fn a_second_daemon_on_the_same_folder_is_refused() {
    let mut daemon = alone();
    daemon.start().order("run", &[]).exits(2).complains("another codiag is using state");
    daemon.order("records", &["--plant", "a"]).exits(2).complains("knows no plant `a`");
    daemon.stop();
}

#[test]
fn damaged_state_is_named_and_left_as_it_is() {
    let mut daemon = alone();
    daemon.start().stop();
    let whole = std::fs::read(daemon.folder.path("state/state.redb")).unwrap();
    let mut flipped = whole.clone();
    (0..whole.len() - 9).filter(|&at| whole[at..].starts_with(b"signature")).for_each(|at| flipped[at + 15] ^= 1);
    for damaged in [Vec::new(), b"not a database".repeat(1000), whole[..whole.len() / 2].to_vec(), flipped] {
        daemon.folder.write("state/state.redb", &damaged);
        let ran = daemon.order("records", &[]).exits(2).complains("state.redb is damaged");
        assert!(!ran.stderr.contains("panicked"), "{}", ran.stderr);
        assert_eq!(std::fs::read(daemon.folder.path("state/state.redb")).unwrap().len(), damaged.len());
    }
}

#[test]
fn the_state_of_format_1_opens_whole() {
    let daemon = alone();
    std::fs::create_dir(daemon.folder.path("state")).unwrap();
    for (from, to) in [("model.toml", "model.toml"), ("config.toml", "config.toml"), ("state.redb", "state/state.redb")]
    {
        std::fs::copy(shipped(&format!("tests/fixtures/state-v1/{from}")), daemon.folder.path(to)).unwrap();
    }
    let mut daemon = daemon;
    daemon.start().wait_for_alarm_metric("stuck", "plc", "stuck", 1);
    daemon.wait_for_metric(r#"codiag_alarms_total{plant="stuck",site="plc",fault="stuck"}"#, 1);
    daemon.wait_for_metric("codiag_outbox_notices", 1);
    daemon.wait_for_metric("codiag_waiting_records", 1);
    assert!(!daemon.log().contains("anywhere"), "{}", daemon.log());
    let exported = |arguments: &[&str]| daemon.order("records", arguments).exits(0).stdout;
    let alarm = &daemon.replay("stuck", &[exported(&["--plant", "stuck"])])[0];
    assert_eq!(exported(&["--alarm", alarm["id"].as_str().unwrap()]).lines().count(), 4);
    // This plant has no snapshot: it is all in the journal.
    assert_eq!(exported(&["--plant", "sound"]).lines().count(), 4);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_full_disk_is_named_and_loses_nothing() {
    let broker = Broker::with(|_| "allow_anonymous true\nmax_queued_messages 1000000".into());
    let settings = format!("mqtt.broker_queue = 1000000\n{SOURCE}");
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::ready(broker.port, &settings));
    daemon.stop();
    // To the daemon, a limit on the size of its files is as good as a full disk.
    let blocks = std::fs::metadata(daemon.folder.path("state/state.redb")).unwrap().len() / 512 + 1024;
    let mut limited = Command::new("sh");
    let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" run config.toml");
    limited.args(["-c", &script, env!("CARGO_BIN_EXE_codiag")]);
    daemon.start_as(limited);
    let records = run(3, 0, 8000, 2).records;
    client.send("line", &records);
    assert_eq!(daemon.wait_for_exit(), 2);
    daemon.wait_for_log("cannot write state/state.redb");
    daemon.start();
    assert_same_notices(&client, "line", &daemon.replay("line", &records));
    assert_eq!(daemon.metric("codiag_gaps_total"), Some(0.0));
}

#[test]
#[ignore = "needs mosquitto"]
fn an_export_reproduces_a_live_alarm_and_an_operator_clears_it() {
    let Rig { daemon, client, .. } = &mut Rig::new(&format!("limits.history = 16\n{WALL}"));
    let ts = now();
    client.send("line", filling(ts));
    let alarm = client.wait_for_notice("alarm", "line", "valve_stuck");
    let replayed = |daemon: &Daemon, arguments: &[&str]| {
        daemon.replay("line", &[daemon.order("records", arguments).exits(0).stdout])
    };
    assert_eq!(replayed(daemon, &["--plant", "line"])[0], alarm);

    client.send("line", (3..60).map(|seq| record(now(), seq, "heartbeat")));
    daemon.wait_for_metric("codiag_records_total", 59);
    daemon.kill();
    assert_eq!(replayed(daemon, &["--alarm", alarm["id"].as_str().unwrap()])[0], alarm);

    daemon.start().wait_for_alarm_metric("line", "filler", "valve_stuck", 1);
    daemon.order("clear", &["--plant", "lime"]).exits(2).complains("did you mean `line`?");
    daemon.order("clear", &["--plant", "line", "--site", "capper"]).exits(2).complains("no such alarm");
    daemon.order("clear", &["--plant", "line"]).exits(0).prints("cleared valve_stuck at site filler");
    assert_eq!(client.wait_for_notice("cleared", "line", "valve_stuck")["id"], alarm["id"]);
    daemon.start().wait_for_alarm_metric("line", "filler", "valve_stuck", 0);

    client.send("line", [record(now(), 60, "fill_cmd")]);
    daemon.wait_for_alarm_metric("line", "filler", "valve_stuck", 1);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_reload_keeps_alarms_and_a_bad_one_changes_nothing() {
    let Rig { daemon, client, broker } = &mut Rig::new(SOURCE);
    let url = format!("mqtt://127.0.0.1:{}", broker.port);
    let time_out = |plant| {
        client.send(plant, [record(5000, 3, "heartbeat")]);
        client.wait_for_notice("alarm", plant, "valve_stuck");
    };
    ["first", "second", "third", "fourth"].into_iter().for_each(|plant| client.send(plant, filling(1000)));
    time_out("first");

    daemon.configure(&url, &format!("sitez = []\n{SOURCE}"));
    daemon.signal("HUP");
    daemon.wait_for_log("the old config stays in force: config.toml:");
    time_out("second");

    daemon.configure(&url, &format!("limits.plants = 50\n{SOURCE}"));
    daemon.signal("HUP");
    daemon.wait_for_metric("codiag_reloads_total", 1);
    time_out("third");
    assert_eq!(daemon.metric("codiag_mqtt_connections_total"), Some(1.0));

    daemon.folder.write("model.toml", daemon.folder.read("model.toml").replace("x <= 700", "x <= 800"));
    daemon.signal("HUP");
    daemon.wait_for_log("go on from anywhere");
    client.send("fourth", [record(5000, 3, "heartbeat"), record(6000, 4, "fill_cmd"), record(9000, 5, "heartbeat")]);
    assert_eq!(client.wait_for_notice("alarm", "fourth", "valve_stuck")["ts"], 6800);

    daemon.kill();
    daemon.folder.write("model.toml", daemon.folder.read("model.toml").replace("valve_stuck =", "renamed ="));
    daemon.start().wait_for_log("go on from anywhere");
    daemon.wait_for_alarm_metric("first", "filler", "valve_stuck", 1);
    assert!(client.notices().iter().all(|notice: &Value| notice["type"] == "alarm"));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_topic_that_the_config_drops_is_dropped_from_the_session() {
    let Rig { daemon, client, broker } = &mut Rig::new(&WALL.replace("factory", "former"));
    daemon.configure(&format!("mqtt://127.0.0.1:{}", broker.port), WALL);
    daemon.signal("HUP");
    wait_for(|| daemon.log(), || daemon.log().contains("subscribed to `factory").then_some(()));
    client.publish([("former/line/events", record(now(), 1, "start"))]);
    daemon.wait_out_silence(client);
    assert_eq!(daemon.metric(r#"codiag_refused_messages_total{reason="topic"}"#), Some(0.0));
}
