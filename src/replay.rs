//! Diagnoses a recording from its first line to its last.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Place, Result};
use crate::id::IdVec;
use crate::model::{EventId, Plant, Signals, TagId};
use crate::monitor::{Notice, NoticeKind, SiteMonitor, telling};
use crate::order::Decoder;
use crate::records::{Body, Log, LogFormat, LogOptions, Reading, Spelling, Stamp, Vocabulary};
use crate::signals::{Pipeline, Tags};
use crate::text::Excerpted;
use crate::time::Duration;

/// Each unknown event is named once, up to this many.
const MOST_UNKNOWN_NAMED: usize = 20;

pub(crate) struct ReplayOptions<'a> {
    /// What messages call the recording.
    pub name: &'a str,
    pub format: Option<LogFormat>,
    /// The plant's name in notices, and the `{plant}` to take from a capture.
    pub plant: Option<&'a str>,
    /// Whether a bad line is a warning and a gap, instead of the end.
    pub skip_bad_lines: bool,
}

/// What a replay has to tell, as it happens.
pub(crate) enum Progress<'a, 'p> {
    /// The sites have taken in this reading. The notices that it led to come next.
    Reading {
        stamp: Stamp,
        reading: &'a Reading,
        after_gap: bool,
        signals: &'a mut SignalFollower<'p>,
    },
    Notice {
        notice: &'a Notice,
        /// Whether people need it: `any` tells nothing beside a named alarm.
        is_telling: bool,
        plant: &'a str,
        spelling: Spelling,
        line: u64,
    },
    Warning(Error),
}

/// Finds the events in readings. It costs nothing unless it is asked, and must then be asked about each one.
pub(crate) struct SignalFollower<'p> {
    signals: &'p Signals,
    tags: Tags,
}

impl SignalFollower<'_> {
    pub fn events(&mut self, reading: &Reading, after_gap: bool) -> SmallVec<[EventId; 2]> {
        if after_gap {
            self.tags.lose();
        }
        match &reading.record.body {
            Body::Event(event) => smallvec![*event],
            Body::Tag(tag, value) => self.tags.set(self.signals, *tag, value.clone()).fired,
            _ => SmallVec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
#[serde(tag = "type", rename = "summary")]
pub(crate) struct Summary {
    pub records: u64,
    pub alarms: u64,
    pub inconsistent: u64,
    pub gaps: u64,
    pub duplicates: u64,
    pub bad_lines: u64,
}

/// Feeds the recording to each site's pipeline, and calls `tell` as soon as there is anything to say.
pub(crate) fn replay(
    plant: &Arc<Plant>,
    pipelines: Vec<Pipeline>,
    reader: impl Read,
    options: &ReplayOptions,
    tell: impl FnMut(Progress) -> Result<()>,
) -> Result<Summary> {
    let mut decoder = Decoder::new(Arc::new(Vocabulary::new(plant.clone())), Arc::new(plant.input.clone()));
    let mut replayer = Replayer {
        plant,
        options,
        on_dta: (0..pipelines.len()).filter(|&site| pipelines[site].monitor.diagnoser().is_dta()).collect(),
        signals: SignalFollower { signals: &plant.signals, tags: Tags::new(&plant.signals) },
        sites: pipelines,
        last: None,
        after_bad_line: false,
        knows_any_name: false,
        reported: vec![false; plant.signals.tags.len()].into(),
        changed: vec![false; plant.signals.tags.len()].into(),
        unknown_events: BTreeSet::new(),
        notices: Vec::new(),
        summary: Summary::default(),
        tell,
    };
    let reading = LogOptions {
        format: options.format,
        timed: plant.is_timed(),
        words: plant.record_words(),
        plant: options.plant,
    };
    let mut log = Log::new(reader, &plant.input, reading).map_err(|error| error.at(replayer.place(1)))?;
    loop {
        let decoded = match decoder.read(&mut log) {
            Ok(Some(decoded)) => decoded,
            Ok(None) => return replayer.finish(&log),
            Err(error) => {
                replayer.bad_line(error, &log)?;
                continue;
            }
        };
        for warning in decoded.warnings {
            replayer.warn(warning.at(replayer.place(log.line)))?;
        }
        replayer.summary.records += decoded.duplicates;
        replayer.summary.duplicates += decoded.duplicates;
        for reading in decoded.readings {
            replayer.take(reading, &log)?;
        }
    }
}

struct Replayer<'a, F> {
    plant: &'a Plant,
    options: &'a ReplayOptions<'a>,
    sites: Vec<Pipeline>,
    /// The sites whose DTA has never had to give way to the estimator.
    on_dta: Vec<usize>,
    signals: SignalFollower<'a>,
    last: Option<Stamp>,
    after_bad_line: bool,
    knows_any_name: bool,
    reported: IdVec<TagId, bool>,
    changed: IdVec<TagId, bool>,
    unknown_events: BTreeSet<String>,
    notices: Vec<Notice>,
    summary: Summary,
    tell: F,
}

impl<F: FnMut(Progress) -> Result<()>> Replayer<'_, F> {
    fn place(&self, line: u64) -> Place {
        Place { file: self.options.name.to_owned(), line, excerpt: None }
    }

    fn warn(&mut self, warning: Error) -> Result<()> {
        (self.tell)(Progress::Warning(warning))
    }

    #[cold]
    fn bad_line(&mut self, error: Error, log: &Log) -> Result<()> {
        let error = error.at(self.place(log.line));
        if !self.options.skip_bad_lines || !log.can_go_on() {
            return Err(error);
        }
        self.summary.bad_lines += 1;
        self.after_bad_line = true;
        self.warn(error)
    }

    #[inline]
    fn take(&mut self, reading: &Reading, log: &Log) -> Result<()> {
        let body = &reading.record.body;
        self.summary.records += u64::from(!reading.continues);
        let unstamped = || self.last.filter(|last| last.spelling != Spelling::Ordinal);
        let stamp = reading.record.stamp.or_else(unstamped).unwrap_or_else(|| Stamp::ordinal(self.summary.records));
        let is_late = self.sites.iter().any(|pipeline| pipeline.monitor.is_too_late(stamp.instant));
        if is_late && matches!(body, Body::Event(_) | Body::Tag(..)) && !reading.restates {
            let error = Error::input(format!("the stamp {} runs backwards", stamp.spelling.write(stamp.instant)));
            let advice = "sort the recording by time, or allow for inexact stamps with --jitter";
            return self.bad_line(error.help(advice), log);
        }
        self.note_name(reading, log.line)?;
        let after_gap = self.after_bad_line || reading.after_gap();
        // A record from the past does not say where the hole ends.
        self.after_bad_line = after_gap && is_late;
        let mut blinded = false;
        for pipeline in &mut self.sites {
            let was_blind = pipeline.is_blind();
            pipeline.feed(stamp.instant, body, reading.bad, after_gap, &mut self.notices);
            blinded |= pipeline.is_blind() && !was_blind;
        }
        self.summary.gaps += u64::from(after_gap && !is_late || blinded);
        let is_first = self.last.replace(stamp).is_none();
        (self.tell)(Progress::Reading { stamp, reading, after_gap, signals: &mut self.signals })?;
        if self.on_dta.iter().any(|&site| self.sites[site].monitor.dta_has_given_way()) {
            self.tell_takeovers(is_first && *body != Body::Start, log.line)?;
        }
        if self.notices.is_empty() { Ok(()) } else { self.tell_notices(stamp.spelling, log) }
    }

    #[cold]
    fn tell_takeovers(&mut self, lacks_start: bool, line: u64) -> Result<()> {
        for site in std::mem::take(&mut self.on_dta) {
            let monitor = &self.sites[site].monitor;
            if monitor.dta_has_given_way() {
                self.warn(takeover(monitor, lacks_start, &self.notices).at(self.place(line)))?;
            } else {
                self.on_dta.push(site);
            }
        }
        Ok(())
    }

    #[inline]
    fn note_name(&mut self, reading: &Reading, line: u64) -> Result<()> {
        match (&reading.record.body, reading.tag()) {
            (Body::Event(_), _) => self.knows_any_name = true,
            (_, Some(tag)) => {
                (self.knows_any_name, self.reported[tag]) = (true, true);
                self.changed[tag] |= !reading.restates;
            }
            (Body::OtherEvent(name), _) if self.unknown_events.len() < MOST_UNKNOWN_NAMED => {
                if !self.unknown_events.contains(name)
                    && self.unknown_events.insert(name.clone())
                    && let Err(unknown) = self.plant.event_named(&Excerpted(name).to_string())
                {
                    self.warn(unknown.at(self.place(line)))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    #[cold]
    fn tell_notices(&mut self, spelling: Spelling, log: &Log) -> Result<()> {
        let plant = log.topics.plant.as_deref().unwrap_or("default");
        self.notices.sort_by_key(|notice| notice.ts);
        let notices = std::mem::take(&mut self.notices);
        for notice in &notices {
            let standing = self.sites.iter().flat_map(|pipeline| pipeline.monitor.alarms());
            let is_telling = is_telling(notice, standing.chain(&notices));
            self.summary.alarms += u64::from(notice.kind == NoticeKind::Alarm);
            self.summary.inconsistent += u64::from(notice.kind == NoticeKind::Inconsistent);
            (self.tell)(Progress::Notice { notice, is_telling, plant, spelling, line: log.line })?;
        }
        Ok(())
    }

    /// Warns of all that could make silence look like health.
    fn finish(mut self, log: &Log) -> Result<Summary> {
        let (name, mut doubts) = (self.options.name, Vec::new());
        if log.title_lines > 0 {
            let lines = if log.title_lines == 1 { "the line".into() } else { format!("the {} lines", log.title_lines) };
            doubts.push(Error::input(format!("{name}: took {lines} above the header for a title")));
        }
        if let Some(line) = log.first_guess() {
            let doubt =
                Error::input("the line is not UTF-8, and holds none of the model's names in any usual code page");
            doubts.push(doubt.at(self.place(line)).help("if it should, save the file as UTF-8"));
        }
        if let (count @ 1.., Some(pattern)) = (log.topics.passed_over, &self.plant.input.topic) {
            doubts.push(Error::input(format!("{name}: messages that are not for this plant on `{pattern}`: {count}")));
        }
        let tags = &self.plant.signals.tags;
        let names =
            |ids: &mut dyn Iterator<Item = TagId>| ids.map(|tag| &tags[tag].name[..]).collect::<Vec<_>>().join("`, `");
        let is_needed = |tag| self.sites.iter().any(|pipeline| pipeline.needs(tag));
        let absent = names(&mut tags.ids().filter(|&tag| !self.reported[tag] && is_needed(tag)));
        if !self.knows_any_name {
            doubts.push(Error::input(format!("{name} has none of the model's events or tags, so it shows nothing")));
        } else if !absent.is_empty() && self.reported.contains(&true) {
            doubts.push(Error::input(format!("{name} has no value of `{absent}`, so their signals never fire")));
        }
        for pipeline @ Pipeline { monitor, .. } in &self.sites {
            let site = &monitor.diagnoser().site().name;
            if pipeline.is_blind() {
                let bad = names(&mut pipeline.bad_tags());
                doubts.push(Error::input(format!("site {site} is blind at the end: it has no good value of `{bad}`")));
            }
            for tag in tags.ids().filter(|&tag| self.reported[tag] && !self.changed[tag]) {
                doubts.extend(pipeline.unheeded_events(tag).map(|event| {
                    let (tag, event) = (&tags[tag].name, &self.plant.events[event].name);
                    Error::input(format!(
                        "the only value of `{tag}` was a baseline, so site {site} did not see `{event}`"
                    ))
                    .help("give the component `shows`, and the site will begin from what the tags say")
                }));
            }
            for (mode, is_known) in pipeline.suspensions() {
                let what = if mode.site.is_some() { "site" } else { "device" };
                let why =
                    if is_known { "its `suspended_when` holds" } else { "a tag of its `suspended_when` has no value" };
                doubts.push(Error::input(format!("the {what} `{}` is suspended at the end: {why}", mode.name)));
            }
            if monitor.is_widened() {
                doubts.push(Error::input(format!(
                    "the estimate of site {site} outgrew its limit and was widened, so alarms may be late or missing"
                )));
            }
        }
        doubts.into_iter().try_for_each(|doubt| self.warn(doubt))?;
        Ok(self.summary)
    }
}

/// Whether `notice` tells more than the `others` of its site do that came no later.
fn is_telling<'a>(notice: &'a Notice, others: impl Iterator<Item = &'a Notice> + Clone) -> bool {
    let alike = others.filter(|it| it.site == notice.site && it.fault.is_some() && it.ts <= notice.ts);
    notice.fault.is_none() || telling(alike).any(|it| it == notice)
}

/// The warning that a site's DTA has given way. `notices` are those of the record at which it did.
fn takeover(monitor: &SiteMonitor, lacks_start: bool, notices: &[Notice]) -> Error {
    let (site, has_jitter) = (&monitor.diagnoser().site().name, monitor.diagnoser().jitter() != Duration::ZERO);
    let cause = if has_jitter {
        "cannot allow for jitter"
    } else if lacks_start {
        "needs a start record"
    } else if notices.iter().any(|notice| notice.kind == NoticeKind::Inconsistent && notice.site == *site) {
        "cannot go on after an inconsistency"
    } else {
        "cannot go on after a gap"
    };
    let warning = Error::input(format!("the estimator has taken over at site {site}, whose DTA {cause}"));
    if has_jitter { warning } else { warning.help("the DTA runs again from the next start record") }
}
