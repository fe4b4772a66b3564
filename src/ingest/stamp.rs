//! Stamps, and how they were spelt, so that notices can spell theirs the same way.

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::time::{Duration, Instant, TimeUnit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub instant: Instant,
    pub spelling: Spelling,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Spelling {
    Number(TimeUnit),
    /// RFC 3339, this many seconds east of UTC and with at least this many decimals.
    Date {
        offset: i32,
        decimals: u8,
    },
    /// The records have no stamps, so each stands at its own number.
    Ordinal,
}

impl Stamp {
    /// Reads a number in `unit`, or an RFC 3339 date.
    pub fn parse(text: &str, unit: TimeUnit) -> Result<Self> {
        if !text.contains(':') {
            let since_zero = unit.read(text).map_err(|error| {
                let help =
                    format!("a stamp is RFC 3339, or a number in `{unit}`; `ts_unit` under [input] sets the unit");
                Error::input(format!("bad stamp: {}", error.message())).help(help)
            })?;
            return Ok(Self { instant: Instant::default() + since_zero, spelling: Spelling::Number(unit) });
        }
        let bad = |cause: &dyn std::fmt::Display| {
            Error::input(format!("bad stamp `{text}`: {cause}")).help("a date looks like 2026-03-01T08:00:00.250Z")
        };
        let offset = Pieces::parse(text).map_err(|cause| bad(&cause))?.to_numeric_offset();
        let offset = offset.ok_or_else(|| bad(&"it has no time zone"))?.seconds();
        let nanos = text.parse::<Timestamp>().map_err(|cause| bad(&cause))?.as_nanosecond();
        let nanos = i64::try_from(nanos).map_err(|_| bad(&"the year must be from 1678 to 2261"))?;
        let decimals = text.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
        Ok(Self { instant: Instant::from_nanos(nanos), spelling: Spelling::Date { offset, decimals: decimals as u8 } })
    }

    /// The stamp of the `number`th record of a stream that has none.
    pub fn ordinal(number: u64) -> Self {
        Self { instant: Instant::from_nanos(number as i64), spelling: Spelling::Ordinal }
    }
}

impl Spelling {
    pub const UTC_MILLIS: Self = Self::Date { offset: 0, decimals: 3 };

    /// The stamp as plain text. Only a date needs quotes in JSON.
    pub fn write(self, instant: Instant) -> String {
        let nanos = instant.as_nanos();
        match self {
            Self::Number(unit) => unit.write(Duration::from_nanos(nanos)),
            Self::Ordinal => nanos.to_string(),
            Self::Date { offset, decimals } => {
                let needed = (0..9).find(|digits| nanos % 10i64.pow(9 - digits) == 0).unwrap_or(9);
                let decimals = (needed as usize).max(decimals.into());
                let date = Timestamp::from_nanosecond(nanos.into()).expect("64 bits of nanoseconds are in range");
                match Offset::from_seconds(offset) {
                    Ok(zone) if offset != 0 => format!("{:.decimals$}", date.display_with_offset(zone)),
                    _ => format!("{date:.decimals$}"),
                }
            }
        }
    }

    /// The stamp as a JSON value.
    pub fn write_json(self, instant: Instant) -> String {
        if matches!(self, Self::Date { .. }) { format!("\"{}\"", self.write(instant)) } else { self.write(instant) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
    fn a_deadline_keeps_all_its_digits() {
        let stamp = Stamp::parse("2026-03-01T08:00:00Z", TimeUnit::S).unwrap();
        assert_eq!(stamp.spelling.write(stamp.instant + Duration::from_millis(1500)), "2026-03-01T08:00:01.5Z");
    }
}
