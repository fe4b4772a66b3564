//! MQTT messages as `mosquitto_sub -F %j` writes them, one JSON object each.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::model::Input;
use crate::records::Stamp;
use crate::records::payload::{Json, Message, Payloads, SPARKPLUG_NAMESPACE, text_of};
use crate::records::sink::Sink;
use crate::records::stamp_text::unix_unit;
use crate::text::Excerpted;
use crate::time::{Instant, TimeUnit};

/// What other recorders than mosquitto_sub call the time of arrival.
const ARRIVALS: [&str; 8] = ["received_at", "receivedAt", "received", "arrival", "createAt", "timestamp", "time", "ts"];
const HEX_ADVICE: &str = r#"record binary payloads with -F '{"tst":%U,"topic":"%t","retain":%r,"payload_hex":"%x"}'"#;

pub(crate) struct Captured<'a> {
    topic: Cow<'a, str>,
    arrival: Option<Instant>,
    retained: bool,
    payload: Option<Json<'a>>,
    hex: Option<Json<'a>>,
    length: Option<Json<'a>>,
}

/// Whether a log that begins with this object is a capture. Paths that reach into `payload` say that it is not.
pub(crate) fn is_capture(text: &str, input: &Input) -> bool {
    let parts =
        Json::new(text).and_then(|json| json.pick(["topic", "payload", "payload_hex", &input.event, &input.tag]));
    matches!(parts, Ok([Some(_), Some(_), _, None, None] | [Some(_), _, Some(_), None, None]))
        && input.names().all(|name| !name.starts_with("payload."))
}

impl<'a> Captured<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let envelope = Json::new(text)?;
        let [topic, tst, retain, payload, hex, length] =
            envelope.pick(["topic", "tst", "retain", "payload", "payload_hex", "payloadlen"])?;
        let tst = if tst.is_some() { tst } else { envelope.pick(ARRIVALS)?.into_iter().flatten().next() };
        let topic = text_of(topic, "topic")?.filter(|_| payload.is_some() || hex.is_some());
        let topic = topic.ok_or_else(|| Error::input("a captured message needs a `topic` and a `payload`"))?;
        let arrival = text_of(tst, "tst")?.map(|tst| Stamp::parse(&tst, unix_unit(&tst).unwrap_or(TimeUnit::S)));
        let arrival = arrival.transpose()?.map(|stamp| stamp.instant);
        let retained = retain.is_some_and(|retain| matches!(retain.raw(), "1" | "true"));
        Ok(Self { topic, arrival, retained, payload, hex, length })
    }

    pub fn topic(&self) -> &str {
        &self.topic
    }

    /// `bytes` is room for the payload.
    pub fn message<'b>(&'b self, bytes: &'b mut Vec<u8>) -> Result<Message<'b>> {
        bytes.clear();
        if let Some(hex) = text_of(self.hex, "payload_hex")? {
            for pair in hex.as_bytes().chunks(2) {
                let digit = |at: usize| char::from(*pair.get(at)?).to_digit(16);
                let byte = digit(0).zip(digit(1)).map(|(high, low)| (high * 16 + low) as u8);
                bytes.push(byte.ok_or_else(|| Error::input("`payload_hex` is not pairs of hexadecimal digits"))?);
            }
        } else if let Some(payload) = self.payload.filter(|payload| !payload.is_null()) {
            // `%j` quotes the payload, and `%J` embeds it.
            bytes.extend_from_slice(payload.text()?.as_deref().unwrap_or(payload.raw()).as_bytes());
            let length = self.length.and_then(|length| length.raw().parse::<usize>().ok());
            let is_binary = || self.topic.starts_with(SPARKPLUG_NAMESPACE) || bytes.iter().any(|&byte| byte < b'\t');
            if length.is_some_and(|length| length != bytes.len()) && is_binary() {
                return Err(Error::input("the payload is binary, and the capture has damaged it").help(HEX_ADVICE));
            }
        }
        Ok(Message { topic: &self.topic, payload: bytes, arrival: self.arrival, retained: self.retained })
    }
}

/// Which messages of a capture are read.
#[derive(Debug, Default)]
pub(crate) struct Topics {
    pub plant: Option<String>,
    plant_is_chosen: bool,
    pub(super) met_second_plant: bool,
    /// How many were on other topics.
    pub passed_over: u64,
    payload: Vec<u8>,
}

impl Topics {
    /// With no `plant`, the capture may hold only one.
    pub(super) fn new(plant: Option<&str>) -> Self {
        Self { plant: plant.map(str::to_owned), plant_is_chosen: plant.is_some(), ..Self::default() }
    }

    pub(super) fn read(&mut self, text: &str, payloads: &mut Payloads, sink: &mut impl Sink) -> Result<()> {
        let captured = match Captured::parse(text) {
            // `codiag record` writes a gap where it may have missed messages.
            Err(_) if Json::new(text)?.get("kind")?.is_some_and(|kind| kind.raw() == "\"gap\"") => {
                sink.lose();
                return Ok(());
            }
            other => other?,
        };
        let parts = payloads.topic_parts(captured.topic());
        let plant = parts.and_then(|parts| parts.plant);
        let other_plant = plant.filter(|&plant| self.plant.get_or_insert_with(|| plant.to_owned()) != plant);
        if let (Some(other), Some(first), false) = (other_plant, &self.plant, self.plant_is_chosen) {
            self.met_second_plant = true;
            let error = Error::input(format!("the capture has the plants `{first}` and `{}`", Excerpted(other)));
            return Err(error.help("choose one with --plant"));
        }
        if parts.is_none() || other_plant.is_some() {
            self.passed_over += 1;
            return Ok(());
        }
        payloads.read(captured.message(&mut self.payload)?, sink)
    }
}
