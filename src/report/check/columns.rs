//! A witness laid out side by side: the faulty run, and next to it the healthy run that fools each site.

use std::fmt;
use std::sync::Arc;

use anstyle::Style;

use crate::model::{FaultId, Plant, Site};
use crate::numbers::write_ratio;
use crate::report::style::{BAD, FAINT, STRONG, Table};
use crate::semantics::Step;
use crate::text::{Printable, counted};
use crate::time::{Duration, Ticks};
use crate::verify::{Ending, Run, Witness};

/// More columns than this do not fit a terminal.
const MOST_SITES: usize = 4;
/// Rows this near the start, the fault, the loop or the end are never folded away.
const CONTEXT: usize = 7;

pub(crate) struct Columns<'a> {
    pub plant: &'a Plant,
    pub fault: FaultId,
    pub sites: Vec<&'a Site>,
    pub witness: &'a Witness,
}

/// Steps that happen together. Column 0 is the faulty run.
pub(crate) struct Row<'a> {
    /// In ticks of [`Columns::scale`].
    pub at: Ticks,
    pub cells: Vec<Option<&'a Step>>,
    /// The position of its step in the faulty run.
    pub position: Option<usize>,
}

/// One line of a witness as it is shown.
pub(crate) enum Line<'a> {
    Steps {
        row: Row<'a>,
        after_fault: bool,
    },
    /// So many rows that are left out.
    Folded(usize),
    LoopBegins,
}

/// The whole of `witness`, with its sites in the order in which to show them. If there are more than fit a terminal,
/// those come first that last saw something before the fault.
pub(crate) fn arranged<'a>(
    plant: &Plant,
    fault: FaultId,
    sites: Vec<&'a Site>,
    witness: &Witness,
) -> (Vec<&'a Site>, Witness) {
    let (full, faulty) = (witness.in_full(), &witness.faulty);
    let before = &faulty.moves[..faulty.first_fault(plant, fault).unwrap_or(0)];
    let mut twins: Vec<_> = sites.into_iter().zip(full.healthy.iter().cloned()).collect();
    if twins.len() > MOST_SITES {
        twins.sort_by_cached_key(|(site, _)| std::cmp::Reverse(before.iter().rposition(|it| site.sees(it.step.event))));
    }
    let (sites, healthy) = twins.into_iter().unzip();
    (sites, Witness { healthy, ..full.into_owned() })
}

impl<'a> Columns<'a> {
    /// The rows, with long stretches folded away unless they are within `context` of an end, the fault or the loop.
    pub fn lines(&self, context: usize) -> Vec<Line<'a>> {
        let (rows, faulty) = (self.rows(), &self.witness.faulty);
        let row_at = |position| rows.iter().position(|row| row.position == Some(position));
        let fault_row = faulty.first_fault(self.plant, self.fault).and_then(row_at);
        let loop_row = if let Ending::Loop { from, .. } = faulty.ending { row_at(from) } else { None };
        let landmarks = [Some(0), fault_row, loop_row, rows.len().checked_sub(1)];
        let mut lines = Vec::new();
        for (number, row) in rows.into_iter().enumerate() {
            lines.extend((Some(number) == loop_row).then_some(Line::LoopBegins));
            match lines.last_mut() {
                _ if landmarks.iter().flatten().any(|landmark| landmark.abs_diff(number) < context) => {
                    lines.push(Line::Steps { row, after_fault: fault_row.is_some_and(|first| number >= first) });
                }
                Some(Line::Folded(count)) => *count += 1,
                _ => lines.push(Line::Folded(1)),
            }
        }
        lines
    }

    fn runs(&self) -> impl Iterator<Item = &'a Run> + Clone + use<'a> {
        [&self.witness.faulty].into_iter().chain(self.witness.healthy.iter().take(self.sites.len())).map(|run| &**run)
    }

    /// Ticks per time unit. It is a multiple of each run's.
    pub fn scale(&self) -> i128 {
        Run::common_scale(self.runs())
    }

    /// The rows, until each run has shown its loop once.
    fn rows(&self) -> Vec<Row<'a>> {
        let (plant, scale) = (self.plant, self.scale());
        let finer = move |run: &Run, at: Ticks| Ticks(at.0 * (scale / run.scale));
        let horizon = self.runs().map(|run| finer(run, run.horizon(0))).max().unwrap_or_default();
        let steps = |run: &'a Run| {
            let steps = run.unrolled().map(move |(at, step)| (finer(run, at), step));
            let shown = move |&(position, (at, _)): &(usize, _)| position < run.moves.len() || at < horizon;
            steps.enumerate().take_while(shown).peekable()
        };
        let mut faulty = steps(&self.witness.faulty);
        let mut healthy: Vec<_> = self.runs().skip(1).map(steps).zip(&self.sites).collect();
        let mut rows = Vec::new();
        loop {
            let next = faulty.next();
            let is_due = |site: &Site, (at, step): (Ticks, &Step)| {
                let before = |(_, (then, shared)): (usize, (Ticks, &Step))| at < then || site.sees(shared.event);
                !site.sees(step.event) && next.is_none_or(before)
            };
            while let Some(at) = (healthy.iter_mut())
                .filter_map(|(run, site)| run.peek().filter(|(_, step)| is_due(site, *step)).map(|(_, (at, _))| *at))
                .min()
            {
                let unseen =
                    healthy.iter_mut().map(|(run, site)| run.next_if(|(_, step)| step.0 == at && is_due(site, *step)));
                let cells = [None].into_iter().chain(unseen.map(|step| step.map(|(_, (_, step))| step))).collect();
                rows.push(Row { at, cells, position: None });
            }
            let Some((position, (at, step))) = next else { return rows };
            let alike = healthy.iter_mut().map(|(run, site)| {
                let joins = |(_, (then, own)): &(usize, (Ticks, &Step))| {
                    site.sees(step.event) || ((*then <= at || !plant.is_timed()) && own.event == step.event)
                };
                run.next_if(joins).map(|(_, (_, step))| step)
            });
            rows.push(Row { at, cells: [Some(step)].into_iter().chain(alike).collect(), position: Some(position) });
        }
    }

    pub fn time(&self, ticks: Ticks, scale: i128) -> String {
        match self.plant.time_unit {
            Some(unit) => format!("{} {unit}", write_ratio(ticks.0, scale)),
            None => ticks.0.to_string(),
        }
    }

    /// How the faulty run goes on after the last row.
    pub fn ending(&self) -> String {
        let Witness { faulty, jitter, .. } = self.witness;
        let ending = match (faulty.ending, self.plant.is_timed()) {
            (Ending::At(end), true) => format!("At {} no site can be sure yet.", self.time(end, faulty.scale)),
            (Ending::At(_), false) => "After these steps no site can be sure yet.".into(),
            (Ending::Silence, _) => "After that, nothing happens ever again.".into(),
            (Ending::Loop { period, .. }, true) => {
                format!("From the mark on, the faulty run repeats every {}, for ever.", self.time(period, faulty.scale))
            }
            (Ending::Loop { period, .. }, false) => {
                format!("From the mark on, the faulty run repeats {} for ever.", counted(period.0, "step"))
            }
            (Ending::Drifts(_), _) => "It goes on like that for ever, though its stamps never repeat exactly.".into(),
        };
        let leeway = " The healthy runs take each seen step at a slightly different time, which the jitter hides.";
        ending + if *jitter == Duration::ZERO { "" } else { leeway }
    }
}

impl fmt::Display for Columns<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plant = self.plant;
        let shown = Self { sites: self.sites.iter().copied().take(MOST_SITES).collect(), ..*self };
        let (scale, mut has_unseen) = (shown.scale(), false);
        let titles = [if plant.is_timed() { "time" } else { "step" }.into(), "faulty run".into()];
        let title = |(site, run): (&&Site, &Arc<Run>)| {
            let is_healthy = run.moves.iter().all(|it| !it.step.is_faulty(plant));
            format!("{}, to {}", if is_healthy { "healthy" } else { "another fault" }, Printable(&site.name))
        };
        let site_titles = shown.sites.iter().zip(&self.witness.healthy).map(title);
        let mut table = Table::new(titles.into_iter().chain(site_titles));
        for line in shown.lines(CONTEXT) {
            let row = match line {
                Line::Steps { row, .. } => row,
                Line::Folded(count) => {
                    table.rule(format!("… {count} more …"));
                    continue;
                }
                Line::LoopBegins => {
                    table.rule("── the loop begins ──".into());
                    continue;
                }
            };
            let cell = |(column, step): (usize, &Option<&Step>)| {
                let Some(step) = step else { return (Style::new(), String::new()) };
                let label = step.label(plant) + if step.is_faulty(plant) { " (fault)" } else { "" };
                let is_unseen = column > 0 && !shown.sites[column - 1].sees(step.event);
                has_unseen |= is_unseen;
                match is_unseen {
                    true => (FAINT, format!("· {label}")),
                    false => (if step.commits(plant, self.fault) { BAD } else { STRONG }, label),
                }
            };
            let time =
                if plant.is_timed() || row.position.is_some() { self.time(row.at, scale) } else { String::new() };
            table.row([(Style::new(), time)].into_iter().chain(row.cells.iter().enumerate().map(cell)));
        }
        write!(f, "{table}")?;
        writeln!(f, "  {}", self.ending())?;
        if has_unseen {
            writeln!(f, "  {FAINT}A step marked · is one that the site does not see.{FAINT:#}")?;
        }
        match self.sites.len() - shown.sites.len() {
            0 => Ok(()),
            more => writeln!(f, "  With --json there is a healthy run for {} too.", counted(more, "more site")),
        }
    }
}
