//! The kinds of device that watch times, orders and values.

use fastrand::Rng;

use super::gateway::Trace;
use super::{Bench, Breakdown, SKEW};

/// A machine that goes through ten cycles, of which the one numbered `odd` may go wrong.
fn cycles(
    random: &mut Rng,
    tags: &[&'static str],
    mut cycle: impl FnMut(&mut Rng, &mut Trace, i64, bool),
) -> (Trace, i64) {
    let (mut trace, odd) = (Trace::new(tags), random.i64(3..7));
    (1..=10).for_each(|number| cycle(random, &mut trace, number * CYCLE, number == odd));
    (trace.until(11 * CYCLE), odd * CYCLE)
}

const CYCLE: i64 = 6000;

fn pulse(random: &mut Rng, trace: &mut Trace, tag: &'static str, from: i64, length: i64) {
    trace.switch(random, from, tag, true);
    trace.switch(random, from + length, tag, false);
}

fn breakdown((trace, from): (Trace, i64), fault: &'static str, within: i64) -> Breakdown {
    Breakdown { trace, fault, from, noticed_by: from + within + 2 * SKEW, until: from + within }
}

#[test]
fn a_response() {
    let run = |random: &mut Rng, is_faulty: bool, is_taken_back: bool| {
        cycles(random, &["A", "B"], |random, trace, now, is_odd| {
            let (delay, length) = (random.i64(0..=970), random.i64(150..2000));
            pulse(random, trace, "A", now, if is_taken_back && is_odd { 300 } else { 1500 + length });
            if !is_odd || !(is_faulty || is_taken_back) {
                pulse(random, trace, "B", now + delay, length);
            }
        })
    };
    for held in [false, true] {
        let bench = Bench::new(&format!("kind = 'response'; after = 'A'; expect = 'B'; within = '1s'; held = {held}"));
        bench.is_silent_on(|random| run(random, false, held).0);
        bench.names(|random| breakdown(run(random, true, false), "d.missing", 1000));
        bench.explains_any(&["A", "B"], 2);
    }
}

#[test]
fn an_overlap() {
    let run = |random: &mut Rng, is_faulty: bool| {
        cycles(random, &["A", "B"], |random, trace, now, is_odd| {
            let overlap = if is_faulty && is_odd { 2000 } else { random.i64(-500..=500) };
            pulse(random, trace, "A", now - 1000, 1000 + overlap);
            pulse(random, trace, "B", now, 3000);
        })
    };
    let bench = Bench::new("kind = 'overlap'; first = 'A'; second = 'B'; longest = 500");
    bench.is_silent_on(|random| run(random, false).0);
    bench.names(|random| breakdown(run(random, true), "d.too_long", 500));
    bench.explains_any(&["A", "B"], 2);
}

#[test]
fn a_constant() {
    let run = |random: &mut Rng, is_faulty: bool| {
        cycles(random, &["Code"], |random, trace, now, is_odd| {
            trace.set(now, "Code", random.i64(1..9));
            trace.set(now + if is_faulty && is_odd { 3000 } else { random.i64(1..30) }, "Code", 0);
        })
    };
    let bench = Bench::new("kind = 'constant'; keeps = 'Code == 0'");
    bench.is_silent_on(|random| run(random, false).0);
    bench.names(|random| breakdown(run(random, true), "d.changed", 0));
    bench.explains_any(&["Code"], 3);
}

#[test]
fn a_step() {
    let run = |random: &mut Rng, odd_length: Option<i64>| {
        cycles(random, &["A"], |random, trace, now, is_odd| {
            let length = odd_length.filter(|_| is_odd).unwrap_or(random.i64(1000..=2000));
            pulse(random, trace, "A", now, length);
        })
    };
    let bench = Bench::new("kind = 'step'; during = 'A'; lasts = ['1s', '2s']");
    bench.is_silent_on(|random| run(random, None).0);
    bench.names(|random| breakdown(run(random, Some(3000)), "d.too_long", 2000));
    bench.names(|random| breakdown(run(random, Some(500)), "d.too_short", 500));
    bench.explains_any(&["A"], 2);
}

#[test]
fn a_sequence() {
    const STEPS: [&str; 4] = ["S1", "S2", "S3", "S4"];
    // Each way is the steps after the first, and how long each lasts.
    let run = |random: &mut Rng, odd_way: &[(usize, i64)]| {
        let (mut trace, odd) = cycles(random, &STEPS, |random, trace, mut now, is_odd| {
            let usual = [1, 2, 3].map(|step| (step, random.i64(200..=1000)));
            trace.switch(random, now, STEPS[0], false);
            for &(step, length) in if is_odd { odd_way } else { &usual } {
                pulse(random, trace, STEPS[step], now, length);
                now += length;
            }
            trace.switch(random, now, STEPS[0], true);
        });
        trace.set(0, STEPS[0], 1);
        (trace, odd)
    };
    let timed = |tag| format!("{{ name = '{tag}', during = '{tag}', within = '1s' }}");
    let bench = Bench::new(&format!(
        "kind = 'sequence'; steps = [{{ name = 'wait', during = 'S1' }}, {}]",
        ["S2", "S3", "S4"].map(timed).join(", ")
    ));
    bench.is_silent_on(|random| {
        let given_up = random.usize(1..=3);
        run(random, &[(1, 300), (2, 300), (3, 300)][..given_up]).0
    });
    bench.names(|random| breakdown(run(random, &[(1, 300), (2, 3000), (3, 300)]), "d.stalled", 1300));
    bench.names(|random| {
        breakdown(run(random, &[(1, 300), (2, 300), (1, 300), (2, 300), (3, 300)]), "d.out_of_order", 600)
    });
    bench.explains_any(&STEPS, 2);
}

#[test]
fn a_transit() {
    // Up to three parts are under way together, and none overtakes.
    let run = |random: &mut Rng, odd_misses: Option<&str>| {
        cycles(random, &["In", "Out"], |random, trace, now, is_odd| {
            let mut earliest = 0;
            for enters in (0..random.i64(1..=3)).map(|part| now + 500 * part) {
                let leaves = (enters + random.i64(1200..=2000)).max(earliest);
                earliest = leaves + 450;
                for (tag, time) in
                    [("In", enters), ("Out", leaves)].into_iter().filter(|it| !is_odd || odd_misses != Some(it.0))
                {
                    pulse(random, trace, tag, time, 200);
                }
            }
        })
    };
    let bench = Bench::new("kind = 'transit'; entry = 'In'; exit = 'Out'; travel = [1200, 2000]; most = 3");
    bench.is_silent_on(|random| run(random, None).0);
    bench.names(|random| breakdown(run(random, Some("Out")), "d.jam", 2000));
    bench.names(|random| breakdown(run(random, Some("In")), "d.stray", 2000));
    bench.explains_any(&["In", "Out"], 2);
}

#[test]
fn a_heartbeat() {
    let run = |random: &mut Rng, is_faulty: bool| {
        cycles(random, &["Count"], |random, trace, now, is_odd| {
            let beats = (0..8).map(|beat| now + 750 * beat + random.i64(0..250)).filter(|_| !(is_faulty && is_odd));
            beats.chain((0..8).map(|beat| 750 * beat + 250)).for_each(|time| trace.set(time, "Count", time));
        })
    };
    let bench = Bench::new("kind = 'heartbeat'; beat = 'changed(Count)'; every = '1s'");
    bench.is_silent_on(|random| run(random, false).0);
    bench.names(|random| breakdown(run(random, true), "d.silent", 1000));
    bench.explains_any(&["Count"], 9);
}
