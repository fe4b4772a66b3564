//! Which variables were taken as constants, and which may be set.

use std::collections::{BTreeMap, BTreeSet};

use super::scope::{Reference, Space};
use crate::model::{Store, Term};
use crate::source::Span;

/// Variables are known here by their positions in the plant.
#[derive(Default)]
pub(super) struct Fixed {
    /// Those taken as constants: where that was, and what the model does there if they are not.
    pub assumed: BTreeMap<usize, (Span, &'static str)>,
    /// The starts and ends of the ranges that some update may set.
    pub written: BTreeSet<(usize, usize)>,
}

impl Fixed {
    pub fn note_write(&mut self, target: &Reference) {
        if let Space::Integers(Store::State) = target.space {
            self.written.insert(match target.offset {
                Term::Constant(first) => (first as usize, first as usize + target.shape.size()),
                _ => (target.within.start, target.within.end),
            });
        }
    }
}
