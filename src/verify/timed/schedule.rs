//! Puts concrete stamps on a path through the product, and splits it into one run per copy.

use super::differences::{self, Solution, Spacing};
use super::product::{AGE, LinkId, Place, Product};
use super::search::Oldest;
use super::tree::Path;
use crate::budget::Budget;
use crate::error::Result;
use crate::verify::run::unsound;
use crate::verify::{Ending, Move, Run};
use crate::zone::{Bound, Constraint};

/// How many laps are shown of a loop whose stamps never repeat.
const DRIFTING_LAPS: usize = 4;

/// The constraints on a path's instants. Instant 0 is the start, and instant `n` is its `n`th link.
struct Timeline<'p, 'a> {
    product: &'p Product<'a>,
    path: Path,
    place: &'p Place,
    /// For each clock after clock 0, the instant at which it was set, and to what.
    clocks: Vec<(usize, i64)>,
    now: usize,
    spacings: Vec<Spacing>,
}

impl<'p, 'a> Timeline<'p, 'a> {
    fn along(product: &'p Product<'a>, path: &Path, more: impl IntoIterator<Item = LinkId>) -> Self {
        let place = &product.places[path.start];
        let clocks = vec![(0, 0); place.bounds.len() - 1];
        let empty = Path { start: path.start, links: Vec::new() };
        let mut timeline = Self { product, path: empty, place, clocks, now: 0, spacings: Vec::new() };
        path.links.iter().copied().chain(more).for_each(|link| timeline.take(link));
        timeline
    }

    fn clock(&self, clock: usize) -> (usize, i64) {
        clock.checked_sub(1).map_or((self.now, 0), |at| self.clocks[at])
    }

    fn require(&mut self, constraints: &[Constraint]) {
        for &Constraint { x, y, bound } in constraints {
            let ((x_set, x_value), (y_set, y_value)) = (self.clock(x), self.clock(y));
            let units = x_value - y_value - bound.value();
            self.spacings.push(Spacing {
                earlier: y_set,
                later: x_set,
                units,
                periods: 0,
                strict: !bound.is_inclusive(),
            });
        }
    }

    fn space(&mut self, earlier: usize, later: usize, periods: i8) {
        self.spacings.push(Spacing { earlier, later, units: 0, periods, strict: false });
    }

    fn wait(&mut self) {
        self.now += 1;
        self.space(self.now - 1, self.now, 0);
        if self.place.urgent {
            self.space(self.now, self.now - 1, 0);
        }
        self.require(&self.place.invariant);
    }

    fn take(&mut self, id: LinkId) {
        let link = &self.product.links[id];
        self.wait();
        self.require(&link.guard);
        let set = |origin: &crate::zone::Origin| (self.clock(origin.clock).0, self.clock(origin.clock).1 + origin.plus);
        self.clocks = link.origins.iter().map(set).collect();
        self.place = &self.product.places[link.target];
        self.require(&self.place.invariant);
        self.path.links.push(id);
    }

    fn solve(&self, budget: &Budget) -> Result<Option<Solution>> {
        // A loop that can take any time is shown at the pace of the plant's constants.
        let pace = self.spacings.iter().map(|spacing| spacing.units.abs()).fold(1, i64::max);
        differences::solve(self.now + 1, &self.spacings, pace, budget)
    }

    /// Each copy's part in the first `links` links.
    fn runs(&self, solution: &Solution, links: usize, ending: Ending) -> Vec<Run> {
        let run = |(copy, replica): (usize, &super::product::Replica)| {
            let moves_in = |links: &[LinkId]| -> Vec<Move> {
                let moved = |(&link, &at): (&LinkId, _)| {
                    let (_, transition) = *self.product.links[link].moves.iter().find(|(mover, _)| *mover == copy)?;
                    Some(Move::of(replica.graph, at, transition))
                };
                links.iter().zip(&solution.instants[1..]).filter_map(moved).collect()
            };
            let moves = moves_in(&self.path.links[..links]);
            let ending = match ending {
                Ending::Loop { from, period } => match moves_in(&self.path.links[..from]).len() {
                    from if from == moves.len() => Ending::Silence,
                    from => Ending::Loop { from, period },
                },
                other => other,
            };
            let scale = solution.scale * i128::from(replica.scale);
            Run { start: replica.graph.values(self.product.state(self.path.start, copy)).into(), moves, scale, ending }
        };
        self.product.copies.iter().enumerate().map(run).collect()
    }

    /// The runs if the path ends with a wait, after which the clocks meet `goal`.
    fn finish(
        mut self,
        goal: &[Constraint],
        ending: fn(crate::time::Ticks) -> Ending,
        budget: &Budget,
    ) -> Result<Option<Vec<Run>>> {
        self.wait();
        self.require(goal);
        let solution = self.solve(budget)?;
        Ok(solution.map(|it| self.runs(&it, self.path.links.len(), ending(it.instants[self.now]))))
    }
}

/// Each copy's run along `path`, ending with a wait after which the clocks meet `goal`, if there is such a run.
pub(super) fn reaching(
    product: &Product,
    path: &Path,
    goal: &[Constraint],
    budget: &Budget,
) -> Result<Option<Vec<Run>>> {
    Timeline::along(product, path, []).finish(goal, Ending::At, budget)
}

/// Each copy's run. A bounded one attains its age, or comes within less than one time unit of it.
pub(super) fn runs(product: &Product, Oldest { age, path, lap }: &Oldest, budget: &Budget) -> Result<Vec<Run>> {
    let runs = if age.is_finite() {
        let bound = if age.is_inclusive() { Bound::at_most(-age.value()) } else { Bound::below(1 - age.value()) };
        reaching(product, path, &[Constraint { x: 0, y: AGE, bound }], budget)?
    } else if lap.is_empty() {
        Timeline::along(product, path, []).finish(&[], |_| Ending::Silence, budget)?
    } else if let Some(runs) = periodic(product, path, lap, budget)? {
        Some(runs)
    } else {
        let laps = lap.iter().copied().cycle().take(DRIFTING_LAPS * lap.len());
        let mut timeline = Timeline::along(product, path, laps);
        // Each lap has a tick, so some timing lets a time unit pass in every two of them.
        timeline.spacings.push(Spacing {
            earlier: path.links.len(),
            later: timeline.now,
            units: 1,
            periods: 0,
            strict: false,
        });
        timeline.finish(&[], Ending::Drifts, budget)?
    };
    runs.ok_or_else(|| unsound("has no timing"))
}

/// A timing in which the lap repeats exactly, as soon and as briefly as can be found.
fn periodic(product: &Product, path: &Path, lap: &[LinkId], budget: &Budget) -> Result<Option<Vec<Run>>> {
    // The tick's clock made the search go round more often than the plant needs to.
    let repeats_after =
        |length: &usize| lap.len().is_multiple_of(*length) && lap[*length..] == lap[..lap.len() - length];
    let mut lap = lap[..(1..lap.len()).find(repeats_after).unwrap_or(lap.len())].to_vec();
    let mut path = path.clone();
    let dropped = path.links.len();
    while path.links.pop_if(|link| Some(&*link) == lap.last()).is_some() {
        lap.rotate_right(1);
    }
    let most = (dropped - path.links.len()) / lap.len() + 8;
    for warm_up in [0].into_iter().chain((0..).map(|power| 1 << power).take_while(|&laps| laps < 2 * most)) {
        // Two laps a period apart repeat for ever: by the second, each clock that is ever set has been.
        let mut timeline = Timeline::along(product, &path, lap.iter().copied().cycle().take((warm_up + 2) * lap.len()));
        let from = path.links.len() + warm_up * lap.len();
        for first in from + 1..=from + lap.len() {
            timeline.space(first, first + lap.len(), 1);
            timeline.space(first + lap.len(), first, -1);
        }
        if let Some(solution) = timeline.solve(budget)? {
            return Ok(Some(timeline.runs(
                &solution,
                from + lap.len(),
                Ending::Loop { from, period: solution.period },
            )));
        }
    }
    Ok(None)
}
