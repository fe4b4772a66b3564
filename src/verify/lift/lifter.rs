//! From a slice's faulty run to a witness of the whole plant.

use std::sync::Arc;

use super::islands::Islands;
use super::planner::{Blocked, Freedom};
use super::routes::Routes;
use super::script::{Execution, PlannedStep, Script, Stamps};
use super::twins::Twins;
use crate::budget::{Budget, Work};
use crate::error::Result;
use crate::id::sorted;
use crate::model::{ComponentId, Edge, FaultId, Guard, Plant, Site};
use crate::semantics::{Explored, Members, Network, Slice, Slicer};
use crate::time::Ticks;
use crate::verify::run::{Ending, Run};
use crate::verify::witness::Witness;
use crate::zone::Bound;

/// A run that some site notices is cut short and tried again, up to so many times.
const MOST_CUTS: usize = 6;

pub(in crate::verify) struct Lifter<'a> {
    routes: Routes<'a>,
    pub islands: Islands,
    start: Arc<[i32]>,
    /// Strict bounds need instants between the whole time units.
    fineness: i128,
    twin_search: Work,
    budget: &'a Budget,
}

/// A witness and how long its fault stays hidden, or else the components that were in the way, if any is known.
pub(in crate::verify) type Lifted = std::result::Result<(Bound, Witness), Members>;

impl<'a> Lifter<'a> {
    pub fn new(slicer: &'a Slicer, budget: &'a Budget) -> Result<Self> {
        let (plant, routes) = (&*slicer.plant, Routes::new(&slicer.plant, &slicer.ties));
        let can_block = plant.can_block();
        let is_strict = |guard: &Guard| {
            guard.clocks.iter().any(|it| !it.bound.is_inclusive())
                || guard.variable_bounds.iter().any(|it| !it.inclusive)
        };
        let is_negated =
            |edge: &Edge| can_block[edge.port] && (edge.guard.reads_clocks() || !plant.priorities.is_empty());
        let fineness = if plant.guards().any(is_strict) || plant.edges.iter().any(is_negated) { 10 } else { 1 };
        let start = routes.network.initial_state(|_| 0)?.into();
        let islands = Islands::new(&routes, &start, fineness, budget)?;
        Ok(Self { routes, islands, start, fineness, twin_search: slicer.allowances.product, budget })
    }

    pub fn network(&self) -> &Network<'a> {
        &self.routes.network
    }

    fn plant(&self) -> &'a Plant {
        self.routes.network.plant
    }

    /// A run of `slice` with the ids of the whole plant. Only the members move in it.
    pub fn renumbered(&self, slice: &Slice, run: &Run) -> Run {
        let mut start = self.start.to_vec();
        slice.place_members(&run.start, self.plant(), &mut start);
        let start = if *start == *self.start { self.start.clone() } else { start.into() };
        run.translated(start, |step| Some(slice.in_whole(step)).filter(|step| !step.edges.is_empty()))
    }

    fn execute(&self, slice: &Slice, run: &Run, fault: Option<FaultId>, is_hasty: bool) -> Result<Execution> {
        let Run { start, moves, scale, ending } = self.renumbered(slice, run).rescaled(run.scale * self.fineness);
        let planned =
            moves.into_iter().map(|it| PlannedStep { at: it.at, preferred: None, required: Some(it.step) }).collect();
        let freedom = Freedom { scripted: &slice.members, site: None, is_hasty };
        let script = Script { start, planned, scale, ending, freedom, stamps: Stamps::Flexible { fault } };
        script.execute(&self.routes, &self.islands.around(&slice.members), self.budget)
    }

    /// A run in which the members of `slice` take the steps of `run`, and the others on their islands take theirs.
    /// Fails if a variable goes out of range on the way.
    pub fn follow(&self, slice: &Slice, run: &Run) -> Result<Option<Run>> {
        let Execution { run, blocked, failure } = self.execute(slice, run, None, false)?;
        match failure {
            Some(error) => {
                let labels = run.moves.iter().map(|it| it.step.label(self.plant()));
                Err(error.help(crate::semantics::on_run(labels.collect())))
            }
            None => Ok(blocked.is_none().then_some(run)),
        }
    }

    /// For a slice that shares nothing with the rest: `healthy` gives the position of each site's twin among the slice's runs.
    pub fn closed(
        &self,
        slice: &Slice,
        fault: FaultId,
        own: &Witness,
        healthy: &[usize],
        sites: &[&Site],
    ) -> Result<Lifted> {
        let twins: Vec<_> = own.healthy.iter().map(|run| Arc::new(self.renumbered(slice, run))).collect();
        let healthy = healthy.iter().map(|&twin| twins[twin].clone()).collect();
        let faulty = Arc::new(self.renumbered(slice, &own.faulty));
        self.finish(Witness { faulty, healthy, ..own.clone() }, &slice.members, fault, sites)
    }

    /// A witness whose faulty run follows `run` of `part`. With `may_cut`, a part of that run will do.
    pub fn lift(&self, part: &Explored, run: &Run, fault: FaultId, sites: &[&Site], may_cut: bool) -> Result<Lifted> {
        let (scope, mut culprits) = (self.islands.around(&part.slice.members), Vec::new());
        let mut tried = None;
        for is_hasty in [false, true] {
            let Execution { run: mut faulty, blocked, .. } = self.execute(&part.slice, run, Some(fault), is_hasty)?;
            let is_usable = blocked.is_none() || may_cut;
            culprits.extend(blocked.into_iter().flat_map(|blocked| blocked.culprits));
            let onset = faulty.onset(self.plant(), fault).map(|at| faulty.moves[at].at);
            let Some(onset) = onset.filter(|_| is_usable && tried.as_ref() != Some(&faulty)) else { continue };
            tried = Some(faulty.clone());
            for _ in 0..if may_cut { MOST_CUTS } else { 1 } {
                let blocked = match self.twins(part, &scope, &faulty, fault, sites)? {
                    Ok(healthy) => return self.finish(Witness::new(faulty, healthy), &scope, fault, sites),
                    Err(blocked) => blocked,
                };
                culprits.extend(blocked.culprits);
                let end = if faulty.is_endless() { blocked.at } else { blocked.at.min(faulty.horizon(0) - Ticks(1)) };
                if end < onset || !may_cut {
                    break;
                }
                faulty = faulty.through(end);
            }
        }
        Ok(Err(sorted(culprits)))
    }

    /// A fault-free run for each site.
    fn twins(
        &self,
        part: &Explored,
        scope: &[ComponentId],
        faulty: &Run,
        fault: FaultId,
        sites: &[&Site],
    ) -> Result<std::result::Result<Vec<Arc<Run>>, Blocked>> {
        let mut healthy = vec![None; sites.len()];
        while let Some(first) = healthy.iter().position(Option::is_none) {
            let twin =
                match self.twin(part, scope, &Twins { plant: self.plant(), fault, site: sites[first], faulty })? {
                    Ok(run) => Arc::new(run),
                    Err(blocked) => return Ok(Err(blocked)),
                };
            let fools = twin.comparison(faulty, self.plant());
            let open = healthy.iter_mut().zip(sites).filter(|(known, site)| known.is_none() && fools(site));
            open.for_each(|(known, _)| *known = Some(twin.clone()));
        }
        Ok(Ok(healthy.into_iter().flatten().collect()))
    }

    fn twin(&self, part: &Explored, scope: &[ComponentId], twins: &Twins) -> Result<std::result::Result<Run, Blocked>> {
        let Twins { plant, fault, site, faulty } = *twins;
        let mut furthest = Blocked { at: Ticks(0), culprits: Vec::new() };
        for keeps_boundary in [None, Some(true), Some(false)] {
            let script = match keeps_boundary {
                None => Some(Ok(twins.imitating())),
                Some(keeps) => self.budget.within(self.twin_search, |budget| twins.through(part, keeps, budget))?,
            };
            let script = match script {
                Some(Ok(script)) => script,
                Some(Err(at))
                    if at <= faulty.horizon(2) || faulty.ending == Ending::Silence && at < Ticks(i128::MAX) =>
                {
                    furthest.at = furthest.at.max(at);
                    continue;
                }
                _ => continue,
            };
            match script.execute(&self.routes, scope, self.budget)? {
                Execution { blocked: Some(Blocked { at, culprits }), .. } => {
                    furthest.at = furthest.at.max(Ticks(at.0 / (script.scale / faulty.scale)));
                    furthest.culprits.extend(culprits);
                }
                Execution { run, .. }
                    if run.first_fault(plant, fault).is_none() && run.looks_like(faulty, plant, site) =>
                {
                    return Ok(Ok(run));
                }
                _ => {}
            }
        }
        Ok(Err(furthest))
    }

    /// Adds the other islands, which must be able to last as long, and checks the result.
    fn finish(&self, mut witness: Witness, scope: &[ComponentId], fault: FaultId, sites: &[&Site]) -> Result<Lifted> {
        let faulty = &witness.faulty;
        let lasts = |run: &Run| {
            run.is_endless()
                || !faulty.is_endless() && run.horizon(0).0 * faulty.scale >= faulty.horizon(0).0 * run.scale
        };
        if let Some((members, _)) = self.islands.runs_beside(scope).find(|(_, run)| !lasts(run)) {
            return Ok(Err(members.clone()));
        }
        witness.background = self.islands.runs_beside(scope).map(|(_, run)| run.clone()).collect();
        witness.vouch(self.network(), scope, fault, sites)?;
        let faulty = &witness.faulty;
        let age = match (faulty.ending, faulty.onset(self.plant(), fault)) {
            (Ending::At(end), Some(first)) => {
                // Suprema are whole numbers, so a run that lasts a little longer than one proves the next.
                let ticks = (end - faulty.moves[first].at).0;
                Bound::new(((ticks + faulty.scale - 1) / faulty.scale) as i64, ticks % faulty.scale == 0)
            }
            _ => Bound::NONE,
        };
        Ok(Ok((age, witness)))
    }
}
