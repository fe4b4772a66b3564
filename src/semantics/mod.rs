//! What a plant can do. Everything that verifies, synthesizes, monitors or simulates shares this one definition.

mod clocks;
mod concrete;
mod cover;
mod exclusion;
mod explore;
mod graph;
mod loosen;
mod network;
mod sketch;
mod slice;
mod slicer;
mod subsets;
mod ties;

pub(crate) use clocks::ClockUse;
pub(crate) use concrete::{Concrete, Window};
pub(crate) use cover::{Cover, Piece, StateId};
pub(crate) use explore::on_run;
pub(crate) use graph::{Action, ActionId, Graph, Shape, Transition};
pub(crate) use network::{Network, Step};
pub(crate) use sketch::{SketchEdge, SketchState};
pub(crate) use slice::Slice;
#[cfg(test)]
pub(crate) use slicer::Allowances;
pub(crate) use slicer::{Explored, Slicer};
pub(crate) use subsets::{Determinizer, Letter, Member, unrefuted};
pub(crate) use ties::{Bond, Members, Shared, SyncId, Ties, are_among};
