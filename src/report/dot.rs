//! Plants and diagnosers as Graphviz.

use std::fmt::{self, Write};

use indexmap::IndexMap;

use crate::id::Id;
use crate::model::{ClockBound, FaultSet, Plant, Site};
use crate::semantics::Letter;
use crate::synth::Dfa;
use crate::synth::dta::{Dta, DtaEdge};
use crate::text::Printable;

pub(super) const ALARM: &str = r##"color="#c62828" fontcolor="#c62828""##;

/// Lines of users' text as one quoted string.
pub(super) fn quoted(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let escaped =
        |line: &str| Printable(line).to_string().replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    let lines: Vec<_> =
        lines.into_iter().filter(|line| !line.as_ref().is_empty()).map(|line| escaped(line.as_ref())).collect();
    format!("\"{}\"", lines.join("\\n"))
}

/// A whole `digraph`, around what `body` writes.
pub(super) fn digraph(title: &str, body: impl FnOnce(&mut String) -> fmt::Result) -> String {
    let mut out = format!("digraph {{\n  label={}; labelloc=t; rankdir=LR; fontname=Helvetica\n", quoted([title]));
    out += "  node [shape=box style=rounded fontname=Helvetica]; edge [fontname=Helvetica fontsize=11]\n";
    body(&mut out).expect("writing to a string cannot fail");
    out + "}\n"
}

fn announced(plant: &Plant, lost: FaultSet) -> String {
    let names: Vec<_> = (lost & plant.faultless()).iter().map(|fault| plant.faults[fault].as_str()).collect();
    if names.is_empty() { String::new() } else { format!("ALARM {}", names.join(", ")) }
}

fn node(out: &mut String, number: usize, alarm: &str) -> fmt::Result {
    writeln!(
        out,
        "  s{number} [label={} {}]",
        quoted([&number.to_string(), alarm]),
        if alarm.is_empty() { "" } else { ALARM }
    )
}

/// Steps that are inconsistent are left out.
pub(crate) fn dfa_dot(plant: &Plant, site: &Site, dfa: &Dfa) -> String {
    digraph(&format!("{}: diagnoser of {}", plant.name, site.name), |out| {
        for (name, state) in [("start", dfa.start), ("anywhere", dfa.anywhere)] {
            writeln!(out, "  {name} [shape=plain]; {name} -> s{}", state.index())?;
        }
        for (state, &free) in dfa.free.entries().filter(|(_, free)| !free.is_empty()) {
            node(out, state.index(), &announced(plant, !free))?;
            let mut events = IndexMap::<_, Vec<_>>::new();
            for event in site.events() {
                events.entry(dfa.step(state, Letter::Event(event))).or_default().push(&plant.events[event].name);
            }
            for (target, events) in events.into_iter().filter(|&(target, _)| !dfa.free[target].is_empty()) {
                writeln!(out, "  s{} -> s{} [label={}]", state.index(), target.index(), quoted(events))?;
            }
            let after_gap = dfa.step(state, Letter::Gap);
            if after_gap != state && after_gap != dfa.anywhere {
                writeln!(out, "  s{} -> s{} [label=gap style=dotted]", state.index(), after_gap.index())?;
            }
        }
        writeln!(
            out,
            "  note [shape=plain label=\"A gap with no arrow leads to where anywhere does, or changes nothing.\"]"
        )
    })
}

pub(crate) fn dta_dot(plant: &Plant, site: &Site, dta: &Dta) -> String {
    let clock = |clock: usize| if dta.resources.clocks == 1 { "x".into() } else { format!("x{}", clock + 1) };
    let constant = |limit: ClockBound<usize>| dta.resources.granularity.write(limit.constant());
    let bound = |limit: ClockBound<usize>| format!("{} {} {}", clock(limit.clock), limit.operator(), constant(limit));
    let guard = |edge: &DtaEdge| match (edge.from, edge.until) {
        (Some(from), Some(until)) if from.clock == until.clock && from.constant() == until.constant() => {
            format!("{} == {}", clock(from.clock), constant(from))
        }
        (Some(from), Some(until)) if from.clock == until.clock => {
            format!("{} {} {}", constant(from), from.operator().replace('>', "<"), bound(until))
        }
        _ => edge.guard().map(bound).collect::<Vec<_>>().join(" && "),
    };
    let unit = plant.time_unit.map_or("", |unit| unit.symbol());
    digraph(&format!("{}: diagnoser of {}, in {unit}", plant.name, site.name), |out| {
        writeln!(out, "  start [shape=plain]; start -> s0")?;
        for (number, location) in dta.locations.iter().enumerate() {
            node(out, number, &announced(plant, !location.free))?;
            for edge in &location.edges {
                let resets =
                    (0..dta.resources.clocks).filter(|&it| edge.resets.has(it)).map(|it| format!("{} := 0", clock(it)));
                let label =
                    quoted([plant.events[edge.event].name.clone(), guard(edge), resets.collect::<Vec<_>>().join(", ")]);
                writeln!(out, "  s{number} -> s{} [label={label}]", edge.target.index())?;
            }
            for (at, deadline) in
                location.deadlines.iter().enumerate().filter(|(_, it)| !it.lost.meets(FaultSet::REACHED))
            {
                let (alarm, when) =
                    (quoted([announced(plant, deadline.lost)]), quoted([bound(deadline.until.negated())]));
                writeln!(out, "  d{number}_{at} [shape=plain label={alarm} {ALARM}]")?;
                writeln!(out, "  s{number} -> d{number}_{at} [label={when} style=dashed {ALARM}]")?;
            }
        }
        Ok(())
    })
}
