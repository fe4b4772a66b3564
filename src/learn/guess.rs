//! Guesses the `[input]` table from the beginning of a log.

use crate::error::{Error, Result};
use crate::model::{Input, TagValue};
use crate::records::{Captured, Header, Json, LogFormat, SPARKPLUG_NAMESPACE, is_capture, likely_preset, sample};
use crate::time::TimeUnit;

/// The key that says that every field or column is a tag.
pub(super) const WIDE: &str = "tags";
const SAMPLE_SIZE: usize = 120;

const STAMPS: [&str; 9] = ["ts", "timestamp", "datetime", "time", "t", "zeit", "zeitstempel", "stamp", "date"];
const EVENTS: [&str; 3] = ["event", "eventname", "ereignis"];
const TAGS: [&str; 12] =
    ["tag", "tagname", "tagpath", "node", "nodeid", "signal", "variable", "varname", "item", "point", "name", "id"];
const VALUES: [&str; 7] = ["value", "val", "v", "varvalue", "tagvalue", "wert", "reading"];

/// One line of `[input]`.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub key: &'static str,
    pub value: String,
    /// Why a person should check it.
    pub doubt: Option<&'static str>,
}

impl Setting {
    pub fn new(key: &'static str, value: &str) -> Self {
        Self { key, value: value.to_owned(), doubt: None }
    }

    pub fn doubted(self, doubt: &'static str) -> Self {
        Self { doubt: Some(doubt), ..self }
    }
}

pub(super) fn input(settings: &[Setting]) -> Result<Input> {
    let table: toml::Table = settings.iter().map(|it| (it.key.to_owned(), it.value.as_str().into())).collect();
    table.try_into().map_err(|cause: toml::de::Error| Error::input(cause.message()))
}

pub(super) fn settings(head: &[u8]) -> Result<Vec<Setting>> {
    let (format, entries) = sample(head, SAMPLE_SIZE)?;
    let objects = entries.iter().map(|entry| entry.trim().trim_end_matches(','));
    Ok(match format {
        LogFormat::Word => Vec::new(),
        LogFormat::Csv => of_table(&entries),
        _ if objects.clone().take(1).any(|first| is_capture(first, &Input::default())) => of_capture(objects),
        _ => of_messages(objects),
    })
}

fn of_table(lines: &[String]) -> Vec<Setting> {
    let headers =
        lines.iter().enumerate().filter_map(|(at, line)| Some((at, Header::candidates(line).into_iter().next()?)));
    // A row of words further down may weigh as much, so the first of the heaviest is taken.
    let Some((at, header)) = headers.min_by_key(|(_, header)| std::cmp::Reverse(header.weight())) else {
        return Vec::new();
    };
    let mut settings = of_names(&header.titles);
    let titled = |names: [&str; 2]| header.titles.iter().find(|title| names.contains(&simplified(title).as_str()));
    if let (Some(date), Some(time)) = (titled(["date", "datum"]), titled(["time", "zeit"])) {
        settings.retain(|setting| setting.key != "ts");
        settings.insert(0, Setting::new("ts", &format!("{date} + {time}")));
    }
    if header.delimiter != b',' {
        let cells: Vec<&str> = lines[at + 1..].iter().flat_map(|row| row.split(char::from(header.delimiter))).collect();
        // With three digits after it, a mark could as well part thousands.
        let marks_decimals = |mark: char| {
            let parts = cells.iter().filter_map(|cell| cell.trim().split_once(mark));
            parts.filter(|(whole, _)| whole.parse::<i64>().is_ok()).any(|(whole, fraction)| {
                (fraction.len() != 3 || whole == "0")
                    && matches!(TagValue::from_text(fraction), TagValue::Number(_))
                    && !fraction.contains('.')
            })
        };
        match (marks_decimals(','), marks_decimals('.')) {
            (true, false) => settings.push(Setting::new("decimal", ",")),
            (false, true) => settings.push(Setting::new("decimal", ".")),
            _ => {}
        }
    }
    settings
}

fn of_capture<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<Setting> {
    let (mut payloads, mut bytes) = (Vec::new(), Vec::new());
    for captured in lines.filter_map(|line| Captured::parse(line).ok()) {
        if captured.topic().starts_with(SPARKPLUG_NAMESPACE) {
            return vec![Setting::new("preset", "sparkplug")];
        }
        payloads.extend(captured.message(&mut bytes).map(|it| String::from_utf8_lossy(it.payload).trim().to_owned()));
    }
    let mut settings = of_messages(payloads.iter().map(String::as_str));
    if settings.iter().all(|setting| !["preset", "tag", "event"].contains(&setting.key)) {
        settings.retain(|setting| setting.key != WIDE);
        settings.push(Setting::new("topic", "{tag}"));
    }
    if settings.iter().all(|setting| !["preset", "ts"].contains(&setting.key)) {
        settings.push(Setting::new("ts", ""));
    }
    settings
}

fn of_messages<'a>(messages: impl Iterator<Item = &'a str>) -> Vec<Setting> {
    const MOST_PATHS: usize = 1000;
    let (mut paths, mut preset, mut records) = (indexmap::IndexSet::new(), None, None);
    for message in messages.filter(|text| text.starts_with(['{', '['])).filter_map(|text| Json::new(text).ok()) {
        // A message that cannot be walked is met again, and reported, when the log is read.
        let _ = message.each_item(|item| {
            preset = preset.or(likely_preset(item));
            item.each_leaf("", &mut |path, _| {
                let in_array = path.split_once(".0.");
                records = records.take().or(in_array.map(|(array, _)| array.to_owned()));
                paths.extend((paths.len() < MOST_PATHS).then(|| in_array.map_or(path, |(_, inner)| inner).to_owned()));
                Ok(())
            })
        });
    }
    if let Some(preset) = preset {
        return vec![Setting::new("preset", preset)];
    }
    let mut settings = of_names(&Vec::from_iter(paths));
    if settings.iter().all(|setting| setting.key != WIDE) {
        settings.extend(records.map(|path| Setting::new("records", &path)));
    }
    settings
}

/// Picks a record's parts from the titles of columns or the paths of fields.
fn of_names(names: &[String]) -> Vec<Setting> {
    let last_step = |name: &str| simplified(name.rsplit('.').next().unwrap_or(name));
    let named = |usual: &[&str]| usual.iter().find_map(|usual| names.iter().find(|name| last_step(name) == *usual));
    let stamp_like = |name: &&String| {
        let name = last_step(name);
        ["time", "zeit", "elapsed"].iter().any(|word| name.starts_with(word)) || name.ends_with("timestamp")
    };
    let mut settings = Vec::new();
    let unit_of =
        |name: &str| name.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty())?.parse::<TimeUnit>().ok();
    let with_unit = |name: &&String| {
        unit_of(name).is_some_and(|unit| [format!("t{unit}"), format!("ts{unit}")].contains(&last_step(name)))
    };
    if let Some(ts) = named(&STAMPS).or_else(|| names.iter().find(|name| stamp_like(name) || with_unit(name))) {
        settings.push(Setting::new("ts", ts));
        settings.extend(unit_of(ts).map(|unit| Setting::new("ts_unit", unit.symbol())));
    }
    let (event, tag, value) = (named(&EVENTS), named(&TAGS), named(&VALUES));
    settings.extend(event.map(|name| Setting::new("event", name)));
    settings.extend(tag.filter(|_| value.is_some()).map(|name| Setting::new("tag", name)));
    settings.extend(value.map(|name| Setting::new("value", name)));
    if event.is_none() && tag.and(value).is_none() {
        settings.push(Setting::new(WIDE, "."));
    }
    settings
}

fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
