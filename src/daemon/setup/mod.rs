//! All that follows from the config and the models, and stays fixed until a reload.

mod feed;
mod ids;
mod model;
mod plant_type;

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;

pub(super) use feed::Feed;
pub(super) use ids::{ModelId, PlantTypeId, SourceId};
pub(crate) use model::Model;
pub(super) use plant_type::PlantType;

use super::config::{Config, ModelFiles, OwnTopics, SourceSection};
use super::mqtt::Options;
use super::startup_check::StartupCheck;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::load;
use crate::model::Plant;
use crate::monitor::Deployment;
use crate::order::Names;
use crate::records::Vocabulary;
use crate::source::Source;

pub(crate) struct Setup {
    pub config: Config,
    /// In the order of their first sources. Their names differ.
    pub models: IdVec<ModelId, Model>,
    pub mqtt: Options,
    pub topics: OwnTopics,
    pub(super) sources: IdVec<SourceId, Feed>,
    pub(super) plant_types: IdVec<PlantTypeId, PlantType>,
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self> {
        let (config, file) = Config::read(path)?;
        Self::new(config, &file, None)
    }

    /// `file` is the text of `config`. A `default` plant takes the place of the `model` at its top.
    pub fn new(config: Config, file: &Source, default: Option<Arc<Plant>>) -> Result<Self> {
        let (deployments, source_models) = read_models(&config, file, default)?;
        let plants: Vec<_> = source_models.iter().map(|&model| &*deployments[model.index()].plant).collect();
        config.check_sites(&plants, file)?;
        let topics = config.own_topics();
        let mqtt = Options {
            session: Some(config.mqtt.session_expiry.0.to_std()),
            will: Some((topics.status.clone(), OwnTopics::status_payload(false))),
            ..config.mqtt.options(config.client_id())?
        };
        let words = |it: &Deployment| (Arc::new(Names::new(&it.plant)), Arc::new(Vocabulary::new(it.plant.clone())));
        let words: IdVec<ModelId, _> = deployments.iter().map(words).collect();
        let (mut types, mut sources) = (IndexMap::<_, PlantType>::new(), IdVec::default());
        for (source, model) in config.sources().iter().zip(source_models) {
            let entry = types.entry((model, source.only_plant()));
            let id = PlantTypeId::new(entry.index());
            let fed = &mut entry.or_insert_with(|| PlantType::new(model, source.only_plant())).sources;
            fed.push(sources.push(Feed::new(source, (id, fed.len()), words[model].clone(), file)?));
        }
        let mut plant_types: IdVec<_, _> = types.into_values().collect();
        // This can take long, so it comes after the checks that do not need it.
        let models: IdVec<_, _> = deployments.into_iter().map(|it| Model::build(it, &config)).collect::<Result<_>>()?;
        for plant_type in plant_types.iter_mut() {
            plant_type.lay_out(&models[plant_type.model], &mut sources, &config, file)?;
        }
        Ok(Self { config, models, mqtt, topics, sources, plant_types })
    }

    /// Checks each model within the config's time limit. Gives the reason if the config then forbids running them.
    pub fn run_startup_check(&mut self) -> Option<Error> {
        let is_among_others = self.has_several_models();
        for model in self.models.iter_mut() {
            model.startup_check = StartupCheck::of(&model.diagnosers[0], is_among_others, &self.config);
        }
        self.models.iter().find_map(|model| model.startup_check.failure()).filter(|_| self.config.check.required)
    }

    pub fn log_startup_check(&self) {
        self.models.iter().for_each(|model| model.startup_check.log());
    }

    pub(super) fn has_several_models(&self) -> bool {
        self.models.len() > 1
    }

    pub(super) fn model_of(&self, plant_type: PlantTypeId) -> &Plant {
        &self.models[self.plant_types[plant_type].model].plant
    }

    /// The type of the plants that this source feeds.
    pub(super) fn fed_by(&self, source: SourceId) -> &PlantType {
        &self.plant_types[self.sources[source].plant_type]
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
}

/// Each model once, and the one of each source.
fn read_models(config: &Config, file: &Source, default: Option<Arc<Plant>>) -> Result<(Vec<Deployment>, Vec<ModelId>)> {
    let (mut read, mut source_models) = (IndexMap::<ModelFiles, Deployment>::new(), Vec::new());
    for source in config.sources() {
        let (files, span) = (config.model_files(source), source.model_span());
        if !read.contains_key(&files) {
            let plant = default.clone().filter(|_| span.is_none());
            if plant.is_none() && files.model.is_none() && files.diagnosers.is_none() {
                return Err(match config.sources().iter().any(|other| other.model_span().is_some()) {
                    true => file
                        .error(source.topic.span(), "this source has no model")
                        .help("give it `model` or `diagnosers`, or put a default at the top of the config"),
                    false => file.error(0..0, "missing key `model`").help("or name `diagnosers` instead"),
                });
            }
            let placed = |error: Error| span.clone().into_iter().fold(error, |error, span| error.at(file.place(span)));
            let load = || files.model.as_deref().map(|path| load::from_path(path).map(Arc::new));
            let plant = plant.map(Ok).or_else(load).transpose().map_err(placed)?;
            let deployment = Deployment::read(files.diagnosers.as_deref(), plant).map_err(placed)?;
            let name = &deployment.plant.name;
            if read.values().any(|other| other.plant.name == *name) {
                let error = format!("this source's model is named `{name}`, and so is that of an earlier one");
                let error = file.error(span.unwrap_or(source.topic.span()), error);
                return Err(error.help("give each model a `name` of its own, or both sources the same files"));
            }
            read.insert(files.clone(), deployment);
        }
        source_models.extend(read.get_index_of(&files).map(ModelId::new));
    }
    Ok((read.into_values().collect(), source_models))
}
