//! Signals: the conditions on tag values that make events.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::EventId;
use super::expr::Operator;
use super::syntax::{Form, Node, Snippet};
use crate::error::Result;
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

impl Signals {
    pub(super) fn add(&mut self, event: EventId, snippet: Snippet) -> Result<()> {
        let condition = self.condition(snippet, &snippet.expression()?)?;
        self.conditions.push((event, condition));
        Ok(())
    }

    fn condition(&mut self, snippet: Snippet, node: &Node) -> Result<Condition> {
        let malformed = || {
            snippet.error(&node.span, "a signal compares a tag with a value, like `Position >= 95` or `Mode == 'auto'`")
        };
        match &node.form {
            Form::Name(name) => Ok(self.comparison(name, Operator::Unequal, Operand::Value(TagValue::Number(0.0)))),
            Form::Not(inner) => Ok(Condition::Not(Box::new(self.condition(snippet, inner)?))),
            Form::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                let sides = Box::new([self.condition(snippet, &sides[0])?, self.condition(snippet, &sides[1])?]);
                Ok(if *operator == Operator::And { Condition::Both(sides) } else { Condition::Either(sides) })
            }
            Form::Binary(operator, sides) => {
                let mirrored = operator.mirrored().ok_or_else(malformed)?;
                let (name, operator, other) = match (&sides[0].form, &sides[1].form) {
                    (Form::Name(name), other) => (name, *operator, other),
                    (other, Form::Name(name)) => (name, mirrored, other),
                    _ => return Err(malformed()),
                };
                let operand = match other {
                    Form::Name(other) => Operand::Tag(self.tag(other)),
                    literal => Operand::Value(value(literal).ok_or_else(malformed)?),
                };
                Ok(self.comparison(name, operator, operand))
            }
            _ => Err(malformed()),
        }
    }

    fn comparison(&mut self, name: &str, operator: Operator, operand: Operand) -> Condition {
        let tag = self.tag(name);
        self.tags[tag].numeric |= matches!(operand, Operand::Value(TagValue::Number(_)));
        Condition::Compare(tag, operator, operand)
    }

    /// The tag of this name, now known to be read by the condition being added.
    fn tag(&mut self, name: &str) -> TagId {
        let tag = (self.tags.find(|tag| tag.name == name))
            .unwrap_or_else(|| self.tags.push(Tag { name: name.to_owned(), readers: Vec::new(), numeric: false }));
        if !self.tags[tag].readers.contains(&self.conditions.len()) {
            self.tags[tag].readers.push(self.conditions.len());
        }
        tag
    }
}

fn value(literal: &Form) -> Option<TagValue> {
    match literal {
        Form::Truth(truth) => Some(TagValue::Number(u8::from(*truth).into())),
        Form::Number(digits, "") => digits.parse().ok().map(TagValue::Number),
        Form::Text(text) => Some(TagValue::from_text(text)),
        Form::Negate(inner) => match value(&inner.form)? {
            TagValue::Number(number) => Some(TagValue::Number(-number)),
            TagValue::Text(_) => None,
        },
        _ => None,
    }
}
