//! Every copy of every plant, with one queue of timers for them all.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use indexmap::IndexSet;
use tracing::error;

use super::counts::Counts;
use super::ended::EndedAlarms;
use super::journal::{BatchId, Item, PlantName, Received};
use super::layout::Layout;
use super::snapshot::Snapshot;
use crate::daemon::decode::Contents;
use crate::daemon::refusal::{Reason, Refusal};
use crate::daemon::setup::{Feed, PlantType, PlantTypeId, SourceId};
use crate::daemon::{Setup, decode};
use crate::error::Error;
use crate::order::{ConnectedTime, Counters, Decoder, Outcome, Partition, Receipt, Report, Update};
use crate::records::Rebirth;
use crate::text::Printable;
use crate::time::Instant;

/// All copies together keep about this many records for repairs, and each at least [`LEAST_HISTORY`].
const SHARED_HISTORY: usize = 250_000;
const LEAST_HISTORY: usize = 25;

pub(crate) struct PlantCopy {
    pub plant_type: PlantTypeId,
    pub partitions: Vec<Partition>,
    pub counts: Counts,
    pub ended: EndedAlarms,
    /// One for each source of its type.
    decoders: Vec<Decoder>,
    wake: ConnectedTime,
    waiting: usize,
    /// The stored snapshot holds the batches before this.
    stored_before: BatchId,
    /// The first batch that the snapshot lacks, and how many reports it lacks.
    unstored: Option<(BatchId, usize)>,
    outcome: Outcome,
}

pub(super) struct Fleet {
    setup: Arc<Setup>,
    pub copies: BTreeMap<PlantName, PlantCopy>,
    /// The stored plants whose model the config lacks, with their sites. Their snapshots wait for it to come back.
    pub dormant: BTreeMap<PlantName, Vec<String>>,
    timers: BTreeSet<(ConnectedTime, PlantName)>,
    unstored: BTreeSet<(BatchId, PlantName)>,
    touched: IndexSet<PlantName>,
    /// Those whose snapshots must be in the next commit.
    pub to_store: BTreeSet<PlantName>,
    pub waiting: usize,
}

/// What has come of settling.
#[derive(Default)]
pub(crate) struct Changes {
    /// The copies that may have changed, each with what it has to say.
    pub plants: Vec<(PlantName, Vec<Update>)>,
    pub counters: Counters,
}

impl Fleet {
    pub fn new(setup: Arc<Setup>) -> Self {
        let (copies, dormant, timers, unstored, touched, to_store) = Default::default();
        Self { setup, copies, dormant, timers, unstored, touched, to_store, waiting: 0 }
    }

    /// A new copy, to which the batches `before` this one mean nothing.
    pub fn add(&mut self, name: PlantName, plant_type: PlantTypeId, before: BatchId, now: ConnectedTime) {
        let rules = &self.setup.plant_types[plant_type].partitions;
        let partitions = rules.iter().map(|rules| Partition::new(rules, now)).collect();
        self.insert(name, plant_type, Snapshot { before, ..Snapshot::default() }, partitions);
    }

    /// Says whether it has to go on from anywhere. If so, the batches before `next` mean nothing to this copy.
    pub fn restore(
        &mut self,
        name: PlantName,
        mut snapshot: Snapshot,
        stored_under: &Layout,
        has_journal: bool,
        next: BatchId,
        now: ConnectedTime,
    ) -> bool {
        let Some(plant_type) = snapshot.plant_type(&name, &self.setup) else {
            self.dormant.insert(name, snapshot.sites().map(String::from).collect());
            return false;
        };
        let present = &self.setup.plant_types[plant_type];
        let comparable = stored_under.has(present) && snapshot.shares_source(present, &self.setup);
        let rules = &present.partitions;
        let restored =
            rules.iter().zip(&snapshot.partitions).map(|(rules, partition)| Partition::restore(partition, rules));
        let restored =
            (comparable && rules.len() == snapshot.partitions.len()).then(|| restored.collect::<Option<_>>()).flatten();
        let kept = restored.is_some();
        let partitions = restored.unwrap_or_else(|| {
            rules.iter().map(|rules| Partition::salvage(&snapshot.partitions, rules, now)).collect()
        });
        if !kept {
            // A birth among the batches that are passed over may have changed what the aliases mean.
            if has_journal {
                snapshot.decoders.clear();
            }
            snapshot.before = next;
            self.to_store.insert(name.clone());
        }
        self.insert(name, plant_type, snapshot, partitions);
        !kept
    }

    fn insert(
        &mut self,
        name: PlantName,
        plant_type: PlantTypeId,
        Snapshot { before, counts, ended, mut decoders, .. }: Snapshot,
        partitions: Vec<Partition>,
    ) {
        let decoders = self.setup.plant_types[plant_type].sources.iter().map(|&id| {
            let (feed, topic) = (&self.setup.sources[id], self.setup.source(id).topic.get_ref().as_str());
            feed.decoder(decoders.iter().position(|(known, _)| *known == topic).map(|at| decoders.swap_remove(at).1))
        });
        let decoders = decoders.collect();
        let (wake, outcome) = (ConnectedTime::NEVER, Outcome::default());
        let copy = PlantCopy {
            plant_type,
            partitions,
            counts,
            ended,
            decoders,
            wake,
            waiting: 0,
            stored_before: before,
            unstored: None,
            outcome,
        };
        self.to_store.extend(self.dormant.remove_entry(&name).map(|(name, _)| name));
        self.copies.insert(name.clone(), copy);
        self.touched.insert(name);
    }

    pub fn remove(&mut self, name: &PlantName) {
        self.to_store.extend(self.dormant.remove_entry(name).map(|(name, _)| name));
        let Some(copy) = self.copies.remove(name) else { return };
        self.timers.remove(&(copy.wake, name.clone()));
        self.unstored.retain(|(_, other)| other != name);
        self.touched.shift_remove(name);
        self.waiting -= copy.waiting;
        self.to_store.insert(name.clone());
    }

    /// Decodes a message and takes in its reports. Only one that says something makes a new copy of the plant.
    pub fn receive(&mut self, received: &Received, batch: BatchId) -> Result<Contents, Refusal> {
        let &Received { ref plant, source, ref delivery, ref receipt } = received;
        let (setup, mut fresh) = (self.setup.clone(), None);
        let &Feed { plant_type, position, .. } = &setup.sources[source];
        let decoder = match self.copies.get_mut(plant) {
            Some(copy) if batch < copy.stored_before || copy.plant_type != plant_type => return Ok(Contents::default()),
            Some(copy) => &mut copy.decoders[position],
            None => fresh.insert(setup.sources[source].decoder(None)),
        };
        let contents = catch_unwind(AssertUnwindSafe(|| decode::decode(&setup, source, decoder, delivery, receipt)));
        let contents = contents.unwrap_or_else(|_| {
            *decoder = setup.sources[source].decoder(None);
            Err(Reason::Malformed.because(Error::input("it brought out an internal error; please report it")))
        });
        if let Some(decoder) = fresh
            && contents.as_ref().is_ok_and(|contents| decoder.holds_values() || !contents.reports.is_empty())
        {
            self.add(plant.clone(), plant_type, BatchId::default(), receipt.at);
            self.copies.get_mut(plant).expect("just added").decoders[position] = decoder;
        }
        let reports = match &contents {
            Ok(contents) => &contents.reports[..],
            Err(_) if delivery.retained => &[],
            Err(_) => &[Report::Unreadable],
        };
        self.give(plant, Some(source), reports, receipt, batch);
        if let (Ok(contents @ Contents { duplicates: 1.., .. }), Some(copy)) = (&contents, self.copies.get_mut(plant)) {
            copy.outcome.counters.duplicates += contents.duplicates;
        }
        contents
    }

    pub fn take(&mut self, item: &Item, batch: BatchId) {
        let reports = std::slice::from_ref(&item.report);
        match &item.plant {
            Some(name) => self.give(name, item.source, reports, &item.receipt, batch),
            None => {
                for name in self.copies.keys().cloned().collect::<Vec<_>>() {
                    self.give(&name, item.source, reports, &item.receipt, batch);
                }
            }
        }
    }

    fn give(
        &mut self,
        name: &PlantName,
        source: Option<SourceId>,
        reports: &[Report],
        receipt: &Receipt,
        batch: BatchId,
    ) {
        let setup = &self.setup;
        let is_fed = |copy: &PlantCopy| source.is_none_or(|source| setup.sources[source].plant_type == copy.plant_type);
        let Some(copy) = self.copies.get_mut(name).filter(|copy| batch >= copy.stored_before && is_fed(copy)) else {
            return;
        };
        let PlantType { sources, partitions: rules, .. } = &setup.plant_types[copy.plant_type];
        copy.guarded(name, setup, receipt.at, |partitions, outcome| {
            let feeding = sources.iter().filter(|&&id| source.is_none_or(|source| source == id));
            for &(partition, stream) in feeding.flat_map(|&id| &setup.sources[id].streams) {
                reports
                    .iter()
                    .for_each(|report| partitions[partition].take(stream, report, receipt, &rules[partition], outcome));
            }
        });
        let (_, count) = copy.unstored.get_or_insert_with(|| {
            self.unstored.insert((batch, name.clone()));
            (batch, 0)
        });
        *count += 1;
        self.touched.insert(name.clone());
    }

    /// Lets `change` act on a copy's partitions. What comes of it is in the next [`Self::settle`].
    pub fn change(
        &mut self,
        name: &PlantName,
        now: ConnectedTime,
        change: impl FnOnce(&mut [Partition], &mut Outcome),
    ) {
        if let Some(copy) = self.copies.get_mut(name) {
            copy.guarded(name, &self.setup, now, change);
            self.touched.insert(name.clone());
        }
    }

    /// Moves on the copies that have had a report, or whose timers are due.
    pub fn settle(&mut self, proved: ConnectedTime) -> Changes {
        let due = self.timers.iter().take_while(|(wake, _)| *wake <= proved);
        self.touched.extend(due.map(|(_, name)| name.clone()));
        let (history, setup, mut changes) = (self.history(), &self.setup, Changes::default());
        for name in self.touched.drain(..) {
            let copy = self.copies.get_mut(&name).expect("a copy that is removed is no longer touched");
            let (rules, mut wake) = (&setup.plant_types[copy.plant_type].partitions, ConnectedTime::NEVER);
            copy.guarded(&name, setup, proved, |partitions, outcome| {
                for (partition, rules) in partitions.iter_mut().zip(rules) {
                    wake = wake.min(partition.settle(rules, proved, history, outcome));
                }
            });
            if wake != copy.wake {
                self.timers.remove(&(std::mem::replace(&mut copy.wake, wake), name.clone()));
                self.timers.extend((wake != ConnectedTime::NEVER).then(|| (wake, name.clone())));
            }
            let waiting = copy.partitions.iter().map(Partition::waiting).sum();
            self.waiting = self.waiting + waiting - std::mem::replace(&mut copy.waiting, waiting);
            let Outcome { updates, counters, must_store } = std::mem::take(&mut copy.outcome);
            // By now a snapshot costs less than reading the journal again would.
            let is_far_behind = copy.unstored.is_some_and(|(_, count)| count > history + waiting);
            if must_store || is_far_behind {
                self.to_store.insert(name.clone());
            }
            for update in &updates {
                copy.counts.add(update);
                copy.ended.note(&name, update);
            }
            changes.counters += counters;
            changes.plants.push((name, updates));
        }
        changes
    }

    /// The requests to the Sparkplug nodes of the plants that may have missed something.
    pub fn ask_rebirths(&mut self, now: Instant) -> Vec<Rebirth> {
        let setup = &self.setup;
        let in_doubt = self.copies.values_mut().filter(|copy| copy.partitions.iter().any(Partition::ends_in_doubt));
        let decoders = in_doubt.flat_map(|it| setup.plant_types[it.plant_type].sources.iter().zip(&mut it.decoders));
        decoders.filter(|(id, _)| setup.source(**id).asks_rebirth()).flat_map(|(_, it)| it.ask_rebirths(now)).collect()
    }

    /// How many records each copy keeps for repairs.
    pub fn history(&self) -> usize {
        (SHARED_HISTORY / self.copies.len().max(1)).max(LEAST_HISTORY).min(self.setup.config.limits.history.get())
    }

    /// What must be proved before any copy can move on without a report.
    pub fn wake(&self) -> ConnectedTime {
        self.timers.first().map_or(ConnectedTime::NEVER, |&(wake, _)| wake)
    }

    /// Has the next commit store each copy that needs a batch before `batch`.
    pub fn store_those_before(&mut self, batch: BatchId) {
        self.to_store
            .extend(self.unstored.iter().take_while(|(first, _)| *first < batch).map(|(_, name)| name.clone()));
    }

    /// The first batch that some snapshot lacks.
    pub fn first_needed(&self) -> Option<BatchId> {
        self.unstored.first().map(|&(batch, _)| batch)
    }

    /// A snapshot that holds all batches `before` this one. `None` if the copy has been removed.
    pub fn snapshot(&mut self, name: &PlantName, before: BatchId) -> Option<Snapshot> {
        let copy = self.copies.get_mut(name)?;
        if let Some((first, _)) = copy.unstored.take() {
            self.unstored.remove(&(first, name.clone()));
        }
        let stored =
            |(&id, decoder): (_, &Decoder)| (self.setup.source(id).topic.get_ref().to_string(), decoder.snapshot());
        let decoders = self.setup.plant_types[copy.plant_type].sources.iter().zip(&copy.decoders).map(stored).collect();
        Some(Snapshot {
            before,
            partitions: copy.partitions.iter().map(Partition::store).collect(),
            decoders,
            counts: copy.counts.clone(),
            ended: copy.ended.clone(),
            model: (self.setup.plant_types.len() > 1).then(|| self.setup.model_of(copy.plant_type).name.clone()),
        })
    }
}

impl PlantCopy {
    /// Some of the tags that its sources send and that no signal reads.
    pub fn unread_tags(&self) -> impl Iterator<Item = &str> {
        self.decoders.iter().flat_map(Decoder::unread_tags)
    }

    /// A bug that one plant's records bring out must not stop the others, nor come back at each restart.
    fn guarded(
        &mut self,
        name: &str,
        setup: &Setup,
        now: ConnectedTime,
        work: impl FnOnce(&mut [Partition], &mut Outcome),
    ) {
        if catch_unwind(AssertUnwindSafe(|| work(&mut self.partitions, &mut self.outcome))).is_err() {
            error!("plant {} goes on from anywhere after an internal error; please report it", Printable(name));
            let stored: Vec<_> = self.partitions.iter().map(Partition::store).collect();
            let rules = &setup.plant_types[self.plant_type].partitions;
            self.partitions = rules.iter().map(|rules| Partition::salvage(&stored, rules, now)).collect();
            self.outcome.must_store = true;
        }
    }
}
