//! The model on a page: who sees what, and a picture of each component.

use std::fmt::{self, Write};

use indexmap::IndexMap;

use super::drawing::{Arrow, Label, Node, draw};
use super::markup::{Text, code, legend, table};
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, Component, ComponentId, Edge, EventId, Location, Plant, Site};
use crate::report::wording::Wording;
use crate::text::{counted, listed};

/// Past these, a picture is more than anyone can follow.
const MOST_LOCATIONS: usize = 20;
const MOST_EDGES: usize = 60;
const MOST_DRAWN: usize = 24;
/// Of the components that are not drawn, this many are listed.
const MOST_LISTED: usize = 200;

/// An edge, and the event that it is taken with.
type Step<'a> = (&'a Edge, Option<EventId>);

/// Only what `sites` observe counts as seen.
pub(super) fn write_model(out: &mut String, plant: &Plant, sites: &[&Site]) -> fmt::Result {
    let steps = steps_by_component(plant);
    write_cast(out, plant, sites, &steps)?;
    let is_small =
        |&id: &ComponentId| plant.components[id].locations.len() <= MOST_LOCATIONS && steps[id].len() <= MOST_EDGES;
    let drawn: Vec<_> = plant.components.ids().filter(is_small).take(MOST_DRAWN).collect();
    if !drawn.is_empty() {
        writeln!(
            out,
            "<p>Each component is in one of its boxes at a time, and follows an arrow when that arrow's event happens. \
             Components that have the same event take it together.</p>"
        )?;
        let marks = [
            ("accent", "──", "a site sees it"),
            ("faint", "╌╌", "no site sees it"),
            ("bad", "╌╌", "a fault"),
            ("", "→▢", "where it starts"),
            ("", "when", "the step needs this"),
            ("", "while", "how long it may stay"),
            ("", "reset", "a clock, like a stopwatch, goes back to 0"),
        ];
        legend(out, &marks[..if plant.is_timed() { marks.len() } else { 5 }])?;
        writeln!(out, "<div class=\"cards\">")?;
        drawn.iter().try_for_each(|&id| write_picture(out, plant, sites, &plant.components[id], &steps[id]))?;
        writeln!(out, "</div>")?;
    }
    let rest: Vec<_> = plant.components.ids().filter(|id| !drawn.contains(id)).collect();
    if rest.is_empty() { Ok(()) } else { write_summaries(out, plant, &rest, &steps) }
}

fn steps_by_component(plant: &Plant) -> IdVec<ComponentId, Vec<Step<'_>>> {
    let events = plant.port_events();
    let mut steps: IdVec<ComponentId, _> = plant.components.iter().map(|_| Vec::new()).collect();
    plant.edges.entries().for_each(|(id, edge)| steps[plant.owner(id)].push((edge, events[edge.port])));
    steps
}

fn event_list(plant: &Plant, events: impl Iterator<Item = EventId>) -> String {
    let events: indexmap::IndexSet<_> = events.collect();
    if events.is_empty() { "no event".into() } else { listed(events.iter().map(|&it| code(&plant.events[it].name))) }
}

/// The events of each site and of each fault type.
fn write_cast(out: &mut String, plant: &Plant, sites: &[&Site], steps: &[Vec<Step>]) -> fmt::Result {
    table(out, "", [""; 0], |out| {
        for site in sites {
            writeln!(
                out,
                "<tr><th>Site&nbsp;{}</th><td>sees {}</td></tr>",
                Text(&site.name),
                event_list(plant, site.events())
            )?;
        }
        for (fault, name) in plant.faults.entries().filter(|(_, name)| *name != ANY_FAULT) {
            let events = steps.iter().flatten().filter(|(edge, _)| edge.faults.has(fault)).filter_map(|step| step.1);
            writeln!(
                out,
                "<tr><th>Fault&nbsp;{}</th><td>happens with {}</td></tr>",
                Text(name),
                event_list(plant, events)
            )?;
        }
        Ok(())
    })
}

fn write_picture(
    out: &mut String,
    plant: &Plant,
    sites: &[&Site],
    component: &Component,
    steps: &[Step],
) -> fmt::Result {
    let wording = Wording { plant, component: &component.name };
    let node = |(id, location): (_, &Location)| {
        let details = wording.stay(location).into_iter().map(|line| ("", line));
        let label = Label([("name", location.name.clone())].into_iter().chain(details).collect());
        Node { label, initial: component.initial.contains(&id) }
    };
    // Edges that join the same locations and look alike share one arrow.
    let mut labels = IndexMap::<_, Label>::new();
    for &(edge, event) in steps {
        let class = match (edge.faults.is_empty(), sites.iter().any(|site| site.sees(event))) {
            (true, true) => "accent",
            (true, false) => "faint unseen",
            (false, true) => "bad",
            (false, false) => "bad unseen",
        };
        let Label(lines) = labels.entry((edge.from.index(), edge.to.index(), class)).or_default();
        lines.push(("name", event.map_or("(silent)", |event| &plant.events[event].name).into()));
        let details = wording.guard("when", &edge.guard).into_iter().chain(wording.effects(edge));
        lines.extend(details.map(|line| ("", format!(" {line}"))));
    }
    let arrows: Vec<_> =
        labels.into_iter().map(|((from, to, class), label)| Arrow { from, to, class, label }).collect();
    let nodes: Vec<_> = component.locations.entries().map(node).collect();
    writeln!(out, "<figure class=\"card\"><h3>{}</h3><div class=\"scroll\">", Text(&component.name))?;
    draw(out, &format!("The automaton of {}", component.name), &nodes, &arrows)?;
    writeln!(out, "</div></figure>")
}

fn write_summaries(
    out: &mut String,
    plant: &Plant,
    components: &[ComponentId],
    steps: &IdVec<ComponentId, Vec<Step>>,
) -> fmt::Result {
    writeln!(
        out,
        "<p>Not drawn: {}. A report draws up to {MOST_DRAWN} components, of up to {MOST_LOCATIONS} locations and \
         {MOST_EDGES} edges each. <code>codiag export</code> writes them all for Graphviz.</p>",
        counted(components.len(), "component")
    )?;
    table(out, "", ["Component", "Locations", "Edges", "Events"], |out| {
        for &id in components.iter().take(MOST_LISTED) {
            let Component { name, locations, .. } = &plant.components[id];
            let events = event_list(plant, steps[id].iter().filter_map(|step| step.1));
            let (name, locations, edges) = (Text(name), locations.len(), steps[id].len());
            writeln!(out, "<tr><th>{name}</th><td>{locations}</td><td>{edges}</td><td>{events}</td></tr>")?;
        }
        match components.len().saturating_sub(MOST_LISTED) {
            0 => Ok(()),
            more => writeln!(out, "<tr><td colspan=\"4\" class=\"faint\">and {more} more</td></tr>"),
        }
    })
}
