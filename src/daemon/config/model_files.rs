//! Where a source's model is read from.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

/// Two are equal if they lead to the same files, however their paths are spelt.
#[derive(Clone, Debug)]
pub(crate) struct ModelFiles {
    pub model: Option<PathBuf>,
    pub diagnosers: Option<PathBuf>,
    resolved: [Option<PathBuf>; 2],
}

impl ModelFiles {
    pub(super) fn new(model: Option<&PathBuf>, diagnosers: Option<&PathBuf>) -> Self {
        // A path that leads nowhere gets its error when it is read.
        let resolve = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let resolved = [model, diagnosers].map(|path| path.map(resolve));
        Self { model: model.cloned(), diagnosers: diagnosers.cloned(), resolved }
    }
}

impl PartialEq for ModelFiles {
    fn eq(&self, other: &Self) -> bool {
        self.resolved == other.resolved
    }
}

impl Eq for ModelFiles {}

impl Hash for ModelFiles {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.resolved.hash(state);
    }
}
