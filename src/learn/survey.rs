//! Looks through logs for which there is no model yet: where their parts are, and what their tags do.

use std::io::Read;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::guess::{self, Setting};
use super::tag_survey::TagSurvey;
use crate::error::{Error, Place, Result};
use crate::model::{DateOrder, Input, TagValue};
use crate::records::{
    Dates, Log, LogFormat, LogOptions, Numbering, Payloads, Says, Sink, TagName, Value, When, unix_unit,
};
use crate::time::TimeUnit;

/// The layout is guessed from this much of the log.
const HEAD_BYTES: u64 = 2 << 20;
const MOST_NAMES: usize = 10_000;
const LONGEST_NAME: usize = 256;

/// Other origins than Unix time's: the stamps of the years 2001 to 2096, the stamp of 1970, and milliseconds per unit.
const ORIGINS: [(std::ops::Range<f64>, &str, &str, &str); 4] = [
    (6.311e10..6.612e10, "62135596800", "* 1000", "they look like seconds since the year 1"),
    (6.311e13..6.612e13, "62135596800000", "", "they look like milliseconds since the year 1"),
    (6.311e17..6.612e17, "621355968000000000", "/ 10000", "they look like .NET ticks"),
    (1.262e17..1.563e17, "116444736000000000", "/ 10000", "they look like Windows file times"),
];

/// What some logs hold.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    /// In the order of their first values.
    pub tags: IndexMap<String, TagSurvey, FxBuildHasher>,
    pub events: IndexMap<String, (), FxBuildHasher>,
    /// Whether the records have stamps of their own, or times of arrival.
    pub stamped: bool,
    /// Whether tags or events were left out, for being too many or having too long a name.
    pub truncated: bool,
    pub bad_lines: u64,
    pub first_bad_line: Option<Error>,
    /// A warning about the first line whose code page had to be guessed.
    pub(super) encoding_doubt: Option<Error>,
    pub(super) settings: Vec<Setting>,
}

pub(super) struct Surveyor {
    survey: Survey,
    /// Given, or else guessed from the first log.
    input: Option<Arc<Input>>,
    is_guessed: bool,
    /// Reads dates as UTC, to learn the order of day and month.
    dates: Dates,
    first_stamp: Option<String>,
    has_ambiguous_date: bool,
    /// How many values and events have come.
    news: u64,
}

/// Reads the log `name` to its end, in bounded memory.
pub(crate) fn survey(name: &str, reader: impl Read) -> Result<Survey> {
    let mut surveyor = Surveyor::new(None)?;
    surveyor.read(name, reader, None, None)?;
    Ok(surveyor.finish())
}

impl Surveyor {
    pub fn new(input: Option<Input>) -> Result<Self> {
        Ok(Self {
            survey: Survey::default(),
            is_guessed: input.is_none(),
            input: input.map(Arc::new),
            dates: Dates::new(&guess::input(&[Setting::new("time_zone", "UTC")])?),
            first_stamp: None,
            has_ambiguous_date: false,
            news: 0,
        })
    }

    /// Adds a log. One in which no record can be read is an error. `plant` is the `{plant}` to take from a capture.
    pub fn read(
        &mut self,
        name: &str,
        mut reader: impl Read,
        format: Option<LogFormat>,
        plant: Option<&str>,
    ) -> Result<()> {
        let place = |line| Place { file: name.to_owned(), line, excerpt: None };
        let mut head = Vec::new();
        let read = reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
        read.map_err(|cause| Error::input(format!("cannot read {name}: {cause}")))?;
        let input = match &self.input {
            Some(input) => input.clone(),
            None => {
                self.survey.settings = guess::settings(&head, format).map_err(|error| error.at(place(1)))?;
                self.input.insert(Arc::new(guess::input(&self.survey.settings)?)).clone()
            }
        };
        let is_named = |setting: &Setting| setting.key == "ts" && setting.value.as_str() != Some("");
        let timed = !self.is_guessed || self.survey.settings.iter().any(is_named);
        let options = LogOptions { format, timed, words: Vec::new(), plant };
        let mut log = Log::new(head.chain(reader), &input, options).map_err(|error| error.at(place(1)))?;
        let (mut payloads, news, mut first_bad_line) = (Payloads::new(input), self.news, None);
        loop {
            match log.read(&mut payloads, self).map_err(|error| error.at(place(log.line))) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) if log.can_go_on() => {
                    self.survey.bad_lines += 1;
                    first_bad_line.get_or_insert(error);
                }
                Err(error) => return Err(error),
            }
        }
        if self.news == news {
            return Err(first_bad_line.unwrap_or_else(|| Error::input(format!("{name} has no tags or events"))));
        }
        if let Some(line) = log.first_guess() {
            let doubt = Error::input("the line is not UTF-8, so it was read as Western European text").at(place(line));
            self.survey.encoding_doubt.get_or_insert(doubt.help("if names come out garbled, save the log as UTF-8"));
        }
        self.survey.first_bad_line = self.survey.first_bad_line.take().or(first_bad_line);
        Ok(())
    }

    /// Adds the settings that the stamps call for.
    pub fn finish(mut self) -> Survey {
        let (Some(first), Some(input), true) = (self.first_stamp, self.input, self.is_guessed) else {
            return self.survey;
        };
        let settings = &mut self.survey.settings;
        let named = settings.iter().position(|setting| setting.key == "ts_unit").map(|at| settings.remove(at));
        if let Ok(number) = first.parse::<f64>() {
            let unit = |unit: TimeUnit| Setting::new("ts_unit", unit.symbol());
            match (unix_unit(&first), ORIGINS.iter().find(|(stamps, ..)| stamps.contains(&number)), named) {
                (Some(unix), ..) => settings.push(unit(unix)),
                (None, Some((_, origin, scale, doubt)), _) if input.records.is_none() => {
                    let path: String =
                        input.ts_name().split('.').map(|step| format!("[{}]", crate::text::quoted(step))).collect();
                    let filter = format!(".{path} |= ((. - {origin}) {scale} | round)").replace("  ", " ");
                    settings.extend([Setting::new("jq", filter).doubted(doubt), unit(TimeUnit::Ms)]);
                }
                (None, _, Some(named)) => settings.push(named),
                (None, _, None) => {
                    let fits = TimeUnit::ALL[..4].iter().rev().find(|unit| unit.read(&first).is_ok());
                    settings.push(unit(*fits.unwrap_or(&TimeUnit::Ns)).doubted("the log names no unit"));
                }
            }
            return self.survey;
        }
        let order = self.dates.order;
        match order {
            Some(order) => {
                settings.push(Setting::new("date_order", if order == DateOrder::Dmy { "dmy" } else { "mdy" }))
            }
            None if self.has_ambiguous_date => {
                settings.push(Setting::new("date_order", "dmy").doubted("it could as well be \"mdy\""));
            }
            None => {}
        }
        let zoneless = Input { date_order: order.or(Some(DateOrder::Dmy)), ..Input::default() };
        if Dates::new(&zoneless).read(&first).is_err() {
            settings.push(Setting::new("time_zone", "UTC").doubted("the dates name no zone"));
        }
        self.survey
    }
}

/// The entry for `name`, unless there is no room for it.
#[inline]
fn entry<'a, T: Default>(
    names: &'a mut IndexMap<String, T, FxBuildHasher>,
    name: &str,
    truncated: &mut bool,
) -> Option<&'a mut T> {
    let has_room = names.len() < MOST_NAMES && name.len() <= LONGEST_NAME;
    let at = names.get_index_of(name).or_else(|| has_room.then(|| names.insert_full(name.to_owned(), T::default()).0));
    *truncated |= at.is_none();
    Some(&mut names[at?])
}

impl Sink for Surveyor {
    fn wants(&self, tag: TagName) -> bool {
        // A Sparkplug node's own workings, and the quality, which is read as a part of the record.
        let is_quality = self.input.as_ref().is_some_and(|input| input.quality == tag.name);
        !is_quality && tag.name != "bdSeq" && !tag.name.starts_with("Node Control/")
    }

    fn tag_titled(&self, title: &str) -> Option<String> {
        let input = self.input.as_ref()?;
        let is_part = input.ts.split('+').any(|part| part.trim() == title)
            || !self.is_guessed && input.names().any(|it| it == title);
        let is_tag = (input.tags.is_some() || !self.is_guessed) && !is_part;
        (is_tag && self.wants(TagName::plain(title))).then(|| title.to_owned())
    }

    fn arrive(&mut self, arrival: Option<crate::time::Instant>, _: bool) {
        self.survey.stamped |= arrival.is_some();
    }

    fn number(&mut self, _: Numbering) -> Result<bool> {
        Ok(true)
    }

    #[inline]
    fn begin(&mut self, when: When) -> Result<()> {
        self.survey.stamped |= matches!(when, When::Text(_) | When::UnixMillis(_));
        if let (When::Text(text), true) = (when, self.is_guessed) {
            self.first_stamp.get_or_insert_with(|| text.to_owned());
            let is_iso = text.as_bytes().get(4) == Some(&b'-');
            if !is_iso && self.dates.order.is_none() && text.contains(':') && self.dates.read(text).is_err() {
                let mut decided = self.dates.clone();
                decided.order = Some(DateOrder::Dmy);
                decided.read(text)?;
                self.has_ambiguous_date = true;
            }
        }
        Ok(())
    }

    #[inline]
    fn put(&mut self, says: Says) -> Result<()> {
        let wanted = matches!(says, Says::Tag(tag, _) if self.wants(tag));
        let Survey { tags, events, truncated, .. } = &mut self.survey;
        match says {
            Says::Event(name) => drop(entry(events, name, truncated)),
            Says::Tag(tag, value) if wanted => {
                let whole = tag.prefixes.first().map(|prefix| format!("{prefix}{}", tag.name));
                match (entry(tags, whole.as_deref().unwrap_or(tag.name), truncated), value) {
                    (Some(tag), Value::Text(text)) if !TagValue::means_no_value(text) => tag.note(text),
                    (Some(tag), _) => tag.bad += 1,
                    (None, _) => {}
                }
            }
            _ => return Ok(()),
        }
        self.news += 1;
        Ok(())
    }
}
