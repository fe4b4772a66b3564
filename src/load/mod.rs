//! From files to a checked [`Plant`]: our own TOML, and one submodule per foreign format.

mod assembly;
mod automaton;
mod build;
mod code;
mod encoding;
mod faudes;
mod faults;
mod format;
mod import;
mod limits;
mod near_miss;
mod outline;
mod spec;
mod tchecker;
mod template;
#[cfg(test)]
mod tests;
mod text;
mod toml;
mod umdes;
mod uppaal;
mod xml;

use std::path::Path;

pub(crate) use outline::{Outline, is_importable};

use self::template::file::{LIBRARY, library};
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::model::{Condition, Plant, Signals, Tag, TagId};
use crate::source::Source;
use crate::time::{Duration, TimeUnit};

/// Reads the model file at `path`.
pub(crate) fn from_path(path: &Path) -> Result<Plant> {
    build::plant(Source::read_lossy(path)?, 0, &mut |name| beside(path, name))
}

/// Reads `text` as if it were the model file at `path`.
pub(crate) fn in_place_of(path: &Path, text: &str) -> Result<Plant> {
    build::plant(Source::new(path.display().to_string(), text), 0, &mut |name| beside(path, name))
}

/// Reads a condition on tags by itself, and gives the tags that its ids stand for.
pub(crate) fn condition(text: &str) -> Result<(Condition, IdVec<TagId, Tag>)> {
    let (source, value) = (Source::new("a condition", text), ::toml::Spanned::new(0..text.len(), text.to_owned()));
    let mut signals = Signals::default();
    let condition = signals.condition_of(toml::syntax::Snippet { source: &source, value: &value })?;
    Ok((condition, signals.tags))
}

/// Reads a time as a device's key gives it.
pub(crate) fn time(text: &str, unit: TimeUnit) -> Result<Duration> {
    let (source, value) = (Source::new("a time", text), ::toml::Spanned::new(0..text.len(), text.to_owned()));
    let count = toml::lower::time(toml::syntax::Snippet { source: &source, value: &value }, unit)?;
    Ok(Duration::from_nanos(count.saturating_mul(unit.nanos())))
}

fn beside(model: &Path, name: &str) -> Result<Source> {
    match name {
        LIBRARY => Ok(library()),
        _ => Source::read_lossy(&model.parent().unwrap_or(Path::new("")).join(name)),
    }
}

/// The text of the model file at `path`, with plain components in place of its devices.
pub(crate) fn without_devices(path: &Path) -> Result<String> {
    let (file, expansion) = build::expanded(&Source::read_lossy(path)?, 0, &mut |name| beside(path, name))?;
    expansion.plain_text(file.time_unit)
}

/// Builds a plant from texts held in memory: the model file, then each file that it names, as in [`Plant::sources`].
pub(crate) fn from_sources(sources: &[Source]) -> Result<Plant> {
    with_more_skew(sources, 0)
}

/// As [`from_sources`], with so many time units added to each device's `skew`.
pub(crate) fn with_more_skew(sources: &[Source], more_skew: i64) -> Result<Plant> {
    let missing = |name: &str| Error::input(format!("the text of `{name}` was not given"));
    let mut sources = sources.iter().cloned().peekable();
    let model = sources.next().ok_or_else(|| missing("the model"))?;
    build::plant(model, more_skew, &mut |name| match name {
        LIBRARY => Ok(sources.next_if(|stored| stored.name == name).unwrap_or_else(library)),
        _ => sources.next().ok_or_else(|| missing(name)),
    })
}
