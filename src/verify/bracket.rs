//! Brackets the delay of a timed plant between the ceilings of slices and runs of the whole plant.
//!
//! Each way in which the first fault can happen has a slice of its own. The slice with the highest ceiling grows until a run
//! of the whole plant attains that ceiling, or it falls below the slowest run found.

use std::cmp::Reverse;

use super::ceiling::{Ceiling, Ceilings};
use super::lift::Lifter;
use super::onset::Onset;
use super::refine::{Solver, Worst};
use super::seeds::Seed;
use super::timed::Timed;
use crate::error::Result;
use crate::id::sorted;
use crate::model::{ComponentId, FaultId, Site};
use crate::semantics::{Members, Slicer};
use crate::zone::Bound;

/// A slice with no ceiling at all takes in up to so many components, up to so many times, before anyone looks for a run
/// that is hidden for ever.
const FEW_NEIGHBOURS: usize = 4;
const FIRST_GROWTH: usize = 2;
/// A slice grows up to so many times.
const MOST_GROWTH: usize = 16;
/// After so many slices of one fault type have grown too large, the others are left as they are.
const MOST_FAILURES: usize = 3;

/// Where runs of the whole plant come from.
pub(super) enum Runs<'a> {
    /// Its graph is at hand, so what slices leave open is searched there.
    Graph(Timed<'a>),
    Lifted(&'a Lifter<'a>),
}

pub(super) struct Bracket {
    pub onset: Onset,
    /// The largest slice so far.
    pub members: Members,
    /// From the smallest slice on.
    pub ceilings: Vec<Ceiling>,
    is_final: bool,
}

pub(super) struct Bracketing<'a> {
    pub slicer: &'a Slicer,
    pub ceilings: &'a Ceilings<'a>,
    pub runs: Runs<'a>,
    pub fault: FaultId,
    pub sites: &'a [&'a Site],
}

impl Bracket {
    pub fn age(&self) -> Bound {
        self.ceilings.last().map_or(Bound::NONE, Ceiling::age)
    }

    fn has_just_fallen(&self) -> bool {
        self.ceilings.len() < 2 || self.ceilings[self.ceilings.len() - 2].age() > self.age()
    }
}

impl Bracketing<'_> {
    /// Raises `worst` as far as it can. With the whole graph, that is to the slowest run.
    pub fn solve(mut self, seeds: &[Seed], worst: &mut Worst) -> Result<Vec<Bracket>> {
        let mut brackets = Vec::new();
        for (onset, members) in seeds {
            let ceilings = self.ceiling(members, true, *onset)?.into_iter().collect();
            brackets.push(Bracket { onset: *onset, members: members.clone(), ceilings, is_final: false });
        }
        // With no sites to spare and no slices left to try, one search beats one for each onset.
        if let (Runs::Graph(whole), [_], 0..4) = (&mut self.runs, self.sites, self.slicer.plant.components.len())
            && brackets.iter().all(|bracket| !bracket.age().is_finite())
        {
            return whole.refine(Onset::Any, &mut vec![0], worst).map(|()| brackets);
        }
        let mut failures = 0;
        while failures < MOST_FAILURES
            && let Some(bracket) = brackets
                .iter_mut()
                .filter(|it| !it.is_final && it.age() > worst.age())
                .min_by_key(|it| Reverse(it.age()))
        {
            let neighbours = self.slicer.ties.neighbours(&bracket.members);
            let suspects = self.suspects(bracket, &neighbours);
            let is_early = !bracket.age().is_finite() && bracket.ceilings.len() <= FIRST_GROWTH;
            if is_early && suspects.len() <= FEW_NEIGHBOURS && self.grow(bracket, &suspects)? {
                continue;
            }
            let culprits = self.attain(bracket, false, worst)?;
            let culprits = if suspects.is_empty() || bracket.age().is_finite() { culprits } else { suspects };
            if bracket.age() <= worst.age() || self.grow_somehow(bracket, &culprits, &neighbours)? {
                continue;
            }
            bracket.is_final = true;
            if let Runs::Graph(whole) = &mut self.runs {
                let mut chosen =
                    bracket.ceilings.last().filter(|it| it.age().is_finite()).map_or(Vec::new(), Ceiling::chosen);
                whole.refine(bracket.onset, &mut chosen, worst)?;
            } else {
                self.attain(bracket, true, worst)?;
                failures += 1;
            }
        }
        Ok(brackets)
    }

    fn ceiling(&self, members: &Members, is_smallest: bool, onset: Onset) -> Result<Option<Ceiling>> {
        match self.runs {
            // So large a slice saves little over the whole.
            Runs::Graph(_) if 2 * members.len() > self.slicer.plant.components.len() => Ok(None),
            _ => self.ceilings.of(members, is_smallest, (self.fault, onset), self.sites),
        }
    }

    /// The neighbours that would follow up what the slice's healthy runs do differently from its faulty one.
    fn suspects(&self, bracket: &Bracket, neighbours: &Members) -> Members {
        let Slicer { plant, ties, .. } = self.slicer;
        let Some(events) = bracket.ceilings.last().and_then(Ceiling::loose_ends) else { return neighbours.clone() };
        let syncs = events.into_iter().flat_map(|event| &ties.syncs_of_event[event]);
        let takers = syncs.flat_map(|&sync| plant.takers(plant.sync(sync)));
        sorted(takers.filter(|taker| bracket.members.binary_search(taker).is_err()))
    }

    /// Looks for a run that attains the bracket's ceiling, or with `may_cut` for any run. Returns what was in the way.
    fn attain(&self, bracket: &Bracket, may_cut: bool, worst: &mut Worst) -> Result<Members> {
        let (fault, sites, mut culprits) = (self.fault, self.sites, Vec::new());
        let Some(ceiling) = bracket.ceilings.last() else { return Ok(culprits) };
        let lifter = match &self.runs {
            Runs::Lifted(lifter) => lifter,
            Runs::Graph(whole) => {
                let (chosen, is_worth_it) = (ceiling.chosen(), ceiling.age().is_finite() && bracket.has_just_fallen());
                if is_worth_it
                    && let Some(candidate) = whole.attaining_in_step(&chosen, bracket.onset, ceiling.age())?
                {
                    whole.confirm(candidate, &chosen, worst)?;
                }
                return Ok(culprits);
            }
        };
        let mut is_attained = |lifted| {
            match lifted {
                Ok((age, witness)) if age > worst.age() => worst.0 = Some((age, witness)),
                Ok(_) => {}
                Err(more) => culprits.extend(more),
            }
            worst.age() >= ceiling.age()
        };
        match ceiling.witness().filter(|_| ceiling.part.slice.is_closed && !may_cut) {
            Some(own) => drop(is_attained(lifter.closed(&ceiling.part.slice, fault, own, &ceiling.views, sites)?)),
            None => {
                for run in self.ceilings.runs(ceiling)? {
                    if is_attained(lifter.lift(&ceiling.part, run, fault, sites, may_cut)?) {
                        break;
                    }
                }
            }
        }
        Ok(sorted(culprits))
    }

    /// Grows by the `culprits` if that is possible, and else by the `neighbours`, or by any one of them.
    fn grow_somehow(&self, bracket: &mut Bracket, culprits: &Members, neighbours: &Members) -> Result<bool> {
        let outsiders = || culprits.iter().copied().filter(|it| bracket.members.binary_search(it).is_err());
        let (near, far): (Members, Members) = outsiders().partition(|it| neighbours.binary_search(it).is_ok());
        // A culprit further off is reached through the neighbours, unless it is on another island.
        let choices = match (near.is_empty(), neighbours.is_empty()) {
            (false, _) => near,
            (true, false) => neighbours.clone(),
            (true, true) => far,
        };
        let singly = choices
            .chunks(1)
            .take(FEW_NEIGHBOURS)
            .filter(|_| choices.len() > 1 && matches!(self.runs, Runs::Lifted(_)));
        for more in [&choices[..]].into_iter().chain(singly) {
            if self.grow(bracket, more)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn grow(&self, bracket: &mut Bracket, more: &[ComponentId]) -> Result<bool> {
        if more.is_empty() || !(1..=MOST_GROWTH).contains(&bracket.ceilings.len()) {
            return Ok(false);
        }
        let members = sorted(bracket.members.iter().chain(more).copied());
        let Some(ceiling) = self.ceiling(&members, false, bracket.onset)? else { return Ok(false) };
        bracket.ceilings.push(ceiling);
        bracket.members = members;
        Ok(true)
    }
}
