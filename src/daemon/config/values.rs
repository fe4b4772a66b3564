//! Values that are checked as they are read.

use serde::{Deserialize, Deserializer};

use crate::error::Error;
use crate::time::Duration;

pub(super) const MINUTE: i64 = 60_000;
pub(super) const DAY: i64 = 24 * 60 * MINUTE;

/// A length of time, written with its unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Length(pub Duration);

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Within<const MIN: u64, const MAX: u64>(pub u64);

impl<const MIN: u64, const MAX: u64> Within<MIN, MAX> {
    pub fn get(self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }
}

impl<'de, const MIN: u64, const MAX: u64> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = u64::try_from(i64::deserialize(deserializer)?).ok().filter(|number| (MIN..=MAX).contains(number));
        number.map(Self).ok_or_else(|| serde::de::Error::custom(format!("this must be from {MIN} to {MAX}")))
    }
}

impl<'de> Deserialize<'de> for Length {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)
            .map_err(|_| serde::de::Error::custom("a length of time has a unit and quotes, like \"500ms\""))?;
        text.parse().map(Self).map_err(|error: Error| serde::de::Error::custom(error.message()))
    }
}
