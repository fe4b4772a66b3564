//! All that `codiag check` can be asked about a plant.

use std::sync::Arc;

use super::checker::{Checker, Premises, Proof};
use super::findings::{Judged, findings};
use super::run::Run;
use super::slice_warnings::Findings;
use super::verdict::Verdict;
use super::warnings::Warning;
use super::witness::Witness;
use crate::error::{ErrorKind, Result};
use crate::id::{Id, IdVec};
use crate::model::{EventId, FaultId, Part, PortId, Site, SiteId};
use crate::text::Printable;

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
    /// Whether the plant was divided from the start, for its size or its devices.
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
    pub fn verdicts(&self) -> Result<Vec<Verdict>> {
        let question = Question { sites: self.plant().sites.ids().collect(), ..Question::default() };
        Ok(question.verdicts(self)?.into_iter().map(|answer| answer.verdict).collect())
    }
}

impl Question {
    /// The verdicts alone, with no warnings. Fails if a run of the plant puts a variable out of range.
    fn verdicts(&self, checker: &Checker) -> Result<Vec<FaultAnswer>> {
        let faults = crate::parallel::map(&checker.faults(), checker.is_heavy(), |&fault| self.about(checker, fault));
        let failure = faults.iter().find_map(|it| match &it.verdict {
            Verdict::Unknown { limit, .. } if limit.kind() != ErrorKind::Limit => Some(limit.clone()),
            _ => None,
        });
        failure.map_or(Ok(faults), Err)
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
        let is_sliced = self.lose_sites > 0 && checker.slicer.small().is_none();
        let needed = if is_sliced { judge(&self.sites).1 } else { Vec::new() };
        let mut worst = None::<(Verdict, Vec<SiteId>)>;
        for sites in self.survivors(&needed) {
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

    /// The sites that are up, for each allowed loss. Losing only sites that a proof has not `needed` changes nothing.
    fn survivors(&self, needed: &[SiteId]) -> impl Iterator<Item = Vec<SiteId>> {
        let mut order: Vec<_> = self.sites.iter().rev().copied().collect();
        order.sort_by_key(|site| !needed.contains(site));
        let losses = choices(order, self.lose_sites.min(self.sites.len()));
        let losses = losses.take_while(|lost| needed.is_empty() || needed.contains(&lost[0]));
        losses.map(|lost| self.sites.iter().copied().filter(|site| !lost.contains(site)).collect())
    }

    pub fn answer(self, checker: &Checker) -> Result<Answer> {
        let faults = self.verdicts(checker)?;
        let is_usual = self.sites.len() == checker.plant().sites.len() && self.lose_sites == 0 && !self.each_site;
        let judged: Vec<_> =
            faults.iter().map(|it| Judged { fault: it.fault, verdict: &it.verdict, proofs: &it.proofs }).collect();
        let Findings { warnings, left_open } = findings(checker, &judged, is_usual)?;
        let unobserved = self.unobserved(checker);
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

/// Every way to choose `count` of `items`, keeping their order.
fn choices<T: Copy>(items: Vec<T>, count: usize) -> impl Iterator<Item = Vec<T>> {
    let spare = items.len() - count;
    let next = move |picked: &Vec<usize>| {
        let moved = (0..count).rfind(|&at| picked[at] < spare + at)?;
        Some(picked[..moved].iter().copied().chain(picked[moved] + 1..).take(count).collect())
    };
    let picks = std::iter::successors(Some((0..count).collect()), next);
    picks.map(move |picked| picked.iter().map(|&at| items[at]).collect())
}
