//! Turns parsed guards and updates into their checked forms, resolving names and units.

use super::syntax::{Form, Node, Snippet};
use crate::error::{Error, Result};
use crate::model::{ClockId, Expr, Guard, MAX_CLOCK_CONSTANT, Operator, Update, VariableId};
use crate::time::TimeUnit;

/// The names that one component may use.
pub(in crate::load) struct Scope<'a> {
    pub time_unit: Option<TimeUnit>,
    pub clocks: Vec<(&'a str, ClockId)>,
    pub variables: Vec<(&'a str, VariableId)>,
}

/// A time by itself, in whole units.
pub(in crate::load) fn time(snippet: Snippet, unit: TimeUnit) -> Result<i64> {
    let scope = Scope { time_unit: Some(unit), clocks: Vec::new(), variables: Vec::new() };
    scope.clock_constant(snippet, &snippet.expression()?)
}

impl Scope<'_> {
    pub fn clock(&self, name: &str) -> Option<ClockId> {
        self.clocks.iter().find(|(known, _)| *known == name).map(|&(_, clock)| clock)
    }

    pub fn variable(&self, name: &str) -> Option<VariableId> {
        self.variables.iter().find(|(known, _)| *known == name).map(|&(_, variable)| variable)
    }

    pub fn guard(&self, snippet: Snippet) -> Result<Guard> {
        let mut guard = Guard::default();
        let root = snippet.expression()?;
        let mut pending = vec![&root];
        while let Some(node) = pending.pop() {
            match &node.form {
                Form::Binary(Operator::And, sides) => pending.extend(sides.iter().rev()),
                _ => match self.clock_comparison(node) {
                    Some((clock, operator, constant)) => {
                        if operator == Operator::Unequal {
                            let error = snippet.error(&node.span, "a clock cannot be compared with `!=`");
                            return Err(error.help("write two edges, one with `<` and one with `>`"));
                        }
                        guard.compare(clock, operator, self.clock_limit(snippet, constant)?);
                    }
                    None => guard.conditions.push(self.integer(snippet, node)?),
                },
            }
        }
        Ok(guard)
    }

    /// Splits `clock < constant` or `constant > clock`.
    fn clock_comparison<'n, 't>(&self, node: &'n Node<'t>) -> Option<(ClockId, Operator, &'n Node<'t>)> {
        let Form::Binary(operator, sides) = &node.form else { return None };
        let ([left, right], mirrored) = (&**sides, operator.mirrored()?);
        let clock = |node: &Node| if let Form::Name(name) = node.form { self.clock(name) } else { None };
        clock(left).map(|clock| (clock, *operator, right)).or_else(|| clock(right).map(|clock| (clock, mirrored, left)))
    }

    /// What a clock is compared with, in time units.
    fn clock_limit(&self, snippet: Snippet, node: &Node) -> Result<Expr> {
        match &node.form {
            _ if !has_name(node) => self.clock_constant(snippet, node).map(Expr::Constant),
            Form::Binary(operator, sides) => Ok(Expr::binary(
                *operator,
                self.clock_limit(snippet, &sides[0])?,
                self.clock_limit(snippet, &sides[1])?,
            )),
            _ => self.integer(snippet, node),
        }
    }

    pub fn clock_constant(&self, snippet: Snippet, node: &Node) -> Result<i64> {
        let time_unit = self.time_unit.unwrap_or(TimeUnit::S);
        let constant = match &node.form {
            Form::Number(digits, unit) => count_of(time_unit, digits, unit),
            Form::Binary(operator @ (Operator::Plus | Operator::Minus | Operator::Times), sides) => {
                operator.apply(self.clock_constant(snippet, &sides[0])?, self.clock_constant(snippet, &sides[1])?)
            }
            _ => Err(Error::input("expected a time, like `5` or `1.5s`")),
        };
        match constant {
            Ok(constant @ 0..=MAX_CLOCK_CONSTANT) => Ok(constant),
            Ok(_) => Err(snippet.error(&node.span, format!("a clock constant must be from 0 to {MAX_CLOCK_CONSTANT}"))),
            Err(error) => Err(snippet.locate(&node.span, error)),
        }
    }

    pub fn updates(&self, snippet: Snippet) -> Result<Vec<Update>> {
        let update = |[target, value]: [Node; 2]| match target.form {
            Form::Name(name) if self.clock(name).is_some() => Err(snippet
                .error(&target.span, format!("`{name}` is a clock, and `do` sets only variables"))
                .help(format!("write `reset = [\"{name}\"]`"))),
            _ => match self.integer(snippet, &target)? {
                Expr::Variable(variable) => Ok(Update::Set { variable, value: self.integer(snippet, &value)? }),
                _ => Err(snippet.error(&target.span, "only a variable can be set")),
            },
        };
        snippet.assignments()?.into_iter().map(update).collect()
    }

    fn integer(&self, snippet: Snippet, node: &Node) -> Result<Expr> {
        let error = |message: String| snippet.error(&node.span, message);
        Ok(match &node.form {
            Form::Truth(truth) => Expr::Constant((*truth).into()),
            Form::Number(digits, "") => {
                Expr::Constant(digits.parse().map_err(|_| error(format!("`{digits}` is not a 64-bit integer")))?)
            }
            Form::Number(..) => return Err(error("only a constant that a clock is compared with takes a unit".into())),
            Form::Call(..) => return Err(error("`changed`, `bit` and `hex` are for tags, in signals".into())),
            Form::Text(_) => return Err(error("variables hold integers, not text".into())),
            Form::Name(name) if self.clock(name).is_some() => {
                return Err(error(format!("the clock `{name}` can only be compared with a time, like `{name} <= 5`")).help(
                    "join such bounds with `&&`; for `||`, write two edges; differences of clocks are not supported",
                ));
            }
            Form::Name(name) => Expr::Variable(self.variable(name).ok_or_else(|| {
                let variables = self.variables.iter().map(|&(name, _)| name);
                error(format!("`{name}` is not a clock or a variable"))
                    .suggest(name, self.clocks.iter().map(|&(name, _)| name).chain(variables))
            })?),
            Form::Not(inner) => Expr::Not(Box::new(self.integer(snippet, inner)?)),
            Form::Negate(inner) => Expr::binary(Operator::Minus, Expr::Constant(0), self.integer(snippet, inner)?),
            Form::Binary(operator, sides) => {
                if let (Form::Binary(inner, _), Some(_)) = (&sides[0].form, operator.mirrored())
                    && inner.mirrored().is_some()
                    && sides[0].span.start == node.span.start
                {
                    return Err(error("comparisons cannot be chained".into()).help("write `1 < n && n < 5`"));
                }
                Expr::binary(*operator, self.integer(snippet, &sides[0])?, self.integer(snippet, &sides[1])?)
            }
        })
    }
}

/// How many `time_unit`s make `digits` of `unit`, or of `time_unit` itself if `unit` is empty.
fn count_of(time_unit: TimeUnit, digits: &str, unit: &str) -> Result<i64> {
    if let (Ok(count), "") = (digits.parse(), unit) {
        return Ok(count);
    }
    let length = if unit.is_empty() { time_unit } else { unit.parse()? }.read(digits)?;
    time_unit.count(length).ok_or_else(|| {
        Error::input(format!("`{digits}{unit}` is not a whole number of the time unit, `{time_unit}`"))
            .help("choose a finer `time_unit`")
    })
}

fn has_name(node: &Node) -> bool {
    match &node.form {
        Form::Name(_) => true,
        Form::Not(inner) | Form::Negate(inner) => has_name(inner),
        Form::Binary(_, sides) => sides.iter().any(has_name),
        _ => false,
    }
}
