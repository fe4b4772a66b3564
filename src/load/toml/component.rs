//! The variables, clocks and components that the model file itself declares.

use indexmap::IndexMap;

use super::file::{ComponentTable, EdgeTable, ModelFile, VariableTable};
use super::lower::Scope;
use super::syntax::Snippet;
use crate::error::{Error, Result};
use crate::id::Id;
use crate::load::assembly::Assembly;
use crate::load::text::Text;
use crate::model::*;
use crate::source::Source;

/// The edges that the model file has, each with its table.
pub(in crate::load) type OwnEdges<'a> = Vec<(EdgeId, &'a EdgeTable)>;

pub(in crate::load) struct Components<'a> {
    source: &'a Source,
    file: &'a ModelFile,
    variables: Vec<(&'a str, VariableId)>,
}

impl<'a> Components<'a> {
    /// Declares the shared variables. They are the plant's first.
    pub fn new(source: &'a Source, file: &'a ModelFile, assembly: &mut Assembly) -> Result<Self> {
        let mut own = Self { source, file, variables: Vec::new() };
        own.variables = own.declare_variables(assembly, &file.variables, "")?;
        Ok(own)
    }

    pub fn add_to(&self, assembly: &mut Assembly, is_device: impl Fn(&Text) -> bool) -> Result<OwnEdges<'a>> {
        let (mut shared, mut edges) = (Vec::new(), Vec::new());
        self.declare_clocks(assembly, &self.file.clocks, "", &self.variables, &mut shared)?;
        for (name, table) in &self.file.components {
            let (mut clocks, prefix) = (shared.clone(), format!("{name}."));
            let mut variables = self.variables.clone();
            // Own variables hide the model's names. So do the clocks of a template, which cannot know those names.
            let is_hidden = |known: &str| {
                table.variables.contains_key(known)
                    || is_device(name) && table.clocks.iter().any(|it| it.as_ref() == known)
            };
            clocks.retain(|(known, _)| !is_hidden(known));
            variables.retain(|(known, _)| !is_hidden(known));
            variables.extend(self.declare_variables(assembly, &table.variables, &prefix)?);
            self.declare_clocks(assembly, &table.clocks, &prefix, &variables, &mut clocks)?;
            let scope = Scope { time_unit: self.file.time_unit, clocks, variables };
            edges.extend((assembly.plant.edges.len()..).map(EdgeId::new).zip(&table.edges));
            let id = self.component(assembly, name, table, &scope).map_err(|error| self.locate(name, error))?;
            assembly.plant.components[id].is_device = is_device(name);
            table
                .shows
                .iter()
                .try_for_each(|(holder, level)| self.level(&mut assembly.plant, id, holder, level, &scope))?;
            if let Some(mode) = &table.suspended_when {
                assembly.plant.signals.add_mode(name.as_ref(), None, Some(id), self.snippet(mode))?;
            }
        }
        Ok(edges)
    }

    fn declare_variables(
        &self,
        assembly: &mut Assembly,
        tables: &'a IndexMap<Text, VariableTable>,
        prefix: &str,
    ) -> Result<Vec<(&'a str, VariableId)>> {
        let mut visible = Vec::new();
        for (name, table) in tables {
            let (min, max, init) = (table.min, table.max, table.init.unwrap_or(table.min));
            let declared = assembly.variable(Variable { name: format!("{prefix}{name}"), min, max, init });
            visible.push((name.as_ref().as_str(), declared.map_err(|error| self.locate(name, error))?));
        }
        Ok(visible)
    }

    /// `holder` is a location, or a variable and a value like `n == 2`.
    fn level(&self, plant: &mut Plant, id: ComponentId, holder: &Text, level: &'a Text, scope: &Scope) -> Result<()> {
        let Component { name, locations, .. } = &plant.components[id];
        let location = locations.find(|it| it.name == *holder.as_ref()).map(|at| Holder::Location(id, at));
        let value = || {
            let (variable, value) = holder.as_ref().split_once("==")?;
            Some(Holder::Value(scope.variable(variable.trim())?, value.trim().parse().ok()?))
        };
        let holder = location.or_else(value).ok_or_else(|| {
            let error = self.source.error(holder.span(), format!("no edge of `{name}` has the location `{holder}`"));
            error.suggest(holder.as_ref(), locations.iter().map(|it| it.name.as_str()))
        })?;
        let condition = plant.signals.condition_of(self.snippet(level))?;
        plant.signals.levels.push(Level { holder, condition });
        Ok(())
    }

    fn locate(&self, at: &Text, error: Error) -> Error {
        error.at(self.source.place(at.span()))
    }

    fn snippet(&self, value: &'a Text) -> Snippet<'a> {
        Snippet { source: self.source, value }
    }

    /// Adds the clocks in `names` to those `visible`.
    fn declare_clocks(
        &self,
        assembly: &mut Assembly,
        names: &'a [Text],
        prefix: &str,
        variables: &[(&str, VariableId)],
        visible: &mut Vec<(&'a str, ClockId)>,
    ) -> Result<()> {
        for name in names {
            let clock = assembly.clock(format!("{prefix}{name}")).map_err(|error| self.locate(name, error))?;
            if visible.iter().map(|it| it.0).chain(variables.iter().map(|it| it.0)).any(|known| known == name.as_ref())
            {
                return Err(self
                    .source
                    .error(name.span(), format!("there is already a clock or a variable named `{name}`")));
            }
            visible.push((name.as_ref(), clock));
        }
        Ok(())
    }

    fn component(
        &self,
        assembly: &mut Assembly,
        name: &Text,
        table: &'a ComponentTable,
        scope: &Scope,
    ) -> Result<ComponentId> {
        let mut locations = IndexMap::<&str, Location>::new();
        let ends = table.edges.iter().flat_map(|edge| [&edge.from, &edge.to]);
        for end in ends.chain(table.edges.is_empty().then_some(&table.initial)) {
            let mark = Mark { source: 0, span: end.span() };
            locations.entry(end.as_ref()).or_insert_with(|| Location { name: end.to_string(), mark, ..<_>::default() });
        }
        let location = |locations: &IndexMap<&str, Location>, wanted: &Text| {
            locations.get_index_of(wanted.as_ref().as_str()).map(LocationId::new).ok_or_else(|| {
                let error =
                    self.source.error(wanted.span(), format!("no edge of `{name}` has the location `{wanted}`"));
                error.suggest(wanted.as_ref(), locations.keys().copied())
            })
        };
        let initial = vec![location(&locations, &table.initial)?];
        for (holder, invariant) in &table.invariants {
            let holder = location(&locations, holder)?.index();
            locations[holder].invariant = scope.guard(self.snippet(invariant))?;
            locations[holder].mark.span = invariant.span();
        }

        let component = ComponentId::new(assembly.plant.components.len());
        let mut ports = IndexMap::new();
        for edge in &table.edges {
            if let Some(empty) = edge.event.as_ref().filter(|event| event.as_ref().is_empty()) {
                let error = self.source.error(empty.span(), "an event needs a name");
                return Err(error.help("for a silent step, leave `event` out"));
            }
            let event = edge.event.as_ref().map(|event| assembly.event(event.as_ref()));
            if !ports.contains_key(&event) {
                ports.insert(event, assembly.port(component, event)?);
            }
            let mark = Mark { source: 0, span: edge.event.as_ref().unwrap_or(&edge.from).span() };
            let plain =
                Edge::plain(ports[&event], location(&locations, &edge.from)?, location(&locations, &edge.to)?, mark);
            assembly.edge(self.labelled(plain, edge, name, scope)?)?;
        }
        let locations = locations.into_values().collect();
        assembly.component(Component { name: name.to_string(), locations, initial, is_device: false })
    }

    fn labelled(&self, plain: Edge, table: &'a EdgeTable, component: &Text, scope: &Scope) -> Result<Edge> {
        let reset = |clock: &Text| {
            scope.clock(clock.as_ref()).map(|clock| (clock, 0)).ok_or_else(|| {
                let error = self.source.error(clock.span(), format!("`{component}` has no clock `{clock}`"));
                error.suggest(clock.as_ref(), scope.clocks.iter().map(|&(name, _)| name))
            })
        };
        Ok(Edge {
            guard: table.when.as_ref().map_or(Ok(Guard::default()), |when| scope.guard(self.snippet(when)))?,
            updates: table.updates.as_ref().map_or(Ok(Vec::new()), |text| scope.updates(self.snippet(text)))?,
            resets: table.reset.iter().map(reset).collect::<Result<_>>()?,
            ..plain
        })
    }
}
