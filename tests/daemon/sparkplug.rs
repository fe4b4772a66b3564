//! Sparkplug B edge nodes, each its own copy of the valve.

use prost::Message;

use crate::support::records::now;
use crate::support::{Client, Daemon, Rig, wait_for};

const SOURCE: &str = "topic = 'spBv1.0/hall/+/{plant}/#'\ninput.preset = 'sparkplug'";
const COMMAND: u64 = 1;
const POSITION: u64 = 2;

#[derive(Message)]
struct Payload {
    #[prost(uint64, tag = "1")]
    timestamp: u64,
    #[prost(message, repeated, tag = "2")]
    metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    seq: Option<u64>,
}

#[derive(Message)]
struct Metric {
    #[prost(string, optional, tag = "1")]
    name: Option<String>,
    #[prost(uint64, optional, tag = "2")]
    alias: Option<u64>,
    #[prost(uint64, optional, tag = "11")]
    value: Option<u64>,
}

struct Node<'a> {
    client: &'a Client,
    name: &'a str,
    sent: u64,
}

fn metric(name: Option<&str>, alias: Option<u64>, value: u64) -> Metric {
    Metric { name: name.map(String::from), alias, value: Some(value) }
}

impl Node<'_> {
    /// Says how the messages were stamped.
    fn send(&mut self, verb: &str, messages: impl IntoIterator<Item = Vec<Metric>>) -> i64 {
        let ts = now();
        self.client.publish(messages.into_iter().map(|metrics| {
            let seq = (verb != "NDEATH").then_some(self.sent % 256);
            self.sent += 1;
            (
                format!("spBv1.0/hall/{verb}/{}", self.name),
                Payload { timestamp: ts as u64, metrics, seq }.encode_to_vec(),
            )
        }));
        ts
    }

    fn be_born(&mut self) {
        self.sent = 0;
        let tags = [("bdSeq", None), ("Cmd", Some(COMMAND)), ("Pos", Some(POSITION))];
        self.send("NBIRTH", [tags.map(|(name, alias)| metric(Some(name), alias, 0)).into()]);
    }

    fn report(&mut self, alias: u64, values: impl IntoIterator<Item = u64>) -> i64 {
        self.send("NDATA", values.into_iter().map(|value| vec![metric(None, Some(alias), value)]))
    }

    fn wait_for_rebirth_request(&self) {
        let topic = format!("spBv1.0/hall/NCMD/{}", self.name);
        wait_for(|| topic.clone(), || self.client.on(&topic).pop());
    }
}

fn rig(settings: &str) -> Rig {
    let rig = Rig::valve("", &format!("{SOURCE}\n{settings}"));
    rig.client.subscribe("spBv1.0/hall/NCMD/#");
    rig
}

#[test]
#[ignore = "needs mosquitto"]
fn aliases_outlive_a_crash_and_a_reload_and_a_wrap_is_no_gap() {
    let Rig { daemon, client, .. } = &mut rig("rebirth = true");
    let mut node = Node { client, name: "line", sent: 0 };
    node.be_born();
    node.report(POSITION, (1..256).map(|count| count % 50));
    daemon.wait_for_metric("codiag_records_total", 259);
    // The broker would send again what is not acknowledged by the crash. This state follows the acknowledgements.
    Node { client, name: "later", sent: 0 }.be_born();
    client.wait_for_state("later", "plc", "healthy");
    daemon.start().wait_until_ready();
    daemon.signal("HUP");
    daemon.wait_for_metric("codiag_reloads_total", 1);
    let ts = node.report(COMMAND, [1]);
    assert_eq!(client.wait_for_notice("alarm", "line", "stuck")["ts"], ts + 2000);
    assert_eq!((daemon.metric("codiag_gaps_total"), client.on("spBv1.0").len()), (Some(0.0), 0), "{}", daemon.log());
}

#[test]
#[ignore = "needs mosquitto"]
fn a_death_is_blindness_until_the_next_birth() {
    let Rig { client, .. } = &rig("");
    let [mut dying, mut unborn, mut stuck] = ["dying", "unborn", "stuck"].map(|name| Node { client, name, sent: 0 });
    dying.be_born();
    dying.report(COMMAND, [1]);
    dying.send("NDEATH", [vec![metric(Some("bdSeq"), None, 0)]]);
    unborn.report(COMMAND, [0, 1]);
    stuck.be_born();
    stuck.report(COMMAND, [1]);
    let alarm = client.wait_for_notice("alarm", "stuck", "stuck");
    client.wait_for_state("dying", "plc", "blind");
    client.wait_for_state("unborn", "plc", "blind");
    assert_eq!((client.notices(), client.on("spBv1.0").len()), (vec![alarm], 0));

    dying.be_born();
    client.wait_for_state("dying", "plc", "healthy");
    let ts = dying.report(COMMAND, [1]);
    assert_eq!(client.wait_for_notice("alarm", "dying", "stuck")["ts"], ts + 2000);
}

#[test]
#[ignore = "needs mosquitto"]
fn unknown_aliases_and_a_skipped_number_each_ask_for_a_rebirth() {
    let Rig { client, .. } = &rig("rebirth = true");
    let [mut skipping, mut unborn] = ["skipping", "unborn"].map(|name| Node { client, name, sent: 7 });
    skipping.be_born();
    skipping.report(COMMAND, [1]);
    skipping.sent += 1;
    skipping.report(POSITION, [97]);
    skipping.wait_for_rebirth_request();

    unborn.report(POSITION, [3]);
    unborn.wait_for_rebirth_request();
    unborn.be_born();
    unborn.report(COMMAND, [1]);
    let alarm = client.wait_for_notice("alarm", "unborn", "stuck");
    assert_eq!(client.notices(), [alarm]);
}

#[test]
fn only_sparkplug_has_rebirths() {
    let daemon = Daemon::new(1883, "[[sources]]\ntopic = 'a'\nrebirth = true");
    let complaint = daemon.folder.run(&["run", "--check", "config.toml"]).exits(2).stderr;
    assert!(complaint.contains("only a Sparkplug source"), "{complaint}");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_rebirth_is_asked_for_after_an_outage_of_the_daemon_and_a_host_application_is_no_plant() {
    let Rig { daemon, client, .. } =
        &mut Rig::valve("", "topic = 'spBv1.0/{plant}/#'\ninput.preset = 'sparkplug'\nrebirth = true");
    client.subscribe("spBv1.0/hall/NCMD/#");
    client.publish([("spBv1.0/STATE/scada", r#"{"online": true}"#)]);
    let metrics = [("bdSeq", None), ("Cmd", Some(COMMAND)), ("Pos", Some(POSITION))]
        .map(|(name, alias)| metric(Some(name), alias, 0));
    let birth = Payload { timestamp: now() as u64, metrics: metrics.into(), seq: Some(0) }.encode_to_vec();
    client.publish_with(rumqttc::QoS::AtMostOnce, false, [("spBv1.0/hall/NBIRTH/line", birth)]);
    client.wait_for_state("hall", "plc", "healthy");
    assert_eq!(daemon.metric("codiag_plants"), Some(1.0));
    daemon.stop();
    daemon.start().wait_until_ready();
    Node { client, name: "line", sent: 1 }.wait_for_rebirth_request();
}
