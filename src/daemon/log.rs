//! The daemon's log.

use std::io::IsTerminal;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Logs to standard error. `CODIAG_LOG` overrides `level`. Libraries stay silent, since some log whole packets.
pub(crate) fn start(level: Level) {
    let level = std::env::var("CODIAG_LOG").ok().and_then(|chosen| chosen.parse().ok()).unwrap_or(level);
    let colours = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let lines = lines.with_target(false).with_ansi(colours).log_internal_errors(false);
    tracing_subscriber::registry().with(Targets::new().with_target("codiag", level)).with(lines).init();
}
