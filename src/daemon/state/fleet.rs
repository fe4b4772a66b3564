//! Every copy of the plant, with one queue of timers for them all.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use tracing::error;

use crate::daemon::Setup;
use crate::daemon::setup::SourceId;
use crate::error::Printable;
use crate::monitor::NoticeKind;
use crate::order::{Attended, Lane, Outcome, Receipt, Report, StoredLane, Tally, Word};

/// All copies together keep about this many records for repairs, and each at least [`LEAST_HISTORY`].
const SHARED_HISTORY: usize = 500_000;
const LEAST_HISTORY: usize = 50;

pub(crate) type PlantName = Arc<str>;

/// A position in the journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct BatchId(pub u64);

/// A report, and whom it is about.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Item {
    /// `None` for every copy of the plant.
    pub plant: Option<PlantName>,
    /// `None` for every source.
    pub source: Option<SourceId>,
    pub report: Report,
    pub receipt: Receipt,
}

/// How many notices each site has given.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// By site and fault type.
    pub alarms: Vec<(String, String, u64)>,
    pub inconsistent: Vec<(String, u64)>,
}

pub(crate) struct Copy {
    pub lanes: Vec<Lane>,
    pub counts: Counts,
    wake: Attended,
    waiting: usize,
    /// The stored snapshot holds the batches before this.
    stored_before: BatchId,
    /// The first batch that the snapshot lacks, and how many reports it lacks.
    unstored: Option<(BatchId, usize)>,
    outcome: Outcome,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    before: BatchId,
    lanes: Vec<StoredLane>,
    counts: Counts,
}

pub(super) struct Fleet {
    setup: Arc<Setup>,
    pub copies: BTreeMap<PlantName, Copy>,
    timers: BTreeSet<(Attended, PlantName)>,
    unstored: BTreeSet<(BatchId, PlantName)>,
    touched: IndexSet<PlantName>,
    /// Those whose snapshots must be in the next commit.
    pub to_store: BTreeSet<PlantName>,
    pub waiting: usize,
}

/// What has come of settling.
#[derive(Default)]
pub(crate) struct News {
    /// The copies that may have changed, each with what it has to say.
    pub plants: Vec<(PlantName, Vec<Word>)>,
    pub tally: Tally,
}

impl Fleet {
    pub fn new(setup: Arc<Setup>) -> Self {
        let (copies, timers, unstored, touched, to_store) = Default::default();
        Self { setup, copies, timers, unstored, touched, to_store, waiting: 0 }
    }

    pub fn add(&mut self, name: PlantName, now: Attended) {
        let lanes = self.setup.lanes.iter().map(|rules| Lane::new(rules, now)).collect();
        self.insert(name, Snapshot { before: BatchId::default(), lanes: Vec::new(), counts: Counts::default() }, lanes);
    }

    /// Says whether the estimates were kept. If not, the batches before `next` mean nothing to this copy.
    pub fn restore(
        &mut self,
        name: PlantName,
        mut snapshot: Snapshot,
        comparable: bool,
        next: BatchId,
        now: Attended,
    ) -> bool {
        let rules = &self.setup.lanes;
        let restored = rules.iter().zip(&snapshot.lanes).map(|(rules, lane)| Lane::restore(lane, rules));
        let restored =
            (comparable && rules.len() == snapshot.lanes.len()).then(|| restored.collect::<Option<_>>()).flatten();
        let kept = restored.is_some();
        let lanes =
            restored.unwrap_or_else(|| rules.iter().map(|rules| Lane::salvage(&snapshot.lanes, rules, now)).collect());
        if !kept {
            snapshot.before = next;
            self.to_store.insert(name.clone());
        }
        self.insert(name, snapshot, lanes);
        kept
    }

    fn insert(&mut self, name: PlantName, Snapshot { before, counts, .. }: Snapshot, lanes: Vec<Lane>) {
        let (wake, outcome) = (Attended::NEVER, Outcome::default());
        let copy = Copy { lanes, counts, wake, waiting: 0, stored_before: before, unstored: None, outcome };
        self.copies.insert(name.clone(), copy);
        self.touched.insert(name);
    }

    pub fn remove(&mut self, name: &PlantName) {
        let Some(copy) = self.copies.remove(name) else { return };
        self.timers.remove(&(copy.wake, name.clone()));
        self.unstored.retain(|(_, other)| other != name);
        self.touched.shift_remove(name);
        self.waiting -= copy.waiting;
        self.to_store.insert(name.clone());
    }

    pub fn take(&mut self, item: &Item, batch: BatchId) {
        match &item.plant {
            Some(name) => {
                if !self.copies.contains_key(name) {
                    self.add(name.clone(), item.receipt.at);
                }
                self.give(name, item, batch);
            }
            None => {
                self.copies.keys().cloned().collect::<Vec<_>>().iter().for_each(|name| self.give(name, item, batch))
            }
        }
    }

    fn give(&mut self, name: &PlantName, item: &Item, batch: BatchId) {
        let Some(copy) = self.copies.get_mut(name).filter(|copy| batch >= copy.stored_before) else { return };
        let setup = &self.setup;
        copy.guarded(name, setup, item.receipt.at, |lanes, outcome| {
            let feeds = setup.sources.entries().filter(|&(id, _)| item.source.is_none_or(|source| source == id));
            for &(lane, stream) in feeds.flat_map(|(_, feed)| &feed.streams) {
                lanes[lane].take(stream, &item.report, &item.receipt, &setup.lanes[lane], outcome);
            }
        });
        let (_, count) = copy.unstored.get_or_insert_with(|| {
            self.unstored.insert((batch, name.clone()));
            (batch, 0)
        });
        *count += 1;
        self.touched.insert(name.clone());
    }

    /// Lets `change` act on a copy's lanes. What comes of it is in the next [`Self::settle`].
    pub fn change(&mut self, name: &PlantName, now: Attended, change: impl FnOnce(&mut [Lane], &mut Outcome)) {
        if let Some(copy) = self.copies.get_mut(name) {
            copy.guarded(name, &self.setup, now, change);
            self.touched.insert(name.clone());
        }
    }

    /// Moves on the copies that have had a report, or whose timers are due.
    pub fn settle(&mut self, proved: Attended) -> News {
        let due = self.timers.iter().take_while(|(wake, _)| *wake <= proved);
        self.touched.extend(due.map(|(_, name)| name.clone()));
        let (history, setup, mut news) = (self.history(), &self.setup, News::default());
        for name in self.touched.drain(..) {
            let copy = self.copies.get_mut(&name).expect("a copy that is removed is no longer touched");
            let mut wake = Attended::NEVER;
            copy.guarded(&name, setup, proved, |lanes, outcome| {
                for (lane, rules) in lanes.iter_mut().zip(&setup.lanes) {
                    wake = wake.min(lane.settle(rules, proved, history, outcome));
                }
            });
            if wake != copy.wake {
                self.timers.remove(&(std::mem::replace(&mut copy.wake, wake), name.clone()));
                self.timers.extend((wake != Attended::NEVER).then(|| (wake, name.clone())));
            }
            let waiting = copy.lanes.iter().map(Lane::waiting).sum();
            self.waiting = self.waiting + waiting - std::mem::replace(&mut copy.waiting, waiting);
            let Outcome { words, tally, must_store } = std::mem::take(&mut copy.outcome);
            // By now a snapshot costs less than reading the journal again would.
            let is_far_behind = copy.unstored.is_some_and(|(_, count)| count > history + waiting);
            if must_store || is_far_behind {
                self.to_store.insert(name.clone());
            }
            words.iter().for_each(|word| copy.counts.add(word));
            news.tally += tally;
            news.plants.push((name, words));
        }
        news
    }

    /// How many records each copy keeps for repairs.
    pub fn history(&self) -> usize {
        (SHARED_HISTORY / self.copies.len().max(1)).max(LEAST_HISTORY).min(self.setup.config.limits.history.get())
    }

    /// What must be proved before any copy can move on without a report.
    pub fn wake(&self) -> Attended {
        self.timers.first().map_or(Attended::NEVER, |&(wake, _)| wake)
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
        Some(Snapshot { before, lanes: copy.lanes.iter().map(Lane::store).collect(), counts: copy.counts.clone() })
    }
}

impl Copy {
    /// A bug that one plant's records bring out must not stop the others, nor come back at each restart.
    fn guarded(&mut self, name: &str, setup: &Setup, now: Attended, work: impl FnOnce(&mut [Lane], &mut Outcome)) {
        if catch_unwind(AssertUnwindSafe(|| work(&mut self.lanes, &mut self.outcome))).is_err() {
            error!("plant {} goes on from anywhere after an internal error; please report it", Printable(name));
            let stored: Vec<_> = self.lanes.iter().map(Lane::store).collect();
            self.lanes = setup.lanes.iter().map(|rules| Lane::salvage(&stored, rules, now)).collect();
            self.outcome.must_store = true;
        }
    }
}

impl Counts {
    fn add(&mut self, word: &Word) {
        let Word::Raised(said) = word else { return };
        let site = &said.notice.site;
        match (said.notice.kind, &said.notice.fault) {
            (NoticeKind::Alarm, Some(fault)) => match self.alarms.iter_mut().find(|it| (&it.0, &it.1) == (site, fault))
            {
                Some((.., count)) => *count += 1,
                None => self.alarms.push((site.clone(), fault.clone(), 1)),
            },
            _ => match self.inconsistent.iter_mut().find(|(known, _)| known == site) {
                Some((_, count)) => *count += 1,
                None => self.inconsistent.push((site.clone(), 1)),
            },
        }
    }
}
