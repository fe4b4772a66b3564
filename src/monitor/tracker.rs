//! What a site believes about one part now, under whichever engine it runs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::dta::DtaState;
use super::engine::{Engine, Tables};
use super::estimate::{Estimate, Loss};
use super::lazy::Subset;
use super::notice::Expectation;
use crate::id::Id;
use crate::model::{EventId, FaultSet, Plant};
use crate::semantics::Letter;
use crate::synth::DfaState;
use crate::time::{Duration, Instant};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Tracker {
    Dfa(DfaState),
    LazyDfa(Arc<Subset>),
    Estimator(Estimate),
    Dta(DtaState),
}

impl Tracker {
    pub fn start(tables: &Tables, ts: Instant) -> Self {
        match &tables.engine {
            Engine::Dfa(dfa) => Self::Dfa(dfa.start),
            Engine::LazyDfa(lazy) => Self::LazyDfa(lazy.start.clone()),
            Engine::Dta(machine) if tables.jitter == Duration::ZERO => Self::Dta(machine.start(ts)),
            Engine::Estimator | Engine::Dta(_) => Self::Estimator(tables.first_estimate(true, ts)),
        }
    }

    pub fn anywhere(tables: &Tables, ts: Instant) -> Self {
        match &tables.engine {
            Engine::Dfa(dfa) => Self::Dfa(dfa.anywhere),
            Engine::LazyDfa(lazy) => Self::LazyDfa(lazy.anywhere.clone()),
            Engine::Estimator | Engine::Dta(_) => Self::Estimator(tables.first_estimate(false, ts)),
        }
    }

    /// The fault types that some explanation is free of. Empty if there is no explanation at all.
    #[inline]
    pub fn free(&self, tables: &Tables) -> FaultSet {
        match (self, &tables.engine) {
            (Self::Dfa(state), Engine::Dfa(dfa)) => dfa.free[*state],
            (Self::LazyDfa(subset), _) => subset.free,
            (Self::Estimator(estimate), _) => estimate.free,
            (Self::Dta(state), _) => state.free,
            _ => mismatched(),
        }
    }

    /// The belief after `letter` at the stamp `ts`, given silence through `now`.
    #[inline]
    pub fn after(&self, tables: &Tables, now: Instant, ts: Instant, letter: Letter) -> Self {
        match (self, &tables.engine) {
            (Self::Dfa(state), Engine::Dfa(dfa)) => Self::Dfa(dfa.step(*state, letter)),
            (Self::LazyDfa(subset), Engine::LazyDfa(lazy)) => {
                Self::LazyDfa(lazy.step(&tables.graph, &tables.site, subset, letter))
            }
            (Self::Estimator(estimate), _) => Self::Estimator(match letter {
                Letter::Event(event) => tables.memo.after(estimate, tables.projection(), now, ts, event),
                Letter::Gap => estimate.after_gap(tables.projection(), now, ts),
            }),
            (Self::Dta(state), Engine::Dta(machine)) => match letter {
                Letter::Event(event) => Self::Dta(machine.after(state, ts, event)),
                Letter::Gap => unreachable!("the estimator takes over before a gap"),
            },
            _ => mismatched(),
        }
    }

    /// Takes in silence through `ts` and then `event`, in place, if that is quick to do and there is nothing to say.
    #[inline]
    pub fn pass(&mut self, tables: &Tables, ts: Instant, event: EventId) -> bool {
        match (self, &tables.engine) {
            (Self::Dfa(state), Engine::Dfa(dfa)) => {
                let next = dfa.step(*state, Letter::Event(event));
                let is_quiet = dfa.free[next] == dfa.free[*state];
                *state = if is_quiet { next } else { *state };
                is_quiet
            }
            (Self::Dta(state), Engine::Dta(machine)) => machine.pass(state, ts, event),
            (Self::Estimator(estimate), _) => tables.memo.pass(estimate, || tables.projection(), ts, event),
            _ => false,
        }
    }

    /// Takes in silence through `to`, or stops at the first explanations that it ends.
    #[inline]
    pub fn advance(&mut self, tables: &Tables, to: Instant) -> Option<Loss> {
        match (self, &tables.engine) {
            (Self::Estimator(estimate), _) => estimate.advance(tables.projection(), to),
            (Self::Dta(state), Engine::Dta(machine)) => {
                let loss = machine.next_loss(state).filter(|loss| loss.proved_at() <= to)?;
                state.free = state.free & !loss.faults;
                Some(loss)
            }
            _ => None,
        }
    }

    pub fn deadline(&self, tables: &Tables) -> Option<Instant> {
        match (self, &tables.engine) {
            (Self::Estimator(estimate), _) => estimate.deadline(tables.projection()),
            (Self::Dta(state), Engine::Dta(machine)) => machine.next_loss(state).map(|loss| loss.proved_at()),
            _ => None,
        }
    }

    /// What can come next in a run free of `kind`. `since` is the stamp of the last thing seen.
    pub fn expected(&self, tables: &Tables, plant: &Plant, kind: FaultSet, since: Instant) -> Vec<Expectation> {
        let expect = |event: EventId, earliest: Instant, latest| Expectation {
            event: plant.events[event].name.clone(),
            earliest: Some(earliest).filter(|&earliest| earliest > since),
            latest,
        };
        if let Self::Estimator(estimate) = self {
            let windows = estimate.expected(tables.projection(), kind).into_iter();
            // An event that is possible from the estimate's base on may have been possible before it too.
            let opens = |earliest| if earliest > estimate.base() { earliest } else { since };
            return windows.map(|(event, (earliest, latest))| expect(event, opens(earliest), latest)).collect();
        }
        if let (Self::Dta(state), Engine::Dta(machine)) = (self, &tables.engine) {
            let windows = machine.expected(state, kind, since).into_iter();
            return windows.map(|(event, (earliest, latest))| expect(event, earliest, latest)).collect();
        }
        let possible =
            |&event: &EventId| self.after(tables, since, since, Letter::Event(event)).free(tables).meets(kind);
        tables.site.events().filter(possible).map(|event| expect(event, since, None)).collect()
    }

    pub fn engine(&self) -> &'static str {
        match self {
            Self::Dfa(_) => "dfa",
            Self::LazyDfa(_) => "lazy-dfa",
            Self::Estimator(_) => "estimator",
            Self::Dta(_) => "dta",
        }
    }

    /// How many states or zones it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Dfa(_) | Self::Dta(_) => 1,
            Self::LazyDfa(subset) => subset.members.len(),
            Self::Estimator(estimate) => estimate.size(),
        }
    }

    pub fn is_widened(&self) -> bool {
        matches!(self, Self::Estimator(estimate) if estimate.widened)
    }

    /// Whether a tracker read from storage can be run on `tables`.
    pub fn fits(&self, tables: &Tables) -> bool {
        match (self, &tables.engine) {
            (Self::Dfa(state), Engine::Dfa(dfa)) => state.index() < dfa.free.len(),
            (Self::LazyDfa(subset), Engine::LazyDfa(_)) => {
                subset.members.iter().all(|&(state, _)| tables.graph.contains(state))
            }
            (Self::Estimator(estimate), Engine::Estimator | Engine::Dta(_)) => estimate.fits(tables.projection()),
            (Self::Dta(state), Engine::Dta(machine)) => machine.fits(state),
            _ => false,
        }
    }
}

fn mismatched() -> ! {
    unreachable!("a tracker is made by its own tables, or checked against them")
}
