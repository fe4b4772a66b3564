//! The result of `advise`, as text and as JSON.

use std::fmt;

use anstyle::Style;
use serde::Serialize;

use super::columns::Columns;
use super::json::DelayJson;
use super::run_json::WitnessJson;
use crate::id::{Id, sorted};
use crate::model::{Plant, Site, SiteId};
use crate::report::grouping::{grouped, hidden_for_each, name_range};
use crate::report::style::{BAD, GOOD, STRONG, Table};
use crate::report::wording::{hidden_for, length};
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
    /// The set to add is enough, but a smaller one may be too.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    may_not_be_smallest: bool,
    /// How many present observations may or may not be needed.
    #[serde(skip_serializing_if = "Option::is_none")]
    undecided: Option<usize>,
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

pub(crate) fn advice_json(plant: &Plant, advice: &Advice) -> String {
    let change = |sensors: &[Sensor], delay: &Option<Delay>| ChangeJson {
        observations: names(plant, sensors),
        delay: delay.map(DelayJson::from),
    };
    let json = match advice {
        Advice::Met { delay, spare, spare_together, undecided } => AdviceJson {
            undecided: Some(*undecided).filter(|&count| count > 0),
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
        Advice::Enough { sensors, delay } => {
            let add = vec![change(sensors, delay)];
            AdviceJson { possible: true, add, more: true, may_not_be_smallest: true, ..<_>::default() }
        }
        Advice::Hopeless { fault, witness } => {
            let witness = Some(WitnessJson::new(plant, *fault, &[SiteId::new(0)], witness));
            AdviceJson { fault: Some(&plant.faults[*fault]), witness, ..<_>::default() }
        }
    };
    serde_json::to_string(&json).expect("the keys are strings")
}

pub(crate) struct AdviceText<'a> {
    pub plant: &'a Plant,
    pub delta: Option<i64>,
    pub advice: &'a Advice,
}

impl AdviceText<'_> {
    fn sensors(&self, sensors: &[Sensor]) -> String {
        let names = names(self.plant, sensors);
        listed(names.iter().map(|SensorJson { site, event }| format!("{event} at {site}")))
    }

    fn spare_table(&self, spare: &[(Sensor, Option<Delay>)]) -> Table {
        let (plant, mut table) = (self.plant, Table::new(["without".into(), "a fault then stays hidden".into()]));
        let name = |it: &&(Sensor, _)| plant.events[it.0.1].name.as_str();
        for group in grouped(spare.iter(), name, |it| it.1.is_some()) {
            let sites = sorted(group.iter().map(|it| it.0.0)).into_iter().map(|site| plant.sites[site].name.as_str());
            let events = name_range(&group.iter().map(name).collect::<Vec<_>>());
            let delays = Some(hidden_for_each(plant, group.iter().filter_map(|it| it.1))).filter(|it| !it.is_empty());
            let what = format!("{events} at {}", name_range(&sites.collect::<Vec<_>>()));
            table.row([(STRONG, what), (Style::new(), delays.unwrap_or("(none can happen)".into()))]);
        }
        table
    }

    fn table<'s>(&self, title: &str, changes: impl Iterator<Item = (&'s [Sensor], Option<Delay>)>) -> Table {
        let mut table = Table::new([title.into(), "a fault then stays hidden".into()]);
        for (sensors, delay) in changes {
            let delay = delay.map_or("(none can happen)".into(), |delay| hidden_for(self.plant, delay));
            table.row([(STRONG, self.sensors(sensors)), (Style::new(), delay)]);
        }
        table
    }
}

impl fmt::Display for AdviceText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plant = self.plant;
        let name = Printable(&plant.name);
        let within = self.delta.map(|delta| format!(" in less than {}", length(plant, delta))).unwrap_or_default();
        match self.advice {
            Advice::Met { spare, spare_together, undecided, .. } => {
                writeln!(f, "{GOOD}{name}: every fault is already noticed{within}.{GOOD:#}")?;
                if *undecided > 0 {
                    writeln!(f, "It was left open whether that needs {}.", counted(*undecided, "present observation"))?;
                }
                if spare.is_empty() {
                    let which = if *undecided > 0 { "other" } else { "present" };
                    return writeln!(f, "Every {which} observation is needed for that.");
                }
                write!(f, "Any one of these observations can go:\n\n{}", self.spare_table(spare))?;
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
            Advice::Enough { sensors, delay } => {
                let size = counted(sensors.len(), "further observation");
                writeln!(f, "{STRONG}{name}: with {size}, every fault is noticed{within}.{STRONG:#}")?;
                write!(f, "\n{}", self.table("observe", [(&sensors[..], *delay)].into_iter()))?;
                writeln!(
                    f,
                    "\nThe plant is too large to try every set, so a smaller one may do. --json lists them all."
                )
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
                write!(f, "{}", Columns { plant, fault: *fault, sites: vec![&site], witness: &witness.in_full() })
            }
        }
    }
}
