//! The daemon under systemd.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use crate::common::shipped;
use crate::support::{Daemon, WALL};

#[test]
fn systemd_hears_of_readiness_progress_and_the_stop() {
    let mut daemon = Daemon::new(0, WALL);
    let socket = UnixDatagram::bind(daemon.folder.path("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let mut command = Command::new("sh");
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$0\" run config.toml", env!("CARGO_BIN_EXE_codiag")]);
    command.env("NOTIFY_SOCKET", daemon.folder.path("notify")).env("WATCHDOG_USEC", "300000");
    daemon.start_as(command);
    let hears = |text: &str| {
        let mut buffer = [0; 256];
        (0..100).any(|_| socket.recv(&mut buffer).map(|length| buffer[..length].starts_with(text.as_bytes())).unwrap())
    };
    assert!(hears("READY=1") && hears("WATCHDOG=1") && hears("WATCHDOG=1"));
    daemon.signal("TERM");
    assert!(hears("STOPPING=1"));
    assert_eq!(daemon.wait_for_exit(), 0);
}

#[test]
fn reload_says_what_came_of_it() {
    let mut daemon = Daemon::new(0, WALL);
    daemon.order("reload", &[]).exits(2).complains("no daemon listens in state");
    daemon.start().order("reload", &[]).exits(0).prints("reloaded");
    assert_eq!(daemon.metric("codiag_reloads_total"), Some(1.0));
    daemon.folder.write("model.toml", "time_units = 'ms'");
    daemon.order("reload", &[]).exits(2).complains("the old config stays in force: model.toml:1:1: unknown key");
    assert_eq!(daemon.metric("codiag_failed_reloads_total"), Some(1.0));
    daemon.stop();
}

#[test]
fn a_state_folder_that_cannot_be_made_names_the_one_that_systemd_gives() {
    let daemon = Daemon::new(0, WALL);
    daemon.folder.write("state", "a file in the way");
    let output = daemon.folder.command(&["run", "config.toml"]).env("STATE_DIRECTORY", "/var/lib/x").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("set `state_dir = \"/var/lib/x\"`"), "{output:?}");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_units_are_hardened() {
    for unit in ["codiag.service", "codiag@.service"] {
        let mut analyze = Command::new("systemd-analyze");
        // The threshold is in tenths.
        let output = analyze
            .args(["security", "--offline=true", "--threshold=20", &shipped(&format!("systemd/{unit}"))])
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && report.contains("Overall exposure level") && !report.contains("Unknown"),
            "{report}"
        );
    }
}
