//! Recovery in random finite plants, against a plain list of the explanations.

use std::collections::BTreeSet;

use super::{NoticeKind, Seen};
use crate::testing::{diagnosers, explore, replay, seconds, seeds};
use crate::time::Duration;

const SEEN: [&str; 3] = ["a", "b", "c"];
const STATES: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Sound,
    Broken,
    Repaired,
}

type Explanations = BTreeSet<(usize, Health)>;

struct Automaton {
    edges: Vec<(usize, &'static str, usize)>,
    repair: &'static str,
}

impl Automaton {
    fn random(random: &mut fastrand::Rng) -> Self {
        // Each state has an edge that is seen, and each event has an edge.
        let events = ["a", "b", "c", "a", "b", "f", "f", "u", "u", "c"].into_iter().enumerate();
        let edges =
            events.map(|(at, it)| (if at < STATES { at } else { random.usize(..STATES) }, it, random.usize(..STATES)));
        Self { edges: edges.collect(), repair: if random.bool() { "u" } else { "c" } }
    }

    fn model(&self) -> String {
        let edges = self
            .edges
            .iter()
            .map(|(from, event, to)| format!("{{ from = 's{from}', event = '{event}', to = 's{to}' }},"));
        format!(
            "faults.f = {{ events = ['f'], repairs = ['{}'] }}\nsites.s.observes = {SEEN:?}\n\
             components.c = {{ initial = 's0', edges = [{}] }}",
            self.repair,
            edges.collect::<String>()
        )
    }

    fn step(&self, from: &Explanations, events: &[&str]) -> Explanations {
        let mut after = Explanations::new();
        for &(state, health) in from {
            for &(_, event, to) in self.edges.iter().filter(|edge| edge.0 == state && events.contains(&edge.1)) {
                let is_repair = event == self.repair && health == Health::Broken;
                after.insert((
                    to,
                    if event == "f" {
                        Health::Broken
                    } else if is_repair {
                        Health::Repaired
                    } else {
                        health
                    },
                ));
            }
        }
        after
    }

    fn observe(&self, mut explanations: Explanations, event: &str) -> Explanations {
        (0..3 * STATES).for_each(|_| explanations.extend(self.step(&explanations, &["f", "u"])));
        self.step(&explanations, &[event])
    }
}

#[test]
fn an_alarm_ends_just_when_every_explanation_has_had_a_repair() {
    let mut recoveries = 0;
    for seed in seeds(300) {
        let random = &mut fastrand::Rng::with_seed(seed);
        let automaton = Automaton::random(random);
        let model = explore(&automaton.model());
        let (mut explanations, mut stands) = (Explanations::from([(0, Health::Sound)]), false);
        let (mut records, mut expected) = (vec![(seconds(0), Seen::Start, false)], Vec::new());
        for ts in (1..25).map(seconds) {
            let possible = SEEN.map(|event| (event, automaton.observe(explanations.clone(), event)));
            let (event, after) =
                random.choice(Vec::from_iter(possible.into_iter().filter(|it| !it.1.is_empty()))).unwrap();
            records.push((ts, Seen::Event(model.plant.event_named(event).unwrap()), false));
            explanations = after;
            if !stands && explanations.iter().all(|it| it.1 != Health::Sound) {
                expected.push((NoticeKind::Alarm, ts));
                stands = true;
            }
            if stands && explanations.iter().all(|it| it.1 != Health::Broken) {
                expected.push((NoticeKind::Recovered, ts));
                explanations = explanations.iter().map(|it| (it.0, Health::Sound)).collect();
                (stands, recoveries) = (false, recoveries + 1);
            }
        }
        let said = replay(&diagnosers(&model, Duration::ZERO)[0], &records);
        assert_eq!(
            Vec::from_iter(said.iter().map(|it| (it.kind, it.ts))),
            expected,
            "seed {seed}:\n{}",
            automaton.model()
        );
    }
    assert!(recoveries > 100, "{recoveries}");
}
