//! Reads the files that are learnt from.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::ProgressBar;

use super::recordings::{Appender, Recordings};
use super::survey::{Survey, Surveyor};
use crate::error::{Error, Result};
use crate::model::{Input, Plant};
use crate::order::{Listener, Order, Playback, Played, in_some_order};

/// Healthy recordings, and how to read them.
pub(crate) struct Logs<'a> {
    pub paths: &'a [PathBuf],
    /// All but its name and its order.
    pub playback: Playback<'a>,
    pub progress: &'a ProgressBar,
}

struct Reader<'a> {
    appender: Appender<'a>,
    warnings: &'a mut Vec<Error>,
    has_values: bool,
}

impl Listener for Reader<'_> {
    #[inline]
    fn take(&mut self, played: Played) -> Result<()> {
        self.has_values |= played.reading.tag().is_some();
        self.appender.take(played.stamp, played.reading, played.after_gap);
        Ok(())
    }

    fn warn(&mut self, warning: Error) -> Result<()> {
        self.warnings.push(warning);
        Ok(())
    }
}

impl Logs<'_> {
    /// By name, so that the order on the command line does not matter.
    fn sorted(&self) -> Vec<&Path> {
        let paths = crate::id::sorted(self.paths.iter().map(|path| (path.file_name(), path.as_path())));
        paths.into_iter().map(|(_, path)| path).collect()
    }

    /// Starts a stage in which each file is read.
    fn begin(&self, stage: &'static str) -> Result<()> {
        let size = |path: &&Path| match path.metadata().map_err(|cause| Error::io("read", path, cause))? {
            metadata if metadata.is_file() => Ok(metadata.len()),
            _ => Err(Error::io("read", path, "it is not a file, and a log is read more than once")),
        };
        self.stage(stage, self.sorted().iter().map(size).sum::<Result<u64>>()?);
        Ok(())
    }

    pub(super) fn stage(&self, stage: &'static str, length: u64) {
        self.progress.set_message(stage);
        self.progress.set_length(length);
        self.progress.set_position(0);
    }

    fn open(&self, path: &Path) -> Result<impl Read> {
        Ok(self.progress.wrap_read(File::open(path).map_err(|cause| Error::io("read", path, cause))?))
    }

    pub(super) fn survey(&self, input: Option<Input>) -> Result<Survey> {
        self.begin("looking at the tags")?;
        let mut surveyor = Surveyor::new(input)?;
        for path in self.sorted() {
            surveyor.read(&path.display().to_string(), self.open(path)?, self.playback.format, self.playback.plant)?;
        }
        Ok(surveyor.finish())
    }

    /// What the tags of `plant` did.
    pub(super) fn read(&self, plant: &Arc<Plant>, warnings: &mut Vec<Error>) -> Result<Recordings> {
        self.begin("reading")?;
        let mut recordings = Recordings::new(&plant.signals);
        for path in self.sorted() {
            let (name, label) = (path.display().to_string(), path.file_name().unwrap_or_default().to_string_lossy());
            let (mark, warned, position) = (recordings.mark(), warnings.len(), self.progress.position());
            let has_values = in_some_order(|order: Order| {
                recordings.go_back_to(&mark);
                warnings.truncate(warned);
                self.progress.set_position(position);
                let mut reader = Reader { appender: recordings.append(&label), warnings, has_values: false };
                let tally =
                    Playback { name: &name, order, ..self.playback }.play(plant, self.open(path)?, &mut reader)?;
                Ok(tally.map(|_| reader.has_values))
            })?;
            if !has_values {
                return Err(Error::input(format!("{name} has no value of any tag that can be learnt from")));
            }
        }
        recordings.close();
        Ok(recordings)
    }
}
