//! From recordings to a model. The survey behind `codiag init` is its first step.

mod device;
mod discover;
mod draft;
mod edit;
mod findings;
mod guess;
mod logs;
mod margin;
mod measure;
mod model;
mod names;
mod recordings;
mod shape;
mod survey;
mod tag_survey;
#[cfg(test)]
mod tests;
mod trace;
mod trial;
mod update;
mod write;

pub(crate) use device::Bound;
pub(crate) use findings::{Findings, Oddity, Reason, Watched};
pub(crate) use logs::Logs;
pub(crate) use margin::Evidence;
pub(crate) use model::{Choices, learn};
pub(crate) use survey::{Survey, survey};
pub(crate) use update::{Update, update};
pub(crate) use write::{rough, seen};
