//! The results of `synth`.

use anstyle::Style;

use super::dot::{dfa_dot, dta_dot};
use super::export::plant_dot;
use super::grouping::{grouped, hidden_for_each, name_range};
use super::style::{BAD, STRONG, Table};
use super::wording::{counted_from, length};
use crate::model::{Plant, Site};
use crate::semantics::Explored;
use crate::synth::dta::Resources;
use crate::synth::{Blueprint, Obstacle};
use crate::text::{Printable, counted, listed};
use crate::verify::Promise;

const SEVERAL_SITES: &str =
    "\nWith several sites, the search covers the strategies that choose resets by what their site knows.";

/// What kind of diagnoser it is, and how large.
pub(crate) fn describe(plant: &Plant, parts: &[(Explored, Blueprint)]) -> String {
    if let [(_, only)] = parts {
        return describe_one(plant, only);
    }
    let (mut counts, mut states, mut locations) = (indexmap::IndexMap::<_, usize>::new(), 0, 0);
    for (_, blueprint) in parts {
        let kind = match blueprint {
            Blueprint::Dfa(_) => "DFA",
            Blueprint::Dta(_) => "DTA",
            Blueprint::LazyDfa => "lazy DFA",
            Blueprint::Estimator => "zone estimator",
        };
        *counts.entry(kind).or_default() += 1;
        states += if let Blueprint::Dfa(dfa) = blueprint { dfa.free.len() } else { 0 };
        locations += if let Blueprint::Dta(dta) = blueprint { dta.locations.len() } else { 0 };
    }
    let sizes = [(states, "state"), (locations, "location")].into_iter().filter(|(size, _)| *size > 0);
    let sizes: String = sizes.map(|(size, noun)| format!(", {} in all", counted(size, noun))).collect();
    match counts.is_empty() {
        true => "none: the site sees nothing".into(),
        false => listed(counts.into_iter().map(|(kind, count)| counted(count, kind))) + &sizes,
    }
}

fn describe_one(plant: &Plant, blueprint: &Blueprint) -> String {
    match blueprint {
        Blueprint::Dfa(dfa) => format!("DFA, {}", counted(dfa.free.len(), "state")),
        Blueprint::Dta(dta) => {
            format!("DTA, {}, {}", counted(dta.locations.len(), "location"), resources(plant, &dta.resources))
        }
        Blueprint::LazyDfa => "lazy DFA: the whole one is too large".into(),
        Blueprint::Estimator => "zone estimator".into(),
    }
}

/// A Graphviz graph for each part. A diagnoser that is built as it runs is shown as the plant that its site sees.
pub(crate) fn picture(site: &Site, parts: &[(Explored, Blueprint)]) -> String {
    let graph = |(Explored { slice, .. }, blueprint): &(_, Blueprint)| match blueprint {
        Blueprint::Dfa(dfa) => dfa_dot(&slice.plant, &slice.view(site), dfa),
        Blueprint::Dta(dta) => dta_dot(&slice.plant, &slice.view(site), dta),
        Blueprint::LazyDfa | Blueprint::Estimator => plant_dot(&slice.plant, Some(&slice.view(site))),
    };
    parts.iter().map(graph).collect()
}

/// `promises` has an entry for each fault type.
pub(crate) fn delays(plant: &Plant, promises: &[Promise]) -> Table {
    let mut table = Table::new(["fault", "stays hidden"].map(String::from));
    let faults =
        plant.counted(promises).into_iter().map(|(id, it)| (plant.faults[id].as_str(), it, counted_from(plant, id)));
    for group in grouped(faults, |it| it.0, |it| (std::mem::discriminant(it.1), it.2.clone())) {
        let words = match group[0].1 {
            Promise::Unreachable => "(cannot happen)".into(),
            Promise::Noticed(_) => hidden_for_each(plant, group.iter().filter_map(|it| it.1.delay())) + &group[0].2,
            Promise::Unknown => "unknown: a limit was hit".into(),
            Promise::Hidden => "for ever, on some runs".into(),
        };
        table.row([(STRONG, name_range(&group.iter().map(|it| it.0).collect::<Vec<_>>())), (Style::new(), words)]);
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
        Obstacle::Resources { delta, tried, members } => {
            let mut table = Table::new(["site", "resources tried"].map(String::from));
            for (site, tried) in tried {
                table.row([(STRONG, plant.sites[*site].name.clone()), (Style::new(), resources(plant, tried))]);
            }
            let scope = if tried.len() == 1 { "" } else { SEVERAL_SITES };
            let names =
                listed(members.iter().map(|&member| format!("`{}`", Printable(&plant.components[member].name))));
            let part = if members.len() < plant.components.len() { format!(" of {names}") } else { String::new() };
            let delta = length(plant, *delta);
            format!(
                "The resources are to blame: exact estimators announce every fault{part} within {delta}.\n\n{table}{scope}"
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
