//! Sequence numbers of a stream that is already in order.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arrival {
    Next,
    /// The number skipped or started again, so records may be missing.
    AfterGap,
    /// The same number as the record before.
    Repeat,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sequence {
    last: Option<u64>,
}

impl Sequence {
    pub fn arrive(&mut self, seq: Option<u64>) -> Arrival {
        let Some(seq) = seq else { return Arrival::Next };
        match self.last.replace(seq) {
            Some(last) if seq == last => Arrival::Repeat,
            Some(last) if seq != last.wrapping_add(1) => Arrival::AfterGap,
            _ => Arrival::Next,
        }
    }
}
