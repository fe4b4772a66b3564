//! A plain finite automaton, as libFAUDES and UMDES files hold.

use indexmap::IndexMap;

use super::assembly::Assembly;
use crate::error::Result;
use crate::id::{Id, IdVec, ids};
use crate::model::*;
use crate::source::Span;

ids! {
    /// An event within its own automaton.
    LetterId
}

#[derive(Default)]
pub(super) struct Automaton {
    pub states: IdVec<LocationId, (String, Span)>,
    pub initial: Vec<LocationId>,
    /// Each event, in the order of its [`LetterId`], and whether it is marked as observable.
    pub alphabet: IndexMap<String, bool>,
    pub transitions: Vec<Transition>,
}

pub(super) struct Transition {
    pub from: LocationId,
    pub letter: LetterId,
    pub to: LocationId,
    pub span: Span,
}

impl Automaton {
    /// Adds it as a component. An event of its alphabet that it has no transition for can never happen.
    pub fn add_to(self, assembly: &mut Assembly, name: &str, source: usize) -> Result<()> {
        let location = |(name, span): &(String, Span)| Location {
            name: name.clone(),
            mark: Mark { source, span: span.clone() },
            ..Location::default()
        };
        let locations = self.states.iter().map(location).collect();
        let component =
            assembly.component(Component { name: name.into(), locations, initial: self.initial, is_device: false })?;
        let mut ports = Vec::new();
        for (name, &observable) in &self.alphabet {
            let event = assembly.event(name);
            *assembly.observable.entry(event).or_insert(true) &= observable;
            ports.push(assembly.port(component, Some(event))?);
        }
        self.transitions.into_iter().try_for_each(|Transition { from, letter, to, span }| {
            assembly.edge(Edge::plain(ports[letter.index()], from, to, Mark { source, span }))
        })
    }
}
