//! Checks a model file and assembles its [`Plant`]: the components first, then the faults, sites and signals.

use std::path::Path;

use super::assembly::Assembly;
use super::import::{Group, Imported};
use super::text::Text;
use super::toml::component::Components;
use super::toml::file::{ModelFile, Or};
use super::toml::syntax::Snippet;
use super::{encoding, import, limits, near_miss, spec};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::*;
use crate::source::Source;

/// The site that is made of the files' marks when the model has no other.
const DEFAULT_SITE: &str = "default";

/// Fetches a file that the model names.
pub(super) type Read<'a> = &'a mut dyn FnMut(&str) -> Result<Source>;

pub(super) fn plant(source: Source, read: Read) -> Result<Plant> {
    let file = ModelFile::parse(&source)?;
    let stem = || Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let assembly = Assembly::new(Plant {
        name: file.name.clone().unwrap_or_else(stem),
        time_unit: file.time_unit,
        input: file.input.clone(),
        sources: vec![source.clone()],
        ..Plant::default()
    });
    let mut builder =
        Builder { source: &source, file: &file, read, assembly, committed: IdVec::default(), joint_events: Vec::new() };
    let imported = builder.components()?;
    let specs = builder.faults(imported.faults)?;
    builder.sites(imported.sites)?;
    builder.signals()?;
    specs.into_iter().try_for_each(|(name, path, faults)| builder.spec(name, path, &faults))?;
    let mut plant = builder.assembly.finish(&builder.committed)?;
    encoding::check(&plant)?;
    plant.doubts.extend(near_miss::doubtful_locations(&plant));
    Ok(plant)
}

struct Builder<'a, 'r> {
    source: &'a Source,
    file: &'a ModelFile,
    read: Read<'r>,
    assembly: Assembly,
    /// The fault types that each event commits.
    committed: IdVec<EventId, FaultList>,
    /// The events that are made of several, like `tick+fail`.
    joint_events: Vec<EventId>,
}

impl<'a> Builder<'a, '_> {
    /// `source` is the position among the plant's sources of the file that `at` is in.
    fn error(&self, source: usize, at: &Text, message: impl Into<String>) -> Error {
        self.assembly.plant.sources[source].error(at.span(), message)
    }

    fn components(&mut self) -> Result<Imported> {
        let own = Components::new(self.source, self.file, &mut self.assembly)?;
        let mut imported = Imported::default();
        for entry in &self.file.files {
            let (path, template) = match entry.as_ref() {
                Or::Short(path) => (path, None),
                Or::Table(table) => (&table.path, table.template.as_ref().map(|choice| (self.source, choice))),
            };
            let added = (self.read)(path).and_then(|file| imported.add(&mut self.assembly, path, &file, template));
            added.map_err(|error| error.at(self.source.place(entry.span())))?;
        }
        own.add_to(&mut self.assembly)?;
        if self.assembly.plant.components.is_empty() {
            let error = self.source.error(0..0, "the model has no components");
            return Err(error.help("add a table like `[components.valve]` with `initial` and `edges`, or list `files`"));
        }
        self.committed = vec![FaultList::default(); self.assembly.plant.events.len()].into();
        let events = &self.assembly.plant.events;
        self.joint_events = events.ids().filter(|&event| events[event].name.contains('+')).collect();
        Ok(imported)
    }

    fn event(&self, source: usize, name: &Text) -> Result<EventId> {
        self.assembly.known_event(name.as_ref()).ok_or_else(|| {
            let events = self.assembly.plant.events.iter().map(|event| event.name.as_str());
            self.error(source, name, format!("no edge has the event `{name}`")).suggest(name.as_ref(), events)
        })
    }

    /// The event of this name, or those of an array of channels.
    fn events(&self, source: usize, name: &Text) -> Result<Vec<EventId>> {
        if self.assembly.known_event(name.as_ref()).is_none() {
            let is_element =
                |event: &Event| event.name.strip_prefix(name.as_ref()).is_some_and(|it| it.starts_with('['));
            let elements = self.assembly.plant.events.entries().filter(|(_, event)| is_element(event));
            let elements: Vec<_> = elements.map(|(id, _)| id).collect();
            if !elements.is_empty() {
                return Ok(elements);
            }
        }
        self.event(source, name).map(|event| vec![event])
    }

    /// Returns the name, the file and what is committed, for each type that is given by a specification.
    fn faults(&mut self, imported: Vec<Group>) -> Result<Vec<(&'a Text, &'a Text, FaultList)>> {
        let (count, mut specs) = (self.file.faults.len() + imported.len(), Vec::new());
        for (name, definition) in &self.file.faults {
            let faults = self.fault_type(0, name, count)?;
            match definition {
                Or::Short(events) => self.commit(0, name, events, &faults)?,
                Or::Table(table) => specs.push((name, &table.spec, faults)),
            }
        }
        for Group { source, name, events } in &imported {
            let faults = self.fault_type(*source, name, count)?;
            self.commit(*source, name, events, &faults)?;
        }
        if count > 1 {
            self.assembly.plant.faults.push(ANY_FAULT.into());
        }
        Ok(specs)
    }

    /// Adds one of `count` types, and returns the types that its steps commit.
    fn fault_type(&mut self, source: usize, name: &Text, count: usize) -> Result<FaultList> {
        let refusal = match name.as_ref().as_str() {
            "" => "a fault type needs a name".into(),
            ANY_FAULT => format!("`{ANY_FAULT}` is reserved: it stands for all fault types together"),
            _ if self.assembly.plant.faults.contains(name.as_ref()) => {
                format!("there are two fault types named `{name}`")
            }
            _ => {
                let any = (count > 1).then(|| FaultId::new(count));
                return Ok([self.assembly.plant.faults.push(name.to_string())].into_iter().chain(any).collect());
            }
        };
        Err(self.error(source, name, refusal))
    }

    fn commit(&mut self, source: usize, fault: &Text, names: &[Text], faults: &FaultList) -> Result<()> {
        if names.is_empty() {
            return Err(self.error(source, fault, format!("the fault type `{fault}` has no events")));
        }
        for name in names {
            for event in self.events(source, name)? {
                self.assembly.plant.events[event].unobservable = true;
                self.committed[event].add(faults);
            }
        }
        // TChecker's syncs make joint events. Overlooking one would hide the fault.
        let listed = |part: &str| names.iter().find(|name| name.as_ref() == part);
        let joint = self.joint_events.iter().map(|&id| (id, &self.assembly.plant.events[id]));
        let mut others = joint.filter(|&(id, _)| !faults.iter().all(|fault| self.committed[id].has(fault)));
        if let Some((name, joint)) = others.find_map(|(_, it)| Some((it.name.split('+').find_map(listed)?, &it.name))) {
            let doubt = self.error(source, name, format!("`{name}` is also a part of `{joint}`, which is not listed"));
            self.assembly.plant.doubts.push(doubt.help(format!("add it, if that step is the fault `{fault}` too")));
        }
        Ok(())
    }

    fn spec(&mut self, name: &Text, path: &Text, faults: &FaultList) -> Result<()> {
        let followed = (self.read)(path.as_ref()).and_then(|file| {
            let source = self.assembly.keep(&file)?;
            spec::follow(&mut self.assembly, &import::automaton(&file)?, source, name, faults)
        });
        followed.map_err(|error| error.at(self.source.place(path.span())))
    }

    /// Fails unless a site may see `event`, which `name` stands for.
    fn check_observable(&self, source: usize, name: &Text, event: EventId) -> Result<()> {
        let plant = &self.assembly.plant;
        let reason = match self.committed[event].iter().next() {
            Some(fault) => format!("it is a fault of the type `{}`", plant.faults[fault]),
            None if plant.events[event].unobservable => "it is listed as `unobservable`".into(),
            None => return Ok(()),
        };
        Err(self.error(source, name, format!("`{}` cannot be observed: {reason}", plant.events[event].name)))
    }

    fn sites(&mut self, imported: Vec<Group>) -> Result<()> {
        for name in &self.file.unobservable {
            for event in self.events(0, name)? {
                self.assembly.plant.events[event].unobservable = true;
            }
        }
        self.file.sites.iter().try_for_each(|(name, table)| self.site(0, name, &table.observes))?;
        imported.iter().try_for_each(|site| self.site(site.source, &site.name, &site.events))?;
        let Assembly { plant, observable, .. } = &mut self.assembly;
        if plant.sites.is_empty() && observable.is_empty() {
            let error = self.source.error(0..0, "the model has no sites");
            return Err(error.help("add a table like `[sites.plc]` with `observes = [\"some_event\"]`"));
        }
        if plant.sites.is_empty() {
            let marked = |(id, event): (EventId, &Event)| observable.get(&id) == Some(&true) && !event.unobservable;
            plant
                .sites
                .push(Site { name: DEFAULT_SITE.into(), observes: plant.events.entries().map(marked).collect() });
        }
        Ok(())
    }

    fn site(&mut self, source: usize, name: &Text, events: &[Text]) -> Result<()> {
        let plant = &self.assembly.plant;
        if name.as_ref().is_empty() {
            return Err(self.error(source, name, "a site needs a name"));
        }
        if plant.sites.iter().any(|site| site.name == *name.as_ref()) {
            return Err(self.error(source, name, format!("there are two sites named `{name}`")));
        }
        limits::SITES.allow(plant.sites.len() + 1).map_err(|error| self.error(source, name, error.message()))?;
        let mut observes = IdVec::from(vec![false; plant.events.len()]);
        for name in events {
            for event in self.events(source, name)? {
                self.check_observable(source, name, event)?;
                observes[event] = true;
            }
        }
        self.assembly.plant.sites.push(Site { name: name.to_string(), observes });
        Ok(())
    }

    fn signals(&mut self) -> Result<()> {
        for (name, condition) in &self.file.signals {
            let event = self.event(0, name)?;
            self.check_observable(0, name, event)?;
            self.assembly.plant.signals.add(event, Snippet { source: self.source, value: condition })?;
        }
        Ok(())
    }
}
