//! Messages whose parts `[input]` names: records, arrays of them, flat objects and bare values.

use std::borrow::Cow;

use super::json::{Json, text_of};
use crate::error::{Error, Result};
use crate::model::{Input, TopicParts};
use crate::records::SenderId;
use crate::records::sequence::Numbering;
use crate::records::sink::{Fields, Says, Sink, TagName, Value, When, is_good, says_nothing_definite};
use crate::text::Excerpted;

/// What all the records of one message share.
#[derive(Clone, Copy)]
pub(super) struct Plain<'a> {
    pub input: &'a Input,
    pub topic: TopicParts<'a>,
    pub stream: SenderId,
}

/// Where the parts of a record are.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    records: Option<&'a str>,
    /// Where a message with records keeps the stamp of those that have none.
    shared_ts: &'a str,
    /// `ts`, `seq`, `kind`, `event`, `tag`, `value` and `quality`.
    parts: [&'a str; 7],
}

impl<'a> Names<'a> {
    #[inline]
    pub fn of(input: &'a Input) -> Self {
        let (ts, Input { seq, kind, event, tag, value, quality, records, .. }) = (input.ts_name(), input);
        Self { records: records.as_deref(), shared_ts: ts, parts: [ts, seq, kind, event, tag, value, quality] }
    }

    pub fn kepware(input: &'a Input) -> Self {
        let parts = ["t", &input.seq, &input.kind, &input.event, "id", "v", "q"];
        Self { records: Some("values"), shared_ts: "timestamp", parts }
    }
}

impl Plain<'_> {
    #[inline]
    pub fn message(self, message: Json, names: Names, sink: &mut impl Sink) -> Result<()> {
        if message.is_object() && names.records.is_none() {
            return self.record(message, names, None, sink);
        }
        message.each_item(|item| {
            let Some(path) = names.records else { return self.record(item, names, None, sink) };
            let [records, ts, seq] = item.pick([path, names.shared_ts, &self.input.seq])?;
            let Some(records) = records else { return self.record(item, names, None, sink) };
            let ts = text_of(ts, names.shared_ts)?;
            if !self.is_new(item, seq, ts.is_some(), sink)? {
                return Ok(());
            }
            let mut is_empty = true;
            records.each_item(|record| {
                is_empty = false;
                self.record(record, names, ts.as_deref(), sink)
            })?;
            match ts {
                Some(ts) if is_empty => sink.begin(When::Text(&ts)).and_then(|()| sink.put(Says::Heartbeat)),
                Some(ts) => sink.current_at(When::Text(&ts)),
                None => Ok(()),
            }
        })
    }

    #[inline]
    fn is_new(self, json: Json, seq: Option<Json>, stamped: bool, sink: &mut impl Sink) -> Result<bool> {
        let Some(seq) = text_of(seq, &self.input.seq)? else { return Ok(true) };
        sink.number(Numbering::plain(self.stream, &seq, json.raw(), stamped)?)
    }

    fn record(self, record: Json, names: Names, shared_ts: Option<&str>, sink: &mut impl Sink) -> Result<()> {
        let [ts, seq, kind, event, tag, value, quality] = record.pick(names.parts)?;
        let [ts_name, _, kind_name, event_name, tag_name, _, quality_name] = names.parts;
        let ts = text_of(ts, ts_name)?;
        let ts = ts.as_deref().or(shared_ts);
        if !self.is_new(record, seq, ts.is_some(), sink)? {
            return Ok(());
        }
        sink.begin(When::or_unstamped(ts))?;
        let (kind, event, tag) = (text_of(kind, kind_name)?, text_of(event, event_name)?, text_of(tag, tag_name)?);
        let quality = text_of(quality, quality_name)?;
        let mut fields = Fields {
            kind: name(&kind),
            event: name(&event),
            tag: name(&tag),
            value: Value::Missing,
            quality: quality.as_deref(),
        };
        if fields.is_empty() {
            (fields.event, fields.tag) = (self.topic.event, self.topic.tag.filter(|_| value.is_some()));
        }
        match value {
            _ if fields.is_empty() => return self.flat(record, fields.quality, true, sink),
            Some(value) if fields.tag.is_some() => self.value(fields, value, sink)?,
            Some(value) => value.as_value(|value| Fields { value, ..fields }.put(self.input, sink))?,
            // Neuron sends an `error` in place of a value that it could not read.
            None if fields.tag.is_some() && record.get("error")?.is_some() => {
                Fields { value: Value::Bad, ..fields }.put(self.input, sink)?
            }
            None => fields.put(self.input, sink)?,
        }
        if self.input.tags.is_some() { self.flat(record, fields.quality, false, sink) } else { Ok(()) }
    }

    /// Reads a tag's value. The plain values inside an array or an object are tags like `coils.0`.
    #[inline]
    fn value(self, fields: Fields, json: Json, sink: &mut impl Sink) -> Result<()> {
        let (tag, is_compound) = (fields.tag.unwrap_or_default(), json.is_array() || json.is_object());
        if is_compound && !sink.wants(TagName::plain(tag)) {
            return self.members(fields, json, sink);
        }
        json.as_value(|value| Fields { value, ..fields }.put(self.input, sink))
    }

    fn members(self, fields: Fields, json: Json, sink: &mut impl Sink) -> Result<()> {
        json.each_leaf(fields.tag.unwrap_or_default(), &mut |tag, leaf| {
            leaf.as_value(|value| Fields { tag: Some(tag), value, ..fields }.put(self.input, sink))
        })
    }

    /// Reads each plain value in an object as a tag's. `needed` says that the record has said nothing else.
    fn flat(self, record: Json, quality: Option<&str>, needed: bool, sink: &mut impl Sink) -> Result<()> {
        let path = self.input.tags.as_deref().filter(|&path| path != ".");
        let Some(object) = path.map_or(Ok(Some(record)), |path| record.get(path))?.filter(|it| it.is_object()) else {
            let error = Error::input(format!("the record has no object of tags at `{}`", path.unwrap_or(".")));
            return if needed { Err(error.help("`tags` under [input] in the model says where it is")) } else { Ok(()) };
        };
        let prefix = self.topic.tag.map(|tag| format!("{tag}."));
        let prefix = prefix.as_deref();
        // An unstated flat object must show itself by a known tag, or a misspelt `event` would pass for one.
        let mut is_flat = self.input.tags.is_some() || prefix.is_some();
        // Beside other tags, `quality` may be just one more of them.
        let quality = quality.filter(|_| !sink.wants(TagName::plain(&self.input.quality)));
        object.each_leaf("", &mut |name, value| {
            let tag = TagName { name, prefixes: prefix.as_slice(), sender: Some(self.stream) };
            let is_part = path.is_none() && [&self.input.ts, &self.input.seq].iter().any(|part| *part == name);
            if is_part {
                return Ok(());
            }
            if !(sink.wants(tag) || value.may_be_no_value() && sink.concerns(tag)) {
                sink.pass_over(tag);
                return Ok(());
            }
            is_flat = true;
            let good = quality.map_or(Ok(true), |quality| is_good(quality, self.input))?;
            value.as_value(|value| sink.put(Says::Tag(tag, if good { value } else { Value::Bad })))
        })?;
        // Neuron moves the tags that it could not read to an object beside the others.
        if let Some(errors) = path.map_or(Ok(None), |_| record.get("errors"))?.filter(|it| it.is_object()) {
            errors.each(|name, _| {
                sink.put(Says::Tag(
                    TagName { name, prefixes: prefix.as_slice(), sender: Some(self.stream) },
                    Value::Bad,
                ))
            })?;
        }
        if is_flat { Ok(()) } else { Err(self.unrecognised(record)) }
    }

    #[cold]
    fn unrecognised(self, record: Json) -> Error {
        let error = says_nothing_definite(self.input);
        match super::likely_preset(record) {
            Some(preset) => error.help(format!("try `preset = \"{preset}\"` under [input] in the model")),
            None => error.help(
                "other names can be set under [input] in the model, where `tags = \".\"` takes every field for a tag",
            ),
        }
    }

    /// Whether a payload is no record, but a value or an array of values.
    pub fn is_bare(self, payload: Json) -> bool {
        let has_values = || matches!(payload.get("0"), Ok(Some(first)) if !first.is_object());
        !payload.is_object() && (!payload.is_array() || self.topic.tag.is_some() && has_values())
    }

    /// The topic must say what such a payload is about.
    pub fn bare(self, json: Json, sink: &mut impl Sink) -> Result<()> {
        let payload = json.raw();
        let Some(name) = self.topic.tag.or(self.topic.event) else {
            return Err(Error::input(format!("the message `{}` is not a JSON object or array", Excerpted(payload)))
                .help("for bare values, set `topic` under [input] in the model, like \"plant/{tag}\""));
        };
        sink.begin(When::Unstamped)?;
        let tag = TagName::plain(name);
        match payload {
            _ if self.topic.tag.is_none() => sink.put(Says::Event(name)),
            // An empty message is how a retained value is withdrawn.
            "" => sink.put(Says::Tag(tag, Value::Bad)),
            _ => self.value(
                Fields { kind: None, event: None, tag: Some(name), value: Value::Missing, quality: None },
                json,
                sink,
            ),
        }
    }
}

/// As in a table, padding is no part of a name, and an empty name is none.
#[inline(always)]
fn name<'a>(text: &'a Option<Cow<str>>) -> Option<&'a str> {
    text.as_deref().map(str::trim_ascii).filter(|name| !name.is_empty())
}
