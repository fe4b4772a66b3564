//! What the searches for one fault type share.

use super::observer::Observer;
use crate::budget::Budget;
use crate::model::FaultId;
use crate::semantics::{Determinizer, Graph};

pub(in crate::verify) struct Finite<'a> {
    pub(super) graph: &'a Graph,
    pub(super) fault: FaultId,
    pub(super) observers: Vec<Observer<'a>>,
    pub(super) determinizer: Determinizer,
    /// Only the steps of the module at fault count.
    pub(super) is_modular: bool,
    pub(super) budget: &'a Budget,
}
