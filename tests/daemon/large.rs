//! Plants that are watched in parts.

use serde_json::{Value, json};

use crate::basics::{SOURCE, assert_same_notices};
use crate::common::shipped;
use crate::machines::{machine, valves};
use crate::support::records::record;
use crate::support::{Broker, Client, Daemon, wait_for};

/// The same state, as it was stored by a codiag that took the plant whole, and by one that divides it.
const STORED: [&str; 2] = ["whole.redb", "parts.redb"];

fn watching(port: u16, model: &str) -> Daemon {
    let mut daemon = Daemon::new(port, &format!("mqtt.broker_queue = 1000000\n{SOURCE}"));
    daemon.folder.write("model.toml", model);
    daemon.start();
    daemon
}

fn from_stored(port: u16, file: &str) -> Daemon {
    let (mut daemon, fixture) =
        (Daemon::new(port, ""), |name| shipped(&format!("tests/fixtures/state-v1-large/{name}")));
    std::fs::create_dir(daemon.folder.path("state")).unwrap();
    std::fs::copy(fixture(file), daemon.folder.path("state/state.redb")).unwrap();
    std::fs::copy(fixture("model.toml"), daemon.folder.path("model.toml")).unwrap();
    let config = std::fs::read_to_string(fixture("config.toml")).unwrap();
    daemon.folder.write("config.toml", config.replace("mqtt://127.0.0.1:0", &format!("mqtt://127.0.0.1:{port}")));
    daemon.start();
    daemon
}

fn first_site(daemon: &Daemon, plant: &str) -> Value {
    daemon.status(&format!("plant={plant}"))["plants"][0]["sites"][0].take()
}

#[test]
fn the_stored_state_of_a_large_plant_opens_with_its_alarms_and_deadlines() {
    for file in STORED {
        let daemon = from_stored(0, file);
        daemon.wait_for_alarm_metric("stuck", "plc", "stuck1", 1);
        assert!(!daemon.log().contains("anywhere"), "{file}: {}", daemon.log());
        for (plant, deadline) in [("stuck", 2500), ("moving", 1800)] {
            let site = first_site(&daemon, plant);
            let opened = site["expected"].as_array().unwrap().iter().find(|it| it["event"] == "opened2");
            assert_eq!(opened.map(|it| &it["latest"]), Some(&json!(deadline)), "{file}: {site}");
        }
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn stored_deadlines_fall_due_and_the_next_start_brings_the_present_parts() {
    for file in STORED {
        let broker = Broker::start();
        let (client, mut daemon) = (Client::connect(broker.port), from_stored(broker.port, file));
        let send = |plant: &str, record: String| client.publish([(format!("factory/{plant}"), record)]);
        daemon.wait_until_ready();
        // This stores it again, under the division that it came with.
        daemon.stop();
        daemon.start().wait_until_ready();
        for (plant, seq, deadline) in [("stuck", 26, 2500), ("moving", 3, 1800)] {
            send(plant, record(5000, seq, "heartbeat"));
            assert_eq!(client.wait_for_notice("alarm", plant, "stuck2")["ts"], deadline, "{file}");
        }
        daemon.wait_for_alarm_metric("stuck", "plc", "stuck1", 1);
        // Each of the 17 components is a part, with an estimate of its own.
        let size = || daemon.metric(r#"codiag_estimate_size{plant="stuck",site="plc"}"#).unwrap();
        assert_eq!(size() >= 17.0, file == "parts.redb", "{file}: {}", size());
        send("stuck", record(6000, 27, "start"));
        daemon.wait_for_alarm_metric("stuck", "plc", "stuck1", 0);
        assert!(size() >= 17.0, "{file}: {}", size());
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_machine_gives_the_alarms_of_replay_through_a_kill() {
    let broker = Broker::with(|_| "allow_anonymous true\nmax_queued_messages 1000000".into());
    let (client, mut daemon) = (Client::connect(broker.port), watching(broker.port, &machine(30)));
    daemon.wait_until_ready();
    let simulate = ["simulate", "model.toml", "--fault", "press7", "--fault-after", "200s", "--duration", "400s"];
    let records: Vec<_> = daemon.folder.run(&simulate).exits(0).stdout.lines().map(String::from).collect();
    let expected = daemon.replay("line", &records);
    let alarm = expected.iter().find(|notice| notice["fault"] == "press7").unwrap();
    let stamp = |record: &String| serde_json::from_str::<Value>(record).unwrap()["ts"].as_f64();
    let (before, after) = records.split_at(records.partition_point(|record| stamp(record) <= alarm["ts"].as_f64()));

    // The press has had its command, and the deadline is only in the state.
    client.send("line", before);
    daemon.wait_for_metric("codiag_records_total", before.len() as u32);
    daemon.kill();
    assert_eq!(client.notices(), [Value::Null; 0]);
    client.send("line", after);
    daemon.start();
    assert_same_notices(&client, "line", &expected);

    daemon.kill();
    daemon.start().wait_for_alarm_metric("line", "cabinet1", "press7", 1);
    let metrics = daemon.get("/metrics").1;
    let series = metrics.lines().filter(|line| line.starts_with("codiag_alarm_active{")).count();
    assert!((90..2 * 91).contains(&series), "six sites share 91 fault types, but have {series} series");
    assert!(!metrics.contains(r#"site="cabinet5",fault="press7""#));

    client.send("other", &records[..1]);
    let page = wait_for(|| daemon.get("/").1, || Some(daemon.get("/").1).filter(|page| page.contains(">6 sites<")));
    assert!(
        page.contains(">5 more sites<") && page.contains("cabinet1") && !page.contains("cabinet2"),
        "{}",
        &page[page.find("<main>").unwrap()..]
    );
    assert!(daemon.get("/?plant=line").1.contains("cabinet2"));
}

#[test]
#[ignore = "needs mosquitto"]
fn many_alarms_and_fault_types_are_grouped_for_people_and_listed_for_scripts() {
    let broker = Broker::start();
    let (client, daemon) = (Client::connect(broker.port), watching(broker.port, &valves(300)));
    daemon.wait_until_ready();
    let log =
        daemon.wait_for_log("each of the faults valve0 … valve299 (300) stays hidden for at most 2000 to 2299 ms");
    assert!(log.lines().count() < 20, "{log}");

    let opens = (0..250).map(|valve| record(100, 2 + valve, &format!("open{valve}")));
    client.send("line", [record(0, 1, "start")].into_iter().chain(opens).chain([record(9000, 252, "heartbeat")]));
    daemon.wait_for_alarm_metric("line", "plc", "valve249", 1);
    daemon.wait_for_alarm_metric("line", "plc", "valve250", 0);
    let page = daemon.get("/").1;
    for text in ["valve0 … valve249 (250)", "valve0 … valve299 (300)", ">valve50<", "And 50 more."] {
        assert!(page.contains(text), "no `{text}` in {page}");
    }
    assert!(page.len() < 100_000, "{}", page.len());
    assert_eq!(first_site(&daemon, "line")["alarms"].as_array().unwrap().len(), 251);
    assert_eq!(daemon.status("")["faults"]["valve299"]["delay"]["bound"], 2299);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_bad_tag_blinds_only_its_own_part_also_after_a_kill() {
    let signals: String = (0..20).map(|at| format!("open{at} = 'Cmd{at}'\nopened{at} = 'Open{at}'\n")).collect();
    let broker = Broker::start();
    let (client, mut daemon) =
        (Client::connect(broker.port), watching(broker.port, &format!("{}[signals]\n{signals}", valves(20))));
    daemon.wait_until_ready();
    let tag = |ts: i64, seq: usize, tag: &str, value: Value| {
        json!({"ts": ts, "seq": seq, "tag": tag, "value": value}).to_string()
    };
    let mut records = vec![record(0, 1, "start"), tag(0, 2, "Cmd3", json!(0)), tag(0, 3, "Cmd4", json!(0))];
    records.extend([tag(0, 4, "Open4", json!(0)), tag(100, 5, "Cmd3", json!(1)), tag(200, 6, "Open3", Value::Null)]);
    client.send("line", &records);
    client.wait_for_state("line", "plc", "blind");
    daemon.start();
    client.send("line", [tag(300, 7, "Cmd4", json!(1)), record(9000, 8, "heartbeat")]);
    assert_eq!(client.wait_for_notice("alarm", "line", "valve4")["ts"], 2304);
    assert_eq!(client.wait_for_state("line", "plc", "alarmed")["blind"], true);
    daemon.wait_for_alarm_metric("line", "plc", "valve3", 0);
}

#[test]
fn the_daemon_and_replay_warn_of_a_fault_that_the_slices_may_miss() {
    // The leak shows only after it has passed unseen through every stage.
    let stage = |at: usize| {
        format!(
            "components.stage{at} = {{ initial = 'empty', edges = [
              {{ from = 'empty', event = 'pass{at}', to = 'full' }},
              {{ from = 'full', event = 'pass{}', to = 'empty' }},
            ] }}\n",
            at + 1
        )
    };
    let head = "name = 'chain'
        faults.leak = {}
        sites.plc.observes = ['tick', 'pass30']
        components.tank = { initial = 'tight', edges = [
          { from = 'tight', event = 'tick', to = 'tight' },
          { from = 'tight', to = 'leaking', fault = 'leak' },
          { from = 'leaking', event = 'pass0', to = 'leaking' },
        ] }\n";
    let warning = "chain is watched in slices, which are not proved to be enough for `leak`";
    let daemon = watching(0, &format!("{head}{}", (0..30).map(stage).collect::<String>()));
    daemon.wait_for_log(warning);
    daemon.folder.write("log.csv", "event\ntick\n");
    daemon.folder.run(&["replay", "model.toml", "log.csv"]).exits(0).complains(warning);
}
