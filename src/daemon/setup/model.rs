//! One of the models that the daemon runs, with its monitors.

use std::sync::Arc;

use tracing::warn;

use crate::daemon::config::Config;
use crate::daemon::progress::logged_search;
use crate::daemon::startup_check::StartupCheck;
use crate::error::Result;
use crate::model::Plant;
use crate::monitor::{Deployment, Diagnoser};
use crate::text::Printable;

pub(crate) struct Model {
    pub plant: Arc<Plant>,
    /// One for each site that the daemon runs. There is at least one.
    pub diagnosers: Vec<Arc<Diagnoser>>,
    pub startup_check: StartupCheck,
}

impl Model {
    /// Builds the monitors within the config's limits, and says how that goes.
    pub(super) fn build(deployment: Deployment, config: &Config) -> Result<Self> {
        let sites = &config.sites_of(&deployment.plant);
        let (plant, budget) = (deployment.plant.clone(), config.limits.budget(config.limits.load_time));
        let job = format!("building the monitors of {}", Printable(&plant.name));
        let built = logged_search(&job, &budget, || deployment.diagnosers(sites, config.time.jitter.0, &budget));
        let diagnosers = built.map_err(|error| match budget.check() {
            Ok(()) => error,
            Err(_) => {
                error.help("make that part of the model smaller, or raise `load_time` or `load_bytes` under [limits]")
            }
        })?;
        if let Some(caveat) = Diagnoser::caveat(&plant, &diagnosers) {
            warn!("{}", caveat.one_line());
        }
        Ok(Self { plant, diagnosers, startup_check: StartupCheck::default() })
    }
}
