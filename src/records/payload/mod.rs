//! The shapes of messages: plain records, batches, flat objects, bare values, and the presets.

mod foreign;
mod json;
mod message;
mod opcua;
mod opcua_field;
mod plain;
mod preset;
mod protobuf;
mod simple;
mod sparkplug;
mod telegraf;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use foreign::is_foreign;
pub(crate) use json::{Json, text_of};
use message::check_size;
pub(crate) use message::{MAX_BYTES, MAX_DEPTH, Message};
pub(crate) use opcua::Writers;
use plain::{Names, Plain};
pub(crate) use preset::likely_preset;
pub(crate) use sparkplug::{NAMESPACE as SPARKPLUG_NAMESPACE, Nodes, Rebirth, is_about_a_node};

use super::SenderId;
use super::sink::{Sink, TagName, check_length};
use crate::error::{Error, Result};
use crate::model::{Input, Preset, TopicParts};
use crate::text::Excerpted;

/// How a line ends that codiag has written for a model with a `jq` filter. The filter does not get it.
pub(crate) const RESHAPED: &str = ", \"reshaped\": true}";

/// Reads messages in the shape that an `[input]` table describes.
#[derive(Clone, Debug)]
pub(crate) struct Payloads {
    pub input: Arc<Input>,
    pub nodes: Nodes,
    pub writers: Writers,
}

impl Payloads {
    pub fn new(input: Arc<Input>) -> Self {
        Self { input, nodes: Nodes::default(), writers: Writers::default() }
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
            return match self.input.jq {
                None => self.nodes.read(message, sink),
                Some(_) => Err(Error::input("`jq` cannot reshape Sparkplug's binary messages")),
            };
        }
        let text = as_text(message.payload).map_err(|error| match message.topic.starts_with(SPARKPLUG_NAMESPACE) {
            true => error.help("for Sparkplug B, set `preset = \"sparkplug\"` under [input] in the model"),
            false => error,
        });
        if parts.tag.is_none()
            && sink.concerns(TagName::plain(message.topic))
            && !text.as_ref().is_ok_and(|it| it.starts_with('{'))
        {
            parts.tag = Some(message.topic);
        }
        match text {
            Ok(text) => self.reshape(text, Some((message.topic, parts)), sink),
            Err(_) if message.payload.len() <= MAX_BYTES && is_foreign(None, parts, &self.input, sink) => Ok(()),
            Err(error) => Err(error),
        }
    }

    #[inline]
    pub fn read_line(&mut self, text: &str, sink: &mut impl Sink) -> Result<()> {
        self.reshape(text, None, sink)
    }

    /// Reads what the filter makes of the text, or with no filter the text itself.
    #[inline]
    fn reshape(&mut self, text: &str, topic: Option<(&str, TopicParts)>, sink: &mut impl Sink) -> Result<()> {
        let Some(filter) = self.input.jq.as_ref().filter(|_| !text.ends_with(RESHAPED)) else {
            return self.read_text(text, topic, sink);
        };
        let outputs = filter.run(Json::new(text)?.raw(), topic.map(|(name, _)| name))?;
        // Asking a message for a field that it lacks gives `null`, which only the topic of a tag can make sense of.
        let has_tag = topic.is_some_and(|(_, parts)| parts.tag.is_some_and(|tag| sink.wants(TagName::plain(tag))));
        outputs.iter().filter(|output| has_tag || *output != "null").try_for_each(|output| {
            let cause = || format!("the jq filter gave `{}`", Excerpted(output));
            self.read_text(output, topic, sink).map_err(|error| error.because(&cause()))
        })
    }

    #[inline]
    fn read_text(&mut self, text: &str, topic: Option<(&str, TopicParts)>, sink: &mut impl Sink) -> Result<()> {
        let (stream, parts) = topic.map(|(name, parts)| (SenderId::of(name), parts)).unwrap_or_default();
        let (json, input) = (Json::new(text)?, &*self.input);
        let plain = Plain { input, topic: parts, stream };
        // Gateways have no way to say `start`, so plain records may come between their messages.
        let is_plain = || Ok::<_, Error>(json.pick([&input.kind, &input.event])?.iter().any(Option::is_some));
        let outcome = match input.preset {
            _ if topic.is_some() && plain.is_bare(json) => plain.bare(json, sink),
            None | Some(Preset::Sparkplug) => plain.message(json, Names::of(input), sink),
            _ if json.is_object() && is_plain()? => plain.message(json, Names::of(input), sink),
            Some(Preset::Kepware) => plain.message(json, Names::kepware(input), sink),
            Some(Preset::Opcua) => self.writers.read(json, stream, sink),
            Some(Preset::Telegraf) => telegraf::read(json, sink),
        };
        match outcome {
            Err(_) if input.preset.is_none() && is_foreign(Some(json), parts, input, sink) => Ok(()),
            outcome => outcome,
        }
    }
}

fn as_text(payload: &[u8]) -> Result<&str> {
    check_size(payload)?;
    let text = str::from_utf8(payload).map_err(|_| Error::input("the message is not UTF-8 text"))?;
    // Programs in C and PLC blocks often send the NUL that ends their string.
    Ok(text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}'))
}
