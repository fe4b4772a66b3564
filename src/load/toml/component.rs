//! The variables, clocks and components that the model file itself declares.

use indexmap::IndexMap;

use super::file::{ComponentTable, EdgeTable, ModelFile};
use super::lower::Scope;
use super::syntax::Snippet;
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::load::assembly::Assembly;
use crate::load::text::Text;
use crate::model::*;
use crate::source::Source;

pub(in crate::load) struct Components<'a> {
    source: &'a Source,
    file: &'a ModelFile,
    variables: IdVec<VariableId, Variable>,
}

impl<'a> Components<'a> {
    /// Declares the variables. They are the plant's first, and the only ones that these components can see.
    pub fn new(source: &'a Source, file: &'a ModelFile, assembly: &mut Assembly) -> Result<Self> {
        for (name, table) in &file.variables {
            let (min, max, init) = (table.min, table.max, table.init.unwrap_or(table.min));
            let declared = assembly.variable(Variable { name: name.to_string(), min, max, init });
            declared.map_err(|error| error.at(source.place(name.span())))?;
        }
        Ok(Self { source, file, variables: assembly.plant.variables.clone() })
    }

    pub fn add_to(&self, assembly: &mut Assembly) -> Result<()> {
        let mut shared = Vec::new();
        self.declare_clocks(assembly, &self.file.clocks, "", &mut shared)?;
        for (name, table) in &self.file.components {
            let mut clocks = shared.clone();
            self.declare_clocks(assembly, &table.clocks, &format!("{name}."), &mut clocks)?;
            let scope = Scope { time_unit: self.file.time_unit, clocks, variables: &self.variables };
            self.component(assembly, name, table, &scope).map_err(|error| self.locate(name, error))?;
        }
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
        visible: &mut Vec<(&'a str, ClockId)>,
    ) -> Result<()> {
        for name in names {
            let clock = assembly.clock(format!("{prefix}{name}")).map_err(|error| self.locate(name, error))?;
            if visible.iter().any(|(known, _)| known == name.as_ref()) || self.file.variables.contains_key(name) {
                return Err(self
                    .source
                    .error(name.span(), format!("there is already a clock or a variable named `{name}`")));
            }
            visible.push((name.as_ref(), clock));
        }
        Ok(())
    }

    fn component(&self, assembly: &mut Assembly, name: &Text, table: &'a ComponentTable, scope: &Scope) -> Result<()> {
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
        assembly.component(Component { name: name.to_string(), locations, initial }).map(drop)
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
