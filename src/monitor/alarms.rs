//! The alarms that stand at a site. They hold names, so they outlive a change of the model.

use serde::{Deserialize, Serialize};

use super::notice::Notice;
use crate::time::Instant;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Alarms {
    pub standing: Vec<Notice>,
    /// The fault type, stamp and repeat count of the last alarm of each type.
    latest: Vec<(String, Instant, u32)>,
}

impl Alarms {
    pub fn stands(&self, fault: &str) -> bool {
        self.standing.iter().any(|alarm| alarm.fault.as_deref() == Some(fault))
    }

    /// Notes an alarm of the type `fault`, and numbers it after those with the same type and stamp.
    pub fn raise(&mut self, fault: &str, alarm: Notice) -> Notice {
        let last = self.latest.iter().position(|(name, ..)| name == fault).map(|at| self.latest.swap_remove(at));
        let repeat = last.filter(|&(_, last, _)| last == alarm.ts).map_or(0, |(.., repeat)| repeat + 1);
        self.latest.push((fault.to_owned(), alarm.ts, repeat));
        self.standing.push_mut(Notice { repeat, ..alarm }).clone()
    }
}
