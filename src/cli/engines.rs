//! The flags that choose which diagnosers run on a recording.

use std::path::PathBuf;
use std::sync::Arc;

use super::limits::Limits;
use crate::error::Result;
use crate::model::Plant;
use crate::monitor::{Deployment, Diagnoser};
use crate::report::style::warn;
use crate::time::Duration;

#[derive(clap::Args)]
pub(super) struct Engines {
    /// How far a stamp may be from the true time, like 500ms
    #[arg(long, default_value = "0s")]
    pub jitter: Duration,
    /// Run only these sites
    #[arg(long, value_delimiter = ',')]
    sites: Vec<String>,
    /// Run the diagnosers that `codiag synth` wrote to this folder
    #[arg(long, value_name = "DIR")]
    diagnosers: Option<PathBuf>,
    #[command(flatten)]
    pub limits: Limits,
}

impl Engines {
    pub fn diagnosers(&self, plant: &Arc<Plant>) -> Result<Vec<Arc<Diagnoser>>> {
        let deployment = Deployment::read(self.diagnosers.as_deref(), Some(plant.clone()))?;
        let diagnosers = self.limits.run(|budget| deployment.diagnosers(&self.sites, self.jitter, budget))?;
        if let Some(caveat) = Diagnoser::caveat(plant, &diagnosers) {
            warn(caveat);
        }
        Ok(diagnosers)
    }
}
