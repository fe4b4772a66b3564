//! Diagnosers that are built ahead of time.

mod dfa;

pub(crate) use dfa::{Dfa, DfaState};
