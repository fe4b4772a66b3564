//! Diagnoser files: one site's diagnoser with the text of its model, so that nothing else is needed to run it.

use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Blueprint;
use super::tables::EngineJson;
use crate::digest::digest;
use crate::error::{Error, Place, Result};
use crate::load;
use crate::model::{Plant, SiteId};
use crate::source::Source;
use crate::verify::Delay;

const FORMAT: &str = "codiag-diagnoser";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FileJson {
    format: String,
    version: u64,
    checksum: String,
    fingerprint: String,
    site: String,
    /// Each fault type's delay when all sites run, or `null` if none is guaranteed.
    delays: IndexMap<String, Option<DelayJson>>,
    diagnoser: EngineJson,
    model: Vec<Source>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct DelayJson {
    bound: i64,
    inclusive: bool,
}

/// A checked diagnoser file.
pub(crate) struct DiagnoserFile {
    pub plant: Plant,
    pub site: SiteId,
    pub blueprint: Blueprint,
    /// By fault type.
    pub delays: Vec<Option<Delay>>,
}

/// Covers all but the checksum's own field, and does not depend on layout or on the order of keys.
fn checksum(mut file: Value) -> String {
    file["checksum"] = Value::Null;
    file.sort_all_objects();
    digest(file.to_string().as_bytes())
}

impl DiagnoserFile {
    /// The file's text. `delays` has an entry for each fault type.
    pub fn write(plant: &Plant, site: SiteId, blueprint: &Blueprint, delays: &[Option<Delay>]) -> String {
        let delay = |delay: &Option<Delay>| delay.map(|Delay { bound, inclusive }| DelayJson { bound, inclusive });
        let bare_name = |name: &str| Path::new(name).file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut file = FileJson {
            format: FORMAT.into(),
            version: VERSION,
            checksum: String::new(),
            fingerprint: plant.fingerprint(),
            site: plant.sites[site].name.clone(),
            delays: plant.faults.iter().cloned().zip(delays.iter().map(delay)).collect(),
            diagnoser: EngineJson::new(plant, &plant.sites[site], blueprint),
            model: plant.sources.iter().map(|source| Source::new(bare_name(&source.name), &*source.text)).collect(),
        };
        file.checksum = checksum(serde_json::to_value(&file).expect("the keys are strings"));
        serde_json::to_string_pretty(&file).expect("the keys are strings") + "\n"
    }

    pub fn read(source: &Source) -> Result<Self> {
        let fail = |cause: &dyn std::fmt::Display| Error::input(format!("{}: {cause}", source.name));
        let damaged = |cause: &dyn std::fmt::Display| {
            fail(&format_args!("the diagnoser file is damaged: {cause}")).help("write it again with `codiag synth`")
        };
        let value: Value = serde_json::from_str(&source.text).map_err(|cause| {
            let place = Place { file: source.name.clone(), line: cause.line() as u64, excerpt: None };
            Error::input(format!("the diagnoser file is damaged: {cause}")).at(place)
        })?;
        if value["format"] != FORMAT {
            return Err(fail(&"this is not a diagnoser file"));
        }
        if let Some(version) = value["version"].as_u64().filter(|&version| version > VERSION) {
            let cause = format!("the file has format version {version}, and this codiag reads up to {VERSION}");
            return Err(fail(&cause).help("upgrade codiag here, or write the file again with this one"));
        }
        let file = FileJson::deserialize(&value).map_err(|cause| damaged(&cause))?;
        if file.checksum != checksum(value) {
            return Err(damaged(&"its checksum does not match"));
        }
        let parts = load::from_sources(&file.model).and_then(|plant| {
            let site = plant.site_named(&file.site)?;
            let delay = |name| {
                file.delays.get(name)?.as_ref().map(|&DelayJson { bound, inclusive }| Delay { bound, inclusive })
            };
            let delays = plant.faults.iter().map(delay).collect();
            Ok(Self { delays, blueprint: file.diagnoser.blueprint(&plant, &plant.sites[site])?, site, plant })
        });
        parts.map_err(|cause| damaged(&cause.message()))
    }
}
