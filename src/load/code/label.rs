//! Compiles the labels of edges and locations into the forms that a [`Plant`](crate::model::Plant) holds.

use std::sync::Arc;

use super::compile::{Compiler, Context};
use super::scope::{ChannelId, Scope, Type};
use super::tree::{Form, Node, Statement};
use crate::error::Result;
use crate::id::Id;
use crate::model::{Cell, Edge, Expr, Guard, Operator, Program, Store, Term, Update, VariableId};
use crate::source::Span;

impl Guard {
    pub(in crate::load) fn is_false(&self) -> bool {
        self.conditions.last() == Some(&Expr::Constant(0))
    }
}

impl Compiler<'_> {
    pub fn guard(&mut self, scope: &Scope, node: Option<&Node>) -> Result<Guard> {
        let mut guard = Guard::default();
        node.map_or(Ok(()), |node| self.restrict(&mut guard, scope, node)).map(|()| guard)
    }

    /// Adds `node` to `guard`. What follows a false constant is not compiled: it may index out of range.
    pub fn restrict(&mut self, guard: &mut Guard, scope: &Scope, node: &Node) -> Result<()> {
        self.deeper(&node.span, |this| match &node.form {
            _ if guard.is_false() => Ok(()),
            Form::Binary(Operator::And, sides) => sides.iter().try_for_each(|side| this.restrict(guard, scope, side)),
            Form::Over(Operator::And, binder, body) => {
                this.each_value(scope, binder)?.try_for_each(|scope| this.restrict(guard, &scope, body))
            }
            Form::Binary(Operator::Or, sides) if this.mentions_clock(scope, &sides[1]) => {
                match this.value(scope, &sides[0])? {
                    Term::Constant(0) => this.restrict(guard, scope, &sides[1]),
                    Term::Constant(_) => Ok(()),
                    _ => Err(this.error(&node.span, "a clock bound under `||` or `imply` is not supported")),
                }
            }
            Form::Binary(operator, sides)
                if let Some(mirrored) = operator.mirrored()
                    && this.mentions_clock(scope, node) =>
            {
                match this.mentions_clock(scope, &sides[0]) {
                    true => this.clock_bound(guard, scope, (&sides[0], *operator, &sides[1]), &node.span),
                    false => this.clock_bound(guard, scope, (&sides[1], mirrored, &sides[0]), &node.span),
                }
            }
            _ => {
                let term = this.value(scope, node)?;
                let condition = this.finish_condition(term);
                guard.conditions.extend(Some(condition).filter(|it| !matches!(it, Expr::Constant(1..))));
                Ok(())
            }
        })
    }

    fn mentions_clock(&self, scope: &Scope, node: &Node) -> bool {
        match &node.form {
            Form::Binary(_, sides) => sides.iter().any(|side| self.mentions_clock(scope, side)),
            _ => self.is_clock(scope, node),
        }
    }

    fn clock_bound(
        &mut self,
        guard: &mut Guard,
        scope: &Scope,
        bound: (&Node, Operator, &Node),
        span: &Span,
    ) -> Result<()> {
        let (clock, operator, limit) = bound;
        let is_difference = matches!(&clock.form, Form::Binary(_, sides) if self.is_clock(scope, &sides[1]));
        if is_difference || self.mentions_clock(scope, limit) {
            return Err(self.error(span, "diagonal guards, which compare two clocks, are not supported"));
        }
        if !self.is_clock(scope, clock) {
            return Err(self.error(&clock.span, "arithmetic on a clock is not supported"));
        }
        if operator == Operator::Unequal {
            let error = self.error(span, "comparing a clock with `!=` is not supported");
            return Err(error.help("write two edges, one with `<` and one with `>`"));
        }
        let reference = self.reference(scope, clock)?;
        let clock = self.clock(&reference, clock)?;
        match self.clock_limit(scope, limit)? {
            Expr::Constant(..0) if operator.accepts(std::cmp::Ordering::Greater) => {}
            Expr::Constant(..0) => guard.conditions.push(Expr::Constant(0)),
            limit => guard.compare(clock, operator, limit),
        }
        Ok(())
    }

    /// Adds what `statement` does to `edge`.
    pub fn update(&mut self, edge: &mut Edge, scope: &Scope, statement: &Statement) -> Result<()> {
        self.context = Context { may_write: true, ..Context::default() };
        let term = self.statement(scope, statement, &edge.mark.span);
        self.context = Context::default();
        edge.resets.append(&mut self.resets);
        let body = term?;
        let mut updates = Vec::new();
        match plain_updates(&body, &mut updates) {
            Some(()) => edge.updates.append(&mut updates),
            None => edge.updates.push(Update::Run(self.finish_program(body))),
        }
        self.locals.clear();
        Ok(())
    }

    /// The channels that `node` can stand for, each with the condition under which it does.
    pub fn channels(&mut self, scope: &Scope, node: &Node) -> Result<Vec<(ChannelId, Option<Expr>)>> {
        let reference = self.reference(scope, node)?;
        if !matches!(reference.shape, Type::Channel { .. }) {
            return Err(self.error(&node.span, "expected a single channel"));
        }
        if let Term::Constant(channel) = reference.offset {
            return Ok(vec![(ChannelId::new(channel as usize), None)]);
        }
        let offsets = possible_offsets(&reference.offset);
        self.spend(offsets.len(), &node.span)?;
        let chosen = self.finish_condition(reference.offset);
        let choice = |offset| {
            let condition = Expr::binary(Operator::Equal, chosen.clone(), Expr::Constant(offset));
            (ChannelId::new(offset as usize), Some(condition))
        };
        Ok(offsets.into_iter().map(choice).collect())
    }

    pub(super) fn finish_condition(&mut self, term: Term) -> Expr {
        let condition = plain_expression(&term).unwrap_or_else(|| Expr::Program(self.finish_program(term)));
        self.locals.clear();
        condition
    }

    fn finish_program(&mut self, body: Term) -> Arc<Program> {
        Arc::new(Program { body, locals: std::mem::take(&mut self.locals) })
    }
}

/// Every value that the offset of an element can have.
fn possible_offsets(offset: &Term) -> Vec<i64> {
    match offset {
        Term::Constant(offset) => vec![*offset],
        Term::Position { length, .. } => (0..*length).collect(),
        Term::Binary(operator, sides) => {
            let (lefts, rights) = (possible_offsets(&sides[0]), possible_offsets(&sides[1]));
            let pairs = lefts.iter().flat_map(|left| rights.iter().map(move |right| (*left, *right)));
            pairs.filter_map(|(left, right)| operator.apply(left, right).ok()).collect()
        }
        _ => unreachable!("outside a function, an offset is made of positions and constants"),
    }
}

fn plain_variable(cell: &Cell) -> Option<VariableId> {
    match cell {
        Cell { store: Store::State, offset: Term::Constant(offset) } => Some(VariableId::new(*offset as usize)),
        _ => None,
    }
}

/// The same as an [`Expr`] that needs no machine, if there is one.
fn plain_expression(term: &Term) -> Option<Expr> {
    Some(match term {
        Term::Constant(value) => Expr::Constant(*value),
        Term::Read(cell) => Expr::Variable(plain_variable(cell)?),
        Term::Not(inner) => Expr::Not(Box::new(plain_expression(inner)?)),
        Term::Binary(operator, sides) => {
            Expr::binary(*operator, plain_expression(&sides[0])?, plain_expression(&sides[1])?)
        }
        _ => return None,
    })
}

fn plain_updates(term: &Term, updates: &mut Vec<Update>) -> Option<()> {
    match term {
        Term::Constant(_) => {}
        Term::Sequence(terms) => terms.iter().try_for_each(|term| plain_updates(term, updates))?,
        Term::Function(body) => plain_updates(body, updates)?,
        Term::Write { cell, operator, value, .. } => {
            let (variable, value) = (plain_variable(cell)?, plain_expression(value)?);
            let value = operator.iter().fold(value, |value, &it| Expr::binary(it, Expr::Variable(variable), value));
            updates.push(Update::Set { variable, value });
        }
        _ => return None,
    }
    Some(())
}
