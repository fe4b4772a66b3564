//! A witness as records, for `replay` to show the sites staying silent.

use crate::error::{Error, Result};
use crate::model::Plant;
use crate::report::{Entry, record_line};
use crate::time::{Duration, Ticks};
use crate::verify::Run;

/// How many more times an endless run's loop is written.
const LAPS: i128 = 3;

/// Every event of `run`, seen or not, as JSON Lines. An endless run is cut after it has passed `at_least` time units.
pub(crate) fn witness_log(plant: &Plant, run: &Run, at_least: i64) -> Result<String> {
    const MOST_STEPS: usize = 1_000_000;
    let unit = plant.stamp_unit();
    let stamp = |at: Ticks| {
        let scaled = at.0 * i128::from(plant.time_unit.unwrap_or(unit).nanos());
        let nanos = i64::try_from(scaled / run.scale).ok().filter(|_| scaled % run.scale == 0);
        nanos.map(|nanos| unit.write(Duration::from_nanos(nanos))).ok_or_else(|| {
            Error::input("the run cannot be written as records, whose stamps are whole nanoseconds within 292 years")
        })
    };
    let mut end = run.horizon(LAPS);
    if run.is_endless() && !matches!(run.ending, crate::verify::Ending::Drifts(_)) {
        end = end.max(run.horizon(0) + Ticks(i128::from(at_least) * run.scale));
        end = run.unrolled().nth(run.moves.len() + MOST_STEPS).map_or(end, |(at, _)| end.min(at));
    }
    let steps = run.unrolled().take_while(|&(at, _)| at <= end);
    let events = steps.filter_map(|(at, step)| Some((at, Entry::Event(step.event?))));
    let entries = [(Ticks(0), Entry::Start)].into_iter().chain(events).chain([(end, Entry::Heartbeat)]);
    entries.zip(1..).map(|((at, entry), seq)| Ok(record_line(plant, &stamp(at)?, seq, entry) + "\n")).collect()
}
