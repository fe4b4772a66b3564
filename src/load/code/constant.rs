//! Works out the values that must be known while the model is read.
//!
//! Many models bound a clock by a variable that nothing sets. It is taken at its initial value, and once the whole
//! file is compiled, [`Compiler::check_clock_constants`] makes sure that this was right.

use std::collections::BTreeSet;

use super::compile::Compiler;
use super::fixed::Fixed;
use super::scope::Scope;
use super::tree::Node;
use crate::error::Result;
use crate::id::Id;
use crate::model::{MAX_CLOCK_CONSTANT, Term, VariableId};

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

    /// `refusal` says what the model does here if the value can change.
    pub(super) fn clock_constant(&mut self, scope: &Scope, node: &Node, refusal: &'static str) -> Result<i64> {
        let mut read = BTreeSet::new();
        let value =
            self.apart(scope, node, |this, term, first_local| match term.constant(&this.locals, first_local)? {
                (None, _) => Ok(term.initially(&this.assembly.plant.variables, &mut read, &this.locals, first_local)),
                known => Ok(known),
            })?;
        for variable in read {
            self.fixed.assumed.entry(variable).or_insert((node.span.clone(), refusal));
        }
        match value {
            Some(constant) if constant.unsigned_abs() <= MAX_CLOCK_CONSTANT as u64 => Ok(constant),
            Some(_) => Err(self.error(&node.span, format!("a clock constant can be at most {MAX_CLOCK_CONSTANT}"))),
            None => Err(self.error(&node.span, format!("{refusal} is not supported"))),
        }
    }

    /// To be called after the last of the file's code is compiled.
    pub fn check_clock_constants(&self) -> Result<()> {
        let Fixed { assumed, written } = &self.fixed;
        let Some((&variable, (span, refusal))) = written.iter().find_map(|&(from, to)| assumed.range(from..to).next())
        else {
            return Ok(());
        };
        let name = &self.assembly.plant.variables[VariableId::new(variable)].name;
        Err(self.error(span, format!("{refusal} is not supported")).help(format!("an update sets `{name}`")))
    }
}
