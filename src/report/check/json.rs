//! `check --json`

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::Serialize;

use super::run_json::{RunJson, WitnessJson};
use crate::error::Error;
use crate::model::{FaultId, Plant, SiteId};
use crate::time::TimeUnit;
use crate::verify::{Answer, Delay, FaultAnswer, Verdict, Warning, WarningKind};

/// Unless all runs are asked for, those of a large plant have about this many steps between them.
const MOST_STEPS: usize = 10_000;

#[derive(Serialize)]
struct AnswerJson<'a> {
    /// `null` where a limit was hit.
    codiagnosable: Option<bool>,
    #[serde(flatten)]
    delta: Option<DeltaJson>,
    time_unit: Option<TimeUnit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jitter: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    modular: bool,
    sites: Vec<&'a str>,
    faults: IndexMap<&'a str, FaultJson<'a>>,
    unobserved: Vec<&'a str>,
    warnings: Vec<WarningJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    left_open: Option<&'a str>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    part_of: Option<&'a str>,
    /// The delay counts from the first indicator after the fault.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    from_indicator: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lost_sites: Vec<&'a str>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    sites: IndexMap<&'a str, VerdictJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<WitnessJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slowest: Option<WitnessJson<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    run_left_out: bool,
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
    delay_at_most: Option<DelayJson>,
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
        let limit = if let Verdict::Unknown { limit, .. } = verdict { Some(limit.message()) } else { None };
        let (delay, is_exact) = (verdict.delay(), verdict.at_least().is_none());
        Self {
            codiagnosable: verdict.holds(None),
            reachable: !matches!(verdict, Verdict::Unreachable),
            delay: delay.filter(|_| is_exact).map(DelayJson::from),
            delta: delta.map(|delta| DeltaJson { delta, delta_codiagnosable: verdict.holds(Some(delta)) }),
            limit,
            delay_at_most: delay.filter(|_| !is_exact).map(DelayJson::from),
            delay_at_least: verdict.at_least().map(DelayJson::from),
        }
    }
}

/// The fault types whose runs are given. In a large plant, counterexamples come first, until the runs grow too long.
fn with_runs(answer: &Answer, all_runs: bool) -> BTreeSet<FaultId> {
    let delta = answer.question.delta;
    let is_wanted = |it: &&FaultAnswer| all_runs || it.part_of.is_none();
    let counterexamples = answer
        .faults
        .iter()
        .filter(is_wanted)
        .filter_map(|it| Some((it.fault, it.verdict.counterexample(delta)?, true)));
    let passing = answer.faults.iter().filter(is_wanted).filter(|it| it.verdict.counterexample(delta).is_none());
    let slowest = passing.filter_map(|it| Some((it.fault, it.verdict.slowest()?, false)));
    let (mut chosen, mut steps) = (BTreeSet::new(), 0);
    for (fault, witness, fails) in counterexamples.chain(slowest) {
        if all_runs || !answer.is_large || (fails && chosen.is_empty()) || steps + witness.size() <= MOST_STEPS {
            steps += if answer.is_large { witness.in_full().size() } else { 0 };
            chosen.insert(fault);
        }
    }
    chosen
}

pub(crate) fn answer_json<'a>(plant: &'a Plant, answer: &'a Answer, all_runs: bool) -> String {
    let (delta, with_runs) = (answer.question.delta, with_runs(answer, all_runs));
    let site_name = |site: &SiteId| plant.sites[*site].name.as_str();
    let fault = |FaultAnswer { fault, verdict, sites, alone, part_of, .. }: &'a FaultAnswer| {
        let witness = verdict.counterexample(delta);
        let slowest = verdict.slowest().filter(|_| witness.is_none());
        let json = FaultJson {
            verdict: VerdictJson::new(verdict, delta),
            part_of: part_of.map(|broader| plant.faults[broader].as_str()),
            from_indicator: plant.fault_details[*fault].has_indicators,
            lost_sites: answer.question.sites.iter().filter(|site| !sites.contains(site)).map(site_name).collect(),
            sites: alone.iter().map(|(site, verdict)| (site_name(site), VerdictJson::new(verdict, delta))).collect(),
            run_left_out: witness.or(slowest).is_some() && !with_runs.contains(fault),
            witness: witness
                .filter(|_| with_runs.contains(fault))
                .map(|witness| WitnessJson::new(plant, *fault, sites, witness)),
            slowest: slowest
                .filter(|_| with_runs.contains(fault))
                .map(|witness| WitnessJson::new(plant, *fault, sites, witness)),
        };
        (plant.faults[*fault].as_str(), json)
    };
    let warning = |Warning { kind, text, run }: &'a Warning| WarningJson {
        kind: *kind,
        message: text.message(),
        place: text.place().map(ToString::to_string),
        run: run.as_ref().map(|run| RunJson::new(plant, None, run)),
    };
    let json = AnswerJson {
        codiagnosable: answer.holds(None),
        delta: delta.map(|delta| DeltaJson { delta, delta_codiagnosable: answer.holds(Some(delta)) }),
        time_unit: plant.time_unit,
        jitter: Some(answer.premises.jitter).filter(|it| it.as_nanos() > 0).map(|it| it.to_string()),
        modular: answer.premises.is_modular,
        sites: answer.question.sites.iter().map(site_name).collect(),
        faults: answer.faults.iter().map(fault).collect(),
        unobserved: answer.unobserved.iter().map(|&event| plant.events[event].name.as_str()).collect(),
        warnings: answer.warnings.iter().map(warning).collect(),
        left_open: answer.left_open.as_deref(),
    };
    serde_json::to_string(&json).expect("the keys are strings")
}

/// What there is to say when a limit was hit before the plant was even explored.
pub(crate) fn limit_json(limit: &Error) -> String {
    serde_json::json!({ "codiagnosable": null, "limit": limit.message(), "faults": {}, "warnings": [] }).to_string()
}
