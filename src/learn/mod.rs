//! From recordings to a model. The survey behind `codiag init` is its first step.

mod draft;
mod guess;
mod survey;
#[cfg(test)]
mod tests;

pub(crate) use survey::{Survey, survey};
