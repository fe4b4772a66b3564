//! Sets of events, and the marks on them.

use super::tokens::{Item, Section, required, text, unsupported};
use crate::error::{Error, Result};
use crate::load::text::Text;
use crate::source::Source;

/// The bit that says so where an event's flags are written as a number.
const OBSERVABLE_BIT: u64 = 0x02;

/// Marks on events that matter only to the synthesis of supervisors.
const CONTROL_MARKS: [&str; 4] = ["Controllable", "Forcible", "HighLevel", "LowLevel"];

pub(super) fn event_names(source: &Source, section: &Section) -> Result<Vec<Text>> {
    Ok(events(source, section)?.into_iter().map(|(name, _)| name).collect())
}

/// Each event of a set, and whether it is observable. It is, unless it is marked otherwise.
pub(super) fn events(source: &Source, set: &Section) -> Result<Vec<(Text, bool)>> {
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

pub(super) fn flag_bits(item: &Item) -> Option<u64> {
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
