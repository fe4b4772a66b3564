//! The records behind the latest alarms.

use serde::{Deserialize, Serialize};

use super::fleet::PlantCopy;
use super::recording::recording;
use super::store::{EVIDENCE, Store, Writer};
use crate::daemon::Setup;
use crate::error::{Error, Result};
use crate::monitor::NoticeKind;
use crate::order::Update;
use crate::report::alarm_id;

/// So many are kept.
const KEPT: u64 = 256;

#[derive(Serialize, Deserialize)]
pub(super) struct Evidence {
    alarms: Vec<String>,
    records: String,
}

impl Evidence {
    /// Adds to `unstored` the records of each partition that has raised an alarm.
    pub fn gather(plant: &str, copy: &PlantCopy, updates: &[Update], setup: &Setup, unstored: &mut Vec<Self>) {
        for (partition, rules) in copy.partitions.iter().zip(&setup.plant_types[copy.plant_type].partitions) {
            let raised = updates
                .iter()
                .filter_map(|update| if let Update::Raised(emitted) = update { Some(&emitted.notice) } else { None });
            let own = raised.filter(|notice| rules.diagnosers.iter().any(|it| it.site().name == notice.site));
            let alarms: Vec<_> = own.filter(|it| it.kind == NoticeKind::Alarm).map(|it| alarm_id(plant, it)).collect();
            if !alarms.is_empty() && unstored.len() < KEPT as usize {
                unstored.push(Self { alarms, records: recording(partition, rules) });
            }
        }
    }

    /// Takes the place of the oldest. `count` is how many have ever been stored.
    pub fn store(&self, count: &mut u64, writer: &mut Writer) -> Result<(), redb::Error> {
        writer.put(EVIDENCE, *count % KEPT, self).map(|_| *count += 1)
    }

    pub fn records_of(id: &str, store: &Store) -> Result<String> {
        let mut found = None;
        store.scan(EVIDENCE, |_, evidence: Self, _| {
            if evidence.alarms.iter().any(|alarm| alarm == id) {
                found = Some(evidence.records);
            }
        })?;
        found.ok_or_else(|| Error::input(format!("none of the last {KEPT} alarms has the id `{id}`")))
    }
}
