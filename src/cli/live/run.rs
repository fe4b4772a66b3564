//! `codiag run`

use std::path::PathBuf;

use tracing::info;

use crate::cli::{Outcome, Output, complain};
use crate::daemon::config::Config;
use crate::daemon::{self, Model, Setup, Starting};
use crate::error::{ErrorKind, Result};
use crate::report::grouping::{grouped, name_range};
use crate::report::style::warn;
use crate::text::Printable;

/// Watch the records on an MQTT broker, and raise alarms there and in Prometheus
#[derive(clap::Args)]
pub(crate) struct Run {
    /// The config file
    config: PathBuf,
    /// Check the config, the model, the password and the certificates, and exit
    #[arg(long)]
    check: bool,
}

impl Run {
    pub(in crate::cli) fn run(self) -> Result<Outcome> {
        let (config, file) = Config::read(&self.config)?;
        daemon::log::start(tracing::Level::INFO);
        let runtime = daemon::runtime()?;
        let starting = (!self.check).then(|| Starting::open(&self.config, &config, &runtime)).transpose()?;
        let mut setup = Setup::new(config, &file, None)?;
        setup.models.iter().flat_map(|model| &model.plant.doubts).for_each(warn);
        if let Some(failure) = setup.run_startup_check() {
            complain(&failure);
            return Ok(if failure.kind() == ErrorKind::Limit { Outcome::NoAnswer } else { Outcome::No });
        }
        let summary = setup.models.iter().map(summary).collect::<Vec<_>>().join("; ");
        let Some(starting) = starting else {
            let mut output = Output::new();
            output.line(format_args!("{} is valid: {summary}, broker {}", self.config.display(), setup.mqtt.url))?;
            return output.flush().map(|()| Outcome::Done);
        };
        setup.log_startup_check();
        let daemon = starting.finish(setup, &runtime)?;
        info!("{summary}; the status page is at http://{0}/ and metrics are at http://{0}/metrics", daemon.handle.http);
        let ended = daemon.run();
        // A reload may be building diagnosers that no one needs now.
        runtime.shutdown_background();
        ended.map(|()| Outcome::Done)
    }
}

fn summary(model: &Model) -> String {
    let sites = grouped(model.diagnosers.iter().map(|it| it.site().name.as_str()), |it| it, |_| ());
    let sites: Vec<_> = sites.iter().map(|like| name_range(like)).collect();
    format!("model {}, sites {}", Printable(&model.plant.name), Printable(&sites.join(", ")))
}
