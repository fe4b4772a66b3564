//! The commented starter model that `init` prints.

use crate::learn::Survey;
use crate::load::Outline;
use crate::text::{self, Printable, comment, quoted, toml_array};

pub(crate) fn starter_model(mut outline: Outline, survey: Option<&Survey>) -> String {
    let mut parts = vec![comment("A starter model. Fill it in, then run `codiag check` on it.")];
    if outline.is_timed || outline.files.is_empty() && survey.is_some_and(|survey| survey.stamped) {
        let advice = comment("What clock constants count: ns, us, ms, s, min or h. This one is a guess.");
        parts.push(advice + "time_unit = \"ms\"\n");
    }
    if outline.files.is_empty() {
        outline.events.extend(survey.iter().flat_map(|it| it.events.keys()).map(|name| (name.clone(), None)));
        parts.extend([faults(&outline), sites(&outline), component(&outline)]);
    } else {
        parts.extend([files(&outline), faults(&outline), sites(&outline)]);
    }
    parts.extend(survey.map(Survey::input_toml));
    parts.extend(survey.filter(|survey| !survey.tags.is_empty()).map(Survey::signals_toml));
    parts.join("\n")
}

/// Names for a comment.
fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    text::listed(names.into_iter().map(|name| Printable(name).to_string()))
}

fn files(outline: &Outline) -> String {
    let mut text =
        comment(&format!("Paths are relative to this file. The components are {}.", listed(&outline.components)));
    for file in outline.files.iter().filter(|file| !file.templates.is_empty()) {
        let (path, templates) = (Printable(&file.path), listed(&file.templates));
        text += &comment(&format!("The system of {path} uses none of its templates, so choose among {templates}."));
    }
    let entries = outline.files.iter().map(|file| match file.templates.first() {
        Some(template) => format!("{{ path = {}, template = {} }}", quoted(&file.path), quoted(template)),
        None => quoted(&file.path),
    });
    text + &toml_array("", "files", entries)
}

fn faults(outline: &Outline) -> String {
    let hidden: Vec<_> = outline.events.iter().filter(|(_, mark)| *mark == Some(false)).map(|(name, _)| name).collect();
    let mut text = comment(
        "A fault type is a list of events, which no site may observe, or the first step that leaves the language of an automaton.",
    );
    if !outline.faults.is_empty() {
        text += &comment(&format!("The files give these types: {}.", listed(&outline.faults)));
    }
    if !hidden.is_empty() {
        text += &comment(&format!("The files mark these events as unobservable: {}.", listed(hidden.iter().copied())));
    }
    let example = quoted(hidden.first().map_or("some_event", |name| name));
    text + &format!("[faults]\n# broken = [{example}]\n# misbehaves = {{ spec = \"specification.gen\" }}\n")
}

fn sites(outline: &Outline) -> String {
    let has_marks = outline.events.iter().all(|(_, mark)| mark.is_some()) && !outline.events.is_empty();
    let (advice, margin) = if !outline.sites.is_empty() {
        (format!("The alphabets make these sites: {}. A table adds one more.", listed(&outline.sites)), "# ")
    } else if has_marks {
        ("With no site here, the events that the files mark as observable make one, `default`.".into(), "# ")
    } else {
        ("Take out the faults, and all else that this site has no sensor for. Add a table for each site.".into(), "")
    };
    let events = outline.events.iter().filter(|(_, mark)| *mark != Some(false)).map(|(name, _)| quoted(name));
    format!("{}{margin}[sites.plc]\n{}", comment(&advice), toml_array(margin, "observes", events))
}

/// A component that explains any log, for a model that has no files to take its components from.
fn component(outline: &Outline) -> String {
    let advice = comment("This allows every event at any time. Put the plant's mechanism in its place.");
    let edge =
        |(event, _): &(String, _)| format!("  {{ from = \"idle\", event = {}, to = \"idle\" }},\n", quoted(event));
    let example = "  # { from = \"idle\", event = \"some_event\", to = \"busy\" },\n";
    let edges: String = outline.events.iter().map(edge).collect();
    format!("{advice}[components.plant]\ninitial = \"idle\"\nedges = [\n{edges}{example}]\n")
}
