//! `codiag demo`

use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration as Wait;

use serde_json::Value;

use super::publish::Player;
use crate::cli::Output;
use crate::daemon::config::Config;
use crate::daemon::mqtt::{Options, Session};
use crate::daemon::{self, Handle, Setup, Starting, broker};
use crate::error::{Error, Result};
use crate::load;
use crate::model::{ANY_FAULT, Plant};
use crate::report::style::{FAINT, GOOD, STRONG, WARNING};
use crate::report::{Entry, NoticeText, alarm_id};
use crate::semantics::Network;
use crate::simulate::{Injection, Simulation, Target};
use crate::source::Source;
use crate::text::Printable;
use crate::time::{Duration, Instant, TimeUnit};

const MODEL: &str = include_str!("../../../models/bottling.toml");
const PLANT: &str = "line1";
const TOPIC: &str = "factory/line1/events";
/// The faults that take turns.
const FAULTS: [&str; 2] = ["valve_stuck", "chuck_slipping"];
const HEALTHY_FOR: Duration = Duration::from_millis(3500);
const REPAIR_TAKES: Wait = Wait::from_secs(4);
const POLL: Wait = Wait::from_millis(5);

/// Watch a simulated plant fail and get caught, with a broker and the daemon in this one process
#[derive(clap::Args)]
pub(crate) struct Demo {
    /// Exit after the first alarm
    #[arg(long)]
    once: bool,
    /// Where to serve the status page and the metrics [default: 127.0.0.1:9464, or any free port]
    #[arg(long)]
    listen: Option<SocketAddr>,
}

/// Plays the plant, and prints what it hears on the broker.
struct Playback<'a> {
    plant: &'a Plant,
    daemon: &'a Handle,
    player: Player,
    listener: Session,
    began: std::time::Instant,
    output: Output,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        daemon::log::start(tracing::Level::ERROR);
        let runtime = daemon::runtime()?;
        let broker = broker::start(&runtime)?;
        let usual = SocketAddr::from(([127, 0, 0, 1], 9464));
        let listen =
            self.listen.unwrap_or(if TcpListener::bind(usual).is_ok() { usual } else { (usual.ip(), 0).into() });
        let config = format!(
            "mqtt.url = 'mqtt://{broker}'\nsources = [{{ topic = 'factory/{{plant}}/events' }}]\n\
             time.lateness = '250ms'\nhttp.listen = '{listen}'"
        );
        let (file, plant) =
            (Source::new("demo", config), Arc::new(load::from_sources(&[Source::new("bottling.toml", MODEL)])?));
        let mut setup = Setup::new(Config::parse(&file, Path::new(""))?, &file, Some(plant.clone()))?;
        setup.run_startup_check();
        let client = |id: &str| Options { client_id: id.into(), session: None, will: None, ..setup.mqtt.clone() };
        let (player, listener) = (client("plant"), client("screen"));
        let daemon = Starting::in_memory(&setup.config, &runtime)?.finish(setup, &runtime)?;
        let handle = daemon.handle.clone();
        let running = std::thread::spawn(move || daemon.run());
        while !handle.live_status.ready.load(Relaxed) && !running.is_finished() {
            std::thread::sleep(POLL);
        }
        let mut listener = Session::connect(&listener, &runtime)?;
        listener.subscribe(&[TOPIC.into(), "codiag/notices/#".into()])?;
        let player = Player::connect(&player, TOPIC, &runtime)?;
        let mut playback = Playback {
            plant: &plant,
            daemon: &handle,
            player,
            listener,
            began: std::time::Instant::now(),
            output: Output::new(),
        };
        let shown = playback.introduce(broker).and_then(|()| playback.rounds(self.once));
        runtime.block_on(handle.stop());
        running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(shown)
    }
}

impl Playback<'_> {
    fn say(&mut self, text: impl std::fmt::Display) -> Result<()> {
        self.output.line(text)?;
        self.output.flush()
    }

    fn now(&self) -> Instant {
        (Instant::default() + Duration::from_std(self.began.elapsed())).floor(TimeUnit::Ms)
    }

    fn introduce(&mut self, broker: SocketAddr) -> Result<()> {
        self.say(format_args!(
            "{STRONG}A bottling line fills and caps bottles. No sensor reports its faults.{STRONG:#}"
        ))?;
        self.say("Each of its two sites sees only its own events, and neither can catch every fault.\n")?;
        self.say(format_args!(
            "  {FAINT}broker{FAINT:#}   mqtt://{broker} (records on {TOPIC}, notices on codiag/notices/#)"
        ))?;
        self.say(format_args!("  {FAINT}status{FAINT:#}   http://{}/", self.daemon.http))?;
        self.say(format_args!("  {FAINT}metrics{FAINT:#}  http://{}/metrics\n", self.daemon.http))
    }

    fn rounds(&mut self, once: bool) -> Result<()> {
        for (seed, fault) in (1..).zip(FAULTS.into_iter().cycle()) {
            self.round(seed, fault)?;
            if once {
                break;
            }
            self.say("The line stops for repair. Press Ctrl-C to end the demo.\n")?;
            std::thread::sleep(REPAIR_TAKES);
        }
        Ok(())
    }

    /// One run, from a start to the alarm.
    fn round(&mut self, seed: u64, fault: &str) -> Result<()> {
        let (plant, start, zero) = (self.plant, self.now(), Instant::default());
        let (network, target) = (Network::new(plant), Target::named(plant, fault)?);
        let mut simulation = Simulation::new(&network, seed, Some(Injection { target, from: zero + HEALTHY_FOR }))?;
        self.player.play(plant, start, Entry::Start)?;
        let (end, mut caught) = (zero + Duration::from_millis(60_000), false);
        while let Some(moment) = simulation.next(end)? {
            let ts = start + (moment.ts - zero);
            caught |= self.listen_until(ts)?;
            let Some(event) = moment.step.event else { continue };
            if !moment.faults.is_empty() {
                let name = &plant.events[event].name;
                self.say(format_args!("{:12}  {WARNING}hidden fault{WARNING:#}: {name}, which no site sees", ""))?;
            } else if caught {
                return Ok(());
            } else {
                self.player.play(plant, ts, Entry::Event(event))?;
            }
        }
        match caught || self.listen_until(start + (end - zero))? {
            true => Ok(()),
            false => Err(Error::limit("no alarm came within a minute")),
        }
    }

    /// Prints what comes on the broker until `ts` or an alarm, and says which it was.
    fn listen_until(&mut self, ts: Instant) -> Result<bool> {
        while self.now() < ts {
            let Some(message) = self.listener.receive((ts - self.now()).to_std())? else { continue };
            let json: Value = serde_json::from_slice(&message.payload.unwrap_or_default()).unwrap_or_default();
            if message.topic == TOPIC {
                self.record(&json)?;
            } else if json["type"] == "alarm" && json["fault"] != ANY_FAULT && self.alarm(&json["id"])? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn record(&mut self, record: &Value) -> Result<()> {
        let time = Printable(record["ts"].as_str().and_then(|ts| ts.get(11..23)).unwrap_or_default());
        let Some(name) = record["event"].as_str() else {
            return self.say(format_args!("{FAINT}{time}{FAINT:#}  the line starts"));
        };
        let event = self.plant.event_named(name).ok();
        let site = self.plant.sites.iter().find(|site| site.sees(event)).map_or("", |site| &site.name);
        let alarmed =
            self.daemon.live_status.plants().iter().flat_map(|sites| sites.iter()).any(|site| !site.alarms.is_empty());
        let verdict = if name == "cap_tight" && !alarmed { format!("  {GOOD}no alarm{GOOD:#}") } else { String::new() };
        self.say(format_args!("{FAINT}{time}{FAINT:#}  {site:8}{}{verdict}", Printable(name)))
    }

    /// Explains the alarm with this id, if it stands.
    fn alarm(&mut self, id: &Value) -> Result<bool> {
        for site in self.daemon.live_status.plants().iter().flat_map(|sites| sites.iter()) {
            if let Some(notice) = site.alarms.iter().find(|alarm| *id == alarm_id(PLANT, alarm)) {
                return self.say(format_args!("\n{}", NoticeText { notice, spelling: site.spelling })).map(|()| true);
            }
        }
        Ok(false)
    }
}
