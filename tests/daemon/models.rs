//! Several models in one daemon.

use serde_json::{Value, json};

use crate::basics::SOURCE;
use crate::support::records::{filling, now, record};
use crate::support::{Broker, Client, Daemon, Rig, VALVE, wait_for};

const VALVES: &str = "[[sources]]\ntopic = 'valves/{plant}'\nmodel = 'valve.toml'\n";
const WILL: &str = "will = { topic = 'status/{plant}', delay = '0s' }\n";

/// The demo plant is the default, and `valve.toml` lies beside it.
fn hall(port: u16, settings: &str) -> Daemon {
    let daemon = Daemon::new(port, settings);
    daemon.folder.write("valve.toml", format!("name = 'valve'\n{VALVE}"));
    daemon
}

/// A valve that is healthy only if it opens by 2100.
fn open(client: &Client, topic: &str) {
    client.publish([record(0, 1, "start"), record(100, 2, "open_cmd")].map(|record| (topic, record)));
}

fn time_out(client: &Client, topic: &str, plant: &str, fault: &str) -> Value {
    client.publish([(topic, record(9000, 3, "heartbeat"))]);
    client.wait_for_notice("alarm", plant, fault)
}

#[test]
#[ignore = "needs mosquitto"]
fn each_source_has_its_model_through_a_kill_and_everything_shows_which() {
    let broker = Broker::start();
    let settings = format!("{SOURCE}{VALVES}[[sources]]\ntopic = 'drain'\ndiagnosers = 'plc.json'\nplant = 'drain'");
    let (client, mut daemon) = (Client::connect(broker.port), hall(broker.port, &settings));
    daemon.folder.write("drain.toml", format!("name = 'drain'\n{}", VALVE.replace("2000", "3000")));
    daemon.folder.run(&["synth", "drain.toml", "--out", "."]).exits(0);
    daemon.start().wait_until_ready();
    daemon.wait_for_log("the fault stuck of the model drain stays hidden for at most 3000 ms");
    client.send("line", filling(1000));
    ["valves/early", "valves/late", "drain"].into_iter().for_each(|topic| open(&client, topic));
    let early = time_out(&client, "valves/early", "early", "stuck");
    daemon.wait_for_metric("codiag_records_total", 9);

    daemon.start().wait_for_alarm_metric("early", "plc", "stuck", 1);
    assert_eq!(time_out(&client, "valves/late", "late", "stuck")["ts"], 2100);
    assert_eq!(time_out(&client, "drain", "drain", "stuck")["ts"], 3100);
    assert_eq!(time_out(&client, "factory/line/events", "line", "valve_stuck")["ts"], 1700);
    assert!(client.notices().iter().all(|notice| notice["type"] == "alarm"), "{:#?}", client.notices());

    assert_eq!(daemon.metric(r#"codiag_model{plant="late",model="valve"}"#), Some(1.0));
    assert_eq!(daemon.metric(r#"codiag_delay_seconds{model="valve",fault="stuck"}"#), Some(2.0));
    assert_eq!(daemon.metric(r#"codiag_delay_seconds{model="drain",fault="stuck"}"#), Some(3.0));
    assert_eq!(daemon.metric(r#"codiag_site_blind{plant="line",site="plc"}"#), None);
    let status = daemon.status("model=valve");
    assert_eq!((&status["matching"], &status["plants"][1]["model"]), (&json!(2), &json!("valve")));
    assert_eq!(status["faults"]["valve_stuck"]["delay"]["bound"], 700);
    assert_eq!(status["models"][1]["sources"], json!(["valves/{plant}"]));
    assert_eq!(status["models"][2]["faults"]["stuck"]["delay"]["bound"], 3000);
    let page = daemon.get("/").1;
    assert!(
        page.contains("model=valve") && page.contains("at most 3000 ms") && page.contains("at most 700 ms"),
        "{page}"
    );

    daemon.folder.write("log.jsonl", daemon.order("records", &["--plant", "early"]).exits(0).stdout);
    let replayed = daemon.folder.run(&["replay", "valve.toml", "log.jsonl", "--json", "--plant", "early"]);
    assert_eq!(replayed.exits(0).json_lines()[0], early);
    daemon
        .order("clear", &["--plant", "early", "--site", "filler"])
        .exits(2)
        .complains("no site `filler` in plant `early`");
    daemon.stop();
    daemon.order("clear", &["--plant", "early"]).exits(0).prints("cleared stuck at site plc");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_name_that_another_model_has_is_refused_and_harms_no_plant() {
    let broker = Broker::start();
    let settings = format!("{SOURCE}{WILL}{VALVES}{WILL}");
    let (client, mut daemon) = (Client::connect(broker.port), hall(broker.port, &settings));
    daemon.start().wait_until_ready();
    client.send("a", filling(1000));
    open(&client, "valves/a");
    daemon.wait_for_metric(r#"codiag_refused_messages_total{reason="plant_name"}"#, 2);
    daemon.wait_for_log("config.toml:12:9: the plant `a` has the model `");
    daemon.wait_for_log("from `factory/{plant}/events`, but this source's is `valve`");
    assert_eq!(time_out(&client, "factory/a/events", "a", "valve_stuck")["ts"], 1700);
    assert_eq!(daemon.metric("codiag_gaps_total"), Some(0.0));

    daemon.order("forget", &["--plant", "a"]).exits(0);
    open(&client, "valves/a");
    client.wait_for_state("a", "plc", "healthy");
    client.publish([("status/a", "offline")]);
    client.wait_for_state("a", "plc", "blind");
}

#[test]
#[ignore = "needs mosquitto"]
fn models_come_change_and_go_and_the_others_keep_their_deadlines() {
    let broker = Broker::start();
    let url = format!("mqtt://127.0.0.1:{}", broker.port);
    let (client, mut daemon) = (Client::connect(broker.port), hall(broker.port, SOURCE));
    let keeps_its_deadline = |plant: &str| {
        assert_eq!(time_out(&client, &format!("factory/{plant}/events"), plant, "valve_stuck")["ts"], 1700);
    };
    daemon.start().wait_until_ready();
    ["first", "second", "third"].into_iter().for_each(|plant| client.send(plant, filling(1000)));
    daemon.wait_for_metric("codiag_records_total", 6);

    // The records are only in the journal, and their source is now the second.
    daemon.kill();
    let both = SOURCE.replace("[[sources]]", &format!("{VALVES}[[sources]]"));
    daemon.configure(&url, &both);
    daemon.start().wait_until_ready();
    assert!(!daemon.log().contains("anywhere"), "{}", daemon.log());
    open(&client, "valves/v");
    time_out(&client, "valves/v", "v", "stuck");
    daemon.start();
    keeps_its_deadline("first");

    daemon.folder.write("valve.toml", daemon.folder.read("valve.toml").replace("2000", "2500"));
    daemon.order("reload", &[]).exits(0).prints("the models");
    daemon.wait_for_log("sites of 1 plant go on from anywhere");
    daemon.wait_for_alarm_metric("v", "plc", "stuck", 1);
    keeps_its_deadline("second");

    daemon.configure(&url, SOURCE);
    daemon.order("reload", &[]).exits(0);
    daemon.wait_for_log("so they are not watched: v;");
    let retained = || client.latest("codiag/state/v/plc").into_values().next();
    wait_for(|| format!("{:?}", retained()), || retained().filter(Value::is_null));
    assert!(!daemon.get("/metrics").1.contains(r#"plant="v""#));
    daemon.start().order("clear", &["--plant", "v"]).exits(2).complains("no model now for the plant `v`");
    keeps_its_deadline("third");
    client.send("v", filling(now()));
    daemon.wait_for_log("stored under a model that the config no longer has");

    daemon.configure(&url, &both);
    daemon.start().wait_for_alarm_metric("v", "plc", "stuck", 1);
    daemon.configure(&url, SOURCE);
    daemon.start().order("forget", &["--plant", "v"]).exits(0).prints("forgot plant v");
    daemon.configure(&url, &both);
    assert_eq!(daemon.start().status("model=valve")["matching"], 0);
}

#[test]
fn plants_of_one_model_may_each_have_a_source_and_sites_may_be_of_any_model() {
    let named =
        |plant: &str, path: &str| format!("[[sources]]\ntopic = '{plant}'\nplant = '{plant}'\nmodel = '{path}'\n");
    let sources = [SOURCE.into(), named("one", "valve.toml"), named("two", "./valve.toml")].concat();
    let mut daemon = hall(0, &format!("sites = ['filler', 'plc']\n{sources}"));
    daemon.order("run", &["--check"]).exits(0).prints("sites filler; model valve, sites plc, broker");
    let status = daemon.start().status("");
    assert_eq!(status["models"][1]["sources"], json!(["one", "two"]));
    assert_eq!([&status["plants"][0]["plant"], &status["plants"][1]["plant"]], ["one", "two"]);
}

#[test]
fn a_conflict_in_the_config_is_named_with_its_place() {
    let source = |keys: &str| format!("[[sources]]\n{}\n", keys.replace("; ", "\n"));
    let cases = [
        (
            source("topic = 'a'") + &source("topic = 'b'; model = 'valve.toml'"),
            "config.toml:9:9: the plant `default` has another model in the source `a`",
        ),
        (
            source("topic = 'a'; plant = 'p'") + &source("topic = 'b'; plant = 'p'; model = 'valve.toml'"),
            "config.toml:11:9: the plant `p` has another model in the source `a`",
        ),
        (source("topic = 'a/{plant}'; plant = 'p'"), "config.toml:8:9: the topic has `{plant}`"),
        (source("topic = 'a'; plant = ''"), "config.toml:8:9: a plant's name has 1 to 128 bytes"),
        (source("topic = 'a'; model = 'absent.toml'"), "config.toml:8:9: cannot read absent.toml"),
        (
            VALVES.to_owned() + &source("topic = 'a'; model = 'twin.toml'"),
            "config.toml:11:9: this source's model is named `valve`, and so is that of an earlier one",
        ),
        (format!("{SOURCE}{VALVES}sites = ['filler']"), "config.toml:13:10: the model has no site `filler`"),
        (format!("sites = ['plk']\n{SOURCE}{VALVES}"), "config.toml:6:10: no model has a site `plk`"),
        (
            format!("sites = ['filler']\n{SOURCE}{VALVES}"),
            "config.toml:6:10: `sites` names no site of the model `valve`",
        ),
    ];
    for (settings, complaint) in cases {
        let daemon = hall(0, &settings);
        daemon.folder.write("twin.toml", daemon.folder.read("valve.toml"));
        daemon.order("run", &["--check"]).exits(2).complains(complaint);
    }
    let daemon = hall(0, "");
    daemon.folder.write("config.toml", VALVES.to_owned() + &source("topic = 'a/{plant}'"));
    daemon.order("run", &["--check"]).exits(2).complains("config.toml:5:9: this source has no model");
}

#[test]
#[ignore = "needs mosquitto"]
fn the_retained_states_of_renamed_sites_and_forgotten_plants_go() {
    let Rig { mut daemon, client, broker: _broker } = Rig::valve("", "topic = 'plant/{plant}'");
    let is_removed = |topic: &str| {
        let retained = || client.latest(topic).into_values().next();
        wait_for(|| format!("{:?}", retained()), || retained().filter(Value::is_null));
    };
    client.publish([("plant/a", record(now(), None, "start"))]);
    client.wait_for_latest("codiag/state/a/plc", "site", "plc");
    daemon.folder.write("model.toml", daemon.folder.read("model.toml").replace("sites.plc", "sites.cell"));
    daemon.order("reload", &[]).exits(0);
    is_removed("codiag/state/a/plc");
    client.wait_for_latest("codiag/state/a/cell", "site", "cell");
    daemon.stop();
    daemon.order("forget", &["--plant", "a"]).exits(0);
    daemon.start();
    is_removed("codiag/state/a/cell");
}
