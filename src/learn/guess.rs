//! Guesses the `[input]` table from the beginning of a log.

use indexmap::IndexMap;

use crate::error::{Error, Result};
use crate::model::{Input, TagValue};
use crate::records::{Captured, Header, Json, LogFormat, SPARKPLUG_NAMESPACE, is_capture, likely_preset, sample};
use crate::time::TimeUnit;

/// The key that says that every field or column is a tag.
const WIDE: &str = "tags";
const SAMPLE_SIZE: usize = 300;
const MOST_FIELDS: usize = 1000;

// Usual names, likeliest first, in small letters and without punctuation.
const STAMPS: [&str; 9] = ["ts", "timestamp", "datetime", "time", "t", "zeit", "zeitstempel", "stamp", "date"];
const EVENTS: [&str; 3] = ["event", "eventname", "ereignis"];
const TAGS: [&str; 15] = [
    "tag", "tagname", "tagpath", "node", "nodeid", "signal", "variable", "varname", "field", "entityid", "item",
    "point", "sensor", "name", "id",
];
const VALUES: [&str; 7] = ["value", "val", "v", "varvalue", "tagvalue", "wert", "reading"];
const TAG_OBJECTS: [&str; 2] = ["values", "tags"];
/// The usual names of a quality, each with its good codes where they are not the usual ones.
const QUALITIES: [(&str, &[&str]); 5] =
    [("quality", &[]), ("qc", &["2", "3"]), ("validity", &["1"]), ("statuscode", &[]), ("q", &[])];

/// One line of `[input]`.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub key: &'static str,
    pub value: toml::Value,
    /// Why a person should check it.
    pub doubt: Option<&'static str>,
}

/// The title of a column or the path of a field, and its first values.
type Columns = IndexMap<String, Vec<String>>;

impl Setting {
    pub fn new(key: &'static str, value: impl Into<toml::Value>) -> Self {
        Self { key, value: value.into(), doubt: None }
    }

    pub fn doubted(self, doubt: &'static str) -> Self {
        Self { doubt: Some(doubt), ..self }
    }
}

pub(super) fn input(settings: &[Setting]) -> Result<Input> {
    let table: toml::Table = settings.iter().map(|it| (it.key.to_owned(), it.value.clone())).collect();
    table.try_into().map_err(|cause: toml::de::Error| Error::input(cause.message()))
}

pub(super) fn settings(head: &[u8], format: Option<LogFormat>) -> Result<Vec<Setting>> {
    let (apparent, entries) = sample(head, SAMPLE_SIZE)?;
    let objects = entries.iter().map(|entry| entry.trim().trim_end_matches(','));
    Ok(match format.unwrap_or(apparent) {
        LogFormat::Word => Vec::new(),
        LogFormat::Csv => of_table(&entries),
        LogFormat::Capture => of_capture(objects),
        _ if format.is_none() && objects.clone().take(2).any(|first| is_capture(first, &Input::default())) => {
            of_capture(objects)
        }
        _ => of_messages(objects, false),
    })
}

fn of_table(lines: &[String]) -> Vec<Setting> {
    let rows =
        lines.iter().enumerate().filter_map(|(at, line)| Some((at, Header::candidates(line).into_iter().next()?)));
    // A row of words further down may weigh as much, so the first of the heaviest is taken.
    let Some((at, header)) = rows.min_by_key(|(_, header)| std::cmp::Reverse(header.weight())) else {
        return Vec::new();
    };
    let split = |line: &String| Header::candidates(line).into_iter().find(|row| row.delimiter == header.delimiter);
    let rows: Vec<_> = lines[at + 1..].iter().filter_map(split).map(|row| row.titles).collect();
    let cells =
        |column: usize| rows.iter().filter_map(|row| row.get(column).filter(|it| !it.is_empty()).cloned()).collect();
    let columns: Columns =
        header.titles.iter().enumerate().map(|(column, title)| (title.clone(), cells(column))).collect();
    let mut settings = of_columns(&columns, false);
    let titled = |names: &[&str]| header.titles.iter().find(|title| names.contains(&simplified(title).as_str()));
    if let (Some(date), Some(time)) = (titled(&["date", "datum"]), titled(&["time", "zeit"])) {
        let millis =
            titled(&["millitm", "ms", "millis", "milliseconds"]).map(|it| format!(" + {it}")).unwrap_or_default();
        settings.retain(|setting| setting.key != "ts");
        settings.insert(0, Setting::new("ts", format!("{date} + {time}{millis}")));
    }
    if header.delimiter != b',' {
        // With three digits after it, a mark could as well part thousands.
        let marks_decimals = |mark: char| {
            let parts = rows.iter().flatten().filter_map(|cell| cell.split_once(mark));
            parts.filter(|(whole, _)| whole.parse::<i64>().is_ok()).any(|(whole, fraction)| {
                (fraction.len() != 3 || whole == "0") && number(fraction).is_some() && !fraction.contains('.')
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
    let (mut payloads, mut bytes, mut topics) = (Vec::new(), Vec::new(), std::collections::BTreeSet::new());
    for captured in lines.filter_map(|line| Captured::parse(line).ok()) {
        if captured.topic().starts_with(SPARKPLUG_NAMESPACE) {
            return vec![Setting::new("preset", "sparkplug")];
        }
        topics.insert(captured.topic().to_owned());
        payloads.extend(captured.message(&mut bytes).map(|it| String::from_utf8_lossy(it.payload).trim().to_owned()));
    }
    let mut settings = of_messages(payloads.iter().map(String::as_str), true);
    let has = |settings: &[Setting], keys: &[&str]| settings.iter().any(|setting| keys.contains(&setting.key));
    let is_one_object =
        topics.len() == 1 && !has(&settings, &["value"]) && payloads.iter().all(|it| it.starts_with('{'));
    if !has(&settings, &["preset", "tag", "event", "records"]) && !is_one_object {
        settings.retain(|setting| setting.key != WIDE);
        settings.push(Setting::new("topic", "{tag}"));
    }
    if !has(&settings, &["preset", "ts"]) {
        settings.push(Setting::new("ts", ""));
    }
    settings
}

fn of_messages<'a>(messages: impl Iterator<Item = &'a str>, has_arrivals: bool) -> Vec<Setting> {
    // The fields outside any array of objects, and those inside each.
    let (mut outer, mut arrays, mut preset) = (Columns::new(), IndexMap::<String, (usize, Columns)>::new(), None);
    for message in messages.filter(|text| text.starts_with(['{', '['])).filter_map(|text| Json::new(text).ok()) {
        let mut last_array = String::new();
        // A message that cannot be walked is met again, and reported, when the log is read.
        let _ = message.each_item(|item| {
            preset = preset.or(likely_preset(item));
            item.each_leaf("", &mut |path, value| {
                let (columns, path) = match path.split_once(".0.") {
                    Some((array, inner)) if arrays.len() < MOST_FIELDS => {
                        let (messages, columns) = arrays.entry(array.to_owned()).or_default();
                        *messages += usize::from(std::mem::replace(&mut last_array, array.to_owned()) != array);
                        (columns, inner)
                    }
                    _ => (&mut outer, path),
                };
                let is_later_item = path.split('.').rev().skip(1).any(|step| step.parse::<usize>().is_ok());
                if columns.len() < MOST_FIELDS && !is_later_item {
                    columns.entry(path.to_owned()).or_default().extend(value.text()?.map(|text| text.into_owned()));
                }
                Ok(())
            })
        });
    }
    if let Some(preset) = preset {
        return vec![Setting::new("preset", preset)];
    }
    let commonest = arrays.into_iter().min_by_key(|(_, (messages, _))| std::cmp::Reverse(*messages));
    let records = commonest.map(|(path, (_, columns))| (path, of_columns(&columns, has_arrivals)));
    let has_stamp = |settings: &[Setting]| settings.iter().any(|setting| setting.key == "ts");
    match records.filter(|(_, inner)| inner.iter().any(|it| it.key != "quality" && it.value.as_str() != Some("."))) {
        Some((path, mut inner)) => {
            if !has_stamp(&inner) {
                inner.splice(0..0, of_columns(&outer, has_arrivals).into_iter().filter(|it| it.key.starts_with("ts")));
            }
            inner.into_iter().chain([Setting::new("records", path)]).collect()
        }
        None => of_columns(&outer, has_arrivals),
    }
}

/// Picks a record's parts. Where it `has_arrivals`, a stamp that never changes is none.
fn of_columns(columns: &Columns, has_arrivals: bool) -> Vec<Setting> {
    let named = |usual: &[&str]| usual.iter().find_map(|usual| columns.keys().find(|name| last_step(name) == *usual));
    let mut settings = Vec::new();
    let stands_still = |name: &&String| has_arrivals && columns[*name].len() > 2 && !varies(&columns[*name]);
    if let Some(ts) = named(&STAMPS).or_else(|| unusual_stamp(columns)).filter(|name| !stands_still(name)) {
        settings.push(Setting::new("ts", ts.as_str()));
        settings.extend(unit_in(ts).map(|unit| Setting::new("ts_unit", unit.symbol())));
    }
    let (event, tag) = (named(&EVENTS), named(&TAGS));
    let is_text = |name: &String| columns[name].iter().all(|cell| number(cell).is_none());
    let value = named(&VALUES).or_else(|| {
        named(&["state"])
            .filter(|_| tag.is_some_and(|tag| is_text(tag) && varies(&columns[tag]) || last_step(tag) == "entityid"))
    });
    settings.extend(event.map(|name| Setting::new("event", name.as_str())));
    settings.extend(tag.filter(|_| value.is_some()).map(|name| Setting::new("tag", name.as_str())));
    settings.extend(value.map(|name| Setting::new("value", name.as_str())));
    let is_wide = event.is_none() && tag.and(value).is_none();
    if is_wide {
        let holds_tags =
            |object: &&str| columns.keys().any(|path| path.split_once('.').is_some_and(|it| it.0 == *object));
        settings.push(Setting::new(WIDE, TAG_OBJECTS.into_iter().find(holds_tags).unwrap_or(".")));
    }
    let is_code =
        |cell: &String| number(cell).map_or_else(|| cell.to_lowercase().starts_with("good"), |it| it == 192.0);
    let quality = QUALITIES.iter().find_map(|&(usual, good)| {
        let name = named(&[usual])?;
        // Among tags, a short name is likelier to be one more of them.
        (columns[name].iter().any(is_code) || !is_wide && !good.is_empty()).then_some((name, good))
    });
    if let Some((name, good)) = quality {
        settings.push(Setting::new("quality", name.as_str()));
        settings.extend(
            (!good.is_empty() && !columns[name].iter().any(is_code)).then(|| Setting::new("good", good.to_vec())),
        );
    }
    settings
}

/// A column of stamps with none of the usual names: by what its name has in it, and else by what it holds.
fn unusual_stamp(columns: &Columns) -> Option<&String> {
    let is_date = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(':');
    let mostly =
        |cells: &[String], fits: &dyn Fn(&String) -> bool| cells.iter().filter(|it| fits(it)).count() * 2 > cells.len();
    let rises = |cells: &[String]| {
        let numbers: Vec<_> = cells.iter().filter_map(|cell| number(&cell.replace(',', "."))).collect();
        let distinct = numbers.windows(2).filter(|pair| pair[0] != pair[1]).count();
        numbers.len() * 2 > cells.len() && distinct >= 2 && (numbers.is_sorted() || numbers.iter().rev().is_sorted())
    };
    let begins_like_one = |name: &str| {
        let (step, unit) = (last_step(name), unit_in(name));
        ["time", "zeit", "elapsed"].iter().any(|word| step.starts_with(word))
            || step.ends_with("timestamp")
            || unit.is_some_and(|unit| [format!("t{unit}"), format!("ts{unit}")].contains(&step))
    };
    let mentions_time =
        |name: &str| ["time", "zeit", "stamp", "epoch", "sec"].iter().any(|word| last_step(name).contains(word));
    let find =
        |fits: &dyn Fn(&str, &[String]) -> bool| columns.iter().find(|(name, cells)| fits(name, cells)).map(|it| it.0);
    let counts_rows =
        |cells: &[String]| cells.windows(2).all(|pair| number(&pair[0]).map(|it| it + 1.0) == number(&pair[1]));
    find(&|name, _| begins_like_one(name))
        .or_else(|| find(&|_, cells| mostly(cells, &is_date) && varies(cells)))
        .or_else(|| find(&|name, cells| mentions_time(name) && rises(cells)))
        .or_else(|| {
            columns
                .first()
                .filter(|(name, cells)| rises(cells) && !counts_rows(cells) && last_step(name) != "seq")
                .map(|it| it.0)
        })
}

fn varies(cells: &[String]) -> bool {
    cells.iter().any(|cell| *cell != cells[0])
}

fn number(cell: &str) -> Option<f64> {
    if let TagValue::Number(number) = TagValue::from_text(cell) { Some(number) } else { None }
}

/// The unit at the end of a name like `time_s` or `Time (ms)`.
fn unit_in(name: &str) -> Option<TimeUnit> {
    name.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty())?.parse().ok()
}

fn last_step(path: &str) -> String {
    simplified(path.rsplit('.').next().unwrap_or(path))
}

fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
