//! `codiag init`

use std::fs::File;
use std::path::{Path, PathBuf};

use super::{Outcome, Output};
use crate::error::{Error, Printable, Result};
use crate::ingest::{self, Survey};
use crate::model::{self, Outline};
use crate::report::style::{counted, warn};
use crate::source::quoted;

const LINE_WIDTH: usize = 100;

/// Comments name this many things at most.
const MOST_LISTED: usize = 24;

/// Print a commented starter model around other tools' files, a log, or both
#[derive(clap::Args)]
#[command(
    after_help = "Paths are written as given, so run it in the model's folder: codiag init plant.xml > model.toml"
)]
pub(super) struct Init {
    /// UPPAAL, TChecker, libFAUDES or UMDES files, and at most one log
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Init {
    pub fn run(self) -> Result<Outcome> {
        let (mut models, mut logs) = (Vec::new(), Vec::new());
        for path in &self.files {
            if model::is_importable(path)? { &mut models } else { &mut logs }.push(path.as_path());
        }
        let survey = match logs[..] {
            [] => None,
            [log] => Some(surveyed(log)?),
            [first, second, ..] => {
                let error =
                    Error::input(format!("neither {} nor {} is a model file", first.display(), second.display()));
                return Err(error.help("give one log at a time"));
            }
        };
        let mut outline = if models.is_empty() { Outline::default() } else { Outline::of(&models)? };
        outline.doubts.iter().for_each(warn);
        let mut parts = vec![comment("A starter model. Fill it in, then run `codiag check` on it.")];
        if outline.is_timed || models.is_empty() && survey.as_ref().is_some_and(|survey| survey.stamped) {
            let advice = comment("What clock constants count: ns, us, ms, s, min or h. This one is a guess.");
            parts.push(advice + "time_unit = \"ms\"\n");
        }
        if models.is_empty() {
            outline.events.extend(survey.iter().flat_map(|it| it.events.keys()).map(|name| (name.clone(), None)));
            parts.extend([faults(&outline), sites(&outline), component(&outline)]);
        } else {
            parts.extend([files(&outline), faults(&outline), sites(&outline)]);
        }
        parts.extend(survey.iter().map(Survey::input_toml));
        parts.extend(survey.iter().filter(|survey| !survey.tags.is_empty()).map(Survey::signals_toml));
        let mut output = Output::new();
        output.print(parts.join("\n"))?;
        output.flush().map(|()| Outcome::Done)
    }
}

fn surveyed(log: &Path) -> Result<Survey> {
    let file = File::open(log).map_err(|cause| Error::io("read", log, cause))?;
    let survey = ingest::survey(&log.display().to_string(), file)?;
    if let Some(first) = &survey.first_bad_line {
        warn(format!("{} could not be read. The first: {first}", counted(survey.bad_lines, "line")));
    }
    if survey.truncated {
        warn("some tags or events are left out: there are too many, or their names are too long");
    }
    Ok(survey)
}

/// Names for a comment.
fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let names: Vec<_> = names.into_iter().map(|name| Printable(name).to_string()).collect();
    match names.split_at_checked(MOST_LISTED) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// `words` in lines that each start with `margin`.
fn wrapped<'a>(margin: &str, words: impl IntoIterator<Item = &'a str>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("{margin}{word}")),
        }
    }
    lines.iter().flat_map(|line| [line, "\n"]).collect()
}

fn comment(text: &str) -> String {
    wrapped("# ", text.split(' '))
}

/// `key = [items]`, with `margin` before each line.
fn array(margin: &str, key: &str, items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    let line = format!("{margin}{key} = [{}]\n", items.join(", "));
    if line.len() <= LINE_WIDTH {
        return line;
    }
    let items: Vec<_> = items.into_iter().map(|item| item + ",").collect();
    format!("{margin}{key} = [\n{}{margin}]\n", wrapped(&format!("{margin}  "), items.iter().map(String::as_str)))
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
    text + &array("", "files", entries)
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
    format!("{}{margin}[sites.plc]\n{}", comment(&advice), array(margin, "observes", events))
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
