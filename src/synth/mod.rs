//! Diagnosers that are built ahead of time, and their files.

mod design;
mod dfa;
pub(crate) mod dta;
mod file;
mod folder;
mod tables;

pub(crate) use design::{Design, Obstacle};
pub(crate) use dfa::{Dfa, DfaState};
pub(crate) use file::DiagnoserFile;
pub(crate) use folder::{file_stem, read_files};

use crate::model::Plant;
use crate::semantics::Explored;

/// One site's diagnoser of one part, ready to be stored or run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Blueprint {
    Dfa(Dfa),
    /// The DFA is too large to build whole.
    LazyDfa,
    Estimator,
    Dta(dta::Dta),
}

impl Blueprint {
    /// A DFA keeps no estimate, so it can follow neither clocks, nor repairs, levels or stale first values.
    pub fn needs_estimator(whole: &Plant, Explored { slice, graph }: &Explored) -> bool {
        whole.is_timed()
            || whole.signals.tags.iter().any(|tag| tag.may_start_stale)
            || !graph.repairable.is_empty()
            || whole.signals.levels.iter().any(|level| slice.locate(level.holder).is_some())
    }
}
