//! One site's game, built as it is played. The plant picks a region and an event, and the diagnoser picks the resets.

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::knowledge::{Duty, Knowledge, Rules, can_meet};
use super::region::Region;
use super::{Deadline, Dta, Resets};
use crate::budget::Budget;
use crate::error::Result;
use crate::id::{Id, IdVec, ids};
use crate::model::{ClockBound, EventId, FaultSet};
use crate::semantics::Piece;

ids!(ChoiceId, SpotId);

/// A position where the plant is to move.
pub(super) struct Spot {
    pub free: FaultSet,
    pub deadlines: Vec<Deadline>,
    /// Whether some fault can be Δ old here and not announced.
    pub is_bad: bool,
    /// By event, and then in the order of time.
    pub choices: Vec<ChoiceId>,
}

/// A position where the diagnoser is to move.
pub(super) struct Choice {
    pub spot: SpotId,
    pub event: EventId,
    pub from: Option<ClockBound<usize>>,
    pub until: Option<ClockBound<usize>>,
    region: Region,
    pieces: Rc<[(usize, Piece)]>,
    /// By option, as far as they were tried.
    targets: Vec<SpotId>,
}

pub(super) struct Arena<'a> {
    pub rules: Rules<'a>,
    budget: &'a Budget,
    knowledge: IndexSet<Knowledge, FxBuildHasher>,
    spots: IdVec<SpotId, Option<Rc<Spot>>>,
    pub choices: IdVec<ChoiceId, Choice>,
    /// The diagnoser's options, in the order in which they are tried.
    pub options: Vec<Resets>,
}

impl<'a> Arena<'a> {
    pub fn new(rules: Rules<'a>, budget: &'a Budget) -> Self {
        // The more clocks are reset, the fewer things there are to know, so the smaller the automaton.
        let mut options: Vec<_> = (0..1 << rules.resources.clocks).map(Resets).collect();
        options.sort_by_key(|resets| resets.0.count_zeros());
        let start = rules.start();
        let mut arena =
            Self { rules, budget, knowledge: <_>::default(), spots: <_>::default(), choices: <_>::default(), options };
        arena.intern(start);
        arena
    }

    /// A new arena for the same site and resources.
    pub fn with_duties(&self, duties: Vec<Duty>) -> Self {
        Self::new(Rules { duties, ..self.rules }, self.budget)
    }

    pub fn start() -> SpotId {
        SpotId::new(0)
    }

    fn intern(&mut self, knowledge: Knowledge) -> SpotId {
        let (at, is_new) = self.knowledge.insert_full(knowledge);
        if is_new { self.spots.push(None) } else { SpotId::new(at) }
    }

    pub fn spot(&mut self, id: SpotId) -> Result<Rc<Spot>> {
        if let Some(spot) = &self.spots[id] {
            return Ok(spot.clone());
        }
        let spot = Rc::new(self.expand(id)?);
        Ok(self.spots[id].insert(spot).clone())
    }

    fn expand(&mut self, id: SpotId) -> Result<Spot> {
        let (rules, knowledge) = (&self.rules, &self.knowledge[id.index()]);
        let is_over = |free: FaultSet| free.is_empty() || Dta::rests(free, rules.graph.plant.faultless());
        let mut spot = Spot { free: knowledge.free(), deadlines: Vec::new(), is_bad: false, choices: Vec::new() };
        if is_over(spot.free) {
            return Ok(spot);
        }
        let outlook = rules.outlook(knowledge, self.budget)?;
        let mut regions = Vec::new();
        let (mut free, mut from, mut current) = (spot.free, None, Some(knowledge.region.clone()));
        while let Some(region) = current.filter(|_| !is_over(free)) {
            self.budget.spend(1)?;
            let until;
            (until, current) = region.next(&rules.resources).unzip();
            regions.push((region, from, until));
            from = until.map(ClockBound::negated);
            if let Some(until) = until {
                let lost = free & !outlook.free_from(until.negated());
                spot.deadlines.extend((!lost.is_empty()).then_some(Deadline { until, lost }));
                free = free & !lost;
            }
        }
        let deadline_of = |fault| spot.deadlines.iter().find(|deadline| deadline.lost.has(fault)).map(|it| it.until);
        spot.is_bad = spot.free.iter().any(|fault| rules.is_overdue(&outlook, fault, deadline_of(fault)));
        for (event, pieces) in rules.events(&outlook) {
            let pieces = Rc::from(pieces);
            for &(ref region, from, until) in &regions {
                self.budget.spend(1)?;
                if can_meet(&pieces, &from.into_iter().chain(until).collect::<Vec<_>>()) {
                    let (region, pieces) = (region.clone(), pieces.clone());
                    spot.choices.push(self.choices.push(Choice {
                        spot: id,
                        event,
                        from,
                        until,
                        region,
                        pieces,
                        targets: Vec::new(),
                    }));
                }
            }
        }
        Ok(spot)
    }

    /// Where the `option`th set of resets leads.
    pub fn target(&mut self, id: ChoiceId, option: usize) -> Result<SpotId> {
        while let Choice { from, until, region, pieces, targets, .. } = &self.choices[id]
            && targets.len() <= option
        {
            self.budget.spend(pieces.len() as u64)?;
            let guard: Vec<_> = from.iter().chain(until).copied().collect();
            let target = self.intern(self.rules.after(pieces, region, &guard, self.options[targets.len()]));
            self.choices[id].targets.push(target);
        }
        Ok(self.choices[id].targets[option])
    }
}

/// The option taken at each choice. Where there is none, the first is.
#[derive(Clone, Debug, Default)]
pub(super) struct Strategy(rustc_hash::FxHashMap<ChoiceId, usize>);

impl Strategy {
    pub fn option(&self, choice: ChoiceId) -> usize {
        self.0.get(&choice).copied().unwrap_or(0)
    }

    pub fn set(&mut self, choice: ChoiceId, option: usize) {
        self.0.insert(choice, option);
    }
}
