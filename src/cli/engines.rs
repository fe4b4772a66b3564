//! The flags that choose which diagnosers run on a recording.

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::model::Plant;
use crate::monitor::{Deployment, Diagnoser};
use crate::time::Duration;

#[derive(clap::Args)]
pub(super) struct Engines {
    /// How far a stamp may be from the true time, like 500ms
    #[arg(long, default_value = "0s")]
    jitter: Duration,
    /// Run only these sites
    #[arg(long, value_delimiter = ',')]
    sites: Vec<String>,
    /// Run the diagnosers that `codiag synth` wrote to this folder
    #[arg(long, value_name = "DIR")]
    diagnosers: Option<PathBuf>,
}

impl Engines {
    pub fn diagnosers(&self, plant: &Arc<Plant>) -> Result<Vec<Arc<Diagnoser>>> {
        Deployment::read(self.diagnosers.as_deref(), Some(plant.clone()))?.diagnosers(&self.sites, self.jitter)
    }
}
