//! All that `codiag check` can be asked about a plant.

use std::sync::Arc;

use super::checker::{Checker, Premises, Proof};
use super::division::divide;
use super::run::Run;
use super::slice_warnings::{Findings, of_slices};
use super::verdict::Verdict;
use super::warnings::{Warning, WarningKind, cannot_happen, of_whole};
use super::witness::Witness;
use crate::error::{Error, ErrorKind, Result};
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, EventId, FaultId, Part, PortId, Site, SiteId};
use crate::text::{Printable, listed};

#[derive(Clone, Debug, Default)]
pub(crate) struct Question {
    pub sites: Vec<SiteId>,
    /// In time units, or in steps.
    pub delta: Option<i64>,
    /// Also judge each site alone.
    pub each_site: bool,
    /// The answer must hold with any this many sites down.
    pub lose_sites: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub question: Question,
    pub premises: Premises,
    pub faults: Vec<FaultAnswer>,
    pub warnings: Vec<Warning>,
    /// Which warnings were not looked for, in words.
    pub left_open: Option<String>,
    /// Events other than faults that none of the sites observes.
    pub unobserved: Vec<EventId>,
    /// Whether the plant was too large to be taken whole from the start.
    pub is_large: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct FaultAnswer {
    pub fault: FaultId,
    /// The worst over all the allowed losses.
    pub verdict: Verdict,
    /// The sites that are up in that worst case. A witness has a healthy run for each.
    pub sites: Vec<SiteId>,
    pub alone: Vec<(SiteId, Verdict)>,
    /// The broader type that it is one case of. It is enough for the answer that the broader one is noticed.
    pub part_of: Option<FaultId>,
    /// What each delay above rests on, with the sites by their ids.
    proofs: Vec<Proof>,
}

impl Answer {
    /// The fault types that the answer is about.
    pub fn counted(&self) -> impl Iterator<Item = &FaultAnswer> + Clone {
        self.faults.iter().filter(|it| it.part_of.is_none())
    }

    /// Whether every fault is noticed, and before `delta` if that is given. `None` if that was left open.
    pub fn holds(&self, delta: Option<i64>) -> Option<bool> {
        let answers = self.counted().map(|fault| fault.verdict.holds(delta));
        if answers.clone().any(|holds| holds == Some(false)) {
            Some(false)
        } else {
            answers.min().unwrap_or(Some(true))
        }
    }
}

impl Checker<'_> {
    /// Each fault type's verdict with all of the plant's sites watching.
    pub fn verdicts(&self) -> impl Iterator<Item = Verdict> + use<> {
        let question = Question { sites: self.plant().sites.ids().collect(), ..Question::default() };
        question.verdicts(self).into_iter().map(|answer| answer.verdict)
    }
}

impl Question {
    /// The verdicts alone, with no warnings.
    fn verdicts(&self, checker: &Checker) -> Vec<FaultAnswer> {
        crate::parallel::map(&checker.faults(), checker.is_heavy(), |&fault| self.about(checker, fault))
    }

    fn about(&self, checker: &Checker, fault: FaultId) -> FaultAnswer {
        let (plant, mut proofs) = (checker.plant(), Vec::new());
        checker.budget.announce(format!("checking {}", Printable(&plant.faults[fault])));
        let mut judge = |ids: &[SiteId]| {
            let sites: Vec<&Site> = ids.iter().map(|&site| &plant.sites[site]).collect();
            let (verdict, mut found) = checker.judge(fault, &sites);
            found.retain(|_| verdict.delay().is_some());
            found.iter_mut().flat_map(|proof| &mut proof.sites).for_each(|site| *site = ids[*site].index());
            let needed: Vec<_> = found.iter().flat_map(|proof| &proof.sites).map(|&site| SiteId::new(site)).collect();
            proofs.extend(found);
            (verdict, needed)
        };
        // Losing sites that the proof for all of them does without changes nothing.
        let is_sliced = self.lose_sites > 0 && checker.slicer.small().is_none();
        let needed = if is_sliced { judge(&self.sites).1 } else { Vec::new() };
        let mut worst = None::<(Verdict, Vec<SiteId>)>;
        for sites in choices(&self.sites, self.sites.len().saturating_sub(self.lose_sites)) {
            if !needed.is_empty() && needed.iter().all(|site| sites.binary_search(site).is_ok()) {
                continue;
            }
            let verdict = judge(&sites).0;
            let is_final = verdict.delay().is_none();
            worst = Some(match worst {
                Some(worst) => worse(worst, (verdict, sites)),
                None => (verdict, sites),
            });
            if is_final {
                break;
            }
        }
        let (verdict, sites) = worst.expect("there is at least one choice of sites");
        let (mut alone, mut endless) = (Vec::new(), Vec::<Witness>::new());
        for &id in self.sites.iter().filter(|_| self.each_site) {
            // Most sites of a large plant are far from the fault, and one pair of runs fools them all.
            let fools = |witness: &Witness| {
                let is_twin = |run: &&Arc<Run>| run.looks_like(&witness.faulty, plant, &plant.sites[id]);
                Some(Witness { healthy: vec![witness.healthy.iter().find(is_twin)?.clone()], ..witness.clone() })
            };
            let verdict =
                endless.iter().find_map(fools).map(|witness| Verdict::Hidden { witness }).unwrap_or_else(|| {
                    let verdict = judge(&[id]).0;
                    endless.extend(verdict.counterexample(None).cloned());
                    verdict
                });
            alone.push((id, verdict));
        }
        FaultAnswer { fault, verdict, sites, alone, part_of: plant.fault_details[fault].part_of, proofs }
    }

    /// Fails if a run of the plant puts a variable out of range.
    pub fn answer(self, checker: &Checker) -> Result<Answer> {
        let faults = self.verdicts(checker);
        for FaultAnswer { verdict, .. } in &faults {
            if let Verdict::Unknown { limit, .. } = verdict
                && limit.kind() != ErrorKind::Limit
            {
                return Err(limit.clone());
            }
        }
        checker.budget.announce("looking for time locks and dead ends");
        let Findings { warnings, left_open } = match self.findings(checker, &faults) {
            Err(limit) if limit.kind() == ErrorKind::Limit => {
                let text = Error::input("the search for time locks and dead ends was cut short").help(limit.message());
                Findings { warnings: vec![Warning::new(WarningKind::Unfinished, text)], left_open: None }
            }
            findings => findings?,
        };
        let doubts = checker.plant().doubts.iter().map(|text| Warning::new(WarningKind::Model, text.clone()));
        let (warnings, unobserved) = (doubts.chain(warnings).collect(), self.unobserved(checker));
        Ok(Answer {
            question: self,
            premises: checker.premises,
            faults,
            warnings,
            left_open,
            unobserved,
            is_large: checker.slicer.small().is_none(),
        })
    }

    fn findings(&self, checker: &Checker, faults: &[FaultAnswer]) -> Result<Findings> {
        let (plant, budget) = (checker.plant(), checker.budget);
        let some_hidden = faults.iter().any(|fault| matches!(fault.verdict, Verdict::Hidden { .. }));
        let on_whole = |whole: &[crate::semantics::Explored]| {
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
                        findings.warnings.extend(never.filter_map(|it| unreachable(checker, it.fault)));
                        findings
                    }
                }
            }
        };
        findings.warnings.extend(self.unwatched(checker, faults)?);
        Ok(findings)
    }

    /// The monitors run the slices that prove the delays of all sites together. Another question may have taken more.
    fn unwatched(&self, checker: &Checker, faults: &[FaultAnswer]) -> Result<Option<Warning>> {
        let plant = checker.plant();
        let is_usual = self.sites.len() == plant.sites.len() && self.lose_sites == 0 && !self.each_site;
        if is_usual && checker.slicer.known_whole().is_none() {
            return Ok(None);
        }
        let division = divide(checker, &plant.sites.ids().collect::<Vec<_>>())?;
        let is_kept = |proof: &Proof| proof.sites.iter().all(|&at| division.covers(at, &proof.members));
        let late: Vec<_> =
            faults.iter().filter(|it| !it.proofs.iter().all(is_kept)).map(|it| &plant.faults[it.fault]).collect();
        let names = listed(late.iter().map(|name| format!("`{name}`")));
        let text = Error::input(format!("the monitors may notice {names} later than this check says"))
            .help("the proof takes in more of the plant than they watch at once");
        Ok((!late.is_empty()).then(|| Warning::new(WarningKind::Unwatched, text)))
    }

    fn unobserved(&self, checker: &Checker) -> Vec<EventId> {
        let plant = checker.plant();
        let mut can_be_healthy = IdVec::<EventId, _>::from(vec![false; plant.events.len()]);
        let mut note = |event: Option<EventId>| event.into_iter().for_each(|event| can_be_healthy[event] = true);
        if let Some(whole) = checker.slicer.small() {
            whole[0].graph.actions.iter().filter(|it| it.faults.is_empty()).for_each(|action| note(action.event()));
        } else {
            let mut has_healthy_edge = IdVec::<PortId, _>::from(vec![false; plant.ports.len()]);
            plant.edges.iter().for_each(|edge| has_healthy_edge[edge.port] |= edge.faults.is_empty());
            let can_join = |part: &Part| part.weak || has_healthy_edge[part.port];
            plant.syncs.iter().filter(|sync| sync.parts.iter().all(can_join)).for_each(|sync| note(sync.event));
        }
        let is_seen = |event| self.sites.iter().any(|&site| plant.sites[site].observes[event]);
        plant.events.ids().filter(|&event| can_be_healthy[event] && !is_seen(event)).collect()
    }
}

/// The worse of two cases. If that is known only within bounds, the lower bound is the better of both.
fn worse(old: (Verdict, Vec<SiteId>), new: (Verdict, Vec<SiteId>)) -> (Verdict, Vec<SiteId>) {
    let rank = |verdict: &Verdict| (verdict.promise(), !matches!(verdict, Verdict::Bounded { .. }), verdict.at_least());
    let (worst, other) = if rank(&new.0) > rank(&old.0) { (new, old) } else { (old, new) };
    let attained = other.0.at_least().or(other.0.delay()).zip(other.0.slowest().cloned());
    match worst.0 {
        Verdict::Bounded { at_most, .. } if attained.as_ref().map(|it| it.0) > worst.0.at_least() => {
            (Verdict::Bounded { at_most, slowest: attained }, other.1)
        }
        _ => worst,
    }
}

fn unreachable(checker: &Checker, fault: FaultId) -> Option<Warning> {
    let plant = checker.plant();
    let edge = plant.edges.iter().find(|edge| edge.faults.has(fault));
    let text =
        edge.into_iter().fold(cannot_happen(&plant.faults[fault]), |text, edge| text.at(plant.place(&edge.mark)));
    (plant.faults[fault] != ANY_FAULT).then(|| Warning::new(WarningKind::UnreachableFault, text))
}

/// Every way to choose `count` of `items`, keeping their order.
fn choices<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = Vec<T>> {
    let next = move |picked: &Vec<usize>| {
        let moved = (0..count).rfind(|&at| picked[at] < items.len() - count + at)?;
        Some(picked[..moved].iter().copied().chain(picked[moved] + 1..).take(count).collect())
    };
    std::iter::successors(Some((0..count).collect()), next).map(|picked| picked.iter().map(|&at| items[at]).collect())
}
