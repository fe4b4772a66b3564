//! A small plant and short forms of readings, for the tests of the decoders.

use std::io::Read;
use std::sync::Arc;

use super::{Body, Message, Reading, Vocabulary};
use crate::error::Result;
use crate::load;
use crate::model::Plant;
use crate::order::Decoder;
use crate::order::Playback;
use crate::replay::{Progress, replay};
use crate::source::Source;
use crate::time::{Duration, Instant, TimeUnit};

pub(crate) const VALVE: &str = include_str!("../../tests/fixtures/records/valve.toml");

/// The valve, with these lines as its `[input]`.
pub(crate) fn plant(input: &str) -> Arc<Plant> {
    plant_from(&format!("{VALVE}\n[input]\n{input}"))
}

pub(crate) fn plant_from(model: &str) -> Arc<Plant> {
    Arc::new(load::from_sources(&[Source::new("valve.toml", model)]).unwrap())
}

/// Like `120 Pos=97.5`, with the stamp in milliseconds, and `gap` before it if there is one.
pub(crate) fn brief(plant: &Plant, reading: &Reading) -> String {
    let tags = &plant.signals.tags;
    let body = match (&reading.record.body, reading.bad) {
        (_, Some(tag)) => format!("{}=bad", tags[tag].name),
        (Body::Tag(tag, value), _) => format!("{}={value}", tags[*tag].name),
        (Body::Event(event), _) => plant.events[*event].name.clone(),
        (Body::OtherEvent(name), _) => format!("?{name}"),
        (Body::Start, _) => "start".into(),
        (Body::Heartbeat | Body::OtherTag, _) => "-".into(),
    };
    let ts = TimeUnit::Ms.write(reading.record.stamp.unwrap().instant - Instant::default());
    format!("{}{ts} {body}", if reading.after_gap() { "gap " } else { "" })
}

/// A decoder and its plant.
pub(crate) struct Bench {
    pub plant: Arc<Plant>,
    pub decoder: Decoder,
}

impl Bench {
    pub fn new(plant: Arc<Plant>) -> Self {
        Self { decoder: Decoder::new(Arc::new(Vocabulary::new(plant.clone())), Arc::new(plant.input.clone())), plant }
    }

    /// The readings of a message that arrives at 1000 ms, or else why it is refused.
    pub fn send(&mut self, topic: &str, payload: impl AsRef<[u8]>) -> String {
        self.take(message(topic, payload.as_ref()))
    }

    pub fn take(&mut self, message: Message) -> String {
        match self.decoder.decode(message) {
            Ok(decoded) => decoded.readings.iter().map(|it| brief(&self.plant, it)).collect::<Vec<_>>().join(", "),
            Err(error) => format!("error: {error}"),
        }
    }

    /// Stores the decoder as JSON, and goes on with what is read back.
    pub fn restart(&mut self) {
        let snapshot = serde_json::from_str(&serde_json::to_string(&self.decoder.snapshot()).unwrap()).unwrap();
        let vocabulary = Arc::new(Vocabulary::new(self.plant.clone()));
        self.decoder = Decoder::restore(vocabulary, Arc::new(self.plant.input.clone()), snapshot);
    }
}

pub(crate) fn message<'a>(topic: &'a str, payload: &'a [u8]) -> Message<'a> {
    Message { topic, payload, arrival: Some(Instant::default() + Duration::from_millis(1000)), retained: false }
}

/// The readings of a whole log.
pub(crate) fn read_log(plant: &Arc<Plant>, log: impl Read, skip_bad_lines: bool) -> Result<Vec<String>> {
    let mut readings = Vec::new();
    let options = Playback { name: "log", skip_bad_lines, ..Playback::default() };
    replay(plant, Vec::new(), log, &options, |progress| {
        if let Progress::Reading { reading, .. } = progress {
            readings.push(brief(plant, reading));
        }
        Ok(())
    })?;
    Ok(readings)
}

/// `bytes` with a few changed, dropped, repeated or cut off.
pub(crate) fn damaged(random: &mut fastrand::Rng, bytes: &[u8]) -> Vec<u8> {
    const MARKS: &[u8] = b"\"{}[],;:.\\\n\r\t @#-+eE019\0\xff\xc3";
    let mut bytes = bytes.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..=bytes.len());
        let end = bytes.len().min(at + random.usize(1..12));
        match random.u8(..6) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3 => bytes.insert(at, random.u8(..)),
            4 => bytes.insert(at, MARKS[random.usize(..MARKS.len())]),
            _ => drop(bytes.splice(at..bytes.len().min(at + 1), [MARKS[random.usize(..MARKS.len())]])),
        }
    }
    bytes
}
