//! From bytes to records: payloads, logs, stamps and quality. Nothing here knows a monitor or reads a clock.
//!
//! `log` and `payload` know the formats, and tell a [`Sink`] what they find, as text. A [`Decoder`] makes readings of
//! that.

mod bytes;
mod collector;
mod date;
mod decoder;
mod last_values;
mod log;
mod near_miss;
mod payload;
mod record;
mod sequence;
mod sink;
mod stamp;
mod stamp_text;
mod stamper;
#[cfg(test)]
pub(crate) mod testing;
mod vocabulary;

pub(crate) use date::Dates;
pub(crate) use decoder::{Decoded, Decoder, DecoderSnapshot};
pub(crate) use log::{Captured, Header, Log, LogFormat, LogOptions, is_capture, sample};
pub(crate) use payload::{
    Json, MAX_BYTES, MAX_DEPTH, Message, Payloads, RESHAPED, Rebirth, SPARKPLUG_NAMESPACE, is_about_a_node,
    likely_preset,
};
pub(crate) use record::{Body, Reading, Record};
pub(crate) use sequence::{Arrival, MOST_STREAMS, Numbering, Role, SenderId, SequenceCheck, Stream};
pub(crate) use sink::{Says, Sink, TagName, Value, When};
pub(crate) use stamp::{Spelling, Stamp};
pub(crate) use stamp_text::unix_unit;
pub(crate) use vocabulary::Vocabulary;
