//! UPPAAL's XML files: from the system line to the processes that it stands for.

mod document;
mod process;

use std::rc::Rc;

use indexmap::IndexMap;

use self::document::{Document, Template};
use self::process::Processes;
use super::assembly::Assembly;
use super::code::{
    Argument, Base, Compiler, Declaration, Declarator, Dialect, Fragment, Name, Node, Parser, Reference, Scope,
};
use super::limits;
use super::limits::MAX_DEPTH;
use super::text::Text;
use crate::error::{Error, Result};
use crate::source::Source;
use crate::text::closest;

/// One statement of the system's declarations.
enum Line {
    Declaration(Declaration),
    Instance(Name, Instance),
    /// Each with its priority.
    Processes(Vec<(Name, usize)>),
}

/// `name(parameters) = of(arguments);`
struct Instance {
    parameters: Vec<Declarator>,
    of: Name,
    arguments: Vec<Node>,
}

#[derive(Clone)]
enum Maker {
    Template(Rc<Template>),
    Instance(Rc<Instance>),
}

struct Reader<'a> {
    document: &'a Document<'a>,
    templates: IndexMap<String, roxmltree::Node<'a, 'a>>,
    /// The instances, and the templates that have been read. One that no process uses is never read.
    makers: IndexMap<String, Maker>,
    globals: Scope,
    /// The globals, and what the system declares, which templates cannot see.
    system: Scope,
    processes: Processes<'a>,
}

/// Adds the file's system to the plant.
pub(super) fn import(source: &Source, assembly: &mut Assembly) -> Result<()> {
    let document = Document::parse(source)?;
    let mut reader = Reader::new(&document, assembly)?;
    let mut listed = IndexMap::new();
    for section in ["instantiation", "system"] {
        for line in document.section(section, lines)?.unwrap_or_default() {
            match line {
                Line::Declaration(it) => reader.processes.compiler.declare(&reader.system, &it, "")?,
                Line::Instance(name, instance) => reader.define(name, instance)?,
                Line::Processes(names) => {
                    for (name, priority) in names {
                        if let Some((Name { text, span }, _)) = listed.insert(name.text.clone(), (name, priority)) {
                            return Err(source.error(span, format!("`{text}` is in the system twice")));
                        }
                    }
                }
            }
        }
    }
    if listed.is_empty() {
        return Err(source.error(document.root_span(), "the file has no `system` line").help(reader.opening()));
    }
    for (name, priority) in listed.values() {
        reader.processes.priority = *priority;
        reader.add_all(name)?;
    }
    reader.processes.connect(false)
}

/// Adds one template as an open automaton. `choice`, in `model`, is its name, with or without arguments.
pub(super) fn import_template(source: &Source, assembly: &mut Assembly, model: &Source, choice: &Text) -> Result<()> {
    let document = Document::parse(source)?;
    let mut reader = Reader::new(&document, assembly)?;
    let in_model = |error: Error| model.error(choice.span(), error.message());
    let name = choice.as_ref().split('(').next().unwrap_or_default().trim();
    let Some(&element) = reader.templates.get(name) else {
        let error = model.error(choice.span(), format!("{} has no template `{name}`", source.name));
        return Err(error.suggest(name, reader.templates.keys().map(String::as_str)));
    };
    let (template, scope) = (document.template(element)?, reader.globals.inner());
    let compiler = &mut reader.processes.compiler;
    if choice.as_ref().contains('(') {
        // The spans in this text are of no file, so its errors are moved to the model's.
        let text = Source::new("", choice.as_ref().as_str());
        let (name, nodes) =
            Parser::whole(&text, &Fragment::of(&text, &text.text), Dialect::Uppaal, call).map_err(in_model)?;
        compiler.expect_arguments(&name, template.parameters.len(), nodes.len()).map_err(in_model)?;
        for (parameter, node) in template.parameters.iter().zip(&nodes) {
            let argument = compiler.argument(&reader.globals, node).map_err(in_model)?;
            compiler.bind(&scope, parameter, &argument, Some(&name.text)).map_err(in_model)?;
        }
    } else if let Some(open) = template.parameters.iter().find(|it| !is_resource(it)) {
        let error = model.error(choice.span(), format!("`{name}` needs a value for `{}`", open.name.text));
        return Err(error.help(format!("give its arguments, like `template = \"{name}(0)\"`")));
    } else {
        template.parameters.iter().try_for_each(|parameter| compiler.declare_variable(&scope, parameter, ""))?;
    }
    reader.processes.add(choice.as_ref().trim(), &template, &scope, &document.span(element))?;
    reader.processes.connect(true)
}

/// The file's templates, if its system uses none of them, as in a file of automata that are meant to be read alone.
pub(super) fn idle_templates(source: &Source) -> Result<Vec<String>> {
    let document = Document::parse(source)?;
    let (templates, mut used) = (document.templates()?, false);
    for section in ["instantiation", "system"] {
        document.section(section, |parser| {
            while !parser.is_done() {
                used |= templates.contains_key(parser.peek());
                parser.advance()?;
            }
            Ok(())
        })?;
    }
    Ok(templates.into_keys().filter(|_| !used).collect())
}

/// Whether an open automaton can have one of its own for this parameter.
fn is_resource(parameter: &Declarator) -> bool {
    matches!(parameter.kind.base, Base::Channel { .. } | Base::Clock)
        || parameter.by_reference && !parameter.kind.constant
}

fn call(parser: &mut Parser) -> Result<(Name, Vec<Node>)> {
    let name = parser.name()?;
    parser.expect("(")?;
    Ok((name, parser.list(")", Parser::expression)?))
}

fn lines(parser: &mut Parser) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    while !parser.is_done() {
        if parser.eat("system")? {
            lines.push(Line::Processes(parser.ranked(Parser::name)?));
        } else if matches!(parser.peek(), "progress" | "gantt") && parser.ahead().next() == Some("{") {
            // Like the queries, a hint to UPPAAL's search and a chart for its simulator say nothing of what can happen.
            while !parser.is_done() && parser.peek() != "}" {
                parser.advance()?;
            }
            parser.expect("}")?;
        } else if matches!(parser.ahead().next(), Some("=" | ":=" | "(")) {
            let name = parser.name()?;
            let parameters = if parser.eat("(")? { parser.list(")", Parser::parameter)? } else { Vec::new() };
            if !parser.eat(":=")? {
                parser.expect("=")?;
            }
            let (of, arguments) = call(parser)?;
            parser.expect(";")?;
            lines.push(Line::Instance(name, Instance { parameters, of, arguments }));
        } else if !parser.eat(";")? {
            lines.push(Line::Declaration(parser.declaration()?));
        }
    }
    Ok(lines)
}

impl Maker {
    fn parameters(&self) -> &[Declarator] {
        match self {
            Self::Template(template) => &template.parameters,
            Self::Instance(instance) => &instance.parameters,
        }
    }
}

impl<'a> Reader<'a> {
    fn new(document: &'a Document<'a>, assembly: &'a mut Assembly) -> Result<Self> {
        let (mut compiler, globals) = (Compiler::new(document.source, assembly), Scope::built_in().inner());
        for declaration in document.section("declaration", |parser| parser.declarations())?.unwrap_or_default() {
            compiler.declare(&globals, &declaration, "")?;
        }
        let (templates, system, processes) = (document.templates()?, globals.inner(), Processes::new(compiler));
        Ok(Self { document, templates, makers: IndexMap::new(), globals, system, processes })
    }

    /// Advice for a file whose system cannot be made.
    fn opening(&self) -> String {
        let template = self.templates.keys().next().map_or("Name", String::as_str);
        format!("to read one template alone, list the file as `{{ path = \"…\", template = \"{template}\" }}`")
    }

    fn check_known(&self, Name { text, span }: &Name) -> Result<()> {
        if self.makers.contains_key(text) || self.templates.contains_key(text) {
            return Ok(());
        }
        let error = self.document.source.error(span.clone(), format!("there is no template or process `{text}`"));
        let known = self.templates.keys().chain(self.makers.keys()).map(String::as_str);
        Err(error.help(closest(text, known).map_or_else(|| self.opening(), |it| format!("did you mean `{it}`?"))))
    }

    fn define(&mut self, name: Name, instance: Instance) -> Result<()> {
        self.check_known(&instance.of)?;
        if !self.makers.contains_key(&name.text) && !self.templates.contains_key(&name.text) {
            self.makers.insert(name.text, Maker::Instance(Rc::new(instance)));
            return Ok(());
        }
        Err(self.document.source.error(name.span, format!("`{}` is declared twice", name.text)))
    }

    fn maker(&mut self, name: &Name) -> Result<Maker> {
        self.check_known(name)?;
        if !self.makers.contains_key(&name.text) {
            let template = self.document.template(self.templates[&name.text])?;
            self.makers.insert(name.text.clone(), Maker::Template(Rc::new(template)));
        }
        Ok(self.makers[&name.text].clone())
    }

    /// Adds a process for each choice of values for the parameters that `name` leaves open.
    fn add_all(&mut self, name: &Name) -> Result<()> {
        let maker = self.maker(name)?;
        let scope = if matches!(maker, Maker::Template(_)) { &self.globals } else { &self.system };
        let (compiler, mut choices) = (&mut self.processes.compiler, vec![Vec::new()]);
        for parameter in maker.parameters() {
            if is_resource(parameter) || matches!(parameter.kind.base, Base::Int(None)) {
                let error =
                    compiler.error(&name.span, format!("`{}` needs a value for `{}`", name.text, parameter.name.text));
                return Err(error.help(format!("declare a process, like `first = {}(…);`", name.text)));
            }
            let values = compiler.values(scope, parameter)?;
            limits::COMPONENTS.allow(choices.len() * values.clone().count()).map_err(compiler.at(&name.span))?;
            compiler.spend(choices.len() * choices[0].len(), &name.span)?;
            choices = choices.iter().flat_map(|it| values.clone().map(|value| [&it[..], &[value]].concat())).collect();
        }
        for values in choices {
            let shown = values.iter().map(i64::to_string).collect::<Vec<_>>().join(",");
            let process = if values.is_empty() { name.text.clone() } else { format!("{}({shown})", name.text) };
            let argument = |value| Argument { value: Reference::number(value), span: name.span.clone() };
            self.add(&process, name.clone(), values.into_iter().map(argument).collect())?;
        }
        Ok(())
    }

    /// Follows `name` through the instances that it is defined by, to a template.
    fn add(&mut self, process: &str, mut name: Name, mut arguments: Vec<Argument>) -> Result<()> {
        for _ in 0..MAX_DEPTH {
            let maker = self.maker(&name)?;
            let scope = if matches!(maker, Maker::Template(_)) { &self.globals } else { &self.system }.inner();
            let compiler = &mut self.processes.compiler;
            compiler.expect_arguments(&name, maker.parameters().len(), arguments.len())?;
            for (parameter, argument) in maker.parameters().iter().zip(&arguments) {
                compiler.bind(&scope, parameter, argument, matches!(maker, Maker::Template(_)).then_some(process))?;
            }
            match maker {
                Maker::Template(template) => return self.processes.add(process, &template, &scope, &name.span),
                Maker::Instance(instance) => {
                    arguments =
                        instance.arguments.iter().map(|it| compiler.argument(&scope, it)).collect::<Result<_>>()?;
                    name = instance.of.clone();
                }
            }
        }
        Err(self.document.source.error(name.span, format!("the processes are defined more than {MAX_DEPTH} deep")))
    }
}
