//! The rules that span several sections of the config.

use toml::Spanned;

use super::{Config, ModelFiles, Pattern, SourceSection, check_plant_name};
use crate::error::Result;
use crate::model::Plant;
use crate::source::Source;

impl Config {
    /// Fails unless each site that is named exists, and each model is left one. `plants` has each source's model.
    pub fn check_sites(&self, plants: &[&Plant], file: &Source) -> Result<()> {
        let known = || plants.iter().flat_map(|plant| plant.sites.iter()).map(|site| site.name.as_str());
        if let Some(site) = self.sites.iter().find(|site| !known().any(|name| name == site.get_ref())) {
            let is_one = plants.iter().all(|plant| plant.name == plants[0].name);
            let (subject, name) = (if is_one { "the model has no" } else { "no model has a" }, site.get_ref());
            let error = file.error(site.span(), format!("{subject} site `{name}`"));
            return Err(error.suggest(name, known().collect::<indexmap::IndexSet<_>>()));
        }
        for (source, plant) in self.sources().iter().zip(plants) {
            for site in &source.sites {
                plant.site_named(site.get_ref()).map_err(|error| error.at(file.place(site.span())))?;
            }
            if let Some(first) = self.sites.first().filter(|_| self.sites_of(plant).is_empty()) {
                let error = file.error(first.span(), format!("`sites` names no site of the model `{}`", plant.name));
                return Err(error.help("add one, or remove that model's sources"));
            }
        }
        Ok(())
    }

    /// Each message must have just one meaning, and come just once.
    pub(super) fn check_topics(&self, file: &Source) -> Result<()> {
        if self.sources().is_empty() {
            return Err(file.error(self.sources.span(), "there must be at least one source"));
        }
        let mut seen: Vec<(&Pattern, bool)> = Vec::new();
        for source in self.sources() {
            let will = source.will.as_ref().map(|will| (&will.topic, true));
            for (topic, is_will) in std::iter::once((&source.topic, false)).chain(will) {
                let (pattern, error) = (topic.get_ref(), |message| file.error(topic.span(), message));
                let shared_will = |other: &Pattern, was_will| is_will && was_will && other == pattern;
                if let Some((other, _)) = seen.iter().find(|&&(it, was)| it.overlaps(pattern) && !shared_will(it, was))
                {
                    let error = error(format!("`{pattern}` overlaps `{other}`, so a message could come twice"));
                    return Err(error.help("give each topic to one source; a source can feed several sites"));
                }
                if self.own_topics().overlap(pattern) {
                    let error = error(format!("`{pattern}` takes in the daemon's own messages"));
                    return Err(error.help("narrow it, or choose another `prefix` under [mqtt]"));
                }
                if pattern.names_plant() && !source.topic.get_ref().names_plant() {
                    return Err(error("the will's topic has `{plant}`, but the source's has not".into()));
                }
                seen.push((pattern, is_will));
            }
        }
        Ok(())
    }

    /// Each plant that the config names must have just one model.
    pub(super) fn check_plants(&self, file: &Source) -> Result<()> {
        let mut seen: Vec<(&SourceSection, ModelFiles)> = Vec::new();
        for source in self.sources() {
            let (files, name) = (self.model_files(source), source.only_plant());
            if let Some(plant) = &source.plant {
                check_plant_name(plant.get_ref()).map_err(|error| error.at(file.place(plant.span())))?;
                if name.is_none() {
                    let error = file.error(plant.span(), "the topic has `{plant}`, which names the plants already");
                    return Err(error.help("remove one of the two"));
                }
            }
            if seen.iter().any(|(other, theirs)| *theirs == files && other.only_plant().is_some() != name.is_some()) {
                let error = "of the sources of one model, either every source's topic has `{plant}`, or none has";
                return Err(file.error(source.topic.span(), error));
            }
            let rival = seen.iter().find(|(other, theirs)| *theirs != files && other.only_plant() == name);
            if let Some((name, (rival, _))) = name.zip(rival) {
                let (span, topic) =
                    (source.plant.as_ref().map_or(source.topic.span(), Spanned::span), rival.topic.get_ref());
                let error = file.error(span, format!("the plant `{name}` has another model in the source `{topic}`"));
                return Err(error.help("give one of them a `plant` with another name"));
            }
            seen.push((source, files));
        }
        Ok(())
    }
}
