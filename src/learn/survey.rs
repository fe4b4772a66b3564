//! Looks through a log for which there is no model yet: where its parts are, and what its tags do.

use std::io::Read;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::guess::{self, Setting};
use crate::error::{Error, Place, Result};
use crate::model::{DateOrder, Input, TagValue};
use crate::records::{Dates, Log, LogOptions, Numbering, Payloads, Says, Sink, TagName, Value, When, unix_unit};
use crate::time::TimeUnit;

/// The layout is guessed from this much of the log.
const HEAD_BYTES: u64 = 2 << 20;
const MOST_NAMES: usize = 10_000;
const LONGEST_TEXT: usize = 256;
/// A tag with more values than this is a measurement or free text, not a state.
const MOST_STATES: usize = 8;

/// What a log holds.
#[derive(Debug, Default)]
pub(crate) struct Survey {
    pub records: u64,
    /// In the order of their first values.
    pub tags: IndexMap<String, TagSurvey>,
    /// Each event, and how often it came.
    pub events: IndexMap<String, u64>,
    /// Whether the records have stamps of their own, or times of arrival.
    pub stamped: bool,
    /// Whether tags or events were left out, for being too many or having too long a name.
    pub truncated: bool,
    pub bad_lines: u64,
    pub first_bad_line: Option<Error>,
    pub(super) settings: Vec<Setting>,
}

#[derive(Debug, Default)]
pub(crate) struct TagSurvey {
    pub values: u64,
    pub changes: u64,
    /// How many values were of bad quality.
    pub bad: u64,
    range: Option<(f64, f64)>,
    /// Its different values, and one more if they are too many.
    states: IndexSet<String>,
    pub(super) has_text: bool,
    has_truth: bool,
    last: Option<TagValue>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum TagKind<'a> {
    Switch,
    /// It has a few values, which are numbers or words.
    State(Vec<&'a str>),
    Measurement {
        min: f64,
        max: f64,
    },
    Text,
}

impl TagSurvey {
    pub fn kind(&self) -> TagKind<'_> {
        let is_bit = |state: &String| state == "0" || state == "1";
        let is_whole = |state: &String| state.parse::<i64>().is_ok();
        let few = (1..=MOST_STATES).contains(&self.states.len());
        match self.range {
            _ if few && self.states.iter().all(is_bit) && (self.has_truth || self.changes > 0) => TagKind::Switch,
            _ if few && (self.has_text || self.states.iter().all(is_whole)) => {
                TagKind::State(self.states.iter().map(String::as_str).collect())
            }
            Some((min, max)) if !self.has_text => TagKind::Measurement { min, max },
            _ => TagKind::Text,
        }
    }

    fn note(&mut self, text: &str) {
        let value = TagValue::from_text(&text[..text.floor_char_boundary(LONGEST_TEXT)]);
        self.values += 1;
        if self.last.as_ref() == Some(&value) {
            return;
        }
        self.changes += u64::from(self.last.is_some());
        match value {
            TagValue::Number(number) => {
                self.has_truth |= text.starts_with(char::is_alphabetic);
                self.range = Some(self.range.map_or((number, number), |(min, max)| (min.min(number), max.max(number))));
            }
            TagValue::Text(_) => self.has_text = true,
        }
        if self.states.len() <= MOST_STATES {
            self.states.insert(value.to_string());
        }
        self.last = Some(value);
    }
}

/// Reads the log `name` to its end, in bounded memory. A log in which no record can be read is an error.
pub(crate) fn survey(name: &str, mut reader: impl Read) -> Result<Survey> {
    let place = |line| Place { file: name.to_owned(), line, excerpt: None };
    let mut head = Vec::new();
    let read = reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
    read.map_err(|cause| Error::input(format!("cannot read {name}: {cause}")))?;
    let settings = guess::settings(&head).map_err(|error| error.at(place(1)))?;
    let input = Arc::new(guess::input(&settings)?);
    let stamped = settings.iter().any(|setting| setting.key == "ts" && !setting.value.is_empty());
    let options = LogOptions { format: None, timed: stamped, words: Vec::new(), plant: None };
    let mut log = Log::new(head.chain(reader), &input, options).map_err(|error| error.at(place(1)))?;
    let mut surveyor = Surveyor::new(Survey { settings, ..Survey::default() })?;
    let mut payloads = Payloads::new(input);
    loop {
        match log.read(&mut payloads, &mut surveyor).map_err(|error| error.at(place(log.line))) {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) if log.can_go_on() => {
                surveyor.survey.bad_lines += 1;
                surveyor.survey.first_bad_line.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
    }
    let survey = surveyor.finish();
    if survey.tags.is_empty() && survey.events.is_empty() {
        return Err(survey.first_bad_line.unwrap_or_else(|| Error::input(format!("{name} has no tags or events"))));
    }
    Ok(survey)
}

struct Surveyor {
    survey: Survey,
    /// Reads dates as UTC, to learn the order of day and month.
    dates: Dates,
    first_stamp: Option<String>,
    has_ambiguous_date: bool,
}

impl Surveyor {
    fn new(survey: Survey) -> Result<Self> {
        let dates = Dates::new(&guess::input(&[Setting::new("time_zone", "UTC")])?);
        Ok(Self { survey, dates, first_stamp: None, has_ambiguous_date: false })
    }

    /// Adds the settings that the stamps call for.
    fn finish(mut self) -> Survey {
        let Some(first) = self.first_stamp else { return self.survey };
        let settings = &mut self.survey.settings;
        if first.parse::<f64>().is_ok() {
            match unix_unit(&first) {
                Some(unit) => {
                    settings.retain(|setting| setting.key != "ts_unit");
                    settings.push(Setting::new("ts_unit", unit.symbol()));
                }
                None if settings.iter().any(|setting| setting.key == "ts_unit") => {}
                None => settings.push(Setting::new("ts_unit", TimeUnit::S.symbol()).doubted("the log names no unit")),
            }
            return self.survey;
        }
        settings.retain(|setting| setting.key != "ts_unit");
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
fn entry<'a, T: Default>(names: &'a mut IndexMap<String, T>, name: &str, truncated: &mut bool) -> Option<&'a mut T> {
    if !names.contains_key(name) {
        if names.len() >= MOST_NAMES || name.len() > LONGEST_TEXT {
            *truncated = true;
            return None;
        }
        names.insert(name.to_owned(), T::default());
    }
    names.get_mut(name)
}

impl Sink for Surveyor {
    fn wants(&self, tag: TagName) -> bool {
        // A Sparkplug node's own workings, and `quality`, which is read as a part of the record.
        !matches!(tag.name, "bdSeq" | "quality") && !tag.name.starts_with("Node Control/")
    }

    fn tag_titled(&self, title: &str) -> Option<String> {
        let in_stamp = |setting: &Setting| setting.key == "ts" && setting.value.split(" + ").any(|it| it == title);
        let is_tag = self.survey.settings.iter().any(|setting| setting.key == guess::WIDE)
            && !self.survey.settings.iter().any(in_stamp);
        (is_tag && self.wants(TagName::plain(title))).then(|| title.to_owned())
    }

    fn arrive(&mut self, arrival: Option<crate::time::Instant>, _: bool) {
        self.survey.stamped |= arrival.is_some();
    }

    fn number(&mut self, _: Numbering) -> Result<bool> {
        Ok(true)
    }

    fn begin(&mut self, when: When) -> Result<()> {
        self.survey.records += 1;
        self.survey.stamped |= matches!(when, When::Text(_) | When::UnixMillis(_));
        if let When::Text(text) = when {
            self.first_stamp.get_or_insert_with(|| text.to_owned());
            if self.dates.order.is_none() && text.contains(':') && self.dates.read(text).is_err() {
                let mut decided = self.dates.clone();
                decided.order = Some(DateOrder::Dmy);
                decided.read(text)?;
                self.has_ambiguous_date = true;
            }
        }
        Ok(())
    }

    fn put(&mut self, says: Says) -> Result<()> {
        let wanted = matches!(says, Says::Tag(tag, _) if self.wants(tag));
        let Survey { tags, events, truncated, .. } = &mut self.survey;
        match says {
            Says::Event(name) => entry(events, name, truncated).into_iter().for_each(|count| *count += 1),
            Says::Tag(tag, value) if wanted => {
                let name = format!("{}{}", tag.prefixes.first().unwrap_or(&""), tag.name);
                match (entry(tags, &name, truncated), value) {
                    (Some(tag), Value::Text(text)) if !text.eq_ignore_ascii_case("nan") => tag.note(text),
                    (Some(tag), _) => tag.bad += 1,
                    (None, _) => {}
                }
            }
            _ => {}
        }
        Ok(())
    }
}
