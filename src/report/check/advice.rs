//! The result of `advise`, as text and as JSON.

use std::fmt;

use anstyle::Style;
use serde::Serialize;

use super::columns::Columns;
use super::json::DelayJson;
use super::run_json::WitnessJson;
use crate::id::Id;
use crate::model::{Plant, Site, SiteId};
use crate::report::style::{BAD, GOOD, STRONG, Table};
use crate::report::wording::{hidden_for, length};
use crate::semantics::Graph;
use crate::text::{Printable, counted, listed};
use crate::verify::{Advice, Delay, Sensor};

#[derive(Default, Serialize)]
struct AdviceJson<'a> {
    met: bool,
    /// Whether any set of observations meets the goal.
    possible: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<DelayJson>,
    add: Vec<ChangeJson<'a>>,
    more: bool,
    not_needed: Vec<ChangeJson<'a>>,
    not_needed_together: Vec<SensorJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<WitnessJson<'a>>,
}

#[derive(Serialize)]
struct ChangeJson<'a> {
    observations: Vec<SensorJson<'a>>,
    delay: Option<DelayJson>,
}

#[derive(Serialize)]
struct SensorJson<'a> {
    site: &'a str,
    event: &'a str,
}

fn names<'a>(plant: &'a Plant, sensors: &[Sensor]) -> Vec<SensorJson<'a>> {
    sensors
        .iter()
        .map(|&(site, event)| SensorJson { site: &plant.sites[site].name, event: &plant.events[event].name })
        .collect()
}

pub(crate) fn advice_json(graph: &Graph, advice: &Advice) -> String {
    let plant = &*graph.plant;
    let change = |sensors: &[Sensor], delay: &Option<Delay>| ChangeJson {
        observations: names(plant, sensors),
        delay: delay.map(DelayJson::from),
    };
    let json = match advice {
        Advice::Met { delay, spare, spare_together } => AdviceJson {
            met: true,
            possible: true,
            delay: delay.map(DelayJson::from),
            not_needed: spare.iter().map(|(sensor, delay)| change(&[*sensor], delay)).collect(),
            not_needed_together: names(plant, spare_together),
            ..<_>::default()
        },
        Advice::Add { sets, more } => {
            let add = sets.iter().map(|(sensors, delay)| change(sensors, delay)).collect();
            AdviceJson { possible: true, add, more: *more, ..<_>::default() }
        }
        Advice::Hopeless { fault, witness } => {
            let witness = Some(WitnessJson::new(graph, *fault, &[SiteId::new(0)], witness));
            AdviceJson { fault: Some(&plant.faults[*fault]), witness, ..<_>::default() }
        }
    };
    serde_json::to_string(&json).expect("the keys are strings")
}

pub(crate) struct AdviceText<'a> {
    pub graph: &'a Graph,
    pub delta: Option<i64>,
    pub advice: &'a Advice,
}

impl AdviceText<'_> {
    fn sensors(&self, sensors: &[Sensor]) -> String {
        let names = names(&self.graph.plant, sensors);
        listed(names.iter().map(|SensorJson { site, event }| format!("{event} at {site}")))
    }

    fn table<'s>(&self, title: &str, changes: impl Iterator<Item = (&'s [Sensor], Option<Delay>)>) -> Table {
        let mut table = Table::new([title.into(), "a fault then stays hidden".into()]);
        for (sensors, delay) in changes {
            let delay = delay.map_or("(none can happen)".into(), |delay| hidden_for(&self.graph.plant, delay));
            table.row([(STRONG, self.sensors(sensors)), (Style::new(), delay)]);
        }
        table
    }
}

impl fmt::Display for AdviceText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (graph, plant) = (self.graph, &*self.graph.plant);
        let name = Printable(&plant.name);
        let within = self.delta.map(|delta| format!(" in less than {}", length(plant, delta))).unwrap_or_default();
        match self.advice {
            Advice::Met { spare, spare_together, .. } => {
                writeln!(f, "{GOOD}{name}: every fault is already noticed{within}.{GOOD:#}")?;
                if spare.is_empty() {
                    return writeln!(f, "Every present observation is needed for that.");
                }
                let changes = spare.iter().map(|(sensor, delay)| (std::slice::from_ref(sensor), *delay));
                write!(f, "Any one of these observations can go:\n\n{}", self.table("without", changes))?;
                if spare_together.len() > 1 {
                    writeln!(f, "\nThese can all go together: {}.", Printable(&self.sensors(spare_together)))?;
                }
                Ok(())
            }
            Advice::Add { sets, more } => {
                let size = counted(sets.first().map_or(0, |(sensors, _)| sensors.len()), "further observation");
                writeln!(f, "{STRONG}{name}: it takes {size} for every fault to be noticed{within}.{STRONG:#}")?;
                let changes = sets.iter().map(|(sensors, delay)| (&sensors[..], *delay));
                write!(f, "Any one row will do:\n\n{}", self.table("observe", changes))?;
                if *more { writeln!(f, "\nOther sets of this size may do as well.") } else { Ok(()) }
            }
            Advice::Hopeless { fault, witness } => {
                writeln!(f, "{BAD}{name}: no set of observations gets every fault noticed{within}.{BAD:#}")?;
                writeln!(
                    f,
                    "Even a site that sees all it can misses {} on this run:\n",
                    Printable(&plant.faults[*fault])
                )?;
                let observes = plant.events.iter().map(|event| !event.unobservable).collect();
                let site = Site { name: "such a site".into(), observes };
                write!(f, "{}", Columns { graph, fault: *fault, sites: vec![&site], witness })
            }
        }
    }
}
