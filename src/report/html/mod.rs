//! `learn`, `check` and `replay` as pages: one file each, with no script and no outside asset.
//! The status page shares their parts.

mod automata;
mod check;
mod drawing;
mod explanation;
mod layout;
mod learn;
mod markup;
mod recording;
mod replay;
mod timeline;
mod witness;

pub(crate) use check::check_page;
pub(crate) use explanation::{Origin, write_notice};
pub(crate) use learn::learn_page;
pub(crate) use markup::{Page, Text, code, codes, fault_name, remark, table, time, time_near};
pub(crate) use recording::Recording;
pub(crate) use replay::replay_page;
