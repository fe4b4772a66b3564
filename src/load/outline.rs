//! What other tools' files hold, as far as a starter model needs to know.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::assembly::Assembly;
use super::format::Format;
use super::import::Imported;
use super::text::Text;
use super::toml::file::FileTable;
use super::{encoding, uppaal};
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::source::{self, Source};
use crate::time::TimeUnit;

#[derive(Default)]
pub(crate) struct Outline {
    pub files: Vec<OutlinedFile>,
    pub is_timed: bool,
    pub components: Vec<String>,
    /// The events, but for the files' own faults, and whether each is observable, where a file says.
    pub events: Vec<(String, Option<bool>)>,
    pub faults: Vec<String>,
    pub sites: Vec<String>,
    pub doubts: Vec<Error>,
}

pub(crate) struct OutlinedFile {
    pub path: String,
    /// Where an UPPAAL system uses none of the file's templates, these are they. The first is the one outlined.
    pub templates: Vec<String>,
}

/// Whether the file starts as a model of another tool does. A log may be too large to read whole.
pub(crate) fn is_importable(path: &Path) -> Result<bool> {
    const HEAD: u64 = 1 << 20;
    let mut head = Vec::new();
    let read = File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head));
    read.map_err(|cause| Error::io("read", path, cause))?;
    let named_so = |it: &std::ffi::OsStr| {
        ["xml", "xta", "ta", "gen", "alph", "fsm", "tck"].iter().any(|end| it.eq_ignore_ascii_case(end))
    };
    Ok(Format::of(&source::decode(&head).0).is_some() || path.extension().is_some_and(named_so))
}

impl Outline {
    pub fn of(paths: &[&Path]) -> Result<Self> {
        let mut assembly = Assembly::new(Plant { time_unit: Some(TimeUnit::S), ..Plant::default() });
        let (mut imported, mut files) = (Imported::default(), Vec::new());
        for path in paths {
            let source = Source::read_lossy(path)?;
            let is_uppaal = Format::of(&source.text) == Some(Format::Uppaal);
            let templates = if is_uppaal { uppaal::idle_templates(&source)? } else { Vec::new() };
            let template = templates.first().map(|name| Text::new(0..0, name.clone()));
            let entry = FileTable { path: source.name.clone(), template, indicators: None };
            imported.add(&mut assembly, &source, &entry, &source)?;
            files.push(OutlinedFile { path: source.name, templates });
        }
        if assembly.plant.components.is_empty() {
            return Err(Error::input("none of these files has an automaton"));
        }
        let observable = std::mem::take(&mut assembly.observable);
        let faultless = vec![<_>::default(); assembly.plant.events.len()].into();
        let plant = assembly.finish(&faultless)?;
        encoding::check(&plant)?;
        let is_fault =
            |name: &String| imported.faults.iter().flat_map(|(it, _)| &it.events).any(|it| it.as_ref() == name);
        let events = plant.events.entries().map(|(id, event)| (event.name.clone(), observable.get(&id).copied()));
        Ok(Self {
            files,
            is_timed: !plant.clocks.is_empty(),
            components: plant.components.iter().map(|component| component.name.clone()).collect(),
            events: events.filter(|(name, _)| !is_fault(name)).collect(),
            faults: imported.faults.iter().map(|(fault, _)| fault.name.to_string()).collect(),
            sites: imported.sites.iter().map(|site| site.name.to_string()).collect(),
            doubts: plant.doubts,
        })
    }
}
