//! Judges one fault type at a time: on the whole graph if the plant is small and has few components, and else by slices.

use std::sync::{Arc, OnceLock};

use super::bracket::{Bracket, Bracketing, Runs};
use super::ceiling::{Ceilings, Problem, Solved};
use super::finite::Finite;
use super::lift::Lifter;
use super::onset::Onset;
use super::refine::Worst;
use super::seeds::{self, Seed};
use super::timed::{JitteredDelay, Timed};
use super::verdict::{Delay, Verdict};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::id::{IdVec, sorted};
use crate::model::{ANY_FAULT, FaultId, Plant, Site};
use crate::semantics::{Explored, Members, Network, Slicer};
use crate::time::Duration;
use crate::zone::Bound;

/// What slices leave open is tried on the whole graph only in a plant with no more components than this.
const MOST_COMPONENTS_WHOLE: usize = 24;

/// How hard to try where slices give no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// No harder than the monitors do, so that they achieve every delay that is found.
    AsMonitors,
    Utmost,
}

/// What a delay is counted in, and by what stamps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Premises {
    /// How far a stamp may be from the true time. It is zero for a finite plant.
    pub jitter: Duration,
    /// Only the steps of the components that commit the fault count.
    pub is_modular: bool,
}

impl Premises {
    pub fn new(plant: &Plant, jitter: Duration, is_modular: bool) -> Result<Self> {
        if is_modular && plant.is_timed() {
            let error = Error::input("--modular is for finite plants");
            return Err(error.help("a timed plant's delay is a time, which the steps of other modules do not add to"));
        }
        if !(0..i64::MAX / 8).contains(&jitter.as_nanos()) {
            return Err(Error::input("the jitter is out of range"));
        }
        Ok(Self { jitter: if plant.is_timed() { jitter } else { Duration::ZERO }, is_modular })
    }
}

/// What the bound on one onset rests on. It holds for monitors that watch at least these components.
#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub onset: Onset,
    pub members: Members,
    /// The positions of the sites that it takes.
    pub sites: Vec<usize>,
    pub delay: Delay,
}

pub(crate) struct Checker<'a> {
    pub slicer: &'a Slicer,
    pub budget: &'a Budget,
    pub premises: Premises,
    /// The plant whose devices count as broken only where the jitter cannot hide it, if it has any.
    pub(super) widened: OnceLock<Option<Slicer>>,
    pub(super) jittered: Solved<Problem, Option<Arc<JitteredDelay>>>,
    effort: Effort,
    seeds: IdVec<FaultId, Vec<Seed>>,
    ceilings: Ceilings<'a>,
    lifter: OnceLock<Result<Lifter<'a>>>,
    utmost: OnceLock<Result<Option<Vec<Explored>>>>,
    /// A site of a finite plant whose subsets outnumber this goes on in the plain product.
    pub(super) most_subsets: Option<usize>,
}

impl<'a> Checker<'a> {
    pub fn new(slicer: &'a Slicer, effort: Effort, budget: &'a Budget) -> Self {
        let (seeds, ceilings) = (seeds::of(&slicer.plant), Ceilings::new(slicer, budget));
        Self {
            slicer,
            budget,
            premises: Premises::default(),
            widened: OnceLock::new(),
            jittered: Solved::new(),
            effort,
            seeds,
            ceilings,
            lifter: OnceLock::new(),
            utmost: OnceLock::new(),
            most_subsets: None,
        }
    }

    pub fn assuming(self, premises: Premises) -> Self {
        Self { premises, ..self }
    }

    pub fn plant(&self) -> &'a Plant {
        &self.slicer.plant
    }

    /// The fault types that get a verdict. With indicators, `any` has no one instant from which to count its delay.
    pub fn faults(&self) -> Vec<FaultId> {
        let plant = self.plant();
        plant.faults.ids().filter(|&fault| plant.faults[fault] != ANY_FAULT || !plant.has_indicators(fault)).collect()
    }

    /// Whether its work is worth threads.
    pub fn is_heavy(&self) -> bool {
        self.slicer.small().is_none_or(|whole| whole[0].graph.len() > 100)
    }

    pub(super) fn lifter(&self) -> Result<&Lifter<'a>> {
        self.lifter.get_or_init(|| Lifter::new(self.slicer, self.budget)).as_ref().map_err(Error::clone)
    }

    /// The whole graph, if the monitors too would build it once slices have left a question open.
    pub(super) fn affordable_whole(&self) -> Result<Option<Vec<Explored>>> {
        match self.plant().components.len() <= MOST_COMPONENTS_WHOLE {
            true => self.slicer.whole(self.slicer.allowances.large_plant, self.budget),
            false => Ok(None),
        }
    }

    fn whole_for(&self, open: &Verdict) -> Result<Option<Vec<Explored>>> {
        if let Some(whole) = self.slicer.small() {
            return Ok(Some(whole.to_vec()));
        }
        if self.effort == Effort::AsMonitors || !matches!(open, Verdict::Unknown { .. }) {
            return self.affordable_whole();
        }
        self.utmost.get_or_init(|| self.slicer.whole(self.slicer.utmost(), self.budget)).clone()
    }

    /// The verdict, and what its bound rests on.
    pub(super) fn judge_by_exact_stamps(&self, fault: FaultId, sites: &[&Site]) -> (Verdict, Vec<Proof>) {
        // Among many components slices are quicker, even where the whole graph is at hand.
        if let Some(whole) = self.slicer.small().filter(|_| self.plant().components.len() <= MOST_COMPONENTS_WHOLE) {
            return self.on_whole(whole, fault, sites);
        }
        let by_slices = self.by_slices(fault, sites);
        if !matches!(by_slices.0, Verdict::Bounded { .. } | Verdict::Unknown { .. }) {
            return by_slices;
        }
        let on_whole = match self.whole_for(&by_slices.0) {
            Ok(Some(whole)) => self.on_whole(&whole, fault, sites),
            Ok(None) => return by_slices,
            Err(limit) => (Verdict::Unknown { limit, slowest: None }, Vec::new()),
        };
        match (on_whole, by_slices) {
            ((Verdict::Unknown { limit, slowest: None }, _), (Verdict::Unknown { slowest, .. }, proofs)) => {
                (Verdict::Unknown { limit, slowest }, proofs)
            }
            ((Verdict::Unknown { .. }, _), bounded @ (Verdict::Bounded { .. }, _)) => bounded,
            (on_whole, _) => on_whole,
        }
    }

    fn on_whole(&self, whole: &[Explored], fault: FaultId, sites: &[&Site]) -> (Verdict, Vec<Proof>) {
        let found = whole.iter().find_map(|it| Some((&*it.graph, it.slice.own_fault(fault)?)));
        let Some((graph, own)) = found.filter(|(graph, own)| graph.possible_faults.has(*own)) else {
            return (Verdict::Unreachable, Vec::new());
        };
        let (Self { slicer, budget, ceilings, .. }, mut worst) = (self, Worst::default());
        let solved = if graph.plant.is_timed() {
            let onsets = Onset::each(graph, own);
            let seeds: Vec<_> = self.seeds[fault].iter().filter(|it| onsets.contains(&it.0)).cloned().collect();
            let runs = Runs::Graph(Timed { graph, fault: own, sites, budget });
            Bracketing { slicer, ceilings, runs, fault, sites }.solve(&seeds, &mut worst).map(drop)
        } else {
            let most_subsets = self.most_subsets.unwrap_or(10_000 + 8 * graph.len());
            Finite::new(graph, own, sites, most_subsets, self.premises.is_modular, budget).solve(&mut worst)
        };
        let vouched = worst
            .0
            .iter()
            .try_for_each(|(_, it)| it.vouch(&Network::new(self.plant()), &slicer.everything(), fault, sites));
        if let Err(limit) = vouched {
            return (Verdict::Unknown { limit, slowest: None }, Vec::new());
        }
        let (members, top) = (slicer.everything(), worst.age());
        let verdict = verdict(worst, solved.map(|()| top).map_err(|error| slicer.with_components(error, &members)));
        let proof = |delay| Proof { onset: Onset::Any, members, sites: (0..sites.len()).collect(), delay };
        let proofs = verdict.delay().map(proof).into_iter().collect();
        (verdict, proofs)
    }

    /// What slices alone can tell.
    pub(super) fn by_slices(&self, fault: FaultId, sites: &[&Site]) -> (Verdict, Vec<Proof>) {
        let (Self { slicer, ceilings, .. }, mut worst) = (self, Worst::default());
        if !self.plant().is_timed() {
            let limit =
                Error::limit("no answer: a finite plant counts the steps of all its components, which are too many");
            return (
                Verdict::Unknown { limit: slicer.with_components(limit, &slicer.everything()), slowest: None },
                Vec::new(),
            );
        }
        let solve = |lifter| {
            Bracketing { slicer, ceilings, runs: Runs::Lifted(lifter), fault, sites }
                .solve(&seeds::finer(&self.seeds[fault], fault, slicer), &mut worst)
        };
        let brackets = match self.lifter().and_then(solve) {
            Ok(brackets) => brackets,
            Err(limit) => return (verdict(worst, Err(limit)), Vec::new()),
        };
        let is_possible = |bracket: &&Bracket| bracket.ceilings.last().is_none_or(|it| it.can_happen());
        let Some(highest) = brackets.iter().filter(is_possible).max_by_key(|it| (it.age(), it.members.len())) else {
            return (Verdict::Unreachable, Vec::new());
        };
        let proof = |bracket: &Bracket| {
            let enough = if highest.age().is_finite() { highest.age() } else { bracket.age() };
            let ceiling = bracket.ceilings.iter().find(|it| it.age().is_finite() && it.age() <= enough)?;
            let (members, delay) = (ceiling.part.slice.members.clone(), Delay::new(ceiling.age()));
            Some(Proof { onset: bracket.onset, members, sites: ceiling.chosen(), delay })
        };
        let proofs = brackets.iter().filter(is_possible).filter_map(proof).collect();
        let top = Some(highest.age()).filter(|age| age.is_finite()).ok_or_else(|| self.too_large(&highest.members));
        let verdict = match verdict(worst, top) {
            // The fault is seen as it happens, so no ambiguous run shows that it can happen at all.
            Verdict::Noticed { delay, slowest: None } if !sites.is_empty() => match self.by_slices(fault, &[]).0 {
                Verdict::Unreachable => Verdict::Unreachable,
                blind if blind.counterexample(Some(0)).is_some() => Verdict::Noticed { delay, slowest: None },
                _ => Verdict::Bounded { at_most: delay, slowest: None },
            },
            verdict => verdict,
        };
        (verdict, proofs)
    }

    pub(super) fn too_large(&self, members: &Members) -> Error {
        let needed = sorted(members.iter().copied().chain(self.slicer.ties.neighbours(members)));
        self.slicer.with_components(
            Error::limit("no answer: it takes a larger slice of the plant than can be searched"),
            &needed,
        )
    }
}

/// `top` is the upper bound on the age, or else why there is none.
pub(super) fn verdict(worst: Worst, top: Result<Bound>) -> Verdict {
    let (age, delay) = (worst.age(), Delay::new(worst.age()));
    let witness = match worst.0 {
        Some((Bound::NONE, witness)) => return Verdict::Hidden { witness },
        slowest => slowest.map(|(_, witness)| witness),
    };
    match top {
        Ok(top) if top == age => Verdict::Noticed { delay, slowest: witness },
        Ok(top) if top > age => Verdict::Bounded { at_most: Delay::new(top), slowest: witness.map(|it| (delay, it)) },
        Ok(_) => Verdict::Unknown { limit: Error::bug("a run outlasts the bound that was proved"), slowest: None },
        Err(limit) => Verdict::Unknown { limit, slowest: witness.map(|witness| (delay, witness)) },
    }
}
