//! Carries the proofs of a delay over to inexact stamps. Slices that differ only in names are solved once.

use std::sync::Arc;

use super::ceiling::{Problem, SMALLEST_SLICE_FACTOR};
use super::checker::{Checker, Proof, verdict};
use super::onset::Onset;
use super::refine::Worst;
use super::timed::{Timed, Watched};
use super::verdict::Verdict;
use super::witness::Witness;
use crate::budget::{Budget, Work};
use crate::error::{Error, Result};
use crate::id::sorted;
use crate::load;
use crate::model::{ComponentId, FaultId, Plant, Site};
use crate::semantics::{Explored, Members, Network, Slicer};
use crate::time::Duration;
use crate::zone::Bound;

impl Checker<'_> {
    /// The verdict under the checker's premises, and what its bound rests on.
    pub fn judge(&self, fault: FaultId, sites: &[&Site]) -> (Verdict, Vec<Proof>) {
        let (exact, mut proofs) = self.judge_by_exact_stamps(fault, sites);
        match self.premises.jitter {
            Duration::ZERO => (exact, proofs),
            _ => (self.under_jitter(exact, &mut proofs, fault, sites), proofs),
        }
    }

    /// Exact stamps are one case of inexact ones, so only a yes has to be judged again.
    fn under_jitter(&self, exact: Verdict, proofs: &mut [Proof], fault: FaultId, sites: &[&Site]) -> Verdict {
        let Some(delay) = exact.delay() else { return exact };
        let attained = exact.at_least().unwrap_or(delay).age();
        let mut worst = Worst(exact.slowest().map(|witness| (attained, witness.clone())));
        let top = proofs.iter_mut().try_fold(delay.age(), |top, proof| {
            Ok(if worst.age().is_finite() { top.max(self.prove_again(proof, fault, sites, &mut worst)?) } else { top })
        });
        let unproved = "no answer: with this jitter, no delay was proved, and no run was found that stays hidden";
        let advice = "for a device, add the stamps' error to its `skew`, and run it with no jitter";
        verdict(
            worst,
            top.and_then(|top| {
                Some(top).filter(|it| it.is_finite()).ok_or_else(|| Error::limit(unproved).help(advice))
            }),
        )
    }

    /// The bound that the slice of `proof` gives. It raises `worst` if a run of the whole plant attains that.
    fn prove_again(&self, proof: &mut Proof, fault: FaultId, sites: &[&Site], worst: &mut Worst) -> Result<Bound> {
        let (slicer, members) = (self.slicer, &proof.members);
        let is_whole = members.len() == slicer.plant.components.len();
        let widened = self.widened_slice(fault, members)?;
        let is_own_graph = widened.is_none();
        let (part, own_fault, onset) = match widened {
            Some((part, own_fault)) => (part, own_fault, Onset::Any),
            None => (self.explored(fault, members)?, fault, proof.onset),
        };
        let (problem, views) = Problem::of(&part, own_fault, onset, sites)?;
        let site_with = |view: usize| views.iter().position(|&it| it == view).expect("each view is some site's");
        let solve = |budget: &Budget| {
            let own = problem.sites();
            let timed =
                Timed { graph: &part.graph, fault: problem.fault, sites: &own.iter().collect::<Vec<_>>(), budget };
            let parts = |view| self.watched(&part, fault, sites[site_with(view)]);
            timed.with_jitter(self.premises.jitter, problem.onset, is_own_graph, parts).map(Arc::new)
        };
        let most = if is_whole {
            Work::ENDLESS
        } else {
            Work(slicer.allowances.product.0.saturating_mul(SMALLEST_SLICE_FACTOR))
        };
        let solved = self.jittered.get(problem.clone(), || self.budget.within(most, solve));
        let solved =
            solved.map_err(|error| slicer.with_components(error, members))?.ok_or_else(|| self.too_large(members))?;
        if let Some((age, own)) = solved.worst.0.as_ref().filter(|(age, _)| *age > worst.age()) {
            if is_whole {
                let healthy = views.iter().map(|&view| own.healthy[view].clone()).collect();
                let witness = Witness { healthy, ..own.clone() };
                witness.vouch(&Network::new(&slicer.plant), members, fault, sites)?;
                worst.0 = Some((*age, witness));
            } else if part.slice.is_closed
                && let Ok(lifted) = self.lifter()?.closed(&part.slice, fault, own, &views, sites)?
            {
                worst.0 = Some(lifted);
            }
        }
        proof.sites = sorted(solved.chosen.iter().map(|&view| site_with(view)).chain(proof.sites.clone()));
        Ok(solved.at_most)
    }

    /// A device is faulty as soon as it breaks a bound by any amount, and jitter hides the smallest amounts. So the delay
    /// is proved for those faults that break it by more than the jitter can: the faults of a device with that much more
    /// `skew`. This is the slice of such devices, and its id for the fault type, if `members` have some.
    fn widened_slice(&self, fault: FaultId, members: &Members) -> Result<Option<(Explored, FaultId)>> {
        let plant = self.plant();
        let widen = || {
            let hidden = (4 * self.premises.jitter.as_nanos() + plant.unit_nanos() - 1) / plant.unit_nanos();
            let names = |plant: &Plant| plant.events.iter().map(|event| event.name.clone()).collect::<Vec<_>>();
            let widened = load::with_more_skew(&plant.sources, hidden).ok();
            widened.filter(|it| names(it) == names(plant)).map(Slicer::for_slices)
        };
        let is_device = |&member| plant.components[member].is_device && self.commits(member, fault);
        let slicer = members.iter().any(is_device).then(|| self.widened.get_or_init(widen).as_ref()).flatten();
        let Some((slicer, Ok(own))) = slicer.map(|it| (it, it.plant.fault_named(&plant.faults[fault]))) else {
            return Ok(None);
        };
        let edges = members.iter().flat_map(|&member| &slicer.ties.edges[member]);
        if !edges.into_iter().any(|&edge| slicer.plant.edges[edge].faults.has(own)) {
            return Ok(None);
        }
        Ok(slicer.explore_for(own, members, Work::ENDLESS, self.budget)?.map(|part| (part, own)))
    }

    fn commits(&self, component: ComponentId, fault: FaultId) -> bool {
        self.slicer.ties.edges[component].iter().any(|&edge| self.plant().edges[edge].faults.has(fault))
    }

    fn explored(&self, fault: FaultId, members: &Members) -> Result<Explored> {
        self.slicer.explore_for(fault, members, Work::ENDLESS, self.budget)?.ok_or_else(|| self.too_large(members))
    }

    /// What the monitors of `site` are sure to watch together. Parts that share an event each find their own true time
    /// for it, so under jitter they know less than the whole would.
    fn watched(&self, part: &Explored, fault: FaultId, site: &Site) -> Result<Vec<Watched>> {
        let (slicer, members) = (self.slicer, &part.slice.members);
        let groups = match slicer.small() {
            Some(_) => vec![members.clone()],
            None => slicer.ties.groups_among(members, |tie| tie.is_hidden_from(site)),
        };
        let watched = |group| {
            let Explored { slice, graph } = self.explored(fault, group)?;
            let events = slice.events.iter().map(|&event| part.slice.own_event(event)).collect();
            Ok(Watched { graph, fault: slice.own_fault(fault).expect("it was explored for this fault"), events })
        };
        groups.iter().filter(|group| group.iter().any(|&member| self.commits(member, fault))).map(watched).collect()
    }
}
