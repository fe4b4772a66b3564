//! The checked model: a network of automata, its faults, and who sees what.

use serde::Serialize;

use super::ids::*;
use super::{FaultDetails, FaultList, FaultSet, Guard, Input, Signals, Update, Variable};
use crate::digest::digest_of;
use crate::error::{Error, Place};
use crate::id::{Id, IdVec, sorted};
use crate::source::{Source, Span};
use crate::time::TimeUnit;

/// The fault type that stands for all the others together.
pub(crate) const ANY_FAULT: &str = "any";
/// The name of a copy of the plant that nothing names. Alarm ids depend on it.
pub(crate) const DEFAULT_PLANT: &str = "default";

/// Clock constants are in `time_unit`s throughout.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Plant {
    #[serde(skip)]
    pub name: String,
    /// `None` for a finite plant.
    pub time_unit: Option<TimeUnit>,
    pub clocks: IdVec<ClockId, String>,
    pub variables: IdVec<VariableId, Variable>,
    pub events: IdVec<EventId, Event>,
    pub components: IdVec<ComponentId, Component>,
    pub edges: IdVec<EdgeId, Edge>,
    /// The component that each port belongs to.
    pub ports: IdVec<PortId, ComponentId>,
    pub syncs: Vec<Sync>,
    /// By port. It ends after the last port that has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub priorities: Vec<Option<Priority>>,
    /// The names of the fault types, with [`ANY_FAULT`] last if there are several.
    pub faults: IdVec<FaultId, String>,
    /// Each type that is one case of a broader one, with that one.
    #[serde(skip)]
    pub cases: Vec<(FaultId, FaultId)>,
    /// A slice has none.
    #[serde(skip)]
    pub fault_details: IdVec<FaultId, FaultDetails>,
    pub sites: IdVec<SiteId, Site>,
    pub signals: Signals,
    #[serde(skip)]
    pub input: Input,
    /// The model file, then each file that it names, in the order in which they were read.
    #[serde(skip)]
    pub sources: Vec<Source>,
    /// Likely slips that are legal all the same.
    #[serde(skip)]
    pub doubts: Vec<Error>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Event {
    pub name: String,
    /// No sensor can be fitted for it.
    #[serde(skip)]
    pub unobservable: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Component {
    pub name: String,
    pub locations: IdVec<LocationId, Location>,
    /// The plant may start in any of these.
    pub initial: Vec<LocationId>,
    /// Whether it was made from a template. It is then never watched together with what it shares nothing with.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_device: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Location {
    pub name: String,
    pub invariant: Guard,
    pub urgency: Urgency,
    #[serde(skip)]
    pub mark: Mark,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) enum Urgency {
    #[default]
    Normal,
    /// Time cannot pass here.
    Urgent,
    /// Time cannot pass, and the next step must move a component that is in such a location.
    Committed,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Edge {
    pub port: PortId,
    pub from: LocationId,
    pub to: LocationId,
    pub guard: Guard,
    pub updates: Vec<Update>,
    /// Clocks, and the constants that they are set to.
    pub resets: Vec<(ClockId, i64)>,
    /// The fault types that taking this edge commits.
    pub faults: FaultList,
    /// The fault types that it repairs. A step's repairs come before its faults.
    #[serde(skip_serializing_if = "FaultList::is_empty")]
    pub repairs: FaultList,
    /// The fault types that it is an indicator of.
    #[serde(skip_serializing_if = "FaultList::is_empty")]
    pub exercises: FaultList,
    /// It is there only so that its component follows a repair, and does not count as a move.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub only_follows: bool,
    #[serde(skip)]
    pub mark: Mark,
}

/// One way to take a step: an edge from each part, together. Updates run in the order of the parts.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Sync {
    /// `None` for a silent step.
    pub event: Option<EventId>,
    pub parts: Vec<Part>,
    /// Time cannot pass while this step is possible. Its edges have no clock guards.
    pub urgent: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Part {
    pub port: PortId,
    /// Joins if it can, and is left out if it cannot.
    pub weak: bool,
}

/// A step is possible only while none with a higher priority from the same file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Priority {
    /// An index into [`Plant::sources`].
    pub file: usize,
    pub channel: usize,
    pub process: usize,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Site {
    pub name: String,
    pub observes: IdVec<EventId, bool>,
}

/// Where something was written: an index into [`Plant::sources`], and a span of that text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mark {
    pub source: usize,
    pub span: Span,
}

impl Edge {
    /// An edge with no guard and no effects.
    pub fn plain(port: PortId, from: LocationId, to: LocationId, mark: Mark) -> Self {
        let (guard, faults, repairs, exercises) = Default::default();
        Self {
            port,
            from,
            to,
            guard,
            updates: Vec::new(),
            resets: Vec::new(),
            faults,
            repairs,
            exercises,
            only_follows: false,
            mark,
        }
    }
}

impl Site {
    #[inline]
    pub fn sees(&self, event: Option<EventId>) -> bool {
        event.is_some_and(|event| self.observes[event])
    }

    pub fn events(&self) -> impl Iterator<Item = EventId> {
        self.observes.entries().filter(|(_, seen)| **seen).map(|(event, _)| event)
    }
}

impl Plant {
    pub fn is_timed(&self) -> bool {
        self.time_unit.is_some()
    }

    /// Nanoseconds per time unit. A finite plant's steps count as one each.
    pub fn unit_nanos(&self) -> i64 {
        self.time_unit.map_or(1, TimeUnit::nanos)
    }

    /// The event that each port is taken with. `None` for silent steps.
    pub fn port_events(&self) -> IdVec<PortId, Option<EventId>> {
        let mut events = IdVec::from(vec![None; self.ports.len()]);
        self.syncs.iter().for_each(|sync| sync.parts.iter().for_each(|part| events[part.port] = sync.event));
        events
    }

    /// What a run is free of before its first step. Only the plant of a graph is sure to have so few types.
    pub fn faultless(&self) -> FaultSet {
        self.faults.ids().map(FaultSet::only).collect::<FaultSet>() | FaultSet::REACHED
    }

    /// Whether the delay of this type, or for `any` that of some type, counts from an indicator.
    pub fn has_indicators(&self, fault: FaultId) -> bool {
        let mut details = self.fault_details.entries();
        details.any(|(id, it)| it.has_indicators && (id == fault || self.faults[fault] == ANY_FAULT))
    }

    /// Pairs `answers` with the fault types in order, and leaves out those that are cases of a broader type.
    pub fn counted<T>(&self, answers: impl IntoIterator<Item = T>) -> Vec<(FaultId, T)> {
        self.faults.ids().zip(answers).filter(|&(fault, _)| self.fault_details[fault].part_of.is_none()).collect()
    }

    /// Whether `event` can take a plain component into a location that it must leave in time.
    pub fn starts_deadline(&self, event: EventId) -> bool {
        let parts = self.syncs.iter().filter(|sync| sync.event == Some(event)).flat_map(|sync| &sync.parts);
        parts.into_iter().any(|part| {
            let component = &self.components[self.ports[part.port]];
            let is_timed = |edge: &Edge| component.locations[edge.to].invariant.has_deadline();
            !component.is_device
                && self.edges.iter().any(|edge| edge.port == part.port && !edge.resets.is_empty() && is_timed(edge))
        })
    }

    /// The type `any` as a set, which is empty if the plant has no such type.
    pub fn any(&self) -> FaultSet {
        self.faults
            .ids()
            .next_back()
            .filter(|&last| self.faults[last] == ANY_FAULT)
            .map_or(FaultSet::EMPTY, FaultSet::only)
    }

    /// Every guard and every invariant.
    pub fn guards(&self) -> impl Iterator<Item = &Guard> + Clone {
        let invariants = self.components.iter().flat_map(|it| it.locations.iter()).map(|at| &at.invariant);
        self.edges.iter().map(|edge| &edge.guard).chain(invariants)
    }

    pub fn initial_values(&self) -> Vec<i32> {
        self.variables.iter().map(|variable| variable.init).collect()
    }

    /// The largest constant that any clock is compared with, at the start.
    pub fn largest_constant(&self) -> i64 {
        let values = self.initial_values();
        self.guards().flat_map(|guard| guard.bounds_at(&values)).map(|it| it.constant()).fold(0, i64::max)
    }

    /// For each port, whether some step is possible only while the port's guards do not hold.
    pub fn can_block(&self) -> IdVec<PortId, bool> {
        let mut can_block = IdVec::from(vec![!self.priorities.is_empty(); self.ports.len()]);
        self.syncs.iter().flat_map(|sync| &sync.parts).for_each(|part| can_block[part.port] |= part.weak);
        can_block
    }

    pub fn owner(&self, edge: EdgeId) -> ComponentId {
        self.ports[self.edges[edge].port]
    }

    pub fn place(&self, mark: &Mark) -> Place {
        self.sources[mark.source].place(mark.span.clone())
    }

    pub fn event_named(&self, name: &str) -> Result<EventId, Error> {
        named("event", name, self.events.iter().map(|event| &event.name))
    }

    pub fn site_named(&self, name: &str) -> Result<SiteId, Error> {
        named("site", name, self.sites.iter().map(|site| &site.name))
    }

    pub fn fault_named(&self, name: &str) -> Result<FaultId, Error> {
        named("fault type", name, self.faults.iter())
    }

    /// The sites with these names, or all of them if there are no names.
    pub fn sites_named(&self, names: &[String]) -> Result<Vec<SiteId>, Error> {
        let sites = sorted(names.iter().map(|name| self.site_named(name)).collect::<Result<Vec<_>, _>>()?);
        Ok(if sites.is_empty() { self.sites.ids().collect() } else { sites })
    }

    /// The unit of numeric stamps in this plant's records.
    pub fn stamp_unit(&self) -> TimeUnit {
        self.input.stamp_unit(self.time_unit)
    }

    /// Every word that means something to this plant in a record: events, tags, and the texts that signals test for.
    pub fn record_words(&self) -> Vec<&str> {
        let events = self.events.iter().map(|event| event.name.as_str());
        let tags = self.signals.tags.iter().flat_map(|tag| [&tag.name].into_iter().chain(&tag.texts));
        events.chain(tags.map(String::as_str)).collect()
    }

    /// A digest of what the plant does and what its sites see. Comments, layout and `[input]` do not change it.
    pub fn fingerprint(&self) -> String {
        digest_of(self)
    }
}

/// The position of `name` among `names`, or an error that suggests the nearest.
pub(crate) fn named<'a, I: Id>(
    kind: &str,
    name: &str,
    names: impl Iterator<Item = &'a String> + Clone,
) -> Result<I, Error> {
    names.clone().position(|known| known == name).map(I::new).ok_or_else(|| {
        Error::input(format!("the model has no {kind} `{name}`")).suggest(name, names.map(String::as_str))
    })
}
