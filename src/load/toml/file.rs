//! The shape of a model file, as written.

use std::fmt;
use std::marker::PhantomData;

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::Spanned;

use crate::error::Error;
use crate::load::format::Format;
use crate::load::template::file::{Device, Template};
use crate::load::text::{Text, names};
use crate::model::Input;
use crate::source::Source;
use crate::time::TimeUnit;

/// Keys that only the whole model has.
const TOP_KEYS: [&str; 5] = ["time_unit", "files", "unobservable", "template_files", "stale_first_values"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::load) struct ModelFile {
    pub name: Option<String>,
    pub time_unit: Option<TimeUnit>,
    #[serde(default)]
    pub files: Vec<Spanned<Or<String, FileTable>>>,
    #[serde(default)]
    pub clocks: Vec<Text>,
    #[serde(default)]
    pub unobservable: Vec<Text>,
    #[serde(default)]
    pub faults: IndexMap<Text, Or<Vec<Text>, FaultTable>>,
    #[serde(default)]
    pub sites: IndexMap<Text, SiteTable>,
    #[serde(default)]
    pub variables: IndexMap<Text, VariableTable>,
    #[serde(default)]
    pub components: IndexMap<Text, ComponentTable>,
    #[serde(default)]
    pub signals: IndexMap<Text, Spanned<Or<String, SignalTable>>>,
    /// True for all tags, or a list of some.
    pub stale_first_values: Option<Spanned<toml::Value>>,
    #[serde(default)]
    pub input: Input,
    #[serde(default)]
    pub devices: IndexMap<Text, Device>,
    #[serde(default)]
    pub templates: IndexMap<Text, Template>,
    #[serde(default)]
    pub template_files: Vec<Text>,
}

impl ModelFile {
    pub fn parse(source: &Source) -> Result<Self, Error> {
        let file: Self = source.parse_toml().map_err(|error| {
            if Format::of(&source.text).is_some() {
                let error = source.error(0..0, "this is another tool's file, which needs a model file around it");
                return error.help(format!("start one with `codiag init {} > model.toml`", source.name));
            }
            misplaced_key(source).unwrap_or(error)
        })?;
        // Under `[faults]`, such a key would pass for the name of a fault type.
        let mut names = file.faults.keys().chain(file.devices.values().flat_map(IndexMap::keys));
        let has_stray_key = names.any(|name| TOP_KEYS.contains(&name.as_ref().as_str()));
        has_stray_key.then(|| misplaced_key(source)).flatten().map_or(Ok(file), Err)
    }

    /// Takes in what the devices stand for. `source` has the text of both.
    pub fn absorb(&mut self, added: Self, source: &Source) -> Result<(), Error> {
        fn join<T>(
            own: &mut IndexMap<Text, T>,
            added: IndexMap<Text, T>,
            what: &str,
            source: &Source,
        ) -> Result<(), Error> {
            if let Some(name) = own.keys().find(|&name| added.contains_key(name)) {
                return Err(source.error(name.span(), format!("a device has a {what} named `{name}` too")));
            }
            own.extend(added);
            Ok(())
        }
        join(&mut self.components, added.components, "component", source)?;
        join(&mut self.faults, added.faults, "fault type", source)?;
        join(&mut self.signals, added.signals, "signal", source)?;
        for (name, site) in added.sites {
            self.sites
                .entry(name)
                .or_default()
                .observes
                .get_or_insert_default()
                .extend(site.observes.into_iter().flatten());
        }
        Ok(())
    }
}

/// The error for a key of the whole model that is written below a table's header, where TOML gives it to that table.
fn misplaced_key(source: &Source) -> Option<Error> {
    let below_header = source.text.lines().skip_while(|line| !line.starts_with('['));
    let pairs = below_header.filter_map(|line| line.split_once('='));
    let mut keys = pairs.filter(|(_, value)| !value.trim_start().starts_with('{')).map(|(key, _)| key.trim());
    let key = keys.find(|key| TOP_KEYS.contains(key))?;
    let error = Error::input(format!("`{key}` belongs to the whole model, but here it is part of a table"));
    Some(source.locate(key, error.help("move it above the first table")))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::load) struct FileTable {
    pub path: String,
    pub template: Option<Text>,
    /// Whether a failure type map's indicator events count.
    pub indicators: Option<Spanned<bool>>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::load) struct FaultTable {
    pub events: Option<Vec<Text>>,
    pub spec: Option<Text>,
    /// Whether the events outside the specification's alphabet are free.
    pub local: bool,
    pub repairs: Vec<Text>,
    pub indicators: Vec<Text>,
    pub indicator_name: Option<String>,
    pub part_of: Option<Text>,
    pub severity: Option<String>,
    pub advice: Option<String>,
    pub tags: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table with the key `observes`")]
pub(in crate::load) struct SiteTable {
    /// Only a site with devices can do without.
    pub observes: Option<Vec<Text>>,
    pub suspended_when: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table like { min = 0, max = 9, init = 0 }")]
pub(in crate::load) struct VariableTable {
    #[serde(default)]
    pub min: i32,
    pub max: i32,
    pub init: Option<i32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with the keys `initial` and `edges`")]
pub(in crate::load) struct ComponentTable {
    #[serde(default)]
    pub clocks: Vec<Text>,
    pub initial: Text,
    #[serde(default)]
    pub invariants: IndexMap<Text, Text>,
    #[serde(default)]
    pub edges: Vec<EdgeTable>,
    #[serde(default)]
    pub variables: IndexMap<Text, VariableTable>,
    #[serde(default)]
    pub shows: IndexMap<Text, Text>,
    pub suspended_when: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an edge like { from = \"a\", event = \"go\", to = \"b\" }")]
pub(in crate::load) struct EdgeTable {
    pub from: Text,
    pub event: Option<Text>,
    pub to: Text,
    pub when: Option<Text>,
    #[serde(default)]
    pub reset: Vec<Text>,
    #[serde(rename = "do")]
    pub updates: Option<Text>,
    #[serde(default)]
    pub fault: Names,
    #[serde(default)]
    pub repairs: Names,
    #[serde(default)]
    pub indicates: Names,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::load) struct SignalTable {
    pub when: Text,
    pub until: Option<Text>,
}

/// One name, or a list of them.
#[derive(Default)]
pub(in crate::load) struct Names(pub Vec<Text>);

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        names(&Spanned::deserialize(deserializer)?)
            .map(Self)
            .ok_or_else(|| de::Error::custom("expected the name of a fault type, or a list of them"))
    }
}

/// A value with a short form and a table form. Serde's untagged enums would lose the spans and the causes of errors.
pub(in crate::load) enum Or<S, T> {
    Short(S),
    Table(T),
}

pub(in crate::load) trait TableForm {
    /// Both forms, for an error message.
    const EXPECTED: &str;
}

impl TableForm for FileTable {
    const EXPECTED: &str = "a path, or a table like { path = \"a.xml\", template = \"Valve\" }";
}

impl TableForm for SignalTable {
    const EXPECTED: &str = "a condition, or a table like { when = \"P > 5\", until = \"P < 4.5\" }";
}

impl TableForm for FaultTable {
    const EXPECTED: &str = "a list of events, or a table like { events = [\"sticks\"], repairs = [\"comes_free\"] }";
}

impl<'de, S: Deserialize<'de>, T: Deserialize<'de> + TableForm> Deserialize<'de> for Or<S, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OrVisitor(PhantomData))
    }
}

struct OrVisitor<S, T>(PhantomData<(S, T)>);

impl<'de, S: Deserialize<'de>, T: Deserialize<'de> + TableForm> Visitor<'de> for OrVisitor<S, T> {
    type Value = Or<S, T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        let short = S::deserialize(StrDeserializer::<E>::new(text));
        short.map(Or::Short).map_err(|_| E::invalid_type(de::Unexpected::Str(text), &self))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        S::deserialize(SeqAccessDeserializer::new(items)).map(Or::Short)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(entries)).map(Or::Table)
    }
}
