//! The fault types that an edge or a step commits. A plant may have any number of types.

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use super::{FaultId, FaultSet};
use crate::id::Id;

/// Sorted, with no type twice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct FaultList(SmallVec<[FaultId; 2]>);

impl FaultList {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn has(&self, fault: FaultId) -> bool {
        self.0.contains(&fault)
    }

    pub fn iter(&self) -> impl Iterator<Item = FaultId> + Clone {
        self.0.iter().copied()
    }

    pub fn add(&mut self, more: &Self) {
        if !more.is_empty() {
            *self = self.iter().chain(more.iter()).collect();
        }
    }

    /// The same as bits, for a plant whose types fit a [`FaultSet`].
    pub fn to_set(&self) -> FaultSet {
        self.iter().map(FaultSet::only).collect()
    }
}

impl FromIterator<FaultId> for FaultList {
    fn from_iter<I: IntoIterator<Item = FaultId>>(faults: I) -> Self {
        let mut faults = SmallVec::from_iter(faults);
        faults.sort_unstable();
        faults.dedup();
        Self(faults)
    }
}

/// As bits wherever they fit, because stored fingerprints of plants were taken that way.
impl Serialize for FaultList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.iter().all(|fault| fault.index() < FaultSet::CAPACITY) {
            true => self.to_set().serialize(serializer),
            false => self.0.serialize(serializer),
        }
    }
}
