//! The daemon's log.

use std::fmt;
use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

/// Logs to standard error. `CODIAG_LOG` overrides `level`. Libraries stay silent, since some log whole packets.
pub(crate) fn start(level: Level) {
    let level = std::env::var("CODIAG_LOG").ok().and_then(|chosen| chosen.parse().ok()).unwrap_or(level);
    let colours = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let lines = lines.with_target(false).with_ansi(colours).log_internal_errors(false);
    let lines = if goes_to_journal() == Some(true) { lines.event_format(Journal).boxed() } else { lines.boxed() };
    tracing_subscriber::registry().with(Targets::new().with_target("codiag", level)).with(lines).init();
}

/// The variable is inherited, so it counts only if it names this process's standard error.
fn goes_to_journal() -> Option<bool> {
    let stderr = std::fs::File::from(std::io::stderr().as_fd().try_clone_to_owned().ok()?).metadata().ok()?;
    Some(std::env::var("JOURNAL_STREAM").ok()? == format!("{}:{}", stderr.dev(), stderr.ino()))
}

/// systemd's journal adds the time itself, and reads a syslog priority from the start of each line.
struct Journal;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Journal {
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut line: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(line, "<{priority}>")?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
