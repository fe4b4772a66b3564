//! The warnings about a plant whose whole graph is not at hand.
//!
//! A small island is searched as a plant of its own. On a large one, an edge that never fires in a slice never fires at
//! all, and a component that can always get out of a location with no help from the rest can lock no time there.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::checker::Checker;
use super::run::{Ending, Move, Run};
use super::timed::{Stuck, Survey};
use super::warnings::{Finder, MOST_EDGES, MOST_STATES, Warning, WarningKind, at_deadline, more_dead_edges, time_lock};
use crate::error::{Error, Result};
use crate::id::sorted;
use crate::model::ComponentId;
use crate::semantics::{Bond, Explored, Graph, Members, Shared, Slice};
use crate::text::counted;

/// So many times a group that seems able to get stuck takes in the components that might help it.
const MOST_GROWTH: usize = 3;

pub(super) struct Findings {
    pub warnings: Vec<Warning>,
    /// What was not looked for, in words.
    pub left_open: Option<String>,
}

struct Inspector<'c, 'a> {
    checker: &'c Checker<'a>,
    warnings: Vec<Warning>,
    more_dead_edges: usize,
    /// The addresses of graphs with nothing to warn of.
    clean: FxHashSet<usize>,
}

/// Fails if it finds a run that puts a variable out of range.
pub(super) fn of_slices(checker: &Checker) -> Result<Findings> {
    let mut inspector = Inspector { checker, warnings: Vec::new(), more_dead_edges: 0, clean: <_>::default() };
    let mut unsearched = 0;
    for island in checker.lifter()?.islands.members.iter() {
        match inspector.explore(island)? {
            Some(part) => inspector.inspect(&part)?,
            None => {
                unsearched += island.len();
                island.iter().try_for_each(|&component| inspector.component(component))?;
            }
        }
    }
    let Inspector { mut warnings, more_dead_edges: more, .. } = inspector;
    warnings.sort_by_key(|warning| warning.kind as u8);
    warnings.extend(more_dead_edges(more));
    let left_open = (unsearched > 0).then(|| {
        let among = counted(unsearched, "tied component");
        format!("Among {among}, dead ends were not looked for, nor edges that only a partner forbids")
    });
    Ok(Findings { warnings, left_open })
}

impl Inspector<'_, '_> {
    fn explore(&self, members: &[ComponentId]) -> Result<Option<Explored>> {
        Ok(self.checker.slicer.explore_group(members, self.checker.budget)?.and_then(|parts| parts.into_iter().next()))
    }

    fn count(&self, kind: WarningKind) -> usize {
        self.warnings.iter().filter(|warning| warning.kind == kind).count()
    }

    fn add(&mut self, warning: Warning) {
        if warning.kind == WarningKind::DeadEdge || self.count(warning.kind) < MOST_STATES {
            self.warnings.push(warning);
        }
    }

    /// Dead edges and failed updates, and in a slice that shares nothing with the rest, time locks and dead ends.
    fn inspect(&mut self, Explored { slice, graph }: &Explored) -> Result<()> {
        let key = Arc::as_ptr(graph).addr();
        if self.clean.contains(&key) {
            return Ok(());
        }
        // The shared graph may have another slice's names.
        let mut graph = Graph::clone(graph);
        graph.plant = slice.plant.clone();
        let mut finder = Finder::new(&graph, &slice.plant, self.checker.budget);
        if slice.is_closed {
            finder.stops(false)?;
        }
        let more = finder.dead_edges(MOST_EDGES - self.count(WarningKind::DeadEdge))?;
        self.more_dead_edges += more;
        if finder.warnings.is_empty() && more == 0 {
            self.clean.insert(key);
        }
        for mut warning in finder.warnings {
            let lifter = self.checker.lifter()?;
            warning.run = warning.run.filter(|_| slice.is_closed).map(|run| lifter.renumbered(slice, &run));
            self.add(warning);
        }
        Ok(())
    }

    fn component(&mut self, component: ComponentId) -> Result<()> {
        let (plant, ties) = (self.checker.plant(), &self.checker.slicer.ties);
        if let Some(alone) = self.explore(&[component])? {
            self.inspect(&alone)?;
        }
        let sets =
            |shared: &&Shared| matches!(shared, Shared::Variable(_)) && ties.writers(**shared).contains(&component);
        if ties.uses[component].iter().any(|shared| sets(&shared)) {
            self.ranges(component)?;
        }
        let is_urgent = ties.syncs[component].iter().any(|&sync| plant.sync(sync).urgent);
        if plant.is_timed() && (is_urgent || !plant.components[component].locations.iter().all(|at| at.is_restful())) {
            self.time_locks(component)?;
        }
        Ok(())
    }

    /// Proves that the component's updates stay in range, or finds a run on which one does not, or else says so.
    fn ranges(&mut self, component: ComponentId) -> Result<()> {
        let (plant, ties) = (self.checker.plant(), &self.checker.slicer.ties);
        let (mut members, mut doubt) = (vec![component], None);
        for _ in 0..=MOST_GROWTH {
            let Some(Explored { slice, graph }) = self.explore(&members)? else { break };
            let updates = |edge: &crate::model::Edge| edge.updates.len();
            let is_whole = slice.edges.entries().all(|(own, edge)| {
                edge.is_none_or(|edge| {
                    plant.owner(edge) != component || updates(&plant.edges[edge]) == updates(&slice.plant.edges[own])
                })
            });
            match &graph.failure {
                None if is_whole => return Ok(()),
                None => {}
                Some(_) => doubt = self.failure(&slice)?,
            }
            members = sorted(members.iter().copied().chain(ties.neighbours(&members)));
        }
        let name = &plant.components[component].name;
        let text = Error::input(format!("it is not proved that the updates of `{name}` stay in range"));
        let text = doubt.into_iter().fold(text, |text, doubt| {
            doubt
                .place()
                .cloned()
                .into_iter()
                .fold(text, Error::at)
                .help(format!("freed from the rest, {}", doubt.message()))
        });
        self.add(Warning::new(WarningKind::Unfinished, text));
        Ok(())
    }

    /// The update that fails in `slice`. Fails itself if the whole plant can be steered there.
    fn failure(&self, slice: &Slice) -> Result<Option<Error>> {
        let graph = &Graph::explore_slice(slice.plant.clone(), self.checker.budget)?;
        let Some((state, action, error)) = graph.failure.clone() else { return Ok(None) };
        if let Some(mut run) = Finder::new(graph, &slice.plant, self.checker.budget).run_to(state)? {
            run.moves.push(Move { at: run.horizon(0), step: graph.actions[action].step.clone() });
            self.checker.lifter()?.follow(slice, &run)?;
        }
        Ok(Some(error))
    }

    fn time_locks(&mut self, component: ComponentId) -> Result<()> {
        let (plant, ties) = (self.checker.plant(), &self.checker.slicer.ties);
        let (mut members, mut suspect) = (self.with_timekeepers(vec![component]), None);
        for _ in 0..=MOST_GROWTH {
            let Some(part) = self.explore(&members)?.filter(|_| ties.committed.is_empty()) else { break };
            let Some(found) = self.stuck(&part)? else { return Ok(()) };
            if let Some((state, run)) = &found
                && let Some(run) = self.locks_time(&part.slice, run)?
            {
                self.add(Warning {
                    kind: WarningKind::TimeLock,
                    text: time_lock(&part.slice.plant, state),
                    run: Some(run),
                });
                return Ok(());
            }
            suspect = found.map(|(state, _)| (part.slice.clone(), state));
            members = self.with_timekeepers(sorted(members.iter().copied().chain(ties.neighbours(&members))));
        }
        let text = match suspect {
            Some((slice, state)) => {
                let text = format!("a time lock could not be ruled out in {}", slice.plant.describe(&state));
                at_deadline(Error::input(text), &slice.plant, &state)
            }
            None => {
                Error::input(format!("a time lock of `{}` could not be ruled out", plant.components[component].name))
            }
        };
        let help = "whether it can go on depends on more of the plant than can be searched at once";
        self.add(Warning::new(WarningKind::Unfinished, text.help(help)));
        Ok(())
    }

    /// Adds whatever shares a clock or an urgent step with `members`, since that decides how long they may wait.
    fn with_timekeepers(&self, mut members: Members) -> Members {
        let (plant, ties) = (self.checker.plant(), &self.checker.slicer.ties);
        while members.len() <= self.checker.slicer.allowances.group {
            let all = members.iter().flat_map(|&member| ties.of_component(member));
            let by_clock = all
                .filter(|tie| matches!(tie.bond, Bond::Shared(Shared::Clock(_))))
                .flat_map(|tie| tie.members.clone());
            let syncs = members.iter().flat_map(|&member| &ties.syncs[member]).map(|&sync| plant.sync(sync));
            let by_urgency = syncs.filter(|sync| sync.urgent).flat_map(|sync| plant.takers(sync));
            let more = sorted(by_clock.chain(by_urgency).chain(members.iter().copied()));
            if std::mem::replace(&mut members, more).len() == members.len() {
                break;
            }
        }
        members
    }

    /// `None` if the part can always let time pass by itself. Otherwise a state where it cannot, if one was found.
    #[expect(clippy::type_complexity, reason = "it is used once")]
    fn stuck(&mut self, Explored { slice, graph }: &Explored) -> Result<Option<Option<(Vec<i32>, Run)>>> {
        let (budget, mut alone) = (self.checker.budget, (**graph).clone());
        alone.retain(|_, action| action.step.edges.iter().all(|&edge| slice.is_independent[edge]));
        let Some(timeless) = Stuck::without_time(&alone, budget)? else { return Ok(Some(None)) };
        let mut suspects = Stuck::without_steps(&alone, budget)?;
        suspects.retain(|stuck| stuck.locks_time);
        if suspects.is_empty() && timeless.is_empty() {
            return Ok(None);
        }
        let survey = Survey::of(graph, budget)?;
        for stuck in suspects.iter().chain(&timeless) {
            if let Some(run) = survey.run_into(stuck, budget)? {
                return Ok(Some(Some((graph.values(stuck.state).to_vec(), run))));
            }
        }
        Ok((!survey.is_complete).then_some(None))
    }

    /// A run of the whole plant that follows `run`, after which a member of `slice` must move and never can.
    fn locks_time(&self, slice: &Slice, run: &Run) -> Result<Option<Run>> {
        let lifter = self.checker.lifter()?;
        let (Some(run), scope) = (lifter.follow(slice, run)?, lifter.islands.around(&slice.members)) else {
            return Ok(None);
        };
        let mut plant = run.vouch(lifter.network(), &scope)?;
        if let Ending::At(end) = run.ending {
            plant.now = end;
        }
        let Some((_, hurried)) = plant.deadline()? else { return Ok(None) };
        let (network, ties) = (lifter.network(), &self.checker.slicer.ties);
        // Whoever is needed for a way out is followed, and so on. If none of them can move, nothing will ever help.
        let (mut needed, mut done) = (indexmap::IndexSet::from([hurried]), 0);
        needed.extend(network.plant.components.ids().filter(|_| !network.plant.priorities.is_empty()));
        while let Some(&component) = needed.get_index(done) {
            done += 1;
            for edge in network.edges_from(&plant.state, component) {
                for sync in &network.syncs_of_port[network.plant.edges[edge].port] {
                    for step in network.steps_of(sync, &plant.state)? {
                        if plant.window(&step)?.is_some() {
                            return Ok(None);
                        }
                    }
                    needed.extend(network.plant.takers(sync));
                }
            }
            let sharing = ties.of_component(component).filter(|tie| matches!(tie.bond, Bond::Shared(_)));
            needed.extend(sharing.flat_map(|tie| tie.members.iter().copied()));
        }
        Ok(Some(run))
    }
}
