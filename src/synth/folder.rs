//! The folder that holds one diagnoser file per site.

use std::path::Path;

use crate::error::{Error, Result};
use crate::source::Source;
use crate::text::percent_encoded;

/// A file name for `site`, without its ending. Anything but plain letters is spelt out, so it cannot be a path.
pub(crate) fn file_stem(site: &str) -> String {
    percent_encoded(site, |c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-'))
}

/// The file at `path`, or each `.json` file in that folder. Hidden ones, which copying leaves behind, are passed over.
pub(crate) fn read_files(path: &Path) -> Result<Vec<Source>> {
    if path.is_file() {
        return Ok(vec![Source::read(path)?]);
    }
    let entries = std::fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = entries.map_err(|cause| Error::io("read", path, cause))?;
    names.retain(|name| name.to_str().is_some_and(|name| name.ends_with(".json") && !name.starts_with('.')));
    names.sort();
    if names.is_empty() {
        let error = Error::input(format!("{} holds no diagnoser files", path.display()));
        return Err(error.help("`codiag synth MODEL --out DIR` writes them"));
    }
    names.iter().map(|name| Source::read(&path.join(name))).collect()
}
