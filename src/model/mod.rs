//! From model files to a checked [`Plant`].

mod assembly;
mod automaton;
mod build;
mod code;
mod component;
mod encoding;
mod expr;
mod faudes;
mod fault_set;
mod file;
mod import;
mod input;
mod limits;
mod lower;
mod markup;
mod outline;
mod plant;
mod program;
mod signal;
mod spec;
mod spelling;
mod syntax;
mod tchecker;
#[cfg(test)]
mod tests;
mod umdes;
mod uppaal;

use std::path::Path;

pub(crate) use expr::{Expr, Update};
pub(crate) use input::{DateOrder, DecimalMark, Input, Preset, TopicParts, TopicPattern};
pub(crate) use outline::{Outline, is_importable};
pub(crate) use plant::*;
pub(crate) use signal::{Condition, Signals, TagId, TagValue};

use crate::error::Result;
use crate::source::Source;

/// Reads the model file at `path`.
pub(crate) fn load(path: &Path) -> Result<Plant> {
    let folder = path.parent().unwrap_or(Path::new(""));
    build::plant(Source::read_lossy(path)?, &mut |name| Source::read_lossy(&folder.join(name)))
}

/// Builds a plant from texts held in memory: the model file, then each file that it names, as in [`Plant::sources`].
pub(crate) fn from_sources(sources: &[Source]) -> Result<Plant> {
    let missing = |name: &str| crate::error::Error::input(format!("the text of `{name}` was not given"));
    let mut sources = sources.iter().cloned();
    let model = sources.next().ok_or_else(|| missing("the model"))?;
    build::plant(model, &mut |name| sources.next().ok_or_else(|| missing(name)))
}
