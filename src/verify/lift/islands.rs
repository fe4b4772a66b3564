//! The groups of components that share nothing with each other, and a fault-free run of each that cannot stand still.

use std::sync::Arc;

use super::planner::Freedom;
use super::routes::Routes;
use super::script::{Script, Stamps};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::{IdVec, ids, sorted};
use crate::model::ComponentId;
use crate::semantics::Members;
use crate::verify::run::{Ending, Run};

ids!(IslandId);

pub(in crate::verify) struct Islands {
    pub members: IdVec<IslandId, Members>,
    of: IdVec<ComponentId, IslandId>,
    /// Each run is endless if one such was found. They are in the order of the islands.
    runs: Vec<(IslandId, Arc<Run>)>,
}

impl Islands {
    /// The runs begin in `start`, and have `scale` ticks to the time unit.
    pub(super) fn new(routes: &Routes, start: &Arc<[i32]>, scale: i128, budget: &Budget) -> Result<Self> {
        let (plant, members) = (routes.network.plant, IdVec::<IslandId, _>::from(routes.ties.groups(|_| true)));
        let placed = members.entries().flat_map(|(island, members)| members.iter().map(move |&it| (it, island)));
        let of: IdVec<_, _> = sorted(placed).into_iter().map(|(_, island)| island).collect();
        let restless = plant.components.ids().filter(|&id| !plant.location_of(start, id).is_restful());
        let urgent = routes.network.urgent_syncs.iter().flat_map(|sync| plant.takers(sync));
        let mut runs = Vec::new();
        for island in sorted(restless.chain(urgent).map(|component| of[component])) {
            let execute = |is_hasty| {
                let (start, freedom) = (start.clone(), Freedom { is_hasty, ..Freedom::default() });
                let script = Script {
                    start,
                    planned: Vec::new(),
                    scale,
                    ending: Ending::Silence,
                    freedom,
                    stamps: Stamps::Exact,
                };
                script.execute(routes, &members[island], budget).map(|performance| performance.run)
            };
            let mut run = execute(false)?;
            if !run.is_endless() {
                run =
                    Some(execute(true)?).filter(|it| it.is_endless() || it.horizon(0) > run.horizon(0)).unwrap_or(run);
            }
            run.vouch(&routes.network, &members[island])?;
            runs.push((island, Arc::new(run)));
        }
        Ok(Self { members, of, runs })
    }

    /// All components of the islands that `members` are on.
    pub fn around(&self, members: &[ComponentId]) -> Members {
        let islands = sorted(members.iter().map(|&member| self.of[member]));
        sorted(islands.into_iter().flat_map(|island| &self.members[island]).copied())
    }

    /// Whether the island of `component` is known to be able to go on for ever with no fault.
    pub fn can_last(&self, component: ComponentId) -> bool {
        let found = self.runs.binary_search_by_key(&self.of[component], |(island, _)| *island);
        found.ok().is_none_or(|at| self.runs[at].1.is_endless())
    }

    /// The runs of the islands outside `scope`, each with its components.
    pub(super) fn runs_beside(&self, scope: &[ComponentId]) -> impl Iterator<Item = (&Members, &Arc<Run>)> {
        let runs = self.runs.iter().map(|(island, run)| (&self.members[*island], run));
        runs.filter(move |(members, _)| scope.binary_search(&members[0]).is_err())
    }
}
