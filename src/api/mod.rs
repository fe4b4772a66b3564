//! The library's public face. All else is private, and free to change.

mod model;
mod monitor;

pub use model::{Event, FaultVerdict, Model, Outcome};
pub use monitor::Monitor;
