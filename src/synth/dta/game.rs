//! Solves one site's safety game on the fly, after Liu and Smolka (1998).
//!
//! Every position is taken to be winning until shown otherwise. Only the present option of each choice is followed,
//! and when its target loses, the choice moves on to its next option.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::arena::{Arena, ChoiceId, SpotId, Strategy};
use crate::error::Result;

/// A strategy under which the site announces every fault in time by itself, if there is one.
pub(super) fn solve(arena: &mut Arena) -> Result<Option<Strategy>> {
    let mut strategy = Strategy::default();
    let (mut losing, mut opened) = (FxHashSet::<SpotId>::default(), FxHashSet::default());
    let mut relying_on = FxHashMap::<SpotId, Vec<ChoiceId>>::default();
    let (mut to_open, mut to_decide) = (VecDeque::from([Arena::start()]), Vec::<ChoiceId>::new());
    while !losing.contains(&Arena::start()) {
        let lost = if let Some(choice) = to_decide.pop() {
            let spot = arena.choices[choice].spot;
            if losing.contains(&spot) {
                continue;
            }
            let mut option = strategy.option(choice);
            while option < arena.options.len() && losing.contains(&arena.target(choice, option)?) {
                option += 1;
            }
            if option < arena.options.len() {
                let target = arena.target(choice, option)?;
                strategy.set(choice, option);
                relying_on.entry(target).or_default().push(choice);
                to_open.push_back(target);
                continue;
            }
            spot
        } else if let Some(id) = to_open.pop_front() {
            // A position is queued again whenever a choice comes to rely on it.
            let is_relied_on =
                |choices: &Vec<ChoiceId>| choices.iter().any(|&it| !losing.contains(&arena.choices[it].spot));
            if !relying_on.get(&id).is_none_or(is_relied_on) || !opened.insert(id) {
                continue;
            }
            let spot = arena.spot(id)?;
            if !spot.is_bad {
                to_decide.extend(spot.choices.iter().rev());
                continue;
            }
            id
        } else {
            return Ok(Some(strategy));
        };
        losing.insert(lost);
        to_decide.extend(relying_on.remove(&lost).into_iter().flatten());
    }
    Ok(None)
}
