//! Which variables were taken as constants, and which may be set.

use std::collections::{BTreeMap, BTreeSet};

use super::scope::{Reference, Space};
use crate::model::{Store, Term};
use crate::source::Span;

/// Variables are known here by their positions in the plant.
#[derive(Default)]
pub(super) struct Fixed {
    /// Those that a clock is set to, and where.
    pub assumed: BTreeMap<usize, Span>,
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

    /// For each of `count` variables, whether some update may set it.
    pub fn are_written(&self, count: usize) -> Vec<bool> {
        let (mut is_written, mut done) = (vec![false; count], 0);
        for &(from, to) in &self.written {
            is_written[from.max(done).min(to)..to].fill(true);
            done = done.max(to);
        }
        is_written
    }
}
