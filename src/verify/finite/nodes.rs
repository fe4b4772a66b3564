//! Numbers the product's nodes, each a state of the plant and the sites' view of it.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::id::{Id, ids};
use crate::intern::Interner;
use crate::semantics::StateId;

ids!(NodeId, ViewId);

/// The number of its [phase](crate::verify::onset::Phase), and then each site's subset.
pub(super) type View = smallvec::SmallVec<[u32; 12]>;

/// A large plant has few views, each with many states. Numbering those a page at a time keeps the table in the cache.
pub(super) struct Nodes {
    pub views: Interner<ViewId, u32>,
    pages: IndexSet<(ViewId, u32), FxBuildHasher>,
    /// A page has two to this power of states.
    page_bits: u32,
}

impl Nodes {
    pub fn new(states: usize) -> Self {
        let page_bits = states.ilog2().saturating_sub(10).min(7);
        Self { views: Interner::default(), pages: IndexSet::default(), page_bits }
    }

    #[inline]
    pub fn node(&mut self, view: ViewId, state: StateId) -> NodeId {
        let (page, _) = self.pages.insert_full((view, (state.index() >> self.page_bits) as u32));
        NodeId::new(page << self.page_bits | state.index() & self.within_page())
    }

    #[inline]
    pub fn parts(&self, node: NodeId) -> (ViewId, StateId) {
        let (view, page) = self.pages[node.index() >> self.page_bits];
        (view, StateId::new((page as usize) << self.page_bits | node.index() & self.within_page()))
    }

    fn within_page(&self) -> usize {
        (1 << self.page_bits) - 1
    }
}
