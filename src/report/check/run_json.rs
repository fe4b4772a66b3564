//! Runs and witnesses as JSON.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::value::RawValue;

use crate::model::{FaultId, Plant, SiteId};
use crate::numbers::write_ratio;
use crate::time::Ticks;
use crate::verify::{Ending, Move, Run, Witness};

/// In a run longer than this, neighbouring steps with the same event are folded into one.
const FOLD_ABOVE: usize = 10_000;

#[derive(Serialize)]
pub(super) struct WitnessJson<'a> {
    faulty: RunJson<'a>,
    healthy: IndexMap<&'a str, RunJson<'a>>,
    /// The steps of unrelated parts are left out, since they would be too many.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    partial: bool,
}

#[derive(Serialize)]
pub(super) struct RunJson<'a> {
    prefix: Vec<StepJson<'a>>,
    endless: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    r#loop: Option<Vec<StepJson<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<Box<RawValue>>,
}

#[derive(Serialize)]
struct StepJson<'a> {
    ts: Box<RawValue>,
    event: Option<&'a str>,
    /// The new location of each component that moves.
    to: IndexMap<&'a str, &'a str>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    fault: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<usize>,
}

impl<'a> WitnessJson<'a> {
    pub fn new(plant: &'a Plant, fault: FaultId, sites: &[SiteId], witness: &Witness) -> Self {
        let witness = witness.in_full();
        let names = sites.iter().map(|&site| plant.sites[site].name.as_str());
        let healthy = names.zip(witness.healthy.iter().map(|run| RunJson::new(plant, None, run))).collect();
        Self {
            faulty: RunJson::new(plant, Some(fault), &witness.faulty),
            healthy,
            partial: !witness.background.is_empty(),
        }
    }
}

impl<'a> RunJson<'a> {
    /// Steps that commit `fault` are marked.
    pub fn new(plant: &'a Plant, fault: Option<FaultId>, run: &Run) -> Self {
        let number = |ticks: Ticks| RawValue::from_string(write_ratio(ticks.0, run.scale)).expect("a decimal number");
        let step = |alike: &[Move]| {
            let last = &alike[alike.len() - 1];
            let moved = |&edge| {
                let component = &plant.components[plant.owner(edge)];
                (component.name.as_str(), component.locations[plant.edges[edge].to].name.as_str())
            };
            StepJson {
                ts: number(last.at),
                event: last.step.event.map(|event| plant.events[event].name.as_str()),
                to: last.step.edges.iter().map(moved).collect(),
                fault: fault.is_some_and(|fault| last.step.commits(plant, fault)),
                count: Some(alike.len()).filter(|&count| count > 1),
            }
        };
        let folds = |a: &Move, b: &Move| {
            run.moves.len() > FOLD_ABOVE && (a.step.event, a.step.faults(plant)) == (b.step.event, b.step.faults(plant))
        };
        let steps = |moves: &[Move]| moves.chunk_by(folds).map(step).collect::<Vec<_>>();
        let (split, period, end) = match run.ending {
            Ending::At(end) | Ending::Drifts(end) => (run.moves.len(), None, Some(end)),
            Ending::Silence => (run.moves.len(), None, None),
            Ending::Loop { from, period } => (from, Some(period), None),
        };
        Self {
            prefix: steps(&run.moves[..split]),
            endless: run.is_endless(),
            r#loop: end.is_none().then(|| steps(&run.moves[split..])),
            period: period.map(number),
            end: end.map(number),
        }
    }
}
