//! Tags, their values, and how those are read from text.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::id::ids;
use crate::text::Excerpted;

ids!(TagId);

/// Beyond this, a number's low bits are not kept, so a longer word is held as hexadecimal text.
const LARGEST_WORD: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// What senders write where they have no value, the longest first.
const NO_VALUE: [&str; 4] = ["unavailable", "unknown", "nan", "n/a"];

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Tag {
    pub name: String,
    /// Positions in [`super::Signals::conditions`] of those that read this tag.
    pub readers: Vec<usize>,
    /// Whether some condition takes it for a number or a truth value.
    pub numeric: bool,
    /// Its first value may be out of date, and its second may only put that right.
    #[serde(skip_serializing_if = "Not::not")]
    pub may_start_stale: bool,
    /// Its values are hexadecimal digits.
    #[serde(skip_serializing_if = "Not::not")]
    pub is_hex: bool,
    /// Some condition reads its bits.
    #[serde(skip)]
    pub is_word: bool,
    /// Whether some mode reads it.
    #[serde(skip)]
    pub sets_mode: bool,
    /// The texts that conditions compare it with.
    #[serde(skip)]
    pub texts: Vec<String>,
}

/// A tag's value. True and false are the numbers 1 and 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum TagValue {
    Number(f64),
    Text(String),
}

impl Tag {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// The value that a sender means by `text`. `None` if it says that it has none.
    #[inline]
    pub fn read(&self, text: &str) -> Result<Option<TagValue>> {
        match TagValue::from_text(text) {
            TagValue::Number(number) if !self.is_hex && !self.is_word => Ok(Some(TagValue::Number(number))),
            value => self.read_with_care(text.trim(), value),
        }
    }

    fn read_with_care(&self, text: &str, value: TagValue) -> Result<Option<TagValue>> {
        if TagValue::means_no_value(text) {
            return Ok(self.texts.iter().find(|named| named.eq_ignore_ascii_case(text)).cloned().map(TagValue::Text));
        }
        if value.as_number().is_none() && !self.is_hex && self.texts.iter().any(|named| named == text) {
            return Ok(Some(value));
        }
        let (number, wanted) = match self {
            Self { is_hex: true, .. } => (hexadecimal(without_0x(text).unwrap_or(text)), "hexadecimal digits"),
            Self { numeric: true, .. } => (value.as_number(), "a number, true or false"),
            _ => return Ok(Some(value)),
        };
        let refusal =
            |wanted| Error::input(format!("the tag `{}` has the value `{}`, not {wanted}", self.name, Excerpted(text)));
        if number.is_none() && hexadecimal(text).is_some() {
            return Err(refusal(wanted).help("if its values are hexadecimal, put `hex( )` around its name"));
        }
        let number = number.ok_or_else(|| refusal(wanted))?;
        if !self.is_word && !self.is_hex || number.abs() < LARGEST_WORD && number.fract() == 0.0 {
            return Ok(Some(TagValue::Number(number)));
        }
        let word = match without_0x(text).or(self.is_hex.then_some(text)) {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => text.parse().ok().or_else(|| text.parse().ok().map(i64::cast_unsigned)),
        };
        let word = word.ok_or_else(|| {
            refusal("a whole number of up to 64 bits").help("`jq` under [input] can take a longer word apart")
        })?;
        Ok(Some(TagValue::Text(format!("0x{word:X}"))))
    }

    /// A value as JSON that [`Self::read`] reads back.
    pub fn json(&self, value: &TagValue) -> serde_json::Value {
        match *value {
            TagValue::Number(number) if self.is_hex => format!("0x{:X}", number as u64).into(),
            TagValue::Number(number) if number == f64::from(number as i32) => (number as i32).into(),
            TagValue::Number(number) => number.into(),
            TagValue::Text(ref text) => text.as_str().into(),
        }
    }
}

fn without_0x(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

fn hexadecimal(digits: &str) -> Option<f64> {
    let mut values = digits.chars().map(|digit| digit.to_digit(16));
    values.try_fold(0.0, |number, digit| Some(number * 16.0 + f64::from(digit?))).filter(|_| !digits.is_empty())
}

impl TagValue {
    /// A finite number or a truth value if `text` spells one, and else the text.
    pub fn from_text(text: &str) -> Self {
        // Most values are 0 or 1.
        if let &[digit @ b'0'..=b'9'] = text.as_bytes() {
            return Self::Number((digit - b'0').into());
        }
        match text.trim() {
            word if word.eq_ignore_ascii_case("true") => Self::Number(1.0),
            word if word.eq_ignore_ascii_case("false") => Self::Number(0.0),
            word => match word.parse::<f64>() {
                Ok(number) if number.is_finite() => Self::Number(number),
                _ => Self::Text(word.to_owned()),
            },
        }
    }

    /// No longer text [means no value](Self::means_no_value).
    pub const LONGEST_NO_VALUE: usize = NO_VALUE[0].len();

    /// Whether a sender writes this text where it has no value.
    pub fn means_no_value(text: &str) -> bool {
        NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(text))
    }

    /// The number, or the one that a text like `on` or `0x1F` stands for.
    pub fn as_number(&self) -> Option<f64> {
        let text = match self {
            Self::Number(number) => return Some(*number),
            Self::Text(text) => text,
        };
        let is = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        let (on, off) = (is(["on", "yes", "wahr"]), is(["off", "no", "falsch"]));
        (on || off)
            .then_some(u8::from(on).into())
            .or_else(|| hexadecimal(without_0x(text)?).filter(|it| it.is_finite()))
    }

    /// Every bit of the whole number.
    pub(super) fn as_word(&self) -> Option<i128> {
        match self {
            Self::Text(text) if let Some(digits) = without_0x(text) => i128::from_str_radix(digits, 16).ok(),
            _ => self.as_number().map(|number| number as i128),
        }
    }

    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => left.partial_cmp(right),
            (Self::Text(left), Self::Text(right)) => Some(left.cmp(right)),
            // Where some condition takes a tag for a number, its `on` has been read as 1.
            _ => self.as_number()?.partial_cmp(&other.as_number()?),
        }
    }
}

impl fmt::Display for TagValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
