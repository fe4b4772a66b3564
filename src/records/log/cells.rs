//! Splits one row of a table into cells.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::records::bytes::{find, matches_byte};

/// The cells of a row, as places in its text. It is used again for each row.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells(Vec<Range<usize>>);

impl Cells {
    /// False if the row ends inside quotes, so that it goes on in the next line.
    #[inline]
    pub fn split(&mut self, row: &str, delimiter: u8) -> Result<bool> {
        self.0.clear();
        let (bytes, mut start, mut at) = (row.as_bytes(), 0, 0);
        while let Some(ahead) = find(&bytes[at..], |word| matches_byte(word, delimiter) | matches_byte(word, b'"')) {
            at += ahead;
            if bytes[at] == delimiter {
                self.0.push(start..at);
                start = at + 1;
            } else if bytes[start..at].iter().all(|&byte| byte == b' ') {
                let Some(length) = quoted_length(&bytes[at..]) else { return Ok(false) };
                at += length;
                at += bytes[at..].iter().take_while(|&&byte| byte == b' ').count();
                if bytes.get(at).is_some_and(|&byte| byte != delimiter) {
                    return Err(Error::input(format!("field {} goes on after its closing quote", self.0.len() + 1))
                        .help("a quote inside a quoted field is written twice"));
                }
                continue;
            }
            at += 1;
        }
        self.0.push(start..bytes.len());
        Ok(true)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The cell's text without quotes and padding, unless it is empty.
    #[inline(always)]
    pub fn get<'a>(&self, row: &'a str, at: usize) -> Option<Cow<'a, str>> {
        let cell = &row[self.0.get(at)?.clone()];
        match cell.as_bytes() {
            [] => None,
            [b'#'..=b'~'] | [b'#'..=b'~', .., b'!'..=b'~'] => Some(cell.into()),
            _ => unwrapped(cell),
        }
    }

    pub fn texts(&self, row: &str) -> Vec<String> {
        (0..self.len()).map(|at| self.get(row, at).unwrap_or_default().into_owned()).collect()
    }
}

/// The length of the quoted text that `bytes` begin with, both quotes included.
fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += bytes[at..].iter().position(|&byte| byte == b'"')? + 1;
        if bytes.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

fn unwrapped(cell: &str) -> Option<Cow<'_, str>> {
    let quoted = cell.trim_matches(' ').strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    // Fixed-width exports pad with NULs.
    match quoted.unwrap_or(cell).trim_matches(|c: char| c.is_whitespace() || c == '\0') {
        "" => None,
        text if quoted.is_some() && text.contains('"') => Some(text.replace("\"\"", "\"").into()),
        text => Some(text.into()),
    }
}
