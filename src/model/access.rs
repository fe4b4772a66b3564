//! Which variables a condition or an update reads and sets, and the same code over renumbered variables.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::{Cell, Expr, Operator, Program, Store, Term, Update, VariableId};
use crate::id::Id;

/// The variables that some code may read and set. One may be listed twice.
#[derive(Debug, Default)]
pub(crate) struct Access {
    pub reads: Vec<VariableId>,
    pub writes: Vec<VariableId>,
    /// The arrays listed so far. An unrolled loop may name a long one thousands of times.
    arrays: HashSet<(Range<usize>, bool)>,
}

impl Access {
    fn add(&mut self, variables: Range<usize>, is_written: bool) {
        if variables.len() == 1 || self.arrays.insert((variables.clone(), is_written)) {
            (if is_written { &mut self.writes } else { &mut self.reads }).extend(variables.map(VariableId::new));
        }
    }

    pub fn all(&self) -> impl Iterator<Item = VariableId> {
        self.reads.iter().chain(&self.writes).copied()
    }
}

impl Expr {
    /// `count` is the number of the plant's variables.
    pub fn access(&self, count: usize) -> Access {
        let mut access = Access::default();
        self.note(count, &mut access);
        access
    }

    fn note(&self, count: usize, access: &mut Access) {
        match self {
            Self::Constant(_) => {}
            Self::Variable(variable) => access.reads.push(*variable),
            Self::Not(inner) => inner.note(count, access),
            Self::Binary(_, sides) => sides.iter().for_each(|side| side.note(count, access)),
            Self::Program(program) => program.body.note(count, access),
        }
    }

    /// The same over only the variables that are `kept`, which are sorted and include all that it accesses.
    pub fn renumbered(&self, kept: &[VariableId], count: usize) -> Self {
        match self {
            Self::Constant(_) => self.clone(),
            Self::Variable(variable) => Self::Variable(renumbered(*variable, kept)),
            Self::Not(inner) => Self::Not(inner.renumbered(kept, count).into()),
            Self::Binary(operator, sides) => {
                Self::Binary(*operator, sides.each_ref().map(|side| side.renumbered(kept, count)).into())
            }
            Self::Program(program) => Self::Program(program.renumbered(kept, count)),
        }
    }
}

impl Update {
    pub fn access(&self, count: usize) -> Access {
        let mut access = Access::default();
        match self {
            Self::Set { variable, value } => {
                access.writes.push(*variable);
                value.note(count, &mut access);
            }
            Self::Run(program) => program.body.note(count, &mut access),
        }
        access
    }

    /// As [`Expr::renumbered`].
    pub fn renumbered(&self, kept: &[VariableId], count: usize) -> Self {
        match self {
            Self::Set { variable, value } => {
                Self::Set { variable: renumbered(*variable, kept), value: value.renumbered(kept, count) }
            }
            Self::Run(program) => Self::Run(program.renumbered(kept, count)),
        }
    }
}

fn renumbered(variable: VariableId, kept: &[VariableId]) -> VariableId {
    VariableId::new(kept.partition_point(|&other| other < variable))
}

impl Program {
    fn renumbered(&self, kept: &[VariableId], count: usize) -> Arc<Self> {
        let mut body = self.body.clone();
        body.renumber(kept, count);
        Arc::new(Self { body, locals: self.locals.clone() })
    }
}

impl Cell {
    /// The variables that it may stand for.
    fn variables(&self, count: usize) -> Range<usize> {
        match self.store {
            Store::State => self.offset.extremes().map_or(0..count, |(least, most)| least..count.min(most + 1)),
            Store::Frame | Store::Constants(_) => 0..0,
        }
    }

    fn renumber(&mut self, kept: &[VariableId], count: usize) {
        // All the variables that it may stand for are kept, so they stay side by side.
        let first = self.variables(count).start;
        let shift = renumbered(VariableId::new(first), kept).index() as i64 - first as i64;
        self.offset.renumber(kept, count);
        self.offset = self.offset.clone().plus(Term::Constant(shift));
    }
}

impl Term {
    /// The least and the greatest value of an offset, if it is built as the compiler builds them.
    fn extremes(&self) -> Option<(usize, usize)> {
        match self {
            Self::Constant(value) => usize::try_from(*value).ok().map(|value| (value, value)),
            Self::Position { length, .. } => Some((0, usize::try_from(length - 1).ok()?)),
            Self::Binary(operator @ (Operator::Plus | Operator::Times), sides) => {
                let (left, right) = (sides[0].extremes()?, sides[1].extremes()?);
                let combine = if *operator == Operator::Plus { usize::checked_add } else { usize::checked_mul };
                combine(left.0, right.0).zip(combine(left.1, right.1))
            }
            _ => None,
        }
    }

    fn note(&self, count: usize, access: &mut Access) {
        let inner: &[Self] = match self {
            Self::Constant(_) | Self::Return | Self::Fail(_) => &[],
            Self::Read(cell) => {
                access.add(cell.variables(count), false);
                std::slice::from_ref(&cell.offset)
            }
            Self::Write { cell, value, .. } => {
                access.add(cell.variables(count), true);
                cell.offset.note(count, access);
                std::slice::from_ref(value)
            }
            Self::Position { index: inner, .. } | Self::Not(inner) | Self::Function(inner) => {
                std::slice::from_ref(inner)
            }
            Self::Binary(_, terms) | Self::While(terms) => &terms[..],
            Self::Choose(terms) => &terms[..],
            Self::Sequence(terms) => terms,
        };
        inner.iter().for_each(|term| term.note(count, access));
    }

    fn renumber(&mut self, kept: &[VariableId], count: usize) {
        let inner: &mut [Self] = match self {
            Self::Constant(_) | Self::Return | Self::Fail(_) => &mut [],
            Self::Read(cell) => return cell.renumber(kept, count),
            Self::Write { cell, value, .. } => {
                cell.renumber(kept, count);
                std::slice::from_mut(value)
            }
            Self::Position { index: inner, .. } | Self::Not(inner) | Self::Function(inner) => {
                std::slice::from_mut(inner)
            }
            Self::Binary(_, terms) | Self::While(terms) => &mut terms[..],
            Self::Choose(terms) => &mut terms[..],
            Self::Sequence(terms) => terms,
        };
        inner.iter_mut().for_each(|term| term.renumber(kept, count));
    }
}
