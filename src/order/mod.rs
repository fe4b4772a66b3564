//! From messages as they arrive to the stream as it happened: order, duplicates, gaps, the progress of time, repair.
//!
//! A [`Lane`] keeps the recent records of each source in their true order, as far as that is known. One cursor feeds
//! them to the sites as soon as nothing can come before them. A second cursor trails behind, and when the past turns
//! out otherwise the first starts again from there. Nothing here does I/O or reads a clock.

mod attendance;
mod cursor;
mod entry;
mod intake;
mod lane;
mod ledger;
mod numbering;
mod outcome;
mod pace;
mod recent;
mod report;
mod rules;
mod stored;
mod stream;
#[cfg(test)]
mod tests;

pub(crate) use attendance::{Attendance, Attended, ProbeId};
pub(crate) use lane::{Blindness, Lane};
pub(crate) use ledger::{Said, Word};
pub(crate) use outcome::{Outcome, Tally};
pub(crate) use report::{Fact, PacketId, Receipt, Report, What};
pub(crate) use rules::{Names, Progress, Rules, StreamId, StreamRules};
pub(crate) use stored::StoredLane;
