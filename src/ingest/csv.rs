//! Records as the rows of a CSV file with a header.

use super::record::Fields;
use super::{Record, Vocabulary};
use crate::error::{Error, Result};
use crate::model::Input;

/// Which column holds each part of a record.
pub(super) struct Columns {
    positions: [Option<usize>; 6],
    count: usize,
}

impl Columns {
    pub fn from_header(header: &csv::StringRecord, input: &Input) -> Result<Self> {
        let Input { ts, seq, kind, event, tag, value, .. } = input;
        let positions = [ts, seq, kind, event, tag, value].map(|name| header.iter().position(|title| title == name));
        if let [_, _, None, None, None, _] = positions {
            let error = Error::input(format!("the header has no column `{event}`, `{tag}` or `{kind}`"));
            return Err(error.help("other names can be set under [input] in the model"));
        }
        Ok(Self { positions, count: header.len() })
    }

    pub fn decode(&self, row: &csv::StringRecord, vocabulary: &Vocabulary) -> Result<Record> {
        if row.len() > self.count {
            return Err(Error::input(format!("the row has {} fields, and the header {}", row.len(), self.count)));
        }
        let cell = |position: Option<usize>| row.get(position?).filter(|text| !text.is_empty());
        let [ts, seq, kind, event, tag, value] = self.positions.map(cell);
        vocabulary.record(&Fields { ts, seq, kind, event, tag, value })
    }
}
