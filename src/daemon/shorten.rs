//! Makes a notice or a state fit a broker's limit on the size of messages.

use indexmap::IndexMap;
use serde_json::value::{RawValue, to_raw_value};

/// What is left out, one step after another. The status page and `/api/status` still have it all.
const STEPS: [&[&str]; 3] = [&["explanation"], &["advice", "tags"], &["engine", "widened", "suspended", "alarms"]];

/// Stamps must keep their digits, so values stay text.
type Object = IndexMap<String, Box<RawValue>>;

/// The payload with as little left out as makes it `fit`, or else at its shortest.
pub(super) fn shortened(payload: &str, fits: impl Fn(&str) -> bool) -> String {
    let mut shortest = payload.to_owned();
    for keys in STEPS {
        let Some(mut object) = (!fits(&shortest)).then(|| without(&shortest, keys)).flatten() else { break };
        object.extend(to_raw_value(&true).map(|mark| ("shortened".to_owned(), mark)));
        shortest = serde_json::to_string(&object).ok().filter(|it| it.len() < shortest.len()).unwrap_or(shortest);
    }
    shortest
}

fn without(json: &str, keys: &[&str]) -> Option<Object> {
    let mut object: Object = serde_json::from_str(json).ok()?;
    object.retain(|key, _| !keys.contains(&key.as_str()));
    if let Some(alarms) = object.get_mut("alarms") {
        let each: Vec<&RawValue> = serde_json::from_str(alarms.get()).ok()?;
        *alarms =
            to_raw_value(&each.iter().map(|alarm| without(alarm.get(), keys)).collect::<Option<Vec<_>>>()?).ok()?;
    }
    Some(object)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn as_little_is_left_out_as_will_do() {
        let alarm = r#"{"id":"a","ts":1772352000.123456789,"advice":"Oil the guides today.","explanation":{"cause":"a long story"}}"#;
        let state = format!(r#"{{"state":"alarmed","alarms":[{alarm}]}}"#);
        let within = |text, most: usize| shortened(text, |it| it.len() <= most);
        assert_eq!(within(alarm, 200), alarm);
        assert_eq!(
            within(alarm, 90),
            r#"{"id":"a","ts":1772352000.123456789,"advice":"Oil the guides today.","shortened":true}"#
        );
        assert_eq!(within(alarm, 10), r#"{"id":"a","ts":1772352000.123456789,"shortened":true}"#);
        assert_eq!(
            within(&state, 90),
            r#"{"state":"alarmed","alarms":[{"id":"a","ts":1772352000.123456789}],"shortened":true}"#
        );
        assert_eq!([within(&state, 50), within("", 0)], [r#"{"state":"alarmed","shortened":true}"#, ""]);
    }
}
