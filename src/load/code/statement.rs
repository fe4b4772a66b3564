//! Compiles statements, and calls, which are inlined.

use super::compile::{Compiler, Context, root};
use super::declare::leaf;
use super::scope::{Meaning, Reference, Scope, Space, Type};
use super::tree::{Base, Declarator, Form, Name, Node, Statement};
use crate::error::Result;
use crate::load::limits;
use crate::model::{Operator, Store, Term};
use crate::source::Span;
use crate::text::counted;

impl Compiler<'_> {
    /// `span` is some place near the statement, for errors that have no better one.
    pub(super) fn statement(&mut self, scope: &Scope, statement: &Statement, span: &Span) -> Result<Term> {
        self.deeper(span, |this| match statement {
            Statement::Do(node) => this.effect(scope, node),
            Statement::Declare(declaration) => {
                let variables = this.variables_of(scope, declaration)?;
                sequence(variables.iter().map(|variable| this.local(scope, variable)))
            }
            Statement::Block(statements) => {
                let scope = scope.inner();
                sequence(statements.iter().map(|statement| this.statement(&scope, statement, span)))
            }
            Statement::If(test, branches) => {
                this.choose(scope, test, |this, branch| this.statement(&scope.inner(), &branches[branch], &test.span))
            }
            Statement::While { test, body, tests_first } => this.conditionally(|this| {
                let (body, test) = (this.statement(&scope.inner(), body, &test.span)?, this.value(scope, test)?);
                let parts = if *tests_first { [test, body] } else { [Term::Sequence(vec![body, test]), NOTHING] };
                Ok(Term::While(Box::new(parts)))
            }),
            Statement::Each(binder, body) => {
                let scopes = this.each_value(scope, binder)?;
                sequence(scopes.map(|scope| this.statement(&scope.inner(), body, &binder.name.span)))
            }
            Statement::Return(value, span) => {
                let give = match (this.context.result.clone(), value) {
                    (Some(result), Some(value)) => this.store(scope, &result, value)?,
                    (None, None) => NOTHING,
                    (Some(_), None) => return Err(this.error(span, "this function must return a value")),
                    (None, Some(_)) => return Err(this.error(span, "a `void` function returns no value")),
                };
                this.context.returned = true;
                Ok(Term::Sequence(vec![give, Term::Return]))
            }
        })
    }

    /// An expression whose value is not needed, so that it can also set clocks, arrays and structures.
    fn effect(&mut self, scope: &Scope, node: &Node) -> Result<Term> {
        self.deeper(&node.span, |this| match &node.form {
            Form::Assign { operator: None, sides, .. } if this.is_clock(scope, &sides[0]) => {
                this.reset(scope, node).map(|_| NOTHING)
            }
            Form::Assign { operator: None, sides, .. } => {
                let target = this.target(scope, &sides[0])?;
                this.store(scope, &target, &sides[1])
            }
            Form::Call(name, arguments) => Ok(this.call(scope, name, arguments)?.0),
            Form::Choose(parts) => this.choose(scope, &parts[0], |this, branch| this.effect(scope, &parts[1 + branch])),
            _ => this.value(scope, node),
        })
    }

    pub(super) fn is_clock(&self, scope: &Scope, node: &Node) -> bool {
        let meaning = root(node).and_then(|name| scope.meaning(name));
        matches!(meaning, Some(Meaning::Value(Reference { space: Space::Clocks, .. })))
    }

    /// Notes the resets in `x = y = 0`, and returns the constant.
    fn reset(&mut self, scope: &Scope, node: &Node) -> Result<i64> {
        let (target, value) = match &node.form {
            Form::Assign { operator: None, sides, .. } if self.is_clock(scope, &sides[0]) => (&sides[0], &sides[1]),
            _ => return self.clock_value(scope, node),
        };
        if self.context.conditional || self.context.returned {
            let error = self.error(&node.span, "setting a clock under a condition or in a loop is not supported");
            return Err(error.help("write an edge for each case"));
        }
        let reference = self.target(scope, target)?;
        let (clock, constant) = (self.clock(&reference, target)?, self.reset(scope, value)?);
        if constant < 0 {
            return Err(self.error(&value.span, "a clock cannot be set below zero"));
        }
        self.resets.push((clock, constant));
        Ok(constant)
    }

    /// Sets every cell of `target`.
    fn store(&mut self, scope: &Scope, target: &Reference, value: &Node) -> Result<Term> {
        let Some(first) = target.cell(0) else { return Err(self.error(&value.span, "a channel cannot be set")) };
        if target.shape.layout().is_none() {
            return Ok(Term::write(first, self.value(scope, value)?));
        }
        let mut terms = Vec::new();
        let target = self.pin(target.clone(), &mut terms, &value.span)?;
        if let Form::List(items) = &value.form {
            let mut step = 0;
            for (shape, item) in self.listed_parts(&target.shape, items, value)? {
                let offset = target.offset.clone().plus(Term::Constant(step));
                terms.push(self.store(scope, &Reference { shape: shape.clone(), offset, ..target.clone() }, item)?);
                step += shape.size() as i64;
            }
            return Ok(Term::Sequence(terms));
        }
        let origin = self.reference(scope, value)?;
        self.expect_like(&target.shape, &origin, &value.span)?;
        let origin = self.pin(origin, &mut terms, &value.span)?;
        self.spend(target.shape.size(), &value.span)?;
        let copy = |step| Some(Term::write(target.cell(step)?, Term::read(origin.cell(step)?)));
        terms.extend((0..target.shape.size()).filter_map(copy));
        Ok(Term::Sequence(terms))
    }

    /// The same cells, with their indices worked out once, by a term that is added to `before`.
    fn pin(&mut self, reference: Reference, before: &mut Vec<Term>, span: &Span) -> Result<Reference> {
        if matches!(reference.offset, Term::Constant(_)) {
            return Ok(reference);
        }
        let keep = self.frame_cells("an index", Type::Int { min: 0, max: i32::MAX }, span)?;
        let cell = || keep.cell(0).expect("a local is an integer");
        before.push(Term::write(cell(), reference.offset));
        Ok(Reference { offset: Term::read(cell()), ..reference })
    }

    fn frame_cells(&mut self, name: &str, shape: Type, span: &Span) -> Result<Reference> {
        let (first, cells) = (self.locals.len(), self.integers(name, &shape, span)?);
        self.locals.extend(cells);
        limits::VALUES.allow(self.locals.len()).map_err(self.at(span))?;
        Ok(Reference::new(shape, Space::Integers(Store::Frame), first))
    }

    fn local(&mut self, scope: &Scope, declarator: &Declarator) -> Result<Term> {
        let shape = self.shape(scope, declarator)?;
        self.bind_value(scope, declarator, shape, declarator.value.as_ref().map(|value| (scope, value)))
    }

    /// Declares a local in `scope`, with a value that is read in a scope of its own.
    fn bind_value(
        &mut self,
        scope: &Scope,
        declared: &Declarator,
        shape: Type,
        value: Option<(&Scope, &Node)>,
    ) -> Result<Term> {
        let (Name { text, span }, first) = (&declared.name, self.locals.len());
        let mut local = self.frame_cells(text, shape, span)?;
        let mut term = match value {
            Some((outer, value)) => self.store(outer, &local, value)?,
            None => {
                let start =
                    |step| Some(Term::write(local.cell(step)?, Term::Constant(self.locals[first + step].init.into())));
                Term::Sequence((0..local.shape.size()).filter_map(start).collect())
            }
        };
        local.writable = !declared.kind.constant;
        // A constant that is known now can bound a clock, choose one, or give an array its size.
        if let (Term::Write { value, .. }, false) = (&term, local.writable)
            && let Term::Constant(value) = **value
            && self.locals[first].admit(value).is_ok()
        {
            (local, term) = (Reference::constants(local.shape, vec![value]), NOTHING);
        }
        self.define(scope, &declared.name, Meaning::Value(local)).map(|()| term)
    }

    /// The call, and whether it has a value.
    pub(super) fn call(&mut self, caller: &Scope, name: &Name, arguments: &[Node]) -> Result<(Term, bool)> {
        let Name { text, span } = name;
        if text == "abs"
            && caller.meaning(text).is_none()
            && let [argument] = arguments
        {
            return Ok((self.absolute(caller, argument)?, true));
        }
        let unknown = |_| {
            let error =
                self.error(span, format!("the function `{text}` is not declared before this, or not supported"));
            error.help("recursion, random numbers and floating-point functions are not supported")
        };
        let Meaning::Function(function) = self.meaning(caller, text, span).map_err(unknown)? else {
            return Err(self.error(span, format!("`{text}` is not a function")));
        };
        self.expect_arguments(name, function.parameters.len(), arguments.len())?;
        let (scope, mut terms) = (caller.before(text), Vec::new());
        let result = match function.result.kind.base {
            Base::Void => None,
            _ => Some(self.shape(&scope, &function.result).and_then(|shape| self.frame_cells(text, shape, span))?),
        };
        if result.as_ref().is_some_and(|result| result.shape.layout().is_some()) {
            return Err(self.error(span, "a function that returns an array or a structure is not supported"));
        }
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            let shape = self.shape(&scope, parameter)?;
            let is_copied = matches!(leaf(&shape), Type::Int { .. })
                && (!parameter.by_reference || parameter.kind.constant && root(argument).is_none());
            if is_copied {
                terms.push(self.bind_value(&scope, parameter, shape, Some((caller, argument)))?);
            } else {
                let mut value = self.reference(caller, argument)?;
                self.expect_like(&shape, &value, &argument.span)?;
                value.writable &= !parameter.kind.constant;
                let value = self.pin(value, &mut terms, &argument.span)?;
                self.define(&scope, &parameter.name, Meaning::Value(value))?;
            }
        }
        let conditional = self.context.conditional || self.context.returned;
        let inner = Context { conditional, returned: false, result: result.clone(), ..self.context };
        let outer = std::mem::replace(&mut self.context, inner);
        let body = self.statement(&scope, &function.body, span);
        self.context = outer;
        let end = result.as_ref().map_or(NOTHING, |_| Term::Fail(format!("`{text}` ends without a value")));
        terms.push(Term::Function(Box::new(Term::Sequence(vec![body?, end]))));
        terms.extend(result.as_ref().and_then(|result| result.cell(0)).map(Term::read));
        Ok((Term::Sequence(terms), result.is_some()))
    }

    fn absolute(&mut self, scope: &Scope, argument: &Node) -> Result<Term> {
        let local = self.frame_cells("abs", Type::Int { min: i32::MIN, max: i32::MAX }, &argument.span)?;
        let value = self.store(scope, &local, argument)?;
        let again = Term::read(local.cell(0).expect("a local is an integer"));
        Ok(Term::binary(Operator::Greatest, value, Term::binary(Operator::Minus, Term::Constant(0), again)))
    }

    pub fn expect_arguments(&self, Name { text, span }: &Name, needed: usize, given: usize) -> Result<()> {
        match needed == given {
            true => Ok(()),
            false => Err(self.error(span, format!("`{text}` takes {}, not {given}", counted(needed, "argument")))),
        }
    }
}

const NOTHING: Term = Term::Constant(0);

fn sequence(terms: impl Iterator<Item = Result<Term>>) -> Result<Term> {
    terms.collect::<Result<_>>().map(Term::Sequence)
}
