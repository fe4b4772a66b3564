//! When an alarm ends by itself: once every explanation has had a repair since its last such fault.

use super::engine::Tables;
use super::estimate::Estimate;
use crate::model::FaultSet;
use crate::semantics::Piece;
use crate::time::{Duration, Instant};

impl Tables {
    /// Which of the `alarmed` types have recovered in a plant that is in `kernel`. Their past is wiped from `kernel`.
    ///
    /// `any` recovers by the same rule. But a fault of some other type that has left no trace can seldom be ruled out,
    /// so it also recovers with the last named type, if a plant with nothing broken explains what was seen.
    pub fn recover(&self, alarmed: FaultSet, kernel: &mut [Piece]) -> FaultSet {
        let is_whole = |piece: &Piece| self.graph.broken(piece.state).is_empty();
        let broken: FaultSet = kernel.iter().map(|piece| self.graph.broken(piece.state)).collect();
        let named = alarmed & self.graph.repairable & !broken & !self.any;
        let is_all_well = broken.is_empty() || !named.is_empty() && kernel.iter().any(is_whole);
        let any =
            if is_all_well && (alarmed & !named & !self.any).is_empty() { alarmed & self.any } else { FaultSet::EMPTY };
        for piece in kernel.iter_mut() {
            piece.free = piece.free | named | if is_whole(piece) { any } else { FaultSet::EMPTY };
        }
        if kernel.is_empty() { FaultSet::EMPTY } else { named | any }
    }

    /// When silence will first let one of the `alarmed` types recover: the stamp, and the first stamp that proves it.
    pub fn next_recovery(&self, alarmed: FaultSet, estimate: &Estimate) -> Option<(Instant, Instant)> {
        let named = (alarmed & self.graph.repairable & !self.any).iter().map(FaultSet::only);
        let kinds = named.chain((alarmed == self.any).then_some(!FaultSet::EMPTY));
        let end = kinds.filter_map(|kind| estimate.end_of(|piece| self.graph.broken(piece.state).meets(kind))).min()?;
        Some([end.value(), end.first_beyond()].map(|nanos| estimate.base() + Duration::from_nanos(nanos)).into())
    }
}
