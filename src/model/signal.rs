//! Signals: the conditions on tag values that make events.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{EventId, Operator};
use crate::id::{IdVec, ids};

ids!(TagId);

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Signals {
    pub tags: IdVec<TagId, Tag>,
    /// Each event fires when its condition turns from false to true.
    pub conditions: Vec<(EventId, Condition)>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Tag {
    pub name: String,
    /// Positions in [`Signals::conditions`] of those that read this tag.
    pub readers: Vec<usize>,
    /// Whether some condition compares it with a number or a truth value.
    pub numeric: bool,
}

/// A tag's value. True and false are the numbers 1 and 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum TagValue {
    Number(f64),
    Text(String),
}

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Condition {
    Compare(TagId, Operator, Operand),
    Not(Box<Condition>),
    Both(Box<[Condition; 2]>),
    Either(Box<[Condition; 2]>),
}

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Operand {
    Tag(TagId),
    Value(TagValue),
}

impl TagValue {
    /// A finite number or a truth value if `text` spells one, and else the text.
    pub fn from_text(text: &str) -> Self {
        match text.trim() {
            word if word.eq_ignore_ascii_case("true") => Self::Number(1.0),
            word if word.eq_ignore_ascii_case("false") => Self::Number(0.0),
            word => match word.parse::<f64>() {
                Ok(number) if number.is_finite() => Self::Number(number),
                _ => Self::Text(word.to_owned()),
            },
        }
    }

    fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => left.partial_cmp(right),
            (Self::Text(left), Self::Text(right)) => Some(left.cmp(right)),
            _ => None,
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

impl Condition {
    /// `None` while the answer hangs on a tag that has no value yet.
    pub fn holds(&self, values: &IdVec<TagId, Option<TagValue>>) -> Option<bool> {
        let join = |sides: &[Self; 2], decisive: bool| match (sides[0].holds(values), sides[1].holds(values)) {
            (left, right) if left == Some(decisive) || right == Some(decisive) => Some(decisive),
            (left, right) => left.and(right),
        };
        match self {
            Self::Compare(tag, operator, operand) => {
                let other = match operand {
                    Operand::Tag(other) => values[*other].as_ref()?,
                    Operand::Value(value) => value,
                };
                let order = values[*tag].as_ref()?.compare(other);
                Some(order.map_or(*operator == Operator::Unequal, |order| operator.accepts(order)))
            }
            Self::Not(inner) => inner.holds(values).map(|truth| !truth),
            Self::Both(sides) => join(sides, false),
            Self::Either(sides) => join(sides, true),
        }
    }
}
