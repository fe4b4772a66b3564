//! Compiles declarations: types, the plant's variables, clocks and channels, locals, and parameters.

use std::ops::RangeInclusive;
use std::rc::Rc;

use indexmap::IndexMap;

use super::compile::{Compiler, root};
use super::scope::{Channel, ChannelId, Compound, Layout, Meaning, Reference, Scope, Space, Type};
use super::tree::{Base, Declaration, Declarator, Form, Kind, Name, Node, Size};
use crate::error::Result;
use crate::id::Id;
use crate::load::limits;
use crate::load::limits::MAX_DEPTH;
use crate::model::{Store, Term, Variable};
use crate::source::Span;

/// What a template is given for a parameter, and where that is written.
pub(in crate::load) struct Argument {
    pub value: Reference,
    pub span: Span,
}

impl Compiler<'_> {
    fn base_type(&mut self, scope: &Scope, kind: &Kind, span: &Span) -> Result<Type> {
        self.deeper(span, |this| match &kind.base {
            Base::Int(None) if kind.constant => Ok(Type::Int { min: i32::MIN, max: i32::MAX }),
            Base::Int(None) => Ok(Type::Int { min: i16::MIN.into(), max: i16::MAX.into() }),
            Base::Int(Some([low, high])) => match (this.bound(scope, low)?, this.bound(scope, high)?) {
                (min, max) if min <= max => Ok(Type::Int { min, max }),
                (min, max) => Err(this.error(&low.span, format!("the range {min} to {max} is empty"))),
            },
            &Base::Range(min, max) => Ok(Type::Int { min, max }),
            Base::Clock => Ok(Type::Clock),
            &Base::Channel { broadcast, urgent } => Ok(Type::Channel { broadcast, urgent }),
            Base::Named(name) => match this.meaning(scope, &name.text, &name.span)? {
                Meaning::Type(shape) => Ok(shape),
                _ => Err(this.error(&name.span, format!("`{}` is not a type", name.text))),
            },
            Base::Record(fields) => this.record(scope, fields, span),
            Base::Void => Err(this.error(span, "only a function can be `void`")),
        })
    }

    fn bound(&mut self, scope: &Scope, node: &Node) -> Result<i32> {
        let bound = self.constant(scope, node)?;
        bound.try_into().map_err(|_| self.error(&node.span, format!("{bound} is not a 32-bit integer")))
    }

    fn record(&mut self, scope: &Scope, declared: &[Declarator], span: &Span) -> Result<Type> {
        let (mut fields, mut size, mut depth) = (IndexMap::new(), 0, 0);
        for field in declared {
            let (shape, Name { text, span }) = (self.shape(scope, field)?, &field.name);
            if !matches!(leaf(&shape), Type::Int { .. }) {
                return Err(self.error(span, "clocks and channels in a structure are not supported"));
            }
            let offset = size;
            (size, depth) = (size + shape.size(), shape.depth().max(depth));
            if fields.insert(text.clone(), (shape, offset)).is_some() {
                return Err(self.error(span, format!("`{text}` is declared twice")));
            }
        }
        self.compound(Layout::Record(fields), size, depth, span)
    }

    pub fn array(&self, element: Type, indices: RangeInclusive<i64>, span: &Span) -> Result<Type> {
        let length = usize::try_from(indices.end() - indices.start() + 1).unwrap_or(0);
        let (size, depth) = (length.saturating_mul(element.size()), element.depth());
        self.compound(Layout::Array(element, indices), size, depth, span)
    }

    fn compound(&self, layout: Layout, size: usize, inner_depth: usize, span: &Span) -> Result<Type> {
        limits::VALUES.allow(size).map_err(self.at(span))?;
        let name_length = match &layout {
            Layout::Array(element, _) => "[0]".len() + element.name_length(),
            Layout::Record(fields) => {
                fields.iter().map(|(name, it)| name.len() + it.0.name_length()).max().unwrap_or(0)
            }
        };
        match (size, inner_depth) {
            (0, _) => Err(self.error(span, "an array or a structure cannot be empty")),
            (_, MAX_DEPTH..) => Err(self.error(span, format!("the type is nested more than {MAX_DEPTH} deep"))),
            _ => Ok(Type::Compound(Rc::new(Compound { layout, size, depth: inner_depth + 1, name_length }))),
        }
    }

    pub fn shape(&mut self, scope: &Scope, declarator: &Declarator) -> Result<Type> {
        let span = &declarator.name.span;
        let mut shape = self.base_type(scope, &declarator.kind, span)?;
        for size in declarator.sizes.iter().rev() {
            let indices = match size {
                Size::Indices(kind) => self.base_type(scope, kind, span).and_then(|it| self.range(&it, span))?,
                Size::Count(count) => match root(count).and_then(|name| scope.meaning(name)) {
                    Some(Meaning::Type(indices)) if matches!(count.form, Form::Name(_)) => {
                        self.range(&indices, span)?
                    }
                    _ => 0..=i64::from(self.bound(scope, count)?) - 1,
                },
            };
            shape = self.array(shape, indices, span)?;
        }
        Ok(shape)
    }

    fn range(&self, shape: &Type, span: &Span) -> Result<RangeInclusive<i64>> {
        match *shape {
            Type::Int { min, max } => Ok(min.into()..=max.into()),
            _ => Err(self.error(span, "this needs a range of integers, like `int[0, 3]`")),
        }
    }

    /// The values that `binder` can have.
    pub fn values(&mut self, scope: &Scope, binder: &Declarator) -> Result<RangeInclusive<i64>> {
        let (shape, span) = (self.shape(scope, binder)?, &binder.name.span);
        let values = self.range(&shape, span)?;
        self.spend((values.end() - values.start() + 1) as usize, span).map(|()| values)
    }

    /// A scope for each value of `binder`, in which it is that constant.
    pub fn each_value<'s>(
        &mut self,
        scope: &'s Scope,
        binder: &'s Declarator,
    ) -> Result<impl Iterator<Item = Scope> + use<'s>> {
        Ok(self.values(scope, binder)?.map(move |value| scope.with(&binder.name, Reference::number(value))))
    }

    pub fn define(&self, scope: &Scope, name: &Name, meaning: Meaning) -> Result<()> {
        scope.define(name, meaning).map_err(self.at(&name.span))
    }

    /// Declares types or a function, and returns the variables that are left to declare.
    pub(super) fn variables_of<'d>(&mut self, scope: &Scope, declaration: &'d Declaration) -> Result<&'d [Declarator]> {
        match declaration {
            Declaration::Variables(variables) => return Ok(variables),
            Declaration::Function(it) => self.define(scope, &it.result.name, Meaning::Function(it.clone()))?,
            Declaration::Priorities(channels) => {
                channels.iter().try_for_each(|(channel, priority)| self.rank(scope, channel.as_ref(), *priority))?
            }
            Declaration::Types(types) => {
                for declarator in types {
                    let shape = self.shape(scope, declarator)?;
                    self.define(scope, &declarator.name, Meaning::Type(shape))?;
                }
            }
        }
        Ok(&[])
    }

    fn rank(&mut self, scope: &Scope, channel: Option<&Node>, priority: usize) -> Result<()> {
        let Some(node) = channel else {
            self.priorities.insert(None, priority);
            return Ok(());
        };
        let Reference { space: Space::Channels, offset: Term::Constant(first), shape, .. } =
            self.reference(scope, node)?
        else {
            return Err(self.error(&node.span, "expected a channel, with constant indices"));
        };
        self.spend(shape.size(), &node.span)?;
        self.priorities.extend((first as usize..).take(shape.size()).map(|at| (Some(ChannelId::new(at)), priority)));
        Ok(())
    }

    /// Adds to the plant what is declared outside any function. `prefix` goes before the names there.
    pub fn declare(&mut self, scope: &Scope, declaration: &Declaration, prefix: &str) -> Result<()> {
        self.variables_of(scope, declaration)?.iter().try_for_each(|it| self.declare_variable(scope, it, prefix))
    }

    pub fn declare_variable(&mut self, scope: &Scope, declarator: &Declarator, prefix: &str) -> Result<()> {
        let shape = self.shape(scope, declarator)?;
        let mut values = Vec::new();
        match &declarator.value {
            Some(value) => self.initial_values(scope, &shape, value, &mut values)?,
            None if declarator.kind.constant => {
                return Err(self.error(&declarator.name.span, "a constant needs a value"));
            }
            None => values.resize(shape.size(), 0),
        }
        let Name { text, span } = &declarator.name;
        let value = match declarator.kind.constant {
            true => self.constants(text, shape, values, span),
            false => self.allocate(&format!("{prefix}{text}"), shape, &values, span),
        };
        self.define(scope, &declarator.name, Meaning::Value(value?))
    }

    fn initial_values(&mut self, scope: &Scope, shape: &Type, node: &Node, values: &mut Vec<i64>) -> Result<()> {
        match (shape.layout(), &node.form) {
            (None, _) => values.push(self.constant(scope, node)?),
            (Some(_), Form::List(items)) => {
                for (part, item) in self.listed_parts(shape, items, node)? {
                    self.initial_values(scope, part, item, values)?;
                }
            }
            (Some(_), _) => {
                let value = self.reference(scope, node)?;
                values.extend(self.constant_cells(shape, &Argument { value, span: node.span.clone() })?);
            }
        }
        Ok(())
    }

    /// Pairs each element or field with its initial value.
    pub(super) fn listed_parts<'t, 'n>(
        &self,
        shape: &'t Type,
        items: &'n [Node],
        list: &Node,
    ) -> Result<Vec<(&'t Type, &'n Node)>> {
        let parts = shape.parts();
        if parts.len() != items.len() {
            return Err(self.error(&list.span, format!("expected {} values, found {}", parts.len(), items.len())));
        }
        Ok(parts.into_iter().map(|(_, part)| part).zip(items).collect())
    }

    pub(super) fn expect_like(&self, shape: &Type, value: &Reference, span: &Span) -> Result<()> {
        if shape.is_like(&value.shape) { Ok(()) } else { Err(self.error(span, "this is not of the type needed here")) }
    }

    fn constant_cells(&self, shape: &Type, Argument { value, span }: &Argument) -> Result<Vec<i64>> {
        self.expect_like(shape, value, span)?;
        let read = |step| match value.cell(step).map(Term::read) {
            Some(Term::Constant(value)) => Ok(value),
            _ => Err(self.error(span, "this must be a constant")),
        };
        (0..shape.size()).map(read).collect()
    }

    fn constants(&mut self, name: &str, shape: Type, values: Vec<i64>, span: &Span) -> Result<Reference> {
        for (local, &value) in self.integers(name, &shape, span)?.iter().zip(&values) {
            local.admit(value).map_err(self.at(span))?;
        }
        Ok(Reference::constants(shape, values))
    }

    fn cells(&mut self, name: &str, shape: &Type, span: &Span) -> Result<Vec<(String, Type)>> {
        // Each cell has a name of its own, so long names cost memory too.
        let cost = 1 + (name.len() + shape.name_length()) / 32;
        self.spend(shape.size().saturating_mul(cost), span).map(|()| shape.cells(name))
    }

    /// A variable for each cell of `shape`, at the value nearest to zero.
    pub(super) fn integers(&mut self, name: &str, shape: &Type, span: &Span) -> Result<Vec<Variable>> {
        let variable = |(name, cell)| match cell {
            Type::Int { min, max } => Some(Variable { name, min, max, init: 0.clamp(min, max) }),
            _ => None,
        };
        let variables: Option<_> = self.cells(name, shape, span)?.into_iter().map(variable).collect();
        variables.ok_or_else(|| self.error(span, "a clock or a channel cannot be a constant or a function's own"))
    }

    /// Adds variables, clocks or channels to the plant. `values` holds each cell's initial value.
    pub fn allocate(&mut self, name: &str, shape: Type, values: &[i64], span: &Span) -> Result<Reference> {
        let plant = &self.assembly.plant;
        let (space, first) = match leaf(&shape) {
            Type::Clock => (Space::Clocks, plant.clocks.len()),
            Type::Channel { .. } => (Space::Channels, self.channels.len()),
            _ => (Space::Integers(Store::State), plant.variables.len()),
        };
        for ((name, cell), &value) in self.cells(name, &shape, span)?.into_iter().zip(values) {
            let added = match (cell, i32::try_from(value)) {
                (_, Err(_)) => return Err(self.error(span, format!("{value} is not a 32-bit integer"))),
                (Type::Int { min, max }, Ok(init)) => {
                    self.assembly.variable(Variable { name, min, max, init }).map(drop)
                }
                (Type::Clock, Ok(0)) => self.assembly.clock(name).map(drop),
                (Type::Channel { broadcast, urgent }, Ok(0)) => {
                    self.channels.push(Channel { name, broadcast, urgent });
                    limits::VALUES.allow(self.channels.len())
                }
                _ => return Err(self.error(span, "an initial value for a clock or a channel is not supported")),
            };
            added.map_err(self.at(span))?;
        }
        Ok(Reference::new(shape, space, first))
    }

    pub fn argument(&mut self, scope: &Scope, node: &Node) -> Result<Argument> {
        let span = node.span.clone();
        if root(node).is_none() {
            return Ok(Argument { value: Reference::number(self.constant(scope, node)?), span });
        }
        let value = self.reference(scope, node)?;
        let (offset, _) = value.offset.constant(&self.locals, 0).map_err(self.at(&span))?;
        let offset = offset.ok_or_else(|| self.error(&span, "the index here must be a constant"))?;
        Ok(Argument { value: Reference { offset: Term::Constant(offset), ..value }, span })
    }

    /// Gives a parameter its meaning in `scope`.
    /// One that is neither constant nor a reference is a variable of `process`.
    pub fn bind(
        &mut self,
        scope: &Scope,
        parameter: &Declarator,
        argument: &Argument,
        process: Option<&str>,
    ) -> Result<()> {
        let shape = self.shape(scope, parameter)?;
        if parameter.by_reference || !matches!(leaf(&shape), Type::Int { .. }) {
            self.expect_like(&shape, &argument.value, &argument.span)?;
            let writable = argument.value.writable && !parameter.kind.constant;
            return self.define(
                scope,
                &parameter.name,
                Meaning::Value(Reference { writable, ..argument.value.clone() }),
            );
        }
        let values = self.constant_cells(&shape, argument)?;
        let Name { text, span } = &parameter.name;
        let value = match process.filter(|_| !parameter.kind.constant) {
            Some(process) => self.allocate(&format!("{process}.{text}"), shape, &values, span),
            None => self.constants(text, shape, values, &argument.span),
        };
        self.define(scope, &parameter.name, Meaning::Value(value?))
    }
}

/// The type of the first cell. All cells are of its sort.
pub(super) fn leaf(mut shape: &Type) -> &Type {
    loop {
        shape = match shape.layout() {
            Some(Layout::Array(element, _)) => element,
            Some(Layout::Record(fields)) => &fields[0].0,
            None => return shape,
        }
    }
}
