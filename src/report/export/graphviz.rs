//! The plant as Graphviz: one cluster per component.

use std::fmt::Write;

use super::infix;
use crate::id::{Id, IdVec};
use crate::model::{Edge, EventId, Guard, Plant, PortId, Site, Update, Urgency};
use crate::report::dot::{ALARM, digraph, quoted};

/// Faults are red. Steps that `site` does not see are dashed; with no site, those that none sees.
pub(crate) fn plant_dot(plant: &Plant, site: Option<&Site>) -> String {
    let mut events = IdVec::<PortId, Option<EventId>>::from(vec![None; plant.ports.len()]);
    plant.syncs.iter().for_each(|sync| sync.parts.iter().for_each(|part| events[part.port] = sync.event));
    let is_seen = |event| site.map_or_else(|| plant.sites.iter().any(|site| site.sees(event)), |site| site.sees(event));
    let unit = plant.time_unit.map(|unit| format!(", in {unit}")).unwrap_or_default();
    let viewer = site.map(|site| format!(", as {} sees it", site.name)).unwrap_or_default();
    digraph(&format!("{}{viewer}{unit}", plant.name), |out| {
        for (id, component) in plant.components.entries() {
            let c = id.index();
            writeln!(out, "  subgraph cluster_{c} {{\n    label={}; color=gray", quoted([&component.name]))?;
            writeln!(out, "    c{c} [shape=point]")?;
            component.initial.iter().try_for_each(|initial| writeln!(out, "    c{c} -> c{c}_{}", initial.index()))?;
            for (at, location) in component.locations.iter().enumerate() {
                let urgency = match location.urgency {
                    Urgency::Normal => "",
                    Urgency::Urgent => "(urgent)",
                    Urgency::Committed => "(committed)",
                };
                let label = quoted([&location.name, &guard_text(plant, &location.invariant), urgency]);
                writeln!(out, "    c{c}_{at} [label={label}]")?;
            }
            for edge in plant.edges.iter().filter(|edge| plant.ports[edge.port] == id) {
                let event = events[edge.port];
                let name = event.map_or("", |event| &plant.events[event].name);
                let label = quoted([name, &guard_text(plant, &edge.guard), &effect_text(plant, edge)]);
                let style = if is_seen(event) { "solid" } else { "dashed" };
                let color = if edge.faults.is_empty() { "" } else { ALARM };
                writeln!(
                    out,
                    "    c{c}_{} -> c{c}_{} [label={label} style={style} {color}]",
                    edge.from.index(),
                    edge.to.index()
                )?;
            }
            writeln!(out, "  }}")?;
        }
        Ok(())
    })
}

/// Within its component's cluster, a clock needs no prefix.
fn clock_name(plant: &Plant, clock: crate::model::ClockId) -> &str {
    plant.clocks[clock].rsplit('.').next().unwrap_or_default()
}

fn guard_text(plant: &Plant, guard: &Guard) -> String {
    let clocks =
        guard.clocks.iter().map(|it| format!("{} {} {}", clock_name(plant, it.clock), it.operator(), it.constant()));
    let conditions = guard.conditions.iter().map(|it| infix(it, &|variable| plant.variables[variable].name.clone()));
    clocks.chain(conditions).collect::<Vec<_>>().join(" && ")
}

fn effect_text(plant: &Plant, edge: &Edge) -> String {
    let name = |variable| -> String { plant.variables[variable].name.clone() };
    let update = |update: &Update| match update {
        Update::Set { variable, value } => format!("{} := {}", name(*variable), infix(value, &name)),
        Update::Run(_) => "(code)".into(),
    };
    let resets = edge.resets.iter().map(|&(clock, value)| format!("{} := {value}", clock_name(plant, clock)));
    resets.chain(edge.updates.iter().map(update)).collect::<Vec<_>>().join(", ")
}
