//! Where results go: standard output, and files.

use std::io::Write;
use std::path::Path;

use crate::error::{Error, Result};

/// Standard output, with colours only on a terminal.
pub(super) struct Output(std::io::BufWriter<anstream::AutoStream<std::io::Stdout>>);

impl Output {
    pub fn new() -> Self {
        Self(std::io::BufWriter::new(anstream::stdout()))
    }

    pub fn print(&mut self, text: impl std::fmt::Display) -> Result<()> {
        write!(self.0, "{text}").map_err(Self::failure)
    }

    pub fn line(&mut self, text: impl std::fmt::Display) -> Result<()> {
        self.print(format_args!("{text}\n"))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.0.flush().map_err(Self::failure)
    }

    /// A reader that has left, as `head` does, ends the program quietly, with the status that SIGPIPE would give.
    fn failure(cause: std::io::Error) -> Error {
        if cause.kind() == std::io::ErrorKind::BrokenPipe {
            std::process::exit(141);
        }
        Error::input(format!("cannot write to standard output: {cause}"))
    }
}

pub(super) fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, contents).map_err(|cause| Error::io("write", path, cause))
}

/// Refuses a report that would replace an input or has no folder, before the work that it would be written after.
pub(super) fn vet_report(report: Option<&Path>, inputs: &[&Path]) -> Result<()> {
    let Some(report) = report else { return Ok(()) };
    if report.canonicalize().is_ok_and(|it| inputs.iter().any(|input| input.canonicalize().is_ok_and(|own| own == it)))
    {
        return Err(Error::input(format!("--report {} would replace a file that is being read", report.display())));
    }
    match report.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(Error::io("write", report, format_args!("there is no folder {}", folder.display()))),
        None => Ok(()),
    }
}
