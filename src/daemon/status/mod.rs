//! The status page and its JSON, which show the same selection of plants.

mod ended;
mod page;
mod troubles;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Setup;
use super::live_status::{LiveStatus, Refused};
use super::setup::ModelId;
use super::site_state::{Condition, SiteState};
use crate::report::check::DelayJson;
use crate::time::TimeUnit;
use crate::verify::Promise;
pub(super) use page::loading_page;

pub(super) const SCRIPT: &str = include_str!("refresh.js");

const USUAL_LIMIT: usize = 50;
const MOST_LIMIT: usize = 1000;

/// The query of a request.
#[derive(Clone, Debug, Default, Deserialize)]
pub(super) struct Selection {
    /// A part of the plant's name.
    #[serde(default)]
    plant: String,
    /// The whole name of its model.
    model: Option<String>,
    state: Option<Condition>,
    #[serde(default)]
    offset: usize,
    limit: Option<usize>,
}

/// The plants at one moment, the worst first.
pub(super) struct Status {
    setup: Arc<Setup>,
    refusals: BTreeMap<&'static str, Refused>,
    caught_up: bool,
    selection: Selection,
    /// How many plants are in each condition, whatever the selection.
    counts: IndexMap<Condition, usize>,
    matching: usize,
    plants: Vec<(Condition, Arc<[SiteState]>)>,
}

#[derive(Serialize)]
struct StatusJson<'a> {
    /// These three are of the first model.
    model: &'a str,
    time_unit: Option<TimeUnit>,
    faults: &'a IndexMap<&'a str, PromiseJson>,
    caught_up: bool,
    models: &'a [ModelJson<'a>],
    counts: &'a IndexMap<Condition, usize>,
    matching: usize,
    plants: Vec<PlantJson<'a>>,
    sources: Vec<String>,
    refused: &'a BTreeMap<&'static str, Refused>,
}

#[derive(Serialize)]
struct ModelJson<'a> {
    model: &'a str,
    time_unit: Option<TimeUnit>,
    faults: IndexMap<&'a str, PromiseJson>,
    sources: Vec<String>,
}

#[derive(Serialize)]
struct PromiseJson {
    codiagnosable: Option<bool>,
    delay: Option<DelayJson>,
}

#[derive(Serialize)]
struct PlantJson<'a> {
    plant: &'a str,
    model: &'a str,
    state: Condition,
    sites: &'a [SiteState],
}

impl Selection {
    fn limit(&self) -> usize {
        self.limit.unwrap_or(USUAL_LIMIT).clamp(1, MOST_LIMIT)
    }
}

/// A daemon that is not caught up sees nothing, whatever its sites last knew.
fn condition(site: &SiteState, caught_up: bool) -> Condition {
    if caught_up { site.condition() } else { site.condition().min(Condition::Blind) }
}

impl Status {
    pub fn of(live_status: &LiveStatus, selection: Selection) -> Self {
        let (caught_up, wanted) = (live_status.caught_up.load(Relaxed), selection.plant.trim().to_lowercase());
        let worst = |sites: Arc<[SiteState]>| Some((sites.iter().map(|site| condition(site, caught_up)).min()?, sites));
        let mut plants: Vec<_> = live_status.plants().into_iter().filter_map(worst).collect();
        let counts = Condition::ALL
            .map(|condition| (condition, plants.iter().filter(|(it, _)| *it == condition).count()))
            .into();
        plants.retain(|(condition, sites)| {
            selection.state.is_none_or(|state| state == *condition)
                && selection.model.as_ref().is_none_or(|model| model == sites[0].model())
                && (wanted.is_empty() || sites[0].plant.to_lowercase().contains(&wanted))
        });
        plants.sort_by_key(|&(condition, _)| condition);
        let matching = plants.len();
        let plants = plants.into_iter().skip(selection.offset).take(selection.limit()).collect();
        Self {
            setup: live_status.setup(),
            refusals: live_status.refusals(),
            caught_up,
            selection,
            counts,
            matching,
            plants,
        }
    }

    fn sites(&self) -> impl Iterator<Item = &SiteState> {
        self.plants.iter().flat_map(|(_, sites)| sites.iter())
    }

    /// The topics that are read, for one model or for all.
    fn sources(&self, model: Option<ModelId>) -> Vec<String> {
        let sources = self.setup.used_sources();
        let sources = sources.filter(|&(id, _)| model.is_none_or(|model| model == self.setup.fed_by(id).model));
        sources.map(|(_, source)| source.topic.get_ref().to_string()).collect()
    }

    pub fn json(&self) -> String {
        let promise = |promise: Promise| PromiseJson {
            codiagnosable: promise.is_codiagnosable(),
            delay: promise.delay().map(DelayJson::from),
        };
        let models = self.setup.models.entries().map(|(id, model)| ModelJson {
            model: &model.plant.name,
            time_unit: model.plant.time_unit,
            faults: model.startup_check.faults.iter().map(|(fault, it)| (fault.as_str(), promise(*it))).collect(),
            sources: self.sources(Some(id)),
        });
        let models: Vec<_> = models.collect();
        let json = StatusJson {
            model: models[0].model,
            time_unit: models[0].time_unit,
            faults: &models[0].faults,
            caught_up: self.caught_up,
            models: &models,
            counts: &self.counts,
            matching: self.matching,
            sources: self.sources(None),
            refused: &self.refusals,
            plants: self
                .plants
                .iter()
                .map(|(state, sites)| PlantJson {
                    plant: &sites[0].plant,
                    model: sites[0].model(),
                    state: *state,
                    sites,
                })
                .collect(),
        };
        serde_json::to_string(&json).expect("stamps are spelt as valid JSON")
    }
}
