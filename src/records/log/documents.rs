//! JSON that is laid out for people: objects over several lines, or one array around them all.

use super::lines::{Lines, is_remark, too_long_error};
use crate::error::{Error, Result};
use crate::nesting::Nesting;
use crate::records::payload::MAX_BYTES;

/// Gathers each outermost object, so that an array of any length is read in constant memory.
#[derive(Debug, Default)]
pub(super) struct Documents {
    line: String,
    /// How much of the line has been used.
    used: usize,
    text: String,
    /// The line in which the last object began.
    pub first_line: u64,
}

impl Documents {
    /// Whether a log that begins with this line has its objects spread over several.
    pub fn are_spread(line: &str) -> bool {
        let mut nesting = Nesting::default();
        let is_open = line.bytes().map(|byte| nesting.after(byte)).last() > Some(0);
        is_open && (line.starts_with('[') || line.ends_with(['{', '[']) || line.ends_with(','))
    }

    pub fn beginning_with(line: String) -> Self {
        Self { line, ..Self::default() }
    }

    pub fn next(&mut self, lines: &mut Lines) -> Result<Option<&str>> {
        let mut nesting = Nesting::default();
        self.text.clear();
        loop {
            let mut rest = &self.line[self.used..];
            self.used = self.line.len();
            if self.text.is_empty() {
                self.first_line = lines.number;
                rest = rest.trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '[' | ']' | ','));
                if is_remark(rest) {
                    rest = "";
                } else if !rest.starts_with('{') {
                    return Err(Error::input("expected a JSON object"));
                }
            }
            if let Some(last) = rest.bytes().position(|byte| nesting.after(byte) == 0) {
                self.text.push_str(&rest[..=last]);
                self.used -= rest.len() - last - 1;
                return Ok(Some(&self.text));
            }
            if !rest.is_empty() || !self.text.is_empty() {
                self.text.extend([rest, "\n"]);
            }
            if self.text.len() > MAX_BYTES {
                return Err(too_long_error());
            }
            match lines.next()? {
                Some(line) => line.clone_into(&mut self.line),
                None if self.text.is_empty() => return Ok(None),
                None => return Err(Error::input("the object that begins here is never closed")),
            }
            self.used = 0;
        }
    }
}
