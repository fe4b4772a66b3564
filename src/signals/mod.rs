//! From tag values to events, and to blindness while a tag is bad. Nothing here reads a clock.

mod pipeline;
mod snapshot;
mod tags;
#[cfg(test)]
mod tests;
mod unheard;

pub(crate) use pipeline::Pipeline;
pub(crate) use snapshot::{PipelineSnapshot, QualitySnapshot};
pub(crate) use tags::Tags;
