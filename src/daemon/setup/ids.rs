//! Positions in a setup.

use crate::id::ids;

ids! {
    /// A position among the config's sources.
    SourceId,
    ModelId,
    PlantTypeId,
}
