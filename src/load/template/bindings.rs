//! What the names in a template stand for at one use, and how they fill its `{placeholders}`.

use std::rc::Rc;

use indexmap::IndexMap;
use toml::Value;

use crate::error::{Error, Result};
use crate::load::limits;
use crate::load::text::Text;
use crate::load::toml::syntax::{Form, Node, Snippet};
use crate::model::Operator;
use crate::source::{Source, Span};

/// Names with their values. `None` is a parameter that was left out, or what is made from one.
pub(super) type Row = IndexMap<String, Option<Value>>;

#[derive(Default)]
pub(super) struct Bindings {
    pub values: Row,
    pub lists: IndexMap<String, Rc<[Row]>>,
}

/// Why a value cannot be filled in as it is.
enum Unfilled {
    LeftOut,
    /// It names a field of this list, so it is needed once for each row.
    ForEach(String),
    Wrong(Error),
}

impl From<Error> for Unfilled {
    fn from(error: Error) -> Self {
        Self::Wrong(error)
    }
}

/// Fills in one entry of a template.
struct Filler<'a> {
    bindings: &'a Bindings,
    /// The row in hand of each list that the entry names.
    rows: Vec<(&'a str, &'a Row)>,
    /// How many rows it has tried.
    tried: usize,
    source: &'a Source,
    span: Span,
}

impl Bindings {
    /// All that `value` gives: nothing if it needs what was left out, and one value for each row of a list that it names.
    pub fn fill(&self, value: &Value, source: &Source, span: Span) -> Result<Vec<Value>> {
        let mut filled = Vec::new();
        Filler { bindings: self, rows: Vec::new(), tried: 0, source, span }.all(value, &mut filled)?;
        Ok(filled)
    }
}

pub(super) fn is_true(value: &Value) -> bool {
    !matches!(value, Value::Boolean(false) | Value::Integer(0))
}

impl<'a> Filler<'a> {
    fn allow(&self, count: usize) -> Result<()> {
        limits::ENTRY.allow(count).map_err(|error| error.at(self.source.place(self.span.clone())))
    }

    fn all(&mut self, value: &Value, filled: &mut Vec<Value>) -> Result<()> {
        match self.value(value) {
            Ok(value) => filled.push(value),
            Err(Unfilled::LeftOut) => {}
            Err(Unfilled::Wrong(error)) => return Err(error),
            Err(Unfilled::ForEach(list)) => {
                let (name, rows) = self.bindings.lists.get_key_value(&list).expect("it was just looked up");
                for row in rows.iter() {
                    self.rows.push((name, row));
                    self.all(value, filled)?;
                    self.rows.pop();
                    self.tried += 1;
                    self.allow(self.tried)?;
                }
            }
        }
        Ok(())
    }

    fn value(&self, value: &Value) -> Result<Value, Unfilled> {
        Ok(match value {
            Value::String(text) => self.text(text)?,
            Value::Array(items) => {
                let mut filled = Vec::new();
                for item in items {
                    match (item, self.value(item)?) {
                        (Value::String(_), Value::Array(spliced)) => filled.extend(spliced),
                        (_, item) => filled.push(item),
                    }
                    self.allow(filled.len())?;
                }
                Value::Array(filled)
            }
            Value::Table(table) => {
                if let Some(condition) = table.get("if")
                    && !is_true(&self.value(condition)?)
                {
                    return Err(Unfilled::LeftOut);
                }
                let kept = table.iter().filter(|(key, _)| *key != "if");
                Value::Table(
                    kept.map(|(key, value)| Ok((key.clone(), self.value(value)?))).collect::<Result<_, Unfilled>>()?,
                )
            }
            other => other.clone(),
        })
    }

    /// A text that is one placeholder and no more keeps the type of what fills it.
    fn text(&self, text: &str) -> Result<Value, Unfilled> {
        let (mut filled, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            filled += before;
            if let Some(after) = after.strip_prefix('{') {
                filled.push('{');
                rest = after;
                continue;
            }
            let unclosed =
                || self.source.error(self.span.clone(), "a `{` is never closed").help("write `{{` for a plain one");
            let (inside, after) = after.split_once('}').ok_or_else(unclosed)?;
            let inside = Text::new(self.span.clone(), inside.to_owned());
            let snippet = Snippet { source: self.source, value: &inside };
            match self.evaluate(snippet, &snippet.expression()?)? {
                value if inside.as_ref().len() + 2 == text.len() => {
                    self.allow(size(&value))?;
                    return Ok(value);
                }
                Value::String(value) => filled += &value,
                value => filled += &value.to_string(),
            }
            self.allow(filled.len())?;
            rest = after;
        }
        Ok(Value::String(filled + rest))
    }

    fn evaluate(&self, snippet: Snippet, node: &Node) -> Result<Value, Unfilled> {
        let number = |node: &Node| match self.evaluate(snippet, node)? {
            Value::Integer(number) => Ok(number),
            Value::Boolean(truth) => Ok(truth.into()),
            _ => Err(Unfilled::Wrong(snippet.error(&node.span, "this is not a number, a time or a flag"))),
        };
        Ok(match &node.form {
            Form::Name(name) => self.named(snippet, node, name)?,
            Form::Truth(truth) => Value::Boolean(*truth),
            Form::Number(digits, "") if let Ok(number) = digits.parse() => Value::Integer(number),
            Form::Not(inner) => Value::Boolean(number(inner)? == 0),
            Form::Binary(operator, sides) => {
                let result = operator.apply(number(&sides[0])?, number(&sides[1])?);
                match (result.map_err(|error| snippet.locate(&node.span, error))?, operator) {
                    (result, Operator::And | Operator::Or) => Value::Boolean(result != 0),
                    (result, _) if operator.mirrored().is_some() => Value::Boolean(result != 0),
                    // No time is shorter than none.
                    (result, _) => Value::Integer(result.max(0)),
                }
            }
            _ => {
                return Err(snippet.error(&node.span, "a placeholder holds names, whole numbers and operators").into());
            }
        })
    }

    fn named(&self, snippet: Snippet, node: &Node, name: &str) -> Result<Value, Unfilled> {
        let Bindings { values, lists } = self.bindings;
        let unknown = || snippet.error(&node.span, format!("the template has nothing named `{name}`"));
        let (list, field) = name.split_once('.').unwrap_or((name, ""));
        let value = match (values.get(name), self.rows.iter().find(|(bound, _)| *bound == list)) {
            (Some(value), _) => value,
            (None, Some((_, row))) => {
                row.get(field).ok_or_else(|| unknown().suggest(field, row.keys().map(String::as_str)))?
            }
            (None, None) if lists.contains_key(list) => return Err(Unfilled::ForEach(list.to_owned())),
            (None, None) if values.get(list) == Some(&None) => &None,
            (None, None) => {
                return Err(unknown().suggest(name, values.keys().chain(lists.keys()).map(String::as_str)).into());
            }
        };
        value.clone().ok_or(Unfilled::LeftOut)
    }
}

/// How many values it holds, however deep.
fn size(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(size).sum(),
        Value::Table(table) => table.values().map(size).sum(),
        _ => 0,
    }
}
