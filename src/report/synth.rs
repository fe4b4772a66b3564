//! The results of `synth`.

use anstyle::Style;

use super::dot::{dfa_dot, dta_dot};
use super::export::plant_dot;
use super::style::{BAD, STRONG, Table};
use super::wording::{hidden_for, length};
use crate::model::{Plant, Site};
use crate::synth::Blueprint;
use crate::synth::dta::{Obstacle, Resources};
use crate::text::{Printable, counted};
use crate::verify::Promise;

const SEVERAL_SITES: &str =
    "\nWith several sites, the search covers the strategies that choose resets by what their site knows.";

/// What kind of diagnoser it is, and how large.
pub(crate) fn describe(plant: &Plant, blueprint: &Blueprint) -> String {
    match blueprint {
        Blueprint::Dfa(dfa) => format!("DFA, {}", counted(dfa.free.len(), "state")),
        Blueprint::Dta(dta) => {
            format!("DTA, {}, {}", counted(dta.locations.len(), "location"), resources(plant, &dta.resources))
        }
        Blueprint::LazyDfa => "lazy DFA: the whole one is too large".into(),
        Blueprint::Estimator => "zone estimator".into(),
    }
}

/// The diagnoser as Graphviz. One that is built as it runs is shown as the plant that its site sees.
pub(crate) fn picture(plant: &Plant, site: &Site, blueprint: &Blueprint) -> String {
    match blueprint {
        Blueprint::Dfa(dfa) => dfa_dot(plant, site, dfa),
        Blueprint::Dta(dta) => dta_dot(plant, site, dta),
        Blueprint::LazyDfa | Blueprint::Estimator => plant_dot(plant, Some(site)),
    }
}

/// `promises` has an entry for each fault type.
pub(crate) fn delays(plant: &Plant, promises: &[Promise]) -> Table {
    let mut table = Table::new(["fault", "stays hidden"].map(String::from));
    for (name, promise) in plant.faults.iter().zip(promises) {
        let words = match *promise {
            Promise::Unreachable => "(cannot happen)".into(),
            Promise::Noticed(delay) => hidden_for(plant, delay),
            Promise::Unknown => "unknown: a limit was hit".into(),
            Promise::Hidden => "for ever, on some runs".into(),
        };
        table.row([(STRONG, name.clone()), (Style::new(), words)]);
    }
    table
}

/// What is to blame for there being no automata. `asked` is the user's Δ.
pub(crate) fn refusal(plant: &Plant, asked: Option<i64>, obstacle: &Obstacle) -> String {
    let blame = match obstacle {
        Obstacle::Plant { fault, promise } => {
            let how_long = match (promise, asked) {
                (Promise::Noticed(delay), _) => {
                    format!("needs a delta of at least {}", length(plant, delay.min_delta()))
                }
                (Promise::Unknown, Some(delta)) => format!("can stay hidden for {}", length(plant, delta)),
                _ => "can stay hidden for ever".into(),
            };
            let fault = Printable(&plant.faults[*fault]);
            format!(
                "The plant is to blame: with any resources at all, `{fault}` {how_long}. `codiag check` shows the run."
            )
        }
        Obstacle::Resources { delta, tried } => {
            let mut table = Table::new(["site", "resources tried"].map(String::from));
            for (site, tried) in plant.sites.iter().zip(tried) {
                table.row([(STRONG, site.name.clone()), (Style::new(), resources(plant, tried))]);
            }
            let scope = if tried.len() == 1 { "" } else { SEVERAL_SITES };
            let delta = length(plant, *delta);
            format!(
                "The resources are to blame: exact estimators announce every fault within {delta}.\n\n{table}{scope}"
            )
        }
    };
    format!("{BAD}{}: no such diagnosers exist.{BAD:#}\n{blame}", Printable(&plant.name))
}

fn resources(plant: &Plant, Resources { clocks, max, granularity }: &Resources) -> String {
    let unit = plant.time_unit.map_or("", |unit| unit.symbol());
    match clocks {
        0 => "no clock".into(),
        _ => format!(
            "{} up to {max} {unit} in steps of {} {unit}",
            counted(*clocks, "clock"),
            granularity.write(granularity.numerator)
        ),
    }
}
