//! The names that a plant knows.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Body;
use crate::id::sorted;
use crate::model::{EventId, Plant, Site, Tag, TagId};

#[derive(Debug)]
pub(crate) struct Vocabulary {
    pub plant: Arc<Plant>,
    /// Whether some site observes an event that no signal makes.
    pub(super) has_plain_events: bool,
    events: FxHashMap<String, EventId>,
    tags: FxHashMap<String, TagId>,
    /// The tags inside each object or array: `a` and `a.b` have `a.b.c`.
    members: FxHashMap<String, Vec<TagId>>,
}

impl Vocabulary {
    pub fn new(plant: Arc<Plant>) -> Self {
        let events = plant.events.entries().map(|(id, event)| (event.name.clone(), id)).collect();
        let tags = plant.signals.tags.entries().map(|(id, tag)| (tag.name.clone(), id)).collect();
        let mut members = FxHashMap::<_, Vec<_>>::default();
        for (id, Tag { name, .. }) in plant.signals.tags.entries() {
            name.match_indices('.').for_each(|(at, _)| members.entry(name[..at].to_owned()).or_default().push(id));
        }
        let made = sorted(plant.signals.conditions.iter().map(|(event, _)| *event));
        let has_plain_events = plant.sites.iter().flat_map(Site::events).any(|it| made.binary_search(&it).is_err());
        Self { plant, has_plain_events, events, tags, members }
    }

    #[inline]
    pub fn event(&self, name: &str) -> Body {
        self.events.get(name).map_or_else(|| Body::OtherEvent(name.to_owned()), |&event| Body::Event(event))
    }

    #[inline]
    pub fn tag_named(&self, name: &str) -> Option<TagId> {
        self.tags.get(name).copied()
    }

    pub(super) fn members_of(&self, name: &str) -> &[TagId] {
        self.members.get(name).map_or(&[], Vec::as_slice)
    }
}
