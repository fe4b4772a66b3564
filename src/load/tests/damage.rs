//! However a file is damaged, it loads or gets an error with a place, and what loads can be run.

use fastrand::Rng;

use super::{import, load};
use crate::error::Result;
use crate::model::Plant;

macro_rules! fixture {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/models/", $name))
    };
}

const SCRAPS: [&str; 30] = [
    "",
    " ",
    "\n",
    "\r",
    "é",
    "\"",
    "'",
    "<",
    ">",
    "/",
    "&",
    ";",
    ":",
    "#",
    "%",
    "+",
    "-",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "=",
    "0",
    "-1",
    "4294967295",
    "9223372036854775807",
    "<!--",
    "&amp;",
];

/// Words and single characters.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let split = text.split_inclusive(|c| !is_word(c));
    split.flat_map(|piece| <[_; 2]>::from(piece.split_at(piece.trim_end_matches(|c| !is_word(c)).len()))).collect()
}

fn damaged(text: &str, random: &mut Rng) -> String {
    let mut pieces = pieces(text);
    pieces.retain(|piece| !piece.is_empty());
    for _ in 0..random.usize(1..3) {
        let (at, other) = (random.usize(..pieces.len()), pieces[random.usize(..pieces.len())]);
        match random.u8(..10) {
            0 => pieces.truncate(at + 1),
            1..=3 => pieces[at] = SCRAPS[random.usize(..SCRAPS.len())],
            4..=5 => pieces.insert(at, SCRAPS[random.usize(..SCRAPS.len())]),
            _ => pieces[at] = other,
        }
    }
    pieces.concat()
}

/// Runs every guard and update from a random state. They may fail, but must leave the variables in range.
fn exercise(plant: &Plant, random: &mut Rng) {
    for edge in plant.edges.iter() {
        let mut values: Vec<_> = plant.variables.iter().map(|it| random.i32(it.min..=it.max)).collect();
        if edge.guard.conditions.iter().all(|condition| condition.holds(&values).unwrap_or(false)) {
            let _ = edge.updates.iter().try_for_each(|update| update.apply(&plant.variables, &mut values));
        }
        assert!(plant.variables.iter().zip(values).all(|(it, value)| (it.min..=it.max).contains(&value)));
    }
}

fn check(text: &str, read: impl Fn(&str) -> Result<Plant>) {
    let mut random = Rng::with_seed(text.len() as u64);
    read(text).unwrap_or_else(|error| panic!("{error}"));
    let (mut loaded, mut refused) = (0, 0);
    for _ in 0..600 {
        let text = damaged(text, &mut random);
        match read(&text) {
            Ok(plant) => {
                exercise(&plant, &mut random);
                loaded += 1;
            }
            Err(error) => {
                let shown = error.to_string();
                assert!(shown.starts_with("file:") || shown.starts_with("model.toml:"), "{shown}\n{text}");
                refused += 1;
            }
        }
    }
    assert!(loaded > 0 && refused > 0, "{loaded} loaded and {refused} were refused");
}

#[test]
fn uppaal() {
    check(fixture!("presses.xml"), import);
}

#[test]
fn tchecker() {
    check(fixture!("oven.tck"), import);
}

#[test]
fn generators() {
    for text in [fixture!("belt.gen"), fixture!("belt-xml.gen"), fixture!("belt.fsm")] {
        check(text, import);
    }
}

#[test]
fn alphabets_type_maps_and_specifications() {
    for text in [fixture!("drive.alph"), fixture!("belt-faults.txt")] {
        check(text, |text| load("files = ['belt', 'other']", &[fixture!("belt.gen"), text]));
    }
    check(fixture!("belt-spec.gen"), |text| {
        load("files = ['belt']\nfaults.f.spec = 'k'", &[fixture!("belt.gen"), text])
    });
}

#[test]
fn model_files() {
    check(fixture!("valve.toml"), |text| load(text, &[]));
}
