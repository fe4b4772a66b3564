//! Lifts a run of a slice to a run of the whole plant, on the fly and with no graph of the whole.
//!
//! A slice's delay is only an upper bound, and a run that stays ambiguous in a slice proves nothing: a component that
//! was left out may block it, or stop time. So the whole plant is steered along that run, and a fault-free twin is
//! found for each site. Where that fails, it names the components that were in the way, and the slice grows by them.

mod islands;
mod lifter;
mod planner;
mod routes;
mod script;
mod twins;

pub(super) use lifter::Lifter;
