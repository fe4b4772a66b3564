//! From bytes to what the monitors see: decoding, signals and order. Nothing here reads a clock.
//!
//! `log` and `payload` know the formats, and tell a `Sink` what they find, as text. A [`Decoder`] makes readings of
//! that, and a [`Sight`] takes them to one site's [`Watch`].

mod bytes;
mod collector;
mod date;
mod decoder;
mod likeness;
mod log;
mod memory;
mod payload;
mod record;
mod replay;
mod sequence;
mod sight;
mod sink;
mod stamp;
mod stamper;
mod survey;
mod tags;
#[cfg(test)]
mod testing;
mod watch;

pub(crate) use decoder::{Decoded, Decoder, DecoderSnapshot};
pub(crate) use log::LogFormat;
pub(crate) use payload::{MAX_BYTES, MAX_DEPTH, Message, Rebirth, SPARKPLUG_NAMESPACE, check_nesting};
pub(crate) use record::{Body, Reading, Record, Vocabulary};
pub(crate) use replay::{Progress, ReplayOptions, Summary, replay};
pub(crate) use sequence::{SenderId, Stream};
pub(crate) use sight::{Sight, SightSnapshot};
pub(crate) use stamp::{Spelling, Stamp};
pub(crate) use survey::{Survey, survey};
pub(crate) use watch::{Watch, WatchSnapshot};
