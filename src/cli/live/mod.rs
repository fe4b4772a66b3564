//! The commands that talk to a broker, or to the daemon.

mod control;
#[cfg(feature = "demo")]
mod demo;
mod login;
pub(super) mod publish;
mod record;
mod run;

use super::Outcome;
use crate::error::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    #[cfg(feature = "demo")]
    Demo(demo::Demo),
    Run(run::Run),
    Record(record::Record),
    Reload(control::Reload),
    Records(control::Records),
    Clear(control::Clear),
    Forget(control::Forget),
}

impl Command {
    pub fn run(self) -> Result<Outcome> {
        match self {
            #[cfg(feature = "demo")]
            Self::Demo(command) => command.run(),
            Self::Run(command) => return command.run(),
            Self::Record(command) => command.run(),
            Self::Reload(command) => command.run(),
            Self::Records(command) => command.run(),
            Self::Clear(command) => command.run(),
            Self::Forget(command) => command.run(),
        }
        .map(|()| Outcome::Done)
    }
}
