//! Diagnoser files: one site's diagnoser with the text of its model, so that nothing else is needed to run it.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Blueprint;
use super::design::Design;
use super::tables::EngineJson;
use crate::budget::{Budget, Work};
use crate::digest::digest;
use crate::error::{Error, Place, Result};
use crate::id::sorted;
use crate::load;
use crate::model::{Plant, SiteId};
use crate::semantics::{Explored, Slicer};
use crate::source::Source;
use crate::verify::{Delay, Promise};

const FORMAT: &str = "codiag-diagnoser";
/// Version 1 has a `diagnoser` of the whole plant, and is still written for one. Version 2 has `parts` instead.
const VERSION: u64 = 2;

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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    diagnoser: Option<EngineJson>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<Vec<PartJson>>,
    /// Whether the delays are those of DTAs, at this site or at others.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    certified: bool,
    model: Vec<Source>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PartJson {
    components: Vec<String>,
    faults: Vec<String>,
    diagnoser: EngineJson,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct DelayJson {
    bound: i64,
    inclusive: bool,
}

/// A diagnoser file whose checksum and model are good.
pub(crate) struct DiagnoserFile {
    pub plant: Arc<Plant>,
    pub site: SiteId,
    /// By fault type.
    pub delays: Vec<Option<Delay>>,
    pub is_certified: bool,
    name: String,
    parts: Vec<PartJson>,
}

fn damaged(name: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::input(format!("{name}: the diagnoser file is damaged: {cause}")).help("write it again with `codiag synth`")
}

/// Covers all but the checksum's own field, and does not depend on layout or on the order of keys.
fn checksum(mut file: Value) -> String {
    file["checksum"] = Value::Null;
    file.sort_all_objects();
    digest(file.to_string().as_bytes())
}

impl DiagnoserFile {
    /// The text of the file for `site`.
    pub fn write(slicer: &Slicer, design: &Design, site: SiteId) -> String {
        let plant = &slicer.plant;
        let part = |(Explored { slice, .. }, blueprint): &(_, Blueprint)| PartJson {
            components: slice.members.iter().map(|&member| plant.components[member].name.clone()).collect(),
            faults: slice.plant.faults.to_vec(),
            diagnoser: EngineJson::new(&slice.plant, &slice.view(&plant.sites[site]), blueprint),
        };
        let mut parts: Vec<_> = design.sites[site].iter().map(part).collect();
        let is_whole = matches!(&design.sites[site][..], [(only, _)] if Arc::ptr_eq(&only.slice.plant, plant));
        let has_dtas = design.sites.iter().flatten().any(|(_, blueprint)| matches!(blueprint, Blueprint::Dta(_)));
        let delay =
            |promise: &Promise| promise.delay().map(|Delay { bound, inclusive }| DelayJson { bound, inclusive });
        let bare_name = |name: &str| Path::new(name).file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut file = FileJson {
            format: FORMAT.into(),
            version: if is_whole { 1 } else { VERSION },
            checksum: String::new(),
            fingerprint: slicer.fingerprint().into(),
            site: plant.sites[site].name.clone(),
            delays: plant.faults.iter().cloned().zip(design.promises.iter().map(delay)).collect(),
            diagnoser: parts.pop_if(|_| is_whole).map(|whole| whole.diagnoser),
            parts: (!is_whole).then_some(parts),
            certified: has_dtas && !is_whole,
            model: plant.sources.iter().map(|source| Source::new(bare_name(&source.name), &*source.text)).collect(),
        };
        file.checksum = checksum(serde_json::to_value(&file).expect("the keys are strings"));
        serde_json::to_string_pretty(&file).expect("the keys are strings") + "\n"
    }

    /// A file with the same text of its model as the `known` plant shares that plant.
    pub fn read(source: &Source, known: Option<&Arc<Plant>>) -> Result<Self> {
        let fail = |cause: &dyn std::fmt::Display| Error::input(format!("{}: {cause}", source.name));
        let damaged = |cause: &dyn std::fmt::Display| damaged(&source.name, cause);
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
        let plant = match known.filter(|plant| plant.sources == file.model) {
            Some(known) => known.clone(),
            None => Arc::new(load::from_sources(&file.model).map_err(|cause| damaged(&cause.message()))?),
        };
        let site = plant.site_named(&file.site).map_err(|cause| damaged(&cause.message()))?;
        let delay =
            |name| file.delays.get(name)?.as_ref().map(|&DelayJson { bound, inclusive }| Delay { bound, inclusive });
        let delays = plant.faults.iter().map(delay).collect();
        let parts = match (file.diagnoser, file.parts) {
            (Some(diagnoser), None) => {
                let components = plant.components.iter().map(|component| component.name.clone()).collect();
                vec![PartJson { components, faults: plant.faults.to_vec(), diagnoser }]
            }
            (None, Some(parts)) => parts,
            _ => return Err(damaged(&"it must have either a `diagnoser` or `parts`")),
        };
        Ok(Self { plant, site, delays, is_certified: file.certified, name: source.name.clone(), parts })
    }

    /// Each part with its diagnoser. `slicer` has the file's plant.
    pub fn parts(&self, slicer: &Slicer, budget: &Budget) -> Result<Vec<(Explored, Blueprint)>> {
        let damaged = |cause: Error| damaged(&self.name, &cause.message());
        let ids: FxHashMap<_, _> = slicer.plant.components.entries().map(|(id, it)| (&it.name, id)).collect();
        let part = |PartJson { components, faults, diagnoser }: &PartJson| {
            let members = components.iter().map(|name| ids.get(name).copied()).collect::<Option<Vec<_>>>();
            let members = members
                .filter(|it| !it.is_empty())
                .ok_or_else(|| damaged(Error::input("a part's components are not the model's")))?;
            let mut groups = slicer.explore(&sorted(members), Work::ENDLESS, budget)?.into_iter().flatten();
            let part = groups.find(|it| *it.slice.plant.faults == **faults);
            let part = part.ok_or_else(|| damaged(Error::input("a part's fault types are not the model's")))?;
            let view = part.slice.view(&slicer.plant.sites[self.site]);
            let blueprint = diagnoser.blueprint(&part.slice.plant, &view).map_err(damaged)?;
            Ok((part, blueprint))
        };
        self.parts.iter().map(part).collect()
    }
}
