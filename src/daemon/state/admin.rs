//! What an operator can ask of the state.

use serde::{Deserialize, Serialize};

use super::recording::recording;
use super::{Changes, Evidence, PlantName, State};
use crate::daemon::setup::PlantType;
use crate::error::{Error, Result};
use crate::model::ANY_FAULT;
use crate::monitor::Notice;
use crate::report::alarm_id;
use crate::text::Printable;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AdminCommand {
    Export { plant: String, site: Option<String> },
    ExportAlarm { id: String },
    Clear { plant: String, site: Option<String>, fault: Option<String> },
    Forget { plant: String },
}

impl State {
    /// Carries out a command, and stores what it changes. The outer error is the store's, the inner the command's.
    pub fn execute(&mut self, command: &AdminCommand) -> Result<(Result<String>, Changes)> {
        let mut changes = self.settle();
        let answer = match command {
            AdminCommand::Export { plant, site } => self.export(plant, site.as_deref()),
            AdminCommand::ExportAlarm { id } => Evidence::records_of(id, &self.store),
            AdminCommand::Clear { plant, site, fault } => self.clear(plant, site.as_deref(), fault.as_deref()),
            AdminCommand::Forget { plant } if self.fleet.dormant.contains_key(&plant[..]) => {
                self.fleet.remove(&plant[..].into());
                Ok(format!("forgot plant {}\n", Printable(plant)))
            }
            AdminCommand::Forget { plant } => match self.plant_named(plant) {
                Ok(name) => {
                    let cleared = self.clear(plant, None, None).unwrap_or_default();
                    changes.plants.extend(self.settle().plants);
                    let sites: Vec<_> = self.type_of(&name).sites().map(|it| (name.clone(), it.0.to_owned())).collect();
                    self.header.abandoned.extend(sites);
                    self.fleet.remove(&name);
                    // Or else the journal would bring it back.
                    self.checkpoint()?;
                    Ok(format!("{cleared}forgot plant {}\n", Printable(plant)))
                }
                Err(error) => Err(error),
            },
        };
        changes.plants.extend(self.settle().plants);
        self.commit()?;
        Ok((answer, changes))
    }

    fn plant_named(&self, name: &str) -> Result<PlantName> {
        if self.fleet.dormant.contains_key(name) {
            let error = Error::input(format!("the config has no model now for the plant `{name}`"));
            return Err(error.help("put its source back, or drop the plant with `codiag forget`"));
        }
        self.copies().get_key_value(name).map(|(name, _)| name.clone()).ok_or_else(|| {
            Error::input(format!("the daemon knows no plant `{name}`"))
                .suggest(name, self.copies().keys().map(|it| &it[..]))
        })
    }

    fn type_of(&self, plant: &PlantName) -> &PlantType {
        &self.setup.plant_types[self.copies()[plant].plant_type]
    }

    /// The positions of the partition and of the site in it, for this site of the plant or for all.
    fn sites_named(&self, plant: &PlantName, name: Option<&str>) -> Result<Vec<(usize, usize)>> {
        let chosen = self.type_of(plant).sites().filter(|&(site, ..)| name.is_none_or(|name| name == site));
        let chosen: Vec<_> = chosen.map(|(_, partition, site)| (partition, site)).collect();
        match name.filter(|_| chosen.is_empty()) {
            Some(name) => Err(Error::input(format!("the daemon runs no site `{name}` in plant `{plant}`"))
                .suggest(name, self.type_of(plant).sites().map(|(site, ..)| site))),
            None => Ok(chosen),
        }
    }

    fn export(&self, plant: &str, site: Option<&str>) -> Result<String> {
        let name = self.plant_named(plant)?;
        let (copy, sites) = (&self.copies()[&name], self.sites_named(&name, site)?);
        let (partition, _) = sites[0];
        if sites.iter().any(|&(other, _)| other != partition) {
            return Err(Error::input("the sites have different sources, and so different records")
                .help("choose one with --site"));
        }
        Ok(recording(&copy.partitions[partition], &self.type_of(&name).partitions[partition]))
    }

    fn clear(&mut self, plant: &str, site: Option<&str>, fault: Option<&str>) -> Result<String> {
        let name = self.plant_named(plant)?;
        let sites = self.sites_named(&name, site)?;
        let is_named =
            |alarm: &Notice| fault.is_none() || [&alarm.fault, &alarm.part_of].iter().any(|it| it.as_deref() == fault);
        let mut cleared = String::new();
        self.fleet.change(&name, self.header.latest, |partitions, outcome| {
            for (partition, site) in sites {
                // `any` ends with the last named alarm.
                let is_any = |alarm: &Notice| alarm.fault.as_deref() == Some(ANY_FAULT);
                let others: Vec<_> = partitions[partition].alarms(site).filter(|alarm| !is_any(alarm)).collect();
                let ends_any = !others.is_empty() && others.into_iter().all(is_named);
                let chosen = |alarm: &Notice| ends_any || is_named(alarm);
                for alarm in partitions[partition].alarms(site).filter(|alarm| chosen(alarm)) {
                    let (fault, site) = (Printable(alarm.fault.as_deref().unwrap_or_default()), Printable(&alarm.site));
                    cleared += &format!("cleared {fault} at site {site} ({})\n", alarm_id(plant, alarm));
                }
                partitions[partition].clear(site, chosen, outcome);
            }
        });
        match cleared.is_empty() {
            true => Err(Error::input(format!("no such alarm stands in plant `{plant}`"))),
            false => Ok(cleared),
        }
    }
}
