//! `check` and `replay` as pages: one file each, with no script and no outside asset.

mod automata;
mod check;
mod drawing;
mod explanation;
mod layout;
mod markup;
mod recording;
mod replay;
mod timeline;
mod witness;
mod wording;

pub(crate) use check::check_page;
pub(crate) use recording::Recording;
pub(crate) use replay::replay_page;
