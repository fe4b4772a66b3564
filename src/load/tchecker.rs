//! TChecker's text format: one declaration a line, with its fields parted by `:` and its attributes in braces.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use super::assembly::Assembly;
use super::code::{
    Base, Compiler, Declaration, Declarator, Dialect, Fragment, Kind, Meaning, Name, Parser, Scope, Size, Statement,
    Type,
};
use crate::error::{Error, Result};
use crate::id::{Id, ids};
use crate::model::*;
use crate::source::Source;

ids! {
    /// What TChecker calls an event: the label of an edge.
    LabelId
}

/// Each kind of declaration, and its form.
const FORMS: [(&str, &str); 8] = [
    ("system", "system:name"),
    ("process", "process:name"),
    ("event", "event:name"),
    ("clock", "clock:size:name"),
    ("int", "int:size:min:max:initial:name"),
    ("location", "location:process:name"),
    ("edge", "edge:process:source:target:event"),
    ("sync", "sync:process@event:process@event"),
];

type Attributes<'a> = [(&'a str, &'a str)];

/// A process's edges with one label.
type End = (ComponentId, LabelId);

struct Reader<'a> {
    source: &'a Source,
    compiler: Compiler<'a>,
    scope: Scope,
    labels: IndexSet<&'a str>,
    /// Each process's locations. Its position is its [`ComponentId`] within this file.
    processes: IndexMap<&'a str, (IndexMap<&'a str, Location>, Vec<LocationId>)>,
    edges: IndexMap<End, Vec<Edge>>,
    /// The ends of each sync, and whether each is weak.
    syncs: Vec<Vec<(End, bool)>>,
}

pub(super) fn import(source: &Source, assembly: &mut Assembly) -> Result<()> {
    let source = &without_comments(source);
    let mut reader = Reader {
        source,
        compiler: Compiler::new(source, assembly),
        scope: Scope::default(),
        labels: IndexSet::new(),
        processes: IndexMap::new(),
        edges: IndexMap::new(),
        syncs: Vec::new(),
    };
    let (mut rest, mut declarations) = (source.text.trim(), Vec::new());
    while !rest.is_empty() {
        let (head, after) = rest.split_at(rest.find(['{', '\n']).unwrap_or(rest.len()));
        let (attributes, after) = match after.strip_prefix('{') {
            Some(open) => {
                open.split_once('}').ok_or_else(|| reader.source.error_at(&after[..1], "this `{` is never closed"))?
            }
            None => after.split_at(0),
        };
        declarations.push((head, attributes));
        rest = after.trim_start();
    }
    // A name may be used above its declaration.
    declarations.sort_by_key(|(head, _)| {
        ["location", "edge", "sync"].iter().position(|kind| Some(*kind) == head.split(':').next().map(str::trim))
    });
    for (head, attributes) in declarations {
        reader.declaration(head.trim(), attributes).map_err(|error| source.locate(head, error))?;
    }
    reader.finish()
}

/// The same text with blanks for its comments, so that every place in it stays the same.
fn without_comments(source: &Source) -> Source {
    let mut text = String::with_capacity(source.text.len());
    for line in source.text.split_inclusive('\n') {
        let (content, end) = line.split_at(line.trim_end_matches('\n').len());
        let (code, comment) = content.split_at(content.find('#').unwrap_or(content.len()));
        text.extend([code, &" ".repeat(comment.len()), end]);
    }
    Source::new(&source.name, text)
}

impl<'a> Reader<'a> {
    fn declaration(&mut self, head: &'a str, attributes: &'a str) -> Result<()> {
        let fields: Vec<_> = head.split(':').map(str::trim).collect();
        let attributes = self.attributes(attributes)?;
        if let Some(empty) = fields.iter().find(|field| field.is_empty()) {
            return Err(self.source.error_at(empty, "expected a name or a number"));
        }
        match fields[..] {
            ["location", process, name] => return self.location(process, name, &attributes),
            ["edge", process, from, to, label] => return self.edge(process, [from, to], label, &attributes),
            ["system", _] => {}
            ["event", name] => self.labels.insert(name).then_some(()).ok_or_else(|| self.twice(name))?,
            ["process", name] if self.processes.contains_key(name) => return Err(self.twice(name)),
            ["process", name] => drop(self.processes.insert(name, <_>::default())),
            ["clock", size, name] => self.variable(name, size, Type::Clock, 0)?,
            ["int", size, min, max, init, name] => {
                let cell = Type::Int { min: self.integer(min)?, max: self.integer(max)? };
                self.variable(name, size, cell, self.integer(init)?)?;
            }
            ["sync", ref ends @ ..] if !ends.is_empty() => self.sync(ends)?,
            _ => {
                let word = fields[0];
                return Err(match FORMS.iter().find(|(known, _)| *known == word) {
                    Some((_, form)) => self.source.error_at(head, format!("expected `{form}`")),
                    None => self
                        .source
                        .error_at(word, format!("unknown declaration `{word}`"))
                        .suggest(word, FORMS.map(|it| it.0)),
                });
            }
        }
        attributes.first().map_or(Ok(()), |(key, _)| Err(self.unsupported(key, &[])))
    }

    fn attributes(&self, text: &'a str) -> Result<Vec<(&'a str, &'a str)>> {
        let parts: Vec<_> = text.split(':').map(str::trim).collect();
        match parts.as_chunks() {
            (pairs, [] | [""]) => Ok(pairs.iter().map(|&[key, value]| (key, value)).collect()),
            (_, [key, ..]) => Err(self.source.error_at(key, format!("expected `:` after the attribute `{key}`"))),
        }
    }

    fn twice(&self, name: &str) -> Error {
        self.source.error_at(name, format!("`{name}` is declared twice"))
    }

    fn unsupported(&self, key: &str, known: &[&str]) -> Error {
        self.source
            .error_at(key, format!("the attribute `{key}` is not supported here"))
            .suggest(key, known.iter().copied())
    }

    fn integer(&self, field: &str) -> Result<i32> {
        field.parse().map_err(|_| self.source.error_at(field, format!("`{field}` is not a 32-bit integer")))
    }

    fn variable(&mut self, name: &str, size: &str, cell: Type, init: i32) -> Result<()> {
        let name = Name { text: name.into(), span: self.source.span_of(name) };
        let shape = match self.integer(size)? {
            1 => cell,
            count => self.compiler.array(cell, 0..=i64::from(count) - 1, &self.source.span_of(size))?,
        };
        let values = vec![init.into(); shape.size()];
        let variable = self.compiler.allocate(&name.text, shape, &values, &name.span)?;
        self.compiler.define(&self.scope, &name, Meaning::Value(variable))
    }

    /// The position of `name`, which is `found` among the `known` if it is there.
    fn declared<'k, I: Id>(
        &self,
        kind: &str,
        name: &str,
        found: Option<usize>,
        known: impl Iterator<Item = &'k &'k str>,
    ) -> Result<I> {
        found.map(I::new).ok_or_else(|| {
            self.source.error_at(name, format!("the {kind} `{name}` is not declared")).suggest(name, known.copied())
        })
    }

    fn process(&self, name: &str) -> Result<ComponentId> {
        self.declared("process", name, self.processes.get_index_of(name), self.processes.keys())
    }

    fn end(&self, process: &str, label: &str) -> Result<End> {
        Ok((
            self.process(process)?,
            self.declared("event", label, self.labels.get_index_of(label), self.labels.iter())?,
        ))
    }

    fn code<T>(&self, text: &str, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
        Parser::whole(self.source, &Fragment::of(self.source, text), Dialect::TChecker, parse)
    }

    fn restrict(&mut self, guard: &mut Guard, text: &str) -> Result<()> {
        let condition = (!text.is_empty()).then(|| self.code(text, |parser| parser.expression())).transpose()?;
        condition.map_or(Ok(()), |condition| self.compiler.restrict(guard, &self.scope, &condition))
    }

    fn location(&mut self, process: &str, name: &'a str, attributes: &Attributes) -> Result<()> {
        let (process, mark) = (self.process(process)?.index(), self.compiler.mark(&self.source.span_of(name)));
        let mut location = Location { name: name.into(), mark, ..Location::default() };
        let mut is_initial = false;
        for &(key, value) in attributes {
            match key {
                "initial" | "committed" | "urgent" if !value.is_empty() => {
                    return Err(self
                        .source
                        .error_at(value, format!("`{key}` takes no value"))
                        .help(format!("write `{key}: : …`")));
                }
                "initial" => is_initial = true,
                "committed" => location.urgency = Urgency::Committed,
                "urgent" => location.urgency = location.urgency.max(Urgency::Urgent),
                "invariant" => self.restrict(&mut location.invariant, value)?,
                "labels" => {}
                _ => return Err(self.unsupported(key, &["initial", "invariant", "committed", "urgent", "labels"])),
            }
        }
        let (locations, initial) = &mut self.processes[process];
        initial.extend(is_initial.then(|| LocationId::new(locations.len())));
        locations.insert(name, location).map_or(Ok(()), |_| Err(self.twice(name)))
    }

    fn edge(&mut self, process: &str, ends: [&str; 2], label: &str, attributes: &Attributes) -> Result<()> {
        let end = self.end(process, label)?;
        let (locations, _) = &self.processes[end.0.index()];
        let [from, to] =
            ends.map(|name| self.declared("location", name, locations.get_index_of(name), locations.keys()));
        // Its port is known once all the syncs are.
        let mut edge = Edge::plain(PortId::new(0), from?, to?, self.compiler.mark(&self.source.span_of(label)));
        for &(key, value) in attributes {
            match key {
                "provided" => self.restrict(&mut edge.guard, value)?,
                "do" => {
                    self.code(value, statements).and_then(|it| self.compiler.update(&mut edge, &self.scope, &it))?
                }
                _ => return Err(self.unsupported(key, &["provided", "do"])),
            }
        }
        self.edges.entry(end).or_default().push(edge);
        Ok(())
    }

    fn sync(&mut self, fields: &[&str]) -> Result<()> {
        let mut ends = IndexMap::new();
        for field in fields {
            let (process, label) =
                field.split_once('@').ok_or_else(|| self.source.error_at(field, "expected `process@event`"))?;
            let end = self.end(process.trim(), label.strip_suffix('?').unwrap_or(label).trim())?;
            if ends.insert(end.0, (end, label.ends_with('?'))).is_some() {
                return Err(self.source.error_at(process, format!("`{process}` is in this sync twice")));
            }
        }
        self.syncs.push(ends.into_values().collect());
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        let invariants = self.processes.values_mut().flat_map(|it| it.0.values_mut()).map(|at| &mut at.invariant);
        let guards = self.edges.values_mut().flatten().map(|edge| &mut edge.guard);
        invariants.chain(guards).for_each(self.compiler.settle_clock_constants()?);
        let Self { source, compiler: Compiler { assembly, .. }, labels, processes, edges, mut syncs, .. } = self;
        if processes.is_empty() {
            return Err(source.error(0..0, "the file has no process"));
        }
        let mut components = Vec::new();
        for (name, (locations, initial)) in processes {
            if initial.is_empty() {
                return Err(source.locate(name, Error::input(format!("`{name}` has no initial location"))));
            }
            let component = Component {
                name: name.into(),
                locations: locations.into_values().collect(),
                initial,
                is_device: false,
            };
            components.push(assembly.component(component).map_err(|error| source.locate(name, error))?);
        }
        let synchronised: IndexSet<End> = syncs.iter().flatten().map(|&(end, _)| end).collect();
        syncs.extend(edges.keys().filter(|end| !synchronised.contains(*end)).map(|&end| vec![(end, false)]));

        // An end has a port for each event that it is part of, so that a fault on one event marks no other's edges.
        let (mut ports, mut ways) = (IndexMap::new(), IndexMap::<_, Vec<_>>::new());
        for ends in syncs {
            let names: IndexSet<&str> = ends.iter().map(|((_, label), _)| labels[label.index()]).collect();
            let event = assembly.event(&Vec::from_iter(names).join("+"));

            let part = |(end @ (process, _), weak): (End, bool)| {
                let port = *ports
                    .entry((end, event))
                    .or_insert_with(|| assembly.plant.ports.push(components[process.index()]));
                Part { port, weak }
            };
            let parts = ends.into_iter().map(part).collect();
            ways.entry(event).or_default().push(Sync { event: Some(event), parts, urgent: false });
        }
        for ((end, _), port) in ports {
            edges.get(&end).into_iter().flatten().try_for_each(|edge| assembly.edge(Edge { port, ..edge.clone() }))?;
        }
        ways.into_iter().try_for_each(|(event, ways)| assembly.offer(Some(event), ways))
    }
}

fn statements(parser: &mut Parser) -> Result<Statement> {
    let mut statements = Vec::new();
    while !matches!(parser.peek(), "" | "else" | "end") {
        statements.push(parser.nested(statement)?);
        if !parser.eat(";")? {
            break;
        }
    }
    Ok(Statement::Block(statements))
}

fn statement(parser: &mut Parser) -> Result<Statement> {
    let nothing = || Statement::Block(Vec::new());
    if parser.eat("nop")? {
        Ok(nothing())
    } else if parser.eat("if")? {
        let (test, then) = (parser.expression_then("then")?, statements(parser)?);
        let otherwise = if parser.eat("else")? { statements(parser)? } else { nothing() };
        parser.expect("end").map(|()| Statement::If(test, Box::new([then, otherwise])))
    } else if parser.eat("while")? {
        let (test, body) = (parser.expression_then("do")?, Box::new(statements(parser)?));
        parser.expect("end").map(|()| Statement::While { test, body, tests_first: true })
    } else if parser.eat("local")? {
        let kind = Kind { base: Base::Range(i32::MIN, i32::MAX), constant: false };
        let mut local = Declarator::new(parser.name()?, Rc::new(kind));
        if parser.eat("[")? {
            local.sizes.push(Size::Count(parser.expression_then("]")?));
        } else if parser.eat("=")? {
            local.value = Some(parser.expression()?);
        }
        Ok(Statement::Declare(Declaration::Variables(vec![local])))
    } else {
        parser.expression().map(Statement::Do)
    }
}
