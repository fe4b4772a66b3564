//! `codiag run` in a scratch folder.

use std::fs::File;
use std::process::Command;

use serde_json::Value;

use super::{Broker, Client, Process, http_get, records, wait_for};
use crate::common::{Folder, Ran, shipped};

/// The usual source, with a short wait for silence.
pub const WALL: &str = "time.lateness = '400ms'\n[[sources]]\ntopic = 'factory/{plant}/events'\n";

/// A valve that is seen through tags. It opens within 2 s of its command, unless it sticks.
pub const VALVE: &str = "time_unit = 'ms'
faults.stuck = ['sticks']
sites.plc.observes = ['open_cmd', 'opened']
signals = { open_cmd = 'Cmd == true', opened = 'Pos >= 95' }
[components.valve]
clocks = ['x']
initial = 'shut'
invariants.moving = 'x <= 2000'
edges = [
  { from = 'shut', event = 'open_cmd', to = 'moving', reset = ['x'] },
  { from = 'moving', event = 'opened', to = 'shut' },
  { from = 'moving', event = 'sticks', to = 'stuck' },
]
";

pub struct Daemon {
    pub folder: Folder,
    pub process: Option<Process>,
    pub http: String,
}

/// A broker, a daemon that is ready, and a client.
pub struct Rig {
    pub daemon: Daemon,
    pub client: Client,
    pub broker: Broker,
}

impl Rig {
    pub fn new(settings: &str) -> Self {
        let broker = Broker::start();
        Self { client: Client::connect(broker.port), daemon: Daemon::ready(broker.port, settings), broker }
    }

    /// Watches the valve. `model` ends its file, and `source` is the config's one source.
    pub fn valve(model: &str, source: &str) -> Self {
        let broker = Broker::start();
        let mut daemon = Daemon::new(broker.port, &format!("time.lateness = '400ms'\n[[sources]]\n{source}"));
        daemon.folder.write("model.toml", format!("{VALVE}{model}"));
        daemon.start().wait_until_ready();
        Self { client: Client::connect(broker.port), daemon, broker }
    }
}

impl Daemon {
    /// A daemon for the demo plant that has not been started. `settings` follow the keys that every test needs.
    pub fn new(port: u16, settings: &str) -> Self {
        let folder =
            Folder::with(&[("model.toml", &std::fs::read_to_string(shipped("models/bottling.toml")).unwrap())]);
        let daemon = Self { folder, process: None, http: String::new() };
        daemon.configure(&format!("mqtt://127.0.0.1:{port}"), settings);
        daemon
    }

    pub fn ready(port: u16, settings: &str) -> Self {
        let mut daemon = Self::new(port, settings);
        daemon.start().wait_until_ready();
        daemon
    }

    pub fn configure(&self, url: &str, settings: &str) {
        let common =
            "model = 'model.toml'\nstate_dir = 'state'\nhttp.listen = '127.0.0.1:0'\ntime.reconnect_grace = '500ms'";
        self.folder.write("config.toml", format!("{common}\nmqtt.url = '{url}'\n{settings}"));
    }

    pub fn start(&mut self) -> &mut Self {
        self.start_as(self.folder.command(&["run", "config.toml"]))
    }

    pub fn start_as(&mut self, command: Command) -> &mut Self {
        self.start_until(command, "/metrics\n")
    }

    /// Returns once the log has `text`.
    pub fn start_until(&mut self, mut command: Command, text: &str) -> &mut Self {
        self.kill();
        command.current_dir(self.folder.path("")).stderr(File::create(self.folder.path("log")).unwrap());
        let mut process = Process(command.spawn().unwrap());
        let log = wait_for(
            || format!("a start:\n{}", self.log()),
            || {
                let (ended, log) = (process.status(), self.log());
                assert!(ended.is_none() || log.contains(text), "{log}");
                log.contains(text).then_some(log)
            },
        );
        self.process = Some(process);
        self.http = log.split_once("http://").unwrap().1.split_once('/').unwrap().0.to_owned();
        self
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn signal(&self, name: &str) {
        self.process.as_ref().unwrap().signal(name);
    }

    pub fn wait_for_exit(&mut self) -> i32 {
        let mut process = self.process.take().unwrap();
        wait_for(|| format!("an exit:\n{}", self.log()), || process.status())
    }

    #[track_caller]
    pub fn stop(&mut self) {
        self.signal("TERM");
        assert_eq!(self.wait_for_exit(), 0, "{}", self.log());
    }

    pub fn log(&self) -> String {
        self.folder.read("log")
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        wait_for(|| format!("`{text}` in:\n{}", self.log()), || Some(self.log()).filter(|log| log.contains(text)))
    }

    /// The status and the body.
    pub fn get(&self, path: &str) -> (u16, String) {
        http_get(&self.http, path).unwrap_or_else(|cause| panic!("{cause}:\n{}", self.log()))
    }

    pub fn status(&self, query: &str) -> Value {
        serde_json::from_str(&self.get(&format!("/api/status?{query}")).1).unwrap()
    }

    #[track_caller]
    pub fn wait_until_ready(&self) {
        wait_for(|| format!("readiness:\n{}", self.log()), || (self.get("/readyz").0 == 200).then_some(()));
    }

    /// The value of the series that is written just so.
    pub fn metric(&self, series: &str) -> Option<f64> {
        self.get("/metrics").1.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    #[track_caller]
    pub fn wait_for_metric(&self, series: &str, value: u32) {
        let what = || format!("{series} to be {value}, not {:?}:\n{}", self.metric(series), self.log());
        wait_for(what, || (self.metric(series) == Some(value.into())).then_some(()));
    }

    #[track_caller]
    pub fn wait_for_alarm_metric(&self, plant: &str, site: &str, fault: &str, value: u32) {
        self.wait_for_metric(
            &format!("codiag_alarm_active{{plant=\"{plant}\",site=\"{site}\",fault=\"{fault}\"}}"),
            value,
        );
    }

    /// Runs a command that takes the config.
    pub fn order(&self, command: &str, arguments: &[&str]) -> Ran {
        self.folder.run(&[&[command, "config.toml"], arguments].concat())
    }

    /// The notices that `replay` gives on these records, under the daemon's model.
    pub fn replay(&self, plant: &str, records: &[String]) -> Vec<Value> {
        self.folder.write("log.jsonl", records.join("\n"));
        let replayed = self.folder.run(&["replay", "model.toml", "log.jsonl", "--json", "--plant", plant]).exits(0);
        replayed.json_lines().into_iter().filter(|notice| notice["type"] != "summary").collect()
    }

    /// Lets a valve stick in another plant. Once that is caught, any alarm that was due earlier has come too.
    pub fn wait_out_silence(&self, client: &Client) {
        let witness = format!("witness{}", fastrand::u32(..));
        client.send(&witness, records::filling(records::now()));
        client.wait_for_notice("alarm", &witness, "valve_stuck");
    }
}
