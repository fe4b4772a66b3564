//! One site's diagnoser at work: records and time in, notices and the next deadline out.
//!
//! Apart from reading diagnoser files, nothing here does I/O or reads a clock, so a recording reproduces any live alarm.

mod alarms;
mod belief;
mod conclude;
mod dating;
mod deployed;
mod diagnoser;
mod dta;
mod engine;
mod estimate;
mod history;
mod lazy;
mod levels;
mod memo;
mod modes;
mod notice;
#[cfg(test)]
mod parts_tests;
mod projection;
mod recovery;
#[cfg(test)]
mod recovery_tests;
mod site;
mod snapshot;
mod status;
#[cfg(test)]
mod tests;
mod timers;
mod tracker;

pub(crate) use alarms::telling;
#[cfg(feature = "daemon")]
pub(crate) use alarms::telling_by;
pub(crate) use deployed::Deployment;
pub(crate) use diagnoser::Diagnoser;
pub use notice::{Cause, Expectation, Explanation, FaultWindow, Notice, NoticeKind, Observation, Sighting};
pub(crate) use site::{Missing, Seen, SiteMonitor};
pub(crate) use snapshot::SiteSnapshot;
