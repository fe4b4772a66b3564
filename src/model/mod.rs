//! The checked [`Plant`]. It knows no model format, but holds the `[input]` table that describes its records.

mod access;
mod expr;
mod fault_details;
mod fault_list;
mod fault_set;
mod guard;
mod ids;
mod input;
mod operator;
mod plant;
mod program;
mod quantity;
mod signal;
mod tag;
mod variable;

pub(crate) use expr::{Expr, Update};
pub(crate) use fault_details::FaultDetails;
pub(crate) use fault_list::FaultList;
pub(crate) use fault_set::FaultSet;
pub(crate) use guard::{ClockBound, Guard, MAX_CLOCK_CONSTANT, VariableBound};
pub(crate) use ids::*;
pub(crate) use input::{DateOrder, DecimalMark, Input, Preset, TopicParts, TopicPattern};
pub(crate) use operator::Operator;
pub(crate) use plant::*;
pub(crate) use program::{Cell, Program, Store, Term};
pub(crate) use quantity::Quantity;
pub(crate) use signal::{Condition, Holder, Level, LevelId, Mode, ModeId, Operand, Signals};
pub(crate) use tag::{Tag, TagId, TagValue};
pub(crate) use variable::Variable;
