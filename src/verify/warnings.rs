//! Things in a model that are legal, but more often slips than meant.

use std::collections::{BTreeSet, VecDeque};

use super::timed::{Stuck, Survey};
use super::{Ending, Run};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::{ANY_FAULT, EdgeId, Mark, Plant};
use crate::semantics::{Graph, StateId, Transition};
use crate::time::Ticks;

/// Of each kind that concerns states, this many are reported.
const MOST_STATES: usize = 3;
/// This many dead edges are reported one by one.
const MOST_EDGES: usize = 20;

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
    /// A search for some of the others was cut short.
    Unfinished,
}

/// `mind_faulty_ends` asks for the dead ends of a timed plant that only a faulty run reaches.
/// A part that stops for good is the usual way to model a fault, so those matter only where the fault goes unnoticed.
pub(crate) fn warnings(graph: &Graph, mind_faulty_ends: bool, budget: &Budget) -> Result<Vec<Warning>> {
    budget.announce("looking for time locks and dead ends");
    let mut finder = Finder { graph, budget, survey: None, came_by: None, warnings: Vec::new() };
    if graph.plant.is_timed() { finder.timed_stops(mind_faulty_ends) } else { finder.finite_stops() }?;
    finder.never_taken()?;
    let doubts =
        graph.plant.doubts.iter().map(|text| Warning { kind: WarningKind::Model, text: text.clone(), run: None });
    Ok(doubts.chain(finder.warnings).collect())
}

struct Finder<'a> {
    graph: &'a Graph,
    budget: &'a Budget,
    survey: Option<Survey<'a>>,
    came_by: Option<IdVec<StateId, Option<(StateId, Transition)>>>,
    warnings: Vec<Warning>,
}

impl<'a> Finder<'a> {
    fn warn(&mut self, kind: WarningKind, text: Error, run: Option<Run>) -> Result<()> {
        run.iter().try_for_each(|run| run.vouch(self.graph))?;
        self.warnings.push(Warning { kind, text, run });
        Ok(())
    }

    fn survey(&mut self) -> Result<&Survey<'a>> {
        let survey = self.survey.take().map_or_else(|| Survey::of(self.graph, self.budget), Ok)?;
        Ok(self.survey.insert(survey))
    }

    fn run_to(&mut self, state: StateId) -> Result<Option<Run>> {
        let (graph, budget) = (self.graph, self.budget);
        if graph.plant.is_timed() {
            return self.survey()?.run_to(state, budget);
        }
        let came_by = self.came_by.get_or_insert_with(|| shortest_ways(graph));
        let mut way: Vec<_> = std::iter::successors(came_by[state], |&(before, _)| came_by[before]).collect();
        way.reverse();
        let (start, end) = (way.first().map_or(state, |&(start, _)| start), Ending::At(Ticks(way.len() as i128)));
        Ok(Some(Run::numbered(start, way.into_iter().map(|(_, step)| step).collect(), end)))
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
        let (graph, budget, plant) = (self.graph, self.budget, &*self.graph.plant);
        let timeless = Stuck::without_time(graph, budget)?;
        let mut is_complete = timeless.is_some();
        let mut reported = [BTreeSet::new(), BTreeSet::new()];
        for stuck in Stuck::without_steps(graph, budget)?.into_iter().chain(timeless.into_iter().flatten()) {
            let reported = &mut reported[usize::from(stuck.locks_time)];
            let matters = stuck.locks_time || mind_faulty_ends || graph.free[stuck.state] == plant.faultless();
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
                let text = Error::input(format!("time lock: time cannot go on in {}", plant.describe(values)))
                    .help("a run that ends so counts as noticed, so a yes may mean nothing; give it a way out or loosen the invariant");
                let bounded = plant.locations_in(values).find(|at| at.invariant.clocks.iter().any(|limit| limit.upper));
                self.warn(WarningKind::TimeLock, placed(text, plant, bounded.map(|at| &at.mark)), Some(run))?;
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
        let (graph, plant) = (self.graph, &*self.graph.plant);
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

    fn never_taken(&mut self) -> Result<()> {
        let (graph, plant) = (self.graph, &*self.graph.plant);
        let mut taken = IdVec::from(vec![false; plant.edges.len()]);
        graph.taken_actions().flat_map(|action| &action.step.edges).for_each(|&edge| taken[edge] = true);
        for (fault, name) in plant.faults.entries().filter(|(_, name)| *name != ANY_FAULT) {
            let mut edges = plant.edges.entries().filter(|(_, edge)| edge.faults.has(fault));
            if edges.clone().all(|(edge, _)| !taken[edge]) {
                let mut text = Error::input(format!("the fault `{name}` cannot happen, so nothing is proved about it"));
                let mut run = None;
                if let Some((id, edge)) = edges.next() {
                    let why;
                    (why, run) = self.why_never(id)?;
                    text = text.at(plant.place(&edge.mark)).help(why);
                }
                self.warn(WarningKind::UnreachableFault, text, run)?;
            }
        }
        // One edge as written may have become several, and is dead only if they all are.
        let written =
            |edge: EdgeId| (plant.edges[edge].mark.source, plant.edges[edge].mark.span.start, plant.owner(edge));
        let mut known: BTreeSet<_> = taken.ids().filter(|&edge| taken[edge]).map(written).collect();
        let dead: Vec<_> = taken
            .ids()
            .filter(|&edge| !plant.edges[edge].mark.span.is_empty() && known.insert(written(edge)))
            .collect();
        for &id in dead.iter().take(MOST_EDGES) {
            let (edge, component) = (&plant.edges[id], &plant.components[plant.owner(id)]);
            let [from, to] = [edge.from, edge.to].map(|location| &component.locations[location].name);
            let (why, run) = self.why_never(id)?;
            let text = Error::input(format!("the edge of `{}` from `{from}` to `{to}` never fires", component.name));
            self.warn(WarningKind::DeadEdge, text.at(plant.place(&edge.mark)).help(why), run)?;
        }
        if dead.len() > MOST_EDGES {
            self.warn(
                WarningKind::DeadEdge,
                Error::input(format!("{} more edges never fire", dead.len() - MOST_EDGES)),
                None,
            )?;
        }
        Ok(())
    }
}

fn placed(text: Error, plant: &Plant, mark: Option<&Mark>) -> Error {
    mark.into_iter().fold(text, |text, mark| text.at(plant.place(mark)))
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
