//! The time before the daemon has its monitors.

use crate::support::{Daemon, WALL};

/// Three components that count unseen through more states than any machine has room for.
fn endless() -> String {
    let counter = |name: &str| {
        format!(
            "variables.{name} = {{ min = 0, max = 999, init = 0 }}
            components.{name}_counter = {{ initial = 'on', edges = [
              {{ from = 'on', event = 'tick', to = 'on' }},
              {{ from = 'on', to = 'on', do = '{name} = ({name} + 1) % 1000' }},
              {{ from = 'on', to = 'on', do = '{name} = (a + b + c) % 1000' }},
            ] }}\n"
        )
    };
    format!("name = 'counters'\nsites.plc.observes = ['tick']\n{}", ["a", "b", "c"].map(counter).concat())
}

fn too_large(limits: &str) -> Daemon {
    let daemon = Daemon::new(0, &format!("{limits}\n{WALL}"));
    daemon.folder.write("model.toml", endless());
    daemon
}

#[test]
fn a_daemon_that_loads_is_alive_but_not_ready_and_says_what_it_does() {
    let mut daemon = too_large("");
    daemon.start_until(daemon.folder.command(&["run", "config.toml"]), "/healthz answers");
    daemon.wait_for_log("still building the monitors of counters");
    assert_eq!(daemon.get("/healthz"), (200, "ok\n".into()));
    for path in ["/readyz", "/metrics", "/api/status"] {
        assert_eq!(daemon.get(path), (503, "loading\n".into()), "{path}");
    }
    let (status, page) = daemon.get("/");
    assert!(status == 503 && page.contains("The daemon is loading"), "{page}");
    daemon.stop();
}

#[test]
fn a_plant_that_is_too_large_meets_a_limit_and_is_named() {
    for (limits, limit) in
        [("limits.load_time = '300ms'", "time limit"), ("limits.load_bytes = 1048576", "memory limit")]
    {
        for flags in [&[][..], &["--check"]] {
            too_large(limits)
                .order("run", flags)
                .exits(3)
                .complains(limit)
                .complains("_counter`")
                .complains("`load_time`");
        }
    }
}

#[test]
fn a_reload_that_meets_a_limit_changes_nothing() {
    let mut daemon = Daemon::new(0, WALL);
    daemon.start().folder.write("model.toml", endless());
    daemon.configure("mqtt://127.0.0.1:0", &format!("limits.load_time = '300ms'\n{WALL}"));
    daemon.order("reload", &[]).exits(2).complains("the old config stays in force: no answer within the time limit");
    assert_eq!(daemon.metric("codiag_codiagnosable{fault=\"valve_stuck\"}"), Some(1.0));
}
