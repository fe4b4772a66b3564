//! A plant's diagnosers, from its model or from the files that `codiag synth` writes.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::diagnoser::{Diagnoser, Layout};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{Plant, SiteId};
use crate::semantics::Slicer;
use crate::source::Source;
use crate::synth::{DiagnoserFile, read_files};
use crate::time::Duration;

/// What there is to run.
pub(crate) struct Deployment {
    pub plant: Arc<Plant>,
    /// With no files, each site gets its usual diagnoser.
    files: BTreeMap<SiteId, DiagnoserFile>,
}

impl Deployment {
    /// `files` is a folder of diagnoser files, or one file.
    pub fn read(files: Option<&Path>, model: Option<Arc<Plant>>) -> Result<Self> {
        Self::new(&files.map_or(Ok(Vec::new()), read_files)?, model)
    }

    /// All files must be for one model, and for `model` if that is given. Its `[input]` then counts, not theirs.
    pub fn new(sources: &[Source], model: Option<Arc<Plant>>) -> Result<Self> {
        let (mut plant, mut files, mut last) = (model, BTreeMap::new(), None::<Arc<Plant>>);
        for source in sources {
            let file = DiagnoserFile::read(source, last.as_ref())?;
            let plant = plant.get_or_insert_with(|| file.plant.clone());
            let is_known = last.replace(file.plant.clone()).is_some_and(|last| Arc::ptr_eq(&last, &file.plant));
            if !is_known && plant.fingerprint() != file.plant.fingerprint() {
                let error =
                    Error::input(format!("{} was made from a different model, or another version of it", source.name));
                return Err(error.help("write the diagnosers again with `codiag synth`, and remove any old ones"));
            }
            if let Some(first) = files.insert(file.site, file) {
                let site = &plant.sites[first.site].name;
                return Err(Error::input(format!("{} is a second diagnoser for the site `{site}`", source.name)));
            }
        }
        Ok(Self { plant: plant.ok_or_else(|| Error::input("there is no model and no diagnoser file"))?, files })
    }

    /// One diagnoser for each site named, or else for each that has one. There is at least one.
    pub fn diagnosers(self, sites: &[String], jitter: Duration, budget: &Budget) -> Result<Vec<Arc<Diagnoser>>> {
        let Self { plant, files } = self;
        let wanted = match sites.is_empty() && !files.is_empty() {
            true => files.keys().copied().collect(),
            false => plant.sites_named(sites)?,
        };
        let slicer = Arc::new(Slicer::new(plant.clone(), budget)?);
        if files.is_empty() {
            return Diagnoser::for_sites(&slicer, &wanted, jitter, budget);
        }
        let layout = |&site: &SiteId| -> Result<Layout> {
            let missing =
                || Error::input(format!("there is no diagnoser file for the site `{}`", plant.sites[site].name));
            let parts = files.get(&site).ok_or_else(missing)?.parts(&slicer, budget)?;
            Ok((site, parts.into_iter().map(|(part, blueprint)| (part, Some(blueprint))).collect()))
        };
        let layouts = wanted.iter().map(layout).collect::<Result<_>>()?;
        let mut diagnosers = Diagnoser::from_layouts(&slicer, layouts, jitter, budget)?;
        for (diagnoser, site) in diagnosers.iter_mut().zip(&wanted) {
            diagnoser.certified_delays =
                (diagnoser.has_dta() || files[site].is_certified).then(|| files[site].delays.clone());
        }
        Ok(diagnosers.into_iter().map(Arc::new).collect())
    }
}
