//! libFAUDES's generators, alphabets and failure type maps, in token or XML form.

mod events;
mod generator;
mod tokens;

use events::{event_names, events};
pub(super) use generator::read as generator;
use tokens::{Item, Section, required, text, unsupported};

use super::text::Text;
use crate::error::{Error, Result};
use crate::source::Source;

#[derive(Default)]
pub(super) struct FailureTypes {
    /// Each type's name, its events, and its indicators.
    pub types: Vec<(Text, Vec<Text>, Vec<Text>)>,
    /// What to say if the model leaves open whether the indicators count.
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
            (Item::Bare(name) | Item::Quoted(name), _) => map.types.push((text(source, name), Vec::new(), Vec::new())),
            (Item::Section(section), Some((_, events, _))) if section.tag == "FailureEvents" => {
                events.extend(event_names(source, section)?);
            }
            (Item::Section(section), Some((.., indicators))) if section.tag == "IndicatorEvents" => {
                indicators.extend(event_names(source, section)?);
                if map.doubt.is_none() && !indicators.is_empty() {
                    let doubt = Error::input("the indicator events count as ordinary events")
                        .help("to count each delay from them, list the file as `{ path = \"…\", indicators = true }`");
                    map.doubt = Some(source.locate(section.tag, doubt));
                }
            }
            (Item::Section(section), _) if section.attribute("name").is_some() => {
                map.types.push((text(source, required(source, section, "name")?), Vec::new(), Vec::new()));
                add_failure_types(source, section, map)?;
            }
            _ => return Err(unsupported(source, item, within)),
        }
    }
    Ok(())
}
