//! From tag values to events, and to blindness while a tag is bad. Nothing here reads a clock.

mod pipeline;
mod tags;
#[cfg(test)]
mod tests;
mod unheard;

pub(crate) use pipeline::{Pipeline, PipelineSnapshot, QualitySnapshot};
pub(crate) use tags::Tags;
