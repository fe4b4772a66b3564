//! Integer expressions and updates over a plant's variables.

use std::sync::Arc;

use serde::Serialize;

use super::{Program, Variable, VariableId};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};

/// Zero is false and all else is true, as in C.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Expr {
    Constant(i64),
    Variable(VariableId),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    /// Imported code that needs arrays, choices or functions. It sets no variable.
    Program(Arc<Program>),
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
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Least,
    Greatest,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Update {
    Set { variable: VariableId, value: Expr },
    Run(Arc<Program>),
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
    pub(crate) fn shortcut(self, left: i64) -> Option<i64> {
        match (self, left != 0) {
            (Self::Or, true) => Some(1),
            (Self::And, false) => Some(0),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn apply(self, left: i64, right: i64) -> Result<i64> {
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

impl Expr {
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }

    /// The value, given each variable's. The parsers bound the depth of the recursion.
    pub fn evaluate(&self, values: &[i32]) -> Result<i64> {
        match self {
            Self::Constant(value) => Ok(*value),
            Self::Variable(variable) => Ok(values[variable.index()].into()),
            Self::Not(inner) => Ok((!inner.holds(values)?).into()),
            Self::Binary(operator, sides) => {
                let left = sides[0].evaluate(values)?;
                operator.shortcut(left).map_or_else(|| operator.apply(left, sides[1].evaluate(values)?), Ok)
            }
            Self::Program(program) => program.evaluate(values),
        }
    }

    /// The variables that it reads. `None` if it may read any.
    pub fn variables(&self) -> Option<Vec<VariableId>> {
        match self {
            Self::Constant(_) => Some(Vec::new()),
            Self::Variable(variable) => Some(vec![*variable]),
            Self::Not(inner) => inner.variables(),
            Self::Binary(_, sides) => Some([sides[0].variables()?, sides[1].variables()?].concat()),
            Self::Program(_) => None,
        }
    }

    pub fn holds(&self, values: &[i32]) -> Result<bool> {
        Ok(self.evaluate(values)? != 0)
    }
}

impl Update {
    /// The variables that it reads or sets. `None` if that may be any.
    pub fn variables(&self) -> Option<Vec<VariableId>> {
        let Self::Set { variable, value } = self else { return None };
        Some([vec![*variable], value.variables()?].concat())
    }

    pub fn apply(&self, variables: &IdVec<VariableId, Variable>, values: &mut [i32]) -> Result<()> {
        match self {
            Self::Set { variable, value } => {
                values[variable.index()] = variables[*variable].admit(value.evaluate(values)?)?
            }
            Self::Run(program) => program.run(variables, values)?,
        }
        Ok(())
    }
}

impl Variable {
    /// `value`, if it is within the range.
    #[inline]
    pub(crate) fn admit(&self, value: i64) -> Result<i32> {
        let Self { name, min, max, .. } = self;
        i32::try_from(value)
            .ok()
            .filter(|value| (min..=max).contains(&value))
            .ok_or_else(|| Error::input(format!("`{name}` becomes {value}, outside its range {min} to {max}")))
    }
}
