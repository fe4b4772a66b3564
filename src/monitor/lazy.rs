//! The subset DFA, built only as far as it is used. All copies of a plant share one bounded cache.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::model::{FaultSet, Site};
use crate::semantics::{Determinizer, Graph, Letter, Member, unrefuted};

/// A site's caches hold this much between them, and each is emptied when it has its share. Monitors own their present subsets, so they lose nothing.
const MAX_CACHE_BYTES: usize = 64 << 20;
const BYTES_PER_EDGE: usize = 64;

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Subset {
    pub members: Vec<Member>,
    pub free: FaultSet,
}

#[derive(Debug)]
pub(super) struct LazyDfa {
    pub(super) start: Arc<Subset>,
    pub(super) anywhere: Arc<Subset>,
    cache: Mutex<Cache>,
}

#[derive(Debug)]
struct Cache {
    determinizer: Determinizer,
    subsets: FxHashSet<Arc<Subset>>,
    /// Keyed by the source's address. The value keeps the source alive, so the address is not reused.
    edges: FxHashMap<(usize, Letter), [Arc<Subset>; 2]>,
    bytes: usize,
    share: usize,
}

fn subset(members: Vec<Member>) -> Arc<Subset> {
    Arc::new(Subset { free: unrefuted(&members), members })
}

impl LazyDfa {
    pub fn new(graph: &Graph, site: &Site, parts: usize) -> Self {
        let mut determinizer = Determinizer::new(graph);
        let start = subset(determinizer.start(graph, site, graph.plant.faultless()));
        let cache = Cache {
            determinizer,
            subsets: <_>::default(),
            edges: <_>::default(),
            bytes: 0,
            share: MAX_CACHE_BYTES / parts.max(1),
        };
        Self { start, anywhere: subset(graph.anywhere()), cache: cache.into() }
    }

    pub(super) fn step(&self, graph: &Graph, site: &Site, from: &Arc<Subset>, letter: Letter) -> Arc<Subset> {
        let cache = &mut *self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (Arc::as_ptr(from).addr(), letter);
        if let Some([_, to]) = cache.edges.get(&key) {
            return to.clone();
        }
        if cache.bytes > cache.share {
            cache.subsets.clear();
            cache.edges.clear();
            cache.bytes = 0;
        }
        let fresh = subset(cache.determinizer.step(graph, site, &from.members, letter));
        let to = cache.subsets.get(&fresh).cloned().unwrap_or_else(|| {
            cache.bytes += size_of_val(&fresh.members[..]);
            cache.subsets.insert(fresh.clone());
            fresh
        });
        cache.bytes += BYTES_PER_EDGE;
        cache.edges.insert(key, [from.clone(), to.clone()]);
        to
    }
}
