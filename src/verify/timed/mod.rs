//! Codiagnosability of timed plants, exact in dense time (section 4 of the paper).

mod cycle;
mod differences;
mod jittered;
mod product;
mod schedule;
mod search;
mod stuck;
mod survey;
mod tree;
mod watchers;
mod word;

pub(super) use jittered::{JitteredDelay, Watched};
use product::{Product, Replica};
use search::Oldest;
pub(super) use stuck::Stuck;
pub(super) use survey::Survey;
pub(crate) use watchers::{Promptness, Watcher, could_notice, notices_within, promptness};
use word::Leeway;

use super::onset::Onset;
use super::refine::{Candidate, Reaction, Solver};
use super::{Ending, Run};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::Id;
use crate::model::{FaultId, Site};
use crate::semantics::Graph;
use crate::time::Ticks;
use crate::zone::Bound;

pub(super) struct Timed<'a> {
    pub graph: &'a Graph,
    pub fault: FaultId,
    pub sites: &'a [&'a Site],
    pub budget: &'a Budget,
}

/// A search that is only a short cut is given up at this many zones.
const MOST_SHORT_SEARCH_ZONES: usize = 20_000;
/// A healthy run can trail a loop for as many laps as the constants are large, losing one time unit in each. A site
/// that is neither fooled for ever nor sure by this lap joins the product instead.
const MOST_LAPS: i128 = 16;

impl<'a> Timed<'a> {
    fn product(&self, sites: &[usize], onset: Onset) -> Product<'a> {
        let watchers = [None].into_iter().chain(sites.iter().map(|&site| Some(self.sites[site])));
        let copies = watchers.map(|site| Replica { graph: self.graph, scale: 1, site }).collect();
        Product::new(copies, Some(self.fault), Some(onset))
    }

    fn candidate(&self, product: &Product, sites: &[usize], oldest: &Oldest) -> Result<Candidate> {
        let mut runs = schedule::runs(product, oldest, self.budget)?;
        let mut healthy = vec![None; self.sites.len()];
        runs.drain(1..).zip(sites).for_each(|(run, &site)| healthy[site] = Some(run));
        Ok(Candidate { age: oldest.age, faulty: runs.swap_remove(0), healthy })
    }

    /// A run that fools `sites` until `age`, which none outlasts, if a short search finds one. Up to the fault it lets
    /// each healthy copy do just what the plant does, so there is no product to pay for until then.
    pub fn attaining_in_step(&self, sites: &[usize], onset: Onset, age: Bound) -> Result<Option<Candidate>> {
        let mut product = self.product(sites, onset).in_step();
        let oldest =
            search::oldest_among(MOST_SHORT_SEARCH_ZONES, &mut product, |_, _, found| found >= age, self.budget)?;
        oldest.filter(|oldest| oldest.age >= age).map(|oldest| self.candidate(&product, sites, &oldest)).transpose()
    }

    /// The faulty run with the fewest steps that fools `sites` until `age`, if a short search finds it.
    pub fn plainest(&self, sites: &[usize], onset: Onset, age: Bound) -> Result<Option<Run>> {
        let mut product = self.product(sites, onset);
        let oldest = search::shortest(MOST_SHORT_SEARCH_ZONES, &mut product, age, self.budget)?;
        oldest.map(|oldest| self.candidate(&product, sites, &oldest).map(|it| it.faulty)).transpose()
    }
}

impl Solver for Timed<'_> {
    fn site_count(&self) -> usize {
        self.sites.len()
    }

    fn slowest(&mut self, sites: &[usize], onset: Onset, beat: Bound) -> Result<Option<Candidate>> {
        let mut product = self.product(sites, onset);
        let oldest = search::oldest(&mut product, |_, _, _| false, self.budget)?;
        oldest.filter(|oldest| oldest.age > beat).map(|oldest| self.candidate(&product, sites, &oldest)).transpose()
    }

    fn react(&self, site: usize, faulty: &Run) -> Result<Reaction> {
        self.react_with(site, faulty, Leeway::default())
    }
}

impl Timed<'_> {
    /// With the stamps fixed, the sites no longer depend on each other, so each needs only a product of two.
    fn react_with(&self, site: usize, faulty: &Run, leeway: Leeway) -> Result<Reaction> {
        let site = self.sites[site];
        let fits = |ticks: i128| ticks <= Bound::MAX_CONSTANT.into();
        let is_exact = !matches!(faulty.ending, Ending::Drifts(_))
            && fits(4 * (faulty.horizon(2) + leeway.early + leeway.late).0)
            && fits(faulty.scale * i128::from(self.graph.largest_constant()));
        let Some((word, last)) = is_exact.then(|| word::observed(self.graph, site, faulty, leeway)).flatten() else {
            // There is no word to ask about, so the site has to join the product.
            return Ok(Reaction::Notices(Ticks(i128::MAX)));
        };
        let twin = Replica { graph: self.graph, scale: faulty.scale as i64, site: Some(site) };
        let mut product =
            Product::new(vec![Replica { graph: &word, scale: 1, site: None }, twin], Some(self.fault), None);
        let is_through = |product: &Product, place| !faulty.is_endless() && product.state(place, 0).index() == last;
        let given_up_at = matches!(faulty.ending, Ending::Loop { .. }).then(|| faulty.horizon(MOST_LAPS) + leeway.late);
        let is_over = |age: Bound| given_up_at.is_some_and(|end| Ticks(age.value().into()) > end);
        let enough = |product: &Product, place, age| is_through(product, place) || is_over(age);
        let oldest = search::oldest(&mut product, enough, self.budget)?;
        let Some(oldest) = oldest else { return Ok(Reaction::Notices(Ticks(0))) };
        let runs = match oldest.path.links.last() {
            Some(&link) if is_through(&product, product.links[link].target) => {
                schedule::reaching(&product, &oldest.path, &[], self.budget)?
            }
            _ if !oldest.age.is_finite() => Some(schedule::runs(&product, &oldest, self.budget)?),
            _ => None,
        };
        Ok(runs
            .and_then(|mut runs| runs.pop())
            .map_or(Reaction::Notices(Ticks(oldest.age.value().into())), Reaction::Fooled))
    }
}
