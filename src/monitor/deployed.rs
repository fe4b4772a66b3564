//! A plant's diagnosers, from its model or from the files that `codiag synth` writes.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::Diagnoser;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{Plant, SiteId};
use crate::semantics::Graph;
use crate::source::Source;
use crate::synth::{Blueprint, DiagnoserFile, read_files};
use crate::time::Duration;
use crate::verify::Delay;

/// What there is to run.
pub(crate) struct Deployment {
    pub plant: Arc<Plant>,
    /// What the files hold for each site. With no files, each site gets its usual diagnoser.
    stored: BTreeMap<SiteId, (Blueprint, Vec<Option<Delay>>)>,
}

impl Deployment {
    /// `files` is a folder of diagnoser files, or one file.
    pub fn read(files: Option<&Path>, model: Option<Arc<Plant>>) -> Result<Self> {
        Self::new(&files.map_or(Ok(Vec::new()), read_files)?, model)
    }

    /// All files must be for one model, and for `model` if that is given. Its `[input]` then counts, not theirs.
    pub fn new(files: &[Source], model: Option<Arc<Plant>>) -> Result<Self> {
        let (mut plant, mut stored) = (model, BTreeMap::new());
        for source in files {
            let file = DiagnoserFile::read(source)?;
            let plant = plant.get_or_insert_with(|| Arc::new(file.plant.clone()));
            if plant.fingerprint() != file.plant.fingerprint() {
                let error =
                    Error::input(format!("{} was made from a different model, or another version of it", source.name));
                return Err(error.help("write the diagnosers again with `codiag synth`, and remove any old ones"));
            }
            if stored.insert(file.site, (file.blueprint, file.delays)).is_some() {
                let site = &plant.sites[file.site].name;
                return Err(Error::input(format!("{} is a second diagnoser for the site `{site}`", source.name)));
            }
        }
        Ok(Self { plant: plant.ok_or_else(|| Error::input("there is no model and no diagnoser file"))?, stored })
    }

    /// One diagnoser for each site named, or else for each that has one. There is at least one.
    pub fn diagnosers(self, sites: &[String], jitter: Duration) -> Result<Vec<Arc<Diagnoser>>> {
        let Self { plant, mut stored } = self;
        if stored.is_empty() {
            return Diagnoser::for_sites(plant, sites, jitter, &Budget::default());
        }
        let wanted = if sites.is_empty() { stored.keys().copied().collect() } else { plant.sites_named(sites)? };
        let graph = Arc::new(Graph::explore(plant, &Budget::default())?);
        let diagnoser = |site| {
            let missing =
                || Error::input(format!("there is no diagnoser file for the site `{}`", graph.plant.sites[site].name));
            let (blueprint, delays) = stored.remove(&site).ok_or_else(missing)?;
            let mut diagnoser = Diagnoser::from_blueprint(graph.clone(), site, blueprint, jitter)?;
            diagnoser.certified_delays = diagnoser.is_dta().then_some(delays);
            Ok(Arc::new(diagnoser))
        };
        wanted.into_iter().map(diagnoser).collect()
    }
}
