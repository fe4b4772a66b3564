//! Diagnosers from the files that `codiag synth` writes.

use std::path::Path;
use std::sync::Arc;

use super::Diagnoser;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::semantics::Graph;
use crate::source::Source;
use crate::synth::{DiagnoserFile, read_files};
use crate::time::Duration;

impl Diagnoser {
    /// The diagnosers in `files`, a folder or one file, or else the usual ones of `model`. There is at least one.
    pub fn load(
        files: Option<&Path>,
        model: Option<Arc<Plant>>,
        sites: &[String],
        jitter: Duration,
    ) -> Result<Vec<Arc<Self>>> {
        match (files, model) {
            (None, Some(model)) => Self::for_sites(model, sites, jitter, &Budget::default()),
            (files, model) => Self::from_files(&files.map_or(Ok(Vec::new()), read_files)?, model, sites, jitter),
        }
    }

    /// One diagnoser for each site named, or for each file if none is. There is at least one.
    ///
    /// All files must be for one model, and for `model` if that is given. Its `[input]` then counts, not theirs.
    pub fn from_files(
        files: &[Source],
        model: Option<Arc<Plant>>,
        sites: &[String],
        jitter: Duration,
    ) -> Result<Vec<Arc<Self>>> {
        let (mut plant, mut blueprints) = (model, std::collections::BTreeMap::new());
        for source in files {
            let file = DiagnoserFile::read(source)?;
            let plant = plant.get_or_insert_with(|| Arc::new(file.plant.clone()));
            if plant.fingerprint() != file.plant.fingerprint() {
                let error =
                    Error::input(format!("{} was made from a different model, or another version of it", source.name));
                return Err(error.help("write the diagnosers again with `codiag synth`, and remove any old ones"));
            }
            if blueprints.insert(file.site, (file.blueprint, file.delays)).is_some() {
                let site = &plant.sites[file.site].name;
                return Err(Error::input(format!("{} is a second diagnoser for the site `{site}`", source.name)));
            }
        }
        let plant = plant.filter(|_| !files.is_empty()).ok_or_else(|| Error::input("there are no diagnoser files"))?;
        let wanted = if sites.is_empty() { blueprints.keys().copied().collect() } else { plant.sites_named(sites)? };
        let graph = Arc::new(Graph::explore(plant, &Budget::default())?);
        let diagnoser = |site| {
            let missing =
                || Error::input(format!("there is no diagnoser file for the site `{}`", graph.plant.sites[site].name));
            let (blueprint, delays) = blueprints.remove(&site).ok_or_else(missing)?;
            let mut diagnoser = Self::from_blueprint(graph.clone(), site, blueprint, jitter)?;
            diagnoser.certified_delays = diagnoser.is_dta().then_some(delays);
            Ok(Arc::new(diagnoser))
        };
        wanted.into_iter().map(diagnoser).collect()
    }
}
