//! Telegraf's JSON output, one metric at a time or in batches.

use super::json::{Json, text_of};
use crate::error::{Error, Result};
use crate::records::SenderId;
use crate::records::sink::{LONGEST_PART, Says, Sink, TagName, Value, When};

/// How many of a metric's own tags can be part of a name.
const MOST_LABELS: usize = 32;

pub(super) fn read(json: Json, sink: &mut impl Sink) -> Result<()> {
    json.each_item(|item| item.pick(["metrics"])?[0].unwrap_or(item).each_item(|metric| read_metric(metric, sink)))
}

fn read_metric(metric: Json, sink: &mut impl Sink) -> Result<()> {
    let [name, labels, fields, ts] = metric.pick(["name", "tags", "fields", "timestamp"])?;
    let (Some(name), Some(fields)) = (text_of(name, "name")?, fields.filter(|fields| fields.is_object())) else {
        return Err(Error::input("a Telegraf metric needs a `name` and an object of `fields`"));
    };
    let mut prefixes = vec![format!("{name}.")];
    if let Some(labels) = labels.filter(|labels| labels.is_object()) {
        labels.each(|_, label| {
            let label = label.text()?.filter(|_| prefixes.len() <= MOST_LABELS);
            prefixes.extend(label.map(|label| format!("{name}.{label}.")));
            Ok(())
        })?;
    }
    prefixes.retain(|prefix| prefix.len() <= LONGEST_PART);
    prefixes.sort_by_key(String::len);
    prefixes.dedup();
    let series = SenderId::of((&name, labels.map(Json::raw)));
    let prefixes: Vec<&str> = prefixes.iter().map(String::as_str).collect();
    sink.begin(When::or_unstamped(text_of(ts, "timestamp")?.as_deref()))?;

    // The OPC UA inputs add a field, and may leave out a value that is bad.
    let good = text_of(fields.get("Quality")?, "Quality")?.is_none_or(|quality| is_good(&quality));
    if !good {
        sink.distrust(Some(series));
    }
    fields.each_leaf("", &mut |name, value| {
        let tag = TagName { name, prefixes: &prefixes, sender: Some(series) };
        value.as_value(|value| sink.put(Says::Tag(tag, if good { value } else { Value::Bad })))
    })
}

/// A quality is like "OK (0x0)", or just "0x808C0500" where Telegraf has no words for the code.
fn is_good(quality: &str) -> bool {
    let code = quality.rsplit_once("0x").and_then(|(_, code)| u32::from_str_radix(code.trim_end_matches(')'), 16).ok());
    code.map_or_else(
        || !["Bad", "Uncertain"].iter().any(|word| quality.contains(word)),
        super::opcua_field::is_good_code,
    )
}
