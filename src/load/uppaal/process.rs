//! Makes a component of each process, and syncs of the channels between them.

use indexmap::IndexMap;

use super::document::{Template, Transition};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::load::code::{Channel, ChannelId, Compiler, Declarator, Scope};
use crate::load::limits;
use crate::model::*;
use crate::source::Span;

pub(super) struct Processes<'a> {
    pub compiler: Compiler<'a>,
    /// That of the processes being added.
    pub priority: usize,
    /// Every port, with its channel and its process's priority.
    ranked: Vec<(PortId, Option<ChannelId>, usize)>,
    ends: IndexMap<ChannelId, Ends>,
    /// Those of the process being added, by channel and by whether they send. `None` is for its silent steps.
    ports: IndexMap<Option<(ChannelId, bool)>, PortId>,
}

/// The ports on one channel, in the order of the system line.
struct Ends {
    senders: Vec<PortId>,
    receivers: Vec<PortId>,
    first_use: Span,
}

impl<'a> Processes<'a> {
    pub fn new(compiler: Compiler<'a>) -> Self {
        Self { compiler, priority: 0, ranked: Vec::new(), ends: IndexMap::new(), ports: IndexMap::new() }
    }

    /// `scope` holds the template's parameters.
    pub fn add(&mut self, name: &str, template: &Template, scope: &Scope, span: &Span) -> Result<()> {
        let compiler = &mut self.compiler;
        for declaration in &template.declarations {
            compiler.declare(scope, declaration, &format!("{name}."))?;
        }
        let mut locations = Vec::new();
        for place in template.locations.iter() {
            compiler.spend(1 + place.name.len() / 32, &place.span)?;
            let (invariant, mark) = (compiler.guard(scope, place.invariant.as_ref())?, compiler.mark(&place.span));
            locations.push(Location { name: place.name.clone(), invariant, urgency: place.urgency, mark });
        }
        let component = Component {
            name: name.into(),
            locations: locations.into(),
            initial: vec![template.initial],
            is_device: false,
        };
        let component = compiler.assembly.component(component).map_err(compiler.at(span))?;
        self.ports.clear();
        template.transitions.iter().try_for_each(|it| self.select(component, it, &it.select, scope))
    }

    /// Adds the transition once for each value of the names in `select`.
    fn select(
        &mut self,
        component: ComponentId,
        transition: &Transition,
        select: &[Declarator],
        scope: &Scope,
    ) -> Result<()> {
        let Some((binder, rest)) = select.split_first() else {
            return self.edges(component, transition, scope).map_err(self.compiler.at(&transition.span));
        };
        self.compiler.each_value(scope, binder)?.try_for_each(|scope| self.select(component, transition, rest, &scope))
    }

    /// One edge, or one for each channel that a variable may choose.
    fn edges(&mut self, component: ComponentId, transition: &Transition, scope: &Scope) -> Result<()> {
        let spent_before = self.compiler.assembly.expansion;
        let guard = self.compiler.guard(scope, transition.guard.as_ref())?;
        if guard.is_false() {
            return Ok(());
        }
        let choices = match &transition.sync {
            None => vec![(None, None)],
            Some((channel, sends)) => (self.compiler.channels(scope, channel)?.into_iter())
                .map(|(channel, condition)| (Some((channel, *sends)), condition))
                .collect(),
        };
        let choosing = choices.len();
        let span = transition.sync.as_ref().map_or(&transition.span, |(channel, _)| &channel.span);
        let port = self.port(component, choices[0].0, span)?;
        let mut edge = Edge { guard, ..Edge::plain(port, transition.from, transition.to, self.compiler.mark(span)) };
        transition.update.iter().try_for_each(|update| self.compiler.update(&mut edge, scope, update))?;
        let size = (self.compiler.assembly.expansion - spent_before).saturating_sub(choosing);
        self.compiler.spend(1 + size.saturating_mul(choosing - 1), span)?;
        for (mut edge, (end, condition)) in std::iter::repeat_n(edge, choosing).zip(choices) {
            edge.port = self.port(component, end, span)?;
            edge.guard.conditions.extend(condition);
            self.compiler.assembly.edge(edge)?;
        }
        Ok(())
    }

    fn port(&mut self, component: ComponentId, end: Option<(ChannelId, bool)>, span: &Span) -> Result<PortId> {
        if let Some(&port) = self.ports.get(&end) {
            return Ok(port);
        }
        let port = match end {
            None => self.compiler.assembly.port(component, None)?,
            Some((channel, sends)) => {
                let unused = || Ends { senders: Vec::new(), receivers: Vec::new(), first_use: span.clone() };
                let ends = self.ends.entry(channel).or_insert_with(unused);
                let port = self.compiler.assembly.plant.ports.push(component);
                if sends { &mut ends.senders } else { &mut ends.receivers }.push(port);
                port
            }
        };
        self.ports.insert(end, port);
        self.ranked.push((port, end.map(|(channel, _)| channel), self.priority));
        Ok(port)
    }

    fn set_priorities(&mut self) {
        let Compiler { priorities, source_index: file, assembly, .. } = &mut self.compiler;
        if priorities.values().chain(self.ranked.iter().map(|it| &it.2)).all(|&priority| priority == 0) {
            return;
        }
        assembly.plant.priorities.resize(assembly.plant.ports.len(), None);
        for &(port, channel, process) in &self.ranked {
            let channel = priorities.get(&channel).or(priorities.get(&None)).copied().unwrap_or(0);
            assembly.plant.priorities[port.index()] = Some(Priority { file: *file, channel, process });
        }
    }

    /// Makes each channel an event. In an `open` automaton the other end is outside, and may be ready or not.
    pub fn connect(mut self, open: bool) -> Result<()> {
        let (settle, file) = (self.compiler.settle_clock_constants()?, self.compiler.source_index);
        let Plant { edges, components, .. } = &mut self.compiler.assembly.plant;
        edges.iter_mut().filter(|edge| edge.mark.source == file).for_each(|edge| settle(&mut edge.guard));
        let locations = components.iter_mut().flat_map(|component| component.locations.iter_mut());
        locations.filter(|at| at.mark.source == file).for_each(|at| settle(&mut at.invariant));
        // Whether a rival step is possible depends on the other end, which an open automaton lacks.
        if !open {
            self.set_priorities();
        }
        self.ends.sort_unstable_keys();
        let mut arrays = IndexMap::new();
        for (&channel, ends) in &self.ends {
            let (locate, channel) = (self.compiler.at(&ends.first_use), &self.compiler.channels[channel]);
            let assembly = &mut *self.compiler.assembly;
            let event = Some(assembly.event(&channel.name));
            let ways = if open {
                ends.senders.iter().chain(&ends.receivers).map(|&port| Sync::alone(event, port)).collect()
            } else {
                limits::PARTS.allow(ends.senders.len() * ends.receivers.len()).map_err(&locate)?;
                ends.ways(channel, event, &assembly.plant)
            };
            let array = channel.name.split('[').next().unwrap_or_default();
            arrays.entry(array).or_insert((false, ends)).0 |= !ways.is_empty();
            assembly.offer(event, ways).map_err(locate)?;
        }
        const MOST_WARNINGS: usize = 20;
        for (name, (_, ends)) in arrays.into_iter().filter(|(_, (happens, _))| !happens).take(MOST_WARNINGS) {
            let missing =
                if ends.senders.is_empty() { "no process sends on it" } else { "no other process receives it" };
            let doubt = Error::input(format!("`{name}` can never happen: {missing}"));
            let doubt = match ends.senders.is_empty() {
                true => doubt,
                false => doubt.help("a `broadcast chan` needs no receiver"),
            };
            let doubt = self.compiler.at(&ends.first_use)(doubt);
            self.compiler.assembly.plant.doubts.push(doubt);
        }
        Ok(())
    }
}

impl Ends {
    fn ways(&self, channel: &Channel, event: Option<EventId>, plant: &Plant) -> Vec<Sync> {
        let mut ways = Vec::new();
        for &sender in &self.senders {
            let others = self.receivers.iter().filter(|&&port| plant.ports[port] != plant.ports[sender]);
            let receivers = others.map(|&port| Part { port, weak: channel.broadcast });
            let first = Part { port: sender, weak: false };
            let sync = |parts| Sync { event, parts, urgent: channel.urgent };
            match channel.broadcast {
                true => ways.push(sync(std::iter::once(first).chain(receivers).collect())),
                false => ways.extend(receivers.map(|receiver| sync(vec![first, receiver]))),
            }
        }
        ways
    }
}
