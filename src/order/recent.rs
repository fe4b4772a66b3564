//! A partition's recent past, for export.

use super::cursor::{Cursor, Step};
use super::{Fact, Partition, Rules, What};
use crate::records::{Spelling, Stamp};
use crate::signals::Pipeline;

impl Partition {
    /// The recent records as the sites saw them.
    ///
    /// The tag values from before them come first, and the silence since comes last.
    pub fn recent(&self, rules: &Rules) -> Vec<Fact> {
        let (mut place, mut records) = (Cursor { pipelines: Vec::new(), place: self.base.place.clone() }, Vec::new());
        // Only the sites can tell a duplicate from an equal event, and feeding them is the costly part.
        if self.streams.iter().any(|stream| stream.entries.iter().any(|entry| entry.maybe_duplicate)) {
            place = self.base.clone();
        }
        let fact = |stamp: Stamp, what| Fact::new(Some(stamp).filter(|it| it.spelling != Spelling::Ordinal), what);
        while let Some(id) = place.place.first(&self.streams, |id| place.place.next(id) < self.live.place.next(id)) {
            let what = self.streams[id].entries[place.place.next(id)].what.clone().unwrap_or(What::Time);
            if let Step::Fed { stamp, after_gap } = place.step(id, &self.streams, rules, &mut Vec::new()) {
                if records.is_empty() {
                    let values = self.base.pipelines[0].tag_values().map(|body| rules.names.what(body));
                    let bad = self.base.pipelines.iter().flat_map(Pipeline::bad_tags).map(|tag| rules.names.bad(tag));
                    records.extend(values.chain(bad).map(|what| fact(stamp, what)));
                }
                records.push(Fact { after_gap, ..fact(stamp, what) });
            }
        }
        let silence = self.now().filter(|&now| place.place.now != Some(now));
        records.extend(silence.map(|now| fact(now, What::Time)));
        records
    }
}
