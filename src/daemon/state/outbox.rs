//! Notices, from when they are stored until the broker has confirmed them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::store::{OUTBOX, Store, Writer};
use crate::error::Result;
use crate::order::{Said, Word};
use crate::report::NoticeJson;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LetterId(u64);

/// The topic is worked out when it is sent, so that it follows a new prefix.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Letter {
    pub plant: String,
    pub site: String,
    pub payload: String,
    /// It is about an alarm, so it is the last to be dropped.
    vital: bool,
}

#[derive(Default)]
pub(crate) struct Outbox {
    letters: BTreeMap<LetterId, Letter>,
    next: LetterId,
    /// Those from here on are not yet stored, and so must not be sent.
    unstored: LetterId,
    removed: Vec<LetterId>,
    /// How many have been dropped for lack of room since this was last taken.
    pub dropped: u64,
}

impl Letter {
    pub fn new(plant: &str, word: &Word) -> Self {
        let Said { notice, spelling } = word.said();
        let json = NoticeJson::new(plant, notice, *spelling);
        let payload = match *word {
            Word::Raised(_) => json,
            Word::Retracted(_, ts) => json.ended("retracted", ts),
            Word::Cleared(_, ts) => json.ended("cleared", ts),
        }
        .to_line();
        Self { plant: plant.into(), site: notice.site.clone(), payload, vital: notice.fault.is_some() }
    }
}

impl Outbox {
    pub(super) fn load(store: &Store) -> Result<Self> {
        let mut letters = BTreeMap::new();
        store.scan(OUTBOX, |id, letter, _| drop(letters.insert(LetterId(id), letter)))?;
        let next = letters.last_key_value().map_or(LetterId(0), |(last, _)| LetterId(last.0 + 1));
        Ok(Self { letters, next, unstored: next, ..Self::default() })
    }

    pub(super) fn add(&mut self, letter: Letter, limit: usize) {
        if self.letters.len() >= limit {
            self.dropped += 1;
            if !letter.vital {
                return;
            }
            let lesser = self.letters.iter().find(|(_, letter)| !letter.vital).or(self.letters.first_key_value());
            lesser.map(|(&id, _)| id).into_iter().for_each(|id| self.remove(id));
        }
        self.letters.insert(self.next, letter);
        self.next.0 += 1;
    }

    pub fn remove(&mut self, id: LetterId) {
        self.removed.extend(self.letters.remove(&id).map(|_| id));
    }

    /// The first letter after `previous` that may be sent.
    pub fn after(&self, previous: Option<LetterId>) -> Option<(LetterId, &Letter)> {
        let from = previous.map_or(LetterId(0), |previous| LetterId(previous.0 + 1));
        self.letters.range(from..).next().filter(|(id, _)| **id < self.unstored).map(|(&id, letter)| (id, letter))
    }

    pub fn len(&self) -> usize {
        self.letters.len()
    }

    /// A removal can wait for the last of a run: at worst the notice is sent again.
    pub(super) fn must_store(&self) -> bool {
        self.unstored < self.next || (self.letters.is_empty() && !self.removed.is_empty())
    }

    pub(super) fn store(&mut self, writer: &mut Writer) -> Result<(), redb::Error> {
        for (id, letter) in self.letters.range(self.unstored..) {
            writer.put(OUTBOX, id.0, letter)?;
        }
        self.unstored = self.next;
        self.removed.drain(..).try_for_each(|id| writer.remove(OUTBOX, id.0))
    }
}
