//! `codiag record`

use std::fs::File;

use crate::common::Folder;
use crate::support::{Broker, Client, Process, Proxy, VALVE, wait_for};

#[test]
#[ignore = "needs mosquitto"]
fn a_capture_keeps_every_byte_marks_its_holes_and_replays() {
    let (broker, folder) =
        (Broker::start(), Folder::with(&[("model.toml", &format!("{VALVE}[input]\nts = ''\ntopic = 'plc/{{tag}}'"))]));
    let (client, proxy) = (Client::connect(broker.port), Proxy::to(broker.port));
    let url = format!("mqtt://127.0.0.1:{}", proxy.port);
    let mut command =
        folder.command(&["record", "--broker", &url, "--topic", "plc/#", "--topic", "raw", "--out", "capture"]);
    let mut recorder = Process(command.stderr(File::create(folder.path("log")).unwrap()).spawn().unwrap());
    let has = |file: &str, text: &str, count: usize| {
        wait_for(
            || format!("{text} in {}", folder.read(file)),
            || (folder.read(file).matches(text).count() == count).then_some(()),
        )
    };
    has("log", "recording", 1);
    client.publish([
        ("plc/Cmd", &b"false"[..]),
        ("plc/Pos", b"0"),
        ("other", b"1"),
        ("raw", b"\x00\xff\n"),
        ("plc/Cmd", b"true"),
    ]);
    has("capture", "\n", 4);
    proxy.cut();
    has("log", "recording", 2);
    client.publish([("plc/Pos", "\"9\n9\"")]);
    has("capture", "\n", 6);
    recorder.signal("INT");
    assert_eq!(wait_for(|| "an end".into(), || recorder.status()), 0);

    let lines: Vec<serde_json::Value> = folder.read("capture").lines().map(|line| line.parse().unwrap()).collect();
    assert!(
        lines[2]["payload_hex"] == "00ff0a" && lines[4]["kind"] == "gap" && lines[5]["payload"] == "\"9\n9\"",
        "{lines:?}"
    );
    folder.write("capture", folder.read("capture").replace(r#"\"9\n9\""#, "99"));
    folder.run(&["replay", "model.toml", "capture"]).exits(0).prints("4 records, no alarm, 1 gap");
    folder.run(&["record", "--broker", &url, "--out", "capture"]).exits(2).complains("cannot write capture");
    folder.run(&["record", "--broker", &url, "--duration", "200ms"]).exits(0).complains("recorded 0 messages");
}

#[test]
fn a_broker_that_is_not_there_leaves_no_file() {
    let (folder, listener) = (Folder::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("mqtt://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().take(2).for_each(drop));
    folder.run(&["record", "--broker", &url, "--out", "capture"]).exits(2).complains("cannot connect");
    assert!(!folder.path("capture").exists());
}
