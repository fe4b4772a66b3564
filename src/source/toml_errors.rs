//! Parses TOML, and words what is wrong with it for the person who wrote it.

use serde::de::DeserializeOwned;

use super::Source;
use crate::error::{Error, Result};
use crate::text::Excerpted;

/// Serde's and Rust's terms, and TOML's.
const TERMS: [(&str, &str); 7] = [
    ("missing field", "missing key"),
    ("type: sequence", "type: list"),
    ("type: map", "type: table"),
    ("expected a sequence", "expected a list"),
    ("expected a map", "expected a table"),
    ("expected i32", "expected a whole number of 32 bits"),
    ("invalid type:", "found"),
];

/// What comes along with text that is copied from a document or saved by an old editor.
const PASTED: [(&str, &str); 4] = [
    ("\u{fffd}", "this line is not UTF-8 text; save the file as UTF-8"),
    ("\u{a0}", "this line has a non-breaking space; type a plain one"),
    ("“", "this line has curly quotes; type straight ones"),
    ("```", "take out the Markdown fences"),
];

/// Keys and choices, with what other tools and habit call them.
const SYNONYMS: [(&str, &[&str]); 13] = [
    ("initial", &["init", "start"]),
    ("init", &["initial", "default"]),
    ("edges", &["transitions"]),
    ("from", &["source"]),
    ("to", &["target"]),
    ("event", &["on", "label", "sync", "action"]),
    ("when", &["guard", "provided", "if"]),
    ("do", &["update", "updates", "assign", "assignment"]),
    ("observes", &["events", "observable", "sees"]),
    ("ms", &["msec", "millis", "milliseconds"]),
    ("s", &["sec", "second", "seconds"]),
    ("min", &["minute", "minutes"]),
    ("h", &["hour", "hours"]),
];

impl Source {
    /// Parses the text as TOML. A misspelt key or choice gets a suggestion.
    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|cause| {
            let span = cause.span().unwrap_or(0..0);
            let error = match (cause.message(), self.text.get(span.clone())) {
                ("duplicate key", Some(key)) => Error::input(format!("duplicate key `{}`", Excerpted(key)))
                    .help("a key or a table can be given only once, so join the two"),
                (message, _) => reworded(message),
            };
            let place = self.place(span);
            let line = place.excerpt.as_ref().map_or("", |excerpt| &excerpt.line);
            match PASTED.iter().find(|(text, _)| line.contains(text) && !cause.message().starts_with("unknown")) {
                Some((_, advice)) => error.help(*advice),
                None => error,
            }
            .at(place)
        })
    }
}

/// Serde's complaint, which comes only as text, in the words of someone who writes TOML.
fn reworded(message: &str) -> Error {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let what = [("unknown field", "key"), ("unknown variant", "choice")]
        .into_iter()
        .find_map(|(start, what)| message.starts_with(start).then_some(what));
    let (Some(what), Some(wrong)) = (what, quoted.next()) else {
        return Error::input(TERMS.iter().fold(message.to_owned(), |text, (rust, toml)| text.replacen(rust, toml, 1)));
    };
    let error = Error::input(format!("unknown {what} `{wrong}`"));
    let is_meant = |known: &&str| SYNONYMS.iter().any(|(name, others)| name == known && others.contains(&wrong));
    match quoted.clone().find(is_meant) {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error.suggest(wrong, quoted),
    }
}
