//! Imported code with arrays, loops and functions, and the machine that runs it.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;
use smallvec::SmallVec;

use super::{Operator, Variable};
use crate::error::{Error, Result};

/// Stops a loop that never ends.
const MOST_OPERATIONS: usize = 1_000_000;

/// Functions are inlined, so one frame holds the locals of them all.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Program {
    pub body: Term,
    pub locals: Vec<Variable>,
}

/// An expression or a statement. The compiler bounds its depth.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Term {
    Constant(i64),
    Read(Box<Cell>),
    /// Stores the value, combined with the old one if there is an operator.
    Write {
        cell: Box<Cell>,
        operator: Option<Operator>,
        value: Box<Term>,
        gives_old: bool,
    },
    /// The position of `index` among the `length` indices that start at `first`.
    Position {
        array: Arc<str>,
        index: Box<Term>,
        first: i64,
        length: i64,
    },
    Not(Box<Term>),
    Binary(Operator, Box<[Term; 2]>),
    Choose(Box<[Term; 3]>),
    /// Has the value of its last term.
    Sequence(Vec<Term>),
    /// A test and a body.
    While(Box<[Term; 2]>),
    /// The body of a function, which [`Term::Return`] leaves.
    Function(Box<Term>),
    Return,
    Fail(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Cell {
    pub store: Store,
    pub offset: Term,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Store {
    State,
    Frame,
    Constants(Arc<[i64]>),
}

enum State<'a> {
    /// While the model is being read, nothing has a value yet.
    Unknown,
    /// Variables have their initial values, and each that is read is noted.
    Initial(&'a [Variable], &'a mut BTreeSet<usize>),
    Readable(&'a [i32]),
    Writable(&'a [Variable], &'a mut [i32]),
}

enum Stop {
    Returned,
    /// The code needs a value that it cannot have.
    Unknown,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

struct Machine<'a> {
    state: State<'a>,
    locals: &'a [Variable],
    /// The locals before this one belong to surrounding code that is not being run.
    first_local: usize,
    frame: SmallVec<[i32; 16]>,
    operations: usize,
}

impl Program {
    pub fn evaluate(&self, values: &[i32]) -> Result<i64> {
        let value = Machine::new(State::Readable(values), &self.locals, 0).finish(&self.body)?;
        Ok(value.expect("the compiler lets no condition set a variable"))
    }

    pub fn run(&self, variables: &[Variable], values: &mut [i32]) -> Result<()> {
        Machine::new(State::Writable(variables, values), &self.locals, 0).finish(&self.body).map(drop)
    }
}

impl Term {
    /// The value if it is the same in every state, and the number of operations that it took.
    pub fn constant(&self, locals: &[Variable], first_local: usize) -> Result<(Option<i64>, usize)> {
        let mut machine = Machine::new(State::Unknown, locals, first_local);
        Ok((machine.finish(self)?, machine.operations))
    }

    /// Like [`Self::constant`], in the initial state. The position of each variable that it reads is added to `read`.
    pub fn initially(
        &self,
        variables: &[Variable],
        read: &mut BTreeSet<usize>,
        locals: &[Variable],
        first_local: usize,
    ) -> (Option<i64>, usize) {
        let mut machine = Machine::new(State::Initial(variables, read), locals, first_local);
        (machine.finish(self).ok().flatten(), machine.operations)
    }

    /// Folds constants. An operation that fails is kept, since it is an error only if it is run.
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        let folded = match (&left, &right) {
            (Self::Constant(left), Self::Constant(right)) => operator.apply(*left, *right).ok(),
            (Self::Constant(left), _) => operator.shortcut(*left),
            _ => None,
        };
        folded.map_or_else(|| Self::Binary(operator, Box::new([left, right])), Self::Constant)
    }

    pub fn plus(self, other: Self) -> Self {
        if other == Self::Constant(0) { self } else { Self::binary(Operator::Plus, self, other) }
    }

    pub fn read(cell: Cell) -> Self {
        match cell {
            Cell { store: Store::Constants(values), offset: Self::Constant(at) } => Self::Constant(values[at as usize]),
            cell => Self::Read(Box::new(cell)),
        }
    }

    pub fn write(cell: Cell, value: Self) -> Self {
        Self::Write { cell: Box::new(cell), operator: None, value: Box::new(value), gives_old: false }
    }
}

impl<'a> Machine<'a> {
    fn new(state: State<'a>, locals: &'a [Variable], first_local: usize) -> Self {
        Self { state, locals, first_local, frame: SmallVec::from_elem(0, locals.len() - first_local), operations: 0 }
    }

    fn finish(&mut self, term: &Term) -> Result<Option<i64>> {
        match self.value(term) {
            Ok(value) => Ok(Some(value)),
            Err(Stop::Failed(error)) => Err(error),
            Err(_) => Ok(None),
        }
    }

    fn value(&mut self, term: &Term) -> Result<i64, Stop> {
        self.operations += 1;
        Ok(match term {
            Term::Constant(value) => *value,
            Term::Read(cell) => {
                let offset = self.value(&cell.offset)? as usize;
                self.read(&cell.store, offset)?
            }
            Term::Write { cell, operator, value, gives_old } => {
                let offset = self.value(&cell.offset)? as usize;
                let value = self.value(value)?;
                let old = self.read(&cell.store, offset)?;
                let new = operator.map_or(Ok(value), |operator| operator.apply(old, value))?;
                self.write(&cell.store, offset, new)?;
                if *gives_old { old } else { new }
            }
            Term::Position { array, index, first, length } => position(array, self.value(index)?, *first, *length)?,
            Term::Not(inner) => (self.value(inner)? == 0).into(),
            Term::Binary(operator, sides) => {
                let left = self.value(&sides[0])?;
                match operator.shortcut(left) {
                    Some(value) => value,
                    None => operator.apply(left, self.value(&sides[1])?)?,
                }
            }
            Term::Choose(parts) => {
                let holds = self.value(&parts[0])? != 0;
                self.value(&parts[if holds { 1 } else { 2 }])?
            }
            Term::Sequence(terms) => terms.iter().try_fold(0, |_, term| self.value(term))?,
            Term::While(parts) => {
                while self.value(&parts[0])? != 0 {
                    if self.operations > MOST_OPERATIONS {
                        return Err(
                            Error::input(format!("a loop still runs after {MOST_OPERATIONS} operations")).into()
                        );
                    }
                    self.value(&parts[1])?;
                }
                0
            }
            Term::Function(body) => match self.value(body) {
                Ok(_) | Err(Stop::Returned) => 0,
                Err(stop) => return Err(stop),
            },
            Term::Return => return Err(Stop::Returned),
            Term::Fail(message) => return Err(Error::input(message).into()),
        })
    }

    fn read(&mut self, store: &Store, offset: usize) -> Result<i64, Stop> {
        Ok(match (store, &mut self.state) {
            (Store::Constants(values), _) => values[offset],
            (Store::Frame, _) => self.frame[offset.checked_sub(self.first_local).ok_or(Stop::Unknown)?].into(),
            (Store::State, State::Readable(values)) => values[offset].into(),
            (Store::State, State::Writable(_, values)) => values[offset].into(),
            (Store::State, State::Initial(variables, read)) => {
                read.insert(offset);
                variables[offset].init.into()
            }
            (Store::State, State::Unknown) => return Err(Stop::Unknown),
        })
    }

    fn write(&mut self, store: &Store, offset: usize, value: i64) -> Result<(), Stop> {
        let (variable, cell) = match (store, &mut self.state) {
            (Store::Frame, _) => (&self.locals[offset], &mut self.frame[offset - self.first_local]),
            (Store::State, State::Writable(variables, values)) => (&variables[offset], &mut values[offset]),
            _ => return Err(Stop::Unknown),
        };
        *cell = variable.admit(value)?;
        Ok(())
    }
}

fn position(array: &str, index: i64, first: i64, length: i64) -> Result<i64> {
    index.checked_sub(first).filter(|position| (0..length).contains(position)).ok_or_else(|| {
        Error::input(format!("`{array}` has no element {index}: its indices are {first} to {}", first + length - 1))
    })
}
