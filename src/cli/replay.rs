//! `codiag replay`

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::engines::Engines;
use super::{Outcome, Output, load_model};
use crate::error::{Error, Place, Printable, Result};
use crate::ingest::{Arrival, Body, Line, LogFormat, Record, Sequence, Spelling, Stamp, Vocabulary, Watch, read_log};
use crate::model::Plant;
use crate::monitor::{Notice, NoticeKind};
use crate::report::style::{counted, warn};
use crate::report::{NoticeJson, NoticeText};

/// Each unknown event is named once, up to this many.
const MOST_UNKNOWN_NAMED: usize = 20;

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
    #[command(flatten)]
    engines: Engines,
    /// The plant's name in notices; alarm ids depend on it
    #[arg(long, default_value = "default")]
    plant: String,
    /// The recording's format [default: told from its first line]
    #[arg(long)]
    format: Option<LogFormat>,
    /// Warn of a bad line and treat it as a gap, instead of stopping
    #[arg(long)]
    skip_bad_lines: bool,
}

#[derive(Default, serde::Serialize)]
#[serde(tag = "type", rename = "summary")]
struct Summary {
    records: u64,
    alarms: u64,
    inconsistent: u64,
    gaps: u64,
    duplicates: u64,
    bad_lines: u64,
}

struct Replayer<'a> {
    options: &'a Replay,
    log_name: &'a str,
    plant: Arc<Plant>,
    watches: Vec<Watch>,
    sequence: Sequence,
    last: Option<(Stamp, Body)>,
    after_bad_line: bool,
    knows_any_name: bool,
    unknown_events: BTreeSet<String>,
    notices: Vec<Notice>,
    summary: Summary,
    output: Output,
}

impl Replay {
    pub fn run(self) -> Result<Outcome> {
        let plant = load_model(&self.model)?;
        let (log_name, reader): (_, Box<dyn BufRead>) = if self.log == Path::new("-") {
            ("standard input".into(), Box::new(std::io::stdin().lock()))
        } else {
            let file = File::open(&self.log).map_err(|cause| Error::io("read", &self.log, cause))?;
            (self.log.display().to_string(), Box::new(BufReader::with_capacity(1 << 16, file)))
        };
        let diagnosers = self.engines.diagnosers(&plant)?;
        let mut replayer = Replayer {
            options: &self,
            log_name: &log_name,
            plant: plant.clone(),
            watches: diagnosers.into_iter().map(Watch::new).collect(),
            sequence: Sequence::default(),
            last: None,
            after_bad_line: false,
            knows_any_name: false,
            unknown_events: BTreeSet::new(),
            notices: Vec::new(),
            summary: Summary::default(),
            output: Output::new(),
        };
        read_log(&log_name, reader, self.format, &Arc::new(Vocabulary::new(plant)), |line| replayer.line(line))?;
        replayer.finish().map(|()| Outcome::Done)
    }
}

impl Replayer<'_> {
    fn place(&self, line: u64) -> Place {
        Place { file: self.log_name.to_owned(), line, excerpt: None }
    }

    fn line(&mut self, Line { number, record }: Line) -> Result<()> {
        match record.and_then(|record| self.record(number, record)) {
            Err(error) if self.options.skip_bad_lines => {
                warn(error.at(self.place(number)));
                self.summary.bad_lines += 1;
                self.after_bad_line = true;
                Ok(())
            }
            Err(error) => Err(error),
            Ok(spelling) => self.print_notices(spelling),
        }
    }

    fn record(&mut self, line: u64, Record { stamp, seq, body }: Record) -> Result<Spelling> {
        self.summary.records += 1;
        let stamp = match (stamp, &self.last) {
            (Some(stamp), _) => stamp,
            (None, Some((last, _))) if last.spelling != Spelling::Ordinal => *last,
            (None, _) => Stamp::ordinal(self.summary.records),
        };
        let arrival = self.sequence.arrive(seq);
        let repeats = |(last, last_body): &(Stamp, Body)| {
            *last_body == body && (*last == stamp || stamp.spelling == Spelling::Ordinal)
        };
        if arrival == Arrival::Repeat && self.last.as_ref().is_some_and(repeats) {
            self.summary.duplicates += 1;
            return Ok(stamp.spelling);
        }
        if matches!(body, Body::Event(_) | Body::Tag(..))
            && self.watches.iter().any(|watch| watch.monitor.is_too_late(stamp.instant))
        {
            let error = Error::input(format!("the stamp {} runs backwards", stamp.spelling.write(stamp.instant)));
            return Err(error.help("sort the recording by time, or allow for inexact stamps with --jitter"));
        }
        self.note_name(line, &body);
        let after_gap = std::mem::take(&mut self.after_bad_line) || arrival != Arrival::Next;
        self.summary.gaps += u64::from(after_gap);
        for watch in &mut self.watches {
            watch.feed(stamp.instant, &body, after_gap, &mut self.notices);
        }
        self.last = Some((stamp, body));
        Ok(stamp.spelling)
    }

    fn note_name(&mut self, line: u64, body: &Body) {
        self.knows_any_name |= matches!(body, Body::Event(_) | Body::Tag(..));
        if let Body::OtherEvent(name) = body
            && self.unknown_events.len() < MOST_UNKNOWN_NAMED
            && self.unknown_events.insert(name.clone())
            && let Err(unknown) = self.plant.event_named(name)
        {
            warn(unknown.at(self.place(line)));
        }
    }

    fn print_notices(&mut self, spelling: Spelling) -> Result<()> {
        if self.notices.is_empty() {
            return Ok(());
        }
        self.notices.sort_by_key(|notice| notice.ts);
        for notice in self.notices.drain(..) {
            match notice.kind {
                NoticeKind::Alarm => self.summary.alarms += 1,
                NoticeKind::Inconsistent => self.summary.inconsistent += 1,
            }
            match self.options.json {
                true => self.output.line(NoticeJson::new(&self.options.plant, &notice, spelling).to_line()),
                false => self.output.line(NoticeText { notice: &notice, spelling }),
            }?;
        }
        self.output.flush()
    }

    fn finish(mut self) -> Result<()> {
        if !self.knows_any_name {
            warn(format!("{} has none of the model's events or tags, so it shows nothing", Printable(self.log_name)));
        }
        for monitor in self.watches.iter().map(|watch| &watch.monitor).filter(|monitor| monitor.is_widened()) {
            let site = Printable(&monitor.diagnoser().site().name);
            warn(format!(
                "the estimate of site {site} outgrew its limit and was widened, so alarms may be late or missing"
            ));
        }
        let Summary { records, alarms, inconsistent, gaps, duplicates, bad_lines } = self.summary;
        if self.options.json {
            self.output.line(serde_json::to_string(&self.summary).expect("only numbers"))?;
        } else {
            let rest = [
                (inconsistent, "inconsistent notice"),
                (gaps, "gap"),
                (duplicates, "duplicate"),
                (bad_lines, "bad line"),
            ];
            let rest =
                rest.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| format!(", {}", counted(count, noun)));
            let alarms = if alarms == 0 { "no alarm".into() } else { counted(alarms, "alarm") };
            self.output.line(format_args!("{}, {alarms}{}", counted(records, "record"), rest.collect::<String>()))?;
        }
        self.output.flush()
    }
}
