//! What has been said about the records that can still change, so that a repair says only what is new.

use serde::{Deserialize, Serialize};

use crate::monitor::{Notice, NoticeKind};
use crate::records::Spelling;
use crate::time::Instant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Emitted {
    pub notice: Notice,
    pub spelling: Spelling,
}

/// Something to publish.
#[derive(Clone, Debug)]
pub(crate) enum Update {
    Raised(Emitted),
    /// The alarm's end was announced, but does not follow from the records as they are known now.
    RaisedAgain(Emitted),
    /// The alarm does not follow from the records as they are known through this stamp.
    Retracted(Emitted, Instant),
    /// An operator has ended the alarm, at this stamp.
    Cleared(Emitted, Instant),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct NoticeLog {
    #[serde(rename = "said")]
    emitted: Vec<Emitted>,
    /// Said before a repair, and not yet found again. These alarms still stand.
    pub in_question: Vec<Emitted>,
}

/// Whether two notices have the same id. Their explanations may differ.
pub(super) fn same(one: &Notice, other: &Notice) -> bool {
    (one.kind, &one.site, &one.fault, one.ts, one.raised, one.repeat)
        == (other.kind, &other.site, &other.fault, other.ts, other.raised, other.repeat)
}

fn ends(end: &Notice, alarm: &Notice) -> bool {
    (&end.site, &end.fault, end.raised, end.repeat) == (&alarm.site, &alarm.fault, Some(alarm.ts), alarm.repeat)
}

impl Update {
    pub fn emitted(&self) -> &Emitted {
        let (Self::Raised(emitted)
        | Self::RaisedAgain(emitted)
        | Self::Retracted(emitted, _)
        | Self::Cleared(emitted, _)) = self;
        emitted
    }
}

impl NoticeLog {
    pub fn note(&mut self, notices: &mut Vec<Notice>, spelling: Spelling, updates: &mut Vec<Update>) {
        for notice in notices.drain(..) {
            let emitted = Emitted { notice, spelling };
            match self.in_question.iter().position(|old| same(&old.notice, &emitted.notice)) {
                Some(at) => drop(self.in_question.remove(at)),
                None => updates.push(Update::Raised(emitted.clone())),
            }
            self.emitted.push(emitted);
        }
    }

    /// Oldest first.
    pub fn notices(&self) -> impl DoubleEndedIterator<Item = &Notice> {
        self.emitted.iter().map(|emitted| &emitted.notice)
    }

    /// These now lie too far back to be repaired.
    pub fn close(&mut self, notices: &mut Vec<Notice>) {
        for notice in notices.drain(..) {
            self.emitted.retain(|emitted| !same(&emitted.notice, &notice));
        }
    }

    pub fn close_all(&mut self) {
        self.emitted.clear();
    }

    pub fn question_all(&mut self) {
        self.in_question.append(&mut self.emitted);
    }

    /// The alarms in question whose end was not announced.
    pub fn standing_in_question(&self) -> impl Iterator<Item = &Emitted> {
        let has_ended = |alarm: &Notice| self.in_question.iter().any(|end| ends(&end.notice, alarm));
        self.in_question.iter().filter(move |it| it.notice.kind == NoticeKind::Alarm && !has_ended(&it.notice))
    }

    /// Takes back the notices in question, but for those that are `still_due`. An alarm is retracted, and one whose end
    /// is taken back is raised again if it is among the `standing`.
    pub fn retract(&mut self, still_due: &[Notice], standing: &[&Notice], ts: Instant) -> Vec<Update> {
        let refuted =
            self.in_question.extract_if(.., |emitted| !still_due.iter().any(|due| same(due, &emitted.notice)));
        let update = |emitted: Emitted| match emitted.notice.kind {
            NoticeKind::Alarm => Some(Update::Retracted(emitted, ts)),
            _ => {
                let alarm = standing.iter().find(|alarm| ends(&emitted.notice, alarm))?;
                Some(Update::RaisedAgain(Emitted { notice: Notice::clone(alarm), ..emitted }))
            }
        };
        refuted.filter_map(update).collect()
    }
}
