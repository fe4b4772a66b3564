//! The flags that say how recordings are read.

use crate::order::Playback;
use crate::records::LogFormat;
use crate::time::Duration;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the recording")]
pub(super) struct Reading {
    /// The plant to read, if a capture has several. Notices and alarm ids use this name too
    #[arg(long)]
    plant: Option<String>,
    /// The recording's format [default: told from its first line]
    #[arg(long)]
    format: Option<LogFormat>,
    /// Warn of a bad line and treat it as a gap, instead of stopping
    #[arg(long)]
    skip_bad_lines: bool,
    /// If no record comes for longer than this, like 10s, take it that the logger was off
    #[arg(long, value_name = "TIME")]
    heartbeat_timeout: Option<Duration>,
}

impl Reading {
    pub fn playback(&self) -> Playback<'_> {
        let Self { format, skip_bad_lines, heartbeat_timeout, .. } = *self;
        Playback { format, plant: self.plant.as_deref(), skip_bad_lines, heartbeat_timeout, ..Playback::default() }
    }
}
