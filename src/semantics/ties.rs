//! What ties a plant's components together: shared events, variables and clocks.

use crate::id::{Id, IdVec, ids, sorted};
use crate::model::{ClockId, ComponentId, EdgeId, EventId, Guard, Plant, Site, Sync, Urgency, VariableId};
use crate::text::{counted, listed};

ids!(SyncId, TieId);

/// Components, sorted, with none twice.
pub(crate) type Members = Vec<ComponentId>;

/// A variable or a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Shared {
    Variable(VariableId),
    Clock(ClockId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Bond {
    /// An event that is always taken in the same way. Whoever sees it knows all that passed between its takers.
    Event(EventId),
    /// An event that is urgent, or whose takers vary, or a silent step of several components.
    Choice(Option<EventId>),
    Shared(Shared),
}

#[derive(Debug)]
pub(crate) struct Tie {
    pub bond: Bond,
    pub members: Members,
}

/// A plant, indexed by component.
#[derive(Debug)]
pub(crate) struct Ties {
    pub edges: IdVec<ComponentId, Vec<EdgeId>>,
    pub syncs: IdVec<ComponentId, Vec<SyncId>>,
    pub syncs_of_event: IdVec<EventId, Vec<SyncId>>,
    /// The variables and clocks that each component reads or sets, sorted.
    pub uses: IdVec<ComponentId, Vec<Shared>>,
    /// The components with a committed location. While one is there, it holds back all the others.
    pub committed: Members,
    has_priorities: bool,
    variable_writers: IdVec<VariableId, Members>,
    clock_writers: IdVec<ClockId, Members>,
    all: IdVec<TieId, Tie>,
    of: IdVec<ComponentId, Vec<TieId>>,
}

/// Whether all of `some` are among `others`. Both are sorted.
pub(crate) fn are_among(some: &[ComponentId], others: &[ComponentId]) -> bool {
    some.len() <= others.len() && some.iter().all(|member| others.binary_search(member).is_ok())
}

impl Plant {
    pub fn sync(&self, id: SyncId) -> &Sync {
        &self.syncs[id.index()]
    }

    pub fn takers<'a>(&'a self, sync: &'a Sync) -> impl Iterator<Item = ComponentId> + Clone {
        sync.parts.iter().map(|part| self.ports[part.port])
    }

    fn read_by<'a>(&'a self, guard: &'a Guard) -> impl Iterator<Item = Shared> {
        let variables = guard.expressions().flat_map(|condition| condition.access(self.variables.len()).reads);
        variables.map(Shared::Variable).chain(guard.sides().map(|(clock, _)| Shared::Clock(clock)))
    }

    /// The variables and clocks that `edge` may set.
    pub fn set_by(&self, edge: EdgeId) -> impl Iterator<Item = Shared> {
        let edge = &self.edges[edge];
        let variables = edge.updates.iter().flat_map(|update| update.access(self.variables.len()).writes);
        variables.map(Shared::Variable).chain(edge.resets.iter().map(|&(clock, _)| Shared::Clock(clock)))
    }
}

fn table<I: Id, T: Clone + Default>(length: usize) -> IdVec<I, T> {
    vec![T::default(); length].into()
}

impl Ties {
    pub fn of(plant: &Plant) -> Self {
        let count = plant.components.len();
        let has_committed =
            |&id: &ComponentId| plant.components[id].locations.iter().any(|at| at.urgency == Urgency::Committed);
        let mut ties = Self {
            edges: table(count),
            syncs: table(count),
            syncs_of_event: table(plant.events.len()),
            uses: table(count),
            committed: plant.components.ids().filter(has_committed).collect(),
            has_priorities: !plant.priorities.is_empty(),
            variable_writers: table(plant.variables.len()),
            clock_writers: table(plant.clocks.len()),
            all: IdVec::default(),
            of: table(count),
        };
        plant.edges.ids().for_each(|edge| ties.edges[plant.owner(edge)].push(edge));
        ties.tie_by_events(plant);
        ties.tie_by_variables_and_clocks(plant);
        ties
    }

    fn tie(&mut self, bond: Bond, members: Members) {
        if members.len() > 1 {
            members.iter().for_each(|&member| self.of[member].push(TieId::new(self.all.len())));
            self.all.push(Tie { bond, members });
        }
    }

    fn tie_by_events(&mut self, plant: &Plant) {
        for (at, sync) in plant.syncs.iter().enumerate() {
            plant.takers(sync).for_each(|taker| self.syncs[taker].push(SyncId::new(at)));
            match sync.event {
                Some(event) => self.syncs_of_event[event].push(SyncId::new(at)),
                None => self.tie(Bond::Choice(None), sorted(plant.takers(sync))),
            }
        }
        for event in plant.events.ids() {
            let syncs = &self.syncs_of_event[event];
            let is_plain = |sync: &Sync| !sync.urgent && sync.parts.iter().any(|part| !part.weak);
            let bond = match syncs[..] {
                [only] if is_plain(plant.sync(only)) => Bond::Event(event),
                _ => Bond::Choice(Some(event)),
            };
            self.tie(bond, sorted(syncs.iter().flat_map(|&sync| plant.takers(plant.sync(sync)))));
        }
    }

    fn tie_by_variables_and_clocks(&mut self, plant: &Plant) {
        let mut users = std::collections::BTreeMap::<Shared, Members>::new();
        for (id, component) in plant.components.entries() {
            let edges = || self.edges[id].iter().map(|&edge| &plant.edges[edge]);
            let guards = edges().map(|edge| &edge.guard).chain(component.locations.iter().map(|at| &at.invariant));
            let operands = edges().flat_map(|edge| &edge.updates).flat_map(|it| it.access(plant.variables.len()).reads);
            let set = sorted(self.edges[id].iter().flat_map(|&edge| plant.set_by(edge)));
            let read = guards.flat_map(|guard| plant.read_by(guard)).chain(operands.map(Shared::Variable));
            self.uses[id] = sorted(read.chain(set.iter().copied()));
            self.uses[id].iter().for_each(|&shared| users.entry(shared).or_default().push(id));
            for shared in set {
                match shared {
                    Shared::Variable(variable) => self.variable_writers[variable].push(id),
                    Shared::Clock(clock) => self.clock_writers[clock].push(id),
                }
            }
        }
        for (shared, users) in users {
            if !self.writers(shared).is_empty() {
                self.tie(Bond::Shared(shared), users);
            }
        }
    }

    pub fn writers(&self, shared: Shared) -> &[ComponentId] {
        match shared {
            Shared::Variable(variable) => &self.variable_writers[variable],
            Shared::Clock(clock) => &self.clock_writers[clock],
        }
    }

    pub fn of_component(&self, component: ComponentId) -> impl Iterator<Item = &Tie> {
        self.of[component].iter().map(|&tie| &self.all[tie])
    }

    /// The other components that share something with one of `members`.
    pub fn neighbours(&self, members: &[ComponentId]) -> Members {
        let ties = sorted(members.iter().flat_map(|&member| &self.of[member]));
        let tied = ties.into_iter().flat_map(|&tie| &self.all[tie].members).copied();
        sorted(tied.filter(|other| members.binary_search(other).is_err()))
    }

    /// Whether a component can hold back others with which it shares nothing.
    pub fn binds_all(&self) -> bool {
        self.has_priorities || !self.committed.is_empty()
    }

    /// The connected components of the graph of those ties that `hold`.
    pub fn groups(&self, holds: impl Fn(&Tie) -> bool) -> Vec<Members> {
        self.groups_among(&self.of.ids().collect::<Vec<_>>(), holds)
    }

    /// As [`Self::groups`], if there were only the `members`.
    pub fn groups_among(&self, members: &[ComponentId], holds: impl Fn(&Tie) -> bool) -> Vec<Members> {
        if self.binds_all() {
            return vec![members.to_vec()];
        }
        let (mut is_free, mut is_followed) = (table::<_, bool>(self.of.len()), table::<_, bool>(self.all.len()));
        members.iter().for_each(|&member| is_free[member] = true);
        let mut groups = Vec::new();
        for &first in members {
            if !std::mem::take(&mut is_free[first]) {
                continue;
            }
            let (mut group, mut done) = (vec![first], 0);
            while let Some(&member) = group.get(done) {
                done += 1;
                for &tie in &self.of[member] {
                    if !std::mem::replace(&mut is_followed[tie], true) && holds(&self.all[tie]) {
                        let others = self.all[tie].members.iter().copied();
                        group.extend(others.filter(|&other| std::mem::take(&mut is_free[other])));
                    }
                }
            }
            groups.push(sorted(group));
        }
        groups
    }

    /// Names `members` and what ties them, for a message that says why they are too much to handle.
    pub fn describe(&self, plant: &Plant, members: &[ComponentId]) -> String {
        let inner = sorted(members.iter().flat_map(|&member| &self.of[member])).into_iter().map(|&tie| &self.all[tie]);
        let inner: Vec<_> =
            inner.filter(|tie| tie.members.iter().filter(|it| members.binary_search(it).is_ok()).count() > 1).collect();
        let named = |noun: &str, name: &dyn Fn(Bond) -> Option<String>| {
            let names: Vec<_> = inner.iter().filter_map(|tie| name(tie.bond)).map(|name| format!("`{name}`")).collect();
            let plural = if names.len() > 1 { "s" } else { "" };
            (!names.is_empty()).then(|| format!("the {noun}{plural} {}", listed(names)))
        };
        let events = named("event", &|bond| match bond {
            Bond::Event(event) | Bond::Choice(Some(event)) => Some(plant.events[event].name.clone()),
            _ => None,
        });
        let variables = named("variable", &|bond| match bond {
            Bond::Shared(Shared::Variable(variable)) => Some(plant.variables[variable].name.clone()),
            _ => None,
        });
        let clocks = named("clock", &|bond| match bond {
            Bond::Shared(Shared::Clock(clock)) => Some(plant.clocks[clock].clone()),
            _ => None,
        });
        let silent = inner.iter().any(|tie| tie.bond == Bond::Choice(None)).then(|| "joint silent steps".to_owned());
        let committed = members.iter().any(|it| self.committed.contains(it)).then(|| "committed locations".to_owned());
        let priorities = self.has_priorities.then(|| "priorities".to_owned());
        let bonds: Vec<_> = [events, variables, clocks, silent, committed, priorities].into_iter().flatten().collect();
        let names = listed(members.iter().map(|&member| format!("`{}`", plant.components[member].name)));
        match (members.len(), bonds.is_empty()) {
            (1, _) => format!("that was in the component {names}, with the variables that it uses"),
            (count, true) => format!("{} count together: {names}", counted(count, "component")),
            (count, false) => format!("{count} components are tied together: {names}, by {}", bonds.join(", and by ")),
        }
    }
}

impl Tie {
    /// Whether something passes along it that `site` cannot see.
    pub fn is_hidden_from(&self, site: &Site) -> bool {
        !matches!(self.bond, Bond::Event(event) if site.observes[event])
    }
}
