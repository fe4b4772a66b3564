//! The latest alarms of a plant that have ended, with when and how.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::monitor::{Notice, NoticeKind};
use crate::order::{Emitted, Update};
use crate::records::Spelling;
use crate::report::alarm_id;
use crate::time::Instant;

/// For each plant.
const KEPT: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    Recovered,
    Start,
    Operator,
    Retracted,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EndedAlarm {
    pub id: String,
    pub site: String,
    pub fault: String,
    pub part_of: Option<String>,
    pub severity: Option<String>,
    pub raised: Instant,
    pub ended: Instant,
    pub spelling: Spelling,
    pub how: Ending,
}

/// The latest last.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EndedAlarms(pub VecDeque<EndedAlarm>);

impl EndedAlarms {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn note(&mut self, plant: &str, update: &Update) {
        let Emitted { notice, spelling } = update.emitted();
        let Notice { kind, site, fault: Some(fault), ts, raised, part_of, severity, .. } = notice else { return };
        let id = alarm_id(plant, notice);
        // A late record can change how an alarm ended, or whether it has.
        self.0.retain(|alarm| alarm.id != id);
        let (how, ended) = match (update, kind) {
            (Update::Retracted(_, ts), _) => (Ending::Retracted, *ts),
            (Update::Cleared(_, ts), _) => (Ending::Operator, *ts),
            (_, NoticeKind::Recovered) => (Ending::Recovered, *ts),
            (_, NoticeKind::Cleared) => (Ending::Start, *ts),
            _ => return,
        };
        if self.0.len() >= KEPT {
            self.0.pop_front();
        }
        let (site, fault, part_of, severity) = (site.clone(), fault.clone(), part_of.clone(), severity.clone());
        let (raised, spelling) = (raised.unwrap_or(*ts), *spelling);
        self.0.push_back(EndedAlarm { id, site, fault, part_of, severity, raised, ended, spelling, how });
    }
}
