//! nats-server as the broker: it speaks only MQTT 3.1.1, and runs as a cluster.

use std::fs::File;
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;

use rumqttc::{Event, MqttOptions, Packet, QoS};

use crate::common::Folder;
use crate::support::records::{filling, now, rest_of_cycle};
use crate::support::{Client, Daemon, Process, pause, wait_for};

struct Node {
    mqtt_port: u16,
    process: Option<Process>,
    folder: Folder,
}

impl Node {
    fn url(&self) -> String {
        format!("'mqtt://127.0.0.1:{}'", self.mqtt_port)
    }
}

/// A node does not start if another test has taken its port meanwhile, so there are several tries.
fn cluster(size: usize) -> Vec<Node> {
    // A node lets clients in once it can store their sessions, which takes an election among all.
    let is_ready = |nodes: &Vec<Node>| {
        let mut tries = (0..60).inspect(|_| pause(300));
        tries.any(|_| Client::try_connect(nodes[size - 1].mqtt_port).is_some())
    };
    (0..4).map(|_| start_nodes(size)).find(is_ready).expect("nats-server forms a cluster")
}

fn start_nodes(size: usize) -> Vec<Node> {
    let listeners: Vec<_> = (0..2 * size).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let ports: Vec<_> = listeners.into_iter().map(|listener| listener.local_addr().unwrap().port()).collect();
    let routes: Vec<_> = ports[size..].iter().map(|port| format!("\"nats://127.0.0.1:{port}\"")).collect();
    let node = |at: usize| {
        let (mqtt_port, route_port) = (ports[at], ports[size + at]);
        let cluster =
            format!("cluster {{ name: c, listen: \"127.0.0.1:{route_port}\", routes: [{}] }}", routes.join(","));
        let config = format!(
            "server_name: n{at}\nhost: 127.0.0.1\nport: -1\njetstream {{ store_dir: store }}\n\
             mqtt {{ listen: \"127.0.0.1:{mqtt_port}\" }}\n{}",
            if size > 1 { &cluster } else { "" }
        );
        let folder = Folder::with(&[("nats.conf", &config)]);
        let start = |program| {
            let log = File::create(folder.path("log")).unwrap();
            Command::new(program).args(["-c", "nats.conf"]).current_dir(folder.path("")).stderr(log).spawn().ok()
        };
        let process = ["nats-server", "/usr/sbin/nats-server"].into_iter().find_map(start);
        Node { mqtt_port, process: Some(Process(process.expect("nats-server is installed"))), folder }
    };
    (0..size).map(node).collect()
}

/// It watches the plants of one hall, and tries the nodes in this order.
fn daemon<'a>(hall: &str, nodes: impl IntoIterator<Item = &'a Node>) -> Daemon {
    let (mut daemon, urls) = (Daemon::new(1, ""), nodes.into_iter().map(Node::url).collect::<Vec<_>>());
    let config = format!(
        "model = 'model.toml'\nhttp.listen = '127.0.0.1:0'\ntime = {{ lateness = '1s', reconnect_grace = '3s' }}\n\
         mqtt = {{ url = [{}], client_id = '{hall}' }}\nsources = [{{ topic = '{hall}/{{plant}}' }}]",
        urls.join(", ")
    );
    daemon.folder.write("config.toml", config);
    daemon.start().wait_for_metric("codiag_caught_up", 1);
    daemon
}

/// As a gateway does, it connects and sends again until the node confirms the records.
fn send(node: &Node, hall: &str, plant: &str, records: &[String]) {
    let attempt = || {
        let options = MqttOptions::new(format!("gateway-{}", fastrand::u64(..)), "127.0.0.1", node.mqtt_port);
        let (client, mut connection) = rumqttc::Client::new(options, 10);
        for record in records {
            client.publish(format!("{hall}/{plant}"), QoS::AtLeastOnce, false, record.as_bytes()).ok()?;
        }
        let events = std::iter::from_fn(|| connection.recv_timeout(Duration::from_secs(5)).ok()?.ok());
        events.filter(|event| matches!(event, Event::Incoming(Packet::PubAck(_)))).nth(records.len() - 1)
    };
    wait_for(|| node.folder.read("log"), attempt);
}

#[test]
#[ignore = "needs nats-server"]
fn the_daemon_falls_back_to_mqtt_3_and_alarms() {
    let nodes = cluster(1);
    let (client, _daemon) = (Client::connect(nodes[0].mqtt_port), daemon("east", &nodes));
    send(&nodes[0], "east", "a", &filling(now()));
    client.wait_for_notice("alarm", "a", "valve_stuck");
}

#[test]
#[ignore = "needs nats-server"]
fn two_daemons_outlive_a_node_with_no_false_alarm_and_catch_a_later_fault() {
    let mut nodes = cluster(3);
    let halls = [("east", daemon("east", &nodes)), ("west", daemon("west", [&nodes[1], &nodes[0], &nodes[2]]))];
    let ts = now() + 300;
    for (hall, daemon) in &halls {
        send(&nodes[2], hall, &format!("{hall}-healthy"), &filling(ts));
        wait_for(|| daemon.log(), || daemon.metric("codiag_records_total").filter(|&count| count >= 2.0));
    }
    nodes[0].process = None;
    pause(1300);
    // These come late, since the cluster is electing new leaders.
    for (hall, _) in &halls {
        send(&nodes[2], hall, &format!("{hall}-healthy"), &rest_of_cycle(ts));
    }
    let east = &halls[0].1;
    wait_for(|| east.log(), || east.metric("codiag_mqtt_connections_total").filter(|&count| count >= 2.0));
    for (hall, daemon) in &halls {
        daemon.wait_for_metric("codiag_caught_up", 1);
        let plant = format!("{hall}-faulty");
        send(&nodes[2], hall, &plant, &filling(now()));
        daemon.wait_for_alarm_metric(&plant, "filler", "valve_stuck", 1);
        // The cluster has confirmed the notice. A subscriber of ours could not outlive the elections as the daemon does.
        daemon.wait_for_metric("codiag_outbox_notices", 0);
        let alarmed = daemon.status("state=alarmed");
        assert_eq!(
            (&alarmed["matching"], &alarmed["plants"][0]["plant"]),
            (&1.into(), &plant.into()),
            "{}",
            daemon.log()
        );
    }
}
