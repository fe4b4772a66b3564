//! Text files that people write: reading them, and pointing at a place in them.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Excerpt, Place, Result};

const MAX_BYTES: u64 = 64 << 20;

/// A range of bytes in a [`Source`].
pub(crate) type Span = Range<usize>;

/// A named text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads UTF-8, or UTF-16 with a byte-order mark.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::io("read", path, cause))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::io("read", path, format!("it is larger than {} MiB", MAX_BYTES >> 20)));
        }
        let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
        let source = Self::new(path.display().to_string(), text);
        match source.text.find(|c| c == '\0' || (damaged && c == char::REPLACEMENT_CHARACTER)) {
            Some(at) => Err(source.error(at..at, "the file is not UTF-8 text").help("save it as UTF-8")),
            None => Ok(source),
        }
    }

    pub fn place(&self, span: Span) -> Place {
        let start = self.text.floor_char_boundary(span.start);
        let line_start = self.text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = self.text[start..].find('\n').map_or(self.text.len(), |at| start + at);
        let end = self.text.floor_char_boundary(span.end.clamp(start, line_end));
        Place {
            file: self.name.clone(),
            line: 1 + self.text[..start].bytes().filter(|&byte| byte == b'\n').count() as u64,
            excerpt: Some(Excerpt {
                line: self.text[line_start..line_end].to_owned(),
                column: 1 + self.text[line_start..start].chars().count(),
                width: self.text[start..end].chars().count(),
            }),
        }
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Error {
        Error::input(message).at(self.place(span))
    }

    /// Parses the text as TOML. A misspelt key or choice gets a suggestion.
    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|cause| {
            let span = cause.span().unwrap_or(0..0);
            let message = cause.message();
            // serde reports "unknown field `a`, expected one of `b`, `c`" only as text.
            let mut quoted = message.split('`').skip(1).step_by(2);
            let what = [("unknown field", "key"), ("unknown variant", "choice")]
                .into_iter()
                .find_map(|(start, what)| message.starts_with(start).then_some(what));
            match (what, quoted.next()) {
                (Some(what), Some(wrong)) => {
                    self.error(span, format!("unknown {what} `{wrong}`")).suggest(wrong, quoted)
                }
                _ => self.error(span, message.replacen("missing field", "missing key", 1)),
            }
        })
    }
}
