//! The one error type: a cause, the place where it lies, and what to do about it.

use std::fmt;
use std::path::Path;

use crate::text::{Printable, closest};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no result. Its `Display` form is ready to show to a user.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Option<Place>,
    /// A second place, and what it has to do with the first.
    also: Option<(String, Place)>,
    help: Option<String>,
}

/// The broad class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, a record or an argument is wrong.
    Input,
    /// Time or memory ran out before there was an answer.
    Limit,
    /// codiag has caught a mistake of its own, and gives no answer instead of one that may be wrong.
    Internal,
}

/// A position in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub file: String,
    pub line: u64,
    pub excerpt: Option<Excerpt>,
}

/// The part of a line that is at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Excerpt {
    pub line: String,
    /// In characters, from 1.
    pub column: usize,
    pub width: usize,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Details { kind, message, place: None, also: None, help: None }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message.into())
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message.into())
    }

    /// A search and its independent check disagree. No answer is better than one that may be wrong.
    pub(crate) fn bug(what: &str) -> Self {
        Self::new(ErrorKind::Internal, format!("internal error: {what}"))
            .help("this is a bug in codiag; please report it")
    }

    /// A failed file operation; `verb` is "read", "write" and so on.
    pub(crate) fn io(verb: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("cannot {verb} {}: {cause}", path.display()))
    }

    /// Names the place, unless a more exact one is known already.
    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place.get_or_insert(place);
        self
    }

    pub(crate) fn moved_to(mut self, place: Place) -> Self {
        self.0.place = Some(place);
        self
    }

    /// Names a second place, such as the use of a template that the error is in.
    pub(crate) fn also(mut self, what: String, place: Place) -> Self {
        self.0.also.get_or_insert((what, place));
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds to the message what brought it about.
    pub(crate) fn because(mut self, reason: &str) -> Self {
        self.0.message += &format!("; {reason}");
        self
    }

    /// Adds "did you mean", or else lists the names that there are.
    pub(crate) fn suggest<'a>(self, wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const MOST_LISTED: usize = 12;
        let known: Vec<&str> = known.into_iter().collect();
        match closest(wrong, known.iter().copied()) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None if known.is_empty() || known.len() > MOST_LISTED => self,
            None => self.help(format!("the choices are `{}`", known.join("`, `"))),
        }
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// For a log, where each entry is one line. It shows no line of any file.
    pub(crate) fn one_line(&self) -> String {
        let Details { message, place, also, help, .. } = &*self.0;
        let also = also.as_ref().map(|(what, place)| format!(" ({} at {place})", Printable(what))).unwrap_or_default();
        let place = place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        let help = help.as_ref().map(|help| format!("; {}", Printable(help))).unwrap_or_default();
        format!("{place}{}{also}{help}", Printable(message))
    }

    /// Whether the input was wrong or a limit was hit.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without the place or the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", Printable(&self.file), self.line)?;
        self.excerpt.as_ref().map_or(Ok(()), |excerpt| write!(f, ":{}", excerpt.column))
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CONTEXT: usize = 80;
        let hidden = self.column.saturating_sub(1 + CONTEXT);
        let blank_controls = |c: char| if c.is_control() { ' ' } else { c };
        let shown: String = self.line.chars().skip(hidden).take(2 * CONTEXT).map(blank_controls).collect();
        let indent = " ".repeat(self.column - 1 - hidden);
        write!(f, "  | {}\n  | {indent}{}", shown.trim_end(), "^".repeat(self.width.clamp(1, CONTEXT)))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, place, also, help, .. } = &*self.0;
        if let Some(place) = place {
            write!(f, "{place}: ")?;
        }
        write!(f, "{}", Printable(message))?;
        if let Some(excerpt) = place.as_ref().and_then(|place| place.excerpt.as_ref()) {
            write!(f, "\n{excerpt}")?;
        }
        if let Some((what, place)) = also {
            write!(f, "\n  {} at {place}", Printable(what))?;
            place.excerpt.iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))?;
        }
        help.iter().try_for_each(|help| write!(f, "\n  help: {}", Printable(help)))
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_stay_text() {
        assert_eq!(Error::input("a\u{1b}[2J\nb").to_string(), "a\\u{1b}[2J\\nb");
    }
}
