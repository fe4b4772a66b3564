//! Synthesis from end to end: is the plant good enough, and what are the least resources that do?

use super::arena::{Arena, Strategy};
use super::joint::{self, Team};
use super::knowledge::{Duty, Rules};
use super::{Allowance, Granularity, Resources, game};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{FaultId, Site};
use crate::semantics::Graph;
use crate::verify::{Promise, Verdict, notices_within};
use crate::zone::Bound;

/// A search upward tries up to this many clocks.
const MOST_CLOCKS_TRIED: usize = 3;
/// A diagnoser's largest constant may be this many steps of its granularity.
const MOST_STEPS: i128 = 100_000;

/// Why there are no automata.
pub(crate) enum Obstacle {
    /// No diagnosers of any kind announce this fault in time.
    Plant { fault: FaultId, promise: Promise },
    /// Exact estimators would do, but not automata with these resources, the largest that were tried.
    Resources { delta: i64, tried: Vec<Resources> },
}

type Synthesis = Result<Team, Obstacle>;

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

/// `allowances` has one entry per site. `delta` is by default the least that the plant allows.
pub(crate) fn synthesize(
    graph: &Graph,
    sites: &[&Site],
    allowances: &[Allowance],
    delta: Option<i64>,
    budget: &Budget,
) -> Result<Synthesis> {
    budget.announce("checking the plant");
    let mut least = 1;
    for fault in graph.plant.faults.ids() {
        match Verdict::of(graph, fault, sites, budget) {
            verdict if verdict.holds(delta) == Some(false) => {
                return Ok(Err(Obstacle::Plant { fault, promise: verdict.promise() }));
            }
            Verdict::Unknown { limit, .. } => return Err(limit),
            verdict => least = verdict.delay().map_or(least, |delay| delay.min_delta().max(least)),
        }
    }
    let delta = delta.unwrap_or(least);
    let duties = duties(graph);
    let abilities = |site: &&Site| {
        let is_able =
            |&(fault, event): &Duty| Ok(sites.len() == 1 || notices_within(graph, fault, event, site, delta, budget)?);
        duties.iter().filter_map(|duty| is_able(duty).map(|able| able.then_some(*duty)).transpose()).collect()
    };
    let abilities = sites.iter().map(abilities).collect::<Result<_>>()?;
    Synthesizer { graph, sites, allowances, delta, duties, abilities, budget }.upward()
}

pub(super) fn duties(graph: &Graph) -> Vec<Duty> {
    let duties = graph.taken_actions().flat_map(|action| action.faults.iter().map(|fault| (fault, action.event())));
    duties.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

impl Synthesizer<'_> {
    /// Fewer clocks first, then a coarser grid, then smaller constants.
    fn upward(&self) -> Result<Synthesis> {
        let (grain, largest) = (self.graph.grain(), self.graph.largest_constant());
        // A clock may have to span several of the plant's steps.
        let most_steps = 4 * (largest + self.delta) / grain + 1;
        let mut tried = Vec::new();
        for clocks in 0..=MOST_CLOCKS_TRIED {
            for granularity in [1, 2].into_iter().filter_map(|parts| Granularity::new(grain, parts)) {
                let resources = |steps: i64| self.resources(Resources { clocks, max: steps * grain, granularity });
                let mut failed = 0;
                for mut steps in std::iter::successors(Some(1), |&it| (it < most_steps).then(|| most_steps.min(2 * it)))
                {
                    if tried.contains(&resources(steps)) {
                        continue;
                    }
                    let Some(mut team) = self.attempt(&resources(steps))? else {
                        tried.push(resources(steps));
                        failed = steps;
                        continue;
                    };
                    while steps - failed > 1 {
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
        Ok(Err(Obstacle::Resources { delta: self.delta, tried: tried.pop().unwrap_or_default() }))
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
