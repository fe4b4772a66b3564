//! The plant as Graphviz: one cluster per component.

use std::fmt::Write;

use crate::id::Id;
use crate::model::{Plant, Site};
use crate::report::dot::{ALARM, digraph, quoted};
use crate::report::wording::Wording;

/// Faults are red. Steps that `site` does not see are dashed; with no site, those that none sees.
pub(crate) fn plant_dot(plant: &Plant, site: Option<&Site>) -> String {
    let events = plant.port_events();
    let is_seen = |event| site.map_or_else(|| plant.sites.iter().any(|site| site.sees(event)), |site| site.sees(event));
    let viewer = site.map(|site| format!(", as {} sees it", site.name)).unwrap_or_default();
    digraph(&format!("{}{viewer}", plant.name), |out| {
        for (id, component) in plant.components.entries() {
            let (c, wording) = (id.index(), Wording { plant, component: &component.name });
            writeln!(out, "  subgraph cluster_{c} {{\n    label={}; color=gray", quoted([&component.name]))?;
            writeln!(out, "    c{c} [shape=point]")?;
            component.initial.iter().try_for_each(|initial| writeln!(out, "    c{c} -> c{c}_{}", initial.index()))?;
            for (at, location) in component.locations.iter().enumerate() {
                let label = quoted([vec![location.name.clone()], wording.stay(location)].concat());
                writeln!(out, "    c{c}_{at} [label={label}]")?;
            }
            for edge in plant.edges.iter().filter(|edge| plant.ports[edge.port] == id) {
                let event = events[edge.port];
                let name = event.map_or("", |event| &plant.events[event].name);
                let label =
                    quoted([vec![name.into()], wording.guard("when", &edge.guard), wording.effects(edge)].concat());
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
