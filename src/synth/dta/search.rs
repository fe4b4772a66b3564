//! The least resources with which some sites' automata meet their duties.

use super::arena::{Arena, Strategy};
use super::joint::{self, Team};
use super::knowledge::{Duty, Rules};
use super::{Allowance, Granularity, Resources, game};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::Site;
use crate::semantics::Graph;
use crate::verify::{Onset, notices_within};
use crate::zone::Bound;

/// A search upward tries up to this many clocks.
const MOST_CLOCKS_TRIED: usize = 3;
/// A diagnoser's largest constant may be this many steps of its granularity.
const MOST_STEPS: i128 = 100_000;

/// The automata, or else the largest resources that were tried for each site.
type Synthesis = Result<Team, Vec<Resources>>;

struct Synthesizer<'a> {
    graph: &'a Graph,
    sites: &'a [&'a Site],
    allowances: &'a [Allowance],
    delta: i64,
    duties: Vec<Duty>,
    /// For each site, the duties that it could meet alone, given exact stamps.
    abilities: Vec<Vec<Duty>>,
    budget: &'a Budget,
}

/// `allowances` has one entry per site. Exact estimators must meet the `duties`, which are sorted, within `delta`.
///
/// `least_max` asks for the least largest constant that works. Finding that costs far more than the automata do.
pub(crate) fn synthesize(
    graph: &Graph,
    sites: &[&Site],
    allowances: &[Allowance],
    delta: i64,
    duties: Vec<Duty>,
    least_max: bool,
    budget: &Budget,
) -> Result<Synthesis> {
    let abilities = |site: &&Site| {
        let is_able =
            |&(fault, onset): &Duty| Ok(sites.len() == 1 || notices_within(graph, fault, onset, site, delta, budget)?);
        duties.iter().filter_map(|duty| is_able(duty).map(|able| able.then_some(*duty)).transpose()).collect()
    };
    let abilities = sites.iter().map(abilities).collect::<Result<_>>()?;
    Synthesizer { graph, sites, allowances, delta, duties, abilities, budget }.upward(least_max)
}

/// Each fault type with each event that can commit it.
pub(crate) fn duties(graph: &Graph) -> Vec<Duty> {
    let duties = graph
        .taken_actions()
        .flat_map(|action| action.faults.iter().map(|fault| (fault, Onset::Event(action.event()))));
    duties.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

impl Synthesizer<'_> {
    /// Fewer clocks first, then a coarser grid, then smaller constants.
    fn upward(&self, least_max: bool) -> Result<Synthesis> {
        let (grain, largest) = (self.graph.grain(), self.graph.largest_constant());
        // A clock may have to span several of the plant's steps.
        let most_steps = 4 * (largest + self.delta) / grain + 1;
        let (first, mut tried) = (if least_max { 1 } else { (largest / grain).max(1) }, Vec::new());
        for clocks in 0..=MOST_CLOCKS_TRIED {
            for granularity in [1, 2].into_iter().filter_map(|parts| Granularity::new(grain, parts)) {
                let resources = |steps: i64| self.resources(Resources { clocks, max: steps * grain, granularity });
                let mut failed = 0;
                for mut steps in
                    std::iter::successors(Some(first), |&it| (it < most_steps).then(|| most_steps.min(2 * it)))
                {
                    if tried.contains(&resources(steps)) {
                        continue;
                    }
                    let Some(mut team) = self.attempt(&resources(steps))? else {
                        tried.push(resources(steps));
                        failed = steps;
                        continue;
                    };
                    while least_max && steps - failed > 1 {
                        let middle = failed.midpoint(steps);
                        match self.attempt(&resources(middle))? {
                            Some(cheaper) => (team, steps) = (cheaper, middle),
                            None => failed = middle,
                        }
                    }
                    return Ok(Ok(team));
                }
            }
        }
        Ok(Err(tried.pop().unwrap_or_default()))
    }

    /// Each site's resources: what it is allowed, and `guess` for the rest.
    fn resources(&self, guess: Resources) -> Vec<Resources> {
        let of_site = |allowance: &Allowance| {
            let clocks = allowance.clocks.unwrap_or(guess.clocks);
            let guess = if clocks == 0 {
                Resources { max: 0, granularity: Granularity { numerator: 1, denominator: 1 }, clocks }
            } else {
                guess
            };
            Resources {
                clocks,
                max: allowance.max.unwrap_or(guess.max),
                granularity: allowance.granularity.unwrap_or(guess.granularity),
            }
        };
        self.allowances.iter().map(of_site).collect()
    }

    fn attempt(&self, resources: &[Resources]) -> Result<Option<Team>> {
        let Self { graph, delta, budget, .. } = *self;
        let mut arenas = Vec::new();
        for (&site, &resources) in self.sites.iter().zip(resources) {
            let longest = graph.largest_constant().max(delta).max(resources.max);
            if resources.steps() > MOST_STEPS || longest > Bound::MAX_CONSTANT / 4 / resources.granularity.denominator {
                let error =
                    Error::limit(format!("no answer: the granularity is too fine for constants up to {longest}"));
                return Err(error.help(format!("the largest constant may be {MOST_STEPS} steps of the granularity")));
            }
            budget.announce(format!(
                "playing the game with {} clocks and constants up to {}",
                resources.clocks, resources.max
            ));
            arenas.push(Arena::new(Rules { graph, site, resources, delta, duties: Vec::new() }, budget));
        }
        // Often each duty can be left to one site. Each then plays its own game, for as many as it can win together.
        let (mut strategies, mut open) = (vec![Strategy::default(); arenas.len()], self.duties.clone());
        for ((arena, strategy), abilities) in arenas.iter_mut().zip(&mut strategies).zip(&self.abilities) {
            let wanted: Vec<_> = abilities.iter().copied().filter(|duty| open.contains(duty)).collect();
            let singly = wanted.chunks(1).filter(|_| wanted.len() > 1 && self.sites.len() > 1);
            for more in [&wanted[..]].into_iter().chain(singly) {
                if more.iter().all(|duty| arena.rules.duties.contains(duty)) {
                    continue;
                }
                let mut harder = arena.with_duties([&arena.rules.duties, more].concat());
                if let Some(winning) = game::solve(&mut harder)? {
                    (*arena, *strategy) = (harder, winning);
                }
            }
            open.retain(|duty| !arena.rules.duties.contains(duty));
        }
        if arenas.len() == 1 && !open.is_empty() {
            Ok(None)
        } else {
            joint::search(&mut arenas, strategies, &self.duties, budget)
        }
    }
}
