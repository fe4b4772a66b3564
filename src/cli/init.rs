//! `codiag init`

use std::fs::File;
use std::path::{Path, PathBuf};

use super::{Outcome, Output};
use crate::error::{Error, Result};
use crate::learn;
use crate::learn::Survey;
use crate::load;
use crate::load::Outline;
use crate::report::starter_model;
use crate::report::style::warn;
use crate::text::counted;

/// Print a model to fill in by hand, drafted from a log or from other tools' files
#[derive(clap::Args)]
#[command(
    after_help = "Paths are written as given, so run it in the model's folder: codiag init plant.xml > model.toml"
)]
pub(super) struct Init {
    /// UPPAAL, TChecker, libFAUDES or UMDES files, and at most one log
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Init {
    pub fn run(self) -> Result<Outcome> {
        let (mut models, mut logs) = (Vec::new(), Vec::new());
        for path in &self.files {
            if load::is_importable(path)? { &mut models } else { &mut logs }.push(path.as_path());
        }
        let survey = match logs[..] {
            [] => None,
            [log] => Some(surveyed(log)?),
            [first, second, ..] => {
                let error =
                    Error::input(format!("neither {} nor {} is a model file", first.display(), second.display()));
                return Err(error.help("give one log at a time"));
            }
        };
        let outline = if models.is_empty() { Outline::default() } else { Outline::of(&models)? };
        outline.doubts.iter().for_each(warn);
        let mut output = Output::new();
        output.print(starter_model(outline, survey.as_ref()))?;
        output.flush().map(|()| Outcome::Done)
    }
}

fn surveyed(log: &Path) -> Result<Survey> {
    let file = File::open(log).map_err(|cause| Error::io("read", log, cause))?;
    let survey = learn::survey(&log.display().to_string(), file)?;
    if let Some(first) = &survey.first_bad_line {
        warn(format!("{} could not be read. The first: {first}", counted(survey.bad_lines, "line")));
    }
    if survey.truncated {
        warn("some tags or events are left out: there are too many, or their names are too long");
    }
    Ok(survey)
}
