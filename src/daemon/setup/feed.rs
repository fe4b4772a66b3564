//! How one source is read.

use std::sync::Arc;

use super::ids::PlantTypeId;
use crate::daemon::config::SourceSection;
use crate::error::{Place, Result};
use crate::model::{Input, Plant, Preset};
use crate::order::{Decoder, DecoderSnapshot, Names, StreamId};
use crate::records::Vocabulary;
use crate::source::Source;

/// How a source is read, and where its records go.
pub(in crate::daemon) struct Feed {
    pub input: Arc<Input>,
    pub names: Arc<Names>,
    vocabulary: Arc<Vocabulary>,
    pub plant_type: PlantTypeId,
    /// Its position among the sources of that type.
    pub position: usize,
    /// Positions among the partitions of that type, each with the source's stream there.
    pub streams: Vec<(usize, StreamId)>,
    /// That of its topic in the config.
    pub place: Place,
}

impl Feed {
    pub(super) fn new(
        source: &SourceSection,
        (plant_type, position): (PlantTypeId, usize),
        (names, vocabulary): (Arc<Names>, Arc<Vocabulary>),
        file: &Source,
    ) -> Result<Self> {
        let input = source.input.as_ref().unwrap_or(&vocabulary.plant.input);
        if let Some(rebirth) =
            source.rebirth.as_ref().filter(|it| *it.get_ref() && input.preset != Some(Preset::Sparkplug))
        {
            let error = file.error(rebirth.span(), "only a Sparkplug source can be asked for a rebirth");
            return Err(error.help("add `input = { preset = \"sparkplug\" }` to the source"));
        }
        let (input, place) = (input.clone().into(), file.place(source.topic.span()));
        Ok(Self { input, names, vocabulary, plant_type, position, streams: Vec::new(), place })
    }

    pub fn plant(&self) -> &Plant {
        &self.vocabulary.plant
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
    pub(super) fn reading(&self) -> impl serde::Serialize {
        let Input { good, topic, preset, time_zone, date_order, records, .. } = &*self.input;
        let zone =
            time_zone.as_ref().map(|zone| (zone.0.iana_name(), zone.0.to_fixed_offset().ok().map(|it| it.seconds())));
        let mut choices =
            format!("{preset:?} {date_order:?} {}", self.input.stamp_unit(self.vocabulary.plant.time_unit));
        choices.extend(self.input.jq.iter().flat_map(|filter| [" ", &filter.text]));
        (self.input.names().collect::<Vec<_>>(), records, good, topic.as_ref().map(ToString::to_string), zone, choices)
    }
}
