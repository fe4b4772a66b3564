//! Writes out one device as the lines of a plain model.

use indexmap::{IndexMap, IndexSet};
use toml::{Spanned, Table, Value};

use super::arguments::Use;
use super::bindings::Bindings;
use super::file::{Entries, Template};
use super::lines::{Line, Sections};
use super::print::inline;
use crate::error::Result;
use crate::load::limits;
use crate::load::text::{Text, items, names};
use crate::model::Mark;
use crate::source::{Source, Span};
use crate::text::toml_key;

/// What a device may say about one of its fault types.
const FAULT_KEYS: [&str; 4] = ["name", "severity", "advice", "tags"];

/// A template, with the file that has it and that file's position among the plant's sources.
#[derive(Clone, Copy)]
pub(super) struct Definition<'a> {
    pub template: &'a Template,
    pub source: &'a Source,
    pub position: usize,
}

pub(super) struct Expander<'a> {
    pub using: &'a Use<'a>,
    pub bindings: Bindings,
    pub own: Definition<'a>,
    /// Where the automaton and the signals come from.
    pub body: Definition<'a>,
    /// What comes before the names of its events and fault types.
    pub prefix: String,
}

/// An entry that has been filled in.
struct Entry {
    key: String,
    value: Value,
    mark: Mark,
}

fn rename(table: &mut Table, keys: &[&str], new_name: impl Fn(&str) -> String) {
    let renamed = |name: &Value| name.as_str().map_or_else(|| name.clone(), |name| new_name(name).into());
    for (_, value) in table.iter_mut().filter(|(key, _)| keys.contains(&key.as_str())) {
        *value =
            value.as_array().map_or_else(|| renamed(value), |names| Value::Array(names.iter().map(renamed).collect()));
    }
}

impl Expander<'_> {
    pub fn write(&self, sites: &[String], sections: &mut Sections) -> Result<()> {
        let names = self.faults(sections)?;
        self.component(&names, sections)?;
        let mut observed = IndexSet::new();
        for Entry { key, value, mark } in self.entries(self.body, &self.body.template.signals)? {
            sections.signals.push(self.pair(&self.named(&key), &value, mark));
            observed.insert(self.named(&key));
        }
        for (event, _) in self.items(&self.body.template.observes)? {
            observed.insert(self.named(event.as_str().unwrap_or_default()));
        }
        for site in sites {
            let line = |event: &String| self.line(format!("  {},", inline(&event.as_str().into())), self.at_use());
            sections.sites.entry(site.clone()).or_default().extend(observed.iter().map(line));
        }
        Ok(())
    }

    fn at_use(&self) -> Mark {
        Mark { source: 0, span: self.using.name.span() }
    }

    fn line(&self, text: String, definition: Mark) -> Line {
        Line { text, definition, device: self.using.name.clone() }
    }

    fn pair(&self, key: &str, value: &Value, definition: Mark) -> Line {
        self.line(format!("{} = {}", toml_key(key), inline(value)), definition)
    }

    /// A name that starts with `/` is the model's own.
    fn named(&self, name: &str) -> String {
        name.strip_prefix('/').map_or_else(|| format!("{}{name}", self.prefix), str::to_owned)
    }

    fn fill(&self, of: Definition, value: &Value, span: Span) -> Result<impl Iterator<Item = (Value, Mark)> + use<>> {
        let filled = self.bindings.fill(value, of.source, span.clone()).map_err(|error| self.using.blame(error))?;
        let mark = Mark { source: of.position, span };
        Ok(filled.into_iter().map(move |value| (value, mark.clone())))
    }

    fn items(&self, items: &[Spanned<Value>]) -> Result<Vec<(Value, Mark)>> {
        let filled = items.iter().map(|item| self.fill(self.body, item.as_ref(), item.span()));
        Ok(filled.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn entries(&self, of: Definition, entries: &Entries) -> Result<Vec<Entry>> {
        let mut filled = Vec::new();
        for (key, value) in entries {
            let both =
                Table::from_iter([("key".into(), key.to_string().into()), ("value".into(), value.as_ref().clone())]);
            let span = key.span().start.min(value.span().start)..key.span().end.max(value.span().end);
            for (both, mark) in self.fill(of, &Value::Table(both), span)? {
                let key = both["key"].as_str().map_or_else(|| both["key"].to_string(), str::to_owned);
                filled.push(Entry { key, value: both["value"].clone(), mark });
            }
        }
        Ok(filled)
    }

    /// What the device says about each of its fault types, by the template's name for it.
    fn overrides(&self, known: &[Entry]) -> Result<IndexMap<String, Table>> {
        let Some(given) = self.using.device.get("faults") else { return Ok(IndexMap::new()) };
        let error = |message: String| self.using.model.error(given.span(), message);
        let malformed = || error("`faults` must be a table like { stuck = { severity = \"critical\" } }".into());
        let mut overrides = IndexMap::new();
        for (name, table) in given.as_ref().as_table().ok_or_else(malformed)? {
            let table = table.as_table().ok_or_else(malformed)?;
            if !known.iter().any(|entry| entry.key == *name) {
                let error = error(format!("the device `{}` has no fault type `{name}`", self.using.name));
                return Err(error.suggest(name, known.iter().map(|entry| entry.key.as_str())));
            }
            if let Some(key) = table.keys().find(|key| !FAULT_KEYS.contains(&key.as_str())) {
                return Err(error(format!("unknown key `{key}`")).suggest(key, FAULT_KEYS));
            }
            overrides.insert(name.clone(), table.clone());
        }
        Ok(overrides)
    }

    /// Returns the model's name for each of the template's. Several types are all part of one that is named after the
    /// device, so an alarm names at least that.
    fn faults(&self, sections: &mut Sections) -> Result<IndexMap<String, String>> {
        let entries = self.entries(self.own, &self.own.template.faults)?;
        let (mut overrides, mut names) = (self.overrides(&entries)?, IndexMap::new());
        let given = |key: &str| Some((key.to_owned(), self.using.device.get(key)?.as_ref().clone()));
        let common: Table = ["severity", "advice"].into_iter().filter_map(given).collect();
        let has_whole = entries.len() > 1 && !self.prefix.is_empty();
        let (mut whole, mut tags) = (common.clone(), IndexSet::new());
        for Entry { key, value, mark } in entries {
            let mut table = value.as_table().cloned().unwrap_or_else(|| Table::from_iter([("events".into(), value)]));
            rename(&mut table, &["events", "repairs", "indicators"], |event| self.named(event));
            table.extend(common.clone().into_iter().chain(overrides.swap_remove(&key).unwrap_or_default()));
            let name = table
                .remove("name")
                .and_then(|name| name.as_str().map(str::to_owned))
                .unwrap_or_else(|| self.named(&key));
            tags.extend(table.get("tags").into_iter().flat_map(items).filter_map(Value::as_str).map(str::to_owned));
            whole.extend(table.get("indicator_name").map(|word| ("indicator_name".to_owned(), word.clone())));
            table.extend(has_whole.then(|| ("part_of".to_owned(), self.using.name.to_string().into())));
            sections.faults.push(self.pair(&name, &table.into(), mark));
            names.insert(key, name);
        }
        if has_whole {
            whole.insert("tags".into(), Vec::from_iter(tags).into());
            let first = sections.faults.len() - names.len();
            sections.faults.insert(first, self.pair(self.using.name.as_ref(), &whole.into(), self.at_use()));
        }
        Ok(names)
    }

    fn component(&self, faults: &IndexMap<String, String>, sections: &mut Sections) -> Result<()> {
        let (template, lines) = (self.body.template, &mut sections.components);
        let (name, plain) =
            (toml_key(self.using.name.as_ref()), |text: &str| self.line(text.to_owned(), self.at_use()));
        lines.push(plain(&format!("[components.{name}]")));
        lines.extend(
            self.items(template.initial.as_slice())?.into_iter().map(|(it, mark)| self.pair("initial", &it, mark)),
        );
        let (clocks, marks): (Vec<_>, Vec<_>) = self.items(&template.clocks)?.into_iter().unzip();
        lines.extend(marks.into_iter().next().map(|mark| self.pair("clocks", &clocks.into(), mark)));
        if let Some(mode) = self.using.device.get("suspended_when") {
            lines.push(self.pair("suspended_when", mode.as_ref(), Mark { source: 0, span: mode.span() }));
        }
        lines.push(plain("edges = ["));
        for (edge, mark) in self.items(&template.edges)? {
            let choices = ["from", "event", "to"].map(|key| edge.get(key).map_or(1, |it| items(it).len()));
            let size = limits::ENTRY
                .allow(choices.into_iter().fold(1, usize::saturating_mul))
                .and(limits::EDGES.allow(lines.len()));
            size.map_err(|error| self.using.blame(error.at(self.body.source.place(mark.span.clone()))))?;
            let edges = self.edges(edge, faults).into_iter();
            lines.extend(edges.map(|edge| self.line(format!("  {},", inline(&edge)), mark.clone())));
        }
        lines.push(plain("]"));
        for (table, entries) in
            [("variables", &template.variables), ("invariants", &template.invariants), ("shows", &template.shows)]
        {
            let entries = self.entries(self.body, entries)?;
            lines.extend(entries.first().map(|_| plain(&format!("[components.{name}.{table}]"))));
            lines.extend(entries.into_iter().map(|Entry { key, value, mark }| self.pair(&key, &value, mark)));
        }
        Ok(())
    }

    /// One edge for each `from`, `event` and `to`, where those are lists. With no `to`, it stays where it is.
    fn edges(&self, edge: Value, faults: &IndexMap<String, String>) -> Vec<Value> {
        let Value::Table(mut edge) = edge else { return vec![edge] };
        rename(&mut edge, &["event"], |event| self.named(event));
        rename(&mut edge, &["fault", "repairs", "indicates"], |fault| {
            faults.get(fault).cloned().unwrap_or_else(|| self.named(fault))
        });
        let mut edges = vec![edge.clone()];
        for (key, choices) in edge.iter().filter(|(key, _)| ["from", "event", "to"].contains(&key.as_str())) {
            let with = |mut edge: Table, choice: &Value| {
                edge.insert(key.clone(), choice.clone());
                edge
            };
            edges =
                edges.iter().flat_map(|edge| items(choices).iter().map(|choice| with(edge.clone(), choice))).collect();
        }
        for edge in &mut edges {
            if let Some(from) = edge.get("from").cloned() {
                edge.entry("to").or_insert(from);
            }
        }
        edges.into_iter().map(Value::Table).collect()
    }
}

/// The sites that `device` names.
pub(super) fn sites_of(model: &Source, site: &Spanned<Value>) -> Result<Vec<Text>> {
    let names = names(site).filter(|names| !names.is_empty());
    names.ok_or_else(|| model.error(site.span(), "`site` must be the name of a site, or a list of them"))
}
