//! A partition as it is stored.

use serde::{Deserialize, Serialize};

use super::cursor::{Cursor, Place, Streams};
use super::notice_log::NoticeLog;
use super::stream::Stream;
use super::{ConnectedTime, Partition, Rules};
use crate::signals::{Pipeline, PipelineSnapshot, QualitySnapshot};
use crate::time::Instant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredPartition {
    sites: Vec<String>,
    streams: Vec<Stream>,
    live: StoredCursor,
    base: StoredCursor,
    #[serde(rename = "ledger")]
    notice_log: NoticeLog,
    reached: Option<Instant>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredCursor {
    #[serde(rename = "watches")]
    pipelines: Vec<PipelineSnapshot>,
    #[serde(rename = "sights")]
    qualities: Vec<QualitySnapshot>,
    place: Place,
}

impl StoredPartition {
    pub fn sites(&self) -> impl Iterator<Item = &str> {
        self.sites.iter().map(String::as_str)
    }
}

impl StoredCursor {
    fn new(cursor: &Cursor) -> Self {
        let (pipelines, qualities) = cursor.pipelines.iter().map(Pipeline::snapshot).unzip();
        Self { pipelines, qualities, place: cursor.place.clone() }
    }

    fn restore(&self, streams: &Streams, rules: &Rules) -> Option<Cursor> {
        let sites = rules.diagnosers.iter().zip(&self.pipelines).zip(&self.qualities);
        let restored = sites.map(|((it, pipeline), quality)| Pipeline::restore(it, pipeline.clone(), quality.clone()));
        let pipelines: Vec<_> = restored.collect::<Option<_>>()?;
        let fits = pipelines.len() == rules.diagnosers.len() && self.place.fits(streams, pipelines.len());
        fits.then(|| Cursor { pipelines, place: self.place.clone() })
    }
}

impl Partition {
    pub fn store(&self) -> StoredPartition {
        StoredPartition {
            sites: self.pipelines().iter().map(|pipeline| pipeline.monitor.diagnoser().site().name.clone()).collect(),
            streams: self.streams.to_vec(),
            live: StoredCursor::new(&self.live),
            base: StoredCursor::new(&self.base),
            notice_log: self.notice_log.clone(),
            reached: self.reached,
        }
    }

    /// The partition just as it was, unless what is stored means something else under these rules.
    pub fn restore(stored: &StoredPartition, rules: &Rules) -> Option<Self> {
        let streams = Streams::from(stored.streams.clone());
        let (live, base) = (stored.live.restore(&streams, rules)?, stored.base.restore(&streams, rules)?);
        let fits =
            streams.len() == rules.streams.len() && streams.ids().all(|id| base.place.next(id) <= live.place.next(id));
        fits.then(|| Self { streams, live, base, notice_log: stored.notice_log.clone(), reached: stored.reached })
    }

    /// A partition that goes on from anywhere, with the alarms that stood at its sites in any of those `stored`.
    pub fn salvage(stored: &[StoredPartition], rules: &Rules, now: ConnectedTime) -> Self {
        let mut in_question = Vec::new();
        let sites = rules.diagnosers.iter().map(|diagnoser| {
            let name = &diagnoser.site().name;
            let old = stored.iter().find_map(|partition| {
                let site = partition.sites.iter().position(|site| site == name)?;
                let (pipeline, quality) = (partition.live.pipelines.get(site)?, partition.live.qualities.get(site)?);
                let alarms = partition.notice_log.in_question.iter().filter(|emitted| emitted.notice.fault.is_some());
                in_question.extend(alarms.filter(|emitted| emitted.notice.site == *name).cloned());
                Some(Pipeline::salvage(diagnoser, pipeline.clone(), quality.clone()))
            });
            old.unwrap_or_else(|| Pipeline::new(diagnoser.clone()))
        });
        let mut partition = Self::with_sites(sites, rules, now);
        // The records that could have settled these are gone, so they will be retracted.
        partition.reached = in_question.iter().map(|emitted| emitted.notice.ts).max();
        partition.notice_log.in_question = in_question;
        let latest = stored.iter().filter_map(|partition| partition.live.place.now).max_by_key(|now| now.instant);
        let records = stored.iter().map(|partition| partition.live.place.records).max().unwrap_or(0);
        for cursor in [&mut partition.live, &mut partition.base] {
            cursor.lose_track();
            (cursor.place.now, cursor.place.records) = (latest, records);
        }
        partition
    }
}
