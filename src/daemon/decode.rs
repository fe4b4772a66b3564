//! From a source's payload to what it reports.

use super::Setup;
use super::setup::SourceId;
use crate::error::Error;
use crate::ingest::{Record, Spelling, Stamp};
use crate::order::{Fact, Report};
use crate::time::{Duration, Instant, TimeUnit};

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

/// All that one message of `source` says. `wall` is when it came.
pub(super) fn reports(setup: &Setup, source: SourceId, payload: &[u8], wall: Instant) -> Result<Vec<Report>, Refusal> {
    let reports = decode(setup, source, payload)?;
    for report in &reports {
        if let Report::Records { facts, .. } = report {
            facts.iter().filter_map(|fact| fact.stamp).try_for_each(|stamp| check_stamp(setup, stamp, wall))?;
        }
    }
    Ok(reports)
}

/// The one place that knows payload formats.
fn decode(setup: &Setup, source: SourceId, payload: &[u8]) -> Result<Vec<Report>, Refusal> {
    let limit = setup.config.limits.nesting.get();
    if nests_deeper(payload, limit) {
        let error = Error::input(format!("the JSON is nested more than {limit} deep"));
        return Err(Reason::Nesting.because(error.help("see `nesting` under [limits]")));
    }
    let payload = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
    let record = setup.sources[source].decoder.decode(payload);
    let Record { stamp, seq, body } = record.map_err(|error| Reason::Malformed.because(error))?;
    Ok(vec![Report::Records { seq, facts: vec![Fact { stamp, what: setup.names.what(body) }] }])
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
