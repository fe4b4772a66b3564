//! Signals: the conditions on tag values that make events.

use serde::Serialize;

use super::{ComponentId, EventId, LocationId, Operator, Quantity, SiteId, Tag, TagId, TagValue, VariableId};
use crate::id::{IdVec, ids};

ids!(LevelId, ModeId);

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Signals {
    pub tags: IdVec<TagId, Tag>,
    /// Each event fires when its condition turns from false to true.
    pub conditions: Vec<(EventId, Condition)>,
    /// The positions of those that fire again only after a second condition has held, in order, with that condition.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub untils: Vec<(usize, Condition)>,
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
pub(crate) enum Condition {
    Compare(TagId, Operator, Operand),
    /// A comparison with arithmetic in it.
    Relate(Operator, Box<[Quantity; 2]>),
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
    /// 1 or 0, which any number but zero equals. It is stored as a number, which keeps the fingerprints of models.
    #[serde(rename = "Value")]
    Truth(f64),
}

impl Signals {
    pub fn all_conditions(&self) -> impl Iterator<Item = &Condition> {
        let of_levels = self.levels.iter().map(|level| &level.condition);
        let of_events = self.conditions.iter().map(|(_, it)| it).chain(self.untils.iter().map(|(_, it)| it));
        of_events.chain(of_levels).chain(self.modes.iter().map(|mode| &mode.condition))
    }
}

impl Condition {
    /// Whether it asks for a change, which holds only at one record.
    pub fn is_momentary(&self) -> bool {
        let mut is_momentary = false;
        self.for_each_atom(&mut |atom| is_momentary |= matches!(atom, Self::Changed(_)));
        is_momentary
    }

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
                    Operand::Truth(truth)
                        if *truth != 0.0 && matches!(operator, Operator::Equal | Operator::Unequal) =>
                    {
                        let is_true = matches!(value(*tag)?, TagValue::Number(number) if *number != 0.0);
                        return Some(is_true == (*operator == Operator::Equal));
                    }
                    Operand::Truth(truth) => &TagValue::Number(*truth),
                };
                let order = value(*tag)?.compare(other);
                Some(order.map_or(*operator == Operator::Unequal, |order| operator.accepts(order)))
            }
            Self::Relate(operator, sides) => {
                let order = sides[0].value(value)?.partial_cmp(&sides[1].value(value)?);
                Some(order.is_some_and(|order| operator.accepts(order)))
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
            Self::Compare(..) | Self::Relate(..) | Self::Changed(_) => each(self),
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
            Self::Relate(_, sides) => sides.iter().for_each(|side| {
                side.for_each_leaf(&mut |leaf| {
                    if let Quantity::Tag(tag) = leaf {
                        tags.insert(*tag);
                    }
                })
            }),
            _ => {}
        });
        tags.into_iter().collect()
    }
}
