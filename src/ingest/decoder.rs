//! One source's messages, made into readings. `replay` and the daemon both drive this.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::collector::{Collector, StoredCollector};
use super::payload::{Link, Message, Nodes, Payloads, Rebirth};
use super::sink::Sink;
use super::{Reading, Record, Vocabulary};
use crate::error::{Error, Result};
use crate::model::Input;

/// Decodes what one source sends about one copy of a plant. Its state is bounded.
#[derive(Clone, Debug)]
pub(crate) struct Decoder {
    pub(super) payloads: Payloads,
    pub(super) collector: Collector,
}

/// What one message held.
#[derive(Debug)]
pub(crate) struct Decoded<'a> {
    /// In the order in which they take effect.
    pub readings: &'a [Reading],
    /// How many numbered parts were left out because they had been seen before.
    pub duplicates: u64,
    /// A sender that came up or went down. The readings already say which tags that makes bad.
    pub link: Option<Link>,
    /// Publishing this is optional. Without it, tags whose aliases are unknown stay bad until the next birth.
    pub rebirth: Option<Rebirth>,
    /// Doubts about the settings. Each is given once.
    pub warnings: Vec<Error>,
}

/// A [`Decoder`] as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DecoderSnapshot {
    collector: StoredCollector,
    nodes: Nodes,
}

impl Decoder {
    pub fn new(vocabulary: Arc<Vocabulary>, input: Arc<Input>) -> Self {
        Self { payloads: Payloads::new(input.clone()), collector: Collector::new(vocabulary, input) }
    }

    /// A message that is refused gives nothing, and the next reading is marked as lost.
    pub fn decode(&mut self, message: Message) -> Result<Decoded<'_>> {
        self.collector.open();
        let outcome = self.payloads.read(message, &mut self.collector);
        self.close(outcome)
    }

    #[inline]
    pub(super) fn close(&mut self, outcome: Result<()>) -> Result<Decoded<'_>> {
        self.collector.close(outcome)?;
        Ok(Decoded {
            warnings: std::mem::take(&mut self.collector.warnings),
            readings: &self.collector.readings,
            duplicates: self.collector.duplicates,
            link: self.payloads.nodes.link.take(),
            rebirth: self.payloads.nodes.rebirth.take(),
        })
    }

    /// Notes that messages may have been missed, as after a broken connection.
    pub fn lose(&mut self) {
        self.collector.lose();
    }

    pub fn snapshot(&self) -> DecoderSnapshot {
        DecoderSnapshot { collector: self.collector.store(), nodes: self.payloads.nodes.clone() }
    }

    /// Under a model that reads new tags, births are forgotten, since only the aliases that mattered were kept.
    pub fn restore(vocabulary: Arc<Vocabulary>, input: Arc<Input>, snapshot: DecoderSnapshot) -> Self {
        let mut decoder = Self::new(vocabulary, input);
        if decoder.collector.restore(snapshot.collector) {
            decoder.payloads.nodes = snapshot.nodes;
        }
        decoder
    }
}

/// Decodes messages that are each one plain record, and remembers nothing between them.
#[derive(Clone, Debug)]
pub(crate) struct JsonDecoder(Decoder);

impl JsonDecoder {
    pub fn new(vocabulary: Arc<Vocabulary>) -> Self {
        let input = Arc::new(vocabulary.plant.input.clone());
        Self(Decoder::new(vocabulary, input))
    }

    pub fn decode(&self, payload: &[u8]) -> Result<Record> {
        let mut decoder = self.0.clone();
        let Decoder { payloads, collector } = &mut decoder;
        collector.open();
        let outcome = payloads.read_alone(payload, collector);
        match decoder.close(outcome)?.readings {
            [only] if only.bad.is_none() && !only.lost => Ok(only.record.clone()),
            _ => Err(Error::input("the message is not one record of good quality")),
        }
    }
}
