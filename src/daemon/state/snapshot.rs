//! A copy of a plant as it is stored, and the type that it belongs to when it is read.

use serde::{Deserialize, Serialize};

use super::counts::Counts;
use super::ended::EndedAlarms;
use super::journal::BatchId;
use crate::daemon::Setup;
use crate::daemon::setup::{PlantType, PlantTypeId};
use crate::order::{DecoderSnapshot, StoredPartition};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub before: BatchId,
    #[serde(rename = "lanes")]
    pub partitions: Vec<StoredPartition>,
    /// By the source's topic.
    pub decoders: Vec<(String, DecoderSnapshot)>,
    pub counts: Counts,
    #[serde(default, skip_serializing_if = "EndedAlarms::is_empty")]
    pub ended: EndedAlarms,
    /// The name of its model, unless the daemon had only one type of plant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
}

impl Snapshot {
    pub fn sites(&self) -> impl Iterator<Item = &str> {
        self.partitions.iter().flat_map(StoredPartition::sites)
    }

    /// Whether it has had a source with the topic of one that now feeds `plant_type`.
    pub fn shares_source(&self, plant_type: &PlantType, setup: &Setup) -> bool {
        let mut used = plant_type.sources.iter().filter(|&&id| !setup.sources[id].streams.is_empty());
        used.any(|&id| self.decoders.iter().any(|(topic, _)| setup.source(id).topic.get_ref().as_str() == topic))
    }

    /// The type that names this plant, or else has one of its sources, or else its model.
    pub fn plant_type(&self, name: &str, setup: &Setup) -> Option<PlantTypeId> {
        let find = |fits: &dyn Fn(&PlantType) -> bool| setup.plant_types.entries().find(|it| fits(it.1)).map(|it| it.0);
        let has_model = |it: &PlantType| match &self.model {
            Some(model) => it.only_plant.is_none() && setup.models[it.model].plant.name == *model,
            None => setup.plant_types.len() == 1 || it.sites().any(|(site, ..)| self.sites().any(|own| own == site)),
        };
        find(&|it| it.only_plant.as_deref() == Some(name))
            .or_else(|| find(&|it| self.shares_source(it, setup)))
            .or_else(|| find(&has_model))
    }
}
