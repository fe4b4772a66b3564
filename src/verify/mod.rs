//! Verdicts, delays and witnesses: sections 3 and 4 of F. Cassez, *The Complexity of Codiagnosability for Discrete
//! Event and Timed Systems* (arXiv 1004.2550), which this crate calls "the paper".

mod advise;
mod check;
mod finite;
mod refine;
mod run;
mod scc;
mod slice;
#[cfg(test)]
mod tests;
mod timed;
mod verdict;
mod warnings;

pub(crate) use advise::{Advice, Sensor, advise};
pub(crate) use check::{Answer, FaultAnswer, Question};
pub(crate) use run::{Ending, Move, Run, Witness};
pub(crate) use timed::{Promptness, Watcher, could_notice, notices_within, promptness};
pub use verdict::Delay;
pub(crate) use verdict::{Promise, Verdict};
pub(crate) use warnings::{Warning, WarningKind, warnings};
