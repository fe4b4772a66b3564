//! Gives each distinct slice a small id. Whole values are stored, so two states never merge by a hash collision.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::id::Id;

/// Slices of `T`, stored end to end and numbered in order of arrival.
#[derive(Clone, Debug)]
pub(crate) struct Interner<I, T> {
    items: Vec<T>,
    ends: Vec<usize>,
    /// The length of every slice, while they all have the same. It saves a look at `ends`, which is a cache miss.
    width: Option<usize>,
    /// With the hash beside each id, the table grows without reading the slices.
    table: HashTable<(I, u32)>,
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), ends: vec![0], width: None, table: HashTable::new() }
    }
}

impl<I: Id, T: Copy + Eq + Hash> Interner<I, T> {
    /// The id of `value`, and whether it is new.
    #[inline]
    pub fn intern(&mut self, value: &[T]) -> (I, bool) {
        let hash = FxBuildHasher.hash_one(value) as u32;
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        if let Some(&(id, _)) = self.table.find(spread(hash), |&(id, known)| known == hash && self.get(id) == value) {
            return (id, false);
        }
        let id = I::new(self.len());
        self.width = Some(value.len()).filter(|&width| self.len() == 0 || self.width == Some(width));
        self.table.insert_unique(spread(hash), (id, hash), |&(_, hash)| spread(hash));
        self.items.extend_from_slice(value);
        self.ends.push(self.items.len());
        (id, true)
    }

    #[inline]
    pub fn get(&self, id: I) -> &[T] {
        match self.width {
            Some(width) => &self.items[id.index() * width..][..width],
            None => &self.items[self.ends[id.index()]..self.ends[id.index() + 1]],
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    /// The summed length of all slices.
    pub fn volume(&self) -> usize {
        self.items.len()
    }
}
