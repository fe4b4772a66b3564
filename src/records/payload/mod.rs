//! The shapes of messages: plain records, batches, flat objects, bare values, and the presets.

mod json;
mod message;
mod nesting;
mod opcua;
mod plain;
mod preset;
mod protobuf;
mod simple;
mod sparkplug;
mod telegraf;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use json::{Json, text_of};
use message::check_size;
pub(crate) use message::{MAX_BYTES, MAX_DEPTH, Message};
pub(super) use nesting::Nesting;
pub(crate) use nesting::check_nesting;
use plain::{Names, Plain};
pub(crate) use preset::likely_preset;
pub(crate) use sparkplug::{NAMESPACE as SPARKPLUG_NAMESPACE, Nodes, Rebirth};

use super::SenderId;
use super::sink::{Sink, TagName, check_length};
use crate::error::{Error, Result};
use crate::model::{Input, Preset, TopicParts};

/// Reads messages in the shape that an `[input]` table describes.
#[derive(Clone, Debug)]
pub(crate) struct Payloads {
    pub input: Arc<Input>,
    pub nodes: Nodes,
}

impl Payloads {
    pub fn new(input: Arc<Input>) -> Self {
        Self { input, nodes: Nodes::default() }
    }

    /// `None` if the topic is none of this source's business.
    pub fn topic_parts<'a>(&self, topic: &'a str) -> Option<TopicParts<'a>> {
        self.input.topic.as_ref().map_or(Some(TopicParts::default()), |pattern| pattern.parts(topic))
    }

    pub fn read(&mut self, message: Message, sink: &mut impl Sink) -> Result<()> {
        let Some(mut parts) = self.topic_parts(message.topic) else { return Ok(()) };
        check_length("topic", message.topic)?;
        sink.arrive(message.arrival, message.retained);
        if self.input.preset == Some(Preset::Sparkplug) && message.topic.starts_with(SPARKPLUG_NAMESPACE) {
            return self.nodes.read(message, sink);
        }
        let text = as_text(message.payload).map_err(|error| match message.topic.starts_with(SPARKPLUG_NAMESPACE) {
            true => error.help("for Sparkplug B, set `preset = \"sparkplug\"` under [input] in the model"),
            false => error,
        })?;
        let is_json = text.starts_with(['{', '[']);
        if !is_json && parts.tag.is_none() && sink.wants(TagName::plain(message.topic)) {
            parts.tag = Some(message.topic);
        }
        let plain = Plain { input: &self.input, topic: parts, stream: SenderId::of(message.topic) };
        if is_json { self.read_json(text, plain, sink) } else { plain.bare(text, sink) }
    }

    #[inline]
    pub fn read_line(&self, text: &str, sink: &mut impl Sink) -> Result<()> {
        let plain = Plain { input: &self.input, topic: TopicParts::default(), stream: SenderId::default() };
        self.read_json(text, plain, sink)
    }

    #[inline]
    fn read_json(&self, text: &str, plain: Plain, sink: &mut impl Sink) -> Result<()> {
        let (json, input) = (Json::new(text)?, &*self.input);
        let Some(preset) = input.preset else { return plain.message(json, Names::of(input), sink) };
        // Gateways have no way to say `start`, so plain records may come between their messages.
        let is_plain = || Ok::<_, Error>(json.pick([&input.kind, &input.event])?.iter().any(Option::is_some));
        match preset {
            _ if json.is_object() && is_plain()? => plain.message(json, Names::of(input), sink),
            Preset::Kepware => plain.message(json, Names::kepware(input), sink),
            Preset::Opcua => opcua::read(json, plain.stream, sink),
            Preset::Telegraf => telegraf::read(json, sink),
            Preset::Sparkplug => plain.message(json, Names::of(input), sink),
        }
    }
}

fn as_text(payload: &[u8]) -> Result<&str> {
    check_size(payload)?;
    let text = str::from_utf8(payload).map_err(|_| Error::input("the message is not UTF-8 text"))?;
    // Programs in C and PLC blocks often send the NUL that ends their string.
    Ok(text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}'))
}
