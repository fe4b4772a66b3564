//! What a site sees of a run, as an automaton that can go in a product with the plant.

use indexmap::IndexSet;

use crate::model::{ClockBound, Site};
use crate::semantics::{Graph, SketchEdge, SketchState};
use crate::time::Ticks;
use crate::verify::{Ending, Move, Run};
use crate::zone::Lu;

/// A loop that is far shorter than the leeway needs a state for each lap that fits into that.
const MOST_STATES_PER_LETTER: usize = 64;

/// How much earlier and how much later than in the run each event may come.
#[derive(Clone, Copy, Default)]
pub(super) struct Leeway {
    pub early: Ticks,
    pub late: Ticks,
}

/// The automaton's one clock is set back once in each lap. It stays in step with the run, whatever the events do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Progress {
    next_letter: usize,
    /// When the clock was last set back, and when it will be next, on the time line of the present lap.
    since: i64,
    until: Option<i64>,
}

/// The automaton, in the run's ticks, and the number of its last state. `None` if it would be too large.
pub(super) fn observed(graph: &Graph, site: &Site, run: &Run, leeway: Leeway) -> Option<(Graph, usize)> {
    let seen = |moves: &[Move]| -> Vec<_> {
        moves.iter().filter(|it| site.sees(it.step.event)).map(|it| (it.at.0 as i64, it.step.event)).collect()
    };
    let (mut letters, mut lap) = (seen(&run.moves), None);
    match run.ending {
        Ending::Loop { from, period } => {
            lap = Some((seen(&run.moves[..from]).len(), period.0 as i64)).filter(|&(first, _)| first < letters.len());
        }
        // A silent letter marks the end.
        Ending::At(end) | Ending::Drifts(end) => letters.push((end.0 as i64, None)),
        Ending::Silence => {}
    }
    let start = Progress { next_letter: 0, since: 0, until: lap.map(|(first, period)| letters[first].0 + period) };
    let (mut found, mut states) = (IndexSet::from([start]), Vec::new());
    while let Some(&Progress { next_letter, since, until }) = found.get_index(states.len()) {
        if states.len() > MOST_STATES_PER_LETTER * letters.len() {
            return None;
        }
        let Some(&(at, event)) = letters.get(next_letter) else {
            states.push(SketchState { invariant: Vec::new(), bounds: vec![Lu::UNUSED], edges: Vec::new() });
            continue;
        };
        let (first, last) = (at - leeway.early.0 as i64, at + leeway.late.0 as i64);
        let mut edge = |event, from: i64, resets: bool, target: Progress| SketchEdge {
            event,
            guard: vec![ClockBound::new(0, false, (from - since).max(0), true)],
            resets: vec![resets],
            target: found.insert_full(target).0,
        };
        let after = match lap.filter(|_| next_letter + 1 == letters.len()) {
            Some((next_letter, period)) => {
                Progress { next_letter, since: since - period, until: until.map(|until| until - period) }
            }
            None => Progress { next_letter: next_letter + 1, since, until },
        };
        let mut edges =
            Vec::from_iter(until.is_none_or(|until| first < until).then(|| edge(event, first, false, after)));
        if let Some((until, (_, period))) = until.filter(|&until| until <= last).zip(lap) {
            edges.push(edge(None, until, true, Progress { next_letter, since: until, until: Some(until + period) }));
        }
        let stay = until.map_or(last, |until| until.min(last)) - since;
        states.push(SketchState {
            invariant: vec![ClockBound::new(0, true, stay, true)],
            bounds: vec![Lu::both(stay)],
            edges,
        });
    }
    let last = found.iter().position(|it| it.next_letter == letters.len()).unwrap_or(usize::MAX);
    Some((Graph::sketch(graph.plant.clone(), states), last))
}
