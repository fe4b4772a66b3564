//! codiag finds the faults in a plant that no sensor reports.

mod budget;
mod cli;
#[cfg(feature = "daemon")]
mod daemon;
mod error;
mod id;
mod ingest;
mod intern;
mod model;
mod monitor;
#[cfg(feature = "daemon")]
mod order;
mod parallel;
mod report;
mod semantics;
mod simulate;
mod source;
mod synth;
#[cfg(test)]
mod testing;
mod time;
mod verify;
mod zone;

#[doc(hidden)]
pub use cli::main;
