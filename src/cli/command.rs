//! What the commands share: how they load a model, and how they end.

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::load;
use crate::model::Plant;
use crate::report::style::{BAD, note, warn};

/// How a command that ran to its end came out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Done = 0,
    No = 1,
    NoAnswer = 3,
}

pub(super) fn complain(error: &Error) {
    note(format_args!("{BAD}error:{BAD:#} {error}"));
}

/// Reports `error`, and gives the exit status for it.
pub(super) fn fail(error: &Error) -> u8 {
    complain(error);
    match error.kind() {
        ErrorKind::Input => 2,
        ErrorKind::Limit => Outcome::NoAnswer as u8,
        ErrorKind::Internal => 4,
    }
}

/// Loads a model, and prints its warnings.
pub(super) fn load_model(path: &Path) -> Result<Arc<Plant>> {
    let plant = load::from_path(path)?;
    plant.doubts.iter().for_each(warn);
    Ok(Arc::new(plant))
}
