//! The shipped Prometheus, Grafana and mosquitto files, against the real programs.

use std::fs::File;
use std::process::Command;

use serde_json::Value;

use crate::common::{Folder, shipped};
use crate::support::records::{filling, now};
use crate::support::{Broker, Client, Daemon, Process, WALL, http_get, wait_for};

pub fn shipped_text(path: &str) -> String {
    std::fs::read_to_string(shipped(path)).unwrap()
}

/// Prometheus or Alertmanager, on a free port.
pub struct Server {
    pub address: String,
    _process: Process,
    _folder: Folder,
}

impl Server {
    /// Returns once the log has the words `ready`.
    pub fn start(program: &str, flags: &[&str], folder: Folder, ready: &str) -> Self {
        let mut command = Command::new(program);
        command.args(flags).arg("--web.listen-address=127.0.0.1:0").current_dir(folder.path(""));
        let process = Process(command.stderr(File::create(folder.path("log")).unwrap()).spawn().unwrap());
        let address = wait_for(
            || folder.read("log"),
            || {
                let log = Some(folder.read("log")).filter(|log| log.contains(ready))?;
                let line = log.lines().find(|line| line.contains("Listening on"))?;
                Some(line.split_once("address=")?.1.split_whitespace().next()?.to_owned())
            },
        );
        Self { address, _process: process, _folder: folder }
    }

    /// With the shipped config and rules.
    pub fn prometheus(daemon: &Daemon, alertmanager: Option<&Self>) -> Self {
        let alertmanager = alertmanager.map(|it| format!("\"{}\"", it.address)).unwrap_or_default();
        let config = shipped_text("config/prometheus/prometheus.yml").replace("5s", "1s");
        let config = config.replace("127.0.0.1:9464", &daemon.http).replace("\"127.0.0.1:9093\"", &alertmanager);
        let rules = shipped_text("config/prometheus/alerts.yml");
        let folder = Folder::with(&[("prometheus.yml", &config), ("alerts.yml", &rules)]);
        Self::start(
            "prometheus",
            &["--config.file=prometheus.yml", "--storage.tsdb.path=data"],
            folder,
            "ready to receive",
        )
    }
}

#[test]
#[ignore = "needs prometheus"]
fn the_rules_pass_their_cases() {
    for arguments in [["check", "config", "prometheus.yml"], ["test", "rules", "alerts-test.yml"]] {
        let output =
            Command::new("promtool").args(arguments).current_dir(shipped("config/prometheus")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
    }
}

#[test]
#[ignore = "needs mosquitto and prometheus"]
fn prometheus_fires_the_alert_and_answers_every_query_of_the_dashboard() {
    let broker = Broker::with(|_| shipped_text("config/mosquitto/codiag.conf") + "allow_anonymous true");
    let (client, daemon) = (Client::connect(broker.port), Daemon::ready(broker.port, WALL));
    let prometheus = Server::prometheus(&daemon, None);
    let results = |query: &str| {
        let spelt: String = query.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let answer: Value =
            serde_json::from_str(&http_get(&prometheus.address, &format!("/api/v1/query?query={spelt}")).unwrap().1)
                .unwrap();
        assert_eq!(answer["status"], "success", "{query}: {answer}");
        answer["data"]["result"].as_array().filter(|results| !results.is_empty()).cloned()
    };

    wait_for(|| "a scrape".into(), || results("codiag_caught_up == 1"));
    assert_eq!(results("ALERTS{alertstate='firing'}"), None);
    client.send("line1", filling(now()));
    let firing = wait_for(|| daemon.log(), || results("ALERTS{alertstate='firing'}"));
    let labels = |alert: &Value| {
        ["alertname", "plant", "site", "fault"].map(|key| alert["metric"][key].as_str().unwrap().to_owned())
    };
    assert_eq!(firing.iter().map(labels).collect::<Vec<_>>(), [["CodiagFault", "line1", "filler", "valve_stuck"]]);

    let dashboard: Value = serde_json::from_str(&shipped_text("config/grafana/codiag.json")).unwrap();
    let targets = dashboard["panels"].as_array().unwrap().iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    let queries: Vec<_> = targets
        .map(|it| it["expr"].as_str().unwrap().replace("$plant", ".*").replace("$__rate_interval", "1m"))
        .collect();
    assert!(queries.len() > 10);
    queries.iter().for_each(|query| drop(wait_for(|| query.clone(), || results(query))));
}
