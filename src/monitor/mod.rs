//! One site's diagnoser at work: records and time in, notices and the next deadline out.
//!
//! Nothing here does I/O or reads a clock, so a recording reproduces any live alarm.

mod dating;
mod deployed;
mod diagnoser;
mod dta;
mod estimate;
mod history;
mod lazy;
mod memo;
mod notice;
mod projection;
mod site;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use deployed::Deployment;
pub(crate) use diagnoser::Diagnoser;
pub use notice::{Cause, Expectation, Explanation, FaultWindow, Notice, NoticeKind, Observation, Sighting};
pub(crate) use site::{Seen, SiteMonitor, SiteSnapshot};
