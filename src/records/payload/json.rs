//! Walks JSON without copying it. Numbers stay text, since a float would round the stamps.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{MAX_DEPTH, simple};
use crate::error::{Error, Result};
use crate::model::TagValue;
use crate::nesting::check_nesting;
use crate::records::bytes::{find, matches_byte};
use crate::records::sink::{LONGEST_PART, Value};
use crate::text::Excerpted;

/// One JSON value, not yet taken apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Json<'a>(&'a str);

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Json<'a> {
    /// Checks the nesting only. Bad syntax shows when the value is walked.
    #[inline]
    pub fn new(text: &'a str) -> Result<Self> {
        // Each level takes two brackets, so most records are too short or too flat to need a look.
        let opens = |word| matches_byte(word, b'{') | matches_byte(word, b'[');
        if text.len() > 2 * MAX_DEPTH && find(&text.as_bytes()[1..], opens).is_some() {
            check_nesting(text.as_bytes(), MAX_DEPTH)?;
        }
        Ok(Self(text))
    }

    pub fn raw(self) -> &'a str {
        self.0
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    /// Whether it is `null`, or a short text that could say the same.
    #[inline]
    pub fn may_be_no_value(self) -> bool {
        self.is_null() || self.0.starts_with('"') && self.0.len() <= TagValue::LONGEST_NO_VALUE + 2
    }

    /// A string's contents, or a number or truth value as it is written. `None` for anything else.
    #[inline(always)]
    pub fn text(self) -> Result<Option<Cow<'a, str>>> {
        Ok(match self.0.as_bytes() {
            [b'{' | b'[', ..] | b"null" => None,
            [b'"', inside @ .., b'"'] if find(inside, |word| matches_byte(word, b'\\')).is_none() => {
                Some(self.0[1..=inside.len()].into())
            }
            [b'"', ..] => Some(self.unescaped()?),
            _ => Some(self.0.into()),
        })
    }

    #[cold]
    fn unescaped(self) -> Result<Cow<'a, str>> {
        Ok(serde_json::from_str::<Text>(self.0).map_err(bad_json)?.0)
    }

    /// Calls `take` with this as a tag's value. `null` is a value that the sender does not have.
    pub fn as_value<T>(self, take: impl FnOnce(Value) -> Result<T>) -> Result<T> {
        match self.text()? {
            Some(text) => take(Value::Text(&text)),
            None => take(if self.is_null() { Value::Bad } else { Value::Compound }),
        }
    }

    /// Calls `each` for every member of an object, or for every item of an array with an empty key.
    #[inline]
    pub fn each(self, mut each: impl FnMut(&str, Self) -> Result<()>) -> Result<()> {
        let mut members = [("", ""); simple::MOST_MEMBERS];
        match simple::split(self.0, &mut members) {
            Some(count) => members[..count].iter().try_for_each(|&(key, value)| each(key, Self(value))),
            None => self.walk(&mut each),
        }
    }

    fn walk(self, each: &mut dyn FnMut(&str, Self) -> Result<()>) -> Result<()> {
        let (mut reader, mut failure) = (serde_json::Deserializer::from_str(self.0), None);
        let walk = Walk { each, failure: &mut failure };
        let walked = if self.is_array() { reader.deserialize_seq(walk) } else { reader.deserialize_map(walk) };
        walked.and_then(|()| reader.end()).map_err(|cause| failure.unwrap_or_else(|| bad_json(cause)))
    }

    /// Calls `each` for every item of an array, or else for the value itself.
    pub fn each_item(self, mut each: impl FnMut(Self) -> Result<()>) -> Result<()> {
        if self.is_array() { self.each(|_, item| each(item)) } else { each(self) }
    }

    /// The values at these paths in an object, in one pass.
    /// Letter case counts only between keys that are otherwise alike.
    #[inline]
    pub fn pick<const N: usize>(self, paths: [&str; N]) -> Result<[Option<Self>; N]> {
        if self.is_array() {
            return Err(Error::input("expected an object, found an array"));
        }
        let (mut found, mut exact) = ([None; N], [false; N]);
        // For each length, as far as the table tells them apart, a bit for each path that has it.
        let mut by_length = [0_u16; 16];
        const { assert!(N < 16) };
        paths.iter().enumerate().for_each(|(at, path)| by_length[path.len() % 16] |= 1 << at);
        self.each(|key, value| {
            // A longer path can only lead into an object or an array.
            let is_plain = !value.is_object() && !value.is_array();
            let mut candidates = if is_plain { by_length[key.len() % 16] } else { (1 << N) - 1 };
            while candidates != 0 {
                let at = candidates.trailing_zeros() as usize;
                let path = paths[at];
                candidates &= candidates - 1;
                let Some((rest, is_exact)) = after_step(path, key) else { continue };
                let Some(value) = rest.map_or(Ok(Some(value)), |rest| value.get(rest))? else { continue };
                if is_exact && std::mem::replace(&mut exact[at], true) {
                    return Err(Error::input(format!("the field `{}` is given twice", Excerpted(path))));
                }
                if is_exact || found[at].is_none() {
                    found[at] = Some(value);
                }
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// The value at a path, whose steps are keys of objects or positions in arrays.
    pub fn get(self, path: &str) -> Result<Option<Self>> {
        if !self.is_array() {
            return Ok(if self.is_object() { self.pick([path])?[0] } else { None });
        }
        let (step, rest) = path.split_once('.').map_or((path, None), |(step, rest)| (step, Some(rest)));
        let (wanted, mut at, mut found) = (step.parse::<usize>().ok(), 0, None);
        self.each(|_, item| {
            found = if wanted == Some(at) { Some(item) } else { found };
            at += 1;
            Ok(())
        })?;
        found.zip(rest).map_or(Ok(found), |(item, rest)| item.get(rest))
    }

    /// Calls `each` with the path and the value of everything plain inside this. `path` is the way here.
    pub fn each_leaf(self, path: &str, each: &mut dyn FnMut(&str, Self) -> Result<()>) -> Result<()> {
        if !self.is_object() && !self.is_array() {
            return each(path, self);
        }
        let (mut at, mut inner) = (0usize, smallvec::SmallVec::<[u8; 128]>::new());
        self.each(|key, value| {
            at += 1;
            if path.is_empty() && self.is_object() {
                return value.each_leaf(key, each);
            }
            if path.len() + key.len() > LONGEST_PART {
                return Err(Error::input(format!("a field's path is longer than {LONGEST_PART} bytes")));
            }
            let position = self.is_array().then(|| (at - 1).to_string());
            inner.clear();
            [path, ".", position.as_deref().unwrap_or(key)]
                .iter()
                .for_each(|it| inner.extend_from_slice(it.as_bytes()));
            value.each_leaf(str::from_utf8(&inner).expect("joined from text"), each)
        })
    }
}

/// The text of a field that must be plain, if it is there at all.
#[inline(always)]
pub(crate) fn text_of<'a>(field: Option<Json<'a>>, name: &str) -> Result<Option<Cow<'a, str>>> {
    match field {
        Some(field) if field.is_object() || field.is_array() => Err(not_plain(name)),
        Some(field) => field.text(),
        None => Ok(None),
    }
}

#[cold]
fn not_plain(name: &str) -> Error {
    Error::input(format!("`{name}` is an object or an array"))
        .help(format!("a path under [input] in the model, like `{name}.inner`, reaches into it"))
}

/// What is left of `path` if `key` is its first step, or several: a key may itself hold dots. Also whether
/// the letter case is the same.
#[inline(always)]
fn after_step<'a>(path: &'a str, key: &str) -> Option<(Option<&'a str>, bool)> {
    let rest = match path.as_bytes().get(key.len()) {
        None if path.len() == key.len() && !key.is_empty() => None,
        Some(b'.') => Some(&path[key.len() + 1..]),
        _ => return None,
    };
    if path.as_bytes()[0] | 0x20 != key.bytes().next()? | 0x20 {
        return None;
    }
    let is_exact = path.bytes().zip(key.bytes()).all(|(ours, theirs)| ours == theirs);
    (is_exact || path.as_bytes()[..key.len()].eq_ignore_ascii_case(key.as_bytes())).then_some((rest, is_exact))
}

#[cold]
fn bad_json(cause: serde_json::Error) -> Error {
    let text = cause.to_string();
    let cause_alone = Excerpted(text.rsplit_once(" at line ").map_or(&text[..], |(cause, _)| cause));
    Error::input(match (cause.is_data(), cause.line()) {
        (true, _) => format!("bad JSON: {cause_alone}"),
        (false, 1) => format!("bad JSON at column {}: {cause_alone}", cause.column()),
        (false, line) => format!("bad JSON in line {line} of the record: {cause_alone}"),
    })
}

struct Walk<'f, F> {
    each: F,
    /// serde can carry only its own errors out.
    failure: &'f mut Option<Error>,
}

impl<'de, F: FnMut(&str, Json<'de>) -> Result<()>> Walk<'_, F> {
    #[inline]
    fn visit<E: de::Error>(&mut self, key: &str, value: &'de RawValue) -> Result<(), E> {
        (self.each)(key, Json(value.get())).map_err(|error| {
            *self.failure = Some(error);
            E::custom("")
        })
    }
}

impl<'de, F: FnMut(&str, Json<'de>) -> Result<()>> Visitor<'de> for Walk<'_, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        while let Some((Text(key), value)) = map.next_entry()? {
            self.visit(&key, value)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.visit("", item)?;
        }
        Ok(())
    }
}
