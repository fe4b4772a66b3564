//! `check` for a person at a terminal.

use std::fmt;

use anstyle::Style;

use super::columns::Columns;
use crate::model::SiteId;
use crate::report::style::{BAD, FAINT, GOOD, STRONG, Table, WARNING};
use crate::report::wording::{hidden_for, length};
use crate::semantics::Graph;
use crate::text::{Printable, counted, listed};
use crate::time::write_ratio;
use crate::verify::{Answer, Ending, FaultAnswer, Verdict, Warning};

pub(crate) struct AnswerText<'a> {
    pub graph: &'a Graph,
    pub answer: &'a Answer,
    /// Also show the slowest run of each fault that passes.
    pub slowest: bool,
}

impl AnswerText<'_> {
    pub fn headline(&self) -> (Style, String) {
        let (plant, question) = (&*self.graph.plant, &self.answer.question);
        let down = match question.lose_sites {
            0 => String::new(),
            count => format!(" with {} down", counted(count, "site")),
        };
        let worst = self.answer.faults.iter().filter_map(|fault| fault.verdict.delay()).max();
        match (self.answer.holds(question.delta), question.delta, worst) {
            (None, ..) => (WARNING, "no answer, because a limit was hit".into()),
            (Some(true), ..) if plant.faults.is_empty() => (GOOD, "the model has no faults, so none can hide".into()),
            (Some(true), _, None) => (WARNING, "codiagnosable, but only because no fault can happen".into()),
            (Some(true), None, Some(worst)) => {
                (GOOD, format!("codiagnosable{down}. A fault stays hidden for {}", hidden_for(plant, worst)))
            }
            (Some(true), Some(delta), _) => {
                (GOOD, format!("every fault is noticed in less than {}{down}", length(plant, delta)))
            }
            (Some(false), Some(delta), _) if self.answer.holds(None) != Some(false) => {
                (BAD, format!("a fault can stay hidden for {} or longer{down}", length(plant, delta)))
            }
            (Some(false), ..) => (BAD, format!("not codiagnosable{down}. A fault can stay hidden for ever")),
        }
    }

    pub fn cell(&self, verdict: &Verdict) -> (Style, String) {
        let plant = &*self.graph.plant;
        let style = if verdict.holds(self.answer.question.delta) == Some(false) { BAD } else { Style::new() };
        match verdict {
            Verdict::Unreachable => (WARNING, "(cannot happen)".into()),
            Verdict::Noticed { delay, .. } => (style, hidden_for(plant, *delay)),
            Verdict::Hidden { .. } => (style, "for ever".into()),
            Verdict::Unknown { slowest: None, .. } => (WARNING, "unknown".into()),
            Verdict::Unknown { slowest: Some((delay, _)), .. } => {
                (WARNING, format!("unknown, up from {}", length(plant, delay.bound)))
            }
        }
    }

    fn table(&self) -> Table {
        let (plant, question) = (&*self.graph.plant, &self.answer.question);
        let name = |site: &SiteId| plant.sites[*site].name.as_str();
        let lost = (question.lose_sites > 0).then(|| "worst to lose".into());
        let alone = question.sites.iter().filter(|_| question.each_site).map(|site| format!("{} alone", name(site)));
        let mut table =
            Table::new(["fault".into(), "stays hidden".into()].into_iter().chain(lost.clone()).chain(alone));
        for FaultAnswer { fault, verdict, sites, alone } in &self.answer.faults {
            let down = question.sites.iter().filter(|site| !sites.contains(site)).map(name);
            let lost = lost.as_ref().map(|_| (Style::new(), listed(down)));
            let first = [(STRONG, plant.faults[*fault].clone()), self.cell(verdict)];
            table.row(first.into_iter().chain(lost).chain(alone.iter().map(|(_, verdict)| self.cell(verdict))));
        }
        table
    }
}

impl fmt::Display for AnswerText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { graph, answer, .. } = *self;
        let (plant, (style, headline)) = (&*graph.plant, self.headline());
        writeln!(f, "{style}{}: {headline}.{style:#}", Printable(&plant.name))?;
        if !answer.faults.is_empty() {
            write!(f, "\n{}", self.table())?;
        }
        let mut shown = Vec::new();
        for FaultAnswer { fault, verdict, sites, .. } in &answer.faults {
            let name = Printable(&plant.faults[*fault]);
            if let Verdict::Unknown { limit, .. } = verdict {
                writeln!(f, "\n{STRONG}{name}{STRONG:#}: {limit}")?;
            }
            let counterexample = verdict.counterexample(answer.question.delta);
            let Some(witness) = counterexample.or(verdict.slowest().filter(|_| self.slowest)) else { continue };
            // The run for `any` is often the very one that its type has.
            if shown.contains(&&witness.faulty.moves) {
                continue;
            }
            shown.push(&witness.faulty.moves);
            let how = if witness.faulty.is_endless() { "stays hidden for ever" } else { "is slowest to be noticed" };
            writeln!(f, "\n{STRONG}{name}{STRONG:#} {how} on this run. Each site could be seeing one without it:\n")?;
            let sites = sites.iter().map(|&site| &plant.sites[site]).collect();
            write!(f, "{}", Columns { graph, fault: *fault, sites, witness })?;
        }
        if !answer.unobserved.is_empty() {
            let names = listed(answer.unobserved.iter().map(|&event| plant.events[event].name.as_str()));
            writeln!(f, "\n{FAINT}No site observes {}.{FAINT:#}", Printable(&names))?;
        }
        if answer.holds(answer.question.delta) == Some(false) && answer.question.lose_sites == 0 {
            writeln!(f, "\n`codiag advise` finds the fewest further observations that would help.")?;
        }
        Ok(())
    }
}

/// A warning, with its run on one line.
pub(crate) struct WarningText<'a> {
    pub graph: &'a Graph,
    pub warning: &'a Warning,
}

impl fmt::Display for WarningText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const AT_EACH_END: usize = 8;
        write!(f, "{}", self.warning.text)?;
        let (plant, Some(run)) = (&*self.graph.plant, &self.warning.run) else { return Ok(()) };
        let at = |ticks: crate::time::Ticks| {
            plant.time_unit.map(|unit| format!("{} {unit}", write_ratio(ticks.0, run.scale)))
        };
        let mut steps = vec!["start".to_owned()];
        for (position, step) in run.moves.iter().enumerate() {
            let label = self.graph.actions[step.transition.action].step.label(plant);
            if position < AT_EACH_END || position + AT_EACH_END >= run.moves.len() {
                steps.push(at(step.at).map_or_else(|| label.clone(), |at| format!("{label} at {at}")));
            } else if position == AT_EACH_END {
                steps.push(format!("… {} more …", run.moves.len() - 2 * AT_EACH_END));
            }
        }
        if let Ending::At(end) = run.ending
            && end > run.moves.last().map(|step| step.at).unwrap_or_default()
        {
            steps.extend(at(end).map(|end| format!("wait until {end}")));
        }
        write!(f, "\n  run: {}", Printable(&steps.join(", ")))
    }
}
