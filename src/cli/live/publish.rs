//! Plays a simulated run to a broker, in real time.

use tokio::runtime::Runtime;

use super::login::Login;
use crate::daemon::mqtt::is_fit_for_topic;
use crate::daemon::mqtt::{Options, Session, Url};
use crate::daemon::wall_clock;
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::records::Spelling;
use crate::report::{Entry, record_line};
use crate::time::{Instant, TimeUnit};

#[derive(clap::Args)]
#[command(next_help_heading = "To a broker")]
pub(crate) struct Destination {
    /// Publish in real time to this broker, like mqtt://127.0.0.1:1883
    #[arg(long, value_name = "URL", requires = "topic")]
    broker: Option<Url>,
    /// The topic for the records
    #[arg(long, requires = "broker", value_parser = topic)]
    topic: Option<String>,
    /// Say `online` on this topic, and `offline` when the run ends or is cut short
    #[arg(long, value_name = "TOPIC", requires = "broker", value_parser = topic)]
    will_topic: Option<String>,
    #[command(flatten)]
    login: Login,
}

fn topic(text: &str) -> Result<String, &'static str> {
    match !is_fit_for_topic(text) || text.contains(['+', '#', '{']) {
        true => Err("a topic to publish on is plain levels, like factory/line1/events"),
        false => Ok(text.to_owned()),
    }
}

impl Destination {
    /// `None` if no broker was named. The player works as long as the runtime lives.
    pub fn player(&self) -> Result<Option<(Player, Runtime)>> {
        let (Some(url), Some(topic)) = (self.broker.clone(), &self.topic) else { return Ok(None) };
        let options = self.login.options(url, "sim")?;
        let options = Options { will: self.will_topic.clone().map(|topic| (topic, "offline".into())), ..options };
        let runtime = crate::daemon::runtime()?;
        Ok(Some((Player::connect(&options, topic, &runtime)?, runtime)))
    }
}

/// Publishes each record when its time has come, stamped with the host's clock.
pub(crate) struct Player {
    session: Session,
    topic: String,
    will: Option<(String, String)>,
    /// When the run began, on the host's clock and on the steady one.
    began: (Instant, std::time::Instant),
    seq: u64,
}

impl Player {
    pub fn connect(options: &Options, topic: &str, runtime: &Runtime) -> Result<Self> {
        let mut session = Session::connect(options, runtime)?;
        options.will.iter().try_for_each(|(topic, _)| session.publish(topic, "online", true))?;
        let began = (wall_clock().floor(TimeUnit::Ms), std::time::Instant::now());
        Ok(Self { session, topic: topic.to_owned(), will: options.will.clone(), began, seq: 0 })
    }

    /// `ts` counts from the start of the run.
    pub fn play(&mut self, plant: &Plant, ts: Instant, entry: Entry) -> Result<()> {
        let since_start = ts - Instant::default();
        std::thread::sleep(since_start.to_std().saturating_sub(self.began.1.elapsed()));
        self.seq += 1;
        let line = record_line(plant, &Spelling::UTC_MILLIS.write_json(self.began.0 + since_start), self.seq, entry);
        let failure = |error: Error| Error::input(format!("cannot publish record {}: {}", self.seq, error.message()));
        self.session.publish(&self.topic, &line, false).map_err(failure)
    }

    pub fn finish(mut self) -> Result<()> {
        self.will.iter().try_for_each(|(topic, payload)| self.session.publish(topic, payload, true))?;
        self.session.close();
        Ok(())
    }
}
