//! A plant with the slices of it that have been asked for. Slices that differ only in names share one graph.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::ties::{Members, Ties};
use super::{Graph, Slice};
use crate::budget::{Budget, Work};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{ComponentId, FaultId, Plant, Site};

/// A plant with more components than this is seldom small, so less is spent on finding out.
const FEW_COMPONENTS: usize = 16;
/// With no more components than this, a question that has no answer yet may use up the command's limits.
const MOST_COMPONENTS_UNLIMITED: usize = 64;

/// How much work each kind of search may take. These depend on no clock, so that `check`, `replay` and the daemon
/// divide a plant in the same way on every machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowances {
    /// A plant with no devices is not divided if its whole graph takes no more. One with many components gets a tenth.
    pub small_plant: Work,
    /// For the whole graph, when slices have left a question open.
    pub large_plant: Work,
    pub slice: Work,
    /// For the delay of one fault event in one slice.
    pub product: Work,
    /// A tied group of more components than this is not even tried as one part.
    pub group: usize,
}

impl Default for Allowances {
    fn default() -> Self {
        Self {
            small_plant: Work(8_000_000),
            large_plant: Work(150_000_000),
            slice: Work(600_000),
            product: Work(3_000_000),
            group: 16,
        }
    }
}

/// A slice and all that it can reach. The graph may have been built for a like slice, so its names mean nothing here.
#[derive(Clone, Debug)]
pub(crate) struct Explored {
    pub slice: Arc<Slice>,
    pub graph: Arc<Graph>,
}

/// How far the search for a graph has got.
enum Attempt {
    Took(Work, Arc<Graph>),
    TakesMoreThan(Work),
}

/// The slices of some components, one for each group of fault types.
type Cut = Vec<(Arc<Slice>, Arc<Mutex<Attempt>>)>;

#[derive(Default)]
struct Cache {
    by_members: FxHashMap<Members, Cut>,
    by_structure: FxHashMap<Vec<u8>, Arc<Mutex<Attempt>>>,
}

pub(crate) struct Slicer {
    pub plant: Arc<Plant>,
    pub ties: Ties,
    pub allowances: Allowances,
    small: Option<Vec<Explored>>,
    cache: Mutex<Cache>,
    fingerprint: OnceLock<String>,
}

impl std::fmt::Debug for Slicer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Slicer").field("plant", &self.plant.name).finish_non_exhaustive()
    }
}

impl Slicer {
    /// Explores the plant if it is small. Fails if a run of it then puts a variable out of range.
    pub fn new(plant: Arc<Plant>, budget: &Budget) -> Result<Self> {
        Self::unexplored(plant, Allowances::default()).explored(budget)
    }

    /// As [`Self::new`], for a question that needs the whole graph if the plant is finite. That is then built only once.
    pub fn for_checking(plant: Arc<Plant>, budget: &Budget) -> Result<Self> {
        let slicer = Self::unexplored(plant, Allowances::default());
        if !slicer.plant.is_timed() && slicer.is_tied() {
            slicer.whole(slicer.utmost(), budget)?;
        }
        slicer.explored(budget)
    }

    /// For a plant of which only slices will be asked for.
    pub fn for_slices(plant: Plant) -> Self {
        Self::unexplored(Arc::new(plant), Allowances::default())
    }

    #[cfg(test)]
    pub fn with_allowances(plant: Arc<Plant>, allowances: Allowances, budget: &Budget) -> Result<Self> {
        Self::unexplored(plant, allowances).explored(budget)
    }

    fn unexplored(plant: Arc<Plant>, allowances: Allowances) -> Self {
        Self {
            ties: Ties::of(&plant),
            plant,
            allowances,
            small: None,
            cache: <_>::default(),
            fingerprint: OnceLock::new(),
        }
    }

    fn explored(mut self, budget: &Budget) -> Result<Self> {
        let most = match self.plant.components.len() {
            1 => Work::ENDLESS,
            // A bad tag or a mode of one device must not touch the others.
            _ if self.plant.components.iter().any(|component| component.is_device) => return Ok(self),
            2..=FEW_COMPONENTS => self.allowances.small_plant,
            _ => Work(self.allowances.small_plant.0 / 10),
        };
        self.small = self.whole(most, budget)?;
        Ok(self)
    }

    /// Whether `site` observes some event of `component`.
    pub fn is_seen(&self, site: &Site, component: ComponentId) -> bool {
        self.ties.syncs[component].iter().any(|&sync| site.sees(self.plant.sync(sync).event))
    }

    fn is_tied(&self) -> bool {
        self.ties.groups(|_| true).len() == 1
    }

    /// What the whole graph may take when nothing else gives an answer.
    pub fn utmost(&self) -> Work {
        if self.plant.components.len() <= MOST_COMPONENTS_UNLIMITED {
            Work::ENDLESS
        } else {
            Work(self.allowances.large_plant.0 / 10)
        }
    }

    /// The whole plant, if it is small: once for each group of fault types.
    pub fn small(&self) -> Option<&[Explored]> {
        self.small.as_deref()
    }

    pub fn everything(&self) -> Members {
        self.plant.components.ids().collect()
    }

    pub fn whole(&self, most: Work, budget: &Budget) -> Result<Option<Vec<Explored>>> {
        if self.least_states(budget)? > most.0.min(u32::MAX.into()) {
            return Ok(None);
        }
        self.explore(&self.everything(), most, budget)
    }

    /// How many states the whole graph has at least. In a finite plant, groups that share nothing multiply.
    fn least_states(&self, budget: &Budget) -> Result<u64> {
        let groups = self.ties.groups(|_| true);
        if self.plant.is_timed() || groups.len() == 1 {
            return Ok(1);
        }
        groups.iter().try_fold(1u64, |states, group| {
            let explored = if states > u32::MAX.into() { None } else { self.explore_group(group, budget)? };
            Ok(states.saturating_mul(explored.and_then(|it| Some(it.first()?.graph.len() as u64)).unwrap_or(1)))
        })
    }

    /// The whole graph, if it has been built.
    pub fn known_whole(&self) -> Option<Vec<Explored>> {
        let known =
            |(slice, attempt): (_, Arc<Mutex<_>>)| match &*attempt.lock().unwrap_or_else(PoisonError::into_inner) {
                Attempt::Took(_, graph) => Some(Explored { slice, graph: graph.clone() }),
                Attempt::TakesMoreThan(_) => None,
            };
        self.cut(&self.everything()).into_iter().map(known).collect()
    }

    /// The slice of `members`, once for each group of fault types, unless a graph takes more work than `most`.
    pub fn explore(&self, members: &[ComponentId], most: Work, budget: &Budget) -> Result<Option<Vec<Explored>>> {
        self.cut(members).into_iter().map(|(slice, attempt)| self.attempt(slice, &attempt, most, budget)).collect()
    }

    /// As [`Self::explore`], unless the `members` are too many or too large to be one part. A single one never is.
    pub fn explore_group(&self, members: &[ComponentId], budget: &Budget) -> Result<Option<Vec<Explored>>> {
        match members.len() {
            1 => self.explore(members, Work::ENDLESS, budget),
            count if count <= self.allowances.group => self.explore(members, self.allowances.slice, budget),
            _ => Ok(None),
        }
    }

    /// As [`Self::explore`], for the slice that has `fault`. Some edge of the `members` must commit it.
    pub fn explore_for(
        &self,
        fault: FaultId,
        members: &[ComponentId],
        most: Work,
        budget: &Budget,
    ) -> Result<Option<Explored>> {
        let cut = self.cut(members).into_iter().find(|(slice, _)| slice.own_fault(fault).is_some());
        let (slice, attempt) = cut.ok_or_else(|| Error::bug("a slice lacks its fault"))?;
        self.attempt(slice, &attempt, most, budget)
    }

    fn cut(&self, members: &[ComponentId]) -> Cut {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache().by_members.get(members) {
            return known.clone();
        }
        let with_attempt = |slice: Slice| {
            let untried = || Arc::new(Mutex::new(Attempt::TakesMoreThan(Work(0))));
            let attempt = match members.len() == self.plant.components.len() {
                true => untried(),
                false => {
                    let structure = slice.structure();
                    cache().by_structure.entry(structure).or_insert_with(untried).clone()
                }
            };
            (Arc::new(slice), attempt)
        };
        let cut = Slice::each(&self.plant, &self.ties, members).into_iter().map(with_attempt).collect();
        cache().by_members.entry(members.to_vec()).or_insert(cut).clone()
    }

    fn attempt(
        &self,
        slice: Arc<Slice>,
        attempt: &Mutex<Attempt>,
        most: Work,
        budget: &Budget,
    ) -> Result<Option<Explored>> {
        let attempt = &mut *attempt.lock().unwrap_or_else(PoisonError::into_inner);
        if matches!(attempt, Attempt::TakesMoreThan(tried) if *tried < most) {
            let search = |budget: &Budget| {
                let explore = if slice.is_closed { Graph::explore } else { Graph::explore_slice };
                let graph = explore(slice.plant.clone(), budget)?;
                Ok(Attempt::Took(budget.used(), Arc::new(graph)))
            };
            let found = budget.within(most, search).map_err(|error| self.with_components(error, &slice.members))?;
            *attempt = found.unwrap_or(Attempt::TakesMoreThan(most));
        }
        Ok(match attempt {
            Attempt::Took(work, graph) if *work <= most => Some(Explored { slice, graph: graph.clone() }),
            _ => None,
        })
    }

    /// Adds to a limit which components were too much for it.
    pub fn with_components(&self, error: Error, members: &[ComponentId]) -> Error {
        match error.kind() {
            ErrorKind::Limit => error.because(&self.ties.describe(&self.plant, members)),
            ErrorKind::Input | ErrorKind::Internal => error,
        }
    }

    /// [`Plant::fingerprint`], taken once.
    pub fn fingerprint(&self) -> &str {
        self.fingerprint.get_or_init(|| self.plant.fingerprint())
    }
}
