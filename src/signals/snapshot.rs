//! A pipeline as the daemon stores it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::pipeline::Pipeline;
use super::tags::{StoredTag, Tags};
use super::unheard::{EVENTS_OF_GRACE, StoredUnheard};
use crate::model::TagValue;
use crate::monitor::{Diagnoser, SiteMonitor, SiteSnapshot};

/// A [`Pipeline`] as it is stored, but for its bad tags.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PipelineSnapshot {
    monitor: SiteSnapshot,
    tags: Vec<StoredTag>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    is_armed: Vec<Option<bool>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unheard: Option<StoredUnheard>,
}

/// The bad tags of a [`Pipeline`] as they are stored.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct QualitySnapshot(Vec<(String, Quality)>);

/// Only `Bad` is written. State version 1 may hold the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Quality {
    Bad,
    Unknown,
    Good(TagValue),
}

impl Pipeline {
    pub fn snapshot(&self) -> (PipelineSnapshot, QualitySnapshot) {
        let bad = self.bad.iter().map(|&tag| (self.signals().tags[tag].name.clone(), Quality::Bad)).collect();
        (
            PipelineSnapshot {
                monitor: self.monitor.snapshot(),
                tags: self.tags.store(self.signals()),
                is_armed: self.tags.is_armed.clone(),
                unheard: self.unheard.store(self.signals()),
            },
            QualitySnapshot(bad),
        )
    }

    /// The stored pipeline, unless its beliefs mean nothing to `diagnoser`. It must be of the same model.
    pub fn restore(diagnoser: &Arc<Diagnoser>, stored: PipelineSnapshot, quality: QualitySnapshot) -> Option<Self> {
        let mut pipeline =
            Self::around(SiteMonitor::restore(diagnoser, stored.monitor)?, stored.tags, stored.unheard, quality);
        if stored.is_armed.len() == pipeline.tags.is_armed.len() {
            pipeline.tags.is_armed = stored.is_armed;
        }
        Some(pipeline)
    }

    /// A pipeline with the stored alarms and bad tags, that goes on from anywhere.
    pub fn salvage(diagnoser: &Arc<Diagnoser>, stored: PipelineSnapshot, quality: QualitySnapshot) -> Self {
        let mut pipeline =
            Self::around(SiteMonitor::salvage(diagnoser.clone(), stored.monitor), stored.tags, stored.unheard, quality);
        pipeline.lose_tags();
        pipeline
    }

    /// Tags are matched by name, so a changed model keeps those that it still reads.
    fn around(
        monitor: SiteMonitor,
        tags: Vec<StoredTag>,
        unheard: Option<StoredUnheard>,
        QualitySnapshot(qualities): QualitySnapshot,
    ) -> Self {
        let plant = monitor.diagnoser().plant().clone();
        let ids: rustc_hash::FxHashMap<_, _> = plant.signals.tags.entries().map(|(id, tag)| (&tag.name, id)).collect();
        let unheard = unheard.unwrap_or(StoredUnheard { tags: Vec::new(), hears_tags: true, grace: EVENTS_OF_GRACE });
        let mut heard: rustc_hash::FxHashSet<_> = tags.iter().filter_map(|tag| ids.get(&tag.name).copied()).collect();
        heard.retain(|&tag| !unheard.tags.contains(&plant.signals.tags[tag].name));
        let mut pipeline = Self::of(monitor, Tags::restore(&plant.signals, |name| ids.get(name).copied(), tags));
        pipeline.unheard.tags.retain(|tag| !heard.contains(tag));
        pipeline.unheard.hears_tags = unheard.hears_tags && !(heard.is_empty() && unheard.tags.is_empty());
        pipeline.unheard.grace = if pipeline.unheard.tags.is_empty() { 0 } else { unheard.grace };
        for (tag, quality) in qualities.into_iter().filter_map(|(name, quality)| Some((*ids.get(&name)?, quality))) {
            match quality {
                Quality::Bad if pipeline.needs(tag) => pipeline.bad.push(tag),
                Quality::Good(value) => drop(pipeline.tags.set(&plant.signals, tag, value)),
                Quality::Bad | Quality::Unknown => {}
            }
        }
        pipeline.bad.sort_unstable();
        pipeline.hide_events();
        pipeline.update_modes();
        pipeline
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::records::testing::{Bench, message, plant};
    use crate::time::Duration;

    #[test]
    fn blindness_and_good_values_survive_a_restart() {
        let (mut bench, mut notices) = (Bench::new(plant("")), Vec::new());
        let diagnoser =
            crate::testing::diagnosers(&crate::testing::slicer_of(bench.plant.clone()), Duration::ZERO).remove(0);
        let mut pipeline = Pipeline::new(diagnoser.clone());
        for (payload, blind) in [
            (r#"{"ts": 0, "Cmd": 0, "Pos": 0, "Temp": null}"#, false),
            (r#"{"ts": 10, "Pos": null}"#, true),
            (r#"{"ts": 20, "Pos": 0}"#, false),
            (r#"{"ts": 30, "Cmd": 1}"#, false),
            (r#"{"ts": 9000, "Temp": 0}"#, false),
        ] {
            for reading in bench.decoder.decode(message("t", payload.as_bytes())).unwrap().readings {
                let ts = reading.record.stamp.unwrap().instant;
                pipeline.feed(ts, &reading.record.body, reading.bad, reading.after_gap(), &mut notices);
            }
            let (stored, quality) =
                serde_json::from_str(&serde_json::to_string(&pipeline.snapshot()).unwrap()).unwrap();
            pipeline = Pipeline::restore(&diagnoser, stored, quality).unwrap();
            assert_eq!(pipeline.is_blind(), blind, "{payload}");
        }
        assert_eq!(notices.iter().map(|notice| notice.fault.as_deref()).collect::<Vec<_>>(), [Some("stuck")]);
    }
}
