//! Seeded property tests of every reader, and what the tests share.

mod automata;
mod code;
mod damage;
mod expressions;
mod limits;

use super::from_sources;
use crate::error::Result;
use crate::model::Plant;
use crate::source::Source;

/// Loads `model` with the files that it names, in order.
fn load(model: &str, files: &[&str]) -> Result<Plant> {
    let files = files.iter().map(|text| Source::new("file", *text));
    from_sources(&[Source::new("model.toml", model)].into_iter().chain(files).collect::<Vec<_>>())
}

/// Loads one file of another tool.
fn import(text: &str) -> Result<Plant> {
    load("time_unit = 's'\nfiles = ['file']\nsites.all.observes = []", &[text])
}

fn escaped(code: &str) -> String {
    code.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// An UPPAAL file with one location, and a loop on it that has these labels.
fn uppaal(declarations: &str, labels: &[(&str, &str)]) -> String {
    let labels = labels.iter().map(|(kind, code)| format!("<label kind='{kind}'>{}</label>", escaped(code)));
    format!(
        "<nta><declaration>{}</declaration><template><name>P</name><location id='a'/><init ref='a'/>\n\
         <transition><source ref='a'/><target ref='a'/>{}</transition></template><system>system P;</system></nta>",
        escaped(declarations),
        labels.collect::<String>()
    )
}

/// The variables after the first edge's updates, starting from `values` and then their initial values.
fn updated(plant: &Plant, values: &[i32]) -> Result<Vec<i32>> {
    let mut state: Vec<_> = plant.variables.iter().map(|variable| variable.init).collect();
    state[..values.len()].copy_from_slice(values);
    let edge = plant.edges.first().expect("the plant has an edge");
    edge.updates.iter().try_for_each(|update| update.apply(&plant.variables, &mut state)).map(|()| state)
}

#[track_caller]
fn assert_refused(loaded: Result<impl Sized>, cause: &str) {
    let Err(error) = loaded else { panic!("expected the error `{cause}`") };
    assert!(error.to_string().contains(cause), "no `{cause}` in: {error}");
}
