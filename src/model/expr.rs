//! Integer expressions and updates over a plant's variables.

use std::sync::Arc;

use serde::Serialize;

use super::{Operator, Program, Variable, VariableId};
use crate::error::Result;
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Update {
    Set { variable: VariableId, value: Expr },
    Run(Arc<Program>),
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

    pub fn holds(&self, values: &[i32]) -> Result<bool> {
        Ok(self.evaluate(values)? != 0)
    }
}

impl Update {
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
