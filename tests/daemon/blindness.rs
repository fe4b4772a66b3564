//! A site that cannot see never shows as healthy. The page, the log and the metrics agree on that.

use serde_json::json;

use crate::support::records::now;
use crate::support::{Rig, pause, wait_for};

const SOURCE: &str = "topic = 'plant/{plant}'\ninput.tags = '.'\n";
const BLIND: &str = r#"codiag_site_blind{plant="a",site="plc"}"#;

#[track_caller]
fn wait_until_blind(rig: &Rig, why: &str) {
    let site = || rig.daemon.status("")["plants"][0]["sites"][0].clone();
    wait_for(|| format!("`{why}` in {}", site()), || site()["why_blind"].as_str()?.contains(why).then_some(()));
    assert_eq!(site()["state"], "blind");
    assert!(rig.daemon.get("/").1.contains(why));
    rig.daemon.wait_for_metric(BLIND, 1);
    rig.daemon.wait_for_log(why);
    rig.client.wait_for_state("a", "plc", "blind");
}

fn send(rig: &Rig, mut tags: serde_json::Value) {
    tags["ts"] = now().into();
    rig.client.publish([("plant/a", tags.to_string())]);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_tag_that_has_never_come_is_named_and_its_silence_raises_no_alarm() {
    let rig = Rig::valve("", SOURCE);
    send(&rig, json!({"Cmd": false, "Position": 0}));
    send(&rig, json!({"Cmd": true, "Position": 0}));
    wait_until_blind(&rig, "`Pos` has never come, but the source sends `Position`");
    pause(3000);
    send(&rig, json!({"Cmd": false, "Pos": 0}));
    rig.client.wait_for_state("a", "plc", "healthy");
    assert_eq!(rig.client.notices().len(), 0);
}

#[test]
#[ignore = "needs mosquitto"]
fn messages_that_cannot_be_read_leave_the_site_blind() {
    let rig = Rig::valve("", SOURCE);
    send(&rig, json!({"Cmd": false, "Pos": 0}));
    rig.client.wait_for_state("a", "plc", "healthy");
    rig.client.publish([("plant/a", "{\"Cmd\": tru")]);
    wait_until_blind(&rig, "cannot be read");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_source_that_keeps_timing_out_is_blind_between_its_records_too() {
    let rig = Rig::valve("", &format!("{SOURCE}heartbeat_timeout = '200ms'"));
    for _ in 0..4 {
        send(&rig, json!({"Cmd": false, "Pos": 0}));
        pause(1200);
    }
    send(&rig, json!({"Cmd": false, "Pos": 0}));
    wait_until_blind(&rig, "keeps timing out");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_filter_without_end_refuses_its_message_and_holds_up_no_other() {
    let rig = Rig::valve("", &format!("{SOURCE}input.jq = 'if .spin then repeat(.) else . end'"));
    send(&rig, json!({"spin": true}));
    send(&rig, json!({"Cmd": false, "Pos": 0}));
    send(&rig, json!({"Cmd": true, "Pos": 0}));
    rig.client.wait_for_notice("alarm", "a", "stuck");
    rig.daemon.wait_for_log("too much work");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_sender_of_events_that_is_down_leaves_the_site_blind() {
    let rig = Rig::new(crate::support::WALL);
    rig.client.send("line", crate::support::records::filling(now()));
    rig.client.send("line", [json!({"ts": now(), "kind": "down"}).to_string()]);
    rig.client.wait_for_state("line", "filler", "blind");
    assert_eq!(rig.daemon.status("")["plants"][0]["sites"][0]["why_blind"], "a source is down");
    rig.daemon.wait_out_silence(&rig.client);
    assert_eq!(rig.client.notices_of("line").len(), 0);
}
