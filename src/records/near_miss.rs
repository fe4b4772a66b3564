//! Spots tags that a log spells almost as the model does. Passed over in silence, they would look like lost events.

use std::hash::Hasher;

use rustc_hash::{FxHashMap, FxHasher};

use crate::model::{Signals, TagId};

/// The model's tags by their letters and digits alone, until a look-alike has been found for them.
#[derive(Clone, Debug)]
pub(super) struct NearMisses(FxHashMap<u64, TagId>);

impl NearMisses {
    pub fn new(signals: &Signals) -> Self {
        Self(signals.tags.entries().map(|(id, tag)| (skeleton(&tag.name), id)).collect())
    }

    /// The tag that this unknown name looks like. Each tag is given only once.
    pub fn take(&mut self, name: &str) -> Option<TagId> {
        if self.0.is_empty() { None } else { self.0.remove(&skeleton(name)) }
    }
}

/// A digest that ignores letter case, punctuation, full-width forms and terminal colours.
fn skeleton(name: &str) -> u64 {
    let (mut digest, mut in_colour) = (FxHasher::default(), false);
    for c in name.chars() {
        match c {
            _ if in_colour || c == '\u{1b}' => in_colour = c != 'm',
            '0'..='9' | 'a'..='z' | 'A'..='Z' => digest.write_u32(c.to_ascii_lowercase().into()),
            '０'..='９' | 'ａ'..='ｚ' | 'Ａ'..='Ｚ' => digest.write_u32((u32::from(c) - 0xfee0) | 0x20),
            _ if c.is_alphanumeric() => c.to_lowercase().for_each(|c| digest.write_u32(c.into())),
            _ => {}
        }
    }
    digest.finish()
}
