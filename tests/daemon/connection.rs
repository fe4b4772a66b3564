//! Passwords, certificates and permissions.

use std::process::Command;

use crate::common::Folder;
use crate::support::records::{filling, now};
use crate::support::{Broker, Client, Daemon, WALL, pause};

/// Waits for `cause`, and checks that the daemon backs off: without that it would try thousands of times a second.
#[track_caller]
fn keeps_failing_calmly(daemon: &Daemon, cause: &str) {
    let began = std::time::Instant::now();
    let before = daemon.wait_for_log(cause).matches(cause).count();
    pause(500);
    let tries = daemon.log().matches(cause).count() - before;
    assert!(tries as f64 <= 5.0 + began.elapsed().as_secs_f64(), "{}", daemon.log());
    assert_eq!(daemon.get("/healthz").0, 200);
}

fn tool(folder: &Folder, line: &str) {
    let mut words = line.split_whitespace();
    let output = Command::new(words.next().unwrap()).args(words).current_dir(folder.path("")).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_wrong_password_is_named_but_never_shown() {
    let broker = Broker::with(|folder| {
        tool(folder, "mosquitto_passwd -c -b passwords codiag right-secret");
        "password_file passwords".into()
    });
    for version in ["5", "3.1.1"] {
        let login = format!("mqtt.version = '{version}'\nmqtt.username = 'codiag'");
        let mut daemon = Daemon::new(broker.port, &format!("{login}\nmqtt.password_file = 'secret'\n{WALL}"));
        daemon.folder.write("secret", "wrong-secret\n");
        let mut command = daemon.folder.command(&["run", "config.toml"]);
        command.env("CODIAG_LOG", "trace").env("SECRET", "right-secret");
        daemon.start_as(command);
        keeps_failing_calmly(&daemon, "refused the connection: not authorized; check the user name and the password");
        assert_eq!(daemon.get("/readyz").0, 503);

        let source = if version == "5" { "password_env = 'SECRET'" } else { "password_file = 'secret'" };
        daemon.folder.write("secret", "right-secret\r\n");
        daemon.configure(&format!("mqtt://127.0.0.1:{}", broker.port), &format!("{login}\nmqtt.{source}\n{WALL}"));
        daemon.signal("HUP");
        daemon.wait_until_ready();
        assert!(!daemon.log().contains("-secret"));
    }
}

#[test]
#[ignore = "needs mosquitto and openssl"]
fn tls_works_with_a_private_ca_and_names_what_is_not_trusted() {
    let broker = Broker::with(|folder| {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
        folder.write("leaf.ext", "subjectAltName = IP:127.0.0.1\nbasicConstraints = CA:FALSE");
        for ca in ["ca", "stranger"] {
            tool(folder, &format!("openssl req -x509 {key} -keyout {ca}.key -out {ca}.pem -subj /CN={ca} -days 2"));
        }
        for leaf in ["server", "client"] {
            tool(folder, &format!("openssl req {key} -keyout {leaf}.key -out {leaf}.csr -subj /CN={leaf}"));
            let signer = "-CA ca.pem -CAkey ca.key -CAcreateserial -extfile leaf.ext -days 2";
            tool(folder, &format!("openssl x509 -req -in {leaf}.csr -out {leaf}.pem {signer}"));
        }
        "cafile ca.pem\ncertfile server.pem\nkeyfile server.key\nrequire_certificate true\nuse_identity_as_username true".into()
    });
    let configured = |ca: &str, identity: Option<(&str, &str)>| {
        let mut settings = format!("mqtt.ca_file = '{}'\n", broker.file(ca));
        if let Some((cert, key)) = identity {
            settings += &format!("mqtt.cert_file = '{}'\nmqtt.key_file = '{}'\n", broker.file(cert), broker.file(key));
        }
        let daemon = Daemon::new(0, "");
        daemon.configure(&format!("mqtts://127.0.0.1:{}", broker.port), &(settings + WALL));
        daemon
    };
    let identity = Some(("client.pem", "client.key"));
    keeps_failing_calmly(configured("stranger.pem", identity).start(), "the broker's certificate is not trusted");
    keeps_failing_calmly(configured("ca.pem", None).start(), "client certificate");
    configured("ca.pem", identity).start().wait_for_metric("codiag_caught_up", 1);
    configured("ca.pem", Some(("client.pem", "server.key")))
        .order("run", &["--check"])
        .exits(2)
        .complains("server.key");
    configured("ca.key", None).order("run", &["--check"]).exits(2).complains("no certificate");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_refused_subscription_is_named() {
    // A plain ACL file grants every subscription and withholds the messages. Only this plugin refuses.
    let folders = ["/usr/lib", "/usr/lib64", "/usr/local/lib"].into_iter().map(std::path::PathBuf::from);
    let folders = folders.chain(std::fs::read_dir("/usr/lib").unwrap().map(|entry| entry.unwrap().path()));
    let mut plugins = folders.map(|folder| folder.join("mosquitto_dynamic_security.so"));
    let plugin = plugins.find(|path| path.exists()).expect("mosquitto's dynamic security plugin is installed");
    let broker = Broker::with(|folder| {
        folder.write("rules.json", r#"{"defaultACLAccess": {"publishClientSend": true, "subscribe": false}}"#);
        format!("allow_anonymous true\nplugin {}\nplugin_opt_config_file rules.json", plugin.display())
    });
    for version in ["5", "3.1.1"] {
        let mut daemon = Daemon::new(broker.port, &format!("mqtt.version = '{version}'\n{WALL}"));
        keeps_failing_calmly(daemon.start(), "refused the subscription to `factory/+/events`: not authorized");
        assert_eq!(daemon.get("/readyz").0, 503);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_refused_notice_waits_in_the_outbox_through_a_crash() {
    let allowed =
        ["factory", "codiag/probe", "codiag/status", "codiag/state"].map(|it| format!("topic readwrite {it}/#\n"));
    let broker = Broker::with(|folder| {
        folder.write("acl", allowed.concat() + "topic read codiag/#");
        "allow_anonymous true\nacl_file acl".into()
    });
    let (client, mut daemon) = (Client::connect(broker.port), Daemon::ready(broker.port, WALL));
    client.send("line", filling(now()));
    keeps_failing_calmly(&daemon, "refused a message on `codiag/notices/line/filler`: not authorized");
    daemon.wait_for_metric("codiag_outbox_notices", 2);
    daemon.start().wait_for_log("refused a message");
    std::fs::write(broker.file("acl"), "topic readwrite #").unwrap();
    broker.process.as_ref().unwrap().signal("HUP");
    client.wait_for_notice("alarm", "line", "valve_stuck");
    daemon.wait_for_metric("codiag_outbox_notices", 0);
}

#[test]
#[ignore = "needs mosquitto"]
fn probes_that_the_broker_withholds_are_named_and_leave_the_sites_blind() {
    let broker = Broker::with(|folder| {
        folder.write("acl", "topic readwrite factory/#\ntopic write codiag/#\ntopic readwrite codiag/status/#");
        "allow_anonymous true\nacl_file acl".into()
    });
    let (client, daemon) = (Client::connect(broker.port), Daemon::ready(broker.port, WALL));
    client.send("line", filling(now()));
    daemon.wait_for_log("probes on `codiag/probe/codiag` do not come back");
    daemon.wait_for_metric(r#"codiag_site_blind{plant="line",site="filler"}"#, 1);
    daemon.wait_for_alarm_metric("line", "filler", "valve_stuck", 0);
    client.wait_for_latest("codiag/status/codiag", "caught_up", false);
    std::fs::write(broker.file("acl"), "topic readwrite #").unwrap();
    broker.process.as_ref().unwrap().signal("HUP");
    client.wait_for_latest("codiag/status/codiag", "caught_up", serde_json::Value::Null);
}

#[test]
fn an_absent_broker_is_named() {
    let unused = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut daemon = Daemon::new(unused, WALL);
    keeps_failing_calmly(daemon.start(), &format!("cannot connect to mqtt://127.0.0.1:{unused}"));
    daemon.stop();
}
