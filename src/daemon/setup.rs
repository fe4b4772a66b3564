//! All that follows from the config and the model, and stays fixed until a reload.

use std::path::Path;
use std::sync::Arc;

use tracing::warn;

use super::config::{Config, OwnTopics, SourceSection};
use super::mqtt::Options;
use super::progress::logged_search;
use super::startup_check::StartupCheck;
use crate::digest::digest_of;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec, ids};
use crate::load;
use crate::model::{Input, Plant, Preset};
use crate::monitor::{Deployment, Diagnoser};
use crate::order::{Decoder, DecoderSnapshot, Names, Rules, StreamId, StreamRules};
use crate::records::Vocabulary;
use crate::semantics::sorted;
use crate::source::Source;
use crate::text::{Printable, listed};

ids! {
    /// A position among the config's sources.
    SourceId,
}

/// The one copy of the plant, if no topic has `{plant}`.
pub(crate) const DEFAULT_PLANT: &str = "default";

pub(crate) struct Setup {
    pub config: Config,
    pub plant: Arc<Plant>,
    pub startup_check: Arc<StartupCheck>,
    pub names: Arc<Names>,
    pub mqtt: Options,
    pub topics: OwnTopics,
    pub(super) sources: IdVec<SourceId, Feed>,
    /// Each copy of the plant has one partition for each.
    pub(super) partitions: Vec<Rules>,
    /// Equal for two setups only if stored records and estimates mean the same to both.
    pub(super) signature: String,
}

/// How a source is read, and where its records go.
pub(super) struct Feed {
    pub input: Arc<Input>,
    vocabulary: Arc<Vocabulary>,
    /// Positions in [`Setup::partitions`], each with the source's stream there.
    pub streams: Vec<(usize, StreamId)>,
}

impl Feed {
    fn new(source: &SourceSection, vocabulary: &Arc<Vocabulary>, file: &Source) -> Result<Self> {
        let input = source.input.as_ref().unwrap_or(&vocabulary.plant.input);
        if let Some(rebirth) =
            source.rebirth.as_ref().filter(|it| *it.get_ref() && input.preset != Some(Preset::Sparkplug))
        {
            let error = file.error(rebirth.span(), "only a Sparkplug source can be asked for a rebirth");
            return Err(error.help("add `input = { preset = \"sparkplug\" }` to the source"));
        }
        Ok(Self { input: input.clone().into(), vocabulary: vocabulary.clone(), streams: Vec::new() })
    }

    /// A decoder for one copy of the plant.
    pub fn decoder(&self, stored: Option<DecoderSnapshot>) -> Decoder {
        let (vocabulary, input) = (self.vocabulary.clone(), self.input.clone());
        match stored {
            Some(stored) => Decoder::restore(vocabulary, input, stored).before_ordering(),
            None => Decoder::new(vocabulary, input).before_ordering(),
        }
    }

    /// All that decides what a stored message means.
    fn reading(&self) -> impl serde::Serialize {
        let Input { good, topic, preset, time_zone, date_order, records, .. } = &*self.input;
        let zone =
            time_zone.as_ref().map(|zone| (zone.0.iana_name(), zone.0.to_fixed_offset().ok().map(|it| it.seconds())));
        let choices = format!("{preset:?} {date_order:?} {}", self.input.stamp_unit(self.vocabulary.plant.time_unit));
        (self.input.names().collect::<Vec<_>>(), records, good, topic.as_ref().map(ToString::to_string), zone, choices)
    }
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self> {
        let (config, file) = Config::read(path)?;
        Self::of(config, &file)
    }

    /// `file` is the text of `config`.
    pub fn of(config: Config, file: &Source) -> Result<Self> {
        let plant = config.model.as_deref().map(load::from_path).transpose()?;
        Self::new(config, file, plant.map(Arc::new))
    }

    /// Checks the model within the config's time limit. Gives the reason if the config then forbids running it.
    pub fn run_startup_check(&mut self) -> Option<Error> {
        self.startup_check = Arc::new(StartupCheck::of(&self.partitions[0].diagnosers[0], &self.config));
        self.startup_check.failure().filter(|_| self.config.check.required)
    }

    /// `file` is the text of `config`. With no `plant`, that of the config's diagnosers is taken.
    pub fn new(config: Config, file: &Source, plant: Option<Arc<Plant>>) -> Result<Self> {
        if plant.is_none() && config.diagnosers.is_none() {
            return Err(file.error(0..0, "missing key `model`").help("or name `diagnosers` instead"));
        }
        let deployment = Deployment::read(config.diagnosers.as_deref(), plant)?;
        let plant = deployment.plant.clone();
        config.check_sites(&plant, file)?;
        let topics = config.own_topics();
        let mqtt = Options {
            session: Some(config.mqtt.session_expiry.0.to_std()),
            will: Some((topics.status.clone(), OwnTopics::status_payload(false))),
            ..config.mqtt.options(config.client_id())?
        };
        let (names, vocabulary) = (Arc::new(Names::new(&plant)), Arc::new(Vocabulary::new(plant.clone())));
        let feed = |source| Feed::new(source, &vocabulary, file);
        let sources = config.sources().iter().map(feed).collect::<Result<_>>()?;
        let mut setup = Self {
            config,
            plant,
            names,
            mqtt,
            topics,
            sources,
            partitions: Vec::new(),
            signature: String::new(),
            startup_check: <_>::default(),
        };
        let sites: Vec<_> = setup.config.sites.iter().map(|site| site.get_ref().clone()).collect();
        setup.lay_out(build_diagnosers(deployment, &sites, &setup.config)?, file)?;
        Ok(setup)
    }

    /// Sites that have the same sources share a partition, and so the work of putting records in order.
    fn lay_out(&mut self, diagnosers: Vec<Arc<Diagnoser>>, file: &Source) -> Result<()> {
        let mut groups = indexmap::IndexMap::<Vec<SourceId>, Vec<Arc<Diagnoser>>>::new();
        for diagnoser in diagnosers {
            let site = &diagnoser.site().name;
            let feeds =
                |source: &SourceSection| source.sites.is_empty() || source.sites.iter().any(|it| it.get_ref() == site);
            let sources: Vec<_> = self.sources.ids().filter(|&id| feeds(self.source(id))).collect();
            if sources.is_empty() {
                let error = file.error(self.config.sources.span(), format!("no source feeds the site `{site}`"));
                return Err(error.help("add it to a source's `sites`, or leave it out of the daemon's `sites`"));
            }
            groups.entry(sources).or_default().push(diagnoser);
        }
        let mut layout = Vec::new();
        for (sources, diagnosers) in groups {
            let mut streams = IdVec::default();
            for &id in &sources {
                let stream = streams.push(stream_rules(self.source(id)));
                self.sources[id].streams.push((self.partitions.len(), stream));
            }
            let sites: Vec<_> = diagnosers.iter().map(|diagnoser| diagnoser.site().name.clone()).collect();
            let counts = |&id| {
                let StreamRules { modulus, heartbeat_timeout, .. } = stream_rules(self.source(id));
                (id, self.source(id).topic.get_ref().to_string(), modulus, heartbeat_timeout.is_some())
            };
            layout.push((sites, sources.iter().map(counts).collect::<Vec<_>>()));
            let (time, names, queue) = (&self.config.time, self.names.clone(), self.config.limits.queue.get());
            self.partitions.push(Rules {
                diagnosers,
                streams,
                names,
                progress: time.progress,
                lateness: time.lateness.0,
                queue,
            });
        }
        let readings: Vec<_> = self.sources.iter().map(Feed::reading).collect();
        let all = (self.plant.fingerprint(), self.config.time.progress, self.config.time.jitter.0, layout, readings);
        self.signature = digest_of(&all);
        Ok(())
    }

    pub(super) fn source(&self, id: SourceId) -> &SourceSection {
        &self.config.sources()[id.index()]
    }

    /// The sources that feed a site of this daemon.
    pub(super) fn used_sources(&self) -> impl Iterator<Item = (SourceId, &SourceSection)> {
        self.sources.entries().filter(|(_, feed)| !feed.streams.is_empty()).map(|(id, _)| (id, self.source(id)))
    }

    /// What the daemon subscribes to.
    pub fn filters(&self) -> Vec<String> {
        let wills = self.used_sources().filter_map(|(_, source)| Some(&source.will.as_ref()?.topic));
        let topics = self.used_sources().map(|(_, source)| &source.topic).chain(wills);
        let filters = topics.map(|topic| topic.get_ref().filter()).chain([self.topics.probe.clone()]);
        filters.collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    /// Each site's name, with the position of its partition and its own in that partition.
    pub fn sites(&self) -> impl Iterator<Item = (&str, usize, usize)> {
        self.partitions.iter().enumerate().flat_map(|(partition, rules)| {
            rules.diagnosers.iter().enumerate().map(move |(site, it)| (it.site().name.as_str(), partition, site))
        })
    }

    pub(super) fn has_one_plant(&self) -> bool {
        !self.config.sources()[0].topic.get_ref().names_plant()
    }
}

/// Builds them within the config's limits, and says how that goes.
fn build_diagnosers(deployment: Deployment, sites: &[String], config: &Config) -> Result<Vec<Arc<Diagnoser>>> {
    let (plant, budget) = (deployment.plant.clone(), config.limits.budget(config.limits.load_time));
    let job = format!("building the monitors of {}", Printable(&plant.name));
    let built = logged_search(&job, &budget, || deployment.diagnosers(sites, config.time.jitter.0, &budget));
    let diagnosers = built.map_err(|error| match budget.check() {
        Ok(()) => error,
        Err(_) => {
            error.help("make that part of the model smaller, or raise `load_time` or `load_bytes` under [limits]")
        }
    })?;
    let unproved = sorted(diagnosers.iter().flat_map(|diagnoser| &diagnoser.unproved));
    if !unproved.is_empty() {
        warn!(
            "{} is watched in slices, which are not proved to be enough for {}; they raise no false alarm, but may \
             miss these faults; `codiag check` says what is too large",
            Printable(&plant.name),
            listed(unproved.into_iter().map(|&fault| format!("`{}`", Printable(&plant.faults[fault]))))
        );
    }
    Ok(diagnosers)
}

fn stream_rules(source: &SourceSection) -> StreamRules {
    StreamRules {
        modulus: source.seq_modulus.map(|modulus| modulus.0),
        heartbeat_timeout: source.heartbeat_timeout.map(|timeout| timeout.0),
        will_delay: source.will.as_ref().map(|will| will.delay.0).unwrap_or_default(),
    }
}
