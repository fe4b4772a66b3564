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
    table: HashTable<I>,
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), ends: vec![0], table: HashTable::new() }
    }
}

impl<I: Id, T: Copy + Eq + Hash> Interner<I, T> {
    /// The id of `value`, and whether it is new.
    pub fn intern(&mut self, value: &[T]) -> (I, bool) {
        let Self { items, ends, table } = self;
        let stored = |id: &I| &items[ends[id.index()]..ends[id.index() + 1]];
        let hash = FxBuildHasher.hash_one(value);
        if let Some(&id) = table.find(hash, |id| stored(id) == value) {
            return (id, false);
        }
        let id = I::new(ends.len() - 1);
        table.insert_unique(hash, id, |id| FxBuildHasher.hash_one(stored(id)));
        items.extend_from_slice(value);
        ends.push(items.len());
        (id, true)
    }

    pub fn get(&self, id: I) -> &[T] {
        &self.items[self.ends[id.index()]..self.ends[id.index() + 1]]
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    /// The summed length of all slices.
    pub fn volume(&self) -> usize {
        self.items.len()
    }
}
