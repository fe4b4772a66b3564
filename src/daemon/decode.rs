//! From a source's message to what it reports.

use serde::{Deserialize, Serialize};

use super::Setup;
use super::setup::SourceId;
use crate::error::Error;
use crate::ingest::{Body, Decoded, Decoder, Message, Reading, Rebirth, SPARKPLUG_NAMESPACE, Spelling, Stamp};
use crate::model::Preset;
use crate::order::{Fact, Receipt, Report, What};
use crate::time::{Duration, Instant, TimeUnit};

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

/// Why a message was not taken in.
pub(super) struct Refusal {
    pub reason: Reason,
    pub error: Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Size,
    Nesting,
    Malformed,
    Stamp,
    PlantName,
    Plants,
    Topic,
    Retained,
}

impl Reason {
    pub const ALL: [Self; 8] = {
        use Reason::*;
        [Size, Nesting, Malformed, Stamp, PlantName, Plants, Topic, Retained]
    };

    pub fn label(self) -> &'static str {
        ["size", "nesting", "malformed", "stamp", "plant_name", "plants", "topic", "retained"][self as usize]
    }

    pub fn because(self, error: Error) -> Refusal {
        Refusal { reason: self, error }
    }
}

/// Refuses JSON that is nested beyond the limit, before any work is spent on it.
pub(super) fn check_nesting(setup: &Setup, topic: &str, payload: &[u8]) -> Result<(), Refusal> {
    let limit = setup.config.limits.nesting.get();
    if !topic.starts_with(SPARKPLUG_NAMESPACE) && nests_deeper(payload, limit) {
        let error = Error::input(format!("the JSON is nested more than {limit} deep"));
        return Err(Reason::Nesting.because(error.help("see `nesting` under [limits]")));
    }
    Ok(())
}

/// All that one message of `source` says. `decoder` is that source's, for the plant that the message is about.
pub(super) fn decode(
    setup: &Setup,
    source: SourceId,
    decoder: &mut Decoder,
    delivery: &Delivery,
    receipt: &Receipt,
) -> Result<Contents, Refusal> {
    let input = &setup.sources[source].input;
    // A finite plant's records stand at their numbers, as in a file, unless their format has times.
    let needs_time = setup.plant.is_timed() || input.ts.is_empty() || input.preset == Some(Preset::Sparkplug);
    let arrival = needs_time.then(|| Instant::from_nanos(receipt.wall.as_nanos() / 1_000_000 * 1_000_000));
    let Delivery { topic, payload, retained } = delivery;
    let decoded = decoder.decode(Message { topic, payload: payload.bytes(), arrival, retained: *retained });
    let contents =
        decoded.map_err(|error| Reason::Malformed.because(error)).and_then(|decoded| contents(setup, decoded, receipt));
    if contents.as_ref().is_err_and(|refusal| refusal.reason == Reason::Stamp) {
        decoder.doubt_stamps();
    }
    decoder.rest();
    contents
}

fn contents(setup: &Setup, decoded: Decoded, receipt: &Receipt) -> Result<Contents, Refusal> {
    let Decoded { readings, duplicates, by_arrival, rebirth, warnings } = decoded;
    let records = duplicates + readings.iter().filter(|reading| !reading.continues).count() as u64;
    let news = readings.iter().filter(|reading| !by_arrival && !may_be_old(reading));
    let latest = news.filter_map(|reading| Some(reading.record.stamp?.instant)).max();
    // It has waited at the broker, so its arrival says nothing of when it happened.
    let undated = by_arrival && (receipt.queued || receipt.redelivered) && setup.plant.is_timed();
    let mut reports = Vec::from_iter(undated.then_some(Report::Lost));
    for numbered in readings.chunk_by(|one, next| seq(one) == seq(next)) {
        let mut facts = Vec::with_capacity(numbered.len());
        for (at, reading) in numbered.iter().enumerate() {
            let mut fact = fact(setup, reading, receipt.wall)?;
            if undated && matches!(fact.what, What::Start | What::Event(_)) {
                fact.what = What::Time;
            }
            // A gateway may send hundreds of tags that no signal reads. The last is enough to move time on.
            let is_idle = fact.restates && fact.what == What::Time && !fact.after_gap && fact.stamp.is_some();
            facts.extend((!is_idle || at + 1 == numbered.len()).then_some(fact));
        }
        reports.push(Report::Records { seq: seq(&numbered[0]), facts });
    }
    Ok(Contents { reports, records, duplicates, latest, rebirth, warnings })
}

/// The number to order by. Where a format has counts of its own, they are per sender, and the decoder follows them.
fn seq(reading: &Reading) -> Option<u64> {
    reading.record.seq.filter(|_| reading.stream.modulus.is_none())
}

/// Whether its stamp may be that of a change long ago.
fn may_be_old(reading: &Reading) -> bool {
    reading.restates || reading.record.body == Body::OtherTag
}

fn fact(setup: &Setup, reading: &Reading, wall: Instant) -> Result<Fact, Refusal> {
    let mut stamp = reading.record.stamp;
    if let Some(stamp) = &mut stamp
        && let Err(refusal) = check_stamp(setup, *stamp, wall)
    {
        if stamp.instant > wall || !may_be_old(reading) {
            return Err(refusal);
        }
        // The value still holds, and no record that is on time is older than this.
        stamp.instant = wall - setup.config.time.lateness.0;
    }
    let what = reading.bad.map_or_else(|| setup.names.what(reading.record.body.clone()), |tag| setup.names.bad(tag));
    Ok(Fact {
        restates: may_be_old(reading) && reading.bad.is_none(),
        after_gap: reading.after_gap(),
        ..Fact::new(stamp, what)
    })
}

fn nests_deeper(json: &[u8], limit: usize) -> bool {
    let (mut depth, mut in_string, mut escaped) = (0usize, false, false);
    json.iter().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > limit
    })
}

/// A finite plant's stamps only give an order, so they can be as old as they like.
fn check_stamp(setup: &Setup, stamp: Stamp, wall: Instant) -> Result<(), Refusal> {
    let time = &setup.config.time;
    let (side, key, limit) = match time.max_age().filter(|_| setup.plant.is_timed()) {
        _ if stamp.instant - wall > time.max_ahead() => ("ahead of", "max_ahead", time.max_ahead()),
        Some(max_age) if wall - stamp.instant > max_age => ("behind", "max_age", max_age),
        _ => return Ok(()),
    };
    let written = stamp.spelling.write(stamp.instant);
    let error = Error::input(format!("the stamp {written} is more than {limit} (`{key}`) {side} this host's clock"));
    Err(Reason::Stamp.because(error.help(likely_cause(stamp, wall))))
}

fn likely_cause(stamp: Stamp, wall: Instant) -> String {
    const MINUTE: i128 = 60_000_000_000;
    const YEAR: i128 = 365 * 24 * 60 * MINUTE;
    let (nanos, now) = (i128::from(stamp.instant.as_nanos()), i128::from(wall.as_nanos()));
    if let Spelling::Number(unit) = stamp.spelling {
        let fits = |other: &TimeUnit| (nanos * i128::from(other.nanos()) / i128::from(unit.nanos()) - now).abs() < YEAR;
        if let Some(other) = TimeUnit::ALL.into_iter().find(fits).filter(|&other| other != unit) {
            return format!("the unit looks like `{other}`, not `{unit}`; set `ts_unit` under [input] in the model");
        }
    }
    let from_whole_zone = ((nanos - now).abs() + MINUTE) % (30 * MINUTE);
    if nanos < 31 * YEAR {
        "the source's clock looks unset; if it counts from its own start, use `progress = \"source\"`".into()
    } else if now < 31 * YEAR {
        "this host's clock looks unset".into()
    } else if (nanos - now).abs() < 15 * 60 * MINUTE && from_whole_zone < 2 * MINUTE {
        "the source may be giving local time as UTC".into()
    } else {
        let seconds = Duration::from_millis((stamp.instant - wall).as_nanos().saturating_abs() / 1_000_000_000 * 1000);
        format!("the source's clock or this host's is wrong by {seconds}; for a recording use `progress = \"source\"`")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_are_no_nesting() {
        assert!(!nests_deeper(br#"{"a": "[[\"[[", "b": [1], "c": [2]}"#, 2));
        assert!(nests_deeper(br#"{"a": "\\", "b": [[1]]}"#, 2));
    }

    #[test]
    fn a_far_stamp_gets_its_likely_cause() {
        let wall = Stamp::parse("2026-03-01T08:00:00Z", TimeUnit::S).unwrap().instant;
        let cause = |text, unit| likely_cause(Stamp::parse(text, unit).unwrap(), wall);
        assert!(cause("1772352000", TimeUnit::Ms).contains("looks like `s`"));
        assert!(cause("1970-01-01T00:02:10Z", TimeUnit::S).contains("unset"));
        assert!(cause("2026-03-01T10:00:01Z", TimeUnit::S).contains("local time"));
        assert!(cause("2026-03-01T08:07:00Z", TimeUnit::S).contains("wrong by 420s"));
    }
}
