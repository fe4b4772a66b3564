//! What comes of taking reports in and settling.

use super::Update;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counters {
    pub duplicates: u64,
    pub gaps: u64,
    /// Records that came after their turn.
    pub late: u64,
    /// Those among them that could not be put in place.
    pub too_late: u64,
    pub repairs: u64,
    /// Records that could not wait for their turn, because too many were waiting.
    pub hurried: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub updates: Vec<Update>,
    pub counters: Counters,
    /// Something has changed that taking in the same reports again might not bring back.
    pub must_store: bool,
}

impl std::ops::AddAssign for Counters {
    fn add_assign(&mut self, more: Self) {
        self.duplicates += more.duplicates;
        self.gaps += more.gaps;
        self.late += more.late;
        self.too_late += more.too_late;
        self.repairs += more.repairs;
        self.hurried += more.hurried;
    }
}
