//! codiag finds the faults in a plant that no sensor reports. Load a [`Model`], [check](Model::check) that every fault
//! will be noticed, and feed a [`Monitor`].
//!
//! ```
//! use codiag::{Duration, Instant, Model, Outcome};
//!
//! let model = Model::parse(r#"
//!     time_unit = "ms"
//!     faults.stuck = ["sticks"]
//!     sites.plc.observes = ["open_cmd", "opened"]
//!
//!     [components.valve]
//!     clocks = ["x"]
//!     initial = "shut"
//!     invariants = { moving = "x <= 1.5s" }
//!     edges = [
//!       { from = "shut", event = "open_cmd", to = "moving", reset = ["x"] },
//!       { from = "moving", event = "opened", to = "shut", when = "x >= 200" },
//!       { from = "moving", event = "sticks", to = "stuck" },
//!     ]
//! "#)?;
//!
//! let verdicts = model.check("10s".parse()?)?;
//! assert!(matches!(verdicts[0].outcome, Outcome::Noticed(delay) if delay.bound == 1500));
//!
//! let at = |millis| Instant::from_nanos(0) + Duration::from_millis(millis);
//! let mut monitor = model.monitor("plc", Duration::ZERO)?;
//! monitor.start(at(0));
//! assert!(monitor.observe(at(100), model.event("open_cmd")?).is_empty());
//!
//! // Nothing more comes, so a timer set for the deadline goes off.
//! let deadline = monitor.deadline().expect("the valve has to open");
//! let alarm = &monitor.heartbeat(deadline)[0];
//! assert_eq!((alarm.fault.as_deref(), alarm.ts), (Some("stuck"), at(1600)));
//! # Ok::<(), codiag::Error>(())
//! ```
//!
//! With `default-features = false` the crate leaves out the daemon, and with it all networking.

#![warn(missing_docs)]
// The daemon alone uses some of the core, and the default build is the one that shows what is truly unused.
#![cfg_attr(not(feature = "demo"), allow(dead_code, unused_imports))]

mod api;
mod budget;
mod cli;
#[cfg(feature = "daemon")]
mod daemon;
mod digest;
mod error;
#[cfg(fuzzing)]
pub mod fuzzing;
mod id;
mod intern;
mod learn;
mod load;
mod model;
mod monitor;
mod nesting;
mod numbers;
mod order;
mod parallel;
mod records;
mod replay;
mod report;
mod semantics;
mod signals;
mod simulate;
mod source;
mod synth;
#[cfg(test)]
mod testing;
mod text;
mod time;
mod verify;
mod zone;

#[doc(hidden)]
pub use cli::main;
pub use {
    api::{Event, FaultVerdict, Model, Monitor, Outcome},
    error::{Error, ErrorKind},
    monitor::{Cause, Expectation, Explanation, FaultWindow, Notice, NoticeKind, Observation, Sighting},
    time::{Duration, Instant},
    verify::Delay,
};
