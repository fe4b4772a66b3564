//! Signals: the conditions on tag values that make events.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{ComponentId, EventId, LocationId, Operator, SiteId, VariableId};
use crate::id::{IdVec, ids};

ids!(LevelId, ModeId, TagId);

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Signals {
    pub tags: IdVec<TagId, Tag>,
    /// Each event fires when its condition turns from false to true.
    pub conditions: Vec<(EventId, Condition)>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub levels: IdVec<LevelId, Level>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub modes: IdVec<ModeId, Mode>,
}

/// A condition on tags that holds whenever the plant is in some states.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Level {
    pub holder: Holder,
    pub condition: Condition,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) enum Holder {
    Location(ComponentId, LocationId),
    Value(VariableId, i32),
}

/// A condition on tags under which a site, or else a device, is not watched.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Mode {
    /// That of the site or of the device.
    pub name: String,
    pub condition: Condition,
    pub site: Option<SiteId>,
    pub component: Option<ComponentId>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Tag {
    pub name: String,
    /// Positions in [`Signals::conditions`] of those that read this tag.
    pub readers: Vec<usize>,
    /// Whether some condition compares it with a number or a truth value.
    pub numeric: bool,
    /// Its first value may be out of date, and its second may only put that right.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_start_stale: bool,
    /// Whether some mode reads it.
    #[serde(skip)]
    pub sets_mode: bool,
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
    /// True only at a record that gives the tag a new value.
    Changed(TagId),
    Not(Box<Condition>),
    Both(Box<[Condition; 2]>),
    Either(Box<[Condition; 2]>),
}

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Operand {
    Tag(TagId),
    Value(TagValue),
}

impl Tag {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), readers: Vec::new(), numeric: false, may_start_stale: false, sets_mode: false }
    }
}

impl TagValue {
    /// Whether a sender writes this text where it has no value.
    pub fn means_no_value(text: &str) -> bool {
        text.eq_ignore_ascii_case("nan")
    }

    /// The number, or the one that a word like `on` stands for.
    pub fn as_number(&self) -> Option<f64> {
        let text = match self {
            Self::Number(number) => return Some(*number),
            Self::Text(text) => text,
        };
        let is = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        let (on, off) = (is(["on", "yes", "wahr"]), is(["off", "no", "falsch"]));
        (on || off).then_some(u8::from(on).into())
    }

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

impl Signals {
    pub fn all_conditions(&self) -> impl Iterator<Item = &Condition> {
        let of_levels = self.levels.iter().map(|level| &level.condition);
        self.conditions.iter().map(|(_, it)| it).chain(of_levels).chain(self.modes.iter().map(|mode| &mode.condition))
    }
}

impl Condition {
    /// `None` while the answer hangs on a tag with no value. `changed` is the tag that the present record has changed.
    pub fn holds<'a>(&self, value: &impl Fn(TagId) -> Option<&'a TagValue>, changed: Option<TagId>) -> Option<bool> {
        let holds = |inner: &Self| inner.holds(value, changed);
        let join = |sides: &[Self; 2], decisive: bool| match (holds(&sides[0]), holds(&sides[1])) {
            (left, right) if left == Some(decisive) || right == Some(decisive) => Some(decisive),
            (left, right) => left.and(right),
        };
        match self {
            Self::Compare(tag, operator, operand) => {
                let other = match operand {
                    Operand::Tag(other) => value(*other)?,
                    Operand::Value(value) => value,
                };
                let order = value(*tag)?.compare(other);
                Some(order.map_or(*operator == Operator::Unequal, |order| operator.accepts(order)))
            }
            Self::Changed(tag) => value(*tag).map(|_| changed == Some(*tag)),
            Self::Not(inner) => holds(inner).map(|truth| !truth),
            Self::Both(sides) => join(sides, false),
            Self::Either(sides) => join(sides, true),
        }
    }

    /// Calls `each` with every comparison and change in it.
    pub fn for_each_atom<'a>(&'a self, each: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Compare(..) | Self::Changed(_) => each(self),
            Self::Not(inner) => inner.for_each_atom(each),
            Self::Both(sides) | Self::Either(sides) => sides.iter().for_each(|side| side.for_each_atom(each)),
        }
    }

    /// The tags that it reads, in order, with none twice.
    pub fn tags(&self) -> Vec<TagId> {
        let mut tags = indexmap::IndexSet::new();
        self.for_each_atom(&mut |atom| match atom {
            Self::Compare(tag, _, Operand::Tag(other)) => tags.extend([*tag, *other]),
            Self::Compare(tag, ..) | Self::Changed(tag) => tags.extend([*tag]),
            _ => {}
        });
        tags.into_iter().collect()
    }
}
