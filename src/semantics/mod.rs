//! What a plant can do. Everything that verifies, synthesizes, monitors or simulates shares this one definition.

mod clocks;
mod concrete;
mod cover;
mod explore;
mod graph;
mod network;
mod sketch;
mod subsets;

pub(crate) use concrete::{Concrete, Window};
pub(crate) use cover::{Cover, Piece, StateId};
pub(crate) use graph::{Action, ActionId, Graph, Shape, Transition};
pub(crate) use network::{Network, Step};
pub(crate) use sketch::{SketchEdge, SketchState};
pub(crate) use subsets::{Determinizer, Letter, Member, unrefuted};
