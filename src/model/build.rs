//! Checks a model file and assembles its [`Plant`].

use std::path::Path;

use indexmap::IndexMap;

use super::file::{ComponentTable, ModelFile, Text};
use super::lower::Scope;
use super::plant::*;
use super::spelling;
use super::syntax::Snippet;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::source::Source;

/// `_read` fetches a file that the model names.
pub(super) fn plant(source: Source, _read: &mut dyn FnMut(&str) -> Result<Source>) -> Result<Plant> {
    let file: ModelFile = source.parse_toml()?;
    let stem = || Path::new(&source.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let plant = Plant {
        name: file.name.clone().unwrap_or_else(stem),
        time_unit: file.time_unit,
        input: file.input.clone(),
        sources: vec![source.clone()],
        ..Plant::default()
    };
    let mut builder = Builder { source: &source, file: &file, plant, syncs: IndexMap::new() };
    builder.variables()?;
    builder.components()?;
    builder.faults()?;
    builder.sites()?;
    builder.signals()?;
    builder.plant.doubts = spelling::doubtful_locations(&builder.plant);
    Ok(builder.plant)
}

struct Builder<'a> {
    source: &'a Source,
    file: &'a ModelFile,
    plant: Plant,
    /// The position in `plant.syncs` of each event's one sync.
    syncs: IndexMap<&'a str, usize>,
}

impl<'a> Builder<'a> {
    fn error(&self, at: &Text, message: String) -> Error {
        self.source.error(at.span(), message)
    }

    fn snippet(&self, value: &'a Text) -> Snippet<'a> {
        Snippet { source: self.source, value }
    }

    fn event(&self, name: &Text) -> Result<EventId> {
        let events = self.plant.events.iter().map(|event| event.name.as_str());
        self.plant
            .events
            .find(|event| event.name == *name.as_ref())
            .ok_or_else(|| self.error(name, format!("no edge has the event `{name}`")).suggest(name.as_ref(), events))
    }

    fn variables(&mut self) -> Result<()> {
        for (name, table) in &self.file.variables {
            let (min, max) = (table.min, table.max);
            let init = table.init.unwrap_or(min);
            if min > max {
                return Err(self.error(name, format!("`{name}` has min {min} above max {max}")));
            }
            if !(min..=max).contains(&init) {
                return Err(self.error(name, format!("`{name}` starts at {init}, outside its range {min} to {max}")));
            }
            self.plant.variables.push(Variable { name: name.to_string(), min, max, init });
        }
        Ok(())
    }

    /// Adds the clocks in `names` to those `visible`.
    fn declare_clocks(&mut self, names: &'a [Text], prefix: &str, visible: &mut Vec<(&'a str, ClockId)>) -> Result<()> {
        for name in names {
            if !self.plant.is_timed() {
                let error = self.error(name, "a plant with clocks needs a time unit".into());
                return Err(error.help("add `time_unit = \"ms\"`, or another unit, at the top of the file"));
            }
            if visible.iter().any(|(known, _)| known == name.as_ref()) || self.file.variables.contains_key(name) {
                return Err(self.error(name, format!("there is already a clock or a variable named `{name}`")));
            }
            visible.push((name.as_ref(), self.plant.clocks.push(format!("{prefix}{name}"))));
        }
        Ok(())
    }

    fn components(&mut self) -> Result<()> {
        if self.file.components.is_empty() {
            let error = self.source.error(0..0, "the model has no components");
            return Err(error.help("add a table like `[components.valve]` with `initial` and `edges`"));
        }
        let mut shared = Vec::new();
        self.declare_clocks(&self.file.clocks, "", &mut shared)?;
        let variables = self.plant.variables.clone();
        for (name, table) in &self.file.components {
            let mut clocks = shared.clone();
            self.declare_clocks(&table.clocks, &format!("{name}."), &mut clocks)?;
            self.component(name, table, &Scope { time_unit: self.plant.time_unit, clocks, variables: &variables })?;
        }
        Ok(())
    }

    fn component(&mut self, name: &Text, table: &'a ComponentTable, scope: &Scope) -> Result<()> {
        let mut locations = IndexMap::<&str, Location>::new();
        let ends = table.edges.iter().flat_map(|edge| [&edge.from, &edge.to]);
        for end in ends.chain(table.edges.is_empty().then_some(&table.initial)) {
            let mark = Mark { source: 0, span: end.span() };
            locations.entry(end.as_ref()).or_insert_with(|| Location { name: end.to_string(), mark, ..<_>::default() });
        }
        let source = self.source;
        let location = |locations: &IndexMap<&str, Location>, wanted: &Text| {
            locations.get_index_of(wanted.as_ref().as_str()).map(LocationId::new).ok_or_else(|| {
                let error = source.error(wanted.span(), format!("no edge of `{name}` has the location `{wanted}`"));
                error.suggest(wanted.as_ref(), locations.keys().copied())
            })
        };
        let initial = vec![location(&locations, &table.initial)?];
        for (holder, invariant) in &table.invariants {
            let holder = location(&locations, holder)?.index();
            locations[holder].invariant = scope.guard(self.snippet(invariant))?;
            locations[holder].mark.span = invariant.span();
        }

        let component = ComponentId::new(self.plant.components.len());
        let mut ports = IndexMap::new();
        for edge in &table.edges {
            let event = edge.event.as_ref().map(|event| event.as_ref().as_str());
            if let Some(empty) = edge.event.as_ref().filter(|event| event.as_ref().is_empty()) {
                return Err(self
                    .error(empty, "an event needs a name".into())
                    .help("for a silent step, leave `event` out"));
            }
            let port = *ports.entry(event).or_insert_with(|| self.port(component, event));
            let reset = |clock: &Text| {
                scope.clock(clock.as_ref()).map(|clock| (clock, 0)).ok_or_else(|| {
                    let error = source.error(clock.span(), format!("`{name}` has no clock `{clock}`"));
                    error.suggest(clock.as_ref(), scope.clocks.iter().map(|&(name, _)| name))
                })
            };
            self.plant.edges.push(Edge {
                port,
                from: location(&locations, &edge.from)?,
                to: location(&locations, &edge.to)?,
                guard: edge.when.as_ref().map_or(Ok(Guard::default()), |when| scope.guard(self.snippet(when)))?,
                updates: edge.updates.as_ref().map_or(Ok(Vec::new()), |text| scope.updates(self.snippet(text)))?,
                resets: edge.reset.iter().map(reset).collect::<Result<_>>()?,
                faults: FaultSet::EMPTY,
                mark: Mark { source: 0, span: edge.event.as_ref().unwrap_or(&edge.from).span() },
            });
        }
        let locations = locations.into_values().collect();
        self.plant.components.push(Component { name: name.to_string(), locations, initial });
        Ok(())
    }

    /// A new port, which joins every other component's port for the same event.
    fn port(&mut self, component: ComponentId, event: Option<&'a str>) -> PortId {
        let part = Part { port: self.plant.ports.push(component), weak: false };
        match event.and_then(|name| self.syncs.get(name)) {
            Some(&sync) => self.plant.syncs[sync].parts.push(part),
            None => {
                self.syncs.extend(event.map(|name| (name, self.plant.syncs.len())));
                let event = event.map(|name| self.plant.events.push(Event { name: name.into(), unobservable: false }));
                self.plant.syncs.push(Sync { event, parts: vec![part], urgent: false });
            }
        }
        part.port
    }

    fn faults(&mut self) -> Result<()> {
        let count = self.file.faults.len();
        for (name, events) in &self.file.faults {
            if name.as_ref() == ANY_FAULT {
                return Err(
                    self.error(name, format!("`{ANY_FAULT}` is reserved: it stands for all fault types together"))
                );
            }
            if count >= FaultSet::CAPACITY {
                return Err(self.error(name, format!("a model can have {} fault types", FaultSet::CAPACITY - 1)));
            }
            if events.is_empty() {
                return Err(self.error(name, format!("the fault type `{name}` has no events")));
            }
            let any = if count > 1 { FaultSet::only(FaultId::new(count)) } else { FaultSet::EMPTY };
            let faults = FaultSet::only(self.plant.faults.push(name.to_string())) | any;
            for event in events {
                let event = self.event(event)?;
                self.plant.events[event].unobservable = true;
                let syncs = self.plant.syncs.iter().filter(|sync| sync.event == Some(event));
                let ports: Vec<PortId> = syncs.flat_map(|sync| &sync.parts).map(|part| part.port).collect();
                for edge in self.plant.edges.iter_mut().filter(|edge| ports.contains(&edge.port)) {
                    edge.faults = edge.faults | faults;
                }
            }
        }
        if count > 1 {
            self.plant.faults.push(ANY_FAULT.into());
        }
        Ok(())
    }

    /// The event of this name, if a site may see it.
    fn observable(&self, name: &Text) -> Result<EventId> {
        let event = self.event(name)?;
        if !self.plant.events[event].unobservable {
            return Ok(event);
        }
        let reason = match self.file.faults.iter().find(|(_, events)| events.contains(name)) {
            Some((fault, _)) => format!("it is a fault of the type `{fault}`"),
            None => "it is listed as `unobservable`".into(),
        };
        Err(self.error(name, format!("`{name}` cannot be observed: {reason}")))
    }

    fn sites(&mut self) -> Result<()> {
        for name in &self.file.unobservable {
            let event = self.event(name)?;
            self.plant.events[event].unobservable = true;
        }
        if self.file.sites.is_empty() {
            let error = self.source.error(0..0, "the model has no sites");
            return Err(error.help("add a table like `[sites.plc]` with `observes = [\"some_event\"]`"));
        }
        for (name, table) in &self.file.sites {
            if name.as_ref().is_empty() {
                return Err(self.error(name, "a site needs a name".into()));
            }
            let mut observes = IdVec::from(vec![false; self.plant.events.len()]);
            for event in &table.observes {
                observes[self.observable(event)?] = true;
            }
            self.plant.sites.push(Site { name: name.to_string(), observes });
        }
        Ok(())
    }

    fn signals(&mut self) -> Result<()> {
        for (event, condition) in &self.file.signals {
            let (event, snippet) = (self.observable(event)?, self.snippet(condition));
            self.plant.signals.add(event, snippet)?;
        }
        Ok(())
    }
}
