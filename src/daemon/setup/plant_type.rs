//! The plants that have the same model and the same sources.

use std::sync::Arc;

use indexmap::IndexMap;

use super::feed::Feed;
use super::ids::{ModelId, SourceId};
use super::model::Model;
use crate::daemon::config::{Config, SourceSection};
use crate::digest::digest_of;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::model::DEFAULT_PLANT;
use crate::monitor::Diagnoser;
use crate::order::{Rules, StreamRules};
use crate::source::Source;

pub(in crate::daemon) struct PlantType {
    pub model: ModelId,
    /// The name of its one plant, unless its topics have `{plant}`.
    pub only_plant: Option<String>,
    pub sources: Vec<SourceId>,
    /// Each of its plants has one partition for each.
    pub partitions: Vec<Rules>,
    /// Equal for two types only if stored records and estimates mean the same to both. Other types have no part in it.
    pub signature: String,
}

impl PlantType {
    pub(super) fn new(model: ModelId, only_plant: Option<&str>) -> Self {
        let (sources, partitions, signature) = Default::default();
        Self { model, only_plant: only_plant.map(String::from), sources, partitions, signature }
    }

    /// Sites that have the same sources share a partition, and so the work of putting records in order.
    pub(super) fn lay_out(
        &mut self,
        model: &Model,
        feeds: &mut IdVec<SourceId, Feed>,
        config: &Config,
        file: &Source,
    ) -> Result<()> {
        let section = |id: SourceId| &config.sources()[id.index()];
        let mut groups = IndexMap::<Vec<SourceId>, Vec<Arc<Diagnoser>>>::new();
        for diagnoser in &model.diagnosers {
            let site = &diagnoser.site().name;
            let feeds =
                |source: &SourceSection| source.sites.is_empty() || source.sites.iter().any(|it| it.get_ref() == site);
            let sources: Vec<_> = self.sources.iter().copied().filter(|&id| feeds(section(id))).collect();
            if sources.is_empty() {
                let error =
                    file.error(section(self.sources[0]).topic.span(), format!("no source feeds the site `{site}`"));
                return Err(error.help("add it to a source's `sites`, or leave it out of the daemon's `sites`"));
            }
            groups.entry(sources).or_default().push(diagnoser.clone());
        }
        let (time, mut layout) = (&config.time, Vec::new());
        for (sources, diagnosers) in groups {
            let mut streams = IdVec::default();
            for &id in &sources {
                feeds[id].streams.push((self.partitions.len(), streams.push(stream_rules(section(id)))));
            }
            let sites: Vec<_> = diagnosers.iter().map(|diagnoser| diagnoser.site().name.clone()).collect();
            let counts = |&id: &SourceId| {
                let StreamRules { modulus, heartbeat_timeout, .. } = stream_rules(section(id));
                (feeds[id].position, section(id).topic.get_ref().to_string(), modulus, heartbeat_timeout.is_some())
            };
            layout.push((sites, sources.iter().map(counts).collect::<Vec<_>>()));
            self.partitions.push(Rules {
                diagnosers,
                streams,
                names: feeds[sources[0]].names.clone(),
                progress: time.progress,
                lateness: time.lateness.0,
                queue: config.limits.queue.get(),
            });
        }
        let readings: Vec<_> = self.sources.iter().map(|&id| feeds[id].reading()).collect();
        self.signature = digest_of(&(model.plant.fingerprint(), time.progress, time.jitter.0, layout, readings));
        if let Some(name) = self.only_plant.as_ref().filter(|name| *name != DEFAULT_PLANT) {
            self.signature = digest_of(&(&self.signature, name));
        }
        Ok(())
    }

    /// Each site's name, with the position of its partition and its own in that partition.
    pub fn sites(&self) -> impl Iterator<Item = (&str, usize, usize)> {
        self.partitions.iter().enumerate().flat_map(|(partition, rules)| {
            rules.diagnosers.iter().enumerate().map(move |(site, it)| (it.site().name.as_str(), partition, site))
        })
    }
}

fn stream_rules(source: &SourceSection) -> StreamRules {
    StreamRules {
        modulus: source.seq_modulus.map(|modulus| modulus.0),
        heartbeat_timeout: source.heartbeat_timeout.map(|timeout| timeout.0),
        will_delay: source.will.as_ref().map(|will| will.delay.0).unwrap_or_default(),
    }
}
