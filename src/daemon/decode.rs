//! From a source's message to what it reports.

use serde::{Deserialize, Serialize};

use super::Setup;
use super::config::TimeSection;
use super::refusal::{Reason, Refusal};
use super::setup::{Feed, SourceId};
use super::skew::check_stamp;
use crate::error::Error;
use crate::model::Preset;
use crate::order::{Decoder, Fact, Receipt, Report, What};
use crate::records::{Body, Decoded, Message, Reading, Rebirth};
use crate::time::{Instant, TimeUnit};

/// A message as it came. The journal holds these, so that reading it again also brings the decoders up to date.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Delivery {
    pub topic: String,
    pub payload: Payload,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub retained: bool,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Payload {
    Text(String),
    Binary(Vec<u8>),
}

/// What one message held.
#[derive(Default)]
pub(super) struct Contents {
    pub reports: Vec<Report>,
    /// How many records, duplicates among them.
    pub records: u64,
    pub duplicates: u64,
    /// The latest stamp that its sender gave to anything new.
    pub latest: Option<Instant>,
    pub rebirth: Option<Rebirth>,
    pub warnings: Vec<Error>,
}

impl Payload {
    pub fn new(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).map_or_else(|error| Self::Binary(error.into_bytes()), Self::Text)
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Binary(bytes) => bytes,
        }
    }
}

/// All that one message of `source` says. `decoder` is that source's, for the plant that the message is about.
pub(super) fn decode(
    setup: &Setup,
    source: SourceId,
    decoder: &mut Decoder,
    delivery: &Delivery,
    receipt: &Receipt,
) -> Result<Contents, Refusal> {
    let (feed, time) = (&setup.sources[source], &setup.config.time);
    let input = &feed.input;
    // A finite plant's records stand at their numbers, as in a file, unless their format has times.
    let needs_time = feed.plant().is_timed() || input.ts.is_empty() || input.preset == Some(Preset::Sparkplug);
    let arrival = needs_time.then(|| receipt.wall.floor(TimeUnit::Ms));
    let Delivery { topic, payload, retained } = delivery;
    let decoded = decoder.decode(Message { topic, payload: payload.bytes(), arrival, retained: *retained });
    let contents = decoded
        .map_err(|error| Reason::Malformed.because(error))
        .and_then(|decoded| contents(feed, time, decoded, receipt));
    if contents.as_ref().is_err_and(|refusal| refusal.reason == Reason::Stamp) {
        decoder.doubt_stamps();
    }
    decoder.rest();
    contents
}

fn contents(feed: &Feed, time: &TimeSection, decoded: Decoded, receipt: &Receipt) -> Result<Contents, Refusal> {
    let Decoded { readings, duplicates, by_arrival, ends_in_gap, rebirth, warnings, .. } = decoded;
    let records = duplicates + readings.iter().filter(|reading| !reading.continues).count() as u64;
    let changes = readings.iter().filter(|reading| !by_arrival && !may_be_old(reading));
    let latest = changes.filter_map(|reading| Some(reading.record.stamp?.instant)).max();
    // It has waited at the broker, so its arrival says nothing of when it happened.
    let undated = by_arrival && (receipt.queued || receipt.redelivered) && feed.plant().is_timed();
    let mut reports = Vec::from_iter(undated.then_some(Report::Lost));
    for numbered in readings.chunk_by(|one, next| seq(one) == seq(next)) {
        let mut facts = Vec::with_capacity(numbered.len());
        for (at, reading) in numbered.iter().enumerate() {
            let mut fact = fact(feed, time, reading, receipt.wall)?;
            if undated && matches!(fact.what, What::Start | What::Event(_)) {
                fact.what = What::Time;
            }
            // A gateway may send hundreds of tags that no signal reads. The last is enough to move time on.
            let is_idle = fact.restates && fact.what == What::Time && !fact.after_gap && fact.stamp.is_some();
            facts.extend((!is_idle || at + 1 == numbered.len()).then_some(fact));
        }
        reports.push(Report::Records { seq: seq(&numbered[0]), facts });
    }
    // Until the next reading comes, its absence must not count as silence.
    reports.extend(ends_in_gap.then_some(Report::Interrupted));
    Ok(Contents { reports, records, duplicates, latest, rebirth, warnings })
}

/// The number to order by. Where a format has counts of its own, they are per sender, and the decoder follows them.
fn seq(reading: &Reading) -> Option<u64> {
    reading.record.seq.filter(|_| reading.stream.is_plain())
}

/// Whether its stamp may be that of a change long ago.
fn may_be_old(reading: &Reading) -> bool {
    reading.restates || reading.record.body == Body::OtherTag
}

fn fact(feed: &Feed, time: &TimeSection, reading: &Reading, wall: Instant) -> Result<Fact, Refusal> {
    let mut stamp = reading.record.stamp;
    if let Some(stamp) = &mut stamp
        && let Err(refusal) = check_stamp(time, feed.plant(), *stamp, wall)
    {
        // The wrong clock of a device that no signal reads must cost no one else a gap.
        let is_idle = reading.record.body == Body::OtherTag && reading.bad.is_none();
        if stamp.instant > wall && !is_idle || !may_be_old(reading) {
            return Err(refusal);
        }
        // The value still holds, and no record that is on time is older than this.
        stamp.instant = wall - time.lateness.0;
    }
    let what = reading.bad.map_or_else(|| feed.names.what(reading.record.body.clone()), |tag| feed.names.bad(tag));
    Ok(Fact {
        restates: may_be_old(reading) && reading.bad.is_none(),
        after_gap: reading.after_gap(),
        continues: reading.continues && stamp.is_none(),
        is_tag: reading.record.body == Body::OtherTag,
        ..Fact::new(stamp, what)
    })
}
