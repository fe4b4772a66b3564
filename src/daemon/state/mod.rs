//! All that outlives a crash.
//!
//! Messages go into a journal, one batch to a commit. A copy of the plant gets a snapshot when it has something to say,
//! in the same commit as the notice, and otherwise now and then. So after a crash the journal is read on top of the
//! snapshots, and nothing is said twice or left unsaid.

mod admin;
mod counts;
mod ended;
mod evidence;
mod fleet;
mod journal;
mod layout;
mod outbox;
mod recording;
mod snapshot;
mod store;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use tracing::warn;

pub(crate) use admin::AdminCommand;
pub(super) use ended::{EndedAlarm, Ending};
pub(super) use fleet::{Changes, PlantCopy};
pub(super) use journal::{Item, PlantName, Received};
pub(super) use outbox::{Outbox, OutgoingId};
pub(super) use store::Store;

use super::Setup;
use super::decode::Contents;
use super::progress::logged;
use super::refusal::Refusal;
use crate::error::Result;
use crate::order::{ConnectedTime, ProbeId};
use crate::records::Rebirth;
use crate::text::{Printable, counted, listed};
use crate::time::Instant;
use evidence::Evidence;
use fleet::Fleet;
use journal::{Batch, BatchId, Journaled};
use layout::Layout;
use outbox::Outgoing;
use store::{JOURNAL, META, PLANTS};

/// About what one report takes in the journal.
const BYTES_PER_REPORT: usize = 300;
const LEAST_JOURNAL_BYTES: usize = 1 << 20;

pub(super) struct State {
    pub setup: Arc<Setup>,
    pub outbox: Outbox,
    pub header: Header,
    store: Store,
    fleet: Fleet,
    /// The size of each batch in the journal, and their sum.
    journal: (VecDeque<(BatchId, usize)>, usize),
    batch: Vec<Journaled>,
    evidence: Vec<Evidence>,
    /// The header as it was last stored.
    stored: Option<Header>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    #[serde(flatten)]
    layout: Layout,
    pub latest: ConnectedTime,
    pub proved: ConnectedTime,
    next_batch: BatchId,
    next_evidence: u64,
    /// All that the broker's session may be subscribed to.
    pub filters: BTreeSet<String>,
    /// The host's clock at `latest`.
    #[serde(default)]
    pub wall: Option<Instant>,
    /// The last probe that the broker is known to have retained.
    #[serde(default, rename = "mark")]
    pub retained_probe: Option<ProbeId>,
    /// The node that was last connected to, if the config has several.
    #[serde(default)]
    pub node: Option<String>,
    /// The plants and sites that are no longer watched, and whose retained states must go.
    #[serde(default)]
    pub abandoned: BTreeSet<(PlantName, String)>,
}

impl State {
    pub fn recover(setup: Arc<Setup>, store: Store) -> Result<Self> {
        let stored: Option<Header> = store.get(META, "header")?;
        let (header, outbox, fleet) =
            (stored.clone().unwrap_or_default(), Outbox::load(&store)?, Fleet::new(setup.clone()));
        let (journal, batch, evidence) = Default::default();
        let mut state = Self { setup: setup.clone(), outbox, header, store, fleet, journal, batch, evidence, stored };
        logged(|| "reading the stored state".into(), || state.load(setup))?;
        Ok(state)
    }

    /// Stores all under the old setup, and reads it back under the new one, just as a restart would.
    pub fn reload(&mut self, setup: Arc<Setup>) -> Result<()> {
        logged(|| "carrying the state over".into(), || self.checkpoint().and_then(|()| self.load(setup)))
    }

    fn load(&mut self, setup: Arc<Setup>) -> Result<()> {
        let stored_under = std::mem::replace(&mut self.header.layout, Layout::of(&setup));
        let has_changed = stored_under != self.header.layout;
        let Header { next_batch, latest, .. } = self.header;
        (self.fleet, self.setup) = (Fleet::new(setup.clone()), setup);
        let Self { store, fleet, outbox, evidence, setup, header, journal: (batches, bytes), .. } = self;
        (*batches, *bytes) = Default::default();
        store.scan(JOURNAL, |id, _: IgnoredAny, size| {
            batches.push_back((BatchId(id), size));
            *bytes += size;
        })?;
        let (mut restarted, has_journal) = (0u64, !batches.is_empty());
        store.scan(PLANTS, |name, snapshot, _| {
            restarted +=
                u64::from(fleet.restore(name.into(), snapshot, &stored_under, has_journal, next_batch, latest));
        })?;
        if restarted > 0 {
            let plants = counted(restarted, "plant");
            warn!("the model, sites or sources have changed: sites of {plants} go on from anywhere, and alarms stand");
        }
        for (id, plant_type) in setup.plant_types.entries() {
            if let Some(name) = plant_type.only_plant.as_deref().filter(|name| !fleet.copies.contains_key(*name)) {
                fleet.add(name.into(), id, if stored_under.has(plant_type) { BatchId(0) } else { next_batch }, latest);
            }
        }
        if setup.plant_types.iter().any(|plant_type| stored_under.has(plant_type)) {
            store.scan(JOURNAL, |id, batch: Batch<Vec<Journaled>>, _| {
                for item in batch.items.into_iter().filter_map(|item| stored_under.translate(setup, item)) {
                    match item {
                        Journaled::Message(received) => drop(fleet.receive(&received, BatchId(id))),
                        Journaled::Report(item) => fleet.take(&item, BatchId(id)),
                    }
                }
                let changes = fleet.settle(batch.proved);
                queue_notices(&changes, setup, fleet, outbox, evidence);
            })?;
        }
        if !fleet.dormant.is_empty() {
            let names = listed(fleet.dormant.keys().map(|name| Printable(name).to_string()));
            warn!(
                "the config has no model now for these plants, so they are not watched: {names}; their alarms are kept \
                 until it is back, or until `codiag forget`"
            );
        }
        if has_changed {
            // The journal numbers the sources as the old config did, so none of it may stay.
            fleet.to_store.extend(fleet.copies.keys().cloned());
            let sites = fleet.dormant.iter().flat_map(|(plant, sites)| sites.iter().map(move |site| (plant, site)));
            header.abandoned.extend(sites.map(|(plant, site)| (plant.clone(), site.clone())));
        }
        self.header.filters.extend(self.setup.filters());
        self.settle();
        self.commit().map(drop)
    }

    pub fn take(&mut self, item: Item) {
        self.fleet.take(&item, self.header.next_batch);
        self.batch.push(Journaled::Report(item));
    }

    pub fn receive(&mut self, received: Received) -> Result<Contents, Refusal> {
        let contents = self.fleet.receive(&received, self.header.next_batch);
        if self.fleet.copies.contains_key(&received.plant) {
            self.batch.push(Journaled::Message(received));
        }
        contents
    }

    /// Draws all conclusions that the reports and [`Header::proved`] allow.
    pub fn settle(&mut self) -> Changes {
        let changes = self.fleet.settle(self.header.proved);
        queue_notices(&changes, &self.setup, &self.fleet, &mut self.outbox, &mut self.evidence);
        changes
    }

    /// Stores all that has been taken and settled, and says whether there was anything.
    pub fn commit(&mut self) -> Result<bool> {
        let Self { setup, outbox, header, store, fleet, journal: (batches, bytes), batch, evidence, stored, .. } = self;
        // Losing a little proved time only delays an alarm, so that alone is not worth a write each time.
        let header_can_wait = stored.as_ref().is_some_and(|stored| {
            (&stored.layout, &stored.filters, &stored.abandoned) == (&header.layout, &header.filters, &header.abandoned)
                && (header.proved - stored.proved).to_std().as_secs() < 4
        });
        if header_can_wait && batch.is_empty() && fleet.to_store.is_empty() && !outbox.must_store() {
            return Ok(false);
        }
        store.write(|writer| {
            if !batch.is_empty() {
                let size =
                    writer.put(JOURNAL, header.next_batch.0, &Batch { proved: header.proved, items: &*batch })?;
                batches.push_back((header.next_batch, size));
                *bytes += size;
                header.next_batch.0 += 1;
                batch.clear();
            }
            // One quiet plant would otherwise keep all the journal, and a restart would have to read it.
            let worthwhile = (fleet.copies.len() * fleet.history() * BYTES_PER_REPORT).max(LEAST_JOURNAL_BYTES);
            let mut excess = bytes.saturating_sub(worthwhile.min(setup.config.limits.journal_bytes.get()));
            let kept = batches.iter().find(|(_, size)| {
                let fits = excess == 0;
                excess = excess.saturating_sub(*size);
                fits
            });
            fleet.store_those_before(kept.map_or(header.next_batch, |&(id, _)| id));
            for name in std::mem::take(&mut fleet.to_store) {
                match fleet.snapshot(&name, header.next_batch) {
                    Some(snapshot) => writer.put(PLANTS, &name, &snapshot).map(drop)?,
                    None => writer.remove(PLANTS, &name)?,
                }
            }
            let needed = fleet.first_needed().unwrap_or(header.next_batch);
            while let Some((id, size)) = batches.pop_front_if(|(id, _)| *id < needed) {
                writer.remove(JOURNAL, id.0)?;
                *bytes -= size;
            }
            evidence.drain(..).try_for_each(|it| it.store(&mut header.next_evidence, writer))?;
            outbox.store(writer)?;
            writer.put(META, "header", header).map(drop)
        })?;
        *stored = Some(header.clone());
        Ok(true)
    }

    /// A commit that leaves the journal empty.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.fleet.store_those_before(BatchId(u64::MAX));
        self.stored = None;
        self.commit().map(drop)
    }

    pub fn ask_rebirths(&mut self, now: Instant) -> Vec<Rebirth> {
        self.fleet.ask_rebirths(now)
    }

    pub fn wake(&self) -> ConnectedTime {
        self.fleet.wake()
    }

    /// How many records wait for their turn.
    pub fn waiting(&self) -> usize {
        self.fleet.waiting
    }

    /// Whether a plant of this name is stored, and waits for its model to come back.
    pub fn is_dormant(&self, plant: &str) -> bool {
        self.fleet.dormant.contains_key(plant)
    }

    pub fn copies(&self) -> &std::collections::BTreeMap<PlantName, PlantCopy> {
        &self.fleet.copies
    }
}

/// Puts the notices in the outbox, and keeps the records behind each alarm.
fn queue_notices(changes: &Changes, setup: &Setup, fleet: &Fleet, outbox: &mut Outbox, evidence: &mut Vec<Evidence>) {
    for (plant, updates) in changes.plants.iter().filter(|(_, updates)| !updates.is_empty()) {
        for update in updates {
            outbox.add(Outgoing::new(plant, update), setup.config.limits.outbox.get());
        }
        Evidence::gather(plant, &fleet.copies[plant], updates, setup, evidence);
    }
}
