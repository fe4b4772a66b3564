//! `codiag replay`

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::engines::Engines;
use super::reading::Reading;
use super::{Outcome, Output, files_of, vet_output, write_file};
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::monitor::NoticeKind;
use crate::order::{Order, Playback, in_some_order};
use crate::replay::{Progress, Summary, replay};
use crate::report::html::{Recording, replay_page};
use crate::report::style::{FAINT, warn};
use crate::report::{NoticeJson, NoticeText};
use crate::signals::Pipeline;
use crate::text::counted;

/// Run a model over a recording, and print its alarms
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
    #[command(flatten)]
    reading: Reading,
}

/// What there is to print. That about a file is held back, since a later line may show that the file must be sorted.
struct Printer {
    output: Output,
    held: Option<Vec<Result<String>>>,
}

impl Printer {
    /// Takes a line for standard output, or a warning.
    fn put(&mut self, item: Result<String>) -> Result<()> {
        match (&mut self.held, item) {
            (Some(held), item) => held.push(item),
            // The log may be a live pipe, so nothing waits in a buffer.
            (None, Ok(line)) => self.output.line(line).and_then(|()| self.output.flush())?,
            (None, Err(warning)) => warn(warning),
        }
        Ok(())
    }

    fn release(&mut self) -> Result<()> {
        self.held.take().into_iter().flatten().try_for_each(|item| self.put(item))
    }
}

impl Replay {
    pub fn run(self) -> Result<Outcome> {
        let plant = self.engines.limits.load(&self.model)?;
        vet_output("--report", self.report.as_deref(), &[files_of(&plant), vec![&self.log]].concat())?;
        let (name, mut file) = self.open()?;
        let start = file.metadata().is_ok_and(|it| it.is_file()).then(|| file.stream_position().ok()).flatten();
        let diagnosers = self.engines.diagnosers(&plant)?;
        let mut printer = Printer { output: Output::new(), held: None };
        let mut attempt = |order| {
            if let Some(start) = start {
                file.seek(SeekFrom::Start(start)).map_err(|cause| Error::io("read", &self.log, cause))?;
                printer.held = Some(Vec::new());
            }
            let playback = Playback { name: &name, jitter: self.engines.jitter, order, ..self.reading.playback() };
            let pipelines = diagnosers.iter().cloned().map(Pipeline::new).collect();
            let (mut recording, mut telling) = (self.report.as_ref().map(|_| Recording::new(&plant)), 0);
            let replayed = replay(&plant, pipelines, &file, &playback, |mut progress| {
                if let Progress::Notice { notice, is_telling: true, .. } = &progress {
                    telling += u64::from(notice.kind == NoticeKind::Alarm);
                }
                if let Some(recording) = &mut recording {
                    recording.note(&mut progress);
                }
                self.shown(&plant, progress).map_or(Ok(()), |item| printer.put(item))
            });
            // After the first order, an error is in a file that is out of order, and what came before it may be false.
            if matches!(replayed, Ok(Some(_))) || replayed.is_err() && order == Order::Hoped {
                printer.release()?;
            }
            Ok(replayed?.map(|summary| (summary, telling, recording)))
        };
        let (summary, telling, recording) = match start {
            Some(_) => in_some_order(attempt)?,
            None => attempt(Order::Written)?.expect("the written order always serves"),
        };
        let for_people = in_words(Summary { alarms: telling, ..summary });
        printer.put(Ok(if self.json {
            serde_json::to_string(&summary).expect("only numbers")
        } else {
            for_people.clone()
        }))?;
        if let Some((path, recording)) = self.report.as_ref().zip(recording) {
            let sites: Vec<_> = diagnosers.iter().map(|diagnoser| diagnoser.site()).collect();
            let subject = format!("A replay of {name}: {for_people}");
            write_file(path, replay_page(&plant, &sites, &recording, summary, &subject))?;
        }
        Ok(Outcome::Done)
    }

    fn open(&self) -> Result<(String, File)> {
        let opened = match self.log == Path::new("-") {
            true => standard_input().map(|file| ("standard input".into(), file)),
            false => File::open(&self.log).map(|file| (self.log.display().to_string(), file)),
        };
        opened.map_err(|cause| Error::io("read", &self.log, cause))
    }

    #[inline]
    fn shown(&self, plant: &Plant, progress: Progress) -> Option<Result<String>> {
        Some(Ok(match progress {
            Progress::Reading { .. } => return None,
            Progress::Warning(warning) => return Some(Err(warning)),
            Progress::Notice { notice, plant, spelling, .. } if self.json => {
                NoticeJson::new(plant, notice, spelling).to_line()
            }
            Progress::Notice { is_telling: false, .. } => return None,
            Progress::Notice { notice, spelling, .. } if notice.raised.is_some() => {
                NoticeText { plant, notice, spelling }.to_string()
            }
            Progress::Notice { notice, spelling, line, .. } => {
                format!("{}  {FAINT}found at {FAINT:#} line {line}\n", NoticeText { plant, notice, spelling })
            }
        }))
    }
}

/// As a file, so that one that was redirected into it can be read twice.
fn standard_input() -> std::io::Result<File> {
    #[cfg(unix)]
    let own = std::os::fd::AsFd::as_fd(&std::io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let own = std::os::windows::io::AsHandle::as_handle(&std::io::stdin()).try_clone_to_owned();
    own.map(File::from)
}

fn in_words(Summary { records, alarms, inconsistent, gaps, duplicates, bad_lines, blind }: Summary) -> String {
    let rest = [
        (inconsistent, "inconsistent notice"),
        (gaps, "gap"),
        (duplicates, "duplicate"),
        (bad_lines, "bad line"),
        (blind, "blind site"),
    ];
    let rest = rest.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| format!(", {}", counted(count, noun)));
    let alarms = if alarms == 0 { "no alarm".into() } else { counted(alarms, "alarm") };
    format!("{}, {alarms}{}", counted(records, "record"), rest.collect::<String>())
}
