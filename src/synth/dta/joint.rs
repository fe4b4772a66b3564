//! Searches for one strategy per site such that, between them, they meet every duty in time.
//!
//! Each late run rules out the combination of choices made along it. The search backtracks over such combinations,
//! keeping the reason for each option that it has ruled out (Ginsberg, *Dynamic backtracking*, 1993).

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use super::arena::{Arena, ChoiceId, Strategy};
use super::knowledge::Duty;
use super::{Dta, certify, extract};
use crate::budget::Budget;
use crate::error::Result;
use crate::model::{ClockBound, FaultId};
use crate::time::Ticks;
use crate::verify::{Delay, Onset, Promptness, Run, could_notice};

/// Automata that are certified together, and the delay that they give each fault type among their duties.
pub(crate) struct Team {
    pub automata: Vec<Dta>,
    pub delays: Vec<(FaultId, Delay)>,
}

/// Positions in the order of choices, each with the option taken there.
type Combination = BTreeSet<(usize, usize)>;

/// For each choice met so far, by site: the options ruled out, and the earlier choices that rule each out.
#[derive(Default)]
struct Exclusions(IndexMap<(usize, ChoiceId), BTreeMap<usize, Combination>>);

impl Exclusions {
    fn option(&self, position: usize) -> usize {
        (0..).find(|option| !self.0[position].contains_key(option)).unwrap_or(0)
    }

    /// Rules out the present options of `choices` taken together. `false` if nothing is left to try.
    fn rule_out(&mut self, choices: Vec<(usize, ChoiceId)>, arenas: &[Arena]) -> bool {
        let mut culprits = Combination::new();
        for choice in choices {
            self.0.entry(choice).or_default();
            culprits.extend(self.0.get_index_of(&choice).map(|position| (position, self.option(position))));
        }
        while let Some((last, option)) = culprits.pop_last() {
            let Some((&(site, _), reasons)) = self.0.get_index_mut(last) else { break };
            reasons.insert(option, culprits);
            if reasons.len() < arenas[site].options.len() {
                for later in last + 1..self.0.len() {
                    let mut reasons = std::mem::take(&mut self.0[later]);
                    reasons
                        .retain(|_, reason| reason.iter().all(|&(position, option)| self.option(position) == option));
                    self.0[later] = reasons;
                }
                return true;
            }
            culprits = std::mem::take(reasons).into_values().flatten().collect();
        }
        false
    }
}

/// The team that `strategies` make, or else a fault and a run on which it is late.
fn trial(
    arenas: &mut [Arena],
    strategies: &[Strategy],
    duties: &[Duty],
    budget: &Budget,
) -> Result<Result<Team, (FaultId, Run)>> {
    let automaton = |(arena, strategy)| extract::automaton(arena, strategy, budget);
    let automata = arenas.iter_mut().zip(strategies).map(automaton).collect::<Result<Vec<_>>>()?;
    let diagnosers: Vec<_> = arenas.iter().map(|arena| arena.rules.site).zip(&automata).collect();
    let (graph, delta) = (arenas[0].rules.graph, arenas[0].rules.delta);
    let mut delays = Vec::new();
    for own in duties.chunk_by(|a, b| a.0 == b.0) {
        let (fault, mut worst) = (own[0].0, None);
        let mut onsets: Vec<_> = own.iter().map(|&(_, onset)| onset).collect();
        if graph
            .taken_actions()
            .filter(|it| it.faults.has(fault))
            .all(|it| onsets.iter().any(|onset| onset.allows(&it.step)))
        {
            onsets = vec![Onset::Any];
        }
        for onset in onsets {
            match certify::timeliness(graph, (fault, onset), &diagnosers, delta, budget)? {
                Promptness::Late(run) => return Ok(Err((fault, run))),
                Promptness::InTime(delay) => worst = worst.max(Some(delay)),
            }
        }
        delays.extend(worst.map(|delay| (fault, delay)));
    }
    for (site, dta) in diagnosers {
        if !certify::is_sound(graph, site, dta, budget)? {
            return Err(crate::error::Error::bug("a synthesized diagnoser can raise a false alarm"));
        }
    }
    Ok(Ok(Team { automata, delays }))
}

/// Covers every tuple of strategies that choose by what their site knows, as the paper's Lemma 9 does.
///
/// Each site starts with the strategy given, on an arena that may leave duties out. Only when a late run is one that it
/// could have noticed does it move to an arena with all `duties`, and have its choices searched.
pub(super) fn search(
    arenas: &mut [Arena],
    mut strategies: Vec<Strategy>,
    duties: &[Duty],
    budget: &Budget,
) -> Result<Option<Team>> {
    let (mut exclusions, mut is_searched) = (Exclusions::default(), vec![false; arenas.len()]);
    loop {
        for (position, &(site, choice)) in exclusions.0.keys().enumerate() {
            strategies[site].set(choice, exclusions.option(position));
        }
        let (fault, late) = match trial(arenas, &strategies, duties, budget)? {
            Ok(team) => return Ok(Some(team)),
            Err(failure) => failure,
        };
        let (mut choices, mut is_current) = (Vec::new(), true);
        for (site, (arena, strategy)) in arenas.iter_mut().zip(&mut strategies).enumerate() {
            // No choice helps a site that would be fooled even with exact stamps.
            if !could_notice(arena.rules.graph, fault, arena.rules.site, &late, budget)? {
                continue;
            }
            if std::mem::replace(&mut is_searched[site], true) {
                choices.extend(choices_along(arena, strategy, &late)?.into_iter().map(|choice| (site, choice)));
            } else {
                (*arena, *strategy, is_current) = (arena.with_duties(duties.to_vec()), Strategy::default(), false);
            }
        }
        if is_current && !exclusions.rule_out(choices, arenas) {
            return Ok(None);
        }
    }
}

fn choices_along(arena: &mut Arena, strategy: &Strategy, run: &Run) -> Result<Vec<ChoiceId>> {
    let rules = arena.rules.clone();
    let (mut spot, mut reset_at, mut made) = (Arena::start(), vec![Ticks(0); rules.resources.clocks], Vec::new());
    for (at, event) in run.seen_by(rules.site) {
        let holds = |limit: &ClockBound<usize>| {
            let value = (at - reset_at[limit.clock]).0 * i128::from(rules.resources.granularity.denominator);
            let room = i128::from(limit.bound.value()) * run.scale - if limit.upper { value } else { -value };
            room > 0 || (room == 0 && limit.bound.is_inclusive())
        };
        let fits =
            |choice: &super::arena::Choice| choice.event == event && choice.from.iter().chain(&choice.until).all(holds);
        let choice = arena.spot(spot)?.choices.iter().copied().find(|&choice| fits(&arena.choices[choice]));
        let choice = choice.ok_or_else(|| crate::error::Error::bug("a late run leaves the game"))?;
        let option = strategy.option(choice);
        (0..reset_at.len()).filter(|&clock| arena.options[option].has(clock)).for_each(|clock| reset_at[clock] = at);
        spot = arena.target(choice, option)?;
        made.push(choice);
    }
    Ok(made)
}
