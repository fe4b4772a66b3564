//! Gathers the warnings that go with an answer.

use super::checker::{Checker, Proof};
use super::division::divide;
use super::slice_warnings::{Findings, of_slices};
use super::verdict::Verdict;
use super::warnings::{Warning, WarningKind, cannot_happen, of_whole};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{ANY_FAULT, FaultId};
use crate::semantics::Explored;
use crate::text::listed;

pub(super) struct Judged<'a> {
    pub fault: FaultId,
    pub verdict: &'a Verdict,
    pub proofs: &'a [Proof],
}

/// The question `is_usual` if it is only about all sites together.
pub(super) fn findings(checker: &Checker, faults: &[Judged], is_usual: bool) -> Result<Findings> {
    checker.budget.announce("looking for time locks and dead ends");
    let Findings { warnings, left_open } = match searched(checker, faults, is_usual) {
        Err(limit) if limit.kind() == ErrorKind::Limit => {
            let text = Error::input("the search for time locks and dead ends was cut short").help(limit.message());
            Findings { warnings: vec![Warning::new(WarningKind::Unfinished, text)], left_open: None }
        }
        findings => findings?,
    };
    let doubts = checker.plant().doubts.iter().map(|text| Warning::new(WarningKind::Model, text.clone()));
    let unexercised = faults.iter().filter_map(|it| never_exercised(checker, it));
    Ok(Findings { warnings: doubts.chain(warnings).chain(unexercised).collect(), left_open })
}

fn searched(checker: &Checker, faults: &[Judged], is_usual: bool) -> Result<Findings> {
    let (plant, budget) = (checker.plant(), checker.budget);
    let some_hidden = faults.iter().any(|fault| matches!(fault.verdict, Verdict::Hidden { .. }));
    let on_whole = |whole: &[Explored]| {
        of_whole(&whole[0].graph, plant, some_hidden, budget).map(|warnings| Findings { warnings, left_open: None })
    };
    let mut findings = match (checker.slicer.small(), checker.slicer.known_whole()) {
        (Some(whole), _) => return on_whole(whole),
        (None, Some(whole)) => on_whole(&whole)?,
        (None, None) => {
            let mut findings = of_slices(checker)?;
            let is_open = findings.warnings.iter().any(|warning| warning.kind == WarningKind::Unfinished);
            match if is_open { checker.affordable_whole()? } else { None } {
                Some(whole) => on_whole(&whole)?,
                None => {
                    let never = faults.iter().filter(|it| matches!(it.verdict, Verdict::Unreachable));
                    let never = never.filter(|it| plant.faults[it.fault] != ANY_FAULT);
                    let warning =
                        |it: &Judged| Warning::new(WarningKind::UnreachableFault, cannot_happen(plant, it.fault));
                    findings.warnings.extend(never.map(warning));
                    findings
                }
            }
        }
    };
    if !is_usual || checker.slicer.known_whole().is_some() {
        findings.warnings.extend(unwatched(checker, faults)?);
    }
    Ok(findings)
}

/// A delay that never begins to count would pass for none.
fn never_exercised(checker: &Checker, &Judged { fault, verdict, .. }: &Judged) -> Option<Warning> {
    let (plant, has_no_run) = (checker.plant(), |it: &Verdict| matches!(it, Verdict::Noticed { slowest: None, .. }));
    (plant.has_indicators(fault) && has_no_run(verdict) && has_no_run(&checker.judge(fault, &[]).0)).then(|| {
        let text = Error::input(format!("no indicator of `{}` can come after that fault", plant.faults[fault]));
        Warning::new(WarningKind::UnreachableFault, text.help("so its verdict promises nothing"))
    })
}

/// The monitors run the slices that prove the delays of all sites together. Another question may have taken more.
fn unwatched(checker: &Checker, faults: &[Judged]) -> Result<Option<Warning>> {
    let plant = checker.plant();
    let division = divide(checker, &plant.sites.ids().collect::<Vec<_>>())?;
    let is_kept = |proof: &Proof| proof.sites.iter().all(|&at| division.covers(at, &proof.members));
    let late: Vec<_> =
        faults.iter().filter(|it| !it.proofs.iter().all(is_kept)).map(|it| &plant.faults[it.fault]).collect();
    let names = listed(late.iter().map(|name| format!("`{name}`")));
    let text = Error::input(format!("the monitors may notice {names} later than this check says"))
        .help("the proof takes in more of the plant than they watch at once");
    Ok((!late.is_empty()).then(|| Warning::new(WarningKind::Unwatched, text)))
}
