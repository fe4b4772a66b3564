//! Upper bounds on the delay of a timed plant, from its slices. Slices that differ only in names are solved once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::onset::Onset;
use super::refine::{Solver, Worst};
use super::run::Run;
use super::timed::Timed;
use super::witness::Witness;
use crate::budget::{Budget, Work};
use crate::error::{Error, Result};
use crate::model::{ComponentId, EventId, FaultId, Site};
use crate::semantics::{Explored, Graph, Slicer};
use crate::zone::Bound;

/// The smallest slice has to be solved whatever it takes, so it may take this many times what a larger one may.
pub(super) const SMALLEST_SLICE_FACTOR: u64 = 30;

/// No run that begins with one onset stays ambiguous for longer than this slice shows.
pub(super) struct Ceiling {
    pub part: Explored,
    /// For each site, which of the solution's views it has of the slice.
    pub views: Vec<usize>,
    solution: Arc<Solution>,
}

/// In the slice's own ids.
struct Solution {
    problem: Problem,
    views: Vec<Site>,
    /// The views that it takes.
    chosen: Vec<usize>,
    worst: Worst,
    plainest: OnceLock<Result<Option<Run>>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Problem {
    /// The graph's address. The slicer keeps every graph alive.
    graph: usize,
    pub fault: FaultId,
    pub onset: Onset,
    views: Vec<Vec<bool>>,
}

/// Answers by their questions. Threads that ask the same one wait for the first.
pub(super) struct Solved<K, V>(Mutex<FxHashMap<K, Slot<V>>>);

type Slot<V> = Arc<OnceLock<Result<V>>>;

impl<K: std::hash::Hash + Eq, V: Clone> Solved<K, V> {
    pub fn new() -> Self {
        Self(<_>::default())
    }

    pub fn get(&self, question: K, solve: impl FnOnce() -> Result<V>) -> Result<V> {
        let slot = self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(question).or_default().clone();
        slot.get_or_init(solve).clone()
    }
}

pub(super) struct Ceilings<'a> {
    slicer: &'a Slicer,
    budget: &'a Budget,
    solved: Solved<(Problem, Work), Option<Arc<Solution>>>,
}

impl<'a> Ceilings<'a> {
    pub fn new(slicer: &'a Slicer, budget: &'a Budget) -> Self {
        Self { slicer, budget, solved: Solved::new() }
    }

    /// The ceiling that `members` give, unless they are too large. They must include those that commit the fault.
    pub fn of(
        &self,
        members: &[ComponentId],
        is_smallest: bool,
        (fault, onset): (FaultId, Onset),
        sites: &[&Site],
    ) -> Result<Option<Ceiling>> {
        let more = |work: Work| Work(work.0.saturating_mul(if is_smallest { SMALLEST_SLICE_FACTOR } else { 1 }));
        let (slicer, most) = (self.slicer, more(self.slicer.allowances.product));
        let Some(part) = slicer.explore_for(fault, members, more(slicer.allowances.slice), self.budget)? else {
            return Ok(None);
        };
        let (problem, views) = Problem::of(&part, fault, onset, sites)?;
        let solve = || self.budget.within(most, |budget| problem.clone().solve(&part.graph, budget));
        let solution =
            self.solved.get((problem.clone(), most), solve).map_err(|error| slicer.with_components(error, members))?;
        Ok(solution.map(|solution| Ceiling { part, views, solution }))
    }

    /// Faulty runs of the slice that attain `ceiling`. The one with the fewest steps asks least of the other components.
    pub fn runs<'c>(&self, ceiling: &'c Ceiling) -> Result<Vec<&'c Run>> {
        let Solution { problem, views, chosen, worst, plainest } = &*ceiling.solution;
        let search = |budget: &Budget| {
            let (graph, sites) = (&ceiling.part.graph, &views.iter().collect::<Vec<_>>());
            Timed { graph, fault: problem.fault, sites, budget }.plainest(chosen, problem.onset, worst.age())
        };
        let plainest =
            plainest.get_or_init(|| self.budget.within(self.slicer.allowances.product, search).map(Option::flatten));
        let mut runs: Vec<_> = plainest.as_ref().map_err(Error::clone)?.iter().collect();
        runs.extend(ceiling.witness().map(|witness| &*witness.faulty));
        runs.dedup();
        Ok(runs)
    }
}

impl Problem {
    /// The problem, and for each site the position of its view among the problem's.
    pub fn of(part: &Explored, fault: FaultId, onset: Onset, sites: &[&Site]) -> Result<(Self, Vec<usize>)> {
        let (slice, mut distinct) = (&part.slice, IndexSet::new());
        let view = |site: &&Site| slice.view(site).observes.to_vec();
        let views = sites.iter().map(|site| distinct.insert_full(view(site)).0).collect();
        let problem = Self {
            graph: Arc::as_ptr(&part.graph).addr(),
            fault: slice.own_fault(fault).ok_or_else(|| Error::bug("a slice lacks its fault"))?,
            onset: onset.within(slice),
            views: distinct.into_iter().collect(),
        };
        Ok((problem, views))
    }

    /// One for each view.
    pub fn sites(&self) -> Vec<Site> {
        self.views.iter().map(|observes| Site { name: String::new(), observes: observes.clone().into() }).collect()
    }

    fn solve(self, graph: &Graph, budget: &Budget) -> Result<Arc<Solution>> {
        let (views, mut chosen, mut worst) = (self.sites(), Vec::new(), Worst::default());
        let mut solver = Timed { graph, fault: self.fault, sites: &views.iter().collect::<Vec<_>>(), budget };
        solver.refine(self.onset, &mut chosen, &mut worst)?;
        Ok(Arc::new(Solution { problem: self, views, chosen, worst, plainest: OnceLock::new() }))
    }
}

impl Ceiling {
    pub fn age(&self) -> Bound {
        self.solution.worst.age()
    }

    /// The slice's slowest run, with a healthy one for each view.
    pub fn witness(&self) -> Option<&Witness> {
        self.solution.worst.0.as_ref().map(|(_, witness)| witness)
    }

    /// The events shared with the rest of the plant that a healthy run of the witness takes more or less often than the
    /// faulty one. The slice may be ambiguous only because nothing follows them up. `None` if no site sees the slice.
    pub fn loose_ends(&self) -> Option<Vec<EventId>> {
        let (Solution { views, chosen, .. }, Witness { faulty, healthy, .. }) = (&*self.solution, self.witness()?);
        let counts = |view: &usize| {
            if chosen.is_empty() { views[*view].events().next().is_some() } else { chosen.contains(view) }
        };
        let twins: Vec<_> = (0..views.len()).filter(counts).map(|view| &healthy[view]).collect();
        let times = |run: &Run, event| run.moves.iter().filter(|it| it.step.event == Some(event)).count();
        let slice = &self.part.slice;
        let differs =
            |&it: &EventId| slice.is_boundary[it] && twins.iter().any(|twin| times(twin, it) != times(faulty, it));
        (!twins.is_empty()).then(|| slice.events.ids().filter(differs).map(|event| slice.events[event]).collect())
    }

    /// Whether the slice can commit the fault in this way at all.
    pub fn can_happen(&self) -> bool {
        let Problem { fault, onset, .. } = self.solution.problem;
        self.part.graph.taken_actions().any(|action| onset.allows(&action.step) && action.faults.has(fault))
    }

    /// The positions of sites that are enough to give it.
    pub fn chosen(&self) -> Vec<usize> {
        self.solution.chosen.iter().filter_map(|chosen| self.views.iter().position(|view| view == chosen)).collect()
    }
}
