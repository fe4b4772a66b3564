//! Drafts the `[input]` and `[signals]` tables from a survey.

use super::names;
use super::survey::Survey;
use super::tag_survey::TagKind;
use crate::error::Error;
use crate::text::{Printable, comment, listed, quoted, toml_key};

/// Only so many tags get drafts of signals, and only those with so few values get one for each.
const MOST_DRAFTED: usize = 24;
const MOST_STATES: usize = 8;

impl Survey {
    /// The `[input]` table that reads this log. A guess that needs a look has a comment.
    pub fn input_toml(&self) -> String {
        let lines = self.settings.iter().filter(|setting| setting.value.as_str() != Some(setting.key)).map(|setting| {
            let doubt = setting.doubt.map(|doubt| format!("  # check this: {doubt}")).unwrap_or_default();
            let value = setting.value.as_str().map_or_else(|| setting.value.to_string(), quoted);
            format!("{} = {value}{doubt}\n", setting.key)
        });
        format!("[input]\n{}", lines.collect::<String>())
    }

    /// The guesses that could make every time wrong.
    pub(super) fn doubts_about_time(&self) -> impl Iterator<Item = Error> {
        self.settings.iter().filter(|setting| setting.key != "time_zone").filter_map(|setting| {
            let doubt = Error::input(format!("guessed `{} = {}`, but {}", setting.key, setting.value, setting.doubt?));
            Some(doubt.help("if that is wrong, correct [input] in the model, and learn again with --input MODEL"))
        })
    }

    /// A `[signals]` table with events for the tags that change. The events are commented out, since a model may name
    /// only those that its components have.
    pub fn signals_toml(&self) -> String {
        let (mut changing, constant): (Vec<_>, Vec<_>) = self.tags.iter().partition(|(_, tag)| tag.changes > 0);
        changing.sort_by_key(|(_, tag)| !matches!(tag.kind(), TagKind::Switch { .. } | TagKind::State(_)));
        let more = changing.split_off(changing.len().min(MOST_DRAFTED));
        let drafts: Vec<_> = changing.iter().map(|(name, tag)| conditions(name, &tag.kind())).collect();
        let stems = changing
            .iter()
            .zip(&drafts)
            .flat_map(|((name, _), own)| own.iter().map(move |it| format!("{name}_{}", it.0)));
        let mut events = names::unique(self.events.keys().cloned().chain(stems)).into_iter().skip(self.events.len());
        let mut text = String::from("[signals]\n");
        for ((name, tag), own) in changing.iter().zip(&drafts) {
            text += &format!("\n## {}: {tag}\n", Printable(name));
            for ((_, condition), event) in own.iter().zip(events.by_ref()) {
                text += &format!("# {} = {}\n", toml_key(&event), quoted(condition));
            }
        }
        for (what, tags) in [("These change too", more), ("These never change in this log", constant)] {
            if !tags.is_empty() {
                let names = listed(tags.iter().map(|(name, _)| Printable(name).to_string()));
                text += &format!("\n{}", comment(&format!("{what}: {names}."))).replace("\n# ", "\n## ");
            }
        }
        text
    }
}

/// The ends of the events' names, and their conditions.
fn conditions(name: &str, kind: &TagKind) -> Vec<(String, String)> {
    let Some(name) = names::spelling(name) else { return Vec::new() };
    let pair = |suffix: &str, test: &str| (suffix.to_owned(), format!("{name} {test}"));
    match kind {
        TagKind::Switch { .. } => vec![pair("on", "== true"), pair("off", "== false")],
        TagKind::State(states) if states.len() <= MOST_STATES => {
            let is = |state| Some((names::of_value(state), names::equality(&name, state)?));
            states.iter().filter_map(is).collect()
        }
        TagKind::Measurement { min, max } => {
            // Two digits of the range are enough for a threshold that a person will choose anyway.
            let decimals = (1.0 - (max - min).log10().floor()).clamp(0.0, 17.0) as usize;
            let middle = min.midpoint(*max);
            vec![pair("high", &format!(">= {middle:.decimals$}")), pair("low", &format!("< {middle:.decimals$}"))]
        }
        TagKind::State(_) | TagKind::Counter | TagKind::Text => vec![("changes".into(), format!("changed({name})"))],
    }
}
