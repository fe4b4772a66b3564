//! The colours and tables that all terminal output shares.

use anstyle::{AnsiColor, Style};

use crate::text::Printable;

pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// Prints a line on standard error.
pub(crate) fn note(text: impl std::fmt::Display) {
    use std::io::Write;
    // With standard error closed there is no one left to tell.
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub(crate) fn warn(warning: impl std::fmt::Display) {
    note(format_args!("{WARNING}warning:{WARNING:#} {warning}"));
}

/// Indented columns under a row of titles.
pub(crate) struct Table(Vec<TableLine>);

enum TableLine {
    Cells(Vec<(Style, String)>),
    /// A remark across all columns.
    Rule(String),
}

impl Table {
    pub fn new(titles: impl IntoIterator<Item = String>) -> Self {
        let mut table = Self(Vec::new());
        table.row(titles.into_iter().map(|title| (FAINT, title)));
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = (Style, String)>) {
        self.0.push(TableLine::Cells(
            cells.into_iter().map(|(style, text)| (style, Printable(&text).to_string())).collect(),
        ));
    }

    pub fn rule(&mut self, remark: String) {
        self.0.push(TableLine::Rule(remark));
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rows =
            || self.0.iter().filter_map(|line| if let TableLine::Cells(cells) = line { Some(cells) } else { None });
        let width =
            |column: usize| rows().filter_map(|cells| cells.get(column)).map(|(_, text)| text.chars().count()).max();
        let widths: Vec<usize> = (0..).map_while(width).collect();
        for line in &self.0 {
            match line {
                TableLine::Rule(remark) => write!(f, "  {FAINT}{remark}{FAINT:#}")?,
                TableLine::Cells(cells) => {
                    let mut padding = 2;
                    for ((style, text), width) in cells.iter().zip(&widths) {
                        if !text.is_empty() {
                            write!(f, "{}{style}{text}{style:#}", " ".repeat(std::mem::take(&mut padding)))?;
                        }
                        padding += width + 3 - text.chars().count();
                    }
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
