//! What is written down of all that comes, a batch at a time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::daemon::decode::Delivery;
use crate::daemon::setup::SourceId;
use crate::order::{ConnectedTime, Receipt, Report};

pub(crate) type PlantName = Arc<str>;

/// A position in the journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct BatchId(pub u64);

/// What the journal holds.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Journaled {
    Message(Received),
    Report(Item),
}

/// A source's message, and whom it is about.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Received {
    pub plant: PlantName,
    pub source: SourceId,
    pub delivery: Delivery,
    pub receipt: Receipt,
}

/// A report that no source's message holds, and whom it is about.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Item {
    /// `None` for every copy of the plant.
    pub plant: Option<PlantName>,
    /// `None` for every source.
    pub source: Option<SourceId>,
    pub report: Report,
    pub receipt: Receipt,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Batch<I> {
    pub proved: ConnectedTime,
    pub items: I,
}
