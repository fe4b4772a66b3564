//! `codiag run --check`

use crate::common::{Folder, shipped};
use crate::support::{Daemon, WALL};

#[test]
fn the_shipped_configs_are_valid() {
    let paths = std::fs::read_dir(shipped("config")).unwrap().map(|entry| entry.unwrap().path());
    let configs: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "toml")).collect();
    assert!(configs.len() >= 3);
    for config in configs {
        Folder::new().run(&["run", "--check", config.to_str().unwrap()]).exits(0).prints("is valid");
    }
}

#[test]
fn the_configs_in_the_manual_are_valid() {
    let model = std::fs::read_to_string(shipped("models/bottling.toml")).unwrap();
    for example in &crate::common::blocks("docs/daemon.md", "toml")[..2] {
        let folder = Folder::with(&[("config.toml", example), ("press.toml", &model), ("bottling.toml", &model)]);
        folder.run(&["run", "--check", "config.toml"]).exits(0);
    }
}

#[test]
fn a_mistake_is_named() {
    let source = |topic: &str| format!("[[sources]]\ntopic = '{topic}'\n");
    let cases = [
        (format!("time.latenes = '1s'\n{}", source("a")), "did you mean `lateness`?"),
        (format!("time.jitter = 5\n{WALL}"), "config.toml:6:15: a length of time has a unit"),
        (format!("sites = ['filer']\n{WALL}"), "did you mean `filler`?"),
        (format!("{WALL}sites = ['filler']"), "no source feeds the site `capper`"),
        (format!("limits.plants = 0\n{WALL}"), "must be from 1 to"),
        (format!("mqtt.keep_alive = '1s'\n{WALL}"), "`keep_alive` under [mqtt] must be from 5s"),
        (format!("mqtt.prefix = 'a/#'\n{WALL}"), "a prefix is plain topic levels"),
        (format!("mqtt.ca_file = 'ca.pem'\n{WALL}"), "does not use TLS"),
        (
            format!("mqtt.username = 'a'\nmqtt.password_env = 'CODIAG_UNSET'\n{WALL}"),
            "`CODIAG_UNSET` holds no password",
        ),
        ("sources = []".into(), "at least one source"),
        (source("$share/group/factory/{plant}"), "a shared subscription deals a plant's records out"),
        (source("factory/line{plant}"), "must each fill one"),
        (source("a/{plant}/#") + &source("a/{plant}/b"), "overlaps `a/{plant}/#`"),
        (source("a/{plant}") + &source("b"), "either every source's topic has `{plant}`"),
        (source("#"), "the daemon's own messages"),
    ];
    for (settings, complaint) in cases {
        let daemon = Daemon::new(0, &settings);
        daemon.order("run", &["--check"]).exits(2).complains(complaint);
        assert!(!daemon.folder.path("state").exists());
    }
}

#[test]
fn a_password_in_the_config_is_refused_and_not_shown() {
    let daemon = Daemon::new(0, "");
    let cases = [
        ("mqtt://me:hunter2@127.0.0.1", ""),
        ("ws://me:hunter2@127.0.0.1", ""),
        ("mqtt://127.0.0.1", "mqtt.password = 'hunter2'"),
        ("mqtt://127.0.0.1", "mqtt.pasword = 'hunter2'"),
    ];
    for (url, line) in cases {
        daemon.configure(url, &format!("{line}\n{WALL}"));
        let ran = daemon.order("run", &["--check"]).exits(2);
        assert!(!ran.stderr.contains("hunter2"), "{}", ran.stderr);
    }
}
