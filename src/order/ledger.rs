//! What has been said about the records that can still change, so that a repair says only what is new.

use serde::{Deserialize, Serialize};

use crate::ingest::Spelling;
use crate::monitor::{Notice, NoticeKind};
use crate::time::Instant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Said {
    pub notice: Notice,
    pub spelling: Spelling,
}

/// Something to publish.
#[derive(Clone, Debug)]
pub(crate) enum Word {
    Raised(Said),
    /// The alarm does not follow from the records as they are known through this stamp.
    Retracted(Said, Instant),
    /// An operator has ended the alarm, at this stamp.
    Cleared(Said, Instant),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    said: Vec<Said>,
    /// Said before a repair, and not yet found again. These alarms still stand.
    pub in_question: Vec<Said>,
}

/// Whether two notices have the same id. Their explanations may differ.
pub(super) fn same(one: &Notice, other: &Notice) -> bool {
    (one.kind, &one.site, &one.fault, one.ts, one.repeat)
        == (other.kind, &other.site, &other.fault, other.ts, other.repeat)
}

impl Word {
    pub fn said(&self) -> &Said {
        let (Self::Raised(said) | Self::Retracted(said, _) | Self::Cleared(said, _)) = self;
        said
    }
}

impl Ledger {
    pub fn note(&mut self, notices: &mut Vec<Notice>, spelling: Spelling, words: &mut Vec<Word>) {
        for notice in notices.drain(..) {
            let said = Said { notice, spelling };
            match self.in_question.iter().position(|old| same(&old.notice, &said.notice)) {
                Some(at) => drop(self.in_question.remove(at)),
                None => words.push(Word::Raised(said.clone())),
            }
            self.said.push(said);
        }
    }

    /// Oldest first.
    pub fn notices(&self) -> impl DoubleEndedIterator<Item = &Notice> {
        self.said.iter().map(|said| &said.notice)
    }

    /// These now lie too far back to be repaired.
    pub fn close(&mut self, notices: &mut Vec<Notice>) {
        for notice in notices.drain(..) {
            self.said.retain(|said| !same(&said.notice, &notice));
        }
    }

    pub fn close_all(&mut self) {
        self.said.clear();
    }

    pub fn question_all(&mut self) {
        self.in_question.append(&mut self.said);
    }

    /// Retracts the alarms in question, but for those that are `still_due`.
    pub fn retract(&mut self, still_due: &[Notice], ts: Instant) -> Vec<Word> {
        let refuted = self.in_question.extract_if(.., |said| !still_due.iter().any(|due| same(due, &said.notice)));
        refuted.filter(|said| said.notice.kind == NoticeKind::Alarm).map(|said| Word::Retracted(said, ts)).collect()
    }
}
