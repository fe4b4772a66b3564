//! The shape of a model file, as written.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::Input;
use crate::time::TimeUnit;

pub(super) type Text = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModelFile {
    pub name: Option<String>,
    pub time_unit: Option<TimeUnit>,
    #[serde(default)]
    pub clocks: Vec<Text>,
    #[serde(default)]
    pub unobservable: Vec<Text>,
    #[serde(default)]
    pub faults: IndexMap<Text, Vec<Text>>,
    #[serde(default)]
    pub sites: IndexMap<Text, SiteTable>,
    #[serde(default)]
    pub variables: IndexMap<Text, VariableTable>,
    #[serde(default)]
    pub components: IndexMap<Text, ComponentTable>,
    #[serde(default)]
    pub signals: IndexMap<Text, Text>,
    #[serde(default)]
    pub input: Input,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with the key `observes`")]
pub(super) struct SiteTable {
    pub observes: Vec<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table like { min = 0, max = 9, init = 0 }")]
pub(super) struct VariableTable {
    #[serde(default)]
    pub min: i32,
    pub max: i32,
    pub init: Option<i32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with the keys `initial` and `edges`")]
pub(super) struct ComponentTable {
    #[serde(default)]
    pub clocks: Vec<Text>,
    pub initial: Text,
    #[serde(default)]
    pub invariants: IndexMap<Text, Text>,
    #[serde(default)]
    pub edges: Vec<EdgeTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an edge like { from = \"a\", event = \"go\", to = \"b\" }")]
pub(super) struct EdgeTable {
    pub from: Text,
    pub event: Option<Text>,
    pub to: Text,
    pub when: Option<Text>,
    #[serde(default)]
    pub reset: Vec<Text>,
    #[serde(rename = "do")]
    pub updates: Option<Text>,
}
