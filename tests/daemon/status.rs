//! The status page and its JSON, the check at start-up, and deployed diagnosers.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::common::{Folder, blocks, shipped};
use crate::support::records::{filling, now, record};
use crate::support::{Broker, Client, Daemon, Process, Rig, WALL, wait_for};

/// Headless Chromium, driven over its DevTools pipe.
struct Browser {
    commands: ChildStdin,
    answers: BufReader<ChildStdout>,
    session: Option<Value>,
    _process: Process,
    _profile: Folder,
}

impl Browser {
    fn open(url: &str) -> Self {
        let profile = Folder::new();
        let mut command = Command::new("sh");
        command.args([
            "-c",
            "exec chromium \"$@\" 3<&0 4>&1 >/dev/null 2>&1",
            "sh",
            "--headless",
            "--remote-debugging-pipe",
        ]);
        command.args([
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
        ]);
        command
            .args(["--disable-sync", "--disable-quic", "--no-proxy-server"])
            .arg(format!("--user-data-dir={}", profile.path("").display()));
        command.args((profile.path("").metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (commands, answers) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        let mut browser = Self { commands, answers, session: None, _process: Process(child), _profile: profile };
        let target = browser.call("Target.createTarget", json!({ "url": url }))["targetId"].take();
        browser.session = Some(
            browser.call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }))["sessionId"].take(),
        );
        browser
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let mut message = json!({ "id": 1, "method": method, "params": params });
        self.session.iter().for_each(|session| message["sessionId"] = session.clone());
        write!(self.commands, "{message}\0").unwrap();
        let answers = self
            .answers
            .by_ref()
            .split(0)
            .take(1000)
            .map(|bytes| serde_json::from_slice::<Value>(&bytes.unwrap()).unwrap());
        answers.into_iter().find(|answer| answer["id"] == 1).expect("chromium answers")["result"].take()
    }

    fn evaluate(&mut self, expression: &str) -> Value {
        self.call("Runtime.evaluate", json!({ "expression": expression }))["result"]["value"].take()
    }

    fn wait_for_text(&mut self, text: &str) {
        wait_for(
            || format!("`{text}` on the page"),
            || self.evaluate("document.body.innerText").as_str()?.contains(text).then_some(()),
        );
    }
}

#[test]
#[ignore = "needs mosquitto and chromium"]
fn an_alarm_appears_on_the_page_without_a_reload() {
    const NAME: &str = "<img src=x onerror=alert(1)>";
    let Rig { mut daemon, client, broker: _broker } = Rig::new(WALL);
    client.send("line1", [record(now(), 1, "start")]);
    let mut browser = Browser::open(&format!("http://{}/", daemon.http));
    browser.wait_for_text("The plant is healthy.");
    browser.wait_for_text("stays hidden for at most 700 ms");
    browser.evaluate("window.neverReloaded = true");

    let began = now();
    client.send(NAME, filling(began));
    browser.wait_for_text("1 of 2 plants is alarmed.");
    browser.wait_for_text(&format!("from site filler of plant {NAME}"));
    browser.call("Emulation.setTimezoneOverride", json!({ "timezoneId": "Asia/Kathmandu" }));
    let raised = jiff::Timestamp::from_millisecond(began + 700).unwrap();
    let local = jiff::tz::Offset::from_seconds(345 * 60).unwrap().to_datetime(raised);
    browser.wait_for_text(&format!("At {}, from site", local.strftime("%F %T%.3f")));
    assert_eq!(browser.evaluate("document.querySelector('section').id"), "wrong");
    assert_eq!(
        browser.evaluate(
            "window.neverReloaded && !document.querySelector('img') && !!document.querySelector('article svg')"
        ),
        true
    );

    daemon.stop();
    browser.wait_for_text("The daemon does not answer");
}

#[test]
#[ignore = "needs mosquitto"]
fn the_worst_plants_come_first_and_a_page_stays_small() {
    let Rig { daemon, client, .. } = &Rig::new(WALL);
    client.publish((0..300).map(|plant| (format!("factory/a{plant:03}/events"), record(now(), 1, "start"))));
    client.send("z", filling(now()));
    client.wait_for_state("z", "filler", "alarmed");
    let all = wait_for(|| daemon.log(), || Some(daemon.status("")).filter(|it| it["counts"]["healthy"] == 300));
    assert_eq!(
        (&all["matching"], &all["plants"][0]["plant"], all["plants"].as_array().unwrap().len()),
        (&json!(301), &json!("z"), 50)
    );
    assert_eq!(all["plants"][1]["sites"][0]["expected"][0]["event"], "fill_cmd");
    assert_eq!(all["faults"]["valve_stuck"]["delay"]["bound"], 700);
    assert_eq!(daemon.status("plant=A29&offset=8")["plants"][1]["plant"], "a299");
    assert_eq!(daemon.status("state=alarmed")["matching"], 1);
    assert_eq!(daemon.get("/api/status?state=fine").0, 400);
    assert!(daemon.get("/").1.contains("Plants 1 to 50 of 301"));
}

#[test]
#[ignore = "needs mosquitto"]
fn the_page_says_what_is_refused_and_why_a_site_is_blind_or_inconsistent() {
    let Rig { daemon, client, .. } = &Rig::valve("", "topic = 'factory/{plant}/events'");
    let shows = |text: &str| wait_for(|| daemon.get("/").1, || daemon.get("/").1.contains(text).then_some(()));
    shows("The daemon reads <code>factory/{plant}/events</code>");
    client.send("a", ["<b>".to_owned(), "<i>".to_owned()]);
    shows("Refused 2 messages like this one on factory/a/events:\nthe message `&#60;i&#62;` is not a JSON object");
    shows("all were refused");
    assert_eq!(daemon.status("")["refused"]["malformed"]["count"], 2);

    client.send("bad", [json!({"ts": now(), "tag": "Pos", "value": null}).to_string()]);
    shows("there is no good value of `Pos`");
    client.send("odd", [record(now(), 1, "start"), record(now(), 2, "opened")]);
    shows("Model mismatch");
    let site = &daemon.status("plant=odd")["plants"][0]["sites"][0];
    assert_eq!((&site["unexplained"]["explanation"]["event"], &site["why_blind"]), (&json!("opened"), &Value::Null));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_model_that_is_not_codiagnosable_runs_unless_the_config_forbids_it() {
    let broker = Broker::start();
    let mut daemon = Daemon::new(broker.port, &format!("check.required = true\n{WALL}"));
    daemon.order("run", &["--check"]).exits(0);
    daemon
        .folder
        .write("model.toml", daemon.folder.read("model.toml").replace("[\"fill_cmd\", \"level_reached\"]", "[]"));
    daemon.order("run", &[]).exits(1).complains("`valve_stuck` can stay hidden for ever");

    daemon.configure(&format!("mqtt://127.0.0.1:{}", broker.port), WALL);
    daemon.start().wait_for_log("not codiagnosable");
    daemon.wait_for_metric("codiag_codiagnosable{fault=\"valve_stuck\"}", 0);
    assert_eq!(daemon.metric("codiag_delay_seconds{fault=\"chuck_slipping\"}"), Some(0.4));
}

#[test]
#[ignore = "needs mosquitto"]
fn one_sites_dta_file_is_enough_to_catch_a_silent_fault() {
    let broker = Broker::start();
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::new(broker.port, WALL));
    daemon.folder.run(&["synth", "model.toml", "--dta", "--out", "."]).exits(0);
    std::fs::remove_file(daemon.folder.path("model.toml")).unwrap();
    daemon.folder.write(
        "config.toml",
        daemon.folder.read("config.toml").replace("model = 'model.toml'", "diagnosers = 'filler.json'"),
    );
    daemon.start().wait_until_ready();

    let ts = now();
    client.send("line1", filling(ts));
    assert_eq!(client.wait_for_notice("alarm", "line1", "valve_stuck")["ts"], ts + 700);
    assert_eq!(client.wait_for_state("line1", "filler", "alarmed")["engine"], "dta");
    daemon.wait_for_metric(r#"codiag_engine{plant="line1",site="filler",engine="dta"}"#, 1);

    client.send("joined", [record(now(), 7, "heartbeat")]);
    client.wait_for_latest("codiag/state/joined/filler", "engine", "estimator");
}

#[test]
#[ignore = "needs mosquitto"]
fn the_tutorial_ends_with_a_live_alarm() {
    let broker = Broker::start();
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::new(broker.port, WALL));
    let on_free_ports = |text: &str| text.replace(":1883", &format!(":{}", broker.port)).replace(":9464", ":0");
    daemon.folder.run(&["learn", &shipped("docs/tutorial/healthy.csv"), "--out", "press.toml"]).exits(0);
    daemon.folder.write("live.toml", on_free_ports(blocks("docs/tutorial.md", "toml").last().unwrap()));
    let commands: Vec<_> = blocks("docs/tutorial.md", "sh").iter().map(|line| on_free_ports(line)).collect();
    let arguments = |at: usize| commands[at].split_whitespace().skip(1).collect::<Vec<_>>();
    daemon.start_as(daemon.folder.command(&arguments(1))).wait_until_ready();
    daemon.folder.run(&arguments(2)).exits(0);
    assert_eq!(client.wait_for_notice("alarm", "press1", "Clamp")["site"], "default");
    daemon.wait_for_alarm_metric("press1", "default", "Clamp", 1);
}
