//! The daemon's main job, when nothing goes wrong around it.

use serde_json::{Value, json};

use crate::common::shipped;
use crate::support::records::{filling, now, record, rest_of_cycle, run};
use crate::support::{Broker, Client, Daemon, Rig, WALL, wait_for};

pub const SOURCE: &str =
    "time.progress = 'source'\ntime.lateness = '400ms'\n[[sources]]\ntopic = 'factory/{plant}/events'\n";

#[track_caller]
pub fn assert_same_notices(client: &Client, plant: &str, expected: &[Value]) {
    assert!(!expected.is_empty());
    wait_for(|| format!("{expected:#?}"), || (client.notices_of(plant).len() >= expected.len()).then_some(()));
    assert_eq!(client.notices_of(plant), expected);
}

#[test]
#[cfg(feature = "demo")]
fn the_demo_shows_healthy_cycles_then_the_alarm() {
    let folder = crate::common::Folder::new();
    let ran = folder.run(&["demo", "--once", "--listen", "127.0.0.1:0"]).exits(0).prints("/metrics");
    let at = |text| ran.stdout.find(text).unwrap_or_else(|| panic!("no `{text}` in:\n{}", ran.stdout));
    assert!(at("no alarm") < at("hidden fault") && at("hidden fault") < at("from site filler"));
    assert!(ran.stdout.contains("ALARM nozzle2.stuck") && ran.stdout.contains("(Y12_AtWork on)"));
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
#[cfg(feature = "demo")]
fn the_demos_part_recovers_and_another_site_catches_the_next_fault() {
    use std::io::BufRead;
    let folder = crate::common::Folder::new();
    let mut command = folder.command(&["demo", "--listen", "127.0.0.1:0"]);
    let mut demo = crate::support::Process(command.stdout(std::process::Stdio::piped()).spawn().unwrap());
    let lines = std::io::BufReader::new(demo.0.stdout.take().unwrap()).lines().take(100).map(Result::unwrap);
    let told: Vec<_> =
        lines.filter(|line| line.starts_with("ALARM") || line.starts_with("RECOVERED")).take(3).collect();
    assert!(told[0].starts_with("ALARM nozzle2.stuck") && told[1].starts_with("RECOVERED nozzle2.stuck"), "{told:?}");
    assert!(told[2].starts_with("ALARM spindle.not_running") && told[2].ends_with("site capper"), "{told:?}");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_recording_gives_the_alarms_of_replay_on_mqtt_and_in_the_metrics() {
    for version in ["5", "3.1.1"] {
        let Rig { mut daemon, client, broker } = Rig::new(&format!("mqtt.version = '{version}'\n{SOURCE}"));
        let simulated = daemon.folder.run(&["simulate", "model.toml", "--fault", "chuck_slipping"]).exits(0);
        let records: Vec<_> = simulated.stdout.lines().map(String::from).collect();
        client.send("line1", &records);
        let expected = daemon.replay("line1", &records);
        assert_same_notices(&client, "line1", &expected);
        assert!(client.on("codiag/notices/").iter().all(|(topic, _)| topic == "codiag/notices/line1/capper"));

        daemon.wait_for_metric("codiag_records_total", records.len() as u32);
        daemon.wait_for_alarm_metric("line1", "capper", "chuck_slipping", 1);
        daemon.wait_for_alarm_metric("line1", "filler", "valve_stuck", 0);
        daemon.wait_for_metric(r#"codiag_alarms_total{plant="line1",site="capper",fault="chuck_slipping"}"#, 1);
        assert!(daemon.get("/metrics").1.contains("codiag_processing_seconds_bucket{le="));
        assert_eq!(daemon.get("/healthz").0, 200);

        client.wait_for_state("line1", "capper", "alarmed");
        daemon.stop();
        let latecomer = Client::connect(broker.port);
        assert_eq!(latecomer.wait_for_state("line1", "capper", "alarmed")["alarms"], json!(expected));
        latecomer.wait_for_latest("codiag/status/codiag", "online", false);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn silence_raises_the_alarm_at_its_deadline_and_a_start_ends_it() {
    let Rig { daemon, client, .. } = &Rig::new(WALL);
    let ts = now();
    client.send("stuck", filling(ts));
    client.send("sound", filling(ts - 1000).into_iter().chain(rest_of_cycle(ts - 1000)));
    assert_eq!(client.wait_for_notice("alarm", "stuck", "valve_stuck")["ts"], ts + 700);
    client.send("stuck", [record(now(), 3, "start")]);
    daemon.wait_for_alarm_metric("stuck", "filler", "valve_stuck", 0);
    client.wait_for_state("stuck", "filler", "healthy");
    client.wait_for_state("sound", "capper", "healthy");
    assert_eq!(client.notices_of("sound"), [] as [Value; 0]);
}

#[test]
#[ignore = "needs mosquitto"]
fn simulate_plays_to_a_broker() {
    let Rig { daemon, client, broker } = &Rig::new(WALL);
    let url = format!("mqtt://127.0.0.1:{}", broker.port);
    let destination = ["--broker", &url, "--topic", "factory/sim/events"];
    let run = ["simulate", "model.toml", "--fault", "valve_stuck", "--fault-after", "0s", "--duration", "3s"];
    assert_eq!(daemon.folder.run(&[&run[..], &destination].concat()).exits(0).stdout, "");
    let alarm = client.wait_for_notice("alarm", "sim", "valve_stuck");
    assert!(alarm["ts"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok());
}

#[test]
#[ignore = "needs mosquitto"]
fn tag_values_that_share_a_stamp_keep_their_order() {
    let broker = Broker::start();
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::new(broker.port, SOURCE));
    let signals = "[signals]\nfill_cmd = 'Fill'\nlevel_reached = 'Level >= 95'\n[input]\nts = 'time_s'\nts_unit = 's'\ntag = 'node'";
    daemon.folder.write("model.toml", format!("{}\n{signals}", daemon.folder.read("model.toml")));
    daemon.start().wait_until_ready();
    let rows = [(0.0, "Fill", "False"), (0.0, "Level", "3"), (1.5, "Fill", "False"), (1.5, "Fill", "True")];
    let rows =
        rows.into_iter().chain([(1.5, "Fill", "False"), (1.5, "Other", "x"), (1.5, "Other", "x"), (4.0, "Level", "4")]);
    let records: Vec<_> =
        rows.map(|(ts, node, value)| json!({"time_s": ts, "node": node, "value": value}).to_string()).collect();
    client.send("tags", &records);
    assert_same_notices(&client, "tags", &daemon.replay("tags", &records));
    assert_eq!(daemon.metric("codiag_duplicates_total"), Some(0.0));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_finite_plant_needs_no_stamps_and_no_plant_in_its_topic() {
    let broker = Broker::start();
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::new(broker.port, "[[sources]]\ntopic = 'pump'"));
    daemon.folder.write("model.toml", std::fs::read(shipped("models/pump-valve.toml")).unwrap());
    daemon.start().wait_for_alarm_metric("default", "valve_cabinet", "valve_stuck_shut", 0);
    daemon.wait_until_ready();
    let events = ["open_valve", "start_pump", "no_flow"].map(|event| json!({"event": event}).to_string());
    let records = [&[json!({"kind": "start"}).to_string()], &events[..]].concat();
    client.publish(records.iter().map(|record| ("pump", record)));
    assert_same_notices(&client, "default", &daemon.replay("default", &records));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_message_of_several_tags_and_no_stamp_counts_as_one_record() {
    let broker = Broker::start();
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::new(broker.port, "[[sources]]\ntopic = 'pump'"));
    let signals = "\n[input]\ntags = '.'\n[signals]\nopen_valve = 'Valve'\nstart_pump = 'Pump'\nno_flow = 'Dry'";
    daemon.folder.write("model.toml", std::fs::read_to_string(shipped("models/pump-valve.toml")).unwrap() + signals);
    daemon.start().wait_until_ready();
    let records = [
        json!({"kind": "start"}),
        json!({"Valve": 0, "Pump": 0, "Dry": 0}),
        json!({"Valve": 1}),
        json!({"Pump": 1}),
        json!({"Dry": 1}),
    ]
    .map(|record| record.to_string());
    client.publish(records.iter().map(|record| ("pump", record)));
    let replayed = daemon.replay("default", &records);
    assert_eq!(replayed[0]["ts"], 5);
    assert_same_notices(&client, "default", &replayed);
}

#[test]
#[ignore = "needs mosquitto"]
fn two_daemons_share_the_sites_and_one_outlives_the_other() {
    let broker = Broker::start();
    let client = Client::connect(broker.port);
    let [mut filler, capper] =
        ["filler", "capper"].map(|site| Daemon::ready(broker.port, &format!("sites = ['{site}']\n{SOURCE}")));
    let sorted = |mut notices: Vec<Value>| {
        notices.sort_by_key(Value::to_string);
        notices
    };
    let catch_all = |plant: &str, expected: Vec<Value>| {
        let expected = sorted(expected);
        wait_for(|| format!("{expected:#?}"), || (sorted(client.notices_of(plant)) == expected).then_some(()));
    };
    let run = run(1, 0, 200, 20);
    let expected = capper.replay("a", &run.records);
    assert_eq!(expected.iter().filter(|it| it["type"] == "alarm" && it["fault"] != "any").count(), run.faults.len());
    assert!(["filler", "capper"].iter().all(|site| expected.iter().any(|notice| notice["site"] == *site)));
    client.send("a", &run.records);
    catch_all("a", expected);

    filler.kill();
    client.wait_for_latest("codiag/status/codiag-filler", "online", false);
    client.send("b", &run.records);
    let expected = capper.replay("b", &run.records);
    catch_all("b", expected.iter().filter(|notice| notice["site"] == "capper").cloned().collect());
    assert_eq!(capper.metric("codiag_mqtt_connections_total"), Some(1.0));
    filler.start();
    catch_all("b", expected);
}
