//! A position in the merged streams, with what the sites believe there.

use serde::{Deserialize, Serialize};

use super::entry::Loss;
use super::stream::Stream;
use super::{Rules, StreamId, What};
use crate::id::IdVec;
use crate::monitor::{Notice, NoticeKind};
use crate::records::{Body, Spelling, Stamp};
use crate::signals::Pipeline;
use crate::time::Instant;

/// A gap costs far more than a record. So of a long stretch with one after each record, as an overflow at the broker
/// leaves, only the last so many records are examined, and the rest count as one gap.
const MOST_EXAMINED_IN_DOUBT: usize = 32;

/// A site shows as inconsistent until it has explained this many more records.
const RECORDS_TO_RECOVER: u64 = 100;

pub(super) type Streams = IdVec<StreamId, Stream>;

#[derive(Clone, Debug)]
pub(super) struct Cursor {
    pub pipelines: Vec<Pipeline>,
    pub place: Place,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Place {
    /// The position of the next entry of each stream.
    next: Vec<usize>,
    /// The latest stamp taken in.
    pub now: Option<Stamp>,
    /// The latest stamp that silence alone has led to.
    silence: Option<Instant>,
    pub records: u64,
    /// A gap came before an entry that could not say where it ends.
    pub owes_gap: bool,
    /// For each site, the count of records at which it was last inconsistent.
    inconsistent: Vec<Option<u64>>,
}

/// What came of one entry.
pub(super) enum Step {
    Fed { stamp: Stamp, after_gap: bool },
    Duplicate,
    Nothing,
}

impl Place {
    pub fn next(&self, stream: StreamId) -> usize {
        self.next[crate::id::Id::index(stream)]
    }

    pub fn next_mut(&mut self, stream: StreamId) -> &mut usize {
        &mut self.next[crate::id::Id::index(stream)]
    }

    pub fn passed(&self) -> usize {
        self.next.iter().sum()
    }

    pub fn fits(&self, streams: &Streams, sites: usize) -> bool {
        self.next.len() == streams.len()
            && self.inconsistent.len() == sites
            && self.next.iter().zip(streams.iter()).all(|(&next, stream)| next <= stream.entries.len())
    }

    /// The stream whose next entry comes first, among those that are `eligible`.
    /// Equal stamps keep the order of arrival.
    pub fn first(&self, streams: &Streams, eligible: impl Fn(StreamId) -> bool) -> Option<StreamId> {
        let heads = streams.entries().filter(|&(id, _)| eligible(id));
        let heads = heads.filter_map(|(id, stream)| stream.entries.get(self.next(id)).map(|entry| (id, entry)));
        heads.min_by_key(|(_, entry)| (entry.ts, entry.arrived)).map(|(id, _)| id)
    }

    /// Whether records of any stream may be missing here.
    pub fn in_gap(&self, streams: &Streams) -> bool {
        self.owes_gap || streams.entries().any(|(id, stream)| stream.has_gap(self.next(id)))
    }

    /// Whether it has been taken for granted that `stream` had nothing more to say at `ts`.
    pub fn is_beyond(&self, ts: Instant, stream: StreamId, streams: &Streams) -> bool {
        let others = streams.entries().filter(|&(id, _)| id != stream);
        let fed = others.filter_map(|(id, other)| other.before(self.next(id))).map(|entry| entry.ts);
        fed.chain(self.silence).any(|reached| reached > ts)
    }

    pub fn is_inconsistent(&self, site: usize) -> bool {
        self.inconsistent[site].is_some_and(|then| self.records < then + RECORDS_TO_RECOVER)
    }

    pub fn clear_inconsistency(&mut self, site: usize) {
        self.inconsistent[site] = None;
    }

    pub fn spelling(&self) -> Spelling {
        self.now.map_or(Spelling::UTC_MILLIS, |now| now.spelling)
    }
}

impl Cursor {
    pub fn new(sites: impl Iterator<Item = Pipeline>, streams: usize) -> Self {
        let pipelines: Vec<_> = sites.collect();
        let (next, inconsistent) = (vec![0; streams], vec![None; pipelines.len()]);
        Self { pipelines, place: Place { next, now: None, silence: None, records: 0, owes_gap: false, inconsistent } }
    }

    /// Feeds the next entry of `stream` to every site, just as `replay` would.
    pub fn step(&mut self, stream: StreamId, streams: &Streams, rules: &Rules, notices: &mut Vec<Notice>) -> Step {
        let place = &mut self.place;
        let (entry, after_gap) = (&streams[stream].entries[place.next(stream)], place.in_gap(streams));
        let mut onward = streams[stream].entries.range(place.next(stream)..).take(MOST_EXAMINED_IN_DOUBT + 1);
        let is_deep_in_doubt =
            after_gap && onward.len() > MOST_EXAMINED_IN_DOUBT && onward.all(|it| it.then != Loss::None);
        *place.next_mut(stream) += 1;
        let body = match &entry.what {
            Some(What::Time) if entry.is_tag => Body::OtherTag,
            what => what.as_ref().map_or(Body::Heartbeat, |what| rules.names.body(what)),
        };
        place.owes_gap = after_gap;
        if entry.what.is_none() && !entry.is_stamped() {
            return Step::Nothing;
        }
        let rules_out = |pipeline| is_impossible(pipeline, entry.ts, &body);
        if entry.maybe_duplicate && !after_gap && self.pipelines.iter().any(rules_out) {
            return Step::Duplicate;
        }
        place.owes_gap &= entry.redated;
        place.records += u64::from(entry.what.is_some() && !entry.continues);
        let stamp = match (entry.spelling, place.now) {
            (Some(spelling), _) => Stamp { instant: entry.ts, spelling },
            (None, Some(last)) if last.spelling != Spelling::Ordinal => last,
            (None, _) => Stamp::ordinal(place.records),
        };
        let restarts = entry.what == Some(What::Start);
        let latest = place.now.filter(|_| !restarts).map_or(stamp.instant, |now| now.instant.max(stamp.instant));
        place.now = Some(Stamp { instant: latest, ..stamp });
        let bad = entry.what.as_ref().and_then(|what| rules.names.bad_tag(what));
        let matters = restarts || bad.is_some() || self.pipelines.iter().any(|pipeline| pipeline.awaits(&body));
        if is_deep_in_doubt && !matters {
            self.place.owes_gap = true;
            return Step::Fed { stamp, after_gap };
        }
        self.each_site(notices, |pipeline, notices| pipeline.feed(stamp.instant, &body, bad, after_gap, notices));
        if restarts {
            self.place.inconsistent.fill(None);
        }
        Step::Fed { stamp, after_gap }
    }

    /// Takes in that nothing happened through `ts`.
    pub fn advance(&mut self, ts: Instant, notices: &mut Vec<Notice>) {
        self.place.silence = Some(ts);
        self.place.now = self.place.now.map(|now| Stamp { instant: now.instant.max(ts), ..now });
        self.each_site(notices, |pipeline, notices| pipeline.advance(ts, notices));
    }

    /// Forgets all but the alarms and the bad tags.
    pub fn lose_track(&mut self) {
        self.pipelines.iter_mut().for_each(Pipeline::lose_track);
    }

    fn each_site(&mut self, notices: &mut Vec<Notice>, mut act: impl FnMut(&mut Pipeline, &mut Vec<Notice>)) {
        for (pipeline, inconsistent) in self.pipelines.iter_mut().zip(&mut self.place.inconsistent) {
            let known = notices.len();
            act(pipeline, notices);
            if notices[known..].iter().any(|notice| notice.kind == NoticeKind::Inconsistent) {
                *inconsistent = Some(self.place.records);
            }
        }
        notices.sort_by_key(|notice| notice.ts);
    }

    /// The next stamp at which silence tells some site something.
    pub fn deadline(&self) -> Option<Instant> {
        let deadlines = self.pipelines.iter().filter_map(|pipeline| pipeline.monitor.deadline());
        deadlines.filter(|&deadline| Some(deadline) > self.place.silence).min()
    }
}

/// Whether no run of the plant, faulty or not, has this record next.
fn is_impossible(pipeline: &Pipeline, ts: Instant, body: &Body) -> bool {
    // A copy costs as much as the site has parts, and an event says nothing to a site that does not observe it.
    if matches!(*body, Body::Event(event) if !pipeline.monitor.diagnoser().site().observes[event]) {
        return false;
    }
    let mut notices = Vec::new();
    pipeline.clone().feed(ts, body, None, false, &mut notices);
    notices.iter().any(|notice| notice.kind == NoticeKind::Inconsistent)
}
