//! `check --json`

use indexmap::IndexMap;
use serde::Serialize;

use super::run_json::{RunJson, WitnessJson};
use crate::error::Error;
use crate::model::SiteId;
use crate::semantics::Graph;
use crate::time::TimeUnit;
use crate::verify::{Answer, Delay, FaultAnswer, Verdict, Warning, WarningKind};

#[derive(Serialize)]
struct AnswerJson<'a> {
    /// `null` where a limit was hit.
    codiagnosable: Option<bool>,
    #[serde(flatten)]
    delta: Option<DeltaJson>,
    time_unit: Option<TimeUnit>,
    sites: Vec<&'a str>,
    faults: IndexMap<&'a str, FaultJson<'a>>,
    unobserved: Vec<&'a str>,
    warnings: Vec<WarningJson<'a>>,
}

#[derive(Serialize)]
struct DeltaJson {
    delta: i64,
    delta_codiagnosable: Option<bool>,
}

#[derive(Serialize)]
struct FaultJson<'a> {
    #[serde(flatten)]
    verdict: VerdictJson<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lost_sites: Vec<&'a str>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    sites: IndexMap<&'a str, VerdictJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<WitnessJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slowest: Option<WitnessJson<'a>>,
}

#[derive(Serialize)]
struct VerdictJson<'a> {
    codiagnosable: Option<bool>,
    reachable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<DelayJson>,
    #[serde(flatten)]
    delta: Option<DeltaJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay_at_least: Option<DelayJson>,
}

#[derive(Serialize)]
pub(crate) struct DelayJson {
    bound: i64,
    inclusive: bool,
    min_delta: i64,
}

#[derive(Serialize)]
struct WarningJson<'a> {
    kind: WarningKind,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    place: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    run: Option<RunJson<'a>>,
}

impl From<Delay> for DelayJson {
    fn from(delay: Delay) -> Self {
        Self { bound: delay.bound, inclusive: delay.inclusive, min_delta: delay.min_delta() }
    }
}

impl<'a> VerdictJson<'a> {
    fn new(verdict: &'a Verdict, delta: Option<i64>) -> Self {
        let (limit, at_least) = match verdict {
            Verdict::Unknown { limit, slowest } => (Some(limit.message()), slowest.as_ref().map(|(delay, _)| *delay)),
            _ => (None, None),
        };
        Self {
            codiagnosable: verdict.holds(None),
            reachable: !matches!(verdict, Verdict::Unreachable),
            delay: verdict.delay().map(DelayJson::from),
            delta: delta.map(|delta| DeltaJson { delta, delta_codiagnosable: verdict.holds(Some(delta)) }),
            limit,
            delay_at_least: at_least.map(DelayJson::from),
        }
    }
}

pub(crate) fn answer_json<'a>(graph: &'a Graph, answer: &'a Answer) -> String {
    let (plant, delta) = (&*graph.plant, answer.question.delta);
    let site_name = |site: &SiteId| plant.sites[*site].name.as_str();
    let fault = |FaultAnswer { fault, verdict, sites, alone }: &'a FaultAnswer| {
        let witness = verdict.counterexample(delta);
        let slowest = verdict.slowest().filter(|_| witness.is_none());
        let json = FaultJson {
            verdict: VerdictJson::new(verdict, delta),
            lost_sites: answer.question.sites.iter().filter(|site| !sites.contains(site)).map(site_name).collect(),
            sites: alone.iter().map(|(site, verdict)| (site_name(site), VerdictJson::new(verdict, delta))).collect(),
            witness: witness.map(|witness| WitnessJson::new(graph, *fault, sites, witness)),
            slowest: slowest.map(|witness| WitnessJson::new(graph, *fault, sites, witness)),
        };
        (plant.faults[*fault].as_str(), json)
    };
    let warning = |Warning { kind, text, run }: &'a Warning| WarningJson {
        kind: *kind,
        message: text.message(),
        place: text.place().map(ToString::to_string),
        run: run.as_ref().map(|run| RunJson::new(graph, None, run)),
    };
    let json = AnswerJson {
        codiagnosable: answer.holds(None),
        delta: delta.map(|delta| DeltaJson { delta, delta_codiagnosable: answer.holds(Some(delta)) }),
        time_unit: plant.time_unit,
        sites: answer.question.sites.iter().map(site_name).collect(),
        faults: answer.faults.iter().map(fault).collect(),
        unobserved: answer.unobserved.iter().map(|&event| plant.events[event].name.as_str()).collect(),
        warnings: answer.warnings.iter().map(warning).collect(),
    };
    serde_json::to_string(&json).expect("the keys are strings")
}

/// What there is to say when a limit was hit before the plant was even explored.
pub(crate) fn limit_json(limit: &Error) -> String {
    serde_json::json!({ "codiagnosable": null, "limit": limit.message(), "faults": {}, "warnings": [] }).to_string()
}
