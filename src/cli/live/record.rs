//! `codiag record`

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use super::login::Login;
use crate::daemon::mqtt::Url;
use crate::daemon::mqtt::is_fit_for_topic;
use crate::daemon::recorder::{Limits, record};
use crate::error::{Error, Result};
use crate::report::style::note;
use crate::text::counted;
use crate::time::Duration;

/// Write a broker's messages to a capture, which `learn` and `replay` read
#[derive(clap::Args)]
#[command(after_help = "It runs until Ctrl-C, unless it is given a --duration or a --count.")]
pub(crate) struct Record {
    /// The broker
    #[arg(long, value_name = "URL", default_value = "mqtt://127.0.0.1:1883")]
    broker: Url,
    /// A topic to record, in which + and # are wildcards. It can be given more than once
    #[arg(long = "topic", value_name = "FILTER", default_value = "#", value_parser = filter)]
    topics: Vec<String>,
    /// The capture, which must not exist yet [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Stop after this long, like 30min or 8h
    #[arg(long, value_name = "TIME")]
    duration: Option<Duration>,
    /// Stop after this many messages
    #[arg(long)]
    count: Option<u64>,
    #[command(flatten)]
    login: Login,
}

fn filter(text: &str) -> Result<String, &'static str> {
    let is_valid = rumqttc::valid_filter(text) && is_fit_for_topic(text);
    is_valid.then(|| text.to_owned()).ok_or("a topic filter is like factory/+/events or factory/#")
}

impl Record {
    pub fn run(self) -> Result<()> {
        let options = self.login.options(self.broker, "record")?;
        let open = || -> Result<Box<dyn Write>> {
            let Some(path) = &self.out else { return Ok(Box::new(BufWriter::new(std::io::stdout()))) };
            Ok(Box::new(BufWriter::new(File::create_new(path).map_err(|cause| Error::io("write", path, cause))?)))
        };
        crate::daemon::log::start(tracing::Level::INFO);
        let count = record(options, &self.topics, Limits { duration: self.duration, count: self.count }, open)?;
        note(format_args!("recorded {}", counted(count, "message")));
        Ok(())
    }
}
