//! Splits code into tokens that know their place in the file.

use crate::error::Result;
use crate::source::{Source, Span};

/// Longer symbols come first.
const SYMBOLS: [&str; 24] = [
    "<<=", ">>=", ":=", "==", "!=", "<=", ">=", "&&", "||", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=",
    "<<", ">>", "<?", ">?", "**",
];

/// Code from a file, with the file's escapes undone.
pub(in crate::load) struct Fragment {
    text: String,
    /// Where each unbroken piece starts: in `text`, and in the file.
    pieces: Vec<(usize, usize)>,
}

pub(super) struct Token<'a> {
    /// Empty at the end of the code.
    pub text: &'a str,
    pub span: Span,
}

impl Fragment {
    pub fn starting_at(start: usize) -> Self {
        Self { text: String::new(), pieces: vec![(0, start)] }
    }

    /// A part of the source's text, as it stands.
    pub fn of(source: &Source, part: &str) -> Self {
        Self { text: part.into(), ..Self::starting_at(source.span_of(part).start) }
    }

    /// Appends text that was written at `span`.
    pub fn push(&mut self, text: &str, span: Span) {
        self.pieces.push((self.text.len(), span.start));
        self.text += text;
        self.pieces.push((self.text.len(), span.end));
    }

    fn in_file(&self, at: usize) -> usize {
        let (start, in_file) = self.pieces[self.pieces.partition_point(|&(start, _)| start <= at) - 1];
        in_file + at - start
    }

    /// The first token from `at` on, which then moves past it.
    pub(super) fn token(&self, source: &Source, at: &mut usize) -> Result<Token<'_>> {
        let mut rest = self.text[*at..].trim_start();
        let start = |rest: &str| self.text.len() - rest.len();
        let span = |rest: &str, length| self.in_file(start(rest))..self.in_file(start(rest) + length);
        loop {
            rest = if rest.starts_with("//") {
                rest.trim_start_matches(|c| c != '\n')
            } else if let Some(comment) = rest.strip_prefix("/*") {
                comment.split_once("*/").ok_or_else(|| source.error(span(rest, 2), "this comment is never closed"))?.1
            } else {
                break;
            }
            .trim_start();
        }
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').unwrap_or(rest.len());
        let length = match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            Some(symbol) => symbol.len(),
            None if word > 0 => word,
            None => rest.chars().next().map_or(0, char::len_utf8),
        };
        *at = start(rest) + length;
        Ok(Token { text: &rest[..length], span: span(rest, length) })
    }
}
