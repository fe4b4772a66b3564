//! Stamps, and how they were spelt, so that notices can spell theirs the same way.

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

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
    /// The stamp of the `number`th record of a stream that has none.
    pub fn ordinal(number: u64) -> Self {
        Self { instant: Instant::from_nanos(number as i64), spelling: Spelling::Ordinal }
    }
}

impl Spelling {
    pub const UTC_MILLIS: Self = Self::Date { offset: 0, decimals: 3 };

    /// For a live plant, whose stamps are Unix time if they are numbers as large as this one.
    #[cfg(feature = "daemon")]
    pub fn as_date_at(self, at: Instant) -> Self {
        const YEAR_2001: Instant = Instant::from_nanos(978_307_200_000_000_000);
        if matches!(self, Self::Number(_)) && at >= YEAR_2001 { Self::UTC_MILLIS } else { self }
    }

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

    /// The stamp for a reader, with its unit.
    pub fn in_words(self, at: Instant) -> String {
        match self {
            Self::Ordinal => format!("record {}", self.write(at)),
            Self::Number(unit) => format!("{} {unit}", self.write(at)),
            Self::Date { .. } => self.write(at).replace('T', " "),
        }
    }

    /// The stamp as a JSON value.
    pub fn write_json(self, instant: Instant) -> String {
        if matches!(self, Self::Date { .. }) { format!("\"{}\"", self.write(instant)) } else { self.write(instant) }
    }
}
