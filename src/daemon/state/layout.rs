//! Which config the stored state was written under, and what it means under the present one.

use serde::{Deserialize, Serialize};

use super::journal::Journaled;
use crate::daemon::Setup;
use crate::daemon::setup::{PlantType, SourceId};
use crate::digest::digest_of;
use crate::id::Id;

/// A change to one type of plant leaves the state of the others as good as it was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    /// That of the only type of plant, or else a digest of `sources`.
    signature: String,
    /// With several types, the signature of each source's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sources: Vec<String>,
}

impl Layout {
    pub fn of(setup: &Setup) -> Self {
        if let [only] = &*setup.plant_types {
            return Self { signature: only.signature.clone(), sources: Vec::new() };
        }
        let sources: Vec<_> = setup.sources.ids().map(|source| setup.fed_by(source).signature.clone()).collect();
        Self { signature: digest_of(&sources), sources }
    }

    pub fn has(&self, plant_type: &PlantType) -> bool {
        self.signature == plant_type.signature || self.sources.contains(&plant_type.signature)
    }

    /// The source of `setup` that stands for a stored one, unless its type has changed.
    fn source_in(&self, setup: &Setup, stored: SourceId) -> Option<SourceId> {
        let (signature, position) = match self.sources.get(stored.index()) {
            Some(signature) => (signature, self.sources[..stored.index()].iter().filter(|it| *it == signature).count()),
            None => (&self.signature, stored.index()),
        };
        setup.plant_types.iter().find(|it| it.signature == *signature)?.sources.get(position).copied()
    }

    /// An item of the journal in the terms of `setup`, if it still means anything.
    pub fn translate(&self, setup: &Setup, mut item: Journaled) -> Option<Journaled> {
        let source = match &mut item {
            Journaled::Message(received) => Some(&mut received.source),
            Journaled::Report(report) => report.source.as_mut(),
        };
        if let Some(source) = source {
            *source = self.source_in(setup, *source)?;
        }
        Some(item)
    }
}
