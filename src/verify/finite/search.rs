//! The search of the product: breadth first up to the fault, and depth first after it.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Finite;
use super::nodes::{NodeId, Nodes, View, ViewId};
use super::observer::SubsetId;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::semantics::{StateId, Transition};
use crate::time::Ticks;
use crate::verify::refine::{Onset, Phase};
use crate::verify::{Ending, Run};
use crate::zone::Bound;

type Link = (Transition, NodeId);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    New,
    /// Before the fault, and first reached from this node.
    Healthy(NodeId),
    OnPath,
    /// After the fault, with this many ambiguous steps ahead at most.
    Done(u32),
}

pub(super) struct Search<'s, 'a> {
    solver: &'s mut Finite<'a>,
    sites: &'s [usize],
    nodes: Nodes,
    marks: IdVec<NodeId, Mark>,
}

/// What the search after one fault finds.
enum Depth {
    Finite(u32),
    /// A node on a cycle, or one where the plant has no way out.
    Endless(NodeId),
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(solver: &'s mut Finite<'a>, sites: &'s [usize]) -> Self {
        Self { nodes: Nodes::new(solver.graph.len()), solver, sites, marks: IdVec::default() }
    }

    #[inline]
    fn node(&mut self, view: ViewId, state: StateId) -> NodeId {
        let node = self.nodes.node(view, state);
        while self.marks.len() <= node.index() {
            self.marks.push(Mark::New);
        }
        node
    }

    fn state(&self, node: NodeId) -> StateId {
        self.nodes.parts(node).1
    }

    fn is_faulty(&self, node: NodeId) -> bool {
        self.nodes.views.get(self.nodes.parts(node).0)[0] == Phase::Faulty as u32
    }

    /// Appends the steps from `node` after which every site is still in doubt.
    fn push_links(&mut self, node: NodeId, onset: Onset, links: &mut Vec<Link>) -> Result<()> {
        let Finite { graph, fault, budget, .. } = *self.solver;
        budget.spend(1)?;
        let (view, state) = self.nodes.parts(node);
        let from = View::from_slice(self.nodes.views.get(view));
        let (mut key, mut choices) = (from.clone(), Vec::<(usize, Vec<SubsetId>)>::new());
        'moves: for (transition, action) in graph.moves(state) {
            let Some(phase) = Phase::from_number(from[0]).after(graph, action, fault, onset) else { continue };
            if phase as u32 == from[0]
                && !self.sites.iter().any(|&site| self.solver.observers[site].site.sees(action.event()))
            {
                links.push((transition, self.node(view, transition.target)));
                continue;
            }
            key.copy_from_slice(&from);
            key[0] = phase as u32;
            choices.clear();
            for (&site, slot) in self.sites.iter().zip(1..) {
                let observer = &mut self.solver.observers[site];
                if let Some(event) = action.event().filter(|&event| observer.site.observes[event]) {
                    let subset = SubsetId::new(from[slot] as usize);
                    match *observer.step(subset, event, &mut self.solver.determinizer, budget)? {
                        [] => continue 'moves,
                        [only] => key[slot] = only.index() as u32,
                        ref several => choices.push((slot, several.to_vec())),
                    }
                }
            }
            for mut combination in 0..choices.iter().fold(1usize, |count, (_, it)| count.saturating_mul(it.len())) {
                for (slot, subsets) in &choices {
                    budget.spend(1)?;
                    key[*slot] = subsets[combination % subsets.len()].index() as u32;
                    combination /= subsets.len();
                }
                let view = self.nodes.views.intern(&key).0;
                links.push((transition, self.node(view, transition.target)));
            }
        }
        Ok(())
    }

    fn links(&mut self, node: NodeId) -> Result<Vec<Link>> {
        let mut links = Vec::new();
        self.push_links(node, Onset::Any, &mut links).map(|()| links)
    }

    /// The longest ambiguity after a fault, and a run that has it. `None` if no faulty run is ambiguous.
    pub fn slowest(mut self, onset: Onset) -> Result<Option<(Bound, Run)>> {
        let Finite { graph, observers, determinizer, .. } = &mut *self.solver;
        let subsets = self.sites.iter().map(|&site| observers[site].start(determinizer).index() as u32);
        let view = self.nodes.views.intern(&[0].into_iter().chain(subsets).collect::<View>()).0;
        let mut waiting = VecDeque::new();
        for &state in &graph.initial {
            let node = self.node(view, state);
            self.marks[node] = Mark::Healthy(node);
            waiting.push_back(node);
        }
        let (mut slowest, mut links) = (None, Vec::new());
        while let Some(node) = waiting.pop_front() {
            self.push_links(node, onset, &mut links)?;
            for link @ (_, next) in links.drain(..) {
                if self.is_faulty(next) {
                    match self.depth(next)? {
                        Depth::Endless(end) => return Ok(Some((Bound::NONE, self.endless_run(node, link, end)?))),
                        Depth::Finite(depth) if slowest.is_none_or(|(most, _, _)| depth > most) => {
                            slowest = Some((depth, node, link));
                        }
                        Depth::Finite(_) => {}
                    }
                } else if self.marks[next] == Mark::New {
                    self.marks[next] = Mark::Healthy(node);
                    waiting.push_back(next);
                }
            }
        }
        let Some((depth, node, mut link)) = slowest else { return Ok(None) };
        let (start, mut steps) = self.healthy_path(node)?;
        steps.push(link.0);
        for left in (0..depth).rev() {
            let onward = self.links(link.1)?.into_iter().find(|&(_, next)| self.marks[next] == Mark::Done(left));
            link = onward.expect("a depth is one more than some successor's");
            steps.push(link.0);
        }
        let end = Ending::At(Ticks(steps.len() as i128));
        Ok(Some((Bound::at_most(depth.into()), Run::numbered(self.solver.graph, start, steps, end))))
    }

    fn depth(&mut self, root: NodeId) -> Result<Depth> {
        // Each entry of `path` is a node, where its links begin, and its depth so far.
        let (mut path, mut links) = (Vec::<(NodeId, usize, u32)>::new(), Vec::new());
        let mut next = root;
        loop {
            let mut depth = match self.marks[next] {
                Mark::Done(depth) => Some(depth),
                Mark::New if !self.solver.graph.leaving(self.state(next)).is_empty() => {
                    self.marks[next] = Mark::OnPath;
                    path.push((next, links.len(), 0));
                    let first = links.len();
                    self.push_links(next, Onset::Any, &mut links)?;
                    // Models list the usual edges first, and those make the plainest witness.
                    links[first..].reverse();
                    None
                }
                _ => return Ok(Depth::Endless(next)),
            };
            next = loop {
                let Some((node, first, deepest)) = path.last_mut() else {
                    return Ok(Depth::Finite(depth.unwrap_or(0)));
                };
                *deepest = depth.map_or(0, |depth| depth + 1).max(*deepest);
                if links.len() > *first
                    && let Some((_, next)) = links.pop()
                {
                    break next;
                }
                self.marks[*node] = Mark::Done(*deepest);
                depth = Some(*deepest);
                path.pop();
            };
        }
    }

    fn healthy_path(&mut self, mut node: NodeId) -> Result<(StateId, Vec<Transition>)> {
        let mut steps = Vec::new();
        while let Mark::Healthy(before) = self.marks[node]
            && before != node
        {
            steps.extend(self.links(before)?.iter().find(|&&(_, next)| next == node).map(|&(step, _)| step));
            node = before;
        }
        steps.reverse();
        Ok((self.state(node), steps))
    }

    fn endless_run(&mut self, before: NodeId, (fault, after): Link, end: NodeId) -> Result<Run> {
        let (start, mut steps) = self.healthy_path(before)?;
        steps.push(fault);
        let through_the_fault = steps.len();
        if after != end {
            steps.extend(self.shortest_path(after, end)?);
        }
        let mut lap = self.shortest_path(end, end)?;
        // The plant may be in its loop for a while before the sites' subsets are.
        let repeated =
            steps[through_the_fault..].iter().rev().zip(lap.iter().rev().cycle()).take_while(|(a, b)| a == b).count();
        let from = steps.len() - repeated;
        steps.truncate(from);
        let turn = repeated.checked_rem(lap.len()).unwrap_or(0);
        lap.rotate_right(turn);
        let ending =
            if lap.is_empty() { Ending::Silence } else { Ending::Loop { from, period: Ticks(lap.len() as i128) } };
        steps.extend(lap);
        Ok(Run::numbered(self.solver.graph, start, steps, ending))
    }

    /// A path of one step or more, or nothing if there is none. The depth-first path is often far longer.
    fn shortest_path(&mut self, from: NodeId, to: NodeId) -> Result<Vec<Transition>> {
        let (mut waiting, mut came_by) = (VecDeque::from([from]), FxHashMap::default());
        while let Some(node) = waiting.pop_front().filter(|_| !came_by.contains_key(&to)) {
            for (step, next) in self.links(node)? {
                if !matches!(self.marks[next], Mark::Done(_)) && !came_by.contains_key(&next) {
                    came_by.insert(next, (step, node));
                    waiting.push_back(next);
                }
            }
        }
        let back = std::iter::successors(came_by.get(&to), |(_, node)| came_by.get(node).filter(|_| *node != from));
        let mut steps: Vec<_> = back.map(|&(step, _)| step).collect();
        steps.reverse();
        Ok(steps)
    }
}
