//! How deep JSON is nested, without parsing it.

use crate::error::{Error, Result};

/// Counts the open brackets of JSON text, a byte at a time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Nesting {
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    pub fn after(&mut self, byte: u8) -> usize {
        match byte {
            _ if std::mem::take(&mut self.escaped) => {}
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => self.escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.depth
    }
}

pub(crate) fn check_nesting(json: &[u8], limit: usize) -> Result<()> {
    match nests_deeper(json, limit) {
        true => Err(Error::input(format!("the JSON is nested more than {limit} deep"))),
        false => Ok(()),
    }
}

fn nests_deeper(json: &[u8], limit: usize) -> bool {
    let (mut nesting, mut in_comment) = (Nesting::default(), false);
    json.iter().any(|&byte| {
        // jaq passes over comments, so a quote in one must not hide the brackets after it.
        in_comment = if in_comment { byte != b'\n' } else { byte == b'#' && !nesting.in_string };
        !in_comment && nesting.after(byte) > limit
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_are_no_nesting() {
        assert!(!nests_deeper(br#"{"a": "[[\"[[", "b": [1], "c": [2]}"#, 2));
        assert!(nests_deeper(br#"{"a": "\\", "b": [[1]]}"#, 2));
        assert!(nests_deeper(b"#\"\n[[[", 2));
        assert!(nests_deeper(b"[\"#\", [[", 2));
    }
}
