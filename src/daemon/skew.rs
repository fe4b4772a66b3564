//! Stamps that are too far from the host's clock to be believed.

use super::config::TimeSection;
use super::refusal::{Reason, Refusal};
use crate::error::Error;
use crate::model::Plant;
use crate::records::{Spelling, Stamp};
use crate::time::{Duration, Instant, TimeUnit};

/// A finite plant's stamps only give an order, so they can be as old as they like.
pub(super) fn check_stamp(time: &TimeSection, plant: &Plant, stamp: Stamp, wall: Instant) -> Result<(), Refusal> {
    let (side, key, limit) = match time.max_age().filter(|_| plant.is_timed()) {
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
    fn a_far_stamp_gets_its_likely_cause() {
        let wall = Stamp::parse("2026-03-01T08:00:00Z", TimeUnit::S).unwrap().instant;
        let cause = |text, unit| likely_cause(Stamp::parse(text, unit).unwrap(), wall);
        assert!(cause("1772352000", TimeUnit::Ms).contains("looks like `s`"));
        assert!(cause("1970-01-01T00:02:10Z", TimeUnit::S).contains("unset"));
        assert!(cause("2026-03-01T10:00:01Z", TimeUnit::S).contains("local time"));
        assert!(cause("2026-03-01T08:07:00Z", TimeUnit::S).contains("wrong by 420s"));
    }
}
