//! Where results go: standard output, and files.

use std::io::Write;
use std::path::Path;

use crate::error::{Error, Result};
use crate::model::Plant;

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

/// Writes a file whole or not at all, and keeps the permissions of one that it replaces.
pub(super) fn replace_file(path: &Path, contents: &str) -> Result<()> {
    let Some(old) = path.canonicalize().ok().filter(|old| old.is_file()) else { return write_file(path, contents) };
    let replace = || -> std::io::Result<()> {
        let mut new = tempfile::NamedTempFile::new_in(old.parent().unwrap_or(&old))?;
        new.write_all(contents.as_bytes())?;
        new.as_file().set_permissions(old.metadata()?.permissions())?;
        new.as_file().sync_all()?;
        new.persist(&old).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|cause| Error::io("write", path, cause))
}

/// Refuses a file that would replace an input or has no folder, before the work that it would be written after.
pub(super) fn vet_output(flag: &str, output: Option<&Path>, inputs: &[&Path]) -> Result<()> {
    let Some(output) = output else { return Ok(()) };
    let whole = output.canonicalize().ok();
    if inputs.iter().any(|&input| input == output || whole.is_some() && input.canonicalize().ok() == whole) {
        return Err(Error::input(format!("{flag} {} would replace a file that is being read", output.display())));
    }
    match output.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(Error::io("write", output, format_args!("there is no folder {}", folder.display()))),
        None => Ok(()),
    }
}

/// The model file, and each file that it names.
pub(super) fn files_of(plant: &Plant) -> Vec<&Path> {
    plant.sources.iter().map(|source| Path::new(&source.name)).collect()
}

/// Refuses to replace a file that is not named like an output. After `--out logs/*.csv`, it would be a recording.
pub(super) fn vet_replaced(flag: &str, output: Option<&Path>, extensions: &[&str]) -> Result<()> {
    let is_named_so = |path: &Path| path.extension().is_none_or(|own| extensions.iter().any(|it| own == *it));
    match output.filter(|path| path.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) && !is_named_so(path)) {
        Some(path) => Err(Error::input(format!("{flag} {} would replace what may be a recording", path.display()))
            .help(format!("put a name that ends in .{} after {flag}, or remove that file first", extensions[0]))),
        None => Ok(()),
    }
}
