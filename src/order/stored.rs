//! A lane as it is stored.

use serde::{Deserialize, Serialize};

use super::cursor::{Cursor, Place, Streams};
use super::ledger::Ledger;
use super::stream::Stream;
use super::{Attended, Lane, Rules};
use crate::ingest::{Sight, SightSnapshot, Watch, WatchSnapshot};
use crate::monitor::NoticeKind;
use crate::time::Instant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredLane {
    sites: Vec<String>,
    streams: Vec<Stream>,
    live: StoredCursor,
    base: StoredCursor,
    ledger: Ledger,
    reached: Option<Instant>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredCursor {
    watches: Vec<WatchSnapshot>,
    sights: Vec<SightSnapshot>,
    place: Place,
}

impl StoredCursor {
    fn new(cursor: &Cursor) -> Self {
        let sites = cursor.watches.iter().zip(&cursor.sights);
        let (watches, sights) =
            sites.map(|(watch, sight)| (watch.snapshot(), sight.snapshot(watch.monitor.diagnoser()))).unzip();
        Self { watches, sights, place: cursor.place.clone() }
    }

    fn restore(&self, streams: &Streams, rules: &Rules) -> Option<Cursor> {
        let restored =
            rules.diagnosers.iter().zip(&self.watches).map(|(it, watch)| Watch::restore(it.clone(), watch.clone()));
        let watches: Vec<_> = restored.map(|(watch, kept)| kept.then_some(watch)).collect::<Option<_>>()?;
        let sights: Vec<_> =
            rules.diagnosers.iter().zip(&self.sights).map(|(it, sight)| Sight::restore(it, sight.clone())).collect();
        let fits =
            [watches.len(), sights.len()] == [rules.diagnosers.len(); 2] && self.place.fits(streams, watches.len());
        fits.then(|| Cursor { watches, sights, place: self.place.clone() })
    }
}

impl Lane {
    pub fn store(&self) -> StoredLane {
        StoredLane {
            sites: self.watches().iter().map(|watch| watch.monitor.diagnoser().site().name.clone()).collect(),
            streams: self.streams.to_vec(),
            live: StoredCursor::new(&self.live),
            base: StoredCursor::new(&self.base),
            ledger: self.ledger.clone(),
            reached: self.reached,
        }
    }

    /// The lane just as it was, unless what is stored means something else under these rules.
    pub fn restore(stored: &StoredLane, rules: &Rules) -> Option<Self> {
        let streams = Streams::from(stored.streams.clone());
        let (live, base) = (stored.live.restore(&streams, rules)?, stored.base.restore(&streams, rules)?);
        let fits =
            streams.len() == rules.streams.len() && streams.ids().all(|id| base.place.next(id) <= live.place.next(id));
        fits.then(|| Self { streams, live, base, ledger: stored.ledger.clone(), reached: stored.reached })
    }

    /// A lane that goes on from anywhere, with the alarms that stood at its sites in any of the `stored` lanes.
    pub fn salvage(stored: &[StoredLane], rules: &Rules, now: Attended) -> Self {
        let mut in_question = Vec::new();
        let sites = rules.diagnosers.iter().map(|diagnoser| {
            let name = &diagnoser.site().name;
            let old = stored.iter().find_map(|lane| {
                let site = lane.sites.iter().position(|site| site == name)?;
                let (watch, sight) = (lane.live.watches.get(site)?, lane.live.sights.get(site)?);
                let alarms = lane.ledger.in_question.iter().filter(|said| said.notice.kind == NoticeKind::Alarm);
                in_question.extend(alarms.filter(|said| said.notice.site == *name).cloned());
                Some((Watch::restore(diagnoser.clone(), watch.clone()).0, Sight::restore(diagnoser, sight.clone())))
            });
            old.unwrap_or_else(|| (Watch::new(diagnoser.clone()), Sight::new(diagnoser)))
        });
        let mut lane = Self::with_sites(sites, rules, now);
        // The records that could have settled these are gone, so they will be retracted.
        lane.reached = in_question.iter().map(|said| said.notice.ts).max();
        lane.ledger.in_question = in_question;
        let latest = stored.iter().filter_map(|lane| lane.live.place.now).max_by_key(|now| now.instant);
        let records = stored.iter().map(|lane| lane.live.place.records).max().unwrap_or(0);
        for cursor in [&mut lane.live, &mut lane.base] {
            cursor.lose_track();
            (cursor.place.now, cursor.place.records) = (latest, records);
        }
        lane
    }
}
