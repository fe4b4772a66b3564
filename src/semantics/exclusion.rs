//! Steps that are possible only while something else is not: a receiver that stays out, or a step of lower priority.
//!
//! The clock values at which a guard does not hold are no zone, so such a step is split into one for each of several
//! zones. See David, Håkansson, Larsen and Pettersson, *Model checking timed automata with priorities using DBM
//! subtraction* (2006).

use super::network::{Network, Step};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::model::{ClockBound, ClockId, EdgeId, Priority};
use crate::zone::Bound;

const MOST_CASES: usize = 1 << 12;

/// A conjunction.
type Case = Vec<ClockBound<ClockId>>;

/// `case` and `bound` together, unless they contradict each other.
fn narrowed(mut case: Case, bound: ClockBound<ClockId>) -> Option<Case> {
    let on_side = |upper| case.iter().position(|it| (it.clock, it.upper) == (bound.clock, upper));
    let opposite = on_side(!bound.upper).map(|at| case[at].bound).into_iter().chain(bound.upper.then_some(Bound::ZERO));
    if opposite.min().is_some_and(|opposite| opposite + bound.bound < Bound::ZERO) {
        return None;
    }
    match on_side(bound.upper) {
        Some(at) => case[at].bound = case[at].bound.min(bound.bound),
        None => case.push(bound),
    }
    Some(case)
}

/// Disjoint cases that make up what the `cases` have and `hole` does not.
fn without(cases: Vec<Case>, hole: &[ClockBound<ClockId>]) -> Result<Vec<Case>> {
    let mut rest = Vec::new();
    for case in cases {
        if hole.iter().copied().try_fold(case.clone(), narrowed).is_none() {
            rest.push(case);
            continue;
        }
        hole.iter().try_fold(case, |inside, &bound| {
            rest.extend(narrowed(inside.clone(), bound.negated()));
            narrowed(inside, bound)
        });
    }
    match rest.len() {
        ..=MOST_CASES => Ok(rest),
        _ => Err(Error::limit(format!("the guards that can block one step leave more than {MOST_CASES} cases"))),
    }
}

impl Network<'_> {
    /// The cases in which the clocks allow none of `edges`.
    pub(super) fn when_none_of(&self, edges: &[EdgeId], state: &[i32]) -> Result<Vec<Case>> {
        let bounds = |edge: EdgeId| self.plant.edges[edge].guard.bounds_at(state).collect::<Case>();
        edges.iter().try_fold(vec![Case::new()], |cases, &edge| without(cases, &bounds(edge)))
    }

    /// Leaves of each of `steps` the cases in which none of the `rivals` with a higher priority is possible.
    pub(super) fn give_way(&self, steps: &mut Vec<Step>, rivals: &[Step], state: &[i32]) -> Result<()> {
        let rivals: Vec<_> =
            rivals.iter().filter_map(|it| Some((self.priorities(it), self.enabling(it, state)?))).collect();
        for step in std::mem::take(steps) {
            let own = self.priorities(&step);
            let outranks = |theirs: &Priority| own.iter().any(|own| own.file == theirs.file && own < theirs);
            let mut higher = rivals.iter().filter(|(priorities, _)| priorities.iter().any(outranks));
            let guard = step.clock_guard(self.plant).try_fold(Case::new(), narrowed);
            let cases = higher.try_fold(Vec::from_iter(guard), |cases, (_, enabling)| without(cases, enabling))?;
            steps.extend(cases.into_iter().map(|bounds| Step { bounds, ..step.clone() }));
        }
        Ok(())
    }

    /// For each file that ranks `step`, the highest priority among its edges.
    fn priorities(&self, step: &Step) -> Vec<Priority> {
        let of_edge = |&edge: &EdgeId| *self.plant.priorities.get(self.plant.edges[edge].port.index())?;
        let mut all: Vec<_> = step.edges.iter().filter_map(of_edge).collect();
        all.sort_unstable_by(|a, b| b.cmp(a));
        all.dedup_by_key(|it| it.file);
        all
    }

    /// What the clocks must meet for `step` to be taken and for the invariants to hold after it.
    fn enabling(&self, step: &Step, state: &[i32]) -> Option<Case> {
        let (plant, mut after) = (self.plant, state.to_vec());
        let mut bounds: Case = step.clock_guard(plant).collect();
        match self.take(step, &mut after) {
            Ok(true) => {}
            Ok(false) => return None,
            // The search reports it.
            Err(_) => return Some(bounds),
        }
        let present: Case = plant.clock_invariant(state).collect();
        for bound in plant.clock_invariant(&after) {
            match step.value_given_to(plant, bound.clock) {
                Some(value) if !bound.admits(value) => return None,
                None if !present.contains(&bound) => bounds.push(bound),
                _ => {}
            }
        }
        Some(bounds)
    }
}
