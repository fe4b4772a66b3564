//! The shape of templates and of their uses, as written.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::load::text::Text;
use crate::source::Source;

/// The name under which the built-in templates are read. A diagnoser file keeps their text like that of any file.
pub(in crate::load) const LIBRARY: &str = "<built-in devices>";

pub(in crate::load) fn library() -> Source {
    Source::new(LIBRARY, include_str!("devices.toml"))
}

/// The keys that every device may have, beside its template's parameters.
pub(super) const DEVICE_KEYS: [&str; 7] = ["kind", "site", "suspended_when", "severity", "advice", "faults", "prefix"];

pub(in crate::load) type Entries = IndexMap<Text, Spanned<Value>>;

/// One use of a template.
pub(in crate::load) type Device = Entries;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TemplateFile {
    pub templates: IndexMap<Text, Template>,
}

/// A component with parameters. Its entries are checked once they are filled in.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::load) struct Template {
    /// The template whose automaton and signals this one has.
    pub base: Option<Text>,
    pub parameters: Entries,
    #[serde(rename = "let")]
    pub definitions: Entries,
    /// Error messages, each with the condition on the parameters that calls for it.
    pub refuse: Entries,
    pub faults: Entries,
    pub initial: Option<Spanned<Value>>,
    pub clocks: Vec<Spanned<Value>>,
    pub variables: Entries,
    pub invariants: Entries,
    pub shows: Entries,
    pub edges: Vec<Spanned<Value>>,
    pub signals: Entries,
    /// The events that its sites see, beside those of its signals.
    pub observes: Vec<Spanned<Value>>,
}

impl Template {
    /// Whether it has any of what a `base` would give it.
    pub fn has_body(&self) -> bool {
        self.initial.is_some()
            || [&self.clocks, &self.edges, &self.observes].iter().any(|list| !list.is_empty())
            || [&self.variables, &self.invariants, &self.shows, &self.signals].iter().any(|table| !table.is_empty())
    }
}
