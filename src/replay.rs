//! Diagnoses a recording from its first line to its last.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::model::{DEFAULT_PLANT, EventId, Plant, Signals, TagId};
use crate::monitor::{Notice, NoticeKind, SiteMonitor, telling};
use crate::order::{Listener, Playback, Played, Tally};
use crate::records::{Body, Reading, Spelling, Stamp};
use crate::signals::{Pipeline, Tags};
use crate::text::Excerpted;
use crate::time::Duration;

/// Each unknown event is named once, up to this many.
const MOST_UNKNOWN_NAMED: usize = 20;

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
        if let Some(tag) = reading.bad {
            self.tags.forget(self.signals, tag);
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
    /// How many sites cannot see all of the plant at the end.
    pub blind: u64,
}

/// Feeds the recording to each site's pipeline, and calls `tell` as soon as there is anything to say. With `None`, the
/// recording cannot be read in the order asked for, and what was told must be forgotten.
pub(crate) fn replay(
    plant: &Arc<Plant>,
    pipelines: Vec<Pipeline>,
    reader: impl Read,
    playback: &Playback,
    tell: impl FnMut(Progress) -> Result<()>,
) -> Result<Option<Summary>> {
    let mut replayer = Replayer {
        plant,
        playback,
        on_dta: (0..pipelines.len()).filter(|&site| pipelines[site].monitor.diagnoser().has_dta()).collect(),
        signals: SignalFollower { signals: &plant.signals, tags: Tags::new(&plant.signals) },
        sites: pipelines,
        has_begun: false,
        knows_any_name: false,
        heard: vec![Heard::Never; plant.signals.tags.len()].into(),
        unknown_events: BTreeSet::new(),
        notices: Vec::new(),
        summary: Summary::default(),
        tell,
    };
    let Some(tally) = playback.play(plant, reader, &mut replayer)? else { return Ok(None) };
    replayer.finish(&tally).map(Some)
}

/// What a recording has had of a tag.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Heard {
    Never,
    OneValue,
    Changes,
}

struct Replayer<'a, F> {
    plant: &'a Plant,
    playback: &'a Playback<'a>,
    sites: Vec<Pipeline>,
    /// The sites whose DTA has never had to give way to the estimator.
    on_dta: Vec<usize>,
    signals: SignalFollower<'a>,
    has_begun: bool,
    knows_any_name: bool,
    heard: IdVec<TagId, Heard>,
    unknown_events: BTreeSet<String>,
    notices: Vec<Notice>,
    summary: Summary,
    tell: F,
}

impl<F: FnMut(Progress) -> Result<()>> Listener for Replayer<'_, F> {
    fn warn(&mut self, warning: Error) -> Result<()> {
        (self.tell)(Progress::Warning(warning))
    }

    #[inline]
    fn take(&mut self, Played { stamp, reading, after_gap, is_late, line, plant }: Played) -> Result<()> {
        let body = &reading.record.body;
        self.note_name(reading, line)?;
        let mut blinded = false;
        for pipeline in &mut self.sites {
            let was_blind = pipeline.is_blind();
            pipeline.feed(stamp.instant, body, reading.bad, after_gap, &mut self.notices);
            blinded |= pipeline.is_blind() && !was_blind;
        }
        self.summary.gaps += u64::from(after_gap && !is_late || blinded);
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        (self.tell)(Progress::Reading { stamp, reading, after_gap, signals: &mut self.signals })?;
        if self.on_dta.iter().any(|&site| self.sites[site].monitor.dta_has_given_way()) {
            self.tell_takeovers(is_first && *body != Body::Start, line)?;
        }
        if self.notices.is_empty() { Ok(()) } else { self.tell_notices(stamp.spelling, plant, line) }
    }
}

impl<F: FnMut(Progress) -> Result<()>> Replayer<'_, F> {
    #[cold]
    fn tell_takeovers(&mut self, lacks_start: bool, line: u64) -> Result<()> {
        for site in std::mem::take(&mut self.on_dta) {
            let monitor = &self.sites[site].monitor;
            if monitor.dta_has_given_way() {
                self.warn(takeover(monitor, lacks_start, &self.notices).at(self.playback.place(line)))?;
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
                self.knows_any_name = true;
                self.heard[tag] = self.heard[tag].max(if reading.restates { Heard::OneValue } else { Heard::Changes });
            }
            (Body::OtherEvent(name), _) if self.unknown_events.len() < MOST_UNKNOWN_NAMED => {
                if !self.unknown_events.contains(name)
                    && self.unknown_events.insert(name.clone())
                    && let Err(unknown) = self.plant.event_named(&Excerpted(name).to_string())
                {
                    self.warn(unknown.at(self.playback.place(line)))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    #[cold]
    fn tell_notices(&mut self, spelling: Spelling, plant: Option<&str>, line: u64) -> Result<()> {
        let plant = plant.unwrap_or(DEFAULT_PLANT);
        self.notices.sort_by_key(|notice| notice.ts);
        let notices = std::mem::take(&mut self.notices);
        for notice in &notices {
            let standing = self.sites.iter().flat_map(|pipeline| pipeline.monitor.alarms());
            let is_telling = is_telling(notice, standing.chain(&notices));
            self.summary.alarms += u64::from(notice.kind == NoticeKind::Alarm);
            self.summary.inconsistent += u64::from(notice.kind == NoticeKind::Inconsistent);
            (self.tell)(Progress::Notice { notice, is_telling, plant, spelling, line })?;
        }
        Ok(())
    }

    /// Warns of all that could make silence look like health.
    fn finish(mut self, tally: &Tally) -> Result<Summary> {
        let (name, mut doubts) = (self.playback.name, Vec::new());
        let tags = &self.plant.signals.tags;
        if !self.knows_any_name {
            doubts.push(Error::input(format!("{name} has none of the model's events or tags, so it shows nothing")));
        }
        if tally.timeouts > 1 {
            let doubt =
                format!("the source keeps timing out: {name} has {} holes, in which no fault shows", tally.timeouts);
            doubts.push(Error::input(doubt).help("if it only sends less often than that, raise --heartbeat-timeout"));
        }
        for pipeline @ Pipeline { monitor, .. } in &self.sites {
            let site = &monitor.diagnoser().site().name;
            let unread = tally.ends_unread.then(|| "the last message could not be read".to_owned());
            if let Some(why) = pipeline.why_blind(tally.unread_tags.iter().map(String::as_str)).or(unread) {
                self.summary.blind += 1;
                doubts.push(Error::input(format!("site {site} is blind at the end: {why}")));
            }
            for tag in tags.ids().filter(|&tag| self.heard[tag] == Heard::OneValue) {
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
        Ok(Summary { records: tally.records, duplicates: tally.duplicates, bad_lines: tally.bad_lines, ..self.summary })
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
