//! Checks what a device gives its template, and binds the parameters and the names under `let`.

use indexmap::{IndexMap, IndexSet};
use toml::{Spanned, Value};

use super::bindings::{Bindings, Row, is_true};
use super::file::{DEVICE_KEYS, Device, LIBRARY, Template};
use crate::error::{Error, Result};
use crate::load::text::Text;
use crate::load::toml::lower;
use crate::load::toml::syntax::Snippet;
use crate::model::Signals;
use crate::source::{Source, Span};
use crate::time::TimeUnit;

/// Each kind of parameter, and how to write one.
const KINDS: [(&str, &str); 7] = [
    ("condition", "a tag or a condition on tags, like \"B1\" or \"Position >= 95\""),
    ("time", "a time, like \"1.5s\""),
    ("range", "a shortest and a longest time, like [\"200ms\", \"1.5s\"], or a longest alone"),
    ("number", "a whole number"),
    ("flag", "true or false"),
    ("text", "a text"),
    ("event", "the name of an event"),
];

pub(super) struct Use<'a> {
    pub model: &'a Source,
    pub name: &'a Text,
    pub device: &'a Device,
    pub kind: &'a str,
    pub template: &'a Template,
    /// The file that has the template.
    pub definition: &'a Source,
    pub time_unit: TimeUnit,
    pub more_skew: i64,
}

impl Use<'_> {
    /// Adds this use to an error in the template.
    pub fn blame(&self, error: Error) -> Error {
        error.also(format!("in the device `{}`", self.name), self.model.place(self.name.span()))
    }

    pub fn bind(&self) -> Result<Bindings> {
        let parameters = &self.template.parameters;
        let known = || parameters.keys().map(|name| name.as_ref().as_str()).chain(DEVICE_KEYS);
        if let Some(key) = self.device.keys().find(|key| !known().any(|known| known == key.as_ref())) {
            let error = self.model.error(key.span(), format!("the kind `{}` has no key `{key}`", self.kind));
            let own = known().take(parameters.len());
            return Err(if crate::text::closest(key.as_ref(), known()).is_some() {
                error.suggest(key.as_ref(), known())
            } else {
                error.suggest(key.as_ref(), own)
            });
        }
        let mut bindings = Bindings::default();
        bindings.values.insert("device".into(), Some(self.name.to_string().into()));
        for (name, parameter) in parameters {
            self.parameter(name, parameter, &mut bindings)?;
        }
        for (name, value) in &self.template.definitions {
            self.define(name, value, &mut bindings).map_err(|error| self.blame(error))?;
        }
        for (message, condition) in &self.template.refuse {
            let holds = bindings.fill(condition.as_ref(), self.definition, condition.span());
            if holds.map_err(|error| self.blame(error))?.iter().any(is_true) {
                return Err(self.model.error(self.name.span(), message.to_string()));
            }
        }
        Ok(bindings)
    }

    fn parameter(&self, name: &Text, parameter: &Spanned<Value>, bindings: &mut Bindings) -> Result<()> {
        let (declared, default) = match parameter.as_ref() {
            Value::Table(table) => (table.get("kind").unwrap_or(parameter.as_ref()), table.get("default")),
            other => (other, None),
        };
        let default = default.map_or(Ok(Vec::new()), |it| bindings.fill(it, self.definition, parameter.span()));
        let default = default.map_err(|error| self.blame(error))?.pop();
        let (value, source, span, default_of) = match self.device.get(name) {
            Some(given) => (Some(given.as_ref()), self.model, given.span(), None),
            None if default.is_some() => (default.as_ref(), self.definition, parameter.span(), Some(name)),
            None => (None, self.model, self.name.span(), None),
        };
        let argument = Argument { of: self, declared_at: parameter.span(), source, span, default_of };
        match (declared.as_array().map(Vec::as_slice), value) {
            (Some([Value::Table(fields)]), _) => argument.list(name.as_ref(), fields, value, bindings),
            _ => argument.bind(name.as_ref(), declared, value, &mut bindings.values),
        }
    }

    /// A list of tables under `let` is a list of rows, and `"{list}"` is a second name for a list.
    fn define(&self, name: &Text, value: &Spanned<Value>, bindings: &mut Bindings) -> Result<()> {
        let fill = |it| bindings.fill(it, self.definition, value.span());
        let alias = value.as_ref().as_str().and_then(|text| text.strip_prefix('{')?.strip_suffix('}'));
        let rows = match (value.as_ref(), alias.filter(|&it| !bindings.values.contains_key(it))) {
            (_, Some(other)) if let Some(rows) = bindings.lists.get(other) => rows.clone(),
            (Value::Array(rows), _) if rows.iter().all(Value::is_table) => {
                let rows = rows.iter().map(fill).collect::<Result<Vec<_>>>()?.concat();
                let row =
                    |table: &toml::Table| table.iter().map(|(key, value)| (key.clone(), Some(value.clone()))).collect();
                rows.iter().filter_map(Value::as_table).map(row).collect()
            }
            (other, _) => {
                let filled = fill(other)?.into_iter().next();
                bindings.values.insert(name.to_string(), filled);
                return Ok(());
            }
        };
        bindings.lists.insert(name.to_string(), rows);
        Ok(())
    }
}

/// What is given for one parameter, or its default.
struct Argument<'a> {
    of: &'a Use<'a>,
    declared_at: Span,
    source: &'a Source,
    span: Span,
    /// The parameter, if the device left it to its default.
    default_of: Option<&'a Text>,
}

impl Argument<'_> {
    fn error(&self, message: String) -> Error {
        self.with_definition(self.source.error(self.span.clone(), message))
    }

    fn with_definition(&self, mut error: Error) -> Error {
        // A default that does not suit this model is mended in the device, and its file may be built in.
        if let Some(name) = self.default_of {
            let device = self.of.name;
            let reason = format!("that is the default of `{name}`, which the device `{device}` does not set");
            error = error.moved_to(self.of.model.place(device.span())).because(&reason);
        }
        match self.of.definition.name == LIBRARY {
            true => error,
            false => error.also("the parameter is declared".into(), self.of.definition.place(self.declared_at.clone())),
        }
    }

    fn bind(&self, name: &str, declared: &Value, value: Option<&Value>, row: &mut Row) -> Result<()> {
        let declared = declared.as_str().unwrap_or_default();
        let (kind, is_optional) = declared.strip_suffix('?').map_or((declared, false), |kind| (kind, true));
        let Some((_, form)) = KINDS.iter().find(|(known, _)| *known == kind) else {
            let error = self.of.definition.error(self.declared_at.clone(), format!("`{name}` has no known kind"));
            return Err(self.of.blame(error.suggest(kind, KINDS.map(|(known, _)| known))));
        };
        let value = value.filter(|&value| !is_optional || kind == "flag" || *value != Value::Boolean(false));
        row.insert(format!("has.{name}"), Some(value.is_some().into()));
        let bound = match (kind, value) {
            (_, None) if is_optional => None,
            (_, None) => {
                return Err(self
                    .error(format!("the device `{}` needs `{name}`", self.of.name))
                    .help(format!("give {form}")));
            }
            ("condition", Some(Value::String(text))) => Some(self.condition(name, text, row)?),
            ("time", Some(time)) if !time.is_array() => {
                Some((self.time(name, time)? + if name == "skew" { self.of.more_skew } else { 0 }).into())
            }
            ("range", Some(range)) => {
                let (min, max) = match range.as_array().map(Vec::as_slice) {
                    Some([min, max]) => (self.time(name, min)?, self.time(name, max)?),
                    Some(_) => return Err(self.error(format!("`{name}` must be {form}"))),
                    None => (0, self.time(name, range)?),
                };
                if min > max {
                    return Err(self
                        .error(format!("in `{name}`, the first time is longer than the second"))
                        .help("give the shortest first"));
                }
                row.extend([(format!("{name}.min"), Some(min.into())), (format!("{name}.max"), Some(max.into()))]);
                Some(max.into())
            }
            ("event", Some(Value::String(event))) => Some(format!("/{event}").into()),
            ("number", Some(it @ Value::Integer(_)))
            | ("flag", Some(it @ Value::Boolean(_)))
            | ("text", Some(it @ Value::String(_))) => Some(it.clone()),
            _ => return Err(self.error(format!("`{name}` must be {form}"))),
        };
        row.insert(name.to_owned(), bound);
        Ok(())
    }

    fn condition(&self, name: &str, text: &str, row: &mut Row) -> Result<Value> {
        let (mut signals, value) = (Signals::default(), Text::new(self.span.clone(), text.to_owned()));
        let condition = signals.condition_of(Snippet { source: self.source, value: &value }).map_err(|error| {
            let is_one_name = !text.is_empty() && !text.contains(['<', '>', '=', '&', '|', '(', '`']);
            if is_one_name {
                error.help(format!("if this is one tag, put it in backquotes: \"`{text}`\""))
            } else {
                error
            }
        });
        let lasts = !condition.map_err(|error| self.with_definition(error))?.is_momentary();
        let tags: Vec<_> = signals.tags.iter().map(|tag| tag.name.clone()).collect();
        let is_bare = tags.iter().any(|tag| tag == text);
        row.extend([(format!("{name}.tags"), Some(tags.into())), (format!("{name}.lasts"), Some(lasts.into()))]);
        Ok(if is_bare { text.into() } else { format!("({text})").into() })
    }

    /// In the model's time unit.
    fn time(&self, name: &str, value: &Value) -> Result<i64> {
        let text = match value {
            Value::String(text) => text.clone(),
            Value::Integer(_) | Value::Float(_) => value.to_string(),
            _ => String::new(),
        };
        if !text.trim_start().starts_with(|c: char| c.is_ascii_digit()) {
            return Err(self.error(format!("`{name}` needs a time, like \"1.5s\" or \"200ms\"")));
        }
        let value = Text::new(self.span.clone(), text);
        lower::time(Snippet { source: self.source, value: &value }, self.of.time_unit)
            .map_err(|error| self.with_definition(error))
    }

    /// Each row also gets its `number`, and the list its `count` and, for each field, `first` and `any`.
    fn list(&self, name: &str, fields: &toml::Table, value: Option<&Value>, bindings: &mut Bindings) -> Result<()> {
        let keys = || fields.keys().map(String::as_str);
        let malformed = || {
            self.error(format!(
                "`{name}` must be a list of tables with the keys `{}`",
                keys().collect::<Vec<_>>().join("`, `")
            ))
        };
        let mut rows = Vec::new();
        for (number, given) in (1_i64..).zip(value.and_then(Value::as_array).ok_or_else(malformed)?) {
            let (given, mut row) =
                (given.as_table().ok_or_else(malformed)?, Row::from([("number".to_owned(), Some(number.into()))]));
            if let Some(key) = given.keys().find(|key| !fields.contains_key(*key)) {
                return Err(self
                    .error(format!("entry {number} of `{name}` has the unknown key `{key}`"))
                    .suggest(key, keys()));
            }
            fields.iter().try_for_each(|(field, declared)| self.bind(field, declared, given.get(field), &mut row))?;
            rows.push(row);
        }
        let mut columns = IndexMap::<&String, Vec<&Value>>::new();
        rows.iter().flatten().for_each(|(field, value)| columns.entry(field).or_default().extend(value));
        for (field, column) in columns {
            let any = match column.first() {
                Some(Value::String(_)) => {
                    format!("({})", column.iter().filter_map(|it| it.as_str()).collect::<Vec<_>>().join(" || ")).into()
                }
                Some(Value::Array(_)) => {
                    let items = column.iter().filter_map(|it| it.as_array()).flatten().filter_map(Value::as_str);
                    Vec::from_iter(items.collect::<IndexSet<_>>()).into()
                }
                _ => column.into_iter().any(is_true).into(),
            };
            bindings.values.insert(format!("{name}.any.{field}"), Some(any));
        }
        let first = rows.first().into_iter().flatten();
        bindings.values.extend(first.map(|(field, value)| (format!("{name}.first.{field}"), value.clone())));
        bindings.values.insert(format!("{name}.count"), Some((rows.len() as i64).into()));
        bindings.lists.insert(name.to_owned(), rows.into());
        Ok(())
    }
}
