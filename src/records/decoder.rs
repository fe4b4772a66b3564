//! One source's messages, made into readings. `replay` and the daemon both drive this.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::collector::{Collector, StoredCollector};
use super::log::Log;
use super::payload::{Message, Nodes, Payloads, Rebirth, Writers};
use super::{Reading, SequenceCheck, Vocabulary};
use crate::error::{Error, Result};
use crate::model::Input;
use crate::time::Instant;

/// Decodes what one source sends about one copy of a plant. Its state is bounded.
#[derive(Clone, Debug)]
pub(crate) struct Decoder<S> {
    payloads: Payloads,
    collector: Collector<S>,
}

/// What one message held.
#[derive(Debug)]
pub(crate) struct Decoded<'a> {
    /// In the order in which they take effect.
    pub readings: &'a [Reading],
    /// How many numbered parts were left out because they had been seen before.
    pub duplicates: u64,
    pub arrival: Option<Instant>,
    /// Some reading has the time of the message's arrival for its stamp.
    pub by_arrival: bool,
    /// Records may be missing after these, so the next reading will be marked as lost.
    pub ends_in_gap: bool,
    /// Publishing this is optional. Without it, tags whose aliases are unknown stay bad until the next birth.
    pub rebirth: Option<Rebirth>,
    /// Doubts about the settings. Each is given once.
    pub warnings: Vec<Error>,
}

/// A [`Decoder`] as it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DecoderSnapshot<S> {
    collector: StoredCollector<S>,
    nodes: Nodes,
    #[serde(default, skip_serializing_if = "Writers::is_empty")]
    writers: Writers,
}

impl<S: SequenceCheck> Decoder<S> {
    pub fn new(vocabulary: Arc<Vocabulary>, input: Arc<Input>) -> Self {
        Self { payloads: Payloads::new(input.clone()), collector: Collector::new(vocabulary, input) }
    }

    /// For a caller that puts plain records in order itself, and marks the gap that a refused message leaves.
    pub fn before_ordering(mut self) -> Self {
        self.collector.before_ordering = true;
        self
    }

    /// A message that is refused gives nothing, and the next reading is marked as lost, unless that is [left to
    /// the caller](Self::before_ordering).
    pub fn decode(&mut self, message: Message) -> Result<Decoded<'_>> {
        self.collector.open();
        let outcome = self.payloads.read(message, &mut self.collector);
        self.close(outcome)
    }

    /// As [`Self::decode`], for the next entry of a log. `None` at its end.
    #[inline(always)]
    pub fn read(&mut self, log: &mut Log) -> Result<Option<Decoded<'_>>> {
        self.collector.open();
        match log.read(&mut self.payloads, &mut self.collector) {
            Ok(false) => Ok(None),
            read => self.close(read.map(drop)).map(Some),
        }
    }

    // Passing a `Decoded` out of a call adds a tenth to the time of a replay.
    #[inline(always)]
    fn close(&mut self, outcome: Result<()>) -> Result<Decoded<'_>> {
        self.collector.close(outcome)?;
        Ok(Decoded {
            warnings: std::mem::take(&mut self.collector.warnings),
            readings: &self.collector.readings,
            duplicates: self.collector.duplicates,
            arrival: self.collector.arrival(),
            by_arrival: self.collector.stamper.took_arrival,
            ends_in_gap: self.collector.ends_in_gap(),
            rebirth: self.payloads.nodes.rebirth.take(),
        })
    }

    /// For readings with one stamp that were sorted after another decoder made them.
    pub fn put_in_effect(&mut self, readings: &mut [Reading]) {
        self.collector.put_in_effect(readings);
    }

    /// Some of the tags that came while one of the model's had not.
    pub fn unread_tags(&self) -> impl Iterator<Item = &str> {
        self.collector.unread_tags.iter().map(String::as_str)
    }

    /// Whether retained values wait for a live message.
    pub fn holds_values(&self) -> bool {
        self.collector.holds_any()
    }

    /// The requests to all living Sparkplug nodes, after a time in which their messages may have been missed.
    pub fn ask_rebirths(&mut self, now: Instant) -> Vec<Rebirth> {
        self.payloads.nodes.ask_all(now)
    }

    /// Notes that the last message's stamps were not believed, so that no death is dated by them.
    pub fn doubt_stamps(&mut self) {
        self.collector.forget_latest();
    }

    /// Frees the last message's readings. Among thousands of decoders, the room for them would add up.
    pub fn rest(&mut self) {
        self.collector.readings = Vec::new();
    }

    pub fn snapshot(&self) -> DecoderSnapshot<S> {
        DecoderSnapshot {
            collector: self.collector.store(),
            nodes: self.payloads.nodes.clone(),
            writers: self.payloads.writers.clone(),
        }
    }

    /// Under a model that reads new tags, births are forgotten, since only the aliases that mattered were kept.
    pub fn restore(vocabulary: Arc<Vocabulary>, input: Arc<Input>, snapshot: DecoderSnapshot<S>) -> Self {
        let mut decoder = Self::new(vocabulary, input);
        decoder.payloads.writers = snapshot.writers;
        if decoder.collector.restore(snapshot.collector) {
            decoder.payloads.nodes = snapshot.nodes;
        }
        decoder
    }
}
