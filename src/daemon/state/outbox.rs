//! Notices, from when they are stored until the broker has confirmed them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::store::{OUTBOX, Store, Writer};
use crate::error::Result;
use crate::order::{Emitted, Update};
use crate::report::NoticeJson;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OutgoingId(u64);

/// The topic is worked out when it is sent, so that it follows a new prefix.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Outgoing {
    pub plant: String,
    pub site: String,
    pub payload: String,
    /// It is about an alarm, so it is the last to be dropped.
    #[serde(rename = "vital")]
    is_alarm: bool,
}

#[derive(Default)]
pub(crate) struct Outbox {
    notices: BTreeMap<OutgoingId, Outgoing>,
    next: OutgoingId,
    /// Those from here on are not yet stored, and so must not be sent.
    unstored: OutgoingId,
    removed: Vec<OutgoingId>,
    /// How many have been dropped for lack of room since this was last taken.
    pub dropped: u64,
}

impl Outgoing {
    pub fn new(plant: &str, update: &Update) -> Self {
        let Emitted { notice, spelling } = update.emitted();
        let json = NoticeJson::new(plant, notice, *spelling);
        let payload = match *update {
            Update::Raised(_) | Update::RaisedAgain(_) => json,
            Update::Retracted(_, ts) => json.ended("retracted", ts),
            Update::Cleared(_, ts) => json.ended("cleared", ts),
        }
        .to_line();
        Self { plant: plant.into(), site: notice.site.clone(), payload, is_alarm: notice.fault.is_some() }
    }
}

impl Outbox {
    /// One that has stored these notices of one site.
    #[cfg(test)]
    pub fn of(payloads: &[&str]) -> Self {
        let notice =
            |it: &&str| Outgoing { plant: "p".into(), site: "s".into(), payload: (*it).into(), is_alarm: true };
        let next = OutgoingId(payloads.len() as u64);
        Self {
            notices: (0..).map(OutgoingId).zip(payloads.iter().map(notice)).collect(),
            next,
            unstored: next,
            ..Self::default()
        }
    }

    pub(super) fn load(store: &Store) -> Result<Self> {
        let mut notices = BTreeMap::new();
        store.scan(OUTBOX, |id, notice, _| drop(notices.insert(OutgoingId(id), notice)))?;
        let next = notices.last_key_value().map_or(OutgoingId(0), |(last, _)| OutgoingId(last.0 + 1));
        Ok(Self { notices, next, unstored: next, ..Self::default() })
    }

    pub(super) fn add(&mut self, notice: Outgoing, limit: usize) {
        if self.notices.len() >= limit {
            self.dropped += 1;
            if !notice.is_alarm {
                return;
            }
            let lesser = self.notices.iter().find(|(_, notice)| !notice.is_alarm).or(self.notices.first_key_value());
            lesser.map(|(&id, _)| id).into_iter().for_each(|id| self.remove(id));
        }
        self.notices.insert(self.next, notice);
        self.next.0 += 1;
    }

    pub fn remove(&mut self, id: OutgoingId) {
        self.removed.extend(self.notices.remove(&id).map(|_| id));
    }

    /// The first notice after `previous` that may be sent.
    pub fn after(&self, previous: Option<OutgoingId>) -> Option<(OutgoingId, &Outgoing)> {
        let from = previous.map_or(OutgoingId(0), |previous| OutgoingId(previous.0 + 1));
        self.notices.range(from..).next().filter(|(id, _)| **id < self.unstored).map(|(&id, notice)| (id, notice))
    }

    pub fn len(&self) -> usize {
        self.notices.len()
    }

    /// A removal can wait for the last of a run: at worst the notice is sent again.
    pub(super) fn must_store(&self) -> bool {
        self.unstored < self.next || (self.notices.is_empty() && !self.removed.is_empty())
    }

    pub(super) fn store(&mut self, writer: &mut Writer) -> Result<(), redb::Error> {
        for (id, notice) in self.notices.range(self.unstored..) {
            writer.put(OUTBOX, id.0, notice)?;
        }
        self.unstored = self.next;
        self.removed.drain(..).try_for_each(|id| writer.remove(OUTBOX, id.0))
    }
}
