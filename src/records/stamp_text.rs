//! Reads a stamp that is written as a number or a date.

use super::date::Dates;
use super::sink::check_length;
use super::{Spelling, Stamp};
use crate::error::{Error, Result};
use crate::text::Excerpted;
use crate::time::{Instant, TimeUnit};

impl Stamp {
    /// Reads a number in `unit`, or a date that names its zone.
    pub fn parse(text: &str, unit: TimeUnit) -> Result<Self> {
        Self::read(text, unit, &mut Dates::default())
    }

    #[inline]
    pub(super) fn read(text: &str, unit: TimeUnit, dates: &mut Dates) -> Result<Self> {
        let spelling = Spelling::Number(unit);
        if let Some(nanos) = short_decimal(text, unit) {
            return Ok(Self { instant: Instant::from_nanos(nanos), spelling });
        }
        check_length("stamp", text)?;
        if !is_number(text) {
            return dates.read(text);
        }
        let since_zero = unit.read(text).map_err(|_| {
            let error = Error::input(format!("bad stamp: `{}` is more than 292 years in `{unit}`", Excerpted(text)));
            error.help(unit_advice(text))
        })?;
        Ok(Self { instant: Instant::default() + since_zero, spelling })
    }
}

/// The usual stamp in nanoseconds, by 64-bit arithmetic alone: plain digits, and nothing to round.
#[inline(always)]
pub(super) fn short_decimal(text: &str, unit: TimeUnit) -> Option<i64> {
    if text.len() > 18 || !text.as_bytes().first()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut last_digit_nanos, mut bytes) = (0i64, unit.nanos(), text.bytes());
    for byte in bytes.by_ref().take_while(|&byte| byte != b'.') {
        digits = digits * 10 + i64::from(byte.is_ascii_digit().then(|| byte - b'0')?);
    }
    for byte in bytes {
        digits = digits * 10 + i64::from((byte.is_ascii_digit() && last_digit_nanos % 10 == 0).then(|| byte - b'0')?);
        last_digit_nanos /= 10;
    }
    digits.checked_mul(last_digit_nanos)
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E'))
        && text.parse::<f64>().is_ok()
}

/// The unit in which this number is a Unix time from 2001 to 2096.
pub(crate) fn unix_unit(number: &str) -> Option<TimeUnit> {
    let number = number.parse::<f64>().ok()?;
    TimeUnit::ALL[..4].iter().copied().find(|unit| (1e18..4e18).contains(&(number * unit.nanos() as f64)))
}

pub(super) fn unit_advice(number: &str) -> String {
    match unix_unit(number) {
        Some(unit) => format!("if it is Unix time, set `ts_unit = \"{unit}\"` under [input] in the model"),
        None => "under [input] in the model, `ts_unit` sets the unit, and `jq` can move another origin to 1970".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Duration;

    #[test]
    fn stamps_are_written_as_they_were_spelt() {
        for text in
            ["120.5", "-3", "2026-03-01T08:00:00.250Z", "2026-03-01T08:00:00Z", "2026-03-01T09:00:00.1234567+01:00"]
        {
            let stamp = Stamp::parse(text, TimeUnit::Ms).unwrap();
            assert_eq!(stamp.spelling.write(stamp.instant), text);
        }
    }

    #[test]
    fn the_short_way_agrees_with_the_exact_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (whole, decimals) = (random.u64(..) >> random.u32(0..64), random.usize(1..12));
            let text = format!("{whole}.{}", (0..decimals).map(|_| random.digit(10)).collect::<String>());
            for unit in TimeUnit::ALL {
                let nanos = Stamp::parse(&text, unit).map(|stamp| stamp.instant.as_nanos());
                assert_eq!(nanos.ok(), unit.read(&text).map(Duration::as_nanos).ok(), "{text} {unit}");
            }
        }
    }

    #[test]
    fn a_deadline_keeps_all_its_digits() {
        let stamp = Stamp::parse("2026-03-01T08:00:00Z", TimeUnit::S).unwrap();
        assert_eq!(stamp.spelling.write(stamp.instant + Duration::from_millis(1500)), "2026-03-01T08:00:01.5Z");
    }
}
