//! One site's diagnoser at work: records and time in, notices and the next deadline out.
//!
//! Nothing here does I/O or reads a clock, so a recording reproduces any live alarm.

mod alarms;
mod belief;
mod dating;
mod deployed;
mod diagnoser;
mod dta;
mod engine;
mod estimate;
mod history;
mod lazy;
mod memo;
mod notice;
#[cfg(test)]
mod parts_tests;
mod projection;
mod site;
mod snapshot;
#[cfg(test)]
mod tests;
mod timers;
mod tracker;

pub(crate) use deployed::Deployment;
pub(crate) use diagnoser::Diagnoser;
pub use notice::{Cause, Expectation, Explanation, FaultWindow, Notice, NoticeKind, Observation, Sighting};
pub(crate) use site::{Missing, Seen, SiteMonitor};
pub(crate) use snapshot::SiteSnapshot;
