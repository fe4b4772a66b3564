//! Works out the values that must be known while the model is read.
//!
//! Many models bound a clock by a variable that nothing sets, or set a clock to one. That is known only once the whole
//! file is compiled, when [`Compiler::settle_clock_constants`] puts the initial value in its place.

use std::collections::BTreeSet;

use super::compile::Compiler;
use super::scope::Scope;
use super::tree::Node;
use crate::error::Result;
use crate::id::Id;
use crate::model::{Expr, Guard, MAX_CLOCK_CONSTANT, Term, VariableBound, VariableId};

const SET_TO_A_VARIABLE: &str = "setting a clock to a variable is not supported";

impl Compiler<'_> {
    /// Compiles `node` apart from the code around it, and gives `evaluate` its term and the first of its locals.
    fn apart(
        &mut self,
        scope: &Scope,
        node: &Node,
        evaluate: impl FnOnce(&Self, &Term, usize) -> Result<(Option<i64>, usize)>,
    ) -> Result<Option<i64>> {
        let (context, first_local) = (std::mem::take(&mut self.context), self.locals.len());
        let term = self.value(scope, node);
        self.context = context;
        let (value, work) = evaluate(self, &term?, first_local).map_err(self.at(&node.span))?;
        self.locals.truncate(first_local);
        self.spend(work, &node.span).map(|()| value)
    }

    pub fn constant(&mut self, scope: &Scope, node: &Node) -> Result<i64> {
        let value = self.apart(scope, node, |this, term, first_local| term.constant(&this.locals, first_local))?;
        value.ok_or_else(|| self.error(&node.span, "this must be a constant"))
    }

    /// What a clock is compared with.
    pub(super) fn clock_limit(&mut self, scope: &Scope, node: &Node) -> Result<Expr> {
        match self.apart(scope, node, |this, term, first_local| term.constant(&this.locals, first_local))? {
            Some(constant) => self.within_clock_range(constant, node).map(Expr::Constant),
            None => self.value(scope, node).map(|term| self.finish_condition(term)),
        }
    }

    /// What a clock is set to.
    pub(super) fn clock_value(&mut self, scope: &Scope, node: &Node) -> Result<i64> {
        let mut read = BTreeSet::new();
        let value =
            self.apart(scope, node, |this, term, first_local| match term.constant(&this.locals, first_local)? {
                (None, _) => Ok(term.initially(&this.assembly.plant.variables, &mut read, &this.locals, first_local)),
                known => Ok(known),
            })?;
        for variable in read {
            self.fixed.assumed.entry(variable).or_insert(node.span.clone());
        }
        self.within_clock_range(value.ok_or_else(|| self.error(&node.span, SET_TO_A_VARIABLE))?, node)
    }

    fn within_clock_range(&self, constant: i64, node: &Node) -> Result<i64> {
        match constant.unsigned_abs() <= MAX_CLOCK_CONSTANT as u64 {
            true => Ok(constant),
            false => Err(self.error(&node.span, format!("a clock constant can be at most {MAX_CLOCK_CONSTANT}"))),
        }
    }

    /// To be called after the last of the file's code is compiled. It gives what is to be done to each of its guards.
    pub fn settle_clock_constants(&self) -> Result<impl Fn(&mut Guard) + use<>> {
        let values = self.assembly.plant.initial_values();
        let is_written = self.fixed.are_written(values.len());
        if let Some((&variable, span)) = self.fixed.assumed.iter().find(|(variable, _)| is_written[**variable]) {
            let name = &self.assembly.plant.variables[VariableId::new(variable)].name;
            return Err(self.error(span, SET_TO_A_VARIABLE).help(format!("an update sets `{name}`")));
        }
        Ok(move |guard: &mut Guard| {
            let fixed = |bound: &VariableBound| {
                let never_moves = bound.limit.access(values.len()).reads.iter().all(|it| !is_written[it.index()]);
                bound.at(&values).ok().filter(|it| never_moves && it.constant() >= 0)
            };
            for at in (0..guard.variable_bounds.len()).rev() {
                if let Some(bound) = fixed(&guard.variable_bounds[at]) {
                    guard.clocks.insert(guard.variable_bounds.remove(at).position, bound);
                }
            }
        })
    }
}
