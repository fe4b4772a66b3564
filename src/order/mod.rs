//! From messages as they arrive to the stream as it happened: order, duplicates, gaps, the progress of time, repair.
//!
//! A [`Partition`] keeps the recent records of each source in their true order, as far as that is known. One cursor
//! feeds them to the sites as soon as nothing can come before them. A second cursor trails behind, and when the past
//! turns out otherwise the first starts again from there. Nothing here reads a clock, and only `playback` does I/O.

mod connected_clock;
mod cursor;
mod entry;
mod gaps;
mod insert;
mod notice_log;
mod outcome;
mod partition;
mod playback;
mod recent;
mod reorder;
mod report;
mod rules;
mod sequence;
mod stored;
mod stream;
#[cfg(test)]
mod tests;
mod trouble;
mod watermark;

pub(crate) use connected_clock::{ConnectedClock, ConnectedTime, ProbeId};
pub(crate) use notice_log::{Emitted, Update};
pub(crate) use outcome::{Counters, Outcome};
pub(crate) use partition::{Blindness, Partition};
pub(crate) use playback::{Listener, Order, Playback, Played, Tally, in_some_order};
pub(crate) use report::{Fact, PacketId, Receipt, Report, What};
pub(crate) use rules::{Names, Progress, Rules, StreamId, StreamRules};
pub(crate) use sequence::{Decoder, DecoderSnapshot};
pub(crate) use stored::StoredPartition;
pub(crate) use trouble::TroubleKind;
