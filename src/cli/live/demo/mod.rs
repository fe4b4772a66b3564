//! `codiag demo`

mod program;

use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration as Wait;

use serde_json::Value;

use self::program::{CYCLE, Change};
use super::publish::Player;
use crate::cli::Output;
use crate::daemon::config::Config;
use crate::daemon::mqtt::{Options, Session};
use crate::daemon::{self, Handle, Setup, Starting, broker};
use crate::error::Result;
use crate::load;
use crate::model::{Plant, TagValue};
use crate::report::style::{FAINT, GOOD, STRONG, WARNING};
use crate::report::{Entry, NoticeText, alarm_id};
use crate::source::Source;
use crate::time::{Duration, Instant, TimeUnit};

const MODEL: &str = include_str!("../../../../models/bottler.toml");
const PLANT: &str = "line1";
const TOPIC: &str = "factory/line1/tags";
/// The faults that take turns: the start of the part's tags, and what happens to it.
const FAULTS: [(&str, &str); 2] = [("Y12", "nozzle 2 jams"), ("M22", "the capper's spindle stalls")];
/// In each round the machine is healthy, then faulty, then healthy again, for so many cycles.
const ROUND: [(u32, bool); 3] = [(2, false), (8, true), (3, false)];
const POLL: Wait = Wait::from_millis(5);

/// Watch a simulated machine fail and get caught, with a broker and the daemon in this one process
#[derive(clap::Args)]
pub(crate) struct Demo {
    /// Exit after the first alarm that names the fault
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
    /// The fault types whose alarms stand.
    alarms: Vec<String>,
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
            "mqtt.url = 'mqtt://{broker}'\nsources = [{{ topic = 'factory/{{plant}}/tags', heartbeat_timeout = '10s' }}]\n\
             time.lateness = '250ms'\nhttp.listen = '{listen}'"
        );
        let (file, plant) =
            (Source::new("demo", config), Arc::new(load::from_sources(&[Source::new("bottler.toml", MODEL)])?));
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
        listener.subscribe(&["codiag/notices/#".into()])?;
        let player = Player::connect(&player, TOPIC, &runtime)?;
        let mut playback = Playback {
            plant: &plant,
            daemon: &handle,
            player,
            listener,
            began: std::time::Instant::now(),
            output: Output::new(),
            alarms: Vec::new(),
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
        let (devices, tags) = (self.plant.components.len(), self.plant.signals.tags.len());
        self.say(format_args!(
            "{STRONG}A machine of {devices} devices rinses, fills and caps bottles. None of its {tags} tags reports a fault.{STRONG:#}"
        ))?;
        self.say("Each of its three sites sees only its own tags, so none can catch every fault.\n")?;
        self.say(format_args!(
            "  {FAINT}broker{FAINT:#}   mqtt://{broker} (records on {TOPIC}, notices on codiag/notices/#)"
        ))?;
        self.say(format_args!("  {FAINT}status{FAINT:#}   http://{}/", self.daemon.http))?;
        self.say(format_args!("  {FAINT}metrics{FAINT:#}  http://{}/metrics\n", self.daemon.http))
    }

    fn rounds(&mut self, once: bool) -> Result<()> {
        let (mut start, mut random, mut number) = (self.now(), fastrand::Rng::with_seed(1), 0);
        self.player.play(self.plant, start, Entry::Start)?;
        program::at_rest(self.plant).iter().try_for_each(|change| self.send(start, change))?;
        for ((part, mishap), (cycles, is_faulty)) in FAULTS.iter().cycle().flat_map(|it| ROUND.map(|stage| (it, stage)))
        {
            if is_faulty {
                self.say(format_args!("{WARNING}hidden fault{WARNING:#}: {mishap}, which no sensor reports"))?;
            } else if !self.alarms.is_empty() {
                self.say("The part comes free.")?;
            }
            for _ in 0..cycles {
                let changes = program::cycle(self.plant, is_faulty.then_some(part), &mut random);
                for change in &changes {
                    self.listen_until(start + change.after)?;
                    if once && !self.alarms.is_empty() {
                        return Ok(());
                    }
                    self.send(start, change)?;
                }
                (start, number) = (start + CYCLE, number + 1);
                let verdict = match self.alarms.first() {
                    Some(fault) => format!("{fault} stands"),
                    None => format!("{GOOD}no alarm{GOOD:#}"),
                };
                self.say(format_args!("{FAINT}cycle {number}: {} tag changes,{FAINT:#} {verdict}", changes.len()))?;
            }
        }
        Ok(())
    }

    /// `start` is that of the cycle.
    fn send(&mut self, start: Instant, Change { after, tag, is_on }: &Change) -> Result<()> {
        self.player.play(self.plant, start + *after, Entry::Tag(*tag, &TagValue::Number(f64::from(*is_on))))
    }

    /// Prints the notices that come on the broker until `ts`, of those fault types that name one fault of one device.
    fn listen_until(&mut self, ts: Instant) -> Result<()> {
        // Even when the machine is behind its time, the notices must be heard.
        while let Some(message) = self.listener.receive((ts - self.now()).max(Duration::from_millis(1)).to_std())? {
            let notice: Value = serde_json::from_slice(&message.payload.unwrap_or_default()).unwrap_or_default();
            let Some(fault) = notice["fault"].as_str().filter(|_| notice["part_of"].is_string()) else { continue };
            if notice["type"] == "alarm" {
                self.explain(&notice["id"])?;
            } else if let Some(at) = self.alarms.iter().position(|standing| standing == fault) {
                let fault = self.alarms.remove(at);
                self.say(format_args!(
                    "\n{GOOD}RECOVERED{GOOD:#} {STRONG}{fault}{STRONG:#}. Press Ctrl-C to end the demo.\n"
                ))?;
            }
        }
        Ok(())
    }

    /// Explains the alarm with this id, if it stands.
    fn explain(&mut self, id: &Value) -> Result<()> {
        for site in self.daemon.live_status.plants().iter().flat_map(|sites| sites.iter()) {
            if let Some(notice) = site.alarms.iter().find(|alarm| *id == alarm_id(PLANT, alarm)) {
                self.alarms.extend(notice.fault.clone());
                self.say(format_args!("\n{}", NoticeText { plant: self.plant, notice, spelling: site.spelling }))?;
            }
        }
        Ok(())
    }
}
