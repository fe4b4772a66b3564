//! The daemon's config file.

mod broker;
mod checks;
mod model_files;
mod topic;
mod values;

use std::net::SocketAddr;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;

pub(crate) use broker::MqttSection;
pub(crate) use model_files::ModelFiles;
pub(crate) use topic::{OwnTopics, Pattern};
use values::{Length, Within};

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{DEFAULT_PLANT, Input, Plant};
use crate::order::Progress;
use crate::records::{MAX_BYTES, MAX_DEPTH};
use crate::source::Source;
use crate::time::Duration;
use values::{DAY, MINUTE};

const MAX_PLANT_NAME_BYTES: usize = 128;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    /// With `diagnosers`, the default for the sources that have neither.
    pub model: Option<PathBuf>,
    /// A folder of diagnoser files, or one file. They hold their model.
    pub diagnosers: Option<PathBuf>,
    #[serde(default = "default_state_dir")]
    pub state_dir: PathBuf,
    /// Empty for all.
    #[serde(default)]
    pub sites: Vec<Spanned<String>>,
    #[serde(default)]
    pub mqtt: MqttSection,
    pub sources: Spanned<Vec<SourceSection>>,
    #[serde(default)]
    pub time: TimeSection,
    #[serde(default)]
    pub http: HttpSection,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub check: CheckSection,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CheckSection {
    pub timeout: Length,
    /// Refuse a model that is not proved codiagnosable.
    pub required: bool,
}

impl Default for CheckSection {
    fn default() -> Self {
        Self { timeout: Length(Duration::from_millis(10_000)), required: false }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceSection {
    pub topic: Spanned<Pattern>,
    model: Option<Spanned<PathBuf>>,
    diagnosers: Option<Spanned<PathBuf>>,
    /// The plant that it feeds, if its topic has no `{plant}`.
    plant: Option<Spanned<String>>,
    /// Empty for all.
    #[serde(default)]
    pub sites: Vec<Spanned<String>>,
    /// It takes the place of the model's `[input]`.
    pub input: Option<Input>,
    /// Whether to ask Sparkplug nodes for their births.
    pub rebirth: Option<Spanned<bool>>,
    pub seq_modulus: Option<Within<4, { u32::MAX as u64 + 1 }>>,
    pub heartbeat_timeout: Option<Length>,
    pub will: Option<WillSection>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WillSection {
    pub topic: Spanned<Pattern>,
    /// Any other payload says that the source is up.
    #[serde(default = "default_will_payload")]
    pub payload: String,
    #[serde(default = "default_will_delay")]
    pub delay: Length,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TimeSection {
    pub progress: Progress,
    pub lateness: Length,
    pub jitter: Length,
    /// How long publishers get to come back after an outage.
    pub reconnect_grace: Length,
    max_ahead: Option<Length>,
    max_age: Option<Length>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HttpSection {
    pub listen: SocketAddr,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    pub payload_bytes: Within<64, { MAX_BYTES as u64 }>,
    pub nesting: Within<1, { MAX_DEPTH as u64 }>,
    pub plants: Within<1, 10_000_000>,
    pub queue: Within<1, 10_000_000>,
    pub history: Within<16, 100_000>,
    pub outbox: Within<1, 10_000_000>,
    pub journal_bytes: Within<{ 64 << 10 }, { 1 << 32 }>,
    /// For building one model's monitors.
    pub load_time: Length,
    pub load_bytes: Option<Within<{ 1 << 20 }, { 1 << 48 }>>,
}

impl Config {
    pub fn read(path: &Path) -> Result<(Self, Source)> {
        let source = Source::read(path)?;
        Ok((Self::parse(&source, path.parent().unwrap_or(Path::new("")))?, source))
    }

    /// Paths are taken from `folder`.
    pub fn parse(source: &Source, folder: &Path) -> Result<Self> {
        let mut config: Self = source.parse_toml().map_err(without_secrets)?;
        let MqttSection { password_file, ca_file, cert_file, key_file, .. } = &mut config.mqtt;
        let optional = [password_file, ca_file, cert_file, key_file, &mut config.model, &mut config.diagnosers]
            .into_iter()
            .flatten();
        let own = config.sources.get_mut().iter_mut().flat_map(|source| [&mut source.model, &mut source.diagnosers]);
        for path in optional.chain(own.flatten().map(Spanned::get_mut)).chain([&mut config.state_dir]) {
            *path = folder.join(&path);
        }
        config.check_topics(source)?;
        config.check_plants(source)?;
        Ok(config)
    }

    pub fn sources(&self) -> &[SourceSection] {
        self.sources.get_ref()
    }

    /// Daemons for different sites get different ids, since a broker allows one connection for each.
    pub fn client_id(&self) -> String {
        let parts = std::iter::once("codiag").chain(self.sites.iter().map(|site| site.get_ref().as_str()));
        self.mqtt.client_id.clone().unwrap_or_else(|| parts.collect::<Vec<_>>().join("-"))
    }

    pub fn own_topics(&self) -> OwnTopics {
        OwnTopics::new(&self.mqtt.prefix, &self.client_id())
    }

    pub fn model_files(&self, source: &SourceSection) -> ModelFiles {
        match [&source.model, &source.diagnosers].map(|path| path.as_ref().map(Spanned::get_ref)) {
            [None, None] => ModelFiles::new(self.model.as_ref(), self.diagnosers.as_ref()),
            [model, diagnosers] => ModelFiles::new(model, diagnosers),
        }
    }

    /// Those of the daemon's `sites` that `plant` has. Empty for all.
    pub fn sites_of(&self, plant: &Plant) -> Vec<String> {
        self.sites.iter().map(Spanned::get_ref).filter(|site| plant.site_named(site).is_ok()).cloned().collect()
    }
}

impl SourceSection {
    /// The one plant that it feeds, unless its topic has `{plant}`.
    pub fn only_plant(&self) -> Option<&str> {
        let name = self.plant.as_ref().map_or(DEFAULT_PLANT, |name| name.get_ref());
        (!self.topic.get_ref().names_plant()).then_some(name)
    }

    /// The plant that a message on `topic` is about, if it is one of this source's.
    pub fn plant_in<'a>(&'a self, topic: &'a str) -> Option<&'a str> {
        self.topic.get_ref().plant_in(topic)?.or_else(|| self.only_plant())
    }

    /// Where it names a model of its own, if it does.
    pub fn model_span(&self) -> Option<Range<usize>> {
        self.model.as_ref().or(self.diagnosers.as_ref()).map(Spanned::span)
    }

    pub fn asks_rebirth(&self) -> bool {
        self.rebirth.as_ref().is_some_and(|rebirth| *rebirth.get_ref())
    }
}

impl Limits {
    /// What a search may spend in `time`, while a model is loaded.
    pub fn budget(&self, time: Length) -> Budget {
        Budget::new(Some(time.0), Some(self.load_bytes.map_or_else(Budget::default_bytes, |bytes| bytes.0)))
    }
}

impl TimeSection {
    /// How far a stamp may be ahead of the host's clock.
    pub fn max_ahead(&self) -> Duration {
        let usual = Duration::from_millis(if self.progress == Progress::Wall { MINUTE } else { DAY });
        self.max_ahead.map_or(usual + self.jitter.0, |length| length.0)
    }

    /// How far a stamp may be behind the host's clock.
    pub fn max_age(&self) -> Option<Duration> {
        let usual = (self.progress == Progress::Wall).then(|| Duration::from_millis(30 * DAY));
        self.max_age.map(|length| length.0).or(usual)
    }
}

pub(crate) fn check_plant_name(name: &str) -> Result<()> {
    match (1..=MAX_PLANT_NAME_BYTES).contains(&name.len()) {
        true => Ok(()),
        false => Err(Error::input(format!("a plant's name has 1 to {MAX_PLANT_NAME_BYTES} bytes"))),
    }
}

/// An error shows the line at fault, unless that may hold a password.
fn without_secrets(error: Error) -> Error {
    let shown = error.place().and_then(|place| place.excerpt.as_ref()).map_or("", |excerpt| &excerpt.line);
    if ["pas", "@"].iter().any(|sign| shown.contains(sign)) { Error::input(error.one_line()) } else { error }
}

fn default_state_dir() -> PathBuf {
    "state".into()
}

fn default_will_payload() -> String {
    "offline".into()
}

/// A broker waits one and a half keep-alive periods, and most clients ask for a minute.
fn default_will_delay() -> Length {
    Length(Duration::from_millis(MINUTE * 3 / 2))
}

impl Default for TimeSection {
    fn default() -> Self {
        let (lateness, jitter) = (Length(Duration::from_millis(1000)), Length(Duration::ZERO));
        let reconnect_grace = Length(Duration::from_millis(3000));
        Self { progress: Progress::Wall, lateness, jitter, reconnect_grace, max_ahead: None, max_age: None }
    }
}

impl Default for HttpSection {
    fn default() -> Self {
        Self { listen: ([127, 0, 0, 1], 9464).into() }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            payload_bytes: Within(256 << 10),
            nesting: Within(32),
            plants: Within(20_000),
            queue: Within(50_000),
            history: Within(1000),
            outbox: Within(100_000),
            journal_bytes: Within(32 << 20),
            // Well within the time that the systemd units allow for a start.
            load_time: Length(Duration::from_millis(5 * MINUTE)),
            load_bytes: None,
        }
    }
}
