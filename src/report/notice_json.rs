//! Notices as JSON, the same from `replay --json` and on MQTT.

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::digest::digest_of;
use crate::monitor::{Cause, Expectation, Notice, NoticeKind, Sighting};
use crate::records::Spelling;
use crate::time::Instant;

/// The id of an alarm. It depends on nothing but the alarm, so sending or deriving it again gives the same one.
pub(crate) fn alarm_id(plant: &str, alarm: &Notice) -> String {
    let identity = (plant, &alarm.site, &alarm.fault, alarm.raised.unwrap_or(alarm.ts), alarm.repeat);
    digest_of(&identity)[..20].to_owned()
}

/// A stamp that serializes as it was spelt in the input.
#[derive(Clone, Copy)]
struct Ts(Spelling, Instant);

impl Serialize for Ts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.0.write_json(self.1)).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

#[derive(Serialize)]
pub(crate) struct NoticeJson<'a> {
    r#type: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    plant: &'a str,
    site: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<&'a str>,
    ts: Ts,
    /// What cleared the alarm.
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    part_of: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    severity: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    tags: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<ExplanationJson<'a>>,
}

#[derive(Serialize)]
struct ExplanationJson<'a> {
    cause: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    event: Option<&'a str>,
    observed: Vec<ObservationJson<'a>>,
    expected: Vec<ExpectationJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault_window: Option<WindowJson>,
}

#[derive(Serialize)]
struct ObservationJson<'a> {
    ts: Ts,
    #[serde(flatten)]
    what: SightingJson<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum SightingJson<'a> {
    Kind(&'static str),
    Event(&'a str),
    Maybe(&'a str),
}

#[derive(Serialize)]
pub(crate) struct ExpectationJson<'a> {
    event: &'a str,
    earliest: Option<Ts>,
    latest: Option<Ts>,
}

#[derive(Serialize)]
struct WindowJson {
    earliest: Option<Ts>,
    latest: Ts,
}

impl<'a> ExpectationJson<'a> {
    pub fn new(expectation: &'a Expectation, spelling: Spelling) -> Self {
        let ts = |instant| Ts(spelling, instant);
        Self { event: &expectation.event, earliest: expectation.earliest.map(ts), latest: expectation.latest.map(ts) }
    }
}

impl<'a> NoticeJson<'a> {
    pub fn new(plant: &'a str, notice: &'a Notice, spelling: Spelling) -> Self {
        let ts = |instant| Ts(spelling, instant);
        let explanation = &notice.explanation;
        let (cause, event) = match &explanation.cause {
            Cause::Event(event) => ("event", Some(event.as_str())),
            Cause::Silence => ("silence", None),
            Cause::Gap => ("gap", None),
            Cause::Levels => ("levels", None),
        };
        let sighting = |what: &'a Sighting| match what {
            Sighting::Start => SightingJson::Kind("start"),
            Sighting::Anywhere => SightingJson::Kind("anywhere"),
            Sighting::Gap => SightingJson::Kind("gap"),
            Sighting::Event(event) => SightingJson::Event(event),
            Sighting::Maybe(event) => SightingJson::Maybe(event),
            Sighting::Recovered => SightingJson::Kind("recovered"),
        };
        let r#type = match notice.kind {
            NoticeKind::Alarm => "alarm",
            NoticeKind::Inconsistent => "inconsistent",
            NoticeKind::Recovered => "recovered",
            NoticeKind::Cleared => "cleared",
        };
        let observed = explanation.observed.iter();
        let explanation = ExplanationJson {
            cause,
            event,
            observed: observed.map(|seen| ObservationJson { ts: ts(seen.ts), what: sighting(&seen.what) }).collect(),
            expected: explanation.expected.iter().map(|expected| ExpectationJson::new(expected, spelling)).collect(),
            fault_window: (explanation.fault_window)
                .map(|window| WindowJson { earliest: window.earliest.map(ts), latest: ts(window.latest) }),
        };
        Self {
            r#type,
            id: notice.fault.as_ref().map(|_| alarm_id(plant, notice)),
            plant,
            site: &notice.site,
            fault: notice.fault.as_deref(),
            ts: ts(notice.ts),
            by: (notice.kind == NoticeKind::Cleared).then_some("start"),
            part_of: notice.part_of.as_deref(),
            severity: notice.severity.as_deref(),
            advice: notice.advice.as_deref(),
            tags: &notice.tags,
            explanation: notice.raised.is_none().then_some(explanation),
        }
    }

    /// The notice of this type that ends the alarm, as of the stamp `ts`.
    pub fn ended(self, r#type: &'static str, ts: Instant) -> Self {
        Self { r#type, ts: Ts(self.ts.0, ts), explanation: None, ..self }
    }

    pub fn to_line(&self) -> String {
        serde_json::to_string(self).expect("stamps are spelt as valid JSON")
    }
}
