//! Writes TOML as people lay out a model.

use toml::{Table, Value};

use crate::text::{quoted, toml_key};

/// On one line, whatever it holds.
pub(super) fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Table(table) => {
            let pairs = table.iter().map(|(key, value)| format!("{} = {}", toml_key(key), inline(value)));
            format!("{{ {} }}", pairs.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

pub(super) fn merge(into: &mut Table, added: Table) {
    for (key, value) in added {
        match (into.get_mut(&key), value) {
            (Some(Value::Table(into)), Value::Table(added)) => merge(into, added),
            (Some(Value::Array(into)), Value::Array(added)) => into.extend(added),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}

/// Lays a model out as people do: a header for each site and component, and a line for each fault, signal and edge.
pub(super) fn print(table: &Table, path: &mut Vec<String>, text: &mut String) {
    let has_header = |path: &[String]| {
        matches!(path.first().map(String::as_str), None | Some("sites" | "components")) && path.len() < 3
    };
    let (tables, pairs): (Vec<_>, Vec<_>) = table.iter().partition(|(_, value)| value.is_table() && has_header(path));
    if !path.is_empty() && (!pairs.is_empty() || tables.is_empty()) {
        *text += &format!("\n[{}]\n", path.join("."));
    }
    for (key, value) in pairs {
        *text += &match value.as_array().filter(|items| items.iter().any(Value::is_table)) {
            Some(items) => format!(
                "{} = [\n{}]\n",
                toml_key(key),
                items.iter().map(|it| format!("  {},\n", inline(it))).collect::<String>()
            ),
            None => format!("{} = {}\n", toml_key(key), inline(value)),
        };
    }
    for (key, inner) in tables.into_iter().filter_map(|(key, value)| Some((key, value.as_table()?))) {
        path.push(toml_key(key));
        print(inner, path, text);
        path.pop();
    }
}
