//! `codiag check`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::limits::{Limits, units};
use super::{Outcome, Output, files_of, vet_output, write_file};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};
use crate::load;
use crate::model::Plant;
use crate::report::check::{AnswerText, WarningText, answer_json, limit_json, witness_log};
use crate::report::html::check_page;
use crate::report::style::{note, warn};
use crate::semantics::Slicer;
use crate::text::counted;
use crate::time::Duration;
use crate::verify::{Answer, Checker, Effort, Premises, Question, Verdict};

/// Prove whether every fault will be noticed, and how soon
#[derive(clap::Args)]
pub(super) struct Check {
    /// The model file
    model: PathBuf,
    /// Ask whether every fault is noticed in less than this: time units, steps, or a length like 2s
    #[arg(long, value_name = "N")]
    delta: Option<String>,
    /// Allow for stamps that may be this far from the true time, like 50ms
    #[arg(long, default_value = "0s")]
    jitter: Duration,
    /// In a finite plant, count only the steps of the components that commit the fault
    #[arg(long)]
    modular: bool,
    /// Count only these sites
    #[arg(long, value_delimiter = ',')]
    sites: Vec<String>,
    /// Also give each site's verdict and delay by itself
    #[arg(long)]
    each_site: bool,
    /// Give the worst case when any K sites are down
    #[arg(long, value_name = "K", default_value_t = 0)]
    lose_sites: usize,
    /// Also when the answer is yes, show the run on which a fault stays hidden longest
    #[arg(long)]
    slowest: bool,
    /// In a large plant, give the runs of all fault types, however many and long they are
    #[arg(long)]
    all_runs: bool,
    /// Write the faulty run of the witness, or else of the slowest run, as records for `codiag replay`
    #[arg(long, value_name = "FILE")]
    witness_log: Option<PathBuf>,
    /// Also write the answer as a web page, with the model and the witnesses drawn. Implies --each-site
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Exit 1 if there are warnings
    #[arg(long)]
    strict: bool,
    /// Print the answer as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    limits: Limits,
}

impl Check {
    pub fn run(self) -> Result<Outcome> {
        let json_limit = |error: &Error| {
            if self.json && error.kind() == ErrorKind::Limit {
                let mut output = Output::new();
                drop(output.line(limit_json(error)).and(output.flush()));
            }
        };
        let read = |budget: &Budget| {
            budget.announce("reading the model");
            load::from_path(&self.model)
        };
        let plant = Arc::new(self.limits.run_or_else(read, json_limit)?);
        let mut files = files_of(&plant);
        vet_output("--report", self.report.as_deref(), &files)?;
        files.extend(self.report.as_deref());
        vet_output("--witness-log", self.witness_log.as_deref(), &files)?;
        let premises = Premises::new(&plant, self.jitter, self.modular)?;
        let question = Question {
            sites: plant.sites_named(&self.sites)?,
            delta: self.delta.as_ref().map(|text| units(&plant, "--delta", text)).transpose()?,
            each_site: self.each_site || self.report.is_some(),
            lose_sites: self.lose_sites,
        };
        if self.lose_sites > question.sites.len() {
            let sites = counted(question.sites.len(), "site");
            return Err(Error::input(format!("--lose-sites {}: there is a total of {sites}", self.lose_sites)));
        }
        let search = |budget: &Budget| {
            let slicer = Slicer::for_checking(plant.clone(), budget)?;
            let answer = question.answer(&Checker::new(&slicer, Effort::Utmost, budget).assuming(premises));
            // Taking a large graph apart can take seconds, and the process is about to end.
            std::mem::forget(slicer);
            answer
        };
        let (answer, mut output) =
            (self.limits.run_or_else(search, json_limit).inspect_err(json_limit)?, Output::new());
        answer.warnings.iter().for_each(|warning| warn(WarningText { plant: &plant, warning }));
        match self.json {
            true => output.line(answer_json(&plant, &answer, self.all_runs)),
            false => output.print(AnswerText {
                plant: &plant,
                answer: &answer,
                slowest: self.slowest,
                all_runs: self.all_runs,
            }),
        }?;
        output.flush()?;
        if let Some(path) = &self.report {
            write_file(path, check_page(&plant, &answer, self.all_runs, &self.model.display().to_string()))?;
        }
        if let Some(path) = &self.witness_log {
            write_witness(path, &plant, &answer)?;
        }
        Ok(match answer.holds(answer.question.delta) {
            Some(true) if self.strict && !answer.warnings.is_empty() => {
                note(format!("--strict fails on {}", counted(answer.warnings.len(), "warning")));
                Outcome::No
            }
            Some(true) => Outcome::Done,
            Some(false) => Outcome::No,
            None => {
                let is_unknown = answer.faults.iter().any(|it| matches!(it.verdict, Verdict::Unknown { .. }));
                note(match is_unknown {
                    true if premises.jitter > Duration::ZERO => "the delay of some fault type was left open",
                    true => "a limit was hit; --timeout and --max-memory raise them",
                    false => "--delta lies between the bounds that were proved",
                });
                Outcome::NoAnswer
            }
        })
    }
}

fn write_witness(path: &Path, plant: &Plant, answer: &Answer) -> Result<()> {
    let (verdicts, delta) = (answer.faults.iter().map(|fault| &fault.verdict), answer.question.delta);
    let slowest = verdicts.clone().rev().max_by_key(|verdict| verdict.delay()).and_then(|verdict| verdict.slowest());
    match verdicts.clone().find_map(|verdict| verdict.counterexample(delta)).or(slowest) {
        Some(witness) => {
            let at_least = delta.unwrap_or(0).max(10 * plant.largest_constant());
            let witness = witness.in_full();
            if !witness.background.is_empty() {
                warn(format!("{} leaves out unrelated parts, whose steps would be too many", path.display()));
            }
            write_file(path, witness_log(plant, &witness.faulty, at_least)?)
        }
        None => {
            warn(format!("there is no ambiguous run to write to {}", path.display()));
            Ok(())
        }
    }
}
