//! The alarms that stand at a site. They hold names, so they outlive a change of the model.

use serde::{Deserialize, Serialize};

use super::notice::{Notice, NoticeKind};
use crate::model::ANY_FAULT;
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

    /// Ends the alarms that are `chosen`, and gives a notice of this `kind` for each.
    pub fn end(
        &mut self,
        kind: NoticeKind,
        ts: Instant,
        chosen: impl Fn(&Notice) -> bool,
    ) -> impl Iterator<Item = Notice> {
        let ended = self.standing.extract_if(.., move |alarm| chosen(alarm));
        ended.map(move |alarm| Notice { kind, ts, raised: Some(alarm.ts), ..alarm })
    }

    /// Notes an alarm of the type `fault`, and numbers it after those with the same type and stamp.
    pub fn raise(&mut self, fault: &str, alarm: Notice) -> Notice {
        let last = self.latest.iter().position(|(name, ..)| name == fault).map(|at| self.latest.swap_remove(at));
        let repeat = last.filter(|&(_, last, _)| last == alarm.ts).map_or(0, |(.., repeat)| repeat + 1);
        self.latest.push((fault.to_owned(), alarm.ts, repeat));
        self.standing.push_mut(Notice { repeat, ..alarm }).clone()
    }
}

/// Those of one site's `alarms` that people should see: one for each cause. `any` tells nothing beside another alarm,
/// nor does a broader type beside one of its cases.
pub(crate) fn telling<'a>(alarms: impl Iterator<Item = &'a Notice> + Clone) -> impl Iterator<Item = &'a Notice> {
    telling_by(alarms, |alarm| (alarm.fault.as_deref(), alarm.part_of.as_deref()))
}

/// As [`telling`], for alarms in another form. `names` gives the fault type of one, and the type that it is part of.
pub(crate) fn telling_by<'a, T: 'a>(
    alarms: impl Iterator<Item = &'a T> + Clone,
    names: fn(&T) -> (Option<&str>, Option<&str>),
) -> impl Iterator<Item = &'a T> {
    let broader: std::collections::BTreeSet<_> = alarms.clone().filter_map(|alarm| names(alarm).1).collect();
    let has_named = alarms.clone().any(|alarm| names(alarm).0 != Some(ANY_FAULT));
    alarms.filter(move |alarm| match names(alarm).0 {
        Some(ANY_FAULT) => !has_named,
        fault => fault.is_none_or(|fault| !broader.contains(fault)),
    })
}
