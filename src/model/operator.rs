//! The binary operators of expressions, imported code and signals.

use serde::Serialize;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Plus,
    Minus,
    Times,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Least,
    Greatest,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Or => "||",
            Self::And => "&&",
            Self::Equal => "==",
            Self::Unequal => "!=",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
            Self::Plus => "+",
            Self::Minus => "-",
            Self::Times => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::BitXor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::Least => "<?",
            Self::Greatest => ">?",
        }
    }

    /// The result, if the left side alone decides it.
    #[inline]
    pub fn shortcut(self, left: i64) -> Option<i64> {
        match (self, left != 0) {
            (Self::Or, true) => Some(1),
            (Self::And, false) => Some(0),
            _ => None,
        }
    }

    pub fn is_on_bits(self) -> bool {
        matches!(self, Self::BitAnd | Self::BitOr | Self::BitXor | Self::ShiftLeft | Self::ShiftRight)
    }

    #[inline]
    pub fn apply(self, left: i64, right: i64) -> Result<i64> {
        let places = || u32::try_from(right).ok().filter(|&places| places < i32::BITS);
        let value = match self {
            Self::Divide | Self::Remainder if right == 0 => return Err(Error::input("division by zero")),
            Self::Or => Some((left != 0 || right != 0).into()),
            Self::And => Some((left != 0 && right != 0).into()),
            Self::Plus => left.checked_add(right),
            Self::Minus => left.checked_sub(right),
            Self::Times => left.checked_mul(right),
            Self::Divide => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
            Self::BitAnd => Some(left & right),
            Self::BitOr => Some(left | right),
            Self::BitXor => Some(left ^ right),
            Self::ShiftLeft => places().and_then(|places| left.checked_mul(1 << places)),
            Self::ShiftRight => places().map(|places| left >> places),
            Self::Least => Some(left.min(right)),
            Self::Greatest => Some(left.max(right)),
            comparison => Some(comparison.accepts(left.cmp(&right)).into()),
        };
        value.ok_or_else(|| Error::input(format!("{left} {} {right} overflows", self.symbol())))
    }

    /// The comparison that says the same with its sides swapped. `None` if this is no comparison.
    pub fn mirrored(self) -> Option<Self> {
        match self {
            Self::Equal | Self::Unequal => Some(self),
            Self::Less => Some(Self::Greater),
            Self::AtMost => Some(Self::AtLeast),
            Self::Greater => Some(Self::Less),
            Self::AtLeast => Some(Self::AtMost),
            _ => None,
        }
    }

    /// Whether this comparison holds of two values that are ordered so.
    pub fn accepts(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
            _ => false,
        }
    }
}
