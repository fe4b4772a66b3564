//! From tag values to events, and to blindness while a tag is bad. Nothing here reads a clock.

mod pipeline;
mod quality;
mod tags;

pub(crate) use pipeline::{Pipeline, PipelineSnapshot};
pub(crate) use quality::{TagQuality, TagQualitySnapshot};
pub(crate) use tags::Tags;
