//! The `.fsm` files of UMDES, DESUMA and DESops.
//!
//! The number of states comes first. Each state is a line `name marked transitions`, followed by that many lines
//! `event target c|uc o|uo`. The first state is the initial one.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::automaton::{Automaton, LetterId, Transition};
use super::limits;
use crate::error::{Error, Result};
use crate::id::Id;
use crate::model::LocationId;
use crate::source::Source;

struct Reader<'a> {
    source: &'a Source,
    automaton: Automaton,
    /// Each transition's target, which may be a state that comes later.
    targets: Vec<&'a str>,
}

pub(super) fn read(source: &Source) -> Result<Automaton> {
    let mut reader = Reader { source, automaton: Automaton::default(), targets: Vec::new() };
    let mut lines = source.text.lines().map(str::trim).filter(|line| !line.is_empty());
    let header = lines.next().unwrap_or(&source.text);
    let promised = reader.count(header, "the number of states")?;
    limits::LOCATIONS.allow(promised).map_err(|error| source.locate(header, error))?;
    let mut states = FxHashMap::default();
    while let Some(line) = lines.next() {
        if line.eq_ignore_ascii_case("events") {
            lines.by_ref().try_for_each(|line| reader.listed_event(line))?;
            break;
        }
        let [name, marked, count] = fields(line)[..] else {
            return Err(reader
                .source
                .error_at(line, "expected a state: its name, 0 or 1 for marked, and its number of transitions"));
        };
        reader.count(marked, "0 or 1 for whether the state is marked")?;
        let Entry::Vacant(entry) = states.entry(name) else {
            return Err(reader.source.error_at(name, format!("the state `{name}` is listed twice")));
        };
        let from = *entry.insert(reader.automaton.states.push((name.into(), source.span_of(name))));
        for _ in 0..reader.count(count, "the number of transitions")? {
            let ended = || {
                reader.source.error_at(count, format!("the file ends before the {count} transitions of `{name}` do"))
            };
            reader.transition(from, lines.next().ok_or_else(ended)?)?;
        }
    }
    if states.is_empty() || states.len() != promised {
        return Err(reader
            .source
            .error_at(header, format!("the file promises {promised} states and has {}", states.len())));
    }
    for (transition, target) in reader.automaton.transitions.iter_mut().zip(reader.targets) {
        transition.to = *states.get(target).ok_or_else(|| {
            let names = reader.automaton.states.iter().map(|(name, _)| name.as_str());
            source.locate(target, Error::input(format!("there is no state `{target}`")).suggest(target, names))
        })?;
    }
    Ok(Automaton { initial: vec![LocationId::new(0)], ..reader.automaton })
}

/// Tabs part the fields, so a name may have spaces in it. Files that people type have spaces alone.
fn fields(line: &str) -> Vec<&str> {
    let tabbed: Vec<_> = line.split('\t').map(str::trim).filter(|field| !field.is_empty()).collect();
    if tabbed.len() >= 3 { tabbed } else { line.split_whitespace().collect() }
}

impl<'a> Reader<'a> {
    fn count(&self, field: &str, what: &str) -> Result<usize> {
        field.parse().map_err(|_| self.source.error_at(field, format!("expected {what}, found `{field}`")))
    }

    /// Whether `field` is `yes`, or the same after a `u`.
    fn flag(&self, field: &str, yes: &str) -> Result<bool> {
        match field.to_lowercase() {
            flag if flag == yes => Ok(true),
            flag if flag.strip_prefix('u') == Some(yes) => Ok(false),
            _ => Err(self.source.error_at(field, format!("expected `{yes}` or `u{yes}`, found `{field}`"))),
        }
    }

    fn letter(&mut self, event: &str, control: &str, quality: &str) -> Result<LetterId> {
        self.flag(control, "c")?;
        let observable = self.flag(quality, "o")?;
        match self.automaton.alphabet.insert_full(event.into(), observable) {
            (_, Some(before)) if before != observable => Err(self
                .source
                .error_at(quality, format!("`{event}` is marked both as observable and as unobservable"))),
            (letter, _) => Ok(LetterId::new(letter)),
        }
    }

    fn transition(&mut self, from: LocationId, line: &'a str) -> Result<()> {
        match fields(line)[..] {
            [event, target, control, quality] => {
                let letter = self.letter(event, control, quality)?;
                self.automaton.transitions.push(Transition {
                    from,
                    letter,
                    to: from,
                    span: self.source.span_of(event),
                });
                self.targets.push(target);
                Ok(())
            }
            [_, _, _, _, extra] if extra.parse::<f64>().is_ok() => {
                Err(self.source.error_at(extra, "probabilities on transitions are not supported"))
            }
            _ => Err(self
                .source
                .error_at(line, "expected a transition: its event, its target, `c` or `uc`, and `o` or `uo`")),
        }
    }

    /// DESUMA ends a file with the events that no transition has.
    fn listed_event(&mut self, line: &str) -> Result<()> {
        match fields(line)[..] {
            [event, control, quality] => self.letter(event, control, quality).map(drop),
            _ => Err(self.source.error_at(line, "expected an event: its name, `c` or `uc`, and `o` or `uo`")),
        }
    }
}
