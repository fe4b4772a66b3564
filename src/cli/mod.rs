//! The command line. Each command has a file of its own.

mod advise;
mod check;
mod engines;
mod export;
mod init;
mod limits;
#[cfg(feature = "daemon")]
mod live;
mod manual;
mod output;
mod replay;
mod simulate;
mod synth;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};
use output::{Output, vet_report, write_file};

use crate::error::{Error, ErrorKind, Result};
use crate::load;
use crate::model::Plant;
use crate::report::style::{BAD, note, warn};

/// Finds the faults in a plant that no sensor reports.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 yes or done, 1 the answer is no, 2 bad input or usage, 3 a limit was hit."
)]
enum Command {
    Init(init::Init),
    Check(check::Check),
    Advise(advise::Advise),
    Synth(synth::Synth),
    Export(export::Export),
    Replay(replay::Replay),
    Simulate(simulate::Simulate),
    #[cfg(feature = "daemon")]
    #[command(flatten)]
    Live(live::Command),
    Completions(manual::Completions),
    Man(manual::Man),
}

/// How a command that ran to its end came out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Done = 0,
    No = 1,
    NoAnswer = 3,
}

/// Runs the `codiag` command on this process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Init(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Advise(command) => command.run(),
        Command::Synth(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Simulate(command) => command.run(),
        #[cfg(feature = "daemon")]
        Command::Live(command) => command.run(),
        Command::Completions(command) => command.run(Command::command()),
        Command::Man(command) => command.run(Command::command()),
    };
    outcome.map(|outcome| ExitCode::from(outcome as u8)).unwrap_or_else(|error| {
        complain(&error);
        ExitCode::from(if error.kind() == ErrorKind::Limit { 3 } else { 2 })
    })
}

fn complain(error: &Error) {
    note(format_args!("{BAD}error:{BAD:#} {error}"));
}

/// Loads a model, and prints its warnings.
fn load_model(path: &Path) -> Result<Arc<Plant>> {
    let plant = load::from_path(path)?;
    plant.doubts.iter().for_each(warn);
    Ok(Arc::new(plant))
}
