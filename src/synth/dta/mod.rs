//! Diagnosers that are deterministic timed automata with bounded resources (section 6 of the paper).
//!
//! Unlike the paper's, these can announce a fault in silence: the verdict depends on the location and on the region
//! of the clocks. A fault is announced as soon as no state free of it is left.

mod arena;
mod automaton;
mod certify;
mod extract;
mod game;
mod joint;
mod knowledge;
mod region;
mod resources;
mod search;
#[cfg(test)]
mod tests;

pub(crate) use automaton::{Deadline, Dta, DtaEdge, DtaLocation, DtaLocationId, Resets};
pub(crate) use joint::Team;
pub(crate) use knowledge::Duty;
pub(crate) use resources::{Allowance, Granularity, Resources};
pub(crate) use search::{duties, synthesize};
