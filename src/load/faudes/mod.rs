//! libFAUDES's generators, alphabets and failure type maps, in token or XML form.

mod generator;
mod tokens;

pub(super) use generator::read as generator;
use tokens::{Item, Section};

use super::toml::file::Text;
use super::xml::unescape;
use crate::error::{Error, Result};
use crate::source::Source;

/// The bit that says so where an event's flags are written as a number.
const OBSERVABLE_BIT: u64 = 0x02;

/// Marks on events that matter only to the synthesis of supervisors.
const CONTROL_MARKS: [&str; 4] = ["Controllable", "Forcible", "HighLevel", "LowLevel"];

#[derive(Default)]
pub(super) struct FailureTypes {
    /// Each type's name, and its events.
    pub types: Vec<(Text, Vec<Text>)>,
    pub doubt: Option<Error>,
}

/// The events of an `.alph` file, but for those that it marks as unobservable.
pub(super) fn observable_events(source: &Source) -> Result<Vec<Text>> {
    let events = events(source, &tokens::read(source)?)?;
    Ok(events.into_iter().filter_map(|(name, observable)| observable.then_some(name)).collect())
}

pub(super) fn failure_types(source: &Source) -> Result<FailureTypes> {
    let mut map = FailureTypes::default();
    add_failure_types(source, &tokens::read(source)?, &mut map).map(|()| map)
}

fn add_failure_types(source: &Source, within: &Section, map: &mut FailureTypes) -> Result<()> {
    for item in &within.items {
        match (item, map.types.last_mut()) {
            (Item::Bare(name) | Item::Quoted(name), _) => map.types.push((text(source, name), Vec::new())),
            (Item::Section(section), Some((_, events))) if section.tag == "FailureEvents" => {
                events.extend(event_names(source, section)?);
            }
            (Item::Section(section), Some(_)) if section.tag == "IndicatorEvents" => {
                if map.doubt.is_none() && !event_names(source, section)?.is_empty() {
                    let doubt = Error::input("indicator events are not supported, and count as ordinary events")
                        .help("every fault must be detected, whether or not an indicator follows it");
                    map.doubt = Some(source.locate(section.tag, doubt));
                }
            }
            (Item::Section(section), _) if section.attribute("name").is_some() => {
                map.types.push((text(source, required(source, section, "name")?), Vec::new()));
                add_failure_types(source, section, map)?;
            }
            _ => return Err(unsupported(source, item, within)),
        }
    }
    Ok(())
}

fn text(source: &Source, part: &str) -> Text {
    Text::new(source.span_of(part), unescape(part))
}

fn event_names(source: &Source, section: &Section) -> Result<Vec<Text>> {
    Ok(events(source, section)?.into_iter().map(|(name, _)| name).collect())
}

/// Each event of a set, and whether it is observable. It is, unless it is marked otherwise.
fn events(source: &Source, set: &Section) -> Result<Vec<(Text, bool)>> {
    let mut events = Vec::new();
    for item in &set.items {
        match (item, events.last_mut()) {
            (Item::Section(event), _) if event.tag == "Event" => {
                let mut observable = true;
                event.items.iter().try_for_each(|mark| apply_mark(source, mark, event, &mut observable))?;
                events.push((text(source, required(source, event, "name")?), observable));
            }
            (Item::Bare(name) | Item::Quoted(name), _) if flag_bits(item).is_none() => {
                events.push((text(source, name), true));
            }
            (mark, Some((_, observable))) => apply_mark(source, mark, set, observable)?,
            (_, None) => return Err(unsupported(source, item, set)),
        }
    }
    match events.iter().find(|(name, _)| name.as_ref().is_empty()) {
        Some((name, _)) => Err(source.error(name.span(), "an event needs a name")),
        None => Ok(events),
    }
}

fn flag_bits(item: &Item) -> Option<u64> {
    let Item::Bare(word) = item else { return None };
    u64::from_str_radix(word.strip_prefix("0x")?, 16).ok()
}

fn apply_mark(source: &Source, mark: &Item, within: &Section, observable: &mut bool) -> Result<()> {
    match mark {
        Item::Flags(flags) if flags.chars().all(|flag| "CcOoFfAa".contains(flag)) => *observable = !flags.contains('o'),
        Item::Section(section) if section.tag == "Observable" => {
            let value = section.attribute("value").unwrap_or("true");
            *observable = match value.to_lowercase().as_str() {
                "true" | "1" => true,
                "false" | "0" => false,
                _ => return Err(source.locate(value, Error::input(format!("expected true or false, found `{value}`")))),
            };
        }
        Item::Section(section) if CONTROL_MARKS.contains(&section.tag) => {}
        _ => *observable = flag_bits(mark).ok_or_else(|| unsupported(source, mark, within))? & OBSERVABLE_BIT != 0,
    }
    Ok(())
}

fn required<'a>(source: &Source, section: &Section<'a>, attribute: &str) -> Result<&'a str> {
    let missing = || Error::input(format!("`<{}>` needs the attribute `{attribute}`", section.tag));
    section.attribute(attribute).ok_or_else(|| source.locate(section.tag, missing()))
}

fn unsupported(source: &Source, item: &Item, within: &Section) -> Error {
    let what = match item {
        Item::Section(section) => format!("<{}>", section.tag),
        Item::Flags(flags) => format!("+{flags}+"),
        Item::Bare(text) | Item::Quoted(text) => text.to_string(),
    };
    source.locate(item.text(), Error::input(format!("`{what}` is not supported in `<{}>`", within.tag)))
}
