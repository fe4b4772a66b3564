//! The fault types of a model, and the events and edges that commit, repair and exercise them.

use rustc_hash::FxHashMap;

use super::assembly::{Assembly, Role};
use super::build::Builder;
use super::import::{self, Group};
use super::spec;
use super::text::Text;
use super::toml::component::OwnEdges;
use super::toml::file::{FaultTable, Or};
use crate::error::Result;
use crate::id::Id;
use crate::model::*;

/// A type that is given by a specification: its name, its file, whether that is local, and the types that it commits.
pub(super) type Spec<'a> = (&'a Text, &'a Text, bool, FaultList);

impl<'a> Builder<'a, '_> {
    pub(super) fn faults(&mut self, imported: Vec<(Group, Vec<Text>)>, edges: &OwnEdges) -> Result<Vec<Spec<'a>>> {
        let file = self.file;
        let names =
            file.faults.keys().map(|name| (0, name)).chain(imported.iter().map(|(it, _)| (it.source, &it.name)));
        let mut ids = FxHashMap::default();
        for (source, name) in names {
            self.declare_fault(source, name, &mut ids)?;
        }
        if ids.len() > 1 {
            self.assembly.plant.faults.push(ANY_FAULT.into());
        }
        self.assembly.plant.fault_details = vec![FaultDetails::default(); self.assembly.plant.faults.len()].into();
        let tables = || {
            let table = |(at, it): (_, &'a Or<_, FaultTable>)| {
                if let Or::Table(it) = it { Some((FaultId::new(at), it)) } else { None }
            };
            file.faults.values().enumerate().filter_map(table)
        };
        tables().try_for_each(|(fault, table)| self.describe(fault, table, &ids))?;

        let mut specs = Vec::new();
        for (name, definition) in &file.faults {
            let fault = ids[name.as_ref()];
            match definition {
                Or::Short(events) => self.commit(0, name, events, fault)?,
                Or::Table(FaultTable { events, spec, local, .. }) => {
                    if *local && spec.is_none() {
                        return Err(self.error(0, name, format!("`local` is about a `spec`, and `{name}` has none")));
                    }
                    events.iter().try_for_each(|events| self.commit(0, name, events, fault))?;
                    specs.extend(spec.as_ref().map(|path| (name, path, *local, self.marked(fault, Role::Commits))));
                }
            }
        }
        for (Group { source, name, events }, indicators) in &imported {
            self.commit(*source, name, events, ids[name.as_ref()])?;
            self.mark_events(*source, ids[name.as_ref()], indicators, Role::Exercises)?;
        }
        let mut on_edges = vec![false; self.assembly.plant.faults.len()];
        for &(edge, table) in edges {
            for (names, role) in
                [(&table.fault, Role::Commits), (&table.repairs, Role::Repairs), (&table.indicates, Role::Exercises)]
            {
                for name in &names.0 {
                    let marked = self.marked(self.fault_named(name, &ids)?, role);
                    role.of(&mut self.assembly.plant.edges[edge]).add(&marked);
                    marked.iter().for_each(|fault| on_edges[fault.index()] |= role == Role::Commits);
                }
            }
        }
        for (fault, table) in tables() {
            let is_broader = || self.assembly.plant.fault_details.iter().any(|it| it.part_of == Some(fault));
            if table.events.is_none() && table.spec.is_none() && !on_edges[fault.index()] && !is_broader() {
                let (name, _) = file.faults.get_index(fault.index()).expect("the model's own types come first");
                return Err(self
                    .error(0, name, format!("the fault type `{name}` has no events"))
                    .help("give it `events`, or a `spec`"));
            }
            self.mark_events(0, fault, &table.repairs, Role::Repairs)?;
            self.mark_events(0, fault, &table.indicators, Role::Exercises)?;
        }
        for (name, ..) in &specs {
            let (Assembly { plant, marked, .. }, fault) = (&self.assembly, ids[name.as_ref()]);
            let by_events = marked.iter().filter(|it| it.1 == Role::Repairs).map(|it| &it.2);
            if plant.edges.iter().map(|edge| &edge.repairs).chain(by_events).any(|repaired| repaired.has(fault)) {
                let error = self.error(0, name, format!("`{name}` has a `spec`, so it cannot have repairs"));
                return Err(error.help("a run that has left the specification never comes back into it"));
            }
        }
        Ok(specs)
    }

    fn declare_fault(&mut self, source: usize, name: &Text, ids: &mut FxHashMap<String, FaultId>) -> Result<()> {
        let refusal = match name.as_ref().as_str() {
            "" => "a fault type needs a name".into(),
            ANY_FAULT => format!("`{ANY_FAULT}` is reserved: it stands for all fault types together"),
            known if ids.contains_key(known) => format!("there are two fault types named `{name}`"),
            new => {
                ids.insert(new.to_owned(), self.assembly.plant.faults.push(new.to_owned()));
                return Ok(());
            }
        };
        Err(self.error(source, name, refusal))
    }

    fn fault_named(&self, name: &Text, ids: &FxHashMap<String, FaultId>) -> Result<FaultId> {
        ids.get(name.as_ref()).copied().ok_or_else(|| {
            let known = self.assembly.plant.faults.iter().take(ids.len()).map(String::as_str);
            self.error(0, name, format!("there is no fault type named `{name}`")).suggest(name.as_ref(), known)
        })
    }

    fn describe(&mut self, fault: FaultId, table: &FaultTable, ids: &FxHashMap<String, FaultId>) -> Result<()> {
        let part_of = table.part_of.as_ref().map(|name| self.fault_named(name, ids)).transpose()?;
        if let Some(name) = &table.part_of
            && let Some(Or::Table(FaultTable { part_of: Some(_), .. })) = self.file.faults.get(name)
        {
            return Err(self.error(0, name, format!("`{name}` is itself part of a type, so none can be part of it")));
        }
        self.assembly.plant.cases.extend(part_of.map(|broader| (fault, broader)));
        let FaultTable { severity, advice, tags, indicator_name, .. } = table.clone();
        self.assembly.plant.fault_details[fault] =
            FaultDetails { severity, advice, tags, part_of, indicator_name, has_indicators: false };
        Ok(())
    }

    /// The types that a step has in `role`, if it has `fault` in it.
    fn marked(&self, fault: FaultId, role: Role) -> FaultList {
        let plant = &self.assembly.plant;
        let any = plant.faults.ids().next_back().filter(|_| plant.faults.len() > 1 && role == Role::Commits);
        let cases = plant.cases.iter().filter(|it| role == Role::Repairs && it.1 == fault).map(|it| it.0);
        [fault].into_iter().chain(plant.fault_details[fault].part_of).chain(any).chain(cases).collect()
    }

    fn commit(&mut self, source: usize, name: &Text, events: &[Text], fault: FaultId) -> Result<()> {
        if events.is_empty() {
            return Err(self.error(source, name, format!("the fault type `{name}` has no events")));
        }
        let faults = self.marked(fault, Role::Commits);
        for event in events {
            for event in self.events(source, event)? {
                self.assembly.plant.events[event].unobservable = true;
                self.committed[event].add(&faults);
            }
        }
        // TChecker's syncs make joint events. Overlooking one would hide the fault.
        let listed = |part: &str| events.iter().find(|event| event.as_ref() == part);
        let joint = self.joint_events.iter().map(|&id| (id, &self.assembly.plant.events[id]));
        let mut others = joint.filter(|&(id, _)| !self.committed[id].has(fault));
        if let Some((part, joint)) = others.find_map(|(_, it)| Some((it.name.split('+').find_map(listed)?, &it.name))) {
            let doubt = self.error(source, part, format!("`{part}` is also a part of `{joint}`, which is not listed"));
            self.assembly.plant.doubts.push(doubt.help(format!("add it, if that step is the fault `{name}` too")));
        }
        Ok(())
    }

    fn mark_events(&mut self, source: usize, fault: FaultId, names: &[Text], role: Role) -> Result<()> {
        for name in names {
            for event in self.events(source, name)? {
                if self.committed[event].has(fault) {
                    let fault = &self.assembly.plant.faults[fault];
                    return Err(self.error(source, name, format!("`{name}` is itself a fault of the type `{fault}`")));
                }
                if role == Role::Repairs {
                    let faulty: Vec<_> = self.committed.ids().filter(|&it| self.committed[it].has(fault)).collect();
                    self.assembly.join(event, &faulty, &Mark { source, span: name.span() })?;
                }
                let marked = self.marked(fault, role);
                self.assembly.marked.push((event, role, marked));
            }
        }
        Ok(())
    }

    pub(super) fn spec(&mut self, (name, path, is_local, faults): Spec) -> Result<()> {
        let followed = (self.read)(path.as_ref()).and_then(|file| {
            let source = self.assembly.keep(&file)?;
            spec::follow(&mut self.assembly, &import::automaton(&file)?, source, name, is_local, &faults)
        });
        followed.map_err(|error| error.at(self.source.place(path.span())))
    }
}
