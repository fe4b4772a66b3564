//! `codiag reload`, `codiag records`, `codiag clear` and `codiag forget`

use std::path::{Path, PathBuf};

use crate::cli::Output;
use crate::daemon::{AdminCommand, control, log};
use crate::error::Result;

/// Make a running daemon read its config and model again, and say whether it took them
#[derive(clap::Args)]
pub(crate) struct Reload {
    /// The daemon's config file
    config: PathBuf,
}

/// Export a live plant's recent records, for `replay`
#[derive(clap::Args)]
pub(crate) struct Records {
    /// The daemon's config file
    config: PathBuf,
    /// The copy of the plant
    #[arg(long, default_value = crate::model::DEFAULT_PLANT)]
    plant: String,
    /// The site, if the sites have different sources
    #[arg(long)]
    site: Option<String>,
    /// The records as they were when the alarm with this id was raised
    #[arg(long, value_name = "ID", conflicts_with_all = ["plant", "site"])]
    alarm: Option<String>,
}

/// End a live plant's standing alarms after a repair
#[derive(clap::Args)]
pub(crate) struct Clear {
    /// The daemon's config file
    config: PathBuf,
    /// The copy of the plant
    #[arg(long, default_value = crate::model::DEFAULT_PLANT)]
    plant: String,
    /// Only the alarms of this site
    #[arg(long)]
    site: Option<String>,
    /// Only the alarms of this fault type
    #[arg(long)]
    fault: Option<String>,
}

/// Drop all that the daemon knows about a plant
#[derive(clap::Args)]
pub(crate) struct Forget {
    /// The daemon's config file
    config: PathBuf,
    /// The copy of the plant
    #[arg(long)]
    plant: String,
}

impl Reload {
    pub fn run(self) -> Result<()> {
        show(&control::reload(&self.config)?)
    }
}

impl Records {
    pub fn run(self) -> Result<()> {
        let Self { config, plant, site, alarm } = self;
        send(&config, alarm.map_or(AdminCommand::Export { plant, site }, |id| AdminCommand::ExportAlarm { id }))
    }
}

impl Clear {
    pub fn run(self) -> Result<()> {
        send(&self.config, AdminCommand::Clear { plant: self.plant, site: self.site, fault: self.fault })
    }
}

impl Forget {
    pub fn run(self) -> Result<()> {
        send(&self.config, AdminCommand::Forget { plant: self.plant })
    }
}

fn send(config: &Path, command: AdminCommand) -> Result<()> {
    // With no daemon running, the model has to be loaded here, which may take a while.
    log::start(tracing::Level::INFO);
    show(&control::send(config, command)?)
}

fn show(answer: &str) -> Result<()> {
    let mut output = Output::new();
    output.print(answer)?;
    output.flush()
}
