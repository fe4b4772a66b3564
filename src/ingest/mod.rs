//! From bytes to what the monitors see: decoding, signals and order. Nothing here reads a clock.

mod csv;
mod json;
mod log;
mod record;
mod sequence;
mod stamp;
mod tags;
mod watch;

pub(crate) use json::JsonDecoder;
pub(crate) use log::{Line, LogFormat, read_log};
pub(crate) use record::{Body, Record, Vocabulary};
pub(crate) use sequence::{Arrival, Sequence};
pub(crate) use stamp::{Spelling, Stamp};
pub(crate) use watch::{Watch, WatchSnapshot};
