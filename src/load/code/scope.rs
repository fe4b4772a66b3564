//! What the names in code stand for. Arrays and structures are laid out flat, one cell after another.

use std::cell::RefCell;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use indexmap::IndexMap;

use super::tree::{Function, Name};
use crate::error::{Error, Result};
use crate::id::ids;
use crate::model::{Cell, Store, Term};

ids!(ChannelId);

pub(in crate::load) struct Channel {
    pub name: String,
    pub broadcast: bool,
    pub urgent: bool,
}

#[derive(Clone)]
pub(in crate::load) enum Type {
    Int { min: i32, max: i32 },
    Clock,
    Channel { broadcast: bool, urgent: bool },
    Compound(Rc<Compound>),
}

pub(in crate::load) struct Compound {
    pub layout: Layout,
    pub size: usize,
    pub depth: usize,
    /// The most that the names of fields add to the name of a cell.
    pub name_length: usize,
}

pub(in crate::load) enum Layout {
    Array(Type, RangeInclusive<i64>),
    /// Each field's type and offset.
    Record(IndexMap<String, (Type, usize)>),
}

/// Where a name's cells are.
#[derive(Clone)]
pub(in crate::load) enum Space {
    Integers(Store),
    Clocks,
    Channels,
}

/// A variable, a constant, a clock or a channel, or a part of one.
#[derive(Clone)]
pub(in crate::load) struct Reference {
    pub shape: Type,
    pub space: Space,
    pub offset: Term,
    pub writable: bool,
    /// The cells of the whole that this is a part of.
    pub within: Range<usize>,
}

#[derive(Clone)]
pub(in crate::load) enum Meaning {
    Value(Reference),
    Type(Type),
    Function(Rc<Function>),
}

/// Each name is visible from its declaration on, so a function never sees what is declared after it.
#[derive(Clone, Default)]
pub(in crate::load) struct Scope(Rc<Level>);

#[derive(Default)]
struct Level {
    names: RefCell<IndexMap<String, Meaning>>,
    /// The scope around this one, and how many of its names can be seen.
    outer: Option<(Scope, usize)>,
}

impl Type {
    pub fn layout(&self) -> Option<&Layout> {
        if let Self::Compound(compound) = self { Some(&compound.layout) } else { None }
    }

    pub fn size(&self) -> usize {
        if let Self::Compound(compound) = self { compound.size } else { 1 }
    }

    pub fn depth(&self) -> usize {
        if let Self::Compound(compound) = self { compound.depth } else { 0 }
    }

    pub fn name_length(&self) -> usize {
        if let Self::Compound(compound) = self { compound.name_length } else { 0 }
    }

    /// The elements or fields, each with what it adds to the name of the whole.
    pub fn parts(&self) -> Vec<(String, &Self)> {
        match self.layout() {
            Some(Layout::Array(element, indices)) => indices.clone().map(|at| (format!("[{at}]"), element)).collect(),
            Some(Layout::Record(fields)) => fields.iter().map(|(name, (it, _))| (format!(".{name}"), it)).collect(),
            None => Vec::new(),
        }
    }

    /// The name and type of each cell of something called `name`.
    pub fn cells(&self, name: &str) -> Vec<(String, Self)> {
        match self.layout() {
            Some(_) => self.parts().iter().flat_map(|(suffix, part)| part.cells(&format!("{name}{suffix}"))).collect(),
            None => vec![(name.into(), self.clone())],
        }
    }

    /// Whether the two differ at most in the ranges of their integers and the kinds of their channels.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self.layout(), other.layout()) {
            (Some(Layout::Array(one, indices)), Some(Layout::Array(other, others))) => {
                indices == others && one.is_like(other)
            }
            (Some(Layout::Record(ones)), Some(Layout::Record(others))) => {
                ones.len() == others.len() && ones.values().zip(others.values()).all(|(a, b)| a.0.is_like(&b.0))
            }
            (None, None) => std::mem::discriminant(self) == std::mem::discriminant(other),
            _ => false,
        }
    }
}

impl Reference {
    pub fn new(shape: Type, space: Space, first: usize) -> Self {
        Self { within: first..first + shape.size(), shape, space, offset: Term::Constant(first as i64), writable: true }
    }

    pub fn constants(shape: Type, values: Vec<i64>) -> Self {
        Self { writable: false, ..Self::new(shape, Space::Integers(Store::Constants(values.into())), 0) }
    }

    pub fn number(value: i64) -> Self {
        Self::constants(Type::Int { min: i32::MIN, max: i32::MAX }, vec![value])
    }

    /// The cell that is `step` after the first, if this holds integers.
    pub(super) fn cell(&self, step: usize) -> Option<Cell> {
        let Space::Integers(store) = &self.space else { return None };
        Some(Cell { store: store.clone(), offset: self.offset.clone().plus(Term::Constant(step as i64)) })
    }
}

impl Scope {
    /// The integer types that UPPAAL defines, and their limits.
    pub fn built_in() -> Self {
        let types: [(&str, i32, i32); 5] = [
            ("int8", i8::MIN.into(), i8::MAX.into()),
            ("uint8", 0, u8::MAX.into()),
            ("int16", i16::MIN.into(), i16::MAX.into()),
            ("uint16", 0, u16::MAX.into()),
            ("int32", i32::MIN, i32::MAX),
        ];
        let names = types.into_iter().flat_map(|(name, min, max)| {
            let limit = |end, value: i32| {
                (format!("{}_{end}", name.to_uppercase()), Meaning::Value(Reference::number(value.into())))
            };
            [(format!("{name}_t"), Meaning::Type(Type::Int { min, max })), limit("MIN", min), limit("MAX", max)]
        });
        Self(Rc::new(Level { names: RefCell::new(names.collect()), outer: None }))
    }

    pub fn inner(&self) -> Self {
        self.seeing(self.0.names.borrow().len())
    }

    /// An inner scope with one name in it.
    pub fn with(&self, name: &Name, value: Reference) -> Self {
        let scope = self.inner();
        scope.0.names.borrow_mut().insert(name.text.clone(), Meaning::Value(value));
        scope
    }

    fn seeing(&self, visible: usize) -> Self {
        Self(Rc::new(Level { names: RefCell::default(), outer: Some((self.clone(), visible)) }))
    }

    fn levels(&self) -> impl Iterator<Item = (&Self, usize)> {
        std::iter::successors(Some((self, usize::MAX)), |(scope, _)| scope.0.outer.as_ref().map(|(it, n)| (it, *n)))
    }

    pub fn define(&self, name: &Name, meaning: Meaning) -> Result<()> {
        match self.0.names.borrow_mut().insert(name.text.clone(), meaning) {
            Some(_) => Err(Error::input(format!("`{}` is declared twice", name.text))),
            None => Ok(()),
        }
    }

    fn find(&self, name: &str) -> Option<(&Self, usize)> {
        self.levels().find_map(|(scope, visible)| {
            scope.0.names.borrow().get_index_of(name).filter(|&at| at < visible).map(|at| (scope, at))
        })
    }

    /// A new scope that sees what was declared before `name`.
    pub fn before(&self, name: &str) -> Self {
        self.find(name).map_or_else(Self::default, |(scope, at)| scope.seeing(at))
    }

    pub fn meaning(&self, name: &str) -> Option<Meaning> {
        self.find(name).map(|(scope, at)| scope.0.names.borrow()[at].clone())
    }

    pub fn unknown(&self, name: &str) -> Error {
        let visible = |(scope, count): (&Self, usize)| scope.0.names.borrow().keys().take(count).cloned().collect();
        let names: Vec<Vec<String>> = self.levels().map(visible).collect();
        Error::input(format!("`{name}` is not declared")).suggest(name, names.iter().flatten().map(String::as_str))
    }
}
