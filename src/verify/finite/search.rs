//! The search of the product: breadth first up to the fault, and depth first after it.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Finite;
use super::module::Module;
use super::nodes::{NodeId, Nodes, View, ViewId};
use super::observer::SubsetId;
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::semantics::{StateId, Transition};
use crate::time::Ticks;
use crate::verify::onset::{Onset, Phase};
use crate::verify::{Ending, Run, scc};
use crate::zone::Bound;

type Link = (Transition, NodeId);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    New,
    /// Before the fault, and first reached from this node.
    Healthy(NodeId),
    OnPath,
    /// After the fault, with this many ambiguous steps that count ahead at most.
    Done(u32),
}

pub(super) struct Search<'s, 'a> {
    solver: &'s mut Finite<'a>,
    sites: &'s [usize],
    nodes: Nodes,
    marks: IdVec<NodeId, Mark>,
    /// With none, every step counts.
    module: Option<Module>,
}

/// What the search after one fault finds.
enum Depth {
    Finite(u32),
    /// A node on a cycle that begins with a step that counts, or one where the plant has no way out.
    Endless(NodeId),
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(solver: &'s mut Finite<'a>, sites: &'s [usize], onset: Onset) -> Self {
        let module = solver.is_modular.then(|| Module::of(solver.graph, solver.fault, onset));
        Self { nodes: Nodes::new(solver.graph.len()), solver, sites, marks: IdVec::default(), module }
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

    fn counts(&self, source: NodeId, transition: Transition) -> bool {
        self.module.as_ref().is_none_or(|module| module.counts(self.state(source), transition))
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
                    match if self.module.is_some() { self.depth_in_module(next) } else { self.depth(next) }? {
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
        let Some((depth, node, (fault, mut last))) = slowest else { return Ok(None) };
        let (start, mut steps) = self.healthy_path(node)?;
        steps.push(fault);
        for left in (0..depth).rev() {
            let arrives = |this: &Self, source, (step, next): Link| {
                this.counts(source, step) && this.marks[next] == Mark::Done(left)
            };
            let onward = self.shortest_path(last, |this, source, (step, _)| !this.counts(source, step), arrives)?;
            last = onward.last().expect("a depth is one more than some successor's").1;
            steps.extend(onward.into_iter().map(|(step, _)| step));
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

    /// As [`Self::depth`]. A cycle of steps that do not count is harmless, so the cycles are found first.
    fn depth_in_module(&mut self, root: NodeId) -> Result<Depth> {
        if let Mark::Done(depth) = self.marks[root] {
            return Ok(Depth::Finite(depth));
        }
        let (mut found, mut links) = (IndexSet::<_, FxBuildHasher>::from_iter([root]), Vec::new());
        while let Some(&node) = found.get_index(links.len()) {
            if self.solver.graph.leaving(self.state(node)).is_empty() {
                return Ok(Depth::Endless(node));
            }
            let own = links.push_mut(self.links(node)?);
            found.extend(own.iter().map(|&(_, next)| next).filter(|&next| self.marks[next] == Mark::New));
        }
        let successors = |at: usize| links[at].iter().filter_map(|(_, next)| found.get_index_of(next));
        let (cycle_of, mut order) = (scc::components(found.len(), successors), Vec::from_iter(0..found.len()));
        let is_on_counted_cycle = |&at: &usize| {
            let stays = |next| found.get_index_of(next).is_some_and(|next| cycle_of[next] == cycle_of[at]);
            links[at].iter().any(|(step, next)| stays(next) && self.counts(found[at], *step))
        };
        if let Some(at) = (0..found.len()).find(is_on_counted_cycle) {
            return Ok(Depth::Endless(found[at]));
        }
        order.sort_unstable_by_key(|&at| cycle_of[at]);
        for cycle in order.chunk_by(|&a, &b| cycle_of[a] == cycle_of[b]) {
            let onward = cycle.iter().flat_map(|&at| links[at].iter().map(move |link| (at, link)));
            let depths = onward.filter_map(|(at, &(step, next))| match self.marks[next] {
                Mark::Done(depth) => Some(depth + u32::from(self.counts(found[at], step))),
                _ => None,
            });
            let depth = depths.max().unwrap_or(0);
            cycle.iter().for_each(|&at| self.marks[found[at]] = Mark::Done(depth));
        }
        self.depth_in_module(root)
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
        let is_open = |this: &Self, _, (_, next): Link| !matches!(this.marks[next], Mark::Done(_));
        if after != end {
            steps.extend(self.shortest_path(after, is_open, |_, _, (_, next)| next == end)?.into_iter().map(|it| it.0));
        }
        let begins_well = |this: &Self, source, step| source != end || this.counts(end, step);
        let may_take =
            |this: &Self, source, link: Link| begins_well(this, source, link.0) && is_open(this, source, link);
        let lap = self.shortest_path(end, may_take, |this, source, (step, next)| {
            next == end && begins_well(this, source, step)
        })?;
        let mut lap: Vec<_> = lap.into_iter().map(|(step, _)| step).collect();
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

    /// A path that ends with a link that `arrives`, or nothing if there is none. The depth-first path is often far longer.
    fn shortest_path(
        &mut self,
        from: NodeId,
        may_take: impl Fn(&Self, NodeId, Link) -> bool,
        arrives: impl Fn(&Self, NodeId, Link) -> bool,
    ) -> Result<Vec<Link>> {
        let (mut waiting, mut came_by) = (VecDeque::from([from]), FxHashMap::default());
        while let Some(node) = waiting.pop_front() {
            for link @ (_, next) in self.links(node)? {
                if arrives(self, node, link) {
                    let back = std::iter::successors(Some((link, node)), |(_, source)| came_by.get(source).copied());
                    return Ok(back.map(|(link, _)| link).collect::<Vec<_>>().into_iter().rev().collect());
                }
                if next != from && may_take(self, node, link) && !came_by.contains_key(&next) {
                    came_by.insert(next, (link, node));
                    waiting.push_back(next);
                }
            }
        }
        Ok(Vec::new())
    }
}
