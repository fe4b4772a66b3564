//! Checks a model file and assembles its [`Plant`]: the components first, then the faults, sites and signals.

use std::path::Path;

use toml::Spanned;

use super::assembly::Assembly;
use super::import::{Group, Imported};
use super::template::{Declared, Expansion};
use super::text::Text;
use super::toml::component::{Components, OwnEdges};
use super::toml::file::{FileTable, ModelFile, Or};
use super::toml::syntax::Snippet;
use super::{encoding, limits, near_miss};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::model::*;
use crate::source::Source;
use crate::time::TimeUnit;

/// The site that is made of the files' marks, or that sees the devices, when the model has no other.
const DEFAULT_SITE: &str = "default";

/// Fetches a file that the model names.
pub(super) type Read<'a> = &'a mut dyn FnMut(&str) -> Result<Source>;

/// `more_skew` is added to that of every device.
pub(super) fn plant(source: Source, more_skew: i64, read: Read) -> Result<Plant> {
    let (file, expansion) = expanded(&source, more_skew, read)?;
    let mut plant = assemble(&file, &expansion, read).map_err(|error| expansion.trace(error))?;
    expansion.restore(&mut plant);
    Ok(plant)
}

/// The model with all that its devices stand for.
pub(super) fn expanded(source: &Source, more_skew: i64, read: Read) -> Result<(ModelFile, Expansion)> {
    let mut file = ModelFile::parse(source)?;
    if !file.devices.is_empty() {
        file.time_unit.get_or_insert(TimeUnit::Ms);
    }
    let named = file.devices.values().filter_map(|device| device.get("site"));
    let named = named.flat_map(|site| super::text::items(site.as_ref())).filter_map(::toml::Value::as_str);
    let sites: indexmap::IndexSet<_> = file.sites.keys().map(|name| name.as_ref().as_str()).chain(named).collect();
    let declared = Declared {
        devices: &file.devices,
        templates: &file.templates,
        files: &file.template_files,
        default_site: (sites.len() <= 1).then(|| sites.first().copied().unwrap_or(DEFAULT_SITE)),
        time_unit: file.time_unit.unwrap_or(TimeUnit::Ms),
        more_skew,
    };
    let expansion = Expansion::of(source, &declared, read)?;
    if !file.devices.is_empty() {
        let added = expansion.added().parse_toml().and_then(|added| file.absorb(added, &expansion.extended));
        added.map_err(|error| expansion.trace(error))?;
    }
    Ok((file, expansion))
}

fn assemble(file: &ModelFile, expansion: &Expansion, read: Read) -> Result<Plant> {
    let source = &expansion.extended;
    let stem = || Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let assembly = Assembly::new(Plant {
        name: file.name.clone().unwrap_or_else(stem),
        time_unit: file.time_unit,
        input: file.input.clone(),
        sources: [source].into_iter().chain(&expansion.sources[1..]).cloned().collect(),
        ..Plant::default()
    });
    let mut builder = Builder { source, file, read, assembly, committed: IdVec::default(), joint_events: Vec::new() };
    let (imported, edges) = builder.components(expansion)?;
    let specs = builder.faults(imported.faults, &edges)?;
    builder.sites(imported.sites)?;
    builder.signals()?;
    builder.stale_tags()?;
    specs.into_iter().try_for_each(|spec| builder.spec(spec))?;
    let mut plant = builder.assembly.finish(&builder.committed)?;
    encoding::check(&plant)?;
    plant.doubts.extend(near_miss::doubtful_locations(&plant));
    Ok(plant)
}

pub(super) struct Builder<'a, 'r> {
    pub source: &'a Source,
    pub file: &'a ModelFile,
    pub read: Read<'r>,
    pub assembly: Assembly,
    /// The fault types that each event commits.
    pub committed: IdVec<EventId, FaultList>,
    /// The events that are made of several, like `tick+fail`.
    pub joint_events: Vec<EventId>,
}

impl<'a> Builder<'a, '_> {
    /// `source` is the position among the plant's sources of the file that `at` is in.
    pub fn error(&self, source: usize, at: &Text, message: impl Into<String>) -> Error {
        self.assembly.plant.sources[source].error(at.span(), message)
    }

    fn components(&mut self, expansion: &Expansion) -> Result<(Imported, OwnEdges<'a>)> {
        let own = Components::new(self.source, self.file, &mut self.assembly)?;
        let mut imported = Imported::default();
        for entry in &self.file.files {
            let table = match entry.as_ref() {
                Or::Short(path) => &FileTable { path: path.clone(), template: None, indicators: None },
                Or::Table(table) => table,
            };
            let added =
                (self.read)(&table.path).and_then(|it| imported.add(&mut self.assembly, self.source, table, &it));
            added.map_err(|error| error.at(self.source.place(entry.span())))?;
        }
        let edges = own.add_to(&mut self.assembly, |name| expansion.has(name))?;
        if self.assembly.plant.components.is_empty() {
            let error = self.source.error(0..0, "the model has no components");
            return Err(error.help("add a table like `[devices.clamp]` with a `kind`, or `[components.valve]` with `initial` and `edges`, or list `files`"));
        }
        self.committed = vec![FaultList::default(); self.assembly.plant.events.len()].into();
        let events = &self.assembly.plant.events;
        self.joint_events = events.ids().filter(|&event| events[event].name.contains('+')).collect();
        Ok((imported, edges))
    }

    fn event(&self, source: usize, name: &Text) -> Result<EventId> {
        self.assembly.known_event(name.as_ref()).ok_or_else(|| {
            let events = self.assembly.plant.events.iter().map(|event| event.name.as_str());
            self.error(source, name, format!("no edge has the event `{name}`")).suggest(name.as_ref(), events)
        })
    }

    /// The event of this name, or those of an array of channels.
    pub fn events(&self, source: usize, name: &Text) -> Result<Vec<EventId>> {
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
        for (name, table) in &self.file.sites {
            let lacking =
                || self.error(0, name, "missing key `observes`").help("list its events, or give a device this `site`");
            self.site(0, name, table.observes.as_ref().ok_or_else(lacking)?)?;
        }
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
        for (name, signal) in &self.file.signals {
            let event = self.event(0, name)?;
            self.check_observable(0, name, event)?;
            let (when, until) = match signal.as_ref() {
                Or::Short(condition) => (&Spanned::new(signal.span(), condition.clone()), None),
                Or::Table(table) => (&table.when, table.until.as_ref()),
            };
            let snippet = |value| Snippet { source: self.source, value };
            self.assembly.plant.signals.add(event, snippet(when), until.map(snippet))?;
        }
        let signals = &mut self.assembly.plant.signals;
        for (at, (name, table)) in self.file.sites.iter().enumerate() {
            if let Some(value) = &table.suspended_when {
                signals.add_mode(name.as_ref(), Some(SiteId::new(at)), None, Snippet { source: self.source, value })?;
            }
        }
        Ok(())
    }

    fn stale_tags(&mut self) -> Result<()> {
        let Some(setting) = &self.file.stale_first_values else { return Ok(()) };
        let (tags, error) = (&mut self.assembly.plant.signals.tags, |it: String| self.source.error(setting.span(), it));
        if let Some(is_stale) = setting.as_ref().as_bool() {
            tags.iter_mut().for_each(|tag| tag.may_start_stale = is_stale);
            return Ok(());
        }
        let names = setting
            .as_ref()
            .as_array()
            .and_then(|items| items.iter().map(toml::Value::as_str).collect::<Option<Vec<_>>>());
        for name in names.ok_or_else(|| error("expected true, false or a list of tags".into()))? {
            let unknown = || {
                error(format!("the model reads no tag `{name}`"))
                    .suggest(name, tags.iter().map(|tag| tag.name.as_str()))
            };
            let tag = tags.find(|tag| tag.name == name).ok_or_else(unknown)?;
            tags[tag].may_start_stale = true;
        }
        Ok(())
    }
}
