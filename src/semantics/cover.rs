//! Sets of symbolic states in which none is kept that another stands in for.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::id::ids;
use crate::model::FaultSet;
use crate::zone::Zone;

ids!(StateId);

/// A discrete state with a zone of clock values, all reached by runs `free` of those fault types.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub state: StateId,
    pub zone: Zone,
    pub free: FaultSet,
}

/// Below this many pieces, looking at all of them beats hashing.
const FEW: usize = 32;

/// Pieces in order of arrival, so that the list is its own work queue. A covered piece stays, with `free` empty.
#[derive(Debug, Default)]
pub(crate) struct Cover {
    pieces: Vec<Piece>,
    by_state: FxHashMap<StateId, Vec<usize>>,
}

impl Cover {
    pub fn with_capacity(pieces: usize) -> Self {
        Self { pieces: Vec::with_capacity(pieces), by_state: FxHashMap::default() }
    }

    /// Adds what is new in `piece`, and says whether anything was. `within(a, b)` means that `b` stands in for `a`.
    #[inline]
    pub fn insert(&mut self, mut piece: Piece, within: impl Fn(&Zone, &Zone) -> bool) -> bool {
        let (state, count) = (piece.state, self.pieces.len());
        let mut survives = |old: &mut Piece| {
            if old.free.meets(piece.free) {
                if within(&piece.zone, &old.zone) {
                    piece.free = piece.free & !old.free;
                } else if within(&old.zone, &piece.zone) {
                    old.free = old.free & !piece.free;
                }
            }
            !piece.free.is_empty()
        };
        if count < FEW {
            if !self.pieces.iter_mut().filter(|old| old.state == state).all(survives) {
                return false;
            }
        } else {
            if self.by_state.is_empty() {
                (0..count).for_each(|at| self.by_state.entry(self.pieces[at].state).or_default().push(at));
            }
            let rivals = self.by_state.entry(state).or_default();
            if !rivals.iter().rev().all(|&at| survives(&mut self.pieces[at])) {
                return false;
            }
            rivals.retain(|&at| !self.pieces[at].free.is_empty());
            rivals.push(count);
        }
        self.pieces.push(piece);
        true
    }

    /// How many pieces were ever added.
    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    pub fn into_pieces(mut self) -> Vec<Piece> {
        self.pieces.retain(|piece| !piece.free.is_empty());
        self.pieces
    }
}

impl std::ops::Index<usize> for Cover {
    type Output = Piece;

    #[inline]
    fn index(&self, at: usize) -> &Piece {
        &self.pieces[at]
    }
}
