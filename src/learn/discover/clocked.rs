//! Machines that a cam or a timer drives. A sensor there keeps as steady a time to every command as to its own, so
//! behaviour leaves a tie that only the names can break.

use std::collections::BTreeSet;

use super::Finder;
use super::signal::{Lag, Literal, SignalId};
use crate::error::Result;
use crate::learn::names::Namesakes;

/// Fewer signals than this may keep step because they are copies, heartbeats, or the coils of one valve.
const FEWEST_IN_STEP: usize = 4;
/// Signals keep step if their lags vary by no more than this share of a cycle, beside the sampling.
const WOBBLE: f64 = 0.005;

impl Finder<'_> {
    /// Seeks devices among only the tags that are named like a clocked command. They must still behave as such.
    pub(super) fn find_clocked_devices(&mut self) -> Result<()> {
        let mut namesakes = Namesakes::among(self.signals.all.ids().map(|signal| self.name(signal)));
        let mut pairs = BTreeSet::new();
        for command in self.signals.all.ids().filter(|&signal| self.is_clocked(signal)) {
            let others = self.signals.neighbours(Literal::of(command)).iter().map(|(other, _)| other.signal);
            let is_named = namesakes.of(self.name(command), others.clone().map(|other| self.name(other)));
            pairs.extend(others.zip(is_named).filter(|(_, is_named)| *is_named).map(|(other, _)| (command, other)));
        }
        let all = self.signals.narrow_neighbours(|command, other| pairs.contains(&(command, other)));
        let found = self.find_actuators().and_then(|()| self.find_pairs());
        self.signals.restore_neighbours(all);
        found
    }

    /// Whether both its edges keep step with those of several other signals.
    fn is_clocked(&self, signal: SignalId) -> bool {
        let own = Literal::of(signal);
        let is_fixed = |other: Literal, lag: Lag| {
            lag.spread <= self.signals.all[signal].cycle.scaled(WOBBLE) + self.signals.sampling(own, other)
        };
        let in_step = self.signals.neighbours(own).iter().filter(|&&(other, rise)| {
            other.is_positive
                && is_fixed(other, rise)
                && self.signals.lag(!own, !other, None).is_some_and(|fall| is_fixed(other, fall))
        });
        in_step.take(FEWEST_IN_STEP).count() == FEWEST_IN_STEP
    }
}
