//! Turns expressions into [`Term`]s, resolving names and folding constants.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::fixed::Fixed;
use super::scope::{Channel, ChannelId, Layout, Meaning, Reference, Scope, Space, Type};
use super::tree::{Declarator, Form, Name, Node};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::load::assembly::Assembly;
use crate::load::limits;
use crate::load::limits::MAX_DEPTH;
use crate::model::{Cell, ClockId, Mark, Operator, Store, Term, Variable};
use crate::source::{Source, Span};

/// Compiles the code of one file into a plant.
pub(in crate::load) struct Compiler<'a> {
    pub source: &'a Source,
    pub assembly: &'a mut Assembly,
    pub channels: IdVec<ChannelId, Channel>,
    /// The channels that have a priority. `None` is for all the others, and for silent steps.
    pub priorities: FxHashMap<Option<ChannelId>, usize>,
    pub(super) context: Context,
    /// The locals of the program being compiled.
    pub(super) locals: Vec<Variable>,
    pub(super) resets: Vec<(ClockId, i64)>,
    pub(super) fixed: Fixed,
    pub source_index: usize,
    depth: usize,
}

/// What the code being compiled may do.
#[derive(Clone, Default)]
pub(super) struct Context {
    pub may_write: bool,
    /// It runs only in some states, so it cannot set a clock.
    pub conditional: bool,
    /// The function has had a `return`, which makes the rest of it conditional.
    pub returned: bool,
    /// Where the function puts its result.
    pub result: Option<Reference>,
}

impl<'a> Compiler<'a> {
    /// `source` is the last of the plant's sources.
    pub fn new(source: &'a Source, assembly: &'a mut Assembly) -> Self {
        let source_index = assembly.plant.sources.len() - 1;
        let (channels, context) = (IdVec::default(), Context::default());
        Self {
            source,
            assembly,
            channels,
            priorities: FxHashMap::default(),
            context,
            locals: Vec::new(),
            resets: Vec::new(),
            fixed: Fixed::default(),
            source_index,
            depth: 0,
        }
    }

    pub fn mark(&self, span: &Span) -> Mark {
        Mark { source: self.source_index, span: span.clone() }
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Error {
        self.source.error(span.clone(), message)
    }

    /// Gives an error the place of `span`, unless it has one.
    pub fn at(&self, span: &Span) -> impl Fn(Error) -> Error + use<'a> {
        let (source, span) = (self.source, span.clone());
        move |error| error.at(source.place(span.clone()))
    }

    /// Counts work, since a short text can expand without end.
    pub fn spend(&mut self, work: usize, span: &Span) -> Result<()> {
        self.assembly.expansion = self.assembly.expansion.saturating_add(work);
        limits::EXPANSION.allow(self.assembly.expansion).map_err(self.at(span))
    }

    pub(super) fn deeper<T>(&mut self, span: &Span, compile: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == 2 * MAX_DEPTH {
            let message = format!("with its functions expanded, the code is nested more than {} deep", self.depth);
            return Err(self.error(span, message));
        }
        self.spend(1, span)?;
        self.depth += 1;
        let compiled = compile(self);
        self.depth -= 1;
        compiled
    }

    /// Compiles code that runs only in some states.
    pub(super) fn conditionally<T>(&mut self, compile: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = std::mem::replace(&mut self.context.conditional, true);
        let compiled = compile(self);
        self.context.conditional = before;
        compiled
    }

    pub(super) fn meaning(&self, scope: &Scope, name: &str, span: &Span) -> Result<Meaning> {
        scope.meaning(name).ok_or_else(|| self.at(span)(scope.unknown(name)))
    }

    pub(super) fn reference(&mut self, scope: &Scope, node: &Node) -> Result<Reference> {
        self.deeper(&node.span, |this| match &node.form {
            Form::Name(name) => match this.meaning(scope, name, &node.span)? {
                Meaning::Value(reference) => Ok(reference),
                Meaning::Type(_) => Err(this.error(&node.span, format!("`{name}` is a type, not a value"))),
                Meaning::Function(_) => Err(this.error(&node.span, format!("the function `{name}` needs arguments"))),
            },
            Form::Index(sides) => this.element(scope, &sides[0], &sides[1]),
            Form::Member(whole, field) => this.field(scope, whole, field),
            _ => Err(this.error(&node.span, "expected a variable, a clock or a channel")),
        })
    }

    fn element(&mut self, scope: &Scope, array: &Node, index: &Node) -> Result<Reference> {
        let whole = self.reference(scope, array)?;
        let name: Arc<str> = root(array).unwrap_or_default().into();
        let Some(Layout::Array(element, indices)) = whole.shape.layout() else {
            return Err(self.error(&array.span, "this is not an array"));
        };
        let (first, length) = (*indices.start(), indices.end() - indices.start() + 1);
        let place = match self.value(scope, index)? {
            Term::Constant(index) if indices.contains(&index) => Term::Constant(index - first),
            index => Term::Position { array: name, index: Box::new(index), first, length },
        };
        if let (Space::Integers(Store::Constants(table)), Term::Position { .. }) = (&whole.space, &place) {
            // The plant's fingerprint has a copy of the table for each such use.
            self.spend(table.len() / 32, &array.span)?;
        }
        let step = match element.size() {
            1 => place,
            size => Term::binary(Operator::Times, place, Term::Constant(size as i64)),
        };
        Ok(Reference { shape: element.clone(), offset: whole.offset.plus(step), ..whole })
    }

    fn field(&mut self, scope: &Scope, record: &Node, field: &Name) -> Result<Reference> {
        let whole = self.reference(scope, record)?;
        let Some(Layout::Record(fields)) = whole.shape.layout() else {
            return Err(self.error(&record.span, "this is not a structure"));
        };
        let (shape, step) = fields.get(&field.text).ok_or_else(|| {
            let error = self.error(&field.span, format!("there is no field `{}`", field.text));
            error.suggest(&field.text, fields.keys().map(String::as_str))
        })?;
        Ok(Reference { shape: shape.clone(), offset: whole.offset.plus(Term::Constant(*step as i64)), ..whole })
    }

    pub(super) fn value(&mut self, scope: &Scope, node: &Node) -> Result<Term> {
        self.deeper(&node.span, |this| match &node.form {
            Form::Number(number) => Ok(Term::Constant(*number)),
            Form::Name(_) | Form::Index(_) | Form::Member(..) => {
                let reference = this.reference(scope, node)?;
                this.integer_cell(&reference, node).map(Term::read)
            }
            Form::Call(name, arguments) => {
                let (term, has_result) = this.call(scope, name, arguments)?;
                if has_result { Ok(term) } else { Err(this.error(&name.span, "this function gives no value")) }
            }
            Form::Not(inner) => Ok(match this.value(scope, inner)? {
                Term::Constant(value) => Term::Constant((value == 0).into()),
                inner => Term::Not(Box::new(inner)),
            }),
            Form::Binary(operator, sides) => this.binary(scope, *operator, sides),
            Form::Choose(parts) => this.choose(scope, &parts[0], |this, branch| this.value(scope, &parts[1 + branch])),
            Form::Assign { operator, sides, gives_old } => {
                let target = this.target(scope, &sides[0])?;
                let cell = Box::new(this.integer_cell(&target, &sides[0])?);
                let value = Box::new(this.value(scope, &sides[1])?);
                Ok(Term::Write { cell, operator: *operator, value, gives_old: *gives_old })
            }
            Form::Over(operator, binder, body) => this.over(scope, *operator, binder, body),
            Form::List(_) => Err(this.error(&node.span, "expected one value, found a list")),
        })
    }

    fn integer_cell(&self, reference: &Reference, node: &Node) -> Result<Cell> {
        let name = root(node).unwrap_or_default();
        match (&reference.shape, reference.cell(0)) {
            (Type::Int { .. }, Some(cell)) => Ok(cell),
            (Type::Clock, _) => Err(self
                .error(&node.span, format!("this use of the clock `{name}` is not supported"))
                .help("a clock can be set to a constant, or compared with a number in bounds that are joined by `&&`")),
            (Type::Channel { .. }, _) => Err(self.error(&node.span, format!("the channel `{name}` has no value"))),
            _ => Err(self.error(&node.span, format!("expected one element or field of `{name}`"))),
        }
    }

    /// Something that is about to be set.
    pub(super) fn target(&mut self, scope: &Scope, node: &Node) -> Result<Reference> {
        let target = self.reference(scope, node)?;
        let name = root(node).unwrap_or_default();
        if !target.writable {
            return Err(self.error(&node.span, format!("`{name}` is a constant, so it cannot be set")));
        }
        if !self.context.may_write && !matches!(target.space, Space::Integers(Store::Frame)) {
            return Err(self.error(&node.span, format!("only an update can set `{name}`")).help("did you mean `==`?"));
        }
        self.fixed.note_write(&target);
        Ok(target)
    }

    fn binary(&mut self, scope: &Scope, operator: Operator, [left, right]: &[Node; 2]) -> Result<Term> {
        let left = self.value(scope, left)?;
        let right = match left {
            Term::Constant(left) if let Some(value) = operator.shortcut(left) => return Ok(Term::Constant(value)),
            Term::Constant(_) => self.value(scope, right)?,
            _ => self.conditionally(|this| this.value(scope, right))?,
        };
        Ok(Term::binary(operator, left, right))
    }

    /// `compile` makes branch 0, for when `test` holds, and branch 1.
    pub(super) fn choose(
        &mut self,
        scope: &Scope,
        test: &Node,
        mut compile: impl FnMut(&mut Self, usize) -> Result<Term>,
    ) -> Result<Term> {
        match self.value(scope, test)? {
            Term::Constant(value) => compile(self, (value == 0).into()),
            test => self.conditionally(|this| Ok(Term::Choose(Box::new([test, compile(this, 0)?, compile(this, 1)?])))),
        }
    }

    fn over(&mut self, scope: &Scope, operator: Operator, binder: &Declarator, body: &Node) -> Result<Term> {
        let mut terms = vec![Term::Constant((operator == Operator::And).into())];
        for scope in self.each_value(scope, binder)? {
            terms.push(self.conditionally(|this| this.value(&scope, body))?);
        }
        // Joined in pairs, so that the depth grows only as the logarithm of their number.
        while terms.len() > 1 {
            let mut rest = std::mem::take(&mut terms).into_iter();
            while let Some(left) = rest.next() {
                terms.push(rest.next().into_iter().fold(left, |left, right| Term::binary(operator, left, right)));
            }
        }
        Ok(terms.remove(0))
    }

    /// The one clock that `reference` is.
    pub(super) fn clock(&mut self, reference: &Reference, node: &Node) -> Result<ClockId> {
        match reference.offset.constant(&self.locals, self.locals.len()).map_err(self.at(&node.span))? {
            _ if !matches!(reference.shape, Type::Clock) => Err(self.error(&node.span, "expected a single clock")),
            (Some(offset), _) => Ok(ClockId::new(offset as usize)),
            (None, _) => Err(self
                .error(&node.span, "choosing a clock by a variable is not supported")
                .help("if the index is a parameter of a function, declare it `const`")),
        }
    }
}

/// The name that `node` is an element or a field of, or is itself.
pub(super) fn root(mut node: &Node) -> Option<&str> {
    loop {
        node = match &node.form {
            Form::Name(name) => return Some(name),
            Form::Index(sides) => &sides[0],
            Form::Member(whole, _) => whole,
            _ => return None,
        }
    }
}
