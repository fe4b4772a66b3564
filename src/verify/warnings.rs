//! Things in a model that are legal, but more often slips than meant.

use std::collections::{BTreeSet, VecDeque};

use super::run::{Ending, Run};
use super::timed::{Stuck, Survey};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, EdgeId, FaultId, Plant};
use crate::semantics::{Graph, Network, StateId, Transition};
use crate::time::Ticks;

/// Of each kind that concerns states, this many are reported.
pub(super) const MOST_STATES: usize = 3;
/// This many dead edges are reported one by one.
pub(super) const MOST_EDGES: usize = 20;

#[derive(Clone, Debug)]
pub(crate) struct Warning {
    pub kind: WarningKind,
    pub text: Error,
    /// A run that shows it, or that gets as near as any does.
    pub run: Option<Run>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WarningKind {
    TimeLock,
    DeadEnd,
    UnreachableFault,
    DeadEdge,
    /// Noticed while reading the model, like a name that looks misspelt.
    Model,
    /// A delay was proved with more of the plant than the monitors watch at once.
    Unwatched,
    /// A search for some of the others was cut short.
    Unfinished,
}

impl Warning {
    pub(super) fn new(kind: WarningKind, text: Error) -> Self {
        Self { kind, text, run: None }
    }
}

/// Looks through one graph.
pub(super) struct Finder<'a> {
    graph: &'a Graph,
    /// The graph's plant, or one that differs from it only in having more fault types.
    plant: &'a Plant,
    budget: &'a Budget,
    survey: Option<Survey<'a>>,
    came_by: Option<IdVec<StateId, Option<(StateId, Transition)>>>,
    taken: IdVec<EdgeId, bool>,
    pub warnings: Vec<Warning>,
}

impl<'a> Finder<'a> {
    pub fn new(graph: &'a Graph, plant: &'a Plant, budget: &'a Budget) -> Self {
        let mut taken = IdVec::from(vec![false; plant.edges.len()]);
        graph.taken_actions().flat_map(|action| &action.step.edges).for_each(|&edge| taken[edge] = true);
        Self { graph, plant, budget, survey: None, came_by: None, taken, warnings: Vec::new() }
    }

    /// Time locks and dead ends.
    ///
    /// `mind_faulty_ends` asks for the dead ends of a timed plant that only a faulty run reaches. A part that stops for
    /// good is the usual way to model a fault, so those matter only where the fault goes unnoticed.
    pub fn stops(&mut self, mind_faulty_ends: bool) -> Result<()> {
        if self.plant.is_timed() { self.timed_stops(mind_faulty_ends) } else { self.finite_stops() }
    }

    fn warn(&mut self, kind: WarningKind, text: Error, run: Option<Run>) -> Result<()> {
        let scope: Vec<_> = self.plant.components.ids().collect();
        run.iter().try_for_each(|run| run.vouch(&Network::new(self.plant), &scope).map(drop))?;
        self.warnings.push(Warning { kind, text, run });
        Ok(())
    }

    fn survey(&mut self) -> Result<&Survey<'a>> {
        let survey = self.survey.take().map_or_else(|| Survey::of(self.graph, self.budget), Ok)?;
        Ok(self.survey.insert(survey))
    }

    pub fn run_to(&mut self, state: StateId) -> Result<Option<Run>> {
        let (graph, budget) = (self.graph, self.budget);
        if graph.plant.is_timed() {
            return self.survey()?.run_to(state, budget);
        }
        let came_by = self.came_by.get_or_insert_with(|| shortest_ways(graph));
        let mut way: Vec<_> = std::iter::successors(came_by[state], |&(before, _)| came_by[before]).collect();
        way.reverse();
        let (start, end) = (way.first().map_or(state, |&(start, _)| start), Ending::At(Ticks(way.len() as i128)));
        Ok(Some(Run::numbered(graph, start, way.into_iter().map(|(_, step)| step).collect(), end)))
    }

    fn finite_stops(&mut self) -> Result<()> {
        let graph = self.graph;
        for state in graph.reached().filter(|&state| graph.leaving(state).is_empty()).take(MOST_STATES) {
            let text =
                Error::input(format!("dead end: no step is possible in {}", graph.plant.describe(graph.values(state))));
            let run = self.run_to(state)?;
            self.warn(
                WarningKind::DeadEnd,
                text.help("the plant idles there for ever, and no site sees anything more"),
                run,
            )?;
        }
        Ok(())
    }

    fn timed_stops(&mut self, mind_faulty_ends: bool) -> Result<()> {
        let (graph, budget, plant) = (self.graph, self.budget, self.plant);
        let timeless = Stuck::without_time(graph, budget)?;
        let mut is_complete = timeless.is_some();
        let mut reported = [BTreeSet::new(), BTreeSet::new()];
        for stuck in Stuck::without_steps(graph, budget)?.into_iter().chain(timeless.into_iter().flatten()) {
            let reported = &mut reported[usize::from(stuck.locks_time)];
            let matters = stuck.locks_time || mind_faulty_ends || graph.free[stuck.state] == graph.plant.faultless();
            if !matters || reported.len() == MOST_STATES || reported.contains(&stuck.state) {
                continue;
            }
            let Some(run) = self.survey()?.run_into(&stuck, budget)? else {
                is_complete &= self.survey()?.is_complete;
                continue;
            };
            reported.insert(stuck.state);
            let values = graph.values(stuck.state);
            if stuck.locks_time {
                self.warn(WarningKind::TimeLock, time_lock(plant, values), Some(run))?;
            } else {
                let text =
                    Error::input(format!("dead end: no step is ever possible again in {}", plant.describe(values)))
                        .help("if the plant must move on from there, give the location an invariant");
                self.warn(WarningKind::DeadEnd, text, Some(run))?;
            }
        }
        if !is_complete {
            let text = Error::input("the plant is too large to rule out time locks and dead ends");
            self.warn(WarningKind::Unfinished, text, None)?;
        }
        Ok(())
    }

    /// Why `edge` is never taken, and a run to its source if there is one.
    fn why_never(&mut self, edge: EdgeId) -> Result<(String, Option<Run>)> {
        let (graph, plant) = (self.graph, self.plant);
        let (owner, from) = (plant.owner(edge), plant.edges[edge].from);
        let (component, source) = (&plant.components[owner].name, &plant.components[owner].locations[from].name);
        Ok(match graph.reached().find(|&state| plant.location_in(graph.values(state), owner) == from) {
            Some(state) => (
                format!("`{component}` gets to `{source}`, but a guard, an invariant or a partner forbids the step"),
                self.run_to(state)?,
            ),
            None => (format!("`{component}` never gets to `{source}`"), None),
        })
    }

    pub fn unreachable_faults(&mut self) -> Result<()> {
        let plant = self.plant;
        let (mut first_edges, mut can_happen) = (vec![None; plant.faults.len()], vec![false; plant.faults.len()]);
        for (id, edge) in plant.edges.entries() {
            for fault in edge.faults.iter() {
                first_edges[fault.index()].get_or_insert(id);
                can_happen[fault.index()] |= self.taken[id];
            }
        }
        for (fault, _) in plant.faults.entries().filter(|(id, name)| *name != ANY_FAULT && !can_happen[id.index()]) {
            let (mut text, mut run) = (cannot_happen(plant, fault), None);
            if let Some(id) = first_edges[fault.index()] {
                let why;
                (why, run) = self.why_never(id)?;
                text = text.help(why);
            }
            self.warn(WarningKind::UnreachableFault, text, run)?;
        }
        Ok(())
    }

    /// Warns of the first `most` edges that never fire, and says how many more there are.
    pub fn dead_edges(&mut self, most: usize) -> Result<usize> {
        let (plant, taken) = (self.plant, &self.taken);
        // One edge as written may have become several, and is dead only if they all are.
        let written =
            |edge: EdgeId| (plant.edges[edge].mark.source, plant.edges[edge].mark.span.start, plant.owner(edge));
        let mut known: BTreeSet<_> = taken.ids().filter(|&edge| taken[edge]).map(written).collect();
        let dead: Vec<_> = taken
            .ids()
            // A template has edges for all its uses, and one use seldom needs them all.
            .filter(|&edge| !plant.components[plant.owner(edge)].is_device)
            .filter(|&edge| !plant.edges[edge].mark.span.is_empty() && known.insert(written(edge)))
            .collect();
        for &id in dead.iter().take(most) {
            let (edge, component) = (&plant.edges[id], &plant.components[plant.owner(id)]);
            let [from, to] = [edge.from, edge.to].map(|location| &component.locations[location].name);
            let (why, run) = self.why_never(id)?;
            let text = Error::input(format!("the edge of `{}` from `{from}` to `{to}` never fires", component.name));
            self.warn(WarningKind::DeadEdge, text.at(plant.place(&edge.mark)).help(why), run)?;
        }
        Ok(dead.len().saturating_sub(most))
    }
}

/// All the warnings about a plant whose whole `graph` is at hand.
pub(super) fn of_whole(graph: &Graph, plant: &Plant, mind_faulty_ends: bool, budget: &Budget) -> Result<Vec<Warning>> {
    let mut finder = Finder::new(graph, plant, budget);
    finder.stops(mind_faulty_ends)?;
    finder.unreachable_faults()?;
    let more = finder.dead_edges(MOST_EDGES)?;
    Ok(finder.warnings.into_iter().chain(more_dead_edges(more)).collect())
}

pub(super) fn more_dead_edges(count: usize) -> Option<Warning> {
    (count > 0).then(|| Warning::new(WarningKind::DeadEdge, Error::input(format!("{count} more edges never fire"))))
}

pub(super) fn cannot_happen(plant: &Plant, fault: FaultId) -> Error {
    let text =
        Error::input(format!("the fault `{}` cannot happen, so nothing is proved about it", plant.faults[fault]));
    let edge = plant.edges.iter().find(|edge| edge.faults.has(fault));
    edge.into_iter().fold(text, |text, edge| text.at(plant.place(&edge.mark)))
}

pub(super) fn time_lock(plant: &Plant, state: &[i32]) -> Error {
    let text = Error::input(format!("time lock: time cannot go on in {}", plant.describe(state))).help(
        "a run that ends so counts as noticed, so a yes may mean nothing; give it a way out or loosen the invariant",
    );
    at_deadline(text, plant, state)
}

/// Points at the first invariant that limits the stay in `state`.
pub(super) fn at_deadline(text: Error, plant: &Plant, state: &[i32]) -> Error {
    let bounded = plant.locations_in(state).find(|at| at.invariant.has_deadline());
    bounded.into_iter().fold(text, |text, at| text.at(plant.place(&at.mark)))
}

/// For each state of a finite plant, the last step of a shortest run to it.
fn shortest_ways(graph: &Graph) -> IdVec<StateId, Option<(StateId, Transition)>> {
    let mut came_by = IdVec::<StateId, _>::from(vec![None; graph.len()]);
    let mut waiting: VecDeque<_> = graph.initial.iter().copied().collect();
    while let Some(state) = waiting.pop_front() {
        for &step in graph.leaving(state) {
            // The initial states have the lowest numbers.
            if step.target.index() >= graph.initial.len() && came_by[step.target].is_none() {
                came_by[step.target] = Some((state, step));
                waiting.push_back(step.target);
            }
        }
    }
    came_by
}
