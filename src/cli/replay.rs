//! `codiag replay`

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::engines::Engines;
use super::{Outcome, Output, load_model, vet_report, write_file};
use crate::error::{Error, Result};
use crate::monitor::NoticeKind;
use crate::records::LogFormat;
use crate::replay::{Progress, ReplayOptions, Summary, replay};
use crate::report::html::{Recording, replay_page};
use crate::report::style::{FAINT, warn};
use crate::report::{NoticeJson, NoticeText};
use crate::signals::Pipeline;
use crate::text::counted;

/// Diagnose a recording
#[derive(clap::Args)]
pub(super) struct Replay {
    /// The model file
    model: PathBuf,
    /// The recording, or - for standard input
    #[arg(default_value = "-")]
    log: PathBuf,
    /// Print one JSON object for each notice, then a summary
    #[arg(long)]
    json: bool,
    /// Also write a web page, with the alarms marked on the recording and explained
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    engines: Engines,
    /// The plant's name in notices, on which alarm ids depend, and the {plant} to take from a capture
    #[arg(long)]
    plant: Option<String>,
    /// The recording's format [default: told from its first line]
    #[arg(long)]
    format: Option<LogFormat>,
    /// Warn of a bad line and treat it as a gap, instead of stopping
    #[arg(long)]
    skip_bad_lines: bool,
}

impl Replay {
    pub fn run(self) -> Result<Outcome> {
        vet_report(self.report.as_deref(), &[&self.model, &self.log])?;
        let plant = load_model(&self.model)?;
        let (name, reader): (_, Box<dyn Read>) = if self.log == Path::new("-") {
            ("standard input".into(), Box::new(std::io::stdin().lock()))
        } else {
            let file = File::open(&self.log).map_err(|cause| Error::io("read", &self.log, cause))?;
            (self.log.display().to_string(), Box::new(file))
        };
        let diagnosers = self.engines.diagnosers(&plant)?;
        let pipelines = diagnosers.iter().cloned().map(Pipeline::new).collect();
        let options = ReplayOptions {
            name: &name,
            format: self.format,
            plant: self.plant.as_deref(),
            skip_bad_lines: self.skip_bad_lines,
        };
        let mut output = Output::new();
        let mut recording = self.report.as_ref().map(|_| Recording::new(&plant));
        let mut telling = 0;
        let summary = replay(&plant, pipelines, reader, &options, |mut progress| {
            if let Progress::Notice { notice, is_telling: true, .. } = &progress {
                telling += u64::from(notice.kind == NoticeKind::Alarm);
            }
            if let Some(recording) = &mut recording {
                recording.note(&mut progress);
            }
            self.show(progress, &mut output)
        })?;
        output.line(if self.json {
            serde_json::to_string(&summary).expect("only numbers")
        } else {
            in_words(Summary { alarms: telling, ..summary })
        })?;
        output.flush()?;
        if let Some((path, recording)) = self.report.as_ref().zip(recording) {
            let sites: Vec<_> = diagnosers.iter().map(|diagnoser| diagnoser.site()).collect();
            let subject = format!("A replay of {name}: {}", in_words(summary));
            write_file(path, replay_page(&plant, &sites, &recording, summary, &subject))?;
        }
        Ok(Outcome::Done)
    }

    #[inline]
    fn show(&self, progress: Progress, output: &mut Output) -> Result<()> {
        match progress {
            Progress::Reading { .. } => return Ok(()),
            Progress::Warning(warning) => warn(warning),
            Progress::Notice { notice, plant, spelling, .. } if self.json => {
                output.line(NoticeJson::new(plant, notice, spelling).to_line())?;
            }
            Progress::Notice { is_telling: false, .. } => {}
            Progress::Notice { notice, spelling, .. } if notice.raised.is_some() => {
                output.line(NoticeText { notice, spelling })?
            }
            Progress::Notice { notice, spelling, line, .. } => {
                output.line(format_args!(
                    "{}  {FAINT}found at {FAINT:#} line {line}\n",
                    NoticeText { notice, spelling }
                ))?;
            }
        }
        // The log may be a live pipe, so nothing waits in a buffer.
        output.flush()
    }
}

fn in_words(Summary { records, alarms, inconsistent, gaps, duplicates, bad_lines }: Summary) -> String {
    let rest =
        [(inconsistent, "inconsistent notice"), (gaps, "gap"), (duplicates, "duplicate"), (bad_lines, "bad line")];
    let rest = rest.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| format!(", {}", counted(count, noun)));
    let alarms = if alarms == 0 { "no alarm".into() } else { counted(alarms, "alarm") };
    format!("{}, {alarms}{}", counted(records, "record"), rest.collect::<String>())
}
