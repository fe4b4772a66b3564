//! Diagnosers as JSON. Events and fault types go by name, so a file does not depend on how a release numbers them.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::dta::{Deadline, Dta, DtaEdge, DtaLocation, Granularity, Resets, Resources};
use super::{Blueprint, Dfa};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::model::{ClockBound, FaultSet, MAX_CLOCK_CONSTANT, Plant, Site};
use crate::semantics::Letter;
use crate::zone::Bound;

#[derive(Serialize, Deserialize)]
#[serde(tag = "engine", rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum EngineJson {
    Dfa { start: usize, anywhere: usize, states: Vec<StateJson> },
    LazyDfa,
    Estimator,
    Dta { clocks: usize, max: i64, granularity: (i64, i64), locations: Vec<LocationJson> },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StateJson {
    /// `null` if the state is inconsistent.
    announces: Option<Vec<String>>,
    gap: usize,
    next: IndexMap<String, usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LocationJson {
    announces: Vec<String>,
    deadlines: Vec<DeadlineJson>,
    edges: Vec<EdgeJson>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct DeadlineJson {
    until: BoundJson,
    /// `null` if longer silence is inconsistent.
    announces: Option<Vec<String>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct EdgeJson {
    event: String,
    from: Option<BoundJson>,
    until: Option<BoundJson>,
    reset: Vec<usize>,
    to: usize,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct BoundJson {
    clock: usize,
    /// In steps of the granularity.
    steps: i64,
    inclusive: bool,
}

fn names(plant: &Plant, faults: FaultSet) -> Vec<String> {
    (faults & plant.faultless()).iter().map(|fault| plant.faults[fault].clone()).collect()
}

/// `None` stands for everything, [`FaultSet::REACHED`] included.
fn faults(plant: &Plant, names: Option<&Vec<String>>) -> Result<FaultSet> {
    names.map_or(Ok(plant.faultless()), |names| {
        names.iter().map(|name| plant.fault_named(name).map(FaultSet::only)).collect()
    })
}

fn within<I: Id>(index: usize, count: usize, what: &str) -> Result<I> {
    if index < count { Ok(I::new(index)) } else { Err(Error::input(format!("there is no {what} {index}"))) }
}

impl EngineJson {
    pub fn new(plant: &Plant, site: &Site, blueprint: &Blueprint) -> Self {
        let unless_inconsistent = |lost: FaultSet| (!lost.meets(FaultSet::REACHED)).then(|| names(plant, lost));
        match blueprint {
            Blueprint::LazyDfa => Self::LazyDfa,
            Blueprint::Estimator => Self::Estimator,
            Blueprint::Dfa(dfa) => {
                let state = |(state, &free): (_, &FaultSet)| {
                    let next =
                        |event| (plant.events[event].name.clone(), dfa.step(state, Letter::Event(event)).index());
                    let gap = dfa.step(state, Letter::Gap).index();
                    StateJson { announces: unless_inconsistent(!free), gap, next: site.events().map(next).collect() }
                };
                Self::Dfa {
                    start: dfa.start.index(),
                    anywhere: dfa.anywhere.index(),
                    states: dfa.free.entries().map(state).collect(),
                }
            }
            Blueprint::Dta(Dta { resources: Resources { clocks, max, granularity }, locations }) => {
                let bound = |limit: ClockBound<usize>| BoundJson {
                    clock: limit.clock,
                    steps: limit.constant() / granularity.numerator,
                    inclusive: limit.bound.is_inclusive(),
                };
                let deadline =
                    |it: &Deadline| DeadlineJson { until: bound(it.until), announces: unless_inconsistent(it.lost) };
                let edge = |edge: &DtaEdge| EdgeJson {
                    event: plant.events[edge.event].name.clone(),
                    from: edge.from.map(bound),
                    until: edge.until.map(bound),
                    reset: (0..*clocks).filter(|&clock| edge.resets.has(clock)).collect(),
                    to: edge.target.index(),
                };
                let location = |location: &DtaLocation| LocationJson {
                    announces: names(plant, !location.free),
                    deadlines: location.deadlines.iter().map(deadline).collect(),
                    edges: location.edges.iter().map(edge).collect(),
                };
                let granularity = (granularity.numerator, granularity.denominator);
                Self::Dta {
                    clocks: *clocks,
                    max: *max,
                    granularity,
                    locations: locations.iter().map(location).collect(),
                }
            }
        }
    }

    /// Checks every name and index, so that running the result cannot fail.
    pub fn blueprint(&self, plant: &Plant, site: &Site) -> Result<Blueprint> {
        match (self, plant.is_timed()) {
            (Self::LazyDfa, false) => Ok(Blueprint::LazyDfa),
            (Self::Estimator, _) => Ok(Blueprint::Estimator),
            (Self::Dfa { start, anywhere, states }, false) => {
                dfa(plant, site, [*start, *anywhere], states).map(Blueprint::Dfa)
            }
            (Self::Dta { clocks, max, granularity, locations }, true) => {
                let granularity = Granularity::new(granularity.0.max(0), granularity.1.max(0));
                let in_range = *clocks <= Resources::MOST_CLOCKS
                    && (0..=MAX_CLOCK_CONSTANT).contains(max)
                    && !locations.is_empty();
                let granularity =
                    granularity.filter(|_| in_range).ok_or_else(|| Error::input("its resources are out of range"))?;
                dta(plant, Resources { clocks: *clocks, max: *max, granularity }, locations).map(Blueprint::Dta)
            }
            _ => Err(Error::input("its engine does not suit its plant")),
        }
    }
}

fn dfa(plant: &Plant, site: &Site, [start, anywhere]: [usize; 2], states: &[StateJson]) -> Result<Dfa> {
    let state = |index| within(index, states.len(), "state");
    let (mut free, mut next) = (Vec::new(), Vec::new());
    for StateJson { announces, gap, next: row } in states {
        free.push(plant.faultless() & !faults(plant, announces.as_ref())?);
        next.push(state(*gap)?);
        for name in site.events().map(|event| &plant.events[event].name) {
            next.push(state(*row.get(name).ok_or_else(|| Error::input(format!("a state has no step on `{name}`")))?)?);
        }
    }
    Ok(Dfa::from_table(site, [state(start)?, state(anywhere)?], free.into(), next))
}

fn dta(plant: &Plant, resources: Resources, locations: &[LocationJson]) -> Result<Dta> {
    let clock = |clock: usize| {
        if clock < resources.clocks { Ok(clock) } else { Err(Error::input(format!("there is no clock {clock}"))) }
    };
    let bound = |json: BoundJson, upper: bool| {
        let constant =
            json.steps.checked_mul(resources.granularity.numerator).filter(|it| (0..=Bound::MAX_CONSTANT).contains(it));
        let constant = constant.ok_or_else(|| Error::input("a guard is out of range"))?;
        Ok(ClockBound {
            clock: clock(json.clock)?,
            upper,
            bound: Bound::new(if upper { constant } else { -constant }, json.inclusive),
        })
    };
    let edge = |json: &EdgeJson| {
        Ok(DtaEdge {
            event: plant.event_named(&json.event)?,
            from: json.from.map(|from| bound(from, false)).transpose()?,
            until: json.until.map(|until| bound(until, true)).transpose()?,
            resets: Resets(json.reset.iter().try_fold(0, |bits, &it| clock(it).map(|clock| bits | 1 << clock))?),
            target: within(json.to, locations.len(), "location")?,
        })
    };
    let location = |json: &LocationJson| {
        let free = plant.faultless() & !faults(plant, Some(&json.announces))?;
        let (mut left, mut deadlines) = (free, Vec::new());
        for DeadlineJson { until, announces } in &json.deadlines {
            let lost = left & faults(plant, announces.as_ref())?;
            deadlines.push(Deadline { until: bound(*until, true)?, lost });
            left = left & !lost;
        }
        Ok(DtaLocation { free, deadlines, edges: json.edges.iter().map(edge).collect::<Result<_>>()? })
    };
    Ok(Dta { resources, locations: locations.iter().map(location).collect::<Result<_>>()? })
}
