//! How many notices each site has given.

use serde::{Deserialize, Serialize};

use crate::monitor::NoticeKind;
use crate::order::Update;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// By site and fault type.
    pub alarms: Vec<(String, String, u64)>,
    pub inconsistent: Vec<(String, u64)>,
}

impl Counts {
    pub(super) fn add(&mut self, update: &Update) {
        let Update::Raised(emitted) = update else { return };
        let site = &emitted.notice.site;
        match (emitted.notice.kind, &emitted.notice.fault) {
            (NoticeKind::Alarm, Some(fault)) => match self.alarms.iter_mut().find(|it| (&it.0, &it.1) == (site, fault))
            {
                Some((.., count)) => *count += 1,
                None => self.alarms.push((site.clone(), fault.clone(), 1)),
            },
            (_, Some(_)) => {}
            (_, None) => match self.inconsistent.iter_mut().find(|(known, _)| known == site) {
                Some((_, count)) => *count += 1,
                None => self.inconsistent.push((site.clone(), 1)),
            },
        }
    }
}
