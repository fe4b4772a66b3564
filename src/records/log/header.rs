//! The line of a table that names its columns.

use super::cells::Cells;
use crate::error::{Error, Result};
use crate::model::{Input, TagValue};
use crate::text::Excerpted;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// A line that might be a header, split at one delimiter.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub delimiter: u8,
    pub titles: Vec<String>,
}

impl Header {
    /// Each way to split the line, most titles first.
    pub fn candidates(line: &str) -> Vec<Self> {
        let mut cells = Cells::default();
        let split = |delimiter| {
            cells.split(line, delimiter).is_ok_and(|whole| whole).then(|| Self { delimiter, titles: cells.texts(line) })
        };
        let mut headers: Vec<Self> = DELIMITERS.into_iter().filter_map(split).collect();
        headers.sort_by_key(|header| std::cmp::Reverse(header.titles.len()));
        headers
    }

    /// How many titles it has, or none if any is a number or a truth value, as in a row of data.
    pub fn weight(&self) -> usize {
        let titles = self.titles.iter().filter(|title| !title.is_empty());
        let is_data = |title: &String| matches!(TagValue::from_text(title), TagValue::Number(_));
        if titles.clone().any(is_data) { 0 } else { titles.count() }
    }

    /// Letter case counts only between titles that are otherwise alike.
    pub(super) fn column(&self, name: &str) -> Result<Option<usize>> {
        let lower = name.to_lowercase();
        let has_exact = self.titles.iter().any(|title| title == name);
        let is_it = |title: &String| if has_exact { title == name } else { title.to_lowercase() == lower };
        let mut columns = (0..self.titles.len()).filter(|&at| !name.is_empty() && is_it(&self.titles[at]));
        match (columns.next(), columns.next()) {
            (Some(_), Some(_)) => Err(Error::input(format!("the header has two columns `{name}`"))),
            (column, _) => Ok(column),
        }
    }

    /// Why this, the likeliest header, is not one.
    pub fn refusal(&self, input: &Input, timed: bool) -> Error {
        let (ts, Input { event, tag, kind, value, .. }) = (input.ts_name(), input);
        let lacks = |name: &str| name.split('+').any(|part| self.column(part.trim()).is_ok_and(|it| it.is_none()));
        let missing = match () {
            () if timed && lacks(ts) => format!("`{ts}`, and a timed plant needs one"),
            () if !lacks(tag) => format!("`{value}`"),
            () => format!("`{event}`, `{tag}` or `{kind}`, and none for a tag of the model"),
        };
        let titles = self.titles.join("`, `");
        Error::input(format!("the header has no column {missing}")).help(format!(
            "its columns are `{}`; name them with `ts`, `event`, `tag` and `value` under [input] in the model",
            Excerpted(&titles)
        ))
    }
}
