//! How large a model may be. `docs/model.md` lists these for users.

use crate::error::{Error, Result};
use crate::source::Source;

/// The most that a model may have of something.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub most: usize,
    of: &'static str,
}

const FILES: Limit = Limit { most: 1_000, of: "files" };
const BYTES: Limit = Limit { most: 256 << 20, of: "bytes in all its files" };
pub(super) const COMPONENTS: Limit = Limit { most: 10_000, of: "components" };
pub(super) const SITES: Limit = Limit { most: 1_000, of: "sites" };
pub(super) const CLOCKS: Limit = Limit { most: 10_000, of: "clocks" };
pub(super) const VALUES: Limit = Limit { most: 100_000, of: "variables, channels or elements of an array" };
pub(super) const LOCATIONS: Limit = Limit { most: 2_000_000, of: "locations" };
pub(super) const EDGES: Limit = Limit { most: 4_000_000, of: "edges" };
pub(super) const PARTS: Limit = Limit { most: 4_000_000, of: "parts in all its synchronisations" };
pub(super) const EXPANSION: Limit = Limit { most: 4_000_000, of: "operations, with its templates and code expanded" };
pub(super) const TOKENS: Limit = Limit { most: 1_000_000, of: "tokens in one piece of code" };
pub(super) const ENTRY: Limit = Limit { most: 20_000, of: "rows, items or bytes from one entry of a template" };
pub(super) const SUBSETS: Limit = Limit { most: 4_000_000, of: "states in the subsets of a specification" };

/// Bounds the recursion in the parsers and in all that walks their trees.
pub(super) const MAX_DEPTH: usize = 100;

/// In imported code, where expansion copies each name many times.
pub(super) const LONGEST_NAME: usize = 255;

impl Limit {
    pub fn allow(self, count: usize) -> Result<()> {
        match count <= self.most {
            true => Ok(()),
            false => Err(Error::input(format!("the model is too large: it has more than {} {}", self.most, self.of))),
        }
    }
}

/// Adds a file that the model names to those that it has, and returns its position.
pub(super) fn keep(sources: &mut Vec<Source>, source: Source) -> Result<usize> {
    FILES.allow(sources.len())?;
    BYTES.allow(sources.iter().chain([&source]).map(|it| it.text.len()).sum())?;
    sources.push(source);
    Ok(sources.len() - 1)
}
