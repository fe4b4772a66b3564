//! The flags that choose which diagnosers run on a recording.

use std::sync::Arc;

use crate::budget::Budget;
use crate::error::Result;
use crate::model::Plant;
use crate::monitor::Diagnoser;
use crate::time::Duration;

#[derive(clap::Args)]
pub(super) struct Engines {
    /// How far a stamp may be from the true time, like 500ms
    #[arg(long, default_value = "0s")]
    jitter: Duration,
    /// Run only these sites
    #[arg(long, value_delimiter = ',')]
    sites: Vec<String>,
}

impl Engines {
    pub fn diagnosers(&self, plant: &Arc<Plant>) -> Result<Vec<Arc<Diagnoser>>> {
        Diagnoser::for_sites(plant.clone(), &self.sites, self.jitter, &Budget::default())
    }
}
