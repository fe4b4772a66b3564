//! libFAUDES's files as trees. The XML form is the token form with no text between its tags, so one reader serves both.

use crate::error::{Error, Result};
use crate::load::limits::MAX_DEPTH;
use crate::load::text::Text;
use crate::load::xml::unescape;
use crate::source::Source;

/// Every text here is a part of the file, so it also tells its own place.
pub(super) enum Item<'a> {
    Bare(&'a str),
    Quoted(&'a str),
    /// What is between two `+`.
    Flags(&'a str),
    Section(Box<Section<'a>>),
}

#[derive(Default)]
pub(super) struct Section<'a> {
    pub tag: &'a str,
    attributes: Vec<(&'a str, &'a str)>,
    pub items: Vec<Item<'a>>,
}

impl<'a> Item<'a> {
    pub fn text(&self) -> &'a str {
        match self {
            Self::Bare(text) | Self::Quoted(text) | Self::Flags(text) => text,
            Self::Section(section) => section.tag,
        }
    }

    pub fn name(&self) -> Option<String> {
        matches!(self, Self::Bare(_) | Self::Quoted(_)).then(|| unescape(self.text()))
    }
}

impl<'a> Section<'a> {
    pub fn attribute(&self, wanted: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value)
    }
}

struct Reader<'a> {
    source: &'a Source,
    rest: &'a str,
}

/// The one outermost section.
pub(super) fn read(source: &Source) -> Result<Section<'_>> {
    let mut reader = Reader { source, rest: &source.text };
    let mut items = reader.items(None, 0)?.into_iter();
    match (items.next(), items.next()) {
        (Some(Item::Section(root)), None) => Ok(*root),
        (Some(Item::Section(root)), Some(extra)) => {
            Err(reader.source.error_at(extra.text(), format!("nothing may follow `</{}>`", root.tag)))
        }
        _ => Err(source.error(0..0, "expected a section like `<Generator>`")),
    }
}

impl<'a> Reader<'a> {
    fn eat(&mut self, start: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    fn take_until(&mut self, ends: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        taken
    }

    /// What is between `start` and `end`, if `start` comes next.
    fn between(&mut self, start: &str, end: &str) -> Result<Option<&'a str>> {
        if !self.eat(start) {
            return Ok(None);
        }
        let unclosed = || self.source.error_at(&self.rest[..0], format!("the `{start}` before this is never closed"));
        let (inside, rest) = self.rest.split_once(end).ok_or_else(unclosed)?;
        self.rest = rest;
        Ok(Some(inside))
    }

    fn quoted(&mut self) -> Result<Option<&'a str>> {
        self.between("\"", "\"")?.map_or_else(|| self.between("'", "'"), |text| Ok(Some(text)))
    }

    fn word(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        self.take_until(|c| c.is_whitespace() || "<>/=".contains(c))
    }

    /// Reads to the end of the section `within`, or of the file.
    fn items(&mut self, within: Option<&str>, depth: usize) -> Result<Vec<Item<'a>>> {
        let mut items = Vec::new();
        loop {
            if self.eat("%") {
                self.take_until(|c| c == '\n');
            } else if self.rest.is_empty() {
                return within
                    .map_or(Ok(items), |tag| Err(self.source.error_at(tag, format!("`<{tag}>` is never closed"))));
            } else if !self.rest.starts_with('<') {
                items.push(self.token()?);
            } else if let Some(tag) = self.between("</", ">")?.map(str::trim) {
                return match within {
                    Some(open) if open == tag => Ok(items),
                    Some(open) => Err(self.source.error_at(tag, format!("expected `</{open}>`, found `</{tag}>`"))),
                    None => Err(self.source.error_at(tag, format!("`</{tag}>` closes nothing"))),
                };
            } else if !self.skip_remark()? {
                items.push(Item::Section(Box::new(self.section(depth + 1)?)));
            }
        }
    }

    fn skip_remark(&mut self) -> Result<bool> {
        for (start, end) in [("<!--", "-->"), ("<?", "?>"), ("<!DOCTYPE", ">")] {
            if self.between(start, end)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn token(&mut self) -> Result<Item<'a>> {
        if let Some(text) = self.quoted()? {
            return Ok(Item::Quoted(text));
        }
        let flags = self.between("+", "+")?;
        Ok(flags.map_or_else(|| Item::Bare(self.take_until(|c| c.is_whitespace() || c == '<')), Item::Flags))
    }

    fn section(&mut self, depth: usize) -> Result<Section<'a>> {
        self.eat("<");
        let mut section = Section { tag: self.word(), ..Section::default() };
        if depth > MAX_DEPTH {
            return Err(self
                .source
                .error_at(section.tag, format!("the sections are nested more than {MAX_DEPTH} deep")));
        }
        while !self.eat("/>") {
            if self.eat(">") {
                section.items = self.items(Some(section.tag), depth)?;
                break;
            }
            let name = self.word();
            if name.is_empty() || !self.eat("=") {
                return Err(self.source.error_at(name, format!("expected `>` or an attribute of `<{}>`", section.tag)));
            }
            let value = self.quoted()?.unwrap_or_else(|| self.word());
            section.attributes.push((name, value));
        }
        Ok(section)
    }
}

pub(super) fn text(source: &Source, part: &str) -> Text {
    Text::new(source.span_of(part), unescape(part))
}

pub(super) fn required<'a>(source: &Source, section: &Section<'a>, attribute: &str) -> Result<&'a str> {
    let missing = || Error::input(format!("`<{}>` needs the attribute `{attribute}`", section.tag));
    section.attribute(attribute).ok_or_else(|| source.locate(section.tag, missing()))
}

pub(super) fn unsupported(source: &Source, item: &Item, within: &Section) -> Error {
    let what = match item {
        Item::Section(section) => format!("<{}>", section.tag),
        Item::Flags(flags) => format!("+{flags}+"),
        Item::Bare(text) | Item::Quoted(text) => text.to_string(),
    };
    source.locate(item.text(), Error::input(format!("`{what}` is not supported in `<{}>`", within.tag)))
}
