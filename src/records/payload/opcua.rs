//! OPC UA PubSub's JSON mapping (OPC 10000-14, 7.2.5), with or without its headers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::json::{Json, text_of};
use super::opcua_field::{DataSet, is_good};
use crate::error::{Error, Result};
use crate::records::sequence::{MOST_STREAMS, Numbering, Role};
use crate::records::sink::{Says, Sink, When, check_length};
use crate::records::{SenderId, Stream};
use crate::text::Excerpted;

/// The writers that a source has heard from, each with its publisher if it named one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Writers(BTreeMap<SenderId, Option<SenderId>>);

impl Writers {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads a network message, a data set message, a data set alone, or an array of any of them.
    pub(super) fn read(&mut self, json: Json, topic: SenderId, sink: &mut impl Sink) -> Result<()> {
        json.each_item(|item| {
            let [messages, publisher, kind] = item.pick(["Messages", "PublisherId", "MessageType"])?;
            let publisher = text_of(publisher, "PublisherId")?.as_deref().map(SenderId::of);
            match text_of(kind, "MessageType")?.as_deref() {
                None | Some("ua-data" | "ua-keyframe" | "ua-deltaframe" | "ua-event" | "ua-keepalive") => {
                    messages.unwrap_or(item).each_item(|message| self.data_set_message(message, publisher, topic, sink))
                }
                Some("ua-status") => self.status(item, publisher, sink),
                // Metadata and discovery messages hold no values.
                Some(kind) if kind.starts_with("ua-") => Ok(()),
                Some(kind) => Err(Error::input(format!("`{}` is no MessageType of OPC UA", Excerpted(kind)))),
            }
        })
    }

    /// A publisher that is not operational sends no values. It leaves such a status as its will.
    fn status(&mut self, message: Json, publisher: Option<SenderId>, sink: &mut impl Sink) -> Result<()> {
        let state = text_of(message.get("Status")?, "Status")?;
        if state.is_none_or(|state| state == "2" || state.starts_with("Operational")) {
            return Ok(());
        }
        // Their next messages bring the writers back.
        let mut stopped = self.0.extract_if(.., |_, own| own.is_none() || *own == publisher).peekable();
        // A will is written when its client connects, so its stamp says nothing.
        if stopped.peek().is_some() {
            sink.begin(When::Lately)?;
        }
        stopped.for_each(|(writer, _)| sink.distrust(Some(writer)));
        Ok(())
    }

    fn data_set_message(
        &mut self,
        message: Json,
        publisher: Option<SenderId>,
        topic: SenderId,
        sink: &mut impl Sink,
    ) -> Result<()> {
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
        let writer = SenderId::of((publisher.unwrap_or(topic), id.as_ref().or(name.as_ref())));
        if self.0.len() < MOST_STREAMS {
            self.0.insert(writer, publisher);
        }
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
}
