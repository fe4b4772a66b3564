//! The `[input]` table: where a record's parts are, and how they are spelt.

mod jq;
mod topic;

use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use serde::Deserialize;
pub(crate) use topic::{TopicParts, TopicPattern, TopicPatterns};

use crate::time::TimeUnit;

/// Each `String` is the title of a CSV column, or a JSON field's path with `.` between its steps.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Input {
    pub ts: String,
    /// The unit of numeric stamps. By default it is the preset's, the model's `time_unit`, or seconds.
    pub ts_unit: Option<TimeUnit>,
    pub kind: String,
    pub event: String,
    pub tag: String,
    pub value: String,
    pub seq: String,
    pub quality: String,
    /// The qualities that count as good, if not the usual ones.
    pub good: Option<Vec<String>>,
    /// Where a message keeps its array of records.
    pub records: Option<String>,
    /// Where a record keeps an object of tag values; `.` is the record itself.
    pub tags: Option<String>,
    pub topic: Option<TopicPatterns>,
    pub preset: Option<Preset>,
    /// The zone of dates that name none.
    pub time_zone: Option<Zone>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<DecimalMark>,
    /// It gets each message or row, and the other keys read what it puts out.
    pub jq: Option<jq::Filter>,
}

/// A kind of sender whose messages need no describing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Preset {
    Kepware,
    Opcua,
    Sparkplug,
    Telegraf,
}

/// What comes first in a date like 01/02/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub(crate) enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Zone(pub TimeZone);

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if name.eq_ignore_ascii_case("UTC") {
            return Ok(Self(TimeZone::UTC));
        }
        let zone = DateTimeParser::new().parse_time_zone(&name);
        zone.map(Self).map_err(|_| {
            format!("this machine knows no time zone `{name}`; write one like \"Europe/Berlin\", \"+01:00\" or \"UTC\"")
        })
    }
}

impl Default for Input {
    fn default() -> Self {
        Self {
            ts: "ts".into(),
            ts_unit: None,
            kind: "kind".into(),
            event: "event".into(),
            tag: "tag".into(),
            value: "value".into(),
            seq: "seq".into(),
            quality: "quality".into(),
            good: None,
            records: None,
            tags: None,
            topic: None,
            preset: None,
            time_zone: None,
            date_order: None,
            decimal: None,
            jq: None,
        }
    }
}

impl Input {
    /// The unit of numeric stamps, unless it is left to the model.
    pub fn stated_unit(&self) -> Option<TimeUnit> {
        self.ts_unit.or_else(|| match self.preset? {
            Preset::Kepware | Preset::Sparkplug => Some(TimeUnit::Ms),
            Preset::Telegraf => Some(TimeUnit::S),
            Preset::Opcua => None,
        })
    }

    pub fn stamp_unit(&self, time_unit: Option<TimeUnit>) -> TimeUnit {
        self.stated_unit().or(time_unit).unwrap_or(TimeUnit::S)
    }

    /// An empty `ts` asks for times of arrival. A file has none, so its stamps are then under the usual name.
    pub fn ts_name(&self) -> &str {
        if self.ts.is_empty() { "ts" } else { &self.ts }
    }

    /// The names of all the fields or columns that are read.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let parts = [&self.ts, &self.kind, &self.event, &self.tag, &self.value, &self.seq, &self.quality];
        parts.into_iter().chain(&self.records).chain(&self.tags).map(String::as_str)
    }
}
