//! A `.gen` file. A state has a number and may have a name: bare digits are the number, and all else is the name.

use rustc_hash::FxHashMap;

use super::events::flag_bits;
use super::tokens::{Item, Section, required, unsupported};
use super::{events, tokens};
use crate::error::Result;
use crate::id::Id;
use crate::load::automaton::{Automaton, LetterId, Transition};
use crate::load::limits;
use crate::load::xml::unescape;
use crate::model::LocationId;
use crate::source::Source;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Number(u64),
    Name(String),
}

struct Reader<'a> {
    source: &'a Source,
    automaton: Automaton,
    states: FxHashMap<Key, LocationId>,
    highest_number: u64,
    /// Without these lists, the transitions bring in what they mention.
    lists_states: bool,
    lists_events: bool,
}

pub(in crate::load) fn read(source: &Source) -> Result<Automaton> {
    let root = tokens::read(source)?;
    let (automaton, states) = <_>::default();
    let mut reader = Reader { source, automaton, states, highest_number: 0, lists_states: false, lists_events: false };
    let mut subsets = std::collections::BTreeSet::new();
    let titled = root.items.first().and_then(Item::name).is_some();
    for item in &root.items[titled.into()..] {
        let Item::Section(section) = item else { return Err(unsupported(source, item, &root)) };
        if ["InitStates", "I", "MarkedStates", "M"].contains(&section.tag) && !subsets.insert(section.tag) {
            return Err(source.error_at(section.tag, format!("the generator has a second `{}`", section.tag)));
        }
        match section.tag {
            "Alphabet" | "A" => reader.alphabet(section)?,
            "States" | "S" | "StateSet" => reader.states(section)?,
            "TransRel" | "T" | "TransitionRelation" => reader.transitions(section)?,
            "InitStates" | "I" => {
                let initial = reader.subset(section)?;
                reader.automaton.initial.extend(initial);
            }
            "MarkedStates" | "M" => drop(reader.subset(section)?),
            _ => return Err(unsupported(source, item, &root)),
        }
    }
    if reader.automaton.initial.is_empty() {
        return Err(reader.source.error_at(root.tag, "the generator has no initial state"));
    }
    Ok(Automaton { initial: crate::id::sorted(reader.automaton.initial), ..reader.automaton })
}

fn key(item: &Item) -> Option<Key> {
    match (item, item.text().parse()) {
        (Item::Bare(_), Ok(number)) => Some(Key::Number(number)),
        _ => item.name().filter(|_| flag_bits(item).is_none()).map(Key::Name),
    }
}

impl Reader<'_> {
    fn number(&self, text: &str) -> Result<u64> {
        let number = text.trim().parse::<u32>();
        number
            .map(u64::from)
            .map_err(|_| self.source.error_at(text, format!("expected a state's number, found `{text}`")))
    }

    fn alphabet(&mut self, section: &Section) -> Result<()> {
        for (name, observable) in events(self.source, section)? {
            *self.automaton.alphabet.entry(name.into_inner()).or_insert(true) &= observable;
            self.lists_events = true;
        }
        Ok(())
    }

    fn add_state(&mut self, number: u64, name: Option<String>, at: &str) -> Result<LocationId> {
        limits::LOCATIONS.allow(self.automaton.states.len() + 1).map_err(|error| self.source.locate(at, error))?;
        let shown = name.clone().unwrap_or_else(|| number.to_string());
        let state = self.automaton.states.push((shown, self.source.span_of(at)));
        self.highest_number = self.highest_number.max(number);
        for key in name.map(Key::Name).into_iter().chain([Key::Number(number)]) {
            if self.states.insert(key, state).is_some() {
                return Err(self.source.error_at(at, format!("the name or number of the state `{at}` is taken")));
            }
        }
        Ok(state)
    }

    /// The numbers that a `<Consecutive>` stands for.
    fn range(&self, section: &Section) -> Result<std::ops::RangeInclusive<u64>> {
        let (first, last) = match &section.items[..] {
            [first, last] => (first.text(), last.text()),
            [] => (required(self.source, section, "from")?, required(self.source, section, "to")?),
            _ => return Err(self.source.error_at(section.tag, "`<Consecutive>` needs a first and a last number")),
        };
        let (first, last) = (self.number(first)?, self.number(last)?);
        let count =
            last.checked_sub(first).ok_or_else(|| self.source.error_at(section.tag, "this range runs backwards"))?;
        limits::LOCATIONS.allow(count as usize).map_err(|error| self.source.locate(section.tag, error))?;
        Ok(first..=last)
    }

    fn states(&mut self, list: &Section) -> Result<()> {
        self.lists_states |= !list.items.is_empty();
        for item in &list.items {
            let (at, next) = (item.text(), self.automaton.states.len() as u64 + 1);
            match (item, key(item)) {
                (_, Some(Key::Number(_))) => drop(self.add_state(self.number(at)?, None, at)?),
                (_, Some(Key::Name(name))) => {
                    let numbered = at.rsplit_once('#').filter(|(_, digits)| digits.parse::<u32>().is_ok());
                    match numbered {
                        Some((name, digits)) => self.add_state(self.number(digits)?, Some(unescape(name)), at)?,
                        None => self.add_state(next, Some(name), at)?,
                    };
                }
                (Item::Section(range), _) if range.tag == "Consecutive" => {
                    self.range(range)?.try_for_each(|number| self.add_state(number, None, at).map(drop))?;
                }
                (Item::Section(element), _) if element.tag == "State" => self.state_element(element)?,
                _ => return Err(unsupported(self.source, item, list)),
            }
        }
        Ok(())
    }

    fn state_element(&mut self, element: &Section) -> Result<()> {
        let (id, name) = (element.attribute("id"), element.attribute("name").filter(|name| !name.is_empty()));
        let number = id.map_or(Ok(self.highest_number + 1), |id| self.number(id))?;
        let state = self.add_state(number, name.map(unescape), name.or(id).unwrap_or(element.tag))?;
        for item in &element.items {
            match item {
                Item::Section(mark) if mark.tag == "Initial" => self.automaton.initial.push(state),
                Item::Section(mark) if mark.tag == "Marked" => {}
                _ => return Err(unsupported(self.source, item, element)),
            }
        }
        Ok(())
    }

    fn state(&mut self, key: Key, at: &str) -> Result<LocationId> {
        match (self.states.get(&key), key) {
            (Some(&state), _) => Ok(state),
            (None, Key::Number(_)) if !self.lists_states => self.add_state(self.number(at)?, None, at),
            (None, Key::Name(name)) if !self.lists_states => self.add_state(self.highest_number + 1, Some(name), at),
            (None, Key::Number(number)) => Err(self.source.error_at(at, format!("no state has the number {number}"))),
            (None, Key::Name(name)) => {
                let names = self.automaton.states.iter().map(|(name, _)| name.as_str());
                Err(self.source.error_at(at, format!("there is no state `{name}`")).suggest(&name, names))
            }
        }
    }

    fn mentioned_state(&mut self, item: &Item, within: &Section) -> Result<LocationId> {
        self.state(key(item).ok_or_else(|| unsupported(self.source, item, within))?, item.text())
    }

    fn subset(&mut self, list: &Section) -> Result<Vec<LocationId>> {
        let mut subset = Vec::new();
        for item in &list.items {
            match item {
                Item::Section(range) if range.tag == "Consecutive" => {
                    for number in self.range(range)? {
                        subset.push(self.state(Key::Number(number), range.tag)?);
                    }
                    limits::LOCATIONS.allow(subset.len()).map_err(|error| self.source.locate(range.tag, error))?;
                }
                _ => subset.push(self.mentioned_state(item, list)?),
            }
        }
        Ok(subset)
    }

    fn transitions(&mut self, list: &Section) -> Result<()> {
        let mut items = &list.items[..];
        while let Some(first) = items.first() {
            let (from, event, to);
            match items {
                [Item::Section(element), rest @ ..] if element.tag == "Transition" => {
                    if let Some(extra) = element.items.first() {
                        return Err(unsupported(self.source, extra, element));
                    }
                    let [source, name, target] = ["x1", "event", "x2"].map(|it| required(self.source, element, it));
                    from = self.mentioned_state(&Item::Bare(source?), element)?;
                    to = self.mentioned_state(&Item::Bare(target?), element)?;
                    (event, items) = (name?, rest);
                }
                [source, Item::Bare(name) | Item::Quoted(name), target, rest @ ..] => {
                    (from, to) = (self.mentioned_state(source, list)?, self.mentioned_state(target, list)?);
                    (event, items) = (name, rest);
                }
                _ if key(first).is_none() => return Err(unsupported(self.source, first, list)),
                _ => {
                    return Err(self.source.error_at(first.text(), "a transition needs a state, an event and a state"));
                }
            }
            let letter = self.letter(event)?;
            self.automaton.transitions.push(Transition { from, letter, to, span: self.source.span_of(event) });
        }
        Ok(())
    }

    fn letter(&mut self, event: &str) -> Result<LetterId> {
        let name = unescape(event);
        match self.automaton.alphabet.get_index_of(&name) {
            Some(letter) => Ok(LetterId::new(letter)),
            None if self.lists_events || name.is_empty() => {
                let error = self.source.error_at(event, format!("`{name}` is not in the alphabet"));
                Err(error.suggest(&name, self.automaton.alphabet.keys().map(String::as_str)))
            }
            None => Ok(LetterId::new(self.automaton.alphabet.insert_full(name, true).0)),
        }
    }
}
