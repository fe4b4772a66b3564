//! Zones: convex sets of clock values, as difference-bound matrices.
//!
//! See Bengtsson and Yi, *Timed Automata: Semantics, Algorithms and Tools* (2004).

mod abstraction;
mod backward;
mod bound;
mod matrix;
#[cfg(test)]
mod tests;

pub(crate) use abstraction::Lu;
pub(crate) use bound::Bound;
pub(crate) use matrix::{Constraint, Origin, Zone};
