//! The whole life of a device's alarm, through real servers.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::common::Folder;
use crate::prometheus::{Server, shipped_text};
use crate::support::records::now;
use crate::support::{Broker, Client, Daemon, Rig, WALL, http_get, wait_for};

const CLAMP: &str = r#"
sites.plc.suspended_when = "Manual"

[devices.clamp]
kind = "actuator"
command = "Y"
at_work = "Work"
at_home = "Home"
travel = "300ms"
slowest = false
skew = "100ms"
severity = "warning"
advice = "Look at <the> \"valve\"."
"#;

/// A clamp at rest in the plant `p`.
fn rig() -> Rig {
    let broker = Broker::start();
    let mut daemon = Daemon::new(broker.port, WALL);
    daemon.folder.write("model.toml", CLAMP);
    daemon.start().wait_until_ready();
    let client = Client::connect(broker.port);
    client.send("p", [json!({"ts": now(), "kind": "start"}).to_string()]);
    client.wait_for_state("p", "plc", "blind");
    set(&client, &[("Manual", 0), ("Y", 0), ("Work", 0), ("Home", 1)]);
    client.wait_for_state("p", "plc", "healthy");
    // One good cycle shows that the clamp was sound before.
    set(&client, &[("Y", 1), ("Home", 0), ("Work", 1), ("Y", 0), ("Work", 0), ("Home", 1)]);
    Rig { daemon, client, broker }
}

/// All in one message and with one stamp, so a slow test breaks no deadline.
fn set(client: &Client, values: &[(&str, i32)]) {
    let ts = now();
    let records: Vec<_> = values.iter().map(|(tag, value)| json!({"ts": ts, "tag": tag, "value": value})).collect();
    client.send("p", [Value::from(records).to_string()]);
}

fn stuck(client: &Client, count: usize) -> Vec<Value> {
    let notices = || client.notices().into_iter().filter(|it| it["fault"] == "clamp.stuck").collect::<Vec<_>>();
    wait_for(|| format!("{:#?}", client.notices()), || Some(notices()).filter(|it| it.len() >= count))
}

#[test]
#[ignore = "needs mosquitto"]
fn an_alarm_recovers_and_comes_again_with_kills_in_between() {
    let Rig { mut daemon, client, broker: _broker } = rig();
    set(&client, &[("Y", 1)]);
    let first = stuck(&client, 1).remove(0);
    assert_eq!([&first["severity"], &first["part_of"], &first["tags"][0]], ["warning", "clamp", "Y"]);
    let info = r#"codiag_alarm_info{plant="p",site="plc",fault="clamp.stuck",severity="warning",advice="Look at <the> \"valve\".",tags="Y"}"#;
    daemon.wait_for_metric(info, 1);
    assert_eq!(daemon.get("/metrics").1.matches("codiag_alarm_info{").count(), 1, "one alarm for one cause");
    let page = daemon.get("/").1;
    assert!(page.matches("<article").count() == 1 && page.contains("Look at &#60;the"), "{page}");

    daemon.start().wait_until_ready();
    set(&client, &[("Home", 0), ("Work", 1)]);
    stuck(&client, 2);
    client.wait_for_state("p", "plc", "healthy");

    daemon.start().wait_until_ready();
    let ended = daemon.status("")["plants"][0]["sites"][0]["ended"].clone();
    let ended = ended.as_array().unwrap().iter().find(|it| it["id"] == first["id"]).unwrap();
    assert_eq!((&ended["how"], &ended["raised"]), (&json!("recovered"), &first["ts"]));
    assert_eq!(daemon.get("/").1.matches("It recovered").count(), 1);
    set(&client, &[("Y", 0)]);
    stuck(&client, 3);
    client.send("p", [json!({"ts": now(), "kind": "start"}).to_string()]);
    let notices = stuck(&client, 4);
    assert_eq!(notices.iter().map(|it| &it["type"]).collect::<Vec<_>>(), ["alarm", "recovered", "alarm", "cleared"]);
    let ids: Vec<_> = notices.iter().map(|it| &it["id"]).collect();
    assert!(ids[0] == ids[1] && ids[2] == ids[3] && ids[0] != ids[2]);
    daemon.wait_for_metric(r#"codiag_alarms_total{plant="p",site="plc",fault="clamp.stuck"}"#, 2);
    daemon.wait_for_metric(r#"codiag_inconsistencies_total{plant="p",site="plc"}"#, 0);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_mode_is_a_state_of_its_own_and_outlives_a_kill() {
    let Rig { mut daemon, client, broker: _broker } = rig();
    set(&client, &[("Manual", 1), ("Y", 1)]);
    assert_eq!(client.wait_for_state("p", "plc", "suspended")["suspended"], json!(["plc"]));
    daemon.start().wait_until_ready();
    daemon.wait_for_metric(r#"codiag_suspended{plant="p",site="plc",name="plc"}"#, 1);
    wait_for(|| daemon.log(), || daemon.get("/").1.contains("The plant is suspended").then_some(()));
    let resumed = now();
    set(&client, &[("Manual", 0)]);
    let alarm = client.wait_for_notice("alarm", "p", "clamp");
    assert!(alarm["ts"].as_i64().unwrap() >= resumed + 400, "{alarm}");
    daemon.order("clear", &["--plant", "p", "--fault", "clamp"]).exits(0).prints("cleared any");
    let how = || daemon.status("")["plants"][0]["sites"][0]["ended"][0]["how"].clone();
    wait_for(|| daemon.log(), || (how() == "operator").then_some(()));
}

/// The path and the body of each request.
type Posts = Arc<Mutex<Vec<(String, Value)>>>;

/// The address of a server, and what it gets.
fn webhook() -> (String, Posts) {
    let (listener, posts) = (TcpListener::bind("127.0.0.1:0").unwrap(), Posts::default());
    let (address, kept) = (listener.local_addr().unwrap().to_string(), posts.clone());
    std::thread::spawn(move || {
        for stream in listener.incoming().take(100).map(Result::unwrap) {
            let mut reader = BufReader::new(&stream);
            let head: Vec<_> = reader.by_ref().lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
            let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok()).unwrap();
            let body = serde_json::from_reader(reader.take(length)).unwrap();
            kept.lock().unwrap().push((head[0].split(' ').nth(1).unwrap().to_owned(), body));
            (&stream).write_all(b"HTTP/1.0 200 OK\r\n\r\n").unwrap();
        }
    });
    (address, posts)
}

#[test]
#[ignore = "needs mosquitto, prometheus and prometheus-alertmanager"]
fn alertmanager_routes_an_alarm_takes_its_acknowledgement_and_resolves_it() {
    let (Rig { daemon, client, broker: _broker }, (hook, posts)) = (rig(), webhook());
    let config = shipped_text("config/prometheus/alertmanager.yml").replace("127.0.0.1:5001", &hook);
    let folder = Folder::with(&[("alertmanager.yml", &config.replace("5s", "1s").replace("1m", "1s"))]);
    let flags = ["--config.file=alertmanager.yml", "--storage.path=data", "--cluster.listen-address="];
    let alertmanager = Server::start("prometheus-alertmanager", &flags, folder, "Listening on");
    let _prometheus = Server::prometheus(&daemon, Some(&alertmanager));
    let post = |status: &str| {
        let found = || posts.lock().unwrap().iter().find(|(_, body)| body["status"] == status).cloned();
        wait_for(|| format!("{status}, among {posts:?}"), found)
    };

    set(&client, &[("Y", 1)]);
    let (path, body) = post("firing");
    assert_eq!((path.as_str(), &body["commonLabels"]["fault"]), ("/maintenance", &json!("clamp.stuck")));
    assert_eq!(body["commonAnnotations"]["description"], "Look at <the> \"valve\".");

    let amtool = |arguments: &[&str]| {
        let url = format!("--alertmanager.url=http://{}", alertmanager.address);
        let output = Command::new("amtool").arg(url).args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let silence = amtool(&["silence", "add", "plant=p", "fault=clamp.stuck", "--author=test", "--comment=on it"]);
    let state = || {
        let alerts: Value =
            serde_json::from_str(&http_get(&alertmanager.address, "/api/v2/alerts").unwrap().1).unwrap();
        alerts[0]["status"]["state"].clone()
    };
    wait_for(|| state().to_string(), || (state() == "suppressed").then_some(()));
    client.wait_for_state("p", "plc", "alarmed");
    amtool(&["silence", "expire", silence.trim()]);

    set(&client, &[("Home", 0), ("Work", 1)]);
    assert_eq!(post("resolved").1["commonLabels"]["fault"], "clamp.stuck");
}
