//! A witness as a timeline: a column for the faulty run, and one for the healthy run that fools each site.

use std::fmt::{self, Write};

use super::markup::{Text, table};
use crate::report::check::{Columns, Line, Row};
use crate::text::counted;
use crate::verify::Ending;

const MOST_SITES: usize = 12;
/// Rows this near the start, the fault, the loop or the end are never folded away.
const CONTEXT: usize = 26;

pub(super) fn write_witness(out: &mut String, all: &Columns) -> fmt::Result {
    let columns = Columns { sites: all.sites.iter().copied().take(MOST_SITES).collect(), ..*all };
    let (faulty, is_timed) = (&columns.witness.faulty, columns.plant.is_timed());
    let site_titles =
        columns.sites.iter().map(|site| format!("Without this fault, but<br>the same to {}", Text(&site.name)));
    let titles = [if is_timed { "Time" } else { "Step" }.into(), "What really happens".into()];
    let aside = |out: &mut String, text: &str| {
        writeln!(out, "<tr class=\"aside\"><td></td><td colspan=\"{}\">{text}</td></tr>", 1 + columns.sites.len())
    };
    table(out, "lanes", titles.into_iter().chain(site_titles), |out| {
        for line in columns.lines(CONTEXT) {
            match line {
                Line::Steps { row, after_fault } => write_row(out, &columns, &row, after_fault),
                Line::Folded(count) => aside(out, &format!("… {} …", counted(count, "more step"))),
                Line::LoopBegins => aside(out, "↻ The loop begins here."),
            }?;
        }
        aside(out, &columns.ending())
    })?;
    if faulty.ending == Ending::Silence && is_timed {
        writeln!(
            out,
            "<p class=\"faint\">The model lets the plant stand still here. If the real one must go on, say how soon \
             with an invariant.</p>"
        )?;
    }
    match all.sites.len() - columns.sites.len() {
        0 => Ok(()),
        more => writeln!(out, "<p>With <code>--json</code> there are lanes for {}.</p>", counted(more, "more site")),
    }
}

fn write_row(out: &mut String, columns: &Columns, row: &Row, after_fault: bool) -> fmt::Result {
    let plant = columns.plant;
    let has_time = plant.is_timed() || row.position.is_some();
    let time = if has_time { columns.time(row.at, columns.scale()) } else { String::new() };
    write!(out, "<tr{}><td>{time}</td>", if after_fault { " class=\"unnoticed\"" } else { "" })?;
    for (column, cell) in row.cells.iter().enumerate() {
        let viewers = if column == 0 { &columns.sites[..] } else { &columns.sites[column - 1..column] };
        let Some(step) = cell else {
            write!(out, "<td class=\"lane\"></td>")?;
            continue;
        };
        let is_seen = viewers.iter().any(|site| site.sees(step.event));
        let (tone, badge) = match step.faults(plant) {
            faults if faults.has(columns.fault) => ("bad", " <span class=\"badge\">fault</span>"),
            faults if !faults.is_empty() => ("doubt", " <span class=\"badge\">another fault</span>"),
            _ => (if is_seen { "accent" } else { "faint" }, ""),
        };
        let (hollow, label) = (if is_seen { "" } else { " unseen" }, step.label(plant));
        write!(out, "<td class=\"lane step {tone}{hollow}\">{}{badge}</td>", Text(&label))?;
    }
    writeln!(out, "</tr>")
}
