//! The daemon against a mosquitto on loopback: its rate, its size, and how promptly it alarms.
//!
//! `SCALE=0.01` runs a hundredth of the work. The state goes under `TMPDIR`, so that disk sets the cost of a commit.

#[path = "support/machines.rs"]
mod machines;
mod support;

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::sync::mpsc;
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant, SystemTime};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Packet, Publish};
use rumqttc::v5::{Client, Event, MqttOptions};
use support::{CODIAG, Scratch, peak_memory, row, section, shipped, time};

const PATIENCE: Duration = Duration::from_secs(60);
const DEMO: &str = "models/bottling.toml";
const LATENESS_MS: u64 = 500;
/// A healthy cycle of the demo plant, in milliseconds from its beginning.
const CYCLE: [(u64, &str); 4] =
    [(100, "fill_cmd"), (600, "level_reached"), (850, "bottle_arrived"), (1100, "cap_tight")];
const CYCLE_MS: u64 = 1200;
/// A valve is stuck if the level is not reached this long after `fill_cmd`.
const DEADLINE_MS: u64 = 700;

fn main() {
    let Some(broker) = Broker::start() else { return println!("not measured: mosquitto is not installed") };
    let scale: f64 = std::env::var("SCALE").map_or(1.0, |text| text.parse().expect("SCALE is a number"));
    let scaled = |size: u64| ((size as f64 * scale) as u64).max(1);
    if section("rate: 100 plants at QoS 1, and alarms at half that rate") {
        let peak = rate(&broker, 1 + 4 * scaled(250));
        promptness(&broker, peak / 2.0, scaled(500));
    }
    if section("fleet: many copies of the demo plant") {
        fleet(&broker, scaled(10_000));
    }
    if section("hall: 100 copies of `machine 100` at QoS 1") {
        hall(&broker, scaled(4000));
    }
}

/// The daemon's records a second, when they are published as fast as the broker takes them.
fn rate(broker: &Broker, records_each: u64) -> f64 {
    let daemon = Daemon::start(broker, "flood", "source", &shipped(DEMO));
    let records: Vec<_> = (0..records_each).map(|seq| record(0, seq)).collect();
    race(broker, &daemon, "flood", &[records], "cap_tight")
}

/// Gives each of 100 plants one of the `runs`, as fast as the broker takes them: first for a bare subscriber, and then
/// for the daemon. A run cannot begin with the event `wrong`.
fn race(broker: &Broker, daemon: &Daemon, hall: &str, runs: &[Vec<String>], wrong: &str) -> f64 {
    let (publisher, length) = (broker.client(None, |_| {}), runs[0].len());
    let (total, (done, finished)) = (100 * length + 2, mpsc::channel());
    // The notice for the last record says that all are stored. Asking /metrics that again and again would be a load.
    let last = [record(0, 0), format!(r#"{{"ts":1,"seq":1,"event":"{wrong}"}}"#)];
    let flood = |hall: &str| {
        let started = Instant::now();
        let send = |topic: String, record: &String| {
            publisher.publish(topic, QoS::AtLeastOnce, false, record.clone()).expect("a connection")
        };
        for at in 0..length {
            runs.iter().cycle().zip(0..100).for_each(|(run, plant)| send(format!("{hall}/{plant}"), &run[at]));
        }
        last.iter().for_each(|record| send(format!("{hall}/last"), record));
        finished.recv_timeout(5 * PATIENCE).expect("the last record");
        total as f64 / started.elapsed().as_secs_f64()
    };
    let (bare_hall, heard_all, mut count) = (format!("bare-{hall}"), done.clone(), 0);
    let _subscriber = broker.client(Some(&format!("{bare_hall}/#")), move |_| {
        count += 1;
        if count == total {
            heard_all.send(()).expect("a listener");
        }
    });
    let _listener = broker.client(Some(&format!("codiag-{hall}/notices/last/#")), move |_| done.send(()).unwrap_or(()));
    let (bare, before) = (flood(&bare_hall), daemon.cpu_time());
    let ours = flood(hall);
    let each = (daemon.cpu_time() - before) / total as u32;
    assert_eq!(daemon.metric("codiag_records_total"), total as u64);
    row("a bare rumqttc subscriber", &format!("{bare:.0}/s"), &format!("{total} records"));
    row(
        "the daemon, storing each",
        &format!("{ours:.0}/s"),
        &format!("{:.0}% of that; target 80%", 100.0 * ours / bare),
    );
    row("its CPU time for a record", &time(each), "");
    ours
}

/// Whole machines, which run long enough for each to fill its history and be stored.
fn hall(broker: &Broker, records_each: u64) {
    let (model, scratch) = (machines::machine(100), Scratch::new());
    scratch.write("model.toml", &model);
    let run = |seed: u64| {
        let (seed, steps) = (seed.to_string(), records_each.to_string());
        let simulate = ["simulate", "model.toml", "--seed", &seed, "--steps", &steps];
        let log = scratch.run(CODIAG, &simulate, PATIENCE).expect("a run").output;
        log.lines().take(records_each as usize).map(String::from).collect()
    };
    let (runs, started): (Vec<_>, _) = ((1..=10).map(run).collect(), Instant::now());
    let daemon = Daemon::start(broker, "hall", "source", &model);
    row("ready, with the model checked", &time(started.elapsed()), "");
    race(broker, &daemon, "hall", &runs, "pressed0");
    let status: serde_json::Value = serde_json::from_str(&daemon.get("/api/status?state=alarmed")).expect("JSON");
    assert_eq!(status["matching"], 0, "healthy runs raise no alarm");
    daemon.report_size("", "target 300 MB");
}

/// Healthy plants give `rate` records a second in real time, while the valves of `faults` others stick.
fn promptness(broker: &Broker, rate: f64, faults: u64) {
    const CYCLES: u64 = 7;
    let daemon = Daemon::start(broker, "live", "wall", &shipped(DEMO));
    let (report, delays) = mpsc::channel();
    let _subscriber = broker.client(Some("codiag-live/notices/#"), move |message| {
        let (heard, notice) = (now(), serde_json::from_slice::<serde_json::Value>(&message.payload).expect("JSON"));
        if notice["type"] == "alarm" && notice["fault"] == "valve_stuck" {
            let due = Duration::from_millis(notice["ts"].as_u64().expect("a stamp") + LATENESS_MS);
            let plant: u64 = notice["plant"].as_str().and_then(|name| name.parse().ok()).expect("a number");
            let _ = report.send((plant, heard.saturating_sub(due)));
        }
    });
    let (publisher, healthy) =
        (broker.client(None, |_| {}), (rate * CYCLE_MS as f64 / 4000.0).clamp(1.0, 15_000.0) as u64);
    let origin = now().as_millis() as u64 + 200;
    // The faults begin once every plant is running, and fall due before any has stopped.
    let window = (CYCLES - 1) * CYCLE_MS - CYCLE[0].0 - DEADLINE_MS - LATENESS_MS;
    let stuck = (0..faults).map(|at| (at, origin + CYCLE_MS + at * window / faults, 1));
    let sound = (0..healthy).map(|at| (faults + at, origin + at * CYCLE_MS / healthy, 4 * CYCLES));
    let records = |(plant, start, last)| (0..=last).map(move |seq| (step(start, seq).0, plant, start, seq));
    let mut schedule: Vec<_> = stuck.chain(sound).flat_map(records).collect();
    schedule.sort_unstable();
    for (ts, plant, start, seq) in schedule {
        sleep(Duration::from_millis(ts).saturating_sub(now()));
        publish(&publisher, "live", plant, start, seq);
    }
    let heard = std::iter::from_fn(|| delays.recv_timeout(Duration::from_secs(5)).ok());
    let mut delays: Vec<_> =
        heard.filter(|&(plant, _)| plant < faults).map(|(_, delay)| delay).take(faults as usize).collect();
    delays.sort_unstable();
    let load = format!("at {} records/s", healthy * 4000 / CYCLE_MS);
    let rank =
        |percent: u64| delays.get((faults * percent).div_ceil(100) as usize - 1).map_or("never".into(), |it| time(*it));
    row(
        "alarm after deadline and lateness, median",
        &rank(50),
        &format!("{} of {faults} alarms, {load}", delays.len()),
    );
    row("99th percentile", &rank(99), "target 10ms");
    row("alarms retracted", &daemon.metric("codiag_retractions_total").to_string(), "");
}

fn fleet(broker: &Broker, plants: u64) {
    // Enough to fill the history that each of 10,000 plants keeps.
    const CYCLES: u64 = 8;
    const FILLING: Duration = Duration::from_secs(35);
    const IDLE: Duration = Duration::from_secs(4);
    let (daemon, publisher) = (Daemon::start(broker, "fleet", "wall", &shipped(DEMO)), broker.client(None, |_| {}));
    let (started, start, mut sent) = (Instant::now(), now().as_millis() as u64 - 60_000, 0);
    for cycle in (1..=CYCLES).take_while(|_| started.elapsed() < FILLING) {
        for plant in 0..plants {
            (sent..=4 * cycle).for_each(|seq| publish(&publisher, "fleet", plant, start, seq));
        }
        sent = 4 * cycle + 1;
        wait_until(&|| daemon.metric("codiag_records_total") >= plants * sent, Duration::from_millis(100));
    }
    // The live status and the retained states take a moment to follow.
    sleep(Duration::from_secs(5));
    let before = daemon.cpu_time();
    sleep(IDLE);
    let busy = (daemon.cpu_time() - before).div_duration_f64(IDLE);
    row("CPU when idle", &format!("{:.2}%", 100.0 * busy), &format!("{plants} plants, {sent} records each"));
    daemon.report_size("; target 250ms", "target 200 MB");
}

/// The stamp and the name of a healthy run's record. The first is its start.
fn step(start: u64, seq: u64) -> (u64, &'static str) {
    let Some(at) = seq.checked_sub(1) else { return (start, "start") };
    let (offset, event) = CYCLE[at as usize % 4];
    (start + at / 4 * CYCLE_MS + offset, event)
}

fn record(start: u64, seq: u64) -> String {
    let ((ts, what), key) = (step(start, seq), if seq == 0 { "kind" } else { "event" });
    format!(r#"{{"ts":{ts},"seq":{seq},"{key}":"{what}"}}"#)
}

fn publish(client: &Client, hall: &str, plant: u64, start: u64, seq: u64) {
    client.publish(format!("{hall}/{plant}"), QoS::AtLeastOnce, false, record(start, seq)).expect("a connection");
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().expect("a clock that is set")
}

#[track_caller]
fn wait_until(holds: &dyn Fn() -> bool, pause: Duration) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "waited in vain");
        sleep(pause);
    }
}

/// A child process that ends with the benchmark, and the folder in which it keeps its log.
struct Process(Child, Scratch);

impl Process {
    fn start(program: &str, arguments: &[&str], folder: Scratch) -> Option<Self> {
        let (mut command, log) = (Command::new(program), File::create(folder.path("log")).expect("a scratch file"));
        Some(Self(command.args(arguments).current_dir(folder.path("")).stderr(log).spawn().ok()?, folder))
    }

    fn wait_for_log(&self, text: &str) -> String {
        let log = || std::fs::read_to_string(self.1.path("log")).unwrap_or_default();
        wait_until(&|| log().contains(text), Duration::from_millis(10));
        log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

struct Broker {
    port: u16,
    _process: Process,
}

impl Broker {
    fn start() -> Option<Self> {
        let port = TcpListener::bind("127.0.0.1:0").and_then(|it| it.local_addr()).expect("a free port").port();
        let settings = "user root\nset_tcp_nodelay true\nallow_anonymous true\nmax_queued_messages 1000000";
        let start = |program| {
            let folder = Scratch::new();
            folder.write("mosquitto.conf", format!("listener {port} 127.0.0.1\n{settings}\n"));
            Process::start(program, &["-c", "mosquitto.conf"], folder)
        };
        // Debian keeps it outside an ordinary user's PATH.
        let process = ["mosquitto", "/usr/sbin/mosquitto"].into_iter().find_map(start)?;
        process.wait_for_log(" running");
        Some(Self { port, _process: process })
    }

    /// A client with the daemon's window, which gives `hear` each message on `filter`.
    fn client(&self, filter: Option<&str>, mut hear: impl FnMut(Publish) + Send + 'static) -> Client {
        let mut options = MqttOptions::new(format!("bench-{}", fastrand::u64(..)), "127.0.0.1", self.port);
        let mut network = rumqttc::NetworkOptions::new();
        network.set_tcp_nodelay(true);
        options.set_network_options(network).set_receive_maximum(Some(1000));
        let ((client, mut connection), (granted, grant)) = (Client::new(options, 1000), mpsc::channel());
        spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                match event {
                    Event::Incoming(Packet::Publish(message)) => hear(message),
                    Event::Incoming(Packet::SubAck(_)) => granted.send(()).expect("a listener"),
                    _ => {}
                }
            }
        });
        if let Some(filter) = filter {
            client.subscribe(filter, QoS::AtLeastOnce).expect("a connection");
            grant.recv_timeout(PATIENCE).expect("a subscription");
        }
        client
    }
}

struct Daemon {
    process: Process,
    http: String,
}

impl Daemon {
    /// It reads `hall/{plant}`, and has caught up.
    fn start(broker: &Broker, hall: &str, progress: &str, model: &str) -> Self {
        let (folder, port) = (Scratch::new(), broker.port);
        folder.write("model.toml", model);
        let config = format!(
            "model = 'model.toml'
            http.listen = '127.0.0.1:0'
            mqtt = {{ url = 'mqtt://127.0.0.1:{port}', client_id = '{hall}', prefix = 'codiag-{hall}', broker_queue = 1000000 }}
            time = {{ progress = '{progress}', lateness = '{LATENESS_MS}ms' }}
            sources = [{{ topic = '{hall}/{{plant}}' }}]"
        );
        folder.write("config.toml", config);
        let process = Process::start(CODIAG, &["run", "config.toml"], folder).expect("the daemon");
        let log = process.wait_for_log("/metrics\n");
        let http = log.split_once("http://").and_then(|(_, rest)| rest.split('/').next()).expect("an address").into();
        let daemon = Self { process, http };
        wait_until(&|| daemon.metric("codiag_caught_up") == 1, Duration::from_millis(10));
        daemon
    }

    fn get(&self, path: &str) -> String {
        let (mut stream, mut answer) = (TcpStream::connect(&self.http).expect("a running daemon"), String::new());
        stream.set_read_timeout(Some(PATIENCE)).expect("a socket");
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).expect("a request");
        stream.read_to_string(&mut answer).expect("an answer");
        assert!(answer.starts_with("HTTP/1.0 200"), "{answer}");
        answer.split_once("\r\n\r\n").expect("a body").1.into()
    }

    fn report_size(&self, scrape_target: &str, memory_target: &str) {
        for (path, remark) in [("/metrics", scrape_target), ("/", "")] {
            let fetch = |_| {
                let started = Instant::now();
                let bytes = self.get(path).len();
                (started.elapsed(), bytes)
            };
            let (slowest, bytes) = (0..5).map(fetch).max().expect("five tries");
            row(&format!("GET {path}, slowest of 5"), &time(slowest), &format!("{} kB{remark}", bytes / 1000));
        }
        let peak = peak_memory(self.process.0.id()).expect("a running daemon");
        row("peak memory", &format!("{} MB", peak / 1_000_000), memory_target);
    }

    fn metric(&self, name: &str) -> u64 {
        let metrics = self.get("/metrics");
        metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok()).expect("a metric")
    }

    fn cpu_time(&self) -> Duration {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.0.id())).expect("a running daemon");
        // After the name come the state and ten more fields, then user and system time in hundredths of a second.
        let times = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
        Duration::from_millis(10 * times.map(|ticks| ticks.parse::<u64>().expect("a number")).sum::<u64>())
    }
}
