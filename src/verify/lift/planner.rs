//! Steers the whole plant, with a number on every clock, to where it can take a wanted step.
//!
//! This is means-ends analysis (Newell and Simon, 1961): what keeps a step from being taken becomes the next goal. It
//! is greedy and takes nothing back, so it may fail where a run exists. But each step costs the same in a plant of any
//! size, and whatever it finds is a true run.

use rustc_hash::{FxHashMap, FxHashSet};

use super::routes::{Distances, Routes};
use crate::error::Error;
use crate::id::sorted;
use crate::model::{ComponentId, EdgeId, EventId, PortId, Site, Sync};
use crate::semantics::{Concrete, Members, Shared, Step, Window};
use crate::time::Ticks;
use crate::verify::run::Move;

/// What the planner may do of its own accord. It never commits a fault.
#[derive(Clone, Copy, Default)]
pub(super) struct Freedom<'a> {
    /// These components move only when told to.
    pub scripted: &'a [ComponentId],
    /// What this site sees happens only when told to.
    pub site: Option<&'a Site>,
    /// A component that has to move does so as soon as it can, instead of as late.
    pub is_hasty: bool,
}

/// When to take a step.
#[derive(Clone, Copy)]
pub(super) enum Timing {
    Soonest,
    Latest,
    /// As near to this as the plant allows.
    Near(Ticks),
    Exactly(Ticks),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Goal {
    /// Take the step that was asked for.
    Wanted,
    /// Move a component, so that time can go on.
    Leave(ComponentId),
    /// Bring a component to where it can take an edge of this port.
    Ready(PortId),
    /// Bring a component to this edge, and take it.
    Reach(EdgeId),
    /// Take this edge from where its component is.
    Take(EdgeId),
}

enum Next {
    Done,
    First(Goal),
    Fail,
}

/// The plant cannot be steered any further.
pub(super) struct Blocked {
    /// It could have waited until this instant.
    pub at: Ticks,
    /// The components that were most directly in the way.
    pub culprits: Members,
}

pub(super) struct Planner<'a> {
    pub routes: &'a Routes<'a>,
    pub plant: Concrete<'a>,
    pub moves: Vec<Move>,
    /// No step is taken after this.
    pub horizon: Option<Ticks>,
    /// How many more goals may be looked at.
    pub goals_left: usize,
    /// The first failed update of a step that the plant could really take.
    pub failure: Option<Error>,
    freedom: Freedom<'a>,
    /// How many moves there were just after each component last moved, and each edge was last taken.
    moved: FxHashMap<ComponentId, usize>,
    taken: FxHashMap<EdgeId, usize>,
    open: FxHashSet<Goal>,
    /// The goals that have failed since the last move.
    failed: FxHashSet<Goal>,
}

impl<'a> Planner<'a> {
    pub fn new(routes: &'a Routes<'a>, plant: Concrete<'a>, freedom: Freedom<'a>, goals_left: usize) -> Self {
        let (moves, moved, taken, open, failed) = Default::default();
        Self { routes, plant, moves, horizon: None, goals_left, failure: None, freedom, moved, taken, open, failed }
    }

    /// The last instant to which the plant can stay as it is, and a component that must move by then.
    pub fn deadline(&self) -> Option<(Ticks, ComponentId)> {
        self.plant.deadline().unwrap_or(None)
    }

    /// Takes a step with the event and the edges of `wanted`, and whichever other edges it needs.
    pub fn bring_about(&mut self, wanted: &Step, timing: Timing) -> Result<(), Blocked> {
        self.pursue(Goal::Wanted, Some((wanted, timing)))
    }

    /// Moves a component that cannot stay where it is.
    pub fn relieve(&mut self, component: ComponentId) -> Result<(), Blocked> {
        self.pursue(Goal::Leave(component), None)
    }

    /// Makes all the moves that cannot be put off until `instant`.
    pub fn wait_until(&mut self, instant: Ticks) -> Result<(), Blocked> {
        while let Some((_, component)) = self.deadline().filter(|&(deadline, _)| deadline < instant) {
            self.relieve(component)?;
        }
        Ok(())
    }

    /// Takes just this step at just this instant, if the plant can as it is.
    pub fn copy(&mut self, step: &Step, at: Ticks) -> bool {
        let is_possible = self.plant.allows(step).unwrap_or(false)
            && self.plant.window(step).is_ok_and(|window| window.is_some_and(|window| window.holds(at)));
        is_possible && self.take(step.clone(), at)
    }

    fn take(&mut self, step: Step, at: Ticks) -> bool {
        let is_taken = self.plant.take(&step, at).is_ok();
        for &edge in &step.edges {
            self.moved.insert(self.routes.network.plant.owner(edge), self.moves.len() + 1);
            self.taken.insert(edge, self.moves.len() + 1);
        }
        self.moves.push(Move { at, step });
        self.failed.clear();
        is_taken
    }

    fn pursue(&mut self, root: Goal, wanted: Option<(&Step, Timing)>) -> Result<(), Blocked> {
        // Each goal is stacked with the number of moves at the time when it was set.
        let (mut goals, mut obstacles) = (vec![(root, self.moves.len())], Vec::new());
        self.failed.clear();
        self.open.clear();
        self.open.insert(root);
        while let Some(&(goal, since)) = goals.last() {
            let is_forced = goals.len() > 1 && matches!(goals[goals.len() - 2].0, Goal::Leave(_));
            let next = match (self.goals_left.checked_sub(1), goal, wanted) {
                (None, ..) => Next::Fail,
                (_, Goal::Wanted, Some((step, timing))) => self.step_with(step, timing, true),
                _ => self.next(goal, since, is_forced),
            };
            self.goals_left = self.goals_left.saturating_sub(1);
            if let Next::First(subgoal) = next {
                obstacles.extend((goals.len() == 1).then_some(subgoal));
                self.open.insert(subgoal);
                goals.push((subgoal, self.moves.len()));
                continue;
            }
            goals.pop();
            self.open.remove(&goal);
            if matches!(next, Next::Fail) {
                self.failed.insert(goal);
            }
        }
        if self.failed.contains(&root) { Err(self.blocked(obstacles.into_iter().chain([root]))) } else { Ok(()) }
    }

    fn blocked(&self, obstacles: impl Iterator<Item = Goal>) -> Blocked {
        let plant = self.routes.network.plant;
        let culprit = |goal| match goal {
            Goal::Wanted => None,
            Goal::Leave(component) => Some(component),
            Goal::Ready(port) => Some(plant.ports[port]),
            Goal::Reach(edge) | Goal::Take(edge) => Some(plant.owner(edge)),
        };
        let at = self.deadline().map(|(deadline, _)| deadline).into_iter().chain(self.horizon).min();
        Blocked { at: at.unwrap_or(self.plant.now), culprits: sorted(obstacles.filter_map(culprit)) }
    }

    fn next(&mut self, goal: Goal, since: usize, is_forced: bool) -> Next {
        let (routes, plant) = (self.routes, self.routes.network.plant);
        let has_moved = |component| self.moved.get(&component).is_some_and(|&last| last > since);
        match goal {
            Goal::Wanted => Next::Fail,
            Goal::Leave(component) if has_moved(component) => Next::Done,
            Goal::Leave(component) => self.way_out(component),
            Goal::Ready(port) if self.is_ready(port) => Next::Done,
            Goal::Ready(port) => {
                let here = routes.network.edges_from(&self.plant.state, plant.ports[port]);
                let mut writers = here.filter(|&edge| plant.edges[edge].port == port).map(|edge| self.writer_for(edge));
                let writer = writers.find(|next| matches!(next, Next::First(_)));
                writer.unwrap_or_else(|| self.towards(plant.ports[port], routes.to_port(port), since))
            }
            Goal::Reach(edge) if self.taken.get(&edge).is_some_and(|&last| last > since) => Next::Done,
            Goal::Reach(edge) if self.is_at(edge) => self.first_of([((), Goal::Take(edge))]),
            Goal::Reach(edge) => self.towards(plant.owner(edge), routes.to_edge(edge), since),
            Goal::Take(edge) if has_moved(plant.owner(edge)) => Next::Done,
            Goal::Take(edge) => {
                let timing = if is_forced && !self.freedom.is_hasty { Timing::Latest } else { Timing::Soonest };
                self.step_with(&Step::new(None, [edge]), timing, false)
            }
        }
    }

    /// The option with the least cost, among those that are neither being pursued already nor have just failed.
    fn first_of<C: Ord>(&self, options: impl IntoIterator<Item = (C, Goal)>) -> Next {
        let fresh = options.into_iter().filter(|(_, goal)| !self.open.contains(goal) && !self.failed.contains(goal));
        fresh.min_by(|a, b| a.0.cmp(&b.0)).map_or(Next::Fail, |(_, goal)| Next::First(goal))
    }

    fn is_at(&self, edge: EdgeId) -> bool {
        let plant = self.routes.network.plant;
        plant.location_in(&self.plant.state, plant.owner(edge)) == plant.edges[edge].from
    }

    fn is_scripted(&self, component: ComponentId) -> bool {
        self.freedom.scripted.binary_search(&component).is_ok()
    }

    /// The edges from here that the planner may choose.
    fn own_edges(&self, component: ComponentId) -> impl Iterator<Item = EdgeId> {
        let (plant, is_free) = (self.routes.network.plant, !self.is_scripted(component));
        let edges = self.routes.network.edges_from(&self.plant.state, component);
        edges.filter(move |&edge| is_free && plant.edges[edge].faults.is_empty())
    }

    /// Whether the component can take an edge of `port`, now or after a wait.
    fn is_ready(&self, port: PortId) -> bool {
        let network = &self.routes.network;
        network.edges_from(&self.plant.state, network.plant.ports[port]).any(|id| {
            let edge = &network.plant.edges[id];
            edge.port == port
                && network.is_enabled(id, &self.plant.state)
                && self.plant.when_all(edge.guard.bounds_at(&self.plant.state)).is_some()
        })
    }

    /// The next edge of a shortest way. One that has been taken for this goal before comes last, so as not to circle.
    fn towards(&self, component: ComponentId, distances: &Distances, since: usize) -> Next {
        self.first_of(self.own_edges(component).filter_map(|edge| {
            let distance = distances[self.routes.network.plant.edges[edge].to]?;
            Some(((self.taken.get(&edge).filter(|&&last| last > since), distance), Goal::Take(edge)))
        }))
    }

    fn way_out(&self, component: ComponentId) -> Next {
        let (plant, distances) = (self.routes.network.plant, self.routes.to_rest(component));
        self.first_of(self.own_edges(component).map(|id| {
            let (edge, last) = (&plant.edges[id], self.taken.get(&id));
            let is_futile = edge.from == edge.to && edge.resets.is_empty()
                || last.is_some_and(|&last| self.moves[last - 1].at == self.plant.now && !edge.guard.reads_clocks());
            ((is_futile, distances[edge.to].unwrap_or(u32::MAX), last), Goal::Take(id))
        }))
    }

    /// An edge whose updates may make the integer conditions of `edge` hold.
    fn writer_for(&self, edge: EdgeId) -> Next {
        let (Routes { network, ties, .. }, state) = (self.routes, &self.plant.state);
        let plant = network.plant;
        let unmet = plant.edges[edge].guard.conditions.iter().filter(|it| !it.holds(state).unwrap_or(false));
        let read = sorted(unmet.flat_map(|it| it.access(plant.variables.len()).reads).map(Shared::Variable));
        let writers = sorted(read.iter().flat_map(|&variable| ties.writers(variable)).copied());
        let edges = writers.iter().filter(|&&writer| !self.is_scripted(writer)).flat_map(|&writer| &ties.edges[writer]);
        let helps = |&&id: &&EdgeId| plant.edges[id].faults.is_empty() && plant.set_by(id).any(|it| read.contains(&it));
        self.first_of(edges.filter(helps).map(|&writer| {
            let mut after = state[..plant.variables.len()].to_vec();
            let fails = plant.edges[writer].updates.iter().any(|it| it.apply(&plant.variables, &mut after).is_err());
            let is_idle = fails || state.starts_with(&after);
            ((is_idle, !network.is_enabled(edge, &after)), Goal::Reach(writer))
        }))
    }

    /// The ways to take `wanted`. A step that was not `asked` for may have any event that the site does not see.
    fn syncs_for(&self, wanted: &Step, is_asked: bool) -> impl Iterator<Item = &'a Sync> {
        let (routes, plant) = (self.routes, self.routes.network.plant);
        let of_port = wanted.edges.first().map(|&edge| &routes.network.syncs_of_port[plant.edges[edge].port]);
        let of_event = wanted.event.filter(|_| of_port.is_none()).map(|event| &routes.ties.syncs_of_event[event]);
        let all =
            of_port.into_iter().flatten().copied().chain(of_event.into_iter().flatten().map(|&it| plant.sync(it)));
        let is_allowed = move |event: Option<EventId>| match is_asked {
            true => event == wanted.event,
            false => !self.freedom.site.is_some_and(|site| site.sees(event)),
        };
        all.filter(move |sync| {
            is_allowed(sync.event)
                && wanted.edges.iter().all(|&edge| sync.parts.iter().any(|part| part.port == plant.edges[edge].port))
        })
    }

    /// Takes a step with the edges of `wanted` if one is possible, and else says what to do first.
    fn step_with(&mut self, wanted: &Step, timing: Timing, is_asked: bool) -> Next {
        let (network, plant) = (&self.routes.network, self.routes.network.plant);
        if !wanted.edges.iter().all(|&edge| self.is_at(edge)) {
            return Next::Fail;
        }
        if let Some(&edge) = wanted.edges.iter().find(|&&edge| !network.is_enabled(edge, &self.plant.state)) {
            return self.writer_for(edge);
        }
        let may_be_faulty = wanted.is_faulty(plant);
        let is_acceptable = |step: &Step| {
            let may_join = |edge: EdgeId| {
                !self.is_scripted(plant.owner(edge)) && (may_be_faulty || plant.edges[edge].faults.is_empty())
            };
            wanted.edges.iter().all(|edge| step.edges.contains(edge))
                && step.edges.iter().all(|edge| wanted.edges.contains(edge) || may_join(*edge))
        };
        let (mut subgoals, mut steps) = (Vec::new(), Vec::new());
        for sync in self.syncs_for(wanted, is_asked) {
            let is_given = |port| wanted.edges.iter().any(|&edge| plant.edges[edge].port == port);
            let partners = || sync.parts.iter().filter(|part| !part.weak && !is_given(part.port)).map(|part| part.port);
            if partners().all(|port| !self.is_scripted(plant.ports[port])) {
                match partners().find(|&port| !self.is_ready(port)) {
                    Some(port) => subgoals.push(Goal::Ready(port)),
                    None => steps
                        .extend(network.steps_of(sync, &self.plant.state).into_iter().flatten().filter(is_acceptable)),
                }
            }
        }
        for step in steps {
            match self.instant_for(&step, timing) {
                Ok(at) => return if self.take(step, at) { Next::Done } else { Next::Fail },
                Err(first) => subgoals.extend(first),
            }
        }
        self.first_of(subgoals.into_iter().map(|goal| (matches!(goal, Goal::Ready(_)), goal)))
    }

    /// When to take `step`, or else what has to happen first, if anything can help.
    fn instant_for(&mut self, step: &Step, timing: Timing) -> Result<Ticks, Option<Goal>> {
        let plant = self.routes.network.plant;
        if let Some(committed) = self.plant.committed().filter(|_| !step.leaves_committed(plant)) {
            return Err(Some(Goal::Leave(committed)));
        }
        let (span, deadline) = (Window { from: self.plant.now, to: self.horizon }, self.deadline());
        let window = self.plant.window_within(span, step).unwrap_or_else(|_| {
            self.failure = self.failure.take().or(self.plant.window(step).err());
            None
        });
        let Window { from, to } = window.ok_or(None)?;
        let at = match timing {
            Timing::Soonest => from,
            Timing::Latest => to.into_iter().chain(deadline.map(|it| it.0)).min().map_or(from, |last| last.max(from)),
            Timing::Near(at) => to.map_or(at, |to| at.min(to)).max(from),
            Timing::Exactly(at) => Some(at).filter(|&at| Window { from, to }.holds(at)).ok_or(None)?,
        };
        match deadline.filter(|&(deadline, _)| deadline < at) {
            None => Ok(at),
            Some((deadline, hurried)) => {
                let is_stuck = self.is_scripted(hurried)
                    || self.failed.contains(&Goal::Leave(hurried))
                    || step.edges.iter().any(|&edge| plant.owner(edge) == hurried);
                let comes_early = matches!(timing, Timing::Near(_)) && is_stuck && from <= deadline;
                if comes_early { Ok(deadline) } else { Err(Some(Goal::Leave(hurried))) }
            }
        }
    }
}
