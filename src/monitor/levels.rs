//! Drops the explanations that the values of tags rule out, when a part begins and after it has missed something.

use super::diagnoser::PartId;
use super::history::Kind;
use super::notice::Notice;
use super::site::SiteMonitor;
use crate::id::{Id, sorted};
use crate::model::{LevelId, TagId};
use crate::time::Instant;

impl SiteMonitor {
    /// Whether some part has begun again, or had a gap, since the levels were last applied.
    #[inline]
    pub fn wants_levels(&self) -> bool {
        !self.wanting_levels.is_empty()
    }

    /// Whether a level of some part reads `tag`.
    pub fn shows(&self, tag: TagId) -> bool {
        !self.diagnoser.parts_showing(tag).is_empty()
    }

    pub(super) fn want_levels(&mut self, part: PartId) {
        if !self.diagnoser.parts[part].levels.is_empty() {
            self.wanting_levels.push(part);
        }
    }

    /// Applies the levels to the parts that [want them](Self::wants_levels), and to those that read a `new` tag, whose
    /// value has just become known. It must follow the record stamped `ts`.
    pub fn apply_levels(
        &mut self,
        ts: Instant,
        new: Option<TagId>,
        is_ruled_out: impl Fn(LevelId) -> bool,
        notices: &mut Vec<Notice>,
    ) {
        let readers = new.map_or(&[][..], |tag| self.diagnoser.parts_showing(tag)).to_vec();
        let parts = sorted(std::mem::take(&mut self.wanting_levels).into_iter().chain(readers.iter().copied()));
        for id in parts {
            self.restrict(id, ts, readers.contains(&id), &is_ruled_out, notices);
        }
    }

    fn restrict(
        &mut self,
        id: PartId,
        ts: Instant,
        is_news: bool,
        is_ruled_out: impl Fn(LevelId) -> bool,
        notices: &mut Vec<Notice>,
    ) {
        let (part, belief, mut evidence) = (&self.diagnoser.parts[id], &mut self.beliefs[id.index()], Vec::new());
        let ruled_out: Vec<_> = part.levels.iter().filter(|level| is_ruled_out(level.id)).collect();
        if ruled_out.is_empty() || belief.is_blind {
            return;
        }
        belief.advance(id, &part.tables, self.now, &mut evidence);
        let is_possible =
            |state| ruled_out.iter().all(|level| part.tables.graph.values(state)[level.position] != level.value);
        // No one has said where a device starts, so there the tags count for more than the start.
        if !belief.restrict(id, &part.tables, ts, is_news, is_possible, &mut evidence) && part.has_device() {
            belief.begin(&part.tables, belief.now, Kind::Anywhere);
            belief.restrict(id, &part.tables, ts, is_news, is_possible, &mut evidence);
        }
        self.set_timer(id);
        if !evidence.is_empty() && !self.conclude(evidence, notices) {
            self.begin(id, Kind::Anywhere);
            self.wanting_levels.retain(|&other| other != id);
        }
    }
}
