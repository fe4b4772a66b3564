//! The XML of an UPPAAL file, read into templates whose labels are parsed. Layout, comments and queries are left out.

use indexmap::IndexMap;
use roxmltree::{Node as Element, ParsingOptions};

use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::load::code::{Declaration, Declarator, Dialect, Fragment, Name, Node, Parser, Statement};
use crate::load::limits::MAX_DEPTH;
use crate::load::xml;
use crate::model::{LocationId, Urgency};
use crate::source::{Source, Span};

/// Labels that say nothing of what can happen. A rate says only how likely each delay is.
const REMARKS: [&str; 5] = ["comments", "testcode", "testcodeEnter", "testcodeExit", "exponentialrate"];

pub(super) struct Document<'a> {
    pub source: &'a Source,
    xml: roxmltree::Document<'a>,
}

pub(super) struct Template {
    pub parameters: Vec<Declarator>,
    pub declarations: Vec<Declaration>,
    pub locations: IdVec<LocationId, Place>,
    pub initial: LocationId,
    pub transitions: Vec<Transition>,
}

pub(super) struct Place {
    pub name: String,
    pub invariant: Option<Node>,
    pub urgency: Urgency,
    pub span: Span,
}

pub(super) struct Transition {
    pub from: LocationId,
    pub to: LocationId,
    pub select: Vec<Declarator>,
    pub guard: Option<Node>,
    /// The channel, and whether this end sends.
    pub sync: Option<(Node, bool)>,
    pub update: Option<Statement>,
    pub span: Span,
}

/// An element's children by their tags, and its labels by their kinds.
struct Children<'a>(Vec<(&'a str, Element<'a, 'a>)>);

impl<'a> Children<'a> {
    fn all(&self, wanted: &str) -> impl Iterator<Item = Element<'a, 'a>> {
        self.0.iter().filter(move |(name, _)| *name == wanted).map(|&(_, element)| element)
    }

    fn one(&self, wanted: &str) -> Option<Element<'a, 'a>> {
        self.all(wanted).next()
    }
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a Source) -> Result<Self> {
        if let Some(at) = source.text.find("<!ENTITY") {
            return Err(source.error(at..at + "<!ENTITY".len(), "entity declarations are not supported"));
        }
        // Blank lines before the XML declaration are not XML, but they do no harm.
        let declaration = source.text.trim_start().starts_with("<?xml").then(|| source.text.find("?>")).flatten();
        let body = &source.text[declaration.map_or(0, |at| at + "?>".len())..];
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let xml = roxmltree::Document::parse_with_options(body, options).map_err(|cause| {
            let position = cause.pos();
            let line = body.split('\n').nth(position.row as usize - 1).unwrap_or(body);
            let column = line.char_indices().nth(position.col as usize - 1).map_or(line.len(), |(at, _)| at);
            let ended = matches!(cause, roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode);
            let place = if ended { &body[body.trim_end().len()..] } else { &line[column..column] };
            let cause = cause.to_string().replace(&format!(" at {position}"), "");
            source.locate(place, Error::input(format!("the XML is malformed: {cause}")))
        })?;
        Ok(Self { source, xml })
    }

    fn raw(&self, element: Element) -> &'a str {
        &self.xml.input_text()[element.range()]
    }

    /// Where the element's tag is.
    pub fn span(&self, element: Element) -> Span {
        let start = self.source.span_of(self.raw(element)).start;
        start..start + 1 + element.tag_name().name().len()
    }

    fn error(&self, element: Element, message: impl Into<String>) -> Error {
        self.source.error(self.span(element), message)
    }

    /// Refuses a child that is neither one of `single` nor one of `repeated`.
    fn children<'d>(&self, parent: Element<'d, 'd>, single: &[&str], repeated: &[&str]) -> Result<Children<'d>> {
        let mut children = Children(Vec::new());
        for child in parent.children().filter(Element::is_element) {
            let tag = child.tag_name().name();
            let kind = child.attribute("kind").filter(|_| tag == "label");
            let name = kind.unwrap_or(tag);
            if kind.is_some() && (REMARKS.contains(&name) || !child.has_children()) {
                continue;
            }
            let shown = || kind.map_or_else(|| format!("`<{tag}>`"), |kind| format!("the label `{kind}`"));
            if single.contains(&name) && children.one(name).is_some() {
                return Err(self.error(child, format!("{} is given twice", shown())));
            }
            if !single.contains(&name) && !repeated.contains(&name) {
                return Err(self.error(child, format!("{} is not supported", shown())));
            }
            children.0.push((name, child));
        }
        Ok(children)
    }

    fn top(&self) -> Result<Children<'_>> {
        self.children(self.xml.root_element(), &["declaration", "instantiation", "system"], &["template", "queries"])
    }

    /// The element's text, with the place in the file of each part of it.
    fn fragment(&self, element: Element) -> Result<Fragment> {
        if let Some(child) = element.first_element_child() {
            return Err(self.error(child, format!("`<{}>` is not supported in code", child.tag_name().name())));
        }
        let attributes_end = element.attributes().next_back().map_or(element.range().start, |it| it.range().end);
        let after = &self.xml.input_text()[attributes_end..element.range().end];
        let mut rest = after.split_once('>').map_or(after, |(_, inside)| inside);
        rest = &rest[..rest.rfind("</").unwrap_or(0)];
        let mut fragment = Fragment::starting_at(self.source.span_of(rest).start);
        while !rest.is_empty() {
            let enclosed = |start: &str, end: &str| rest.strip_prefix(start)?.split_once(end);
            if let Some((character, length)) = xml::escape(rest) {
                fragment.push(character.encode_utf8(&mut [0; 4]), self.source.span_of(&rest[..length]));
                rest = &rest[length..];
            } else if let Some((_, after)) = enclosed("<!--", "-->") {
                rest = after;
            } else {
                let end = || rest.char_indices().skip(1).find(|(_, c)| "&<".contains(*c)).map_or(rest.len(), |it| it.0);
                let (text, after) = enclosed("<![CDATA[", "]]>").unwrap_or_else(|| rest.split_at(end()));
                fragment.push(text, self.source.span_of(text));
                rest = after;
            }
        }
        Ok(fragment)
    }

    /// `None` if there is no such element, or nothing but comments in it.
    fn code<T>(&self, element: Option<Element>, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<Option<T>> {
        let Some(element) = element else { return Ok(None) };
        let parse = |parser: &mut Parser| (!parser.is_done()).then(|| parse(parser)).transpose();
        Parser::whole(self.source, &self.fragment(element)?, Dialect::Uppaal, parse)
    }

    /// Parses the child of the root with this tag.
    pub fn section<T>(&self, tag: &str, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<Option<T>> {
        self.code(self.top()?.one(tag), parse)
    }

    pub fn root_span(&self) -> Span {
        self.span(self.xml.root_element())
    }

    pub fn templates(&self) -> Result<IndexMap<String, Element<'_, '_>>> {
        let mut templates = IndexMap::new();
        for template in self.top()?.all("template") {
            let name = self.code(template.children().find(|it| it.has_tag_name("name")), |parser| parser.name())?;
            let Name { text, span } = name.ok_or_else(|| self.error(template, "the template has no name"))?;
            if templates.insert(text.clone(), template).is_some() {
                return Err(self.source.error(span, format!("there are two templates named `{text}`")));
            }
        }
        Ok(templates)
    }

    pub fn template(&self, element: Element) -> Result<Template> {
        let children =
            self.children(element, &["name", "parameter", "declaration", "init"], &["location", "transition"])?;
        let parameters = self.code(children.one("parameter"), |parser| parser.list("", Parser::parameter))?;
        let declarations = self.code(children.one("declaration"), |parser| parser.declarations())?;
        let mut places = IndexMap::new();
        for location in children.all("location") {
            let id = location.attribute("id").ok_or_else(|| self.error(location, "the location has no `id`"))?;
            if places.insert(id, self.location(location, id)?).is_some() {
                return Err(self.error(location, format!("there are two locations with the id `{id}`")));
            }
        }
        let referred = |parent: Element, children: &Children, tag: &str| {
            let child = children.one(tag).ok_or_else(|| self.error(parent, format!("this has no `<{tag}>`")))?;
            let id = child.attribute("ref").unwrap_or_default();
            let found = places.get_index_of(id).map(LocationId::new);
            found.ok_or_else(|| self.error(child, format!("the template has no location with the id `{id}`")))
        };
        let transition = |element| {
            let single = ["source", "target", "select", "guard", "synchronisation", "assignment"];
            let labels = self.children(element, &single, &["nail"])?;
            let select = self.code(labels.one("select"), |parser| parser.list("", Parser::binder))?.unwrap_or_default();
            if select.len() > MAX_DEPTH {
                return Err(self.error(element, format!("an edge can select at most {MAX_DEPTH} names")));
            }
            Ok(Transition {
                from: referred(element, &labels, "source")?,
                to: referred(element, &labels, "target")?,
                select,
                guard: self.code(labels.one("guard"), |parser| parser.expression())?,
                sync: self.code(labels.one("synchronisation"), synchronisation)?,
                update: self.code(labels.one("assignment"), |parser| parser.effects(""))?,
                span: self.span(element),
            })
        };
        Ok(Template {
            parameters: parameters.unwrap_or_default(),
            declarations: declarations.unwrap_or_default(),
            initial: referred(element, &children, "init")?,
            transitions: children.all("transition").map(transition).collect::<Result<_>>()?,
            locations: places.into_values().collect(),
        })
    }

    fn location(&self, element: Element, id: &str) -> Result<Place> {
        let children = self.children(element, &["name", "invariant", "urgent", "committed"], &[])?;
        let name = children.one("name").and_then(|name| name.text()).map(str::trim).filter(|name| !name.is_empty());
        let urgency = match (children.one("committed"), children.one("urgent")) {
            (Some(_), _) => Urgency::Committed,
            (None, Some(_)) => Urgency::Urgent,
            (None, None) => Urgency::Normal,
        };
        let invariant = self.code(children.one("invariant"), |parser| parser.expression())?;
        let span = invariant.as_ref().map_or_else(|| self.span(element), |node| node.span.clone());
        Ok(Place { name: name.unwrap_or(id).into(), invariant, urgency, span })
    }
}

fn synchronisation(parser: &mut Parser) -> Result<(Node, bool)> {
    let (channel, sends) = (parser.postfix()?, parser.eat("!")?);
    if sends || parser.eat("?")? { Ok((channel, sends)) } else { Err(parser.expected("`!` or `?`")) }
}
