//! The command line. Each command, or group of like ones, has a file of its own.

mod advise;
mod check;
mod command;
mod engines;
mod export;
mod init;
mod learn;
mod limits;
#[cfg(feature = "daemon")]
mod live;
mod manual;
mod output;
mod reading;
mod replay;
mod simulate;
mod synth;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use command::{Outcome, complain, fail, load_model};
use output::{Output, files_of, replace_file, vet_output, vet_replaced, write_file};

/// Finds the faults in a plant that no sensor reports.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 yes or done, 1 the answer is no, 2 bad input or usage, 3 a limit was hit, 4 an internal error."
)]
enum Command {
    Learn(learn::Learn),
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

/// Runs the `codiag` command on this process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Learn(command) => command.run(),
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
    ExitCode::from(outcome.map_or_else(|error| fail(&error), |outcome| outcome as u8))
}
