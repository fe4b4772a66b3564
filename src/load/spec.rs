//! Faults given by a specification: the first step that leaves an automaton's language.

use indexmap::IndexSet;

use super::assembly::Assembly;
use super::automaton::{Automaton, LetterId};
use super::limits;
use super::text::Text;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec, sorted};
use crate::model::*;
use crate::text::listed;

/// Adds a component that follows the plant without ever blocking it, and commits `faults` where `spec` cannot follow.
///
/// It is the subset construction of `spec`: one explanation within the language is enough to be free of the fault.
/// `source` is the position of `spec`'s file among the plant's sources. If it `is_local`, it ignores the events that it lacks.
pub(super) fn follow(
    assembly: &mut Assembly,
    spec: &Automaton,
    source: usize,
    name: &Text,
    is_local: bool,
    faults: &FaultList,
) -> Result<()> {
    let mark = Mark { source: 0, span: name.span() };
    let doubts = mismatches(assembly, spec, source, is_local, &mark);
    assembly.plant.doubts.extend(doubts);
    let letter = |event: &Event| spec.alphabet.get_index_of(&event.name).map(LetterId::new);
    let mut watched: Vec<_> = assembly.plant.events.entries().map(|(id, event)| (id, letter(event))).collect();
    watched.retain(|(_, letter)| !is_local || letter.is_some());
    let component = ComponentId::new(assembly.plant.components.len());
    let ports: Vec<_> =
        watched.iter().map(|&(event, _)| assembly.port(component, Some(event))).collect::<Result<_>>()?;

    let mut leaving = IdVec::<LocationId, _>::from(vec![Vec::new(); spec.states.len()]);
    for transition in &spec.transitions {
        leaving[transition.from].push((transition.letter, transition.to));
    }
    let mut subsets = IndexSet::from([sorted(spec.initial.clone())]);
    let (mut done, mut size) = (0, 0);
    while let Some(subset) = subsets.get_index(done) {
        let moves = sorted(subset.iter().flat_map(|&state| &leaving[state]).copied());
        let within = !subset.is_empty();
        size += subset.len();
        limits::SUBSETS.allow(size)?;
        for (&(_, letter), &port) in watched.iter().zip(&ports) {
            let moves = &moves[moves.partition_point(|&(other, _)| Some(other) < letter)..];
            let targets: Vec<_> = moves.iter().take_while(|it| Some(it.0) == letter).map(|it| it.1).collect();
            let faults = if within && targets.is_empty() { faults.clone() } else { FaultList::default() };
            let to = LocationId::new(subsets.insert_full(targets).0);
            assembly.edge(Edge { faults, ..Edge::plain(port, LocationId::new(done), to, mark.clone()) })?;
        }
        done += 1;
    }

    let location = |subset: &Vec<LocationId>| {
        let names: Vec<_> = subset.iter().map(|&state| spec.states[state].0.as_str()).collect();
        let name = if names.is_empty() { "(violated)".into() } else { names.join("|") };
        Location { name, mark: mark.clone(), ..Location::default() }
    };
    let locations = subsets.iter().map(location).collect();
    assembly
        .component(Component { name: name.to_string(), locations, initial: vec![LocationId::new(0)], is_device: false })
        .map(drop)
}

/// Warns of the first event that only the specification has, and of those that it lacks.
fn mismatches(assembly: &Assembly, spec: &Automaton, source: usize, is_local: bool, fault: &Mark) -> Vec<Error> {
    let plant = &assembly.plant;
    let name = |letter: LetterId| spec.alphabet.get_index(letter.index()).map_or("", |(name, _)| name);
    let stranger = spec.transitions.iter().find(|it| assembly.known_event(name(it.letter)).is_none()).map(|it| {
        Error::input(format!("the specification has the event `{}`, and the plant does not", name(it.letter)))
            .suggest(name(it.letter), plant.events.iter().map(|event| event.name.as_str()))
            .at(plant.place(&Mark { source, span: it.span.clone() }))
    });
    let outside = plant.events.iter().filter(|event| !is_local && !spec.alphabet.contains_key(&event.name));
    let outside: Vec<_> = outside.map(|event| format!("`{}`", event.name)).collect();
    let lacking = (!outside.is_empty()).then(|| {
        let (noun, each) = if outside.len() == 1 { ("event", "it") } else { ("events", "each of them") };
        Error::input(format!("the specification lacks the {noun} {}, so {each} is this fault", listed(outside)))
            .help("add `local = true` to leave such events free; if one is a fault, put it in the alphabet")
            .at(plant.place(fault))
    });
    stranger.into_iter().chain(lacking).collect()
}
