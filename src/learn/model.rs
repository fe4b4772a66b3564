//! Learns a model from healthy recordings.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::device::{Basis, Device};
use super::discover::{FEWEST_CYCLES, changes, discover};
use super::findings::{Findings, Reason, Watched};
use super::logs::Logs;
use super::margin::are_few;
use super::names;
use super::recordings::Recordings;
use super::shape::Shape;
use super::survey::Survey;
use super::tag_survey::TagKind;
use super::trial::Trial;
use super::write::Frame;
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::load;
use crate::model::{Input, Plant, Signals, Tag, TagId};
use crate::source::Source;
use crate::text::{Printable, comment, counted, listed};
use crate::time::Duration;

/// With fewer cycles than this, a device's bounds are said to rest on too little.
const ENOUGH_CYCLES: usize = 30;
const ENOUGH_TIME: Duration = Duration::from_millis(3_600_000);

/// What the user may choose.
pub(crate) struct Choices<'a> {
    /// A file whose `[input]` table reads the logs.
    pub input: Option<&'a Source>,
    /// Patterns in which `*` stands for any text. With none, every tag is chosen.
    pub tags: &'a [String],
    pub without: &'a [String],
    /// Every margin is multiplied by this.
    pub margin: f64,
}

/// The text of a model of `logs`, and how it came about.
pub(crate) fn learn(logs: &Logs, choices: &Choices) -> Result<(String, Findings)> {
    let given = choices.input.map(input_of).transpose()?;
    let survey = logs.survey(given.as_ref().map(|(input, _)| input.clone()))?;
    let input = given.map_or_else(|| survey.input_toml(), |(_, text)| text);
    let mut warnings: Vec<_> = survey.doubts_about_time().chain(survey.encoding_doubt.clone()).collect();
    if survey.truncated {
        warnings.push(Error::input("some tags are left out: there are too many, or their names are too long"));
    }
    let Chosen { plant, kinds, mut left_out } = Chosen::among(&survey, &input, choices)?;
    let recordings = logs.read(&plant, &mut warnings)?;
    if kinds.ids().all(|tag| changes(&recordings, tag) == 0) {
        return Err(nothing_to_learn("no tag with a few distinct values ever changes", &left_out));
    }
    logs.stage("finding devices", 0);
    let (mut devices, rare) = discover(&recordings, &kinds)?;
    let labels = names::unique(devices.iter().map(|device| &device.name));
    devices.iter_mut().zip(labels).for_each(|(device, label)| device.name = label);

    logs.stage("trying the bounds on what they were not set from", 0);
    let frame =
        |devices: &[Device]| Frame { input: input.clone(), stale_first_values: changing_tags(devices, &recordings) };
    let mut trial = Trial::leaving_out(&devices, &frame(&devices), choices.margin, &recordings)?;
    let noisy: Vec<_> = devices.extract_if(.., |device| is_noisy(device, &trial, &recordings)).collect();
    trial.alarms.retain(|(_, name)| noisy.iter().all(|device| device.name != *name));

    let (watched, tried) = (tags_of(&devices), tags_of(&noisy));
    for (tag, history) in recordings.tags.entries().filter(|(_, history)| !watched.contains(&history.name)) {
        let reason = match () {
            () if tried.contains(&history.name) => Reason::Noisy,
            () if rare.contains(&tag) => Reason::Rare,
            () => Reason::Untied,
        };
        left_out.push((reason, history.name.clone()));
    }
    left_out.sort();
    if devices.iter().all(|device| matches!(device.shape, Shape::Constant { .. }) && device.longest() == Duration::ZERO)
    {
        let why = format!("no tag repeats a pattern {FEWEST_CYCLES} times or more");
        return Err(nothing_to_learn(&why, &left_out));
    }
    warnings.extend(too_little(&devices, &recordings));
    let basis = Basis { margin: choices.margin, ..Basis::ALL };
    let body = frame(&devices).model(&devices, basis);
    let devices = devices.into_iter().map(|device| Watched { bounds: device.bounds(basis), device }).collect();
    let findings = Findings { recordings, devices, left_out, trial, warnings };
    let text = heading(&findings) + "\n" + &body;
    load::from_sources(&[Source::new("the learnt model", text.as_str())])?;
    Ok((text, findings))
}

/// The `[input]` table of a file, and its text.
fn input_of(file: &Source) -> Result<(Input, String)> {
    #[derive(serde::Deserialize)]
    struct Holder {
        input: Input,
    }
    let Holder { input } = file.parse_toml()?;
    let mut document = file.editable()?;
    let mut table = document.remove("input").and_then(|item| item.into_table().ok()).unwrap_or_default();
    if let Some(unit) = document.get("time_unit").filter(|_| input.stated_unit().is_none()) {
        table.insert("ts_unit", unit.clone());
    }
    Ok((input, format!("[input]\n{table}")))
}

/// The tags that are worth reading.
struct Chosen {
    /// A plant that reads them, and does nothing with them.
    plant: Arc<Plant>,
    kinds: IdVec<TagId, TagKind>,
    left_out: Vec<(Reason, String)>,
}

impl Chosen {
    fn among(survey: &Survey, input: &str, choices: &Choices) -> Result<Self> {
        if !survey.stamped {
            let help = "name the column or field with `ts` under [input] in a file, and give that file with --input";
            return Err(Error::input("found no time stamps in the logs").help(help));
        }
        let events = survey.events.keys().filter(|name| !survey.tags.contains_key(*name));
        let all =
            survey.tags.iter().map(|(name, tag)| (name, tag.kind())).chain(events.map(|name| (name, TagKind::Counter)));
        let mut all: Vec<_> = all.collect();
        all.sort_by_key(|&(name, _)| name);
        for pattern in choices.tags.iter().chain(choices.without) {
            if !all.iter().any(|(name, _)| names::matches(pattern, name)) {
                let known = all.iter().map(|(name, _)| name.as_str());
                return Err(Error::input(format!("no tag of the logs matches `{pattern}`")).suggest(pattern, known));
            }
        }
        let (mut signals, mut kinds, mut left_out) = (Signals::default(), IdVec::default(), Vec::new());
        for (name, kind) in all {
            let is_among = |patterns: &[String]| patterns.iter().any(|pattern| names::matches(pattern, name));
            let reason = match kind {
                _ if is_among(choices.without) || !choices.tags.is_empty() && !is_among(choices.tags) => {
                    Reason::Unwanted
                }
                TagKind::Measurement { .. } => Reason::Analog,
                TagKind::Text => Reason::Text,
                _ if names::spelling(name).is_none() => Reason::Unspeakable,
                _ => {
                    let numeric = matches!(kind, TagKind::Switch { .. });
                    signals.tags.push(Tag { numeric, ..Tag::named(name) });
                    kinds.push(kind);
                    continue;
                }
            };
            left_out.push((reason, name.clone()));
        }
        if kinds.is_empty() {
            return Err(nothing_to_learn("no tag has just a few distinct values", &left_out));
        }
        let text = format!("{input}[devices.reader]\nkind = 'constant'\nkeeps = 'x'");
        let mut plant = load::from_sources(&[Source::new("the drafted [input]", text)])?;
        plant.signals = signals;
        Ok(Self { plant: Arc::new(plant), kinds, left_out })
    }
}

fn nothing_to_learn(why: &str, left_out: &[(Reason, String)]) -> Error {
    let error = Error::input(format!("there is nothing to learn: {why}"));
    let reasons = Reason::grouped(left_out).map(|(reason, tags)| format!(" {reason}: {}.", listed(tags)));
    error.help(format!("record the machine while it works.{}", reasons.collect::<String>()))
}

fn tags_of(devices: &[Device]) -> BTreeSet<String> {
    devices.iter().flat_map(|device| device.tags.iter().cloned()).collect()
}

/// The tags of these devices, but for those that are expected to keep their first value.
fn changing_tags(devices: &[Device], recordings: &Recordings) -> Vec<String> {
    let is_changing =
        |name: &String| recordings.tag_named(name).is_some_and(|tag| changes(recordings, tag) >= FEWEST_CYCLES);
    tags_of(devices).into_iter().filter(is_changing).collect()
}

/// Whether the device raised alarms in more stretches than can be odd, beside the one that holds its extreme time.
fn is_noisy(device: &Device, trial: &Trial, recordings: &Recordings) -> bool {
    let alarms = trial.alarms.iter().filter(|(_, name)| *name == device.name);
    let stretches = crate::id::sorted(alarms.map(|&(at, _)| recordings.stretch_at(at)));
    !are_few(stretches.get(1..).unwrap_or_default(), recordings.stretches.len(), recordings)
}

fn too_little(devices: &[Device], recordings: &Recordings) -> Option<Error> {
    let thin: Vec<_> = devices.iter().filter(|it| it.cycles().is_some_and(|cycles| cycles < ENOUGH_CYCLES)).collect();
    let lack = match thin[..] {
        [] if recordings.length() >= ENOUGH_TIME => return None,
        [] => "the logs cover less than an hour".to_owned(),
        _ => format!("fewer than {ENOUGH_CYCLES} cycles were seen of {}", listed(thin.iter().map(|it| &it.name))),
    };
    let help = "expect some false alarms, and widen the bounds with `codiag learn --update` as more is recorded";
    Some(Error::input(format!("there is too little data for firm bounds: {lack}")).help(help))
}

fn heading(findings: &Findings) -> String {
    let mut text = comment(&format!(
        "Learnt from {}. Each bound is an estimate, and the comment beside it says what was seen. A monitor adds \
         `skew` to each side of a bound. Edit freely: `codiag learn --update` keeps your changes.",
        findings.extent()
    ));
    text += &format!("#\n{}", comment(&findings.false_alarms()));
    let odd = findings.oddities();
    if !odd.is_empty() {
        let odd = odd.iter().map(|it| Printable(&format!("{} ({})", it.place, it.device)).to_string());
        text += &format!("#\n{}", comment(&format!("Odd, and not learnt from: {}.", listed(odd))));
    }
    for (reason, tags) in Reason::grouped(&findings.left_out) {
        let tags: Vec<_> = tags.map(|tag| Printable(tag).to_string()).collect();
        text += &format!("#\n{}", comment(&format!("{reason} ({}): {}.", counted(tags.len(), "tag"), tags.join(", "))));
    }
    text
}
