//! A faulty run, and for each site a fault-free run that looks the same to it.

use std::borrow::Cow;
use std::sync::Arc;

use super::run::{Ending, Move, Run, unsound};
use crate::error::Result;
use crate::model::{ComponentId, FaultId, Site};
use crate::semantics::Network;
use crate::time::{Duration, Ticks};

/// Loops whose common period has more steps than this are shown as a run that never repeats.
const LONGEST_COMMON_LAP: usize = 10_000;
/// A deadline of a day beside a tick of 10 ms would otherwise take gigabytes.
const MOST_BACKGROUND_STEPS: usize = 200_000;

#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub faulty: Arc<Run>,
    /// One run often fools several sites.
    pub healthy: Vec<Arc<Run>>,
    /// Fault-free runs of components that share nothing with those that move above, but cannot stand still meanwhile.
    pub background: Vec<Arc<Run>>,
    /// How inexact the stamps must be for the runs to look alike.
    pub jitter: Duration,
}

impl Witness {
    pub fn new(faulty: Run, healthy: Vec<Arc<Run>>) -> Self {
        Self { faulty: Arc::new(faulty), healthy, background: Vec::new(), jitter: Duration::ZERO }
    }

    /// Fails unless this shows what it claims to. `scope` has all but the components of the background.
    pub fn vouch(&self, network: &Network, scope: &[ComponentId], fault: FaultId, sites: &[&Site]) -> Result<()> {
        let (plant, faulty) = (network.plant, &self.faulty);
        let last = faulty.vouch(network, scope)?;
        // A finite plant stands still only where it has no way out.
        if faulty.ending == Ending::Silence && !plant.is_timed() {
            for step in last.steps()? {
                if last.window(&step)?.is_some() {
                    return Err(unsound("stands still where it has to go on"));
                }
            }
        }
        if super::run::onset(faulty.unrolled().take(2 * faulty.moves.len()).map(|it| it.1), plant, fault).is_none() {
            return Err(unsound("does not show the fault"));
        }
        let mut distinct: Vec<_> = self.healthy.iter().collect();
        distinct.sort_by_key(|run| Arc::as_ptr(run));
        distinct.dedup_by_key(|run| Arc::as_ptr(run));
        let vouch = |healthy: &&Arc<Run>| {
            let mut fooled =
                self.healthy.iter().zip(sites).filter(|(run, _)| Arc::ptr_eq(run, healthy)).map(|it| *it.1);
            let is_alike = match self.jitter {
                Duration::ZERO => fooled.all(healthy.comparison(faulty, plant)),
                jitter => fooled.all(|site| healthy.may_look_like(faulty, plant, site, jitter)),
            };
            match healthy.first_fault(plant, fault).is_none() && is_alike {
                true => healthy.vouch(network, scope).map(drop),
                false => Err(unsound("is not ambiguous")),
            }
        };
        crate::parallel::map(&distinct, faulty.is_long() && distinct.len() > 2, vouch).into_iter().collect()
    }

    /// The same, with the steps of the background in each run. If those are too many, it keeps its background instead.
    pub fn in_full(&self) -> Cow<'_, Self> {
        if self.background.is_empty() || self.has_too_much_background() {
            return Cow::Borrowed(self);
        }
        let mut merged = Vec::<(&Arc<Run>, Arc<Run>)>::new();
        let mut merge = |run| match merged.iter().find(|(known, _)| Arc::ptr_eq(known, run)) {
            Some((_, full)) => full.clone(),
            None => merged.push_mut((run, Arc::new(self.with_background(run)))).1.clone(),
        };
        let (faulty, healthy) = (merge(&self.faulty), self.healthy.iter().map(merge).collect());
        Cow::Owned(Self { faulty, healthy, background: Vec::new(), jitter: self.jitter })
    }

    fn has_too_much_background(&self) -> bool {
        let main = || self.healthy.iter().chain([&self.faulty]);
        let scale = Run::common_scale(main().chain(&self.background).map(Arc::as_ref));
        let end = main().map(|run| run.horizon(1).0 * (scale / run.scale)).max().unwrap_or_default();
        let steps = self
            .background
            .iter()
            .flat_map(|run| run.unrolled().take_while(move |(at, _)| at.0 * (scale / run.scale) <= end));
        steps.take(MOST_BACKGROUND_STEPS + 1).count() > MOST_BACKGROUND_STEPS
    }

    /// How many steps the runs have between them, the background's aside.
    pub fn size(&self) -> usize {
        self.healthy.iter().chain([&self.faulty]).map(|run| run.moves.len()).sum()
    }

    fn with_background(&self, main: &Arc<Run>) -> Run {
        let all = || self.background.iter().chain([main]);
        let scale = Run::common_scale(all().map(Arc::as_ref));
        let runs: Vec<_> = all().map(|run| run.rescaled(scale)).collect();
        let before = |end: Ticks, most: usize| {
            let moves = runs.iter().flat_map(|run| run.unrolled().take_while(move |&(at, _)| at < end));
            let mut moves: Vec<_> = moves.take(most).map(|(at, step)| Move { at, step: step.clone() }).collect();
            // The sort is stable, so what one run does at one instant stays together.
            moves.sort_by_key(|it| it.at);
            moves
        };
        let run = |moves, ending| Run { start: main.start.clone(), moves, scale, ending };
        if let Some(ending @ (Ending::At(end) | Ending::Drifts(end))) = runs.last().map(|run| run.ending) {
            return run(before(end + Ticks(1), usize::MAX), ending);
        }
        let shown = runs.iter().map(|run| run.horizon(1)).max().unwrap_or_default();
        let drifting = || run(before(shown + Ticks(1), usize::MAX), Ending::Drifts(shown));
        match Run::steady_state(runs.iter()) {
            Some((steady, None)) => run(before(steady, usize::MAX), Ending::Silence),
            Some((steady, Some(period))) => {
                let from = before(steady, usize::MAX).len();
                let moves = before(steady + period, from + LONGEST_COMMON_LAP);
                if moves.len() < from + LONGEST_COMMON_LAP {
                    run(moves, Ending::Loop { from, period })
                } else {
                    drifting()
                }
            }
            None => drifting(),
        }
    }
}
