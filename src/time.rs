//! Exact instants and durations, in whole nanoseconds.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::numbers::write_ratio;

/// A point on a record stream's time line. For dates, zero is the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Instant(i64);

/// A signed length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Duration(i64);

/// Time along one concrete run, in some stated fraction of the model's time unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticks(pub i128);

/// What a bare number of time means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TimeUnit {
    Ns,
    Us,
    Ms,
    S,
    Min,
    H,
}

impl Instant {
    /// Whether it lies further before `now` than stamps with this `jitter` can.
    #[inline]
    pub(crate) fn runs_back_from(self, now: Self, jitter: Duration) -> bool {
        self < now && self + jitter.both_ways() < now
    }

    /// The instant this many nanoseconds after zero.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// The last whole `unit` since zero.
    pub(crate) fn floor(self, unit: TimeUnit) -> Self {
        Self(self.0.saturating_sub(self.0.rem_euclid(unit.nanos())))
    }

    /// Nanoseconds since zero.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }
}

impl Duration {
    /// How far two stamps with this jitter may be off from each other.
    #[inline]
    pub(crate) fn both_ways(self) -> Self {
        self + self
    }

    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// This many nanoseconds.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// This many milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// The length in nanoseconds.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    pub(crate) fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    /// For estimates. It is not exact.
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor).round() as i64)
    }

    /// How many times `other` this is. Zero is taken for a nanosecond.
    pub(crate) fn ratio(self, other: Self) -> f64 {
        self.0 as f64 / other.0.max(1) as f64
    }

    pub(crate) fn from_std(length: std::time::Duration) -> Self {
        Self(length.as_nanos().try_into().unwrap_or(i64::MAX))
    }

    /// The same length for timers, which cannot be negative.
    pub(crate) fn to_std(self) -> std::time::Duration {
        std::time::Duration::from_nanos(self.0.try_into().unwrap_or(0))
    }
}

// Saturating, since stamps come from outside and may lie at the very ends of the range.
impl Add<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn add(self, length: Duration) -> Self {
        Self(self.0.saturating_add(length.0))
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    fn sub(self, length: Duration) -> Self {
        Self(self.0.saturating_sub(length.0))
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Duration {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Duration {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Add for Ticks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Ticks {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl TimeUnit {
    pub const ALL: [Self; 6] = [Self::Ns, Self::Us, Self::Ms, Self::S, Self::Min, Self::H];

    pub fn nanos(self) -> i64 {
        match self {
            Self::Ns => 1,
            Self::Us => 1_000,
            Self::Ms => 1_000_000,
            Self::S => 1_000_000_000,
            Self::Min => 60_000_000_000,
            Self::H => 3_600_000_000_000,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Ns => "ns",
            Self::Us => "us",
            Self::Ms => "ms",
            Self::S => "s",
            Self::Min => "min",
            Self::H => "h",
        }
    }

    /// Reads a decimal number of this unit, rounded to the nearest nanosecond.
    pub fn read(self, decimal: &str) -> Result<Duration> {
        scale_decimal(decimal, self.nanos()).map(Duration)
    }

    /// `length` as a decimal number of this unit, which [`Self::read`] reads back exactly.
    pub fn write(self, length: Duration) -> String {
        write_ratio(length.0.into(), self.nanos().into())
    }

    /// How many of this unit make `length`, if that is a whole number.
    pub fn count(self, length: Duration) -> Option<i64> {
        (length.0 % self.nanos() == 0).then(|| length.0 / self.nanos())
    }
}

impl FromStr for TimeUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let symbol = if text == "µs" { "us" } else { text };
        Self::ALL
            .into_iter()
            .find(|unit| unit.symbol() == symbol)
            .ok_or_else(|| Error::input(format!("unknown time unit `{text}`; use ns, us, ms, s, min or h")))
    }
}

impl fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.symbol())
    }
}

/// Reads a length with its unit, like `500ms` or `1.5 s`.
impl FromStr for Duration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = &text.trim()[number.len()..];
        if text.trim() == "0" {
            return Ok(Self::ZERO);
        }
        if unit.is_empty() || number.is_empty() || number.starts_with('-') {
            return Err(Error::input(format!("`{text}` is not a length of time like `500ms` or `1.5s`")));
        }
        unit.parse::<TimeUnit>()?.read(number.trim_end())
    }
}

/// Writes the length in the largest of ns, us, ms and s that it fills.
impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fills = |unit: &TimeUnit| self.0 == 0 || self.0.unsigned_abs() >= unit.nanos().unsigned_abs();
        let unit = [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us].into_iter().find(fills).unwrap_or(TimeUnit::Ns);
        write!(f, "{}{unit}", unit.write(*self))
    }
}

/// `decimal` times `factor`, rounded to the nearest integer, without passing through a float.
fn scale_decimal(decimal: &str, factor: i64) -> Result<i64> {
    // With `factor` below 10^13 this keeps the product within 128 bits, and still resolves a nanosecond.
    const MOST_DIGITS: u128 = 10u128.pow(24);
    let not_a_number = || Error::input(format!("`{decimal}` is not a number"));
    let (negative, unsigned) = match decimal.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, decimal.strip_prefix('+').unwrap_or(decimal)),
    };
    let (mut digits, mut exponent, mut seen_digit, mut seen_point) = (0u128, 0i64, false, false);
    for (at, byte) in unsigned.bytes().enumerate() {
        match byte {
            b'0'..=b'9' if digits < MOST_DIGITS => {
                digits = digits * 10 + u128::from(byte - b'0');
                exponent -= i64::from(seen_point);
                seen_digit = true;
            }
            b'0'..=b'9' => exponent += i64::from(!seen_point),
            b'.' if !seen_point => seen_point = true,
            b'e' | b'E' => {
                exponent += i64::from(unsigned[at + 1..].parse::<i32>().map_err(|_| not_a_number())?);
                break;
            }
            _ => return Err(not_a_number()),
        }
    }
    if !seen_digit {
        return Err(not_a_number());
    }
    let product = digits * u128::from(factor.unsigned_abs());
    let power = u32::try_from(exponent.unsigned_abs()).ok().and_then(|exponent| 10u128.checked_pow(exponent));
    let scaled = match power {
        _ if product == 0 => Some(0),
        Some(power) if exponent < 0 => Some((product + power / 2) / power),
        Some(power) => product.checked_mul(power),
        None => (exponent < 0).then_some(0),
    };
    scaled
        .and_then(|scaled| i64::try_from(scaled).ok())
        .map(|scaled| if negative { -scaled } else { scaled })
        .ok_or_else(|| Error::input(format!("`{decimal}` is more than 292 years in this unit")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_read_exactly() {
        let nanos = |unit: TimeUnit, text| unit.read(text).map(Duration::as_nanos).ok();
        assert_eq!(nanos(TimeUnit::S, "1797000005.1"), Some(1_797_000_005_100_000_000));
        assert_eq!(nanos(TimeUnit::S, "0.30000000000000004"), Some(300_000_000));
        assert_eq!(nanos(TimeUnit::S, "5.0999999999999996"), Some(5_100_000_000));
        assert_eq!(nanos(TimeUnit::Ms, "-1.5E+3"), Some(-1_500_000_000));
        assert_eq!(nanos(TimeUnit::H, "1e-999"), Some(0));
        for bad in ["", ".", "1e", "1.2.3", "1e999", "NaN", "1,5", "9999999999999999999999999999999"] {
            assert_eq!(nanos(TimeUnit::S, bad), None, "{bad}");
        }
    }

    #[test]
    fn every_length_survives_writing_in_every_unit() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let length = Duration(random.i64(-i64::MAX..) >> random.u32(0..63));
            for unit in TimeUnit::ALL {
                assert_eq!(unit.read(&unit.write(length)).unwrap(), length);
            }
        }
    }

    #[test]
    fn lengths_need_a_unit() {
        assert_eq!("1.5 s".parse::<Duration>().unwrap().to_string(), "1.5s");
        assert_eq!("2min".parse::<Duration>().unwrap(), Duration::from_millis(120_000));
        for bad in ["5", "ms", "-1s", "3 days"] {
            assert!(bad.parse::<Duration>().is_err(), "{bad}");
        }
    }
}
