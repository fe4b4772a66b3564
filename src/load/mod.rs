//! From files to a checked [`Plant`]: our own TOML, and one submodule per foreign format.

mod assembly;
mod automaton;
mod build;
mod code;
mod encoding;
mod faudes;
mod format;
mod import;
mod limits;
mod near_miss;
mod outline;
mod spec;
mod tchecker;
#[cfg(test)]
mod tests;
mod text;
mod toml;
mod umdes;
mod uppaal;
mod xml;

use std::path::Path;

pub(crate) use outline::{Outline, is_importable};

use crate::error::{Error, Result};
use crate::model::Plant;
use crate::source::Source;

/// Reads the model file at `path`.
pub(crate) fn from_path(path: &Path) -> Result<Plant> {
    let folder = path.parent().unwrap_or(Path::new(""));
    build::plant(Source::read_lossy(path)?, &mut |name| Source::read_lossy(&folder.join(name)))
}

/// Builds a plant from texts held in memory: the model file, then each file that it names, as in [`Plant::sources`].
pub(crate) fn from_sources(sources: &[Source]) -> Result<Plant> {
    let missing = |name: &str| Error::input(format!("the text of `{name}` was not given"));
    let mut sources = sources.iter().cloned();
    let model = sources.next().ok_or_else(|| missing("the model"))?;
    build::plant(model, &mut |name| sources.next().ok_or_else(|| missing(name)))
}
