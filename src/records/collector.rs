//! Matches what the formats find against a model, and makes readings of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::last_values::{LastValues, StoredTag};
use super::near_miss::NearMisses;
use super::sequence::{Arrival, Numbering, SequenceCheck};
use super::sink::{Says, Sink, TagName, Value, When};
use super::stamper::Stamper;
use super::{Body, Reading, Record, SenderId, Stamp, Stream, Vocabulary};
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::model::{Input, TagId, TagValue};
use crate::text::Excerpted;
use crate::time::Instant;

/// So many names are kept of the tags that no signal reads.
const MOST_UNREAD_TAGS: usize = 64;
const MOST_RECORDS: usize = 65_536;
/// Room for this many readings is kept between messages.
const ROOM_KEPT: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Collector<S> {
    vocabulary: Arc<Vocabulary>,
    input: Arc<Input>,
    pub stamper: Stamper,
    near_misses: NearMisses,
    last_values: LastValues,
    past: Past<S>,
    /// What retained messages said. It waits for a live record, since they may be of any age.
    held: IdVec<TagId, Option<Option<TagValue>>>,
    holds_any: bool,
    warned_of_conflict: bool,
    /// Tags that came while some of the model's had not.
    pub unread_tags: Vec<String>,
    unreported: usize,
    /// Plain numbers that skip, and messages that are refused, are left to the caller.
    pub before_ordering: bool,
    message: Message,
    pub readings: Vec<Reading>,
    pub duplicates: u64,
    pub warnings: Vec<Error>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Past<S> {
    streams: S,
    latest: Option<Stamp>,
    joined_midway: bool,
    /// Marks that wait for the next reading.
    skipped: bool,
    lost: bool,
    /// How many events have stood for a change of a tag.
    #[serde(default)]
    counted: u64,
    /// One of the model's events has come as such, and not as a change of a tag.
    #[serde(default)]
    has_events: bool,
}

/// The message or line being read.
#[derive(Clone, Copy, Debug, Default)]
struct Message {
    arrival: Option<Instant>,
    retained: bool,
    seq: Option<u64>,
    stream: Stream,
    /// Its records count by themselves in one stream, so their order is given.
    in_order: bool,
    current: Option<Stamp>,
    /// The last reading is a record that has said nothing yet.
    open: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredCollector<S> {
    past: Past<S>,
    skewed: bool,
    tags: Vec<StoredTag>,
}

impl<S: SequenceCheck> Collector<S> {
    pub fn new(vocabulary: Arc<Vocabulary>, input: Arc<Input>) -> Self {
        let plant = &vocabulary.plant;
        Self {
            stamper: Stamper::new(plant, &input),
            near_misses: NearMisses::new(&plant.signals),
            last_values: LastValues::new(&plant.signals),
            past: Past::default(),
            held: vec![None; plant.signals.tags.len()].into(),
            holds_any: false,
            warned_of_conflict: false,
            unread_tags: Vec::new(),
            unreported: plant.signals.tags.len(),
            before_ordering: false,
            message: Message::default(),
            readings: Vec::new(),
            duplicates: 0,
            warnings: Vec::new(),
            vocabulary,
            input,
        }
    }

    /// Begins a message or a line.
    #[inline]
    pub fn open(&mut self) {
        self.message = Message::default();
        self.readings.clear();
        self.readings.shrink_to(ROOM_KEPT);
        self.duplicates = 0;
        self.stamper.took_arrival = false;
    }

    /// Ends it. One that could not be read in full gives nothing, and leaves a gap.
    #[inline(always)]
    pub fn close(&mut self, outcome: Result<()>) -> Result<()> {
        match &mut self.readings[..] {
            _ if outcome.is_err() => {
                self.readings.clear();
                self.past.lost |= !self.before_ordering;
            }
            [] => {}
            _ if self.message.retained => self.hold(),
            [only] if !self.holds_any && self.message.current.is_none() => self.last_values.take_in(only),
            _ => self.arrange(),
        }
        if let Some(stamp) = self.readings.last().and_then(|last| last.record.stamp)
            && self.past.latest.is_none_or(|latest| latest.instant < stamp.instant)
        {
            self.past.latest = Some(stamp);
        }
        outcome
    }

    fn hold(&mut self) {
        for reading in self.readings.drain(..) {
            self.past.lost |= reading.lost;
            let Some(tag) = reading.tag() else { continue };
            let value = if let Body::Tag(_, value) = reading.record.body { Some(value) } else { None };
            let known = self.last_values.value(tag);
            self.past.lost |= known.is_some() && known != value.as_ref();
            (self.held[tag], self.holds_any) = (Some(value), true);
        }
    }

    fn arrange(&mut self) {
        let readings = &mut self.readings;
        if !self.message.in_order {
            // The hole may be anywhere among them, so it goes before the earliest.
            let skipped = readings.iter_mut().fold(false, |any, it| any | std::mem::take(&mut it.skipped));
            let lost = readings[0].lost;
            // A heartbeat may stand for an event of bad quality, which is lost where it is.
            readings[0].lost &= readings[0].record.body == Body::Heartbeat;
            if readings.iter().all(|reading| reading.record.stamp.is_some()) {
                readings.sort_by_key(|reading| reading.record.stamp.map(|stamp| stamp.instant));
            }
            (readings[0].skipped, readings[0].lost) = (skipped, lost || readings[0].lost);
            self.last_values.date_baselines(readings, self.message.current, self.past.latest.is_none());
        }
        if std::mem::take(&mut self.holds_any) {
            self.release();
        }
        self.last_values.take_in_all(&self.vocabulary.plant.signals, &mut self.readings);
    }

    /// Puts the retained values before the first live reading, at its stamp.
    fn release(&mut self) {
        let first = &mut self.readings[0];
        let mut blank = Reading { continues: true, ..first.clone() };
        (first.skipped, first.lost) = (false, false);
        let held = self.held.ids().filter_map(|tag| {
            let mut reading = blank.clone();
            set_value(&mut reading, tag, self.held[tag].take()?);
            (blank.skipped, blank.lost) = (false, false);
            Some(reading)
        });
        self.readings.splice(0..0, held);
    }

    fn stamp(&mut self, when: When) -> Result<Option<Stamp>> {
        let Message { arrival, retained, .. } = self.message;
        match when {
            When::Lately if self.past.latest.is_some() => Ok(self.past.latest),
            // A retained record takes the stamp of the next live one.
            _ if retained => Ok(None),
            _ => self.stamper.stamp(when, arrival, &mut self.warnings),
        }
    }

    #[cold]
    fn doubt_name(&mut self, name: &str, like: TagId) {
        let like = &self.vocabulary.plant.signals.tags[like].name;
        let doubt = Error::input(format!("no signal reads the tag `{}`", Excerpted(name)));
        self.warnings.push(doubt.help(format!("did you mean `{like}`?")));
    }

    /// What the name stands for, alone or after any of its prefixes.
    fn look_up<I: IntoIterator<Item = TagId>>(name: TagName, find: impl Fn(&str) -> I) -> SmallVec<[TagId; 4]> {
        let mut tags: SmallVec<_> = find(name.name).into_iter().collect();
        for prefix in name.prefixes {
            let mut whole = SmallVec::<[u8; 128]>::from_slice(prefix.as_bytes());
            whole.extend_from_slice(name.name.as_bytes());
            tags.extend(str::from_utf8(&whole).into_iter().flat_map(&find));
        }
        tags
    }

    fn tags_named(&self, name: TagName) -> SmallVec<[TagId; 4]> {
        Self::look_up(name, |name| self.vocabulary.tag_named(name))
    }

    fn members_of(&self, name: TagName) -> SmallVec<[TagId; 4]> {
        Self::look_up(name, |name| self.vocabulary.members_of(name).iter().copied())
    }

    /// A value of a name that is no tag's. If it has none, nor have the tags inside it.
    fn put_other(&mut self, name: TagName, value: Value) -> Result<()> {
        self.pass_over(name);
        let has_none = value == Value::Bad || matches!(value, Value::Text(text) if TagValue::means_no_value(text));
        let members = if has_none { self.members_of(name) } else { SmallVec::new() };
        members.into_iter().try_for_each(|tag| self.put_tag(tag, name, Value::Bad))
    }

    fn put_tag(&mut self, tag: TagId, name: TagName, value: Value) -> Result<()> {
        let lacks = |what: &str| {
            Error::input(format!("the tag `{}` has no {what}", self.vocabulary.plant.signals.tags[tag].name))
        };
        let value = match value {
            Value::Text(text) => self.vocabulary.plant.signals.tags[tag].read(text)?,
            Value::Bad => None,
            Value::Missing => return Err(lacks(&format!("`{}`", self.input.value))),
            Value::Compound => return Err(lacks("plain value, but an object or an array")),
        };
        let origin = &mut self.last_values.origins[tag];
        self.unreported -= usize::from(!std::mem::replace(&mut origin.reported, true));
        // Two senders' values, taken for one tag's, would make events that never happened.
        let conflict =
            name.sender.is_some_and(|sender| origin.sender.replace(sender).is_some_and(|last| last != sender));
        if conflict && !std::mem::replace(&mut self.warned_of_conflict, true) {
            let whole = format!("{}{}", name.prefixes.last().unwrap_or(&""), name.name);
            let doubt = format!("several senders have a tag `{}`, and each change of sender is a gap", name.name);
            self.warnings.push(Error::input(doubt).help(format!("name one in full in [signals], like `{whole}`")));
        }
        self.past.lost |= conflict;
        set_value(self.next_reading(), tag, value);
        Ok(())
    }

    /// An event that has the name of a tag gives that tag a new value, so that devices can watch for `changed(Event)`.
    fn count(&mut self, event: String) -> Body {
        let tag = self.vocabulary.tag_named(&event).filter(|&tag| !self.vocabulary.plant.signals.tags[tag].numeric);
        let Some(tag) = tag else { return Body::OtherEvent(event) };
        self.past.counted += 1;
        Body::Tag(tag, TagValue::Number(self.past.counted as f64))
    }

    /// For readings that were put in order after they were made. They must have one stamp.
    pub fn put_in_effect(&mut self, readings: &mut [Reading]) {
        self.last_values.take_in_all(&self.vocabulary.plant.signals, readings);
    }

    /// Whether retained values wait for a live message.
    pub fn holds_any(&self) -> bool {
        self.holds_any
    }

    /// Whether a live message has said that what follows it may be missing.
    pub fn ends_in_gap(&self) -> bool {
        self.past.lost && !self.message.retained
    }

    pub fn arrival(&self) -> Option<Instant> {
        self.message.arrival
    }

    /// The reading for the next thing that the present record says.
    #[inline(always)]
    fn next_reading(&mut self) -> &mut Reading {
        if !std::mem::take(&mut self.message.open) {
            self.push(self.readings.last().and_then(|last| last.record.stamp), true);
        }
        let reading = self.readings.last_mut().expect("a record has begun");
        reading.lost |= std::mem::take(&mut self.past.lost);
        reading
    }

    #[inline(always)]
    fn push(&mut self, stamp: Option<Stamp>, continues: bool) {
        self.readings.push(Reading {
            record: Record { stamp, seq: self.message.seq, body: Body::OtherTag },
            stream: self.message.stream,
            skipped: !self.message.retained && std::mem::take(&mut self.past.skipped),
            lost: !self.message.retained && std::mem::take(&mut self.past.lost),
            bad: None,
            restates: false,
            continues,
        });
    }

    pub fn forget_latest(&mut self) {
        self.past.latest = None;
    }

    pub fn store(&self) -> StoredCollector<S> {
        let past = Past { lost: self.past.lost || self.holds_any, ..self.past.clone() };
        StoredCollector {
            past,
            skewed: self.stamper.skewed,
            tags: self.last_values.store(&self.vocabulary.plant.signals),
        }
    }

    /// Whether what was stored covers every tag that the model now reads.
    pub fn restore(&mut self, stored: StoredCollector<S>) -> bool {
        (self.past, self.stamper.skewed) = (stored.past, stored.skewed);
        LastValues::restore(&self.vocabulary.plant.signals, &stored.tags)
            .map(|last_values| {
                self.unreported = last_values.origins.iter().filter(|origin| !origin.reported).count();
                self.last_values = last_values;
            })
            .is_some()
    }
}

impl<S: SequenceCheck> Sink for Collector<S> {
    #[inline]
    fn wants(&self, tag: TagName) -> bool {
        self.vocabulary.tag_named(tag.name).is_some() || !tag.prefixes.is_empty() && !self.tags_named(tag).is_empty()
    }

    fn concerns(&self, tag: TagName) -> bool {
        self.wants(tag) || !self.members_of(tag).is_empty()
    }

    #[inline]
    fn pass_over(&mut self, tag: TagName) {
        if self.unreported > 0 && self.unread_tags.len() < MOST_UNREAD_TAGS {
            let (prefix, name) = (tag.prefixes.first().unwrap_or(&""), &tag.name[..tag.name.floor_char_boundary(100)]);
            if !self.unread_tags.iter().any(|known| known.strip_prefix(prefix) == Some(name)) {
                self.unread_tags.push(format!("{prefix}{name}"));
            }
        }
    }

    fn default_members(&mut self, structure: TagName) -> Result<()> {
        let first = self.readings.iter().rposition(|reading| !reading.continues).unwrap_or(0);
        for tag in self.members_of(structure) {
            if self.readings[first..].iter().all(|reading| reading.tag() != Some(tag)) {
                let is_number = self.vocabulary.plant.signals.tags[tag].texts.is_empty();
                self.put_tag(tag, structure, Value::Text(if is_number { "0" } else { "" }))?;
            }
        }
        Ok(())
    }

    fn go_down(&mut self) {
        for tag in self.last_values.origins.ids() {
            // A source that sends the events themselves would never give its other tags a good value.
            if self.last_values.origins[tag].reported || !self.past.has_events {
                set_value(self.next_reading(), tag, None);
            }
        }
        // Events have no value to lose.
        self.past.lost |= self.vocabulary.has_plain_events || self.past.has_events;
    }

    fn tag_titled(&self, title: &str) -> Option<String> {
        let (tags, lower) = (&self.vocabulary.plant.signals.tags, title.to_lowercase());
        let tag = self.vocabulary.tag_named(title).or_else(|| tags.find(|tag| tag.name.to_lowercase() == lower));
        tag.map(|tag| tags[tag].name.clone())
    }

    fn arrive(&mut self, arrival: Option<Instant>, retained: bool) {
        (self.message.arrival, self.message.retained) = (arrival, retained);
    }

    #[inline]
    fn number(&mut self, numbering: Numbering) -> Result<bool> {
        let message = &mut self.message;
        if message.retained {
            return Ok(true);
        }
        message.in_order |= message.seq.is_some() && numbering.stream.is_plain();
        (message.seq, message.stream) = (Some(numbering.seq), numbering.stream);
        let arrival = self.past.streams.arrive(numbering, self.before_ordering)?;
        self.past.skipped |= arrival == Arrival::AfterGap;
        self.duplicates += u64::from(arrival == Arrival::Repeat);
        Ok(arrival != Arrival::Repeat)
    }

    #[inline]
    fn begin(&mut self, when: When) -> Result<()> {
        if self.readings.len() >= MOST_RECORDS {
            return Err(Error::input(format!("the message has more than {MOST_RECORDS} records")));
        }
        // Passing a stamp out through a `Result` costs as much as reading it.
        if let (When::Text(text), None) = (when, self.message.arrival)
            && let Some(stamp) = self.stamper.usual(text)
        {
            self.push(Some(stamp), false);
        } else {
            let stamp = self.stamp(when)?;
            self.push(stamp, false);
        }
        self.message.open = true;
        Ok(())
    }

    #[inline]
    fn put(&mut self, says: Says) -> Result<()> {
        self.next_reading().record.body = match says {
            Says::Start => Body::Start,
            Says::Heartbeat => Body::Heartbeat,
            Says::Event(name) => match self.vocabulary.event(name) {
                Body::OtherEvent(name) => self.count(name),
                known => {
                    self.past.has_events = true;
                    known
                }
            },
            Says::Tag(name, value) if name.prefixes.is_empty() => {
                if let Some(tag) = self.vocabulary.tag_named(name.name) {
                    return self.put_tag(tag, name, value);
                }
                if let Some(like) = self.near_misses.take(name.name) {
                    self.doubt_name(name.name, like);
                }
                return self.put_other(name, value);
            }
            Says::Tag(name, value) => {
                let tags = self.tags_named(name);
                if tags.is_empty() {
                    return self.put_other(name, value);
                }
                return tags.into_iter().try_for_each(|tag| self.put_tag(tag, name, value));
            }
        };
        Ok(())
    }

    fn current_at(&mut self, when: When) -> Result<()> {
        self.message.current = self.stamp(when)?;
        Ok(())
    }

    fn distrust(&mut self, sender: Option<SenderId>) {
        for tag in self.last_values.origins.ids() {
            let origin = self.last_values.origins[tag];
            if if sender.is_some() { origin.sender == sender } else { !origin.reported } {
                set_value(self.next_reading(), tag, None);
            }
        }
    }

    fn join_midway(&mut self) {
        if !std::mem::replace(&mut self.past.joined_midway, true) {
            self.past.lost |= self.last_values.origins.iter().any(|origin| !origin.reported);
        }
    }

    fn lose(&mut self) {
        self.past.lost = true;
    }
}

/// `None` is a value of bad quality.
fn set_value(reading: &mut Reading, tag: TagId, value: Option<TagValue>) {
    reading.bad = value.is_none().then_some(tag);
    reading.record.body = value.map_or(Body::OtherTag, |value| Body::Tag(tag, value));
}
