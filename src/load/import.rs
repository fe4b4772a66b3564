//! Adds what other tools' files hold to a plant.

use std::path::Path;

use super::assembly::Assembly;
use super::automaton::Automaton;
use super::format::Format;
use super::text::Text;
use super::toml::file::FileTable;
use super::{faudes, limits, tchecker, umdes, uppaal};
use crate::error::Result;
use crate::source::Source;

/// A site or a fault type, from the file at `source` in the plant's sources.
pub(super) struct Group {
    pub source: usize,
    pub name: Text,
    pub events: Vec<Text>,
}

/// The sites and fault types that files have given.
#[derive(Default)]
pub(super) struct Imported {
    pub sites: Vec<Group>,
    /// Each with the indicator events that count.
    pub faults: Vec<(Group, Vec<Text>)>,
}

impl Assembly {
    /// Keeps a file that the model names, and returns its position among the plant's sources.
    pub fn keep(&mut self, source: &Source) -> Result<usize> {
        limits::keep(&mut self.plant.sources, source.clone())
    }
}

/// A file that must hold one finite automaton.
pub(super) fn automaton(source: &Source) -> Result<Automaton> {
    match Format::required(source)? {
        Format::Generator => faudes::generator(source),
        Format::Umdes => umdes::read(source),
        _ => Err(source.error(0..0, "a specification must be a libFAUDES generator or an UMDES automaton")),
    }
}

impl Imported {
    /// `source` is the file that `entry` of the `model` names.
    pub fn add(&mut self, assembly: &mut Assembly, model: &Source, entry: &FileTable, source: &Source) -> Result<()> {
        let FileTable { path, template, indicators } = entry;
        let (format, index) = (Format::required(source)?, assembly.keep(source)?);
        let file_name = path.rsplit(['/', '\\']).next().unwrap_or(path);
        let stem = Path::new(file_name).file_stem().unwrap_or_default().to_string_lossy();
        if let Some(key) = indicators.as_ref().filter(|_| !matches!(format, Format::FailureTypes)) {
            return Err(model.error(key.span(), "only a failure type map has indicator events"));
        }
        match (format, template) {
            (Format::Uppaal, None) => uppaal::import(source, assembly)?,
            (Format::Uppaal, Some(choice)) => uppaal::import_template(source, assembly, model, choice)?,
            (_, Some(choice)) => return Err(model.error(choice.span(), "only an UPPAAL file has templates")),
            (Format::TChecker, None) => tchecker::import(source, assembly)?,
            (Format::Generator | Format::Umdes, None) => automaton(source)?.add_to(assembly, &stem, index)?,
            (Format::Alphabet, None) => {
                let name = Text::new(0..0, stem.into());
                self.sites.push(Group { source: index, name, events: faudes::observable_events(source)? });
            }
            (Format::FailureTypes, None) => {
                let (map, wanted) = (faudes::failure_types(source)?, indicators.as_ref().map(|it| *it.get_ref()));
                assembly.plant.doubts.extend(map.doubt.filter(|_| wanted.is_none()));
                for (name, events, indicators) in map.types {
                    let indicators = if wanted == Some(true) { indicators } else { Vec::new() };
                    self.faults.push((Group { source: index, name, events }, indicators));
                }
            }
        }
        Ok(())
    }
}
