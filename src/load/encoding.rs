//! A file in an unknown code page is read as long as only its comments need that code page.

use crate::error::Result;
use crate::model::Plant;
use crate::source::UNREADABLE;

/// Refuses a plant that has an unreadable character in some name or value, since no record could ever match it.
pub(super) fn check(plant: &Plant) -> Result<()> {
    if !plant.sources.iter().any(|source| source.text.contains(UNREADABLE)) {
        return Ok(());
    }
    let texts = format!(
        "{:?}",
        (&plant.name, &plant.input, &plant.events, &plant.faults, &plant.fault_details, &plant.sites, &plant.signals)
    );
    let locations = plant.components.iter().flat_map(|it| it.locations.iter().map(|at| &at.name).chain([&it.name]));
    let others = locations.chain(plant.clocks.iter()).chain(plant.variables.iter().map(|it| &it.name));
    let Some(text) = std::iter::once(&texts).chain(others).find(|text| text.contains(UNREADABLE)) else {
        return Ok(());
    };
    // The word that it is in tells this place from those in comments.
    let word = text.split(|c: char| !c.is_alphanumeric() && c != UNREADABLE).find(|word| word.contains(UNREADABLE));
    let places = |wanted: &str| {
        let within = wanted.find(UNREADABLE)?;
        plant.sources.iter().find_map(|source| Some(source.not_text(source.text.find(wanted)? + within)))
    };
    word.and_then(places).or_else(|| places(UNREADABLE.encode_utf8(&mut [0; 3]))).map_or(Ok(()), Err)
}
