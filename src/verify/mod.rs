//! Verdicts, delays and witnesses: sections 3 and 4 of F. Cassez, *The Complexity of Codiagnosability for Discrete
//! Event and Timed Systems* (arXiv 1004.2550), which this crate calls "the paper".

mod advise;
mod bracket;
mod ceiling;
mod check;
mod checker;
mod division;
mod findings;
mod finite;
mod jitter;
mod lift;
mod onset;
#[cfg(test)]
mod premise_tests;
mod refine;
mod run;
mod scc;
mod seeds;
#[cfg(test)]
mod slice_tests;
mod slice_warnings;
#[cfg(test)]
mod tests;
mod timed;
mod verdict;
mod warnings;
mod witness;

pub(crate) use advise::{Advice, Sensor, advise};
pub(crate) use check::{Answer, FaultAnswer, Question};
pub(crate) use checker::{Checker, Effort, Premises};
pub(crate) use division::divide;
pub(crate) use onset::Onset;
pub(crate) use run::{Ending, Move, Run};
pub(crate) use timed::{Promptness, Watcher, could_notice, notices_within, promptness};
pub use verdict::Delay;
pub(crate) use verdict::{Promise, Verdict};
pub(crate) use warnings::{Warning, WarningKind};
pub(crate) use witness::Witness;
