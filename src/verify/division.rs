//! The parts in which each site watches a plant.
//!
//! Components that share only events which the site sees can be watched apart with no loss: the estimate of the whole
//! is the product of theirs. A group that is tied unseen and too large is covered by slices that overlap, among them
//! those that prove the delays which `check` reports.

use std::collections::VecDeque;

use indexmap::IndexMap;

use super::checker::{Checker, Proof};
use super::verdict::Verdict;
use crate::budget::Work;
use crate::error::Result;
use crate::id::sorted;
use crate::model::{ComponentId, FaultId, Site, SiteId};
use crate::semantics::{Explored, Members, Slicer, are_among};

/// A component's surroundings reach through up to so many steps, and hold up to so many components.
const REACH: usize = 3;
const LARGEST_SURROUNDINGS: usize = 8;

pub(crate) struct Division {
    /// For each site that was asked about.
    pub parts: Vec<Vec<Explored>>,
    /// For each of those, the components that it watches in slices of a larger tied group.
    loose: Vec<Members>,
    /// The fault types for which those slices are not known to be enough.
    pub unproved: Vec<FaultId>,
}

/// What one site has been given so far.
struct Share<'a> {
    site: &'a Site,
    id: SiteId,
    exact: Vec<Explored>,
    /// The components of the groups that are too large.
    loose: Members,
    slices: Vec<Members>,
}

/// The same for a plant on every machine, whichever of its `sites` are asked about.
pub(crate) fn divide(checker: &Checker, sites: &[SiteId]) -> Result<Division> {
    let (slicer, plant, budget) = (checker.slicer, checker.plant(), checker.budget);
    if let Some(whole) = slicer.small() {
        return Ok(Division {
            parts: vec![whole.to_vec(); sites.len()],
            loose: vec![Vec::new(); sites.len()],
            unproved: Vec::new(),
        });
    }
    budget.announce("dividing the plant into parts");
    let mut shares = sites.iter().map(|&id| Share::new(checker, id)).collect::<Result<Vec<_>>>()?;
    let (mut unproved, mut whole) = (Vec::new(), None);
    if shares.iter().any(|share| !share.loose.is_empty()) {
        let (all, faults): (Vec<_>, Vec<_>) = (plant.sites.iter().collect(), checker.faults());
        let mut is_settled = plant.is_timed();
        let judged = crate::parallel::map(&faults, true, |&fault| match checker.by_slices(fault, &all) {
            (Verdict::Unknown { .. }, proofs) => (None, proofs),
            (verdict, proofs) => (Some(!matches!(verdict, Verdict::Bounded { .. })), proofs),
        });
        // A limit that was hit above would make the parts depend on the machine.
        budget.check()?;
        for (fault, (is_exact, proofs)) in faults.into_iter().zip(judged) {
            is_settled &= is_exact == Some(true);
            unproved.extend(is_exact.is_none().then_some(fault));
            proofs.iter().for_each(|proof| shares.iter_mut().for_each(|share| share.take(slicer, proof)));
        }
        whole = if is_settled { None } else { checker.affordable_whole()? };
    }
    let mut division = Division { parts: Vec::new(), loose: Vec::new(), unproved };
    for share in shares {
        let whole = whole.clone().filter(|_| !share.loose.is_empty());
        division.loose.push(if whole.is_some() { Vec::new() } else { share.loose.clone() });
        division.parts.push(whole.map_or_else(|| share.finish(checker), Ok)?);
    }
    division.unproved.retain(|_| whole.is_none());
    Ok(division)
}

impl Division {
    /// Whether the `position`th site alarms no later than a monitor of `members` would.
    pub fn covers(&self, position: usize, members: &[ComponentId]) -> bool {
        members.iter().all(|member| self.loose[position].binary_search(member).is_err())
            || self.parts[position].iter().any(|it| are_among(members, &it.slice.members))
    }
}

impl<'a> Share<'a> {
    fn new(checker: &Checker<'a>, id: SiteId) -> Result<Self> {
        let (slicer, site) = (checker.slicer, &checker.plant().sites[id]);
        let (mut exact, mut loose) = (Vec::new(), Vec::new());
        for group in slicer.ties.groups(|tie| tie.is_hidden_from(site)) {
            // Silence is all that the site gets from such a group, and a run with no fault explains any amount of it.
            if !group.iter().any(|&member| slicer.is_seen(site, member))
                && (!slicer.plant.is_timed() || checker.lifter()?.islands.can_last(group[0]))
            {
                continue;
            }
            match slicer.explore_group(&group, checker.budget)? {
                Some(parts) => exact.extend(parts),
                None => loose.extend(group),
            }
        }
        Ok(Self { site, id, exact, loose: sorted(loose), slices: Vec::new() })
    }

    fn take(&mut self, slicer: &Slicer, proof: &Proof) {
        let is_concerned = || {
            proof.sites.contains(&crate::id::Id::index(self.id))
                || proof.members.iter().any(|&member| slicer.is_seen(self.site, member))
        };
        if proof.members.iter().any(|member| self.loose.binary_search(member).is_ok()) && is_concerned() {
            self.slices.push(proof.members.clone());
        }
    }

    /// Gives every component that the site sees a slice too, so that no record goes unexamined.
    fn finish(mut self, checker: &Checker) -> Result<Vec<Explored>> {
        let (slicer, budget) = (checker.slicer, checker.budget);
        for &centre in self.loose.iter().filter(|&&member| slicer.is_seen(self.site, member)) {
            let around = self.surroundings(slicer, centre);
            let fits = around.len() <= LARGEST_SURROUNDINGS
                && slicer.explore(&around, slicer.allowances.slice, budget)?.is_some();
            self.slices.push(if fits { around } else { vec![centre] });
        }
        let slices = sorted(self.slices);
        let is_needed = |it: &&Members| !slices.iter().any(|other| other.len() > it.len() && are_among(it, other));
        let mut parts = Vec::new();
        for members in slices.iter().filter(is_needed) {
            parts.extend(slicer.explore(members, Work::ENDLESS, budget)?.into_iter().flatten());
        }
        self.exact.retain(|part| !parts.iter().any(|other| are_among(&part.slice.members, &other.slice.members)));
        Ok([self.exact, parts].concat())
    }

    /// `centre`, the nearest components that the site sees on each side, those between, and any faulty neighbours.
    fn surroundings(&self, slicer: &Slicer, centre: ComponentId) -> Members {
        let Slicer { plant, ties, .. } = slicer;
        let (mut came_from, mut waiting) = (IndexMap::from([(centre, centre)]), VecDeque::from([(centre, 1)]));
        let mut around = vec![centre];
        while let Some((near, distance)) = waiting.pop_front() {
            let hidden = ties.of_component(near).filter(|tie| tie.is_hidden_from(self.site));
            for &next in hidden.filter(|tie| tie.members.len() <= LARGEST_SURROUNDINGS).flat_map(|tie| &tie.members) {
                if came_from.contains_key(&next) {
                    continue;
                }
                came_from.insert(next, near);
                let is_seen = slicer.is_seen(self.site, next);
                if is_seen || distance == 1 && ties.edges[next].iter().any(|&it| !plant.edges[it].faults.is_empty()) {
                    around
                        .extend(std::iter::successors(Some(next), |it| Some(came_from[it]).filter(|it| *it != centre)));
                }
                waiting.extend((!is_seen && distance < REACH).then_some((next, distance + 1)));
            }
        }
        sorted(around)
    }
}
