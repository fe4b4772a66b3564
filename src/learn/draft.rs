//! Drafts the `[input]` and `[signals]` tables from a survey.

use std::collections::BTreeSet;
use std::fmt;

use super::survey::{Survey, TagKind, TagSurvey};
use crate::model::TagValue;
use crate::text::{Printable, quoted};

impl Survey {
    /// The `[input]` table that reads this log. A guess that needs a look has a comment.
    pub fn input_toml(&self) -> String {
        let lines = self.settings.iter().filter(|setting| setting.key != setting.value).map(|setting| {
            let doubt = setting.doubt.map(|doubt| format!("  # check this: {doubt}")).unwrap_or_default();
            format!("{} = {}{doubt}\n", setting.key, quoted(&setting.value))
        });
        format!("[input]\n{}", lines.collect::<String>())
    }

    /// A `[signals]` table that describes every tag, with events for those that change. The events are commented out,
    /// since a model may name only those that its components have.
    pub fn signals_toml(&self) -> String {
        let (mut text, mut taken) = (String::from("[signals]\n"), self.events.keys().cloned().collect::<BTreeSet<_>>());
        let (changing, constant): (Vec<_>, Vec<_>) = self.tags.iter().partition(|(_, tag)| tag.changes > 0);
        for (name, tag) in changing {
            text += &format!("\n## {}: {tag}\n", Printable(name));
            for (suffix, condition) in conditions(name, tag) {
                let stem = identifier(&format!("{name}_{suffix}"));
                let mut names = std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
                let event = names.find(|event| taken.insert(event.clone())).expect("the numbers never end");
                let key = if event.is_ascii() { event } else { quoted(&event) };
                text += &format!("# {key} = {}\n", quoted(&condition));
            }
        }
        if !constant.is_empty() {
            text += "\n## These never change in this log:\n";
        }
        text.extend(constant.iter().map(|(name, tag)| format!("## {}: {tag}\n", Printable(name))));
        text
    }
}

/// Like "0.5 to 97.5; 120 values, 80 changes".
impl fmt::Display for TagSurvey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            TagKind::Switch => f.write_str("true or false")?,
            TagKind::State(states) => write!(f, "{}", Printable(&states.join(", ")))?,
            TagKind::Measurement { min, max } => write!(f, "{min} to {max}")?,
            TagKind::Text if self.values == 0 => f.write_str("never good")?,
            TagKind::Text => f.write_str("text")?,
        }
        write!(f, " (values: {}, changes: {}", self.values, self.changes)?;
        if self.bad > 0 { write!(f, ", bad: {})", self.bad) } else { f.write_str(")") }
    }
}

/// The ends of the events' names, and their conditions.
fn conditions(name: &str, tag: &TagSurvey) -> Vec<(String, String)> {
    let is_plain = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.'))
        && !["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(name));
    let name = if is_plain { name.to_owned() } else { format!("`{name}`") };
    let pair = |suffix: &str, test: &str| (suffix.to_owned(), format!("{name} {test}"));
    match tag.kind() {
        // A condition has no way to write such a name.
        _ if name.matches('`').count() > 2 => Vec::new(),
        TagKind::Switch => vec![pair("on", "== true"), pair("off", "== false")],
        TagKind::State(states) => {
            let is = |state: &str| match TagValue::from_text(state) {
                TagValue::Number(_) if !tag.has_text => Some(format!("== {state}")),
                TagValue::Number(_) => None,
                TagValue::Text(_) => {
                    ['\'', '"'].iter().find(|&&it| !state.contains(it)).map(|it| format!("== {it}{state}{it}"))
                }
            };
            states.into_iter().filter_map(|state| Some(pair(&state.replace('-', "minus_"), &is(state)?))).collect()
        }
        TagKind::Measurement { min, max } => {
            // Two digits of the range are enough for a threshold that a person will choose anyway.
            let decimals = (1.0 - (max - min).log10().floor()).clamp(0.0, 17.0) as usize;
            let middle = min.midpoint(max);
            vec![pair("high", &format!(">= {middle:.decimals$}")), pair("low", &format!("< {middle:.decimals$}"))]
        }
        TagKind::Text => Vec::new(),
    }
}

fn identifier(text: &str) -> String {
    let words: Vec<&str> = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_")
}
