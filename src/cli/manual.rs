//! `codiag man` and `codiag completions`, both made from the definition of the command line.

use std::path::PathBuf;

use clap_complete::Shell;

use super::{Outcome, Output};
use crate::error::{Error, Result};

/// Print the script that makes a shell complete codiag's commands and flags
#[derive(clap::Args)]
pub(super) struct Completions {
    /// The shell to write it for
    shell: Shell,
}

/// Write the man pages, one for each command
#[derive(clap::Args)]
pub(super) struct Man {
    /// The folder to write them to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Completions {
    pub fn run(self, mut codiag: clap::Command) -> Result<Outcome> {
        // The generator panics if it cannot write, so it gets a buffer.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut codiag, "codiag", &mut script);
        let mut output = Output::new();
        output.print(String::from_utf8_lossy(&script))?;
        output.flush().map(|()| Outcome::Done)
    }
}

impl Man {
    pub fn run(self, codiag: clap::Command) -> Result<Outcome> {
        let written = std::fs::create_dir_all(&self.out).and_then(|()| clap_mangen::generate_to(codiag, &self.out));
        written.map(|()| Outcome::Done).map_err(|cause| Error::io("write to", &self.out, cause))
    }
}
