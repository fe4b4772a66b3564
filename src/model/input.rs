//! The `[input]` table: where a record's parts are.

use serde::Deserialize;

use crate::time::TimeUnit;

/// The names of the JSON fields or CSV columns that hold each part of a record.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Input {
    pub ts: String,
    /// The unit of numeric stamps. By default it is the model's `time_unit`, or seconds.
    pub ts_unit: Option<TimeUnit>,
    pub kind: String,
    pub event: String,
    pub tag: String,
    pub value: String,
    pub seq: String,
}

impl Default for Input {
    fn default() -> Self {
        let [ts, kind, event, tag, value, seq] = ["ts", "kind", "event", "tag", "value", "seq"].map(String::from);
        Self { ts, ts_unit: None, kind, event, tag, value, seq }
    }
}

impl super::Plant {
    /// The unit of numeric stamps in this plant's records.
    pub fn stamp_unit(&self) -> TimeUnit {
        self.input.ts_unit.or(self.time_unit).unwrap_or(TimeUnit::S)
    }
}
