//! What the targets in `fuzz/` call. Any input may be refused, but none may panic or hang.

use std::sync::{Arc, LazyLock};

use crate::budget::Budget;
use crate::error::Result;
use crate::learn;
use crate::load;
use crate::model::Input;
use crate::monitor::{Deployment, Diagnoser};
use crate::order::Decoder;
use crate::order::Playback;
use crate::records::{Message, Vocabulary};
use crate::replay;
use crate::semantics::Slicer;
use crate::signals::Pipeline;
use crate::source::{self, Source};
use crate::time::{Duration, Instant};

const TAGGED_VALVE: &str = include_str!("../tests/fixtures/records/valve.toml");

static DIAGNOSER: LazyLock<Arc<Diagnoser>> = LazyLock::new(|| diagnoser(TAGGED_VALVE).unwrap());

fn diagnoser(model: &str) -> Result<Arc<Diagnoser>> {
    let plant = Arc::new(load::from_sources(&[Source::new("valve.toml", model)])?);
    Ok(Deployment::new(&[], Some(plant))?.diagnosers(&[], Duration::ZERO, &Budget::default())?.remove(0))
}

fn replay(diagnoser: &Arc<Diagnoser>, log: &[u8]) {
    let options = Playback { name: "log", skip_bad_lines: true, ..Playback::default() };
    let replayed = replay::replay(diagnoser.plant(), vec![Pipeline::new(diagnoser.clone())], log, &options, |_| Ok(()));
    drop(replayed.map_err(|error| error.to_string()));
}

fn load(sources: &[Source]) {
    let explored = load::from_sources(sources).and_then(|plant| Slicer::new(plant.into(), &Budget::of_work(0)));
    drop(explored.map_err(|error| error.to_string()));
}

/// The model file, with its expressions.
pub fn model_file(bytes: &[u8]) {
    load(&[Source::new("model.toml", source::decode(bytes).0)]);
}

/// A signal's condition or a jq filter, as the first byte says. The lines after it are replayed through it.
pub fn reshaping(bytes: &[u8]) {
    let Some((&role, bytes)) = bytes.split_first() else { return };
    let text = String::from_utf8_lossy(bytes);
    let (code, log) = text.split_once('\n').unwrap_or((&text, r#"{"ts": 1, "Cmd": 1, "Pos": [0.5, "1F"]}"#));
    let code = toml::Value::from(code);
    let model = match role % 3 {
        0 => format!("{TAGGED_VALVE}\n[input]\njq = {code}"),
        1 => TAGGED_VALVE.replace("\"Pos >= 95\"", &code.to_string()),
        _ => TAGGED_VALVE.replace("\"Pos >= 95\"", &format!("{{ when = 'Pos > 5', until = {code} }}")),
    };
    if let Ok(diagnoser) = diagnoser(&model) {
        replay(&diagnoser, log.as_bytes());
    }
}

/// Another tool's file. Its first byte says what it is to the model.
pub fn imported_file(bytes: &[u8]) {
    const ROLES: [&str; 3] = [
        "time_unit = 's'\nfiles = ['f']\nsites.a.observes = []",
        "files = ['f']",
        "faults.f.spec = 'f'\nsites.a.observes = []\n[components.c]\ninitial = 'a'\nedges = [{ from = 'a', event = 'start', to = 'a' }]",
    ];
    let Some((&role, bytes)) = bytes.split_first() else { return };
    load(&[
        Source::new("model.toml", ROLES[usize::from(role) % ROLES.len()]),
        Source::new("f", source::decode(bytes).0),
    ]);
}

/// A recording in any format, replayed and surveyed.
pub fn log(bytes: &[u8]) {
    replay(&DIAGNOSER, bytes);
    drop(learn::survey("log", bytes).map(|survey| (survey.input_toml(), survey.signals_toml())));
}

/// MQTT messages, parted by two 0xff bytes. The first byte picks the settings, and each message's first its topic.
pub fn payloads(bytes: &[u8]) {
    const SETTINGS: [&str; 7] = [
        "",
        "preset = 'kepware'",
        "preset = 'opcua'",
        "preset = 'telegraf'",
        "preset = 'sparkplug'",
        "ts = ''\ntopic = 'plant/{tag}'",
        "records = 'a.b'\nts = 'c.d'\nquality = 'q'",
    ];
    const KINDS: [&str; 6] = ["NBIRTH/n", "NDATA/n", "NDEATH/n", "DBIRTH/n/d", "DDATA/n/d", "DDEATH/n/d"];
    static INPUTS: LazyLock<Vec<Arc<Input>>> = LazyLock::new(|| {
        SETTINGS.iter().map(|text| Arc::new(Source::new("input", *text).parse_toml().unwrap())).collect()
    });
    let Some((&choice, mut rest)) = bytes.split_first() else { return };
    let (choice, vocabulary) =
        (usize::from(choice) % SETTINGS.len(), Arc::new(Vocabulary::new(DIAGNOSER.plant().clone())));
    let mut decoder = Decoder::new(vocabulary, INPUTS[choice].clone());
    while let Some((&kind, after)) = rest.split_first() {
        let end = after.windows(2).position(|pair| pair == [0xff; 2]).unwrap_or(after.len());
        let topic = match SETTINGS[choice].contains("sparkplug") {
            true => format!("spBv1.0/g/{}", KINDS[usize::from(kind) % KINDS.len()]),
            false => format!("plant/{}", DIAGNOSER.plant().signals.tags.first().unwrap().name),
        };
        // Chance would seldom spell the mark of a compressed Sparkplug payload.
        let mut payload = after[..end].to_vec();
        if kind & 64 != 0 {
            payload.splice(..0, *b"\x22\x12SPBV1.0_COMPRESSED");
        }
        let message =
            Message { topic: &topic, payload: &payload, arrival: Some(Instant::default()), retained: kind > 127 };
        drop(decoder.decode(message).map(drop).map_err(|error| error.to_string()));
        rest = after.get(end + 2..).unwrap_or_default();
    }
}
