//! Adds what other tools' files hold to a plant.

use std::path::Path;

use super::assembly::Assembly;
use super::automaton::Automaton;
use super::format::Format;
use super::text::Text;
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
    pub faults: Vec<Group>,
}

impl Assembly {
    /// Keeps a file that the model names, and returns its position among the plant's sources.
    pub fn keep(&mut self, source: &Source) -> Result<usize> {
        let sources = &mut self.plant.sources;
        limits::FILES.allow(sources.len())?;
        limits::BYTES.allow(sources.iter().chain([source]).map(|it| it.text.len()).sum())?;
        sources.push(source.clone());
        Ok(sources.len() - 1)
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
    /// `path` is as the model spells it. `template` picks one of an UPPAAL file's, by a text in the source with it.
    pub fn add(
        &mut self,
        assembly: &mut Assembly,
        path: &str,
        source: &Source,
        template: Option<(&Source, &Text)>,
    ) -> Result<()> {
        let (format, index) = (Format::required(source)?, assembly.keep(source)?);
        let file_name = path.rsplit(['/', '\\']).next().unwrap_or(path);
        let stem = Path::new(file_name).file_stem().unwrap_or_default().to_string_lossy();
        match (format, template) {
            (Format::Uppaal, None) => uppaal::import(source, assembly)?,
            (Format::Uppaal, Some((model, choice))) => uppaal::import_template(source, assembly, model, choice)?,
            (_, Some((model, choice))) => return Err(model.error(choice.span(), "only an UPPAAL file has templates")),
            (Format::TChecker, None) => tchecker::import(source, assembly)?,
            (Format::Generator | Format::Umdes, None) => automaton(source)?.add_to(assembly, &stem, index)?,
            (Format::Alphabet, None) => {
                let name = Text::new(0..0, stem.into());
                self.sites.push(Group { source: index, name, events: faudes::observable_events(source)? });
            }
            (Format::FailureTypes, None) => {
                let map = faudes::failure_types(source)?;
                assembly.plant.doubts.extend(map.doubt);
                self.faults.extend(map.types.into_iter().map(|(name, events)| Group { source: index, name, events }));
            }
        }
        Ok(())
    }
}
