//! Our own model files.

pub(super) mod component;
pub(super) mod file;
pub(super) mod lower;
mod signal;
pub(super) mod syntax;
