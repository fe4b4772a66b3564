//! Arithmetic on the values of tags.

use serde::Serialize;

use super::operator::Operator;
use super::tag::{TagId, TagValue};

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Quantity {
    Tag(TagId),
    Number(f64),
    Binary(Operator, Box<[Quantity; 2]>),
}

impl Quantity {
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }

    /// `None` while a tag has no value, and not a number where there is no result, as after a division by zero.
    pub fn value<'a>(&self, value: &impl Fn(TagId) -> Option<&'a TagValue>) -> Option<f64> {
        let (operator, left, right) = match self {
            Self::Tag(tag) => return Some(value(*tag)?.as_number().unwrap_or(f64::NAN)),
            Self::Number(number) => return Some(*number),
            Self::Binary(operator, _) if operator.is_on_bits() => {
                return Some(self.word(value)?.map_or(f64::NAN, |word| word as f64));
            }
            Self::Binary(operator, sides) => (*operator, sides[0].value(value)?, sides[1].value(value)?),
        };
        let result = match operator {
            _ if left.is_nan() || right.is_nan() => f64::NAN,
            Operator::Plus => left + right,
            Operator::Minus => left - right,
            Operator::Times => left * right,
            Operator::Divide => left / right,
            _ => operator.apply(left as i64, right as i64).map_or(f64::NAN, |whole| whole as f64),
        };
        Some(if result.is_finite() { result } else { f64::NAN })
    }

    /// As [`Self::value`], but exact in every bit. The inner `None` is for no result.
    fn word<'a>(&self, value: &impl Fn(TagId) -> Option<&'a TagValue>) -> Option<Option<i128>> {
        let (operator, left, right) = match self {
            Self::Tag(tag) => return Some(value(*tag)?.as_word()),
            Self::Binary(operator, sides) if operator.is_on_bits() => {
                (*operator, sides[0].word(value)?, sides[1].word(value)?)
            }
            _ => return self.value(value).map(|number| number.is_finite().then_some(number as i128)),
        };
        Some(left.zip(right).and_then(|(left, right)| match operator {
            Operator::BitAnd => Some(left & right),
            Operator::BitOr => Some(left | right),
            Operator::BitXor => Some(left ^ right),
            Operator::ShiftLeft => left.checked_mul(2_i128.checked_pow(right.try_into().ok()?)?),
            _ => left.checked_shr(right.try_into().ok()?),
        }))
    }

    /// Calls `each` with every tag and number in it.
    pub fn for_each_leaf(&self, each: &mut impl FnMut(&Self)) {
        match self {
            Self::Binary(_, sides) => sides.iter().for_each(|side| side.for_each_leaf(each)),
            leaf => each(leaf),
        }
    }
}
