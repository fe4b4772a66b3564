//! OPC UA PubSub's JSON mapping (OPC 10000-14, 7.2.5), with or without its headers.

use super::json::{Json, text_of};
use crate::error::{Error, Result};
use crate::records::sequence::{Numbering, Role};
use crate::records::sink::{Says, Sink, TagName, Value, When, check_length};
use crate::records::{SenderId, Stream};
use crate::text::Excerpted;

/// Reads a network message, a data set message, a data set alone, or an array of any of them.
pub(super) fn read(json: Json, topic: SenderId, sink: &mut impl Sink) -> Result<()> {
    json.each_item(|item| {
        let [messages, publisher, kind] = item.pick(["Messages", "PublisherId", "MessageType"])?;
        let publisher = text_of(publisher, "PublisherId")?;
        let publisher = publisher.as_deref().map_or(topic, SenderId::of);
        match text_of(kind, "MessageType")?.as_deref() {
            None | Some("ua-data" | "ua-keyframe" | "ua-deltaframe" | "ua-event" | "ua-keepalive") => {
                messages.unwrap_or(item).each_item(|message| data_set_message(message, publisher, sink))
            }
            // Metadata, status and discovery messages hold no values.
            Some(kind) if kind.starts_with("ua-") => Ok(()),
            Some(kind) => Err(Error::input(format!("`{}` is no MessageType of OPC UA", Excerpted(kind)))),
        }
    })
}

fn data_set_message(message: Json, publisher: SenderId, sink: &mut impl Sink) -> Result<()> {
    let [payload, id, name, seq, sent, status, kind] = message.pick([
        "Payload",
        "DataSetWriterId",
        "DataSetWriterName",
        "SequenceNumber",
        "Timestamp",
        "Status",
        "MessageType",
    ])?;
    let (id, name) = (text_of(id, "DataSetWriterId")?, text_of(name, "DataSetWriterName")?);
    let writer = SenderId::of((publisher, id.as_ref().or(name.as_ref())));
    let prefixes: Vec<String> = [&id, &name].into_iter().flatten().map(|writer| format!("{writer}.")).collect();
    prefixes.iter().try_for_each(|prefix| check_length("writer", prefix))?;
    let prefixes: Vec<&str> = prefixes.iter().map(String::as_str).collect();
    if payload.is_none() && [seq, kind].iter().all(Option::is_none) && id.is_none() && name.is_none() {
        let sent = text_of(sent, "Timestamp")?;
        return DataSet { writer, prefixes: &[], sent: sent.as_deref(), good: true }.read(message, sink);
    }
    let (sent, payload) = (text_of(sent, "Timestamp")?, payload.filter(|payload| !payload.is_null()));
    if let Some(seq) = text_of(seq, "SequenceNumber")? {
        let numbering = Numbering {
            stream: Stream { id: writer, modulus: Some(1 << 32) },
            role: if payload.is_some() { Role::Counts } else { Role::Announces },
            ..Numbering::plain(writer, &seq, message.raw(), message.raw().contains("imestamp\""))?
        };
        if !sink.number(numbering)? {
            return Ok(());
        }
    }
    if text_of(kind, "MessageType")?.as_deref() == Some("ua-deltaframe") {
        sink.join_midway();
    }
    let data_set = DataSet { writer, prefixes: &prefixes, sent: sent.as_deref(), good: is_good(status)? };
    if payload.is_none() || !data_set.good {
        sink.begin(When::or_unstamped(data_set.sent))?;
        if data_set.good { sink.put(Says::Heartbeat)? } else { sink.distrust(Some(writer)) }
    }
    payload.map_or(Ok(()), |payload| data_set.read(payload, sink))
}

struct DataSet<'a> {
    writer: SenderId,
    prefixes: &'a [&'a str],
    sent: Option<&'a str>,
    good: bool,
}

impl DataSet<'_> {
    fn read(&self, fields: Json, sink: &mut impl Sink) -> Result<()> {
        if !fields.is_object() {
            return Err(Error::input("`Payload` is not an object"));
        }
        if let Some(sent) = self.sent {
            sink.current_at(When::Text(sent))?;
        }
        fields.each(|name, field| self.field(name, field, sink))
    }

    /// A field is a plain value, a Variant, or a DataValue around either.
    fn field(&self, name: &str, field: Json, sink: &mut impl Sink) -> Result<()> {
        let names = ["Value", "Body", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"];
        let parts = if field.is_object() { field.pick(names)? } else { [None; 6] };
        let [value, body, status, status_code, source_ts, server_ts] = parts;
        let value = if parts.iter().all(Option::is_none) { Some(field) } else { value.or(body) };
        let value = value.map(|value| Ok::<_, Error>(value.get("Body")?.unwrap_or(value))).transpose()?;
        // The first day of year 1 or of 1601 stands for no time at all.
        let is_set = |ts: &Json| !ts.is_null() && !["\"0001-", "\"1601-"].iter().any(|it| ts.raw().starts_with(it));
        let ts = text_of(source_ts.filter(is_set).or(server_ts.filter(is_set)), "SourceTimestamp")?;
        sink.begin(When::or_unstamped(ts.as_deref().or(self.sent)))?;
        let tag = TagName { name, prefixes: self.prefixes, sender: Some(self.writer) };
        let good = self.good && is_good(status.or(status_code))?;
        let Some(value) = value else { return sink.put(Says::Tag(tag, Value::Bad)) };
        value.each_leaf(name, &mut |name, leaf| {
            leaf.as_value(|value| sink.put(Says::Tag(TagName { name, ..tag }, if good { value } else { Value::Bad })))
        })
    }
}

/// A status is a number, a symbol or an object of both, and is left out when it is good.
fn is_good(status: Option<Json>) -> Result<bool> {
    let status = match status {
        Some(object) if object.is_object() => object.pick(["Code", "Symbol"])?.into_iter().flatten().next(),
        plain => plain,
    };
    Ok(text_of(status, "Status")?.is_none_or(|status| match status.parse::<u32>() {
        Ok(code) => code >> 30 == 0,
        Err(_) => status.starts_with("Good"),
    }))
}
