//! `check` for a person at a terminal.

use std::fmt;
use std::sync::Arc;

use anstyle::Style;

use super::columns::{Columns, arranged};
use super::table::VerdictTable;
use crate::model::Plant;
use crate::numbers::write_ratio;
use crate::report::style::{BAD, FAINT, GOOD, STRONG, Table, WARNING};
use crate::report::wording::{hidden_for, length};
use crate::text::{Printable, counted, listed};
use crate::time::Duration;
use crate::verify::{Answer, Ending, FaultAnswer, Premises, Run, Warning};

/// Of a plant with many fault types, so many runs are shown unless all are asked for.
const MOST_RUNS: usize = 3;

pub(crate) struct AnswerText<'a> {
    pub plant: &'a Plant,
    pub answer: &'a Answer,
    /// Also show the slowest run of each fault that passes.
    pub slowest: bool,
    /// In a large plant too, show a run for every fault type.
    pub all_runs: bool,
}

impl AnswerText<'_> {
    pub fn headline(&self) -> (Style, String) {
        let (plant, question) = (self.plant, &self.answer.question);
        let Premises { jitter, is_modular } = self.answer.premises;
        let provisos = [
            (question.lose_sites > 0).then(|| format!(" with {} down", counted(question.lose_sites, "site"))),
            (jitter > Duration::ZERO).then(|| format!(" at a jitter of {jitter}")),
            is_modular.then(|| " by modules".to_owned()),
        ];
        let provisos: String = provisos.into_iter().flatten().collect();
        let worst = self.answer.counted().filter_map(|fault| fault.verdict.delay()).max();
        let once = if self.answer.counted().any(|it| plant.fault_details[it.fault].has_indicators) {
            " once it is exercised"
        } else {
            ""
        };
        match (self.answer.holds(question.delta), question.delta, worst) {
            (None, Some(delta), _) if self.answer.holds(None).is_some_and(|holds| holds) => {
                (WARNING, format!("codiagnosable{provisos}, but it is open whether within {}", length(plant, delta)))
            }
            (None, ..) if jitter > Duration::ZERO => (WARNING, format!("no answer{provisos}")),
            (None, ..) => (WARNING, "no answer, because a limit was hit".into()),
            (Some(true), ..) if plant.faults.is_empty() => (GOOD, "the model has no faults, so none can hide".into()),
            (Some(true), _, None) => (WARNING, "codiagnosable, but only because no fault can happen".into()),
            (Some(true), None, Some(worst)) => {
                (GOOD, format!("codiagnosable{provisos}. A fault stays hidden for {}{once}", hidden_for(plant, worst)))
            }
            (Some(true), Some(delta), _) => {
                (GOOD, format!("every fault is noticed in less than {}{once}{provisos}", length(plant, delta)))
            }
            (Some(false), Some(delta), _) if self.answer.holds(None) != Some(false) => {
                (BAD, format!("a fault can stay hidden for {} or longer{provisos}", length(plant, delta)))
            }
            (Some(false), ..) => (BAD, format!("not codiagnosable{provisos}. A fault can stay hidden for ever")),
        }
    }

    fn table(&self, verdicts: &VerdictTable) -> Table {
        let lost = (self.answer.question.lose_sites > 0).then(|| "worst to lose".to_owned());
        let alone = verdicts.site_titles(|site| format!("{site} alone"), "noticed alone by");
        let mut table = Table::new(
            ["fault".into(), "stays hidden".into()]
                .into_iter()
                .chain(verdicts.named_title())
                .chain(lost.clone())
                .chain(alone),
        );
        for group in &verdicts.groups {
            let lost = lost.as_ref().map(|_| (Style::new(), verdicts.lost(group)));
            let first = [(STRONG, verdicts.name(group)), verdicts.together(group)];
            table.row(first.into_iter().chain(verdicts.named(group)).chain(lost).chain(verdicts.alone(group)));
        }
        table
    }
}

impl fmt::Display for AnswerText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { plant, answer, .. } = *self;
        let ((style, headline), verdicts) = (self.headline(), VerdictTable::new(plant, answer));
        writeln!(f, "{style}{}: {headline}.{style:#}", Printable(&plant.name))?;
        if !answer.faults.is_empty() {
            write!(f, "\n{}", self.table(&verdicts))?;
        }
        if let Some(remark) = verdicts.remark_on_bounds() {
            writeln!(f, "\n{remark}")?;
        }
        for (name, limit) in verdicts.limits() {
            writeln!(f, "\n{STRONG}{}{STRONG:#}: {limit}", Printable(&name))?;
        }
        let witness = |it: &'_ FaultAnswer| {
            it.verdict.counterexample(answer.question.delta).or(it.verdict.slowest().filter(|_| self.slowest)).cloned()
        };
        let (runs, left_out) = verdicts.runs(witness, if self.all_runs { None } else { Some(MOST_RUNS) });
        let mut shown = Vec::new();
        for (FaultAnswer { fault, sites, .. }, witness) in runs {
            // The run for `any` is often the very one that its type has.
            if shown.iter().any(|run: &Arc<Run>| run.moves == witness.faulty.moves) {
                continue;
            }
            shown.push(witness.faulty.clone());
            let name = Printable(&plant.faults[*fault]);
            let how = if witness.faulty.is_endless() { "stays hidden for ever" } else { "is slowest to be noticed" };
            writeln!(f, "\n{STRONG}{name}{STRONG:#} {how} on this run. Each site could be seeing one without it:\n")?;
            let (sites, witness) =
                arranged(plant, *fault, sites.iter().map(|&site| &plant.sites[site]).collect(), &witness);
            write!(f, "{}", Columns { plant, fault: *fault, sites, witness: &witness })?;
        }
        if left_out > 0 {
            writeln!(
                f,
                "\n{FAINT}--all-runs shows the runs of {} too.{FAINT:#}",
                counted(left_out, "more fault type")
            )?;
        }
        if let Some(left_open) = &answer.left_open {
            writeln!(f, "\n{FAINT}{left_open}.{FAINT:#}")?;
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
    pub plant: &'a Plant,
    pub warning: &'a Warning,
}

impl fmt::Display for WarningText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const AT_EACH_END: usize = 8;
        write!(f, "{}", self.warning.text)?;
        let (plant, Some(run)) = (self.plant, &self.warning.run) else { return Ok(()) };
        let at = |ticks: crate::time::Ticks| {
            plant.time_unit.map(|unit| format!("{} {unit}", write_ratio(ticks.0, run.scale)))
        };
        let mut steps = vec!["start".to_owned()];
        for (position, step) in run.moves.iter().enumerate() {
            let label = step.step.label(plant);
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
