//! Solves a problem with many sites by solving small ones.
//!
//! Leaving sites out can only lengthen the delay, so a subset gives an upper bound. If the other sites are also
//! fooled by the subset's slowest run, that run is a lower bound too, and the two meet. If one is not, it joins the
//! subset. Each first fault event gets its own subset, since a different site is usually the one to notice it.

use std::sync::Arc;

use super::onset::Onset;
use super::run::{Run, unsound};
use super::witness::Witness;
use crate::error::Result;
use crate::parallel;
use crate::time::Ticks;
use crate::zone::Bound;

/// The slowest run to be noticed by some of the sites.
pub(super) struct Candidate {
    /// How long it stays ambiguous. [`Bound::NONE`] is for ever.
    pub age: Bound,
    pub faulty: Run,
    /// By site, the healthy runs known so far.
    pub healthy: Vec<Option<Run>>,
}

/// The slowest run known to fool every site.
#[derive(Default)]
pub(super) struct Worst(pub Option<(Bound, Witness)>);

impl Worst {
    /// With no ambiguous run at all, as when the fault is seen as it happens, this is less than no time.
    pub fn age(&self) -> Bound {
        self.0.as_ref().map_or(Bound::below(0), |(age, _)| *age)
    }
}

/// Whether a site is fooled by a given faulty run.
pub(super) enum Reaction {
    Fooled(Run),
    /// It may notice, by about this instant.
    Notices(Ticks),
}

/// The searches for one fault type of one plant. Sites are positions in the problem's list of them.
pub(super) trait Solver: Sync {
    fn site_count(&self) -> usize;

    /// The slowest run for `sites` alone, if it is slower than `beat`.
    fn slowest(&mut self, sites: &[usize], onset: Onset, beat: Bound) -> Result<Option<Candidate>>;

    fn react(&self, site: usize, faulty: &Run) -> Result<Reaction>;

    /// Makes `candidate`, found for the `chosen` sites, the worst run. Or else gives the site that notices it first.
    fn confirm(&self, candidate: Candidate, chosen: &[usize], worst: &mut Worst) -> Result<Option<usize>> {
        let Candidate { age, faulty, mut healthy } = candidate;
        healthy.resize(self.site_count(), None);
        let asked: Vec<_> = (0..healthy.len()).filter(|&site| healthy[site].is_none()).collect();
        let mut quickest = None;
        for (&site, reaction) in
            asked.iter().zip(parallel::map(&asked, faulty.is_long(), |&site| self.react(site, &faulty)))
        {
            match reaction? {
                Reaction::Fooled(run) => healthy[site] = Some(run),
                Reaction::Notices(_) if chosen.contains(&site) => return Err(unsound("is not ambiguous")),
                Reaction::Notices(at) => quickest = quickest.into_iter().chain([(at, site)]).min(),
            }
        }
        if quickest.is_none() {
            let healthy = healthy.into_iter().flatten().map(Arc::new).collect();
            worst.0 = Some((age, Witness::new(faulty, healthy)));
        }
        Ok(quickest.map(|(_, site)| site))
    }

    /// Raises `worst` to the slowest run that begins with `onset`, adding to the `chosen` sites as it needs to.
    fn refine(&mut self, onset: Onset, chosen: &mut Vec<usize>, worst: &mut Worst) -> Result<()> {
        while worst.age().is_finite()
            && let Some(candidate) = self.slowest(chosen, onset, worst.age())?
            && let Some(site) = self.confirm(candidate, chosen, worst)?
        {
            chosen.push(site);
        }
        Ok(())
    }
}
