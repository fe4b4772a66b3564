//! A model's lengths, conditions and updates, worded for a reader: with units, and with no needless brackets.

use crate::model::{ClockBound, ClockId, Edge, Expr, FaultId, Guard, Location, Plant, Update, Urgency};
use crate::text::counted;
use crate::verify::Delay;

/// A number of the plant's time units, or of steps.
pub(crate) fn length(plant: &Plant, count: i64) -> String {
    plant.time_unit.map_or_else(|| counted(count, "step"), |unit| format!("{count} {unit}"))
}

/// How long a fault can stay hidden, like "at most 5 s".
pub(crate) fn hidden_for(plant: &Plant, delay: Delay) -> String {
    match delay.min_delta() {
        0 => "no time at all".into(),
        _ => format!("{} {}", if delay.inclusive { "at most" } else { "less than" }, length(plant, delay.bound)),
    }
}

/// Within its component's picture, a name needs no prefix.
pub(super) struct Wording<'a> {
    pub plant: &'a Plant,
    pub component: &'a str,
}

/// How tightly an operator binds. The rare ones of imported code have no rank, and always get brackets.
fn rank(symbol: &str) -> Option<usize> {
    ["||", "&&", "== != < <= > >=", "+ -", "* / %"].iter().position(|level| level.split(' ').any(|it| it == symbol))
}

impl Wording<'_> {
    fn local<'a>(&self, name: &'a str) -> &'a str {
        name.strip_prefix(self.component).and_then(|rest| rest.strip_prefix('.')).unwrap_or(name)
    }

    /// `outer` is the rank of the operator around it.
    fn operand(&self, expr: &Expr, outer: Option<usize>) -> String {
        match expr {
            Expr::Binary(inner, _) if outer.is_none() || rank(inner.symbol()) <= outer => {
                format!("({})", self.value(expr))
            }
            _ => self.value(expr),
        }
    }

    fn value(&self, expr: &Expr) -> String {
        match expr {
            Expr::Binary(operator, sides) => sides
                .each_ref()
                .map(|side| self.operand(side, rank(operator.symbol())))
                .join(&format!(" {} ", operator.symbol())),
            Expr::Not(negated) => "!".to_owned() + &self.operand(negated, None),
            Expr::Variable(id) => self.local(&self.plant.variables[*id].name).into(),
            Expr::Constant(number) => number.to_string(),
            Expr::Program(_) => "(code)".into(),
        }
    }

    fn bound(&self, bound: &ClockBound<ClockId>) -> String {
        let clock = self.local(&self.plant.clocks[bound.clock]);
        format!("{clock} {} {}", bound.operator(), length(self.plant, bound.constant()))
    }

    /// One line for each thing that holds the plant back in `location`.
    pub fn stay(&self, location: &Location) -> Vec<String> {
        let urgency = match location.urgency {
            Urgency::Normal => None,
            Urgency::Urgent => Some("(urgent)".into()),
            Urgency::Committed => Some("(committed)".into()),
        };
        self.guard("while", &location.invariant).into_iter().chain(urgency).collect()
    }

    /// One line for each part of the guard. The first begins with `word`.
    pub fn guard(&self, word: &str, guard: &Guard) -> Vec<String> {
        let alone = guard.len() == 1;
        let condition = |it| if alone { self.value(it) } else { self.operand(it, rank("&&")) };
        let variable = guard.variable_bounds.iter().map(|it| {
            format!(
                "{} {} {}",
                self.local(&self.plant.clocks[it.clock]),
                it.operator(),
                self.operand(&it.limit, rank("<"))
            )
        });
        let parts =
            guard.clocks.iter().map(|it| self.bound(it)).chain(variable).chain(guard.conditions.iter().map(condition));
        parts.enumerate().map(|(at, part)| format!("{} {part}", if at == 0 { word } else { "and" })).collect()
    }

    /// One line for each thing that taking the edge changes.
    pub fn effects(&self, edge: &Edge) -> Vec<String> {
        let resets = edge.resets.iter().map(|&(clock, value)| match (self.local(&self.plant.clocks[clock]), value) {
            (clock, 0) => format!("reset {clock}"),
            (clock, _) => format!("reset {clock} to {}", length(self.plant, value)),
        });
        let updates = edge.updates.iter().map(|update| match update {
            Update::Set { variable, value } => {
                format!("do {} = {}", self.value(&Expr::Variable(*variable)), self.value(value))
            }
            Update::Run(_) => "do (code)".into(),
        });
        resets.chain(updates).collect()
    }
}

/// What follows the delay of `fault` to say what it counts from. That is nothing if it counts from the fault.
pub(crate) fn counted_from(plant: &Plant, fault: FaultId) -> String {
    let details = &plant.fault_details[fault];
    let indicator = details.has_indicators.then(|| details.indicator_name.as_deref().unwrap_or("indicator"));
    indicator.map(|indicator| format!(" after the next {indicator}")).unwrap_or_default()
}
