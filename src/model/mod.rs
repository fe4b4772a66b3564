//! The checked [`Plant`]. It knows no file format.

mod expr;
mod fault_set;
mod input;
mod plant;
mod program;
mod signal;

pub(crate) use expr::{Expr, Operator, Update};
pub(crate) use input::{DateOrder, DecimalMark, Input, Preset, TopicParts, TopicPattern};
pub(crate) use plant::*;
pub(crate) use program::{Cell, Program, Store, Term};
pub(crate) use signal::{Condition, Operand, Signals, Tag, TagId, TagValue};
