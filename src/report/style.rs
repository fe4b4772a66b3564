//! Colours and small turns of phrase that all terminal output shares.

use anstyle::{AnsiColor, Style};

pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// "1 alarm", "2 alarms".
pub(crate) fn counted<N: std::fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}

/// Prints a line on standard error.
pub(crate) fn note(text: impl std::fmt::Display) {
    use std::io::Write;
    // With standard error closed there is no one left to tell.
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub(crate) fn warn(warning: impl std::fmt::Display) {
    note(format_args!("{WARNING}warning:{WARNING:#} {warning}"));
}
