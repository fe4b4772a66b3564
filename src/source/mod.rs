//! Text files that people write: reading them, and pointing at a place in them.

mod toml_errors;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Excerpt, Place, Result};

const MAX_BYTES: u64 = 64 << 20;

pub(crate) const UNREADABLE: char = char::REPLACEMENT_CHARACTER;

/// A range of bytes in a [`Source`].
pub(crate) type Span = Range<usize>;

/// A named text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub name: String,
    pub text: Arc<str>,
}

impl Source {
    /// As TOML with its comments and layout. It must already have been read as TOML.
    pub fn editable(&self) -> Result<toml_edit::DocumentMut> {
        self.text.parse().map_err(|_| Error::bug("the TOML parsers differ"))
    }

    pub fn new(name: impl Into<String>, text: impl Into<Arc<str>>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads UTF-8, UTF-16, or the encoding that an XML declaration names.
    pub fn read(path: &Path) -> Result<Self> {
        let (source, damaged) = Self::read_any(path)?;
        source.text.find(UNREADABLE).filter(|_| damaged).map_or(Ok(()), |at| Err(source.not_text(at))).map(|()| source)
    }

    /// Like [`Self::read`], with [`UNREADABLE`] for the bytes of an unknown code page. In a comment they do no harm.
    pub fn read_lossy(path: &Path) -> Result<Self> {
        Ok(Self::read_any(path)?.0)
    }

    fn read_any(path: &Path) -> Result<(Self, bool)> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::io("read", path, cause))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::io("read", path, format!("it is larger than {} MiB", MAX_BYTES >> 20)));
        }
        let (text, damaged) = decode(&bytes);
        let source = Self::new(path.display().to_string(), text);
        source.text.find('\0').map_or(Ok(()), |at| Err(source.not_text(at))).map(|()| (source, damaged))
    }

    pub fn not_text(&self, at: usize) -> Error {
        self.error(at..at, "the file is not UTF-8 text").help("save it as UTF-8")
    }

    /// Where `part` is. It must be a slice of this text.
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        debug_assert!(start <= self.text.len(), "`{part}` is not a slice of {}", self.name);
        start..start.saturating_add(part.len())
    }

    /// Gives `error` the place of `part`, a slice of this text.
    pub fn locate(&self, part: &str, error: Error) -> Error {
        error.at(self.place(self.span_of(part)))
    }

    /// An error about `part`, a slice of this text.
    pub fn error_at(&self, part: &str, message: impl Into<String>) -> Error {
        self.error(self.span_of(part), message)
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
}

/// The text, with `\n` at the end of each line, and whether some of the bytes made no sense.
pub(crate) fn decode(bytes: &[u8]) -> (String, bool) {
    let encoding = match bytes {
        [1..=127, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, ..] => UTF_16BE,
        // libFAUDES declares ISO-8859-1 whatever it writes, and other text is very seldom valid UTF-8 by chance.
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => declared_encoding(bytes).unwrap_or(UTF_8),
    };
    // A byte-order mark overrides the choice.
    let (text, _, damaged) = encoding.decode(bytes);
    (text.replace("\r\n", "\n").replace('\r', "\n"), damaged)
}

fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes()).filter(|it| it.is_ascii_compatible())
}
