//! Integer expressions and updates over a plant's variables.

use serde::Serialize;

use super::{Variable, VariableId};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};

/// Zero is false and all else is true, as in C.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Expr {
    Constant(i64),
    Variable(VariableId),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
}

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
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Update {
    pub variable: VariableId,
    pub value: Expr,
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
        }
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

impl Expr {
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }

    /// The value, given each variable's. The parsers bound the depth of the recursion.
    pub fn evaluate(&self, values: &[i32]) -> Result<i64> {
        let (operator, [left, right]) = match self {
            Self::Constant(value) => return Ok(*value),
            Self::Variable(variable) => return Ok(values[variable.index()].into()),
            Self::Not(inner) => return Ok((!inner.holds(values)?).into()),
            Self::Binary(operator, sides) => (*operator, &**sides),
        };
        let left = left.evaluate(values)?;
        let right = match operator {
            Operator::Or => return Ok((left != 0 || right.holds(values)?).into()),
            Operator::And => return Ok((left != 0 && right.holds(values)?).into()),
            _ => right.evaluate(values)?,
        };
        let value = match operator {
            Operator::Divide | Operator::Remainder if right == 0 => return Err(Error::input("division by zero")),
            Operator::Plus => left.checked_add(right),
            Operator::Minus => left.checked_sub(right),
            Operator::Times => left.checked_mul(right),
            Operator::Divide => left.checked_div(right),
            Operator::Remainder => left.checked_rem(right),
            comparison => Some(comparison.accepts(left.cmp(&right)).into()),
        };
        value.ok_or_else(|| Error::input(format!("{left} {} {right} overflows", operator.symbol())))
    }

    pub fn holds(&self, values: &[i32]) -> Result<bool> {
        Ok(self.evaluate(values)? != 0)
    }
}

impl Update {
    pub fn apply(&self, variables: &IdVec<VariableId, Variable>, values: &mut [i32]) -> Result<()> {
        let value = self.value.evaluate(values)?;
        let Variable { name, min, max, .. } = &variables[self.variable];
        values[self.variable.index()] = i32::try_from(value)
            .ok()
            .filter(|value| (*min..=*max).contains(value))
            .ok_or_else(|| Error::input(format!("`{name}` becomes {value}, outside its range {min} to {max}")))?;
        Ok(())
    }
}
