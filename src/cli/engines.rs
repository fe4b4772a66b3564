//! The flags that choose which diagnosers run on a recording.

use std::path::PathBuf;
use std::sync::Arc;

use super::limits::Limits;
use crate::error::{Error, Result};
use crate::id::sorted;
use crate::model::Plant;
use crate::monitor::{Deployment, Diagnoser};
use crate::report::style::warn;
use crate::text::listed;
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
        let unproved = sorted(diagnosers.iter().flat_map(|diagnoser| &diagnoser.unproved));
        if !unproved.is_empty() {
            let names = listed(unproved.into_iter().map(|&fault| format!("`{}`", plant.faults[fault])));
            let text =
                Error::input(format!("the plant is watched in slices, which are not proved to be enough for {names}"));
            warn(
                text.help(
                    "they raise no false alarm, but may miss these faults; `codiag check` says what is too large",
                ),
            );
        }
        Ok(diagnosers)
    }
}
