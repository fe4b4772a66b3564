//! The tags that a site needs and that its sources have never sent.

use serde::{Deserialize, Serialize};

use crate::model::{Signals, TagId};
use crate::text::{Excerpted, closest, listed};

/// A gateway's first values come one by one, so a tag is not given up for missing before this many events.
pub(super) const EVENTS_OF_GRACE: u8 = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct Unheard {
    /// Sorted.
    pub tags: Vec<TagId>,
    /// Sources that send events need send no tags.
    pub hears_tags: bool,
    /// How many more events may come before the parts that rest on these tags go blind.
    pub grace: u8,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct StoredUnheard {
    pub tags: Vec<String>,
    pub hears_tags: bool,
    pub grace: u8,
}

impl Unheard {
    /// Whether some tags are missing, and the site still goes on as if they were about to come.
    #[inline]
    pub fn is_in_grace(&self) -> bool {
        self.grace > 0 && self.hears_tags
    }

    pub fn hear(&mut self, tag: TagId) {
        if let Ok(at) = self.tags.binary_search(&tag) {
            self.tags.remove(at);
            self.grace *= u8::from(!self.tags.is_empty());
        }
    }

    pub fn missing(&self) -> &[TagId] {
        if self.hears_tags { &self.tags } else { &[] }
    }

    pub fn store(&self, signals: &Signals) -> Option<StoredUnheard> {
        let tags: Vec<_> = self.tags.iter().map(|&tag| signals.tags[tag].name.clone()).collect();
        (!tags.is_empty()).then_some(StoredUnheard { tags, hears_tags: self.hears_tags, grace: self.grace })
    }
}

/// Says that the `missing` tags have never come, and which of the `others` came instead, with the likeliest first.
pub(super) fn in_words(missing: &[&str], others: &[&str]) -> String {
    const MOST_NAMED: usize = 6;
    let alike = |missing: &&str| {
        let is_part = |other: &&str| other.contains(missing) || missing.contains(other);
        closest(missing, others.iter().copied()).or_else(|| others.iter().copied().find(is_part))
    };
    let named: indexmap::IndexSet<_> =
        missing.iter().take(MOST_NAMED).filter_map(alike).chain(others.iter().copied()).collect();
    let quoted = |name: &&str| format!("`{}`", Excerpted(name));
    let more = (named.len() > MOST_NAMED).then(|| "others".to_owned());
    let instead = listed(named.iter().take(MOST_NAMED).map(quoted).chain(more));
    let never = format!("{} never come", if missing.len() == 1 { "has" } else { "have" });
    match instead.is_empty() {
        true => format!("{} {never}", listed(missing.iter().map(quoted))),
        false => format!("{} {never}, but the source sends {instead}", listed(missing.iter().map(quoted))),
    }
}
