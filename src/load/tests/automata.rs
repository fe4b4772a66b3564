//! A random automaton is the same automaton in every format.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{escaped, load};
use crate::id::Id;
use crate::model::{LocationId, Plant};

const EVENTS: [&str; 4] = ["a", "b", "c", "hidden"];

/// Its states are numbered, and it starts in the first.
struct Automaton {
    states: usize,
    moves: BTreeSet<(usize, &'static str, usize)>,
}

impl Automaton {
    fn random(random: &mut Rng) -> Self {
        let states = random.usize(1..6);
        let mut moves = BTreeSet::from([(0, "a", random.usize(..states))]);
        moves.extend(
            (0..random.usize(..16))
                .map(|_| (random.usize(..states), EVENTS[random.usize(..4)], random.usize(..states))),
        );
        Self { states, moves }
    }

    fn each_state(&self, write: impl Fn(usize) -> String) -> String {
        (0..self.states).map(write).collect()
    }

    fn each_move(&self, mut write: impl FnMut(usize, &str, usize) -> String) -> String {
        self.moves.iter().map(|&(from, event, to)| write(from, event, to)).collect()
    }

    fn tokens(&self, random: &mut Rng) -> String {
        let mut spelt = |state: usize| match random.u8(..3) {
            0 => format!("{}", state + 1),
            1 => format!("s{state}"),
            _ => format!("% remark\n\"s{state}\""),
        };
        let moves = self.each_move(|from, event, to| format!("{} {event} {}\n", spelt(from), spelt(to)));
        let states = self.each_state(|state| format!("\"s{state}\" "));
        format!(
            "<Generator><Alphabet>a +C+ 'b' c hidden +Co+</Alphabet><States>{states}</States><TransRel>{moves}</TransRel><InitStates>1</InitStates></Generator>"
        )
    }

    fn xml(&self) -> String {
        let mark = |state| if state == 0 { "<Initial/>" } else { "<Marked/>" };
        let states = self.each_state(|at| format!("<State id=\"{}\" name=\"s{at}\">{}</State>", 9 - at, mark(at)));
        let moves = self
            .each_move(|from, event, to| format!("<Transition x1='{}' event='{event}' x2='{}'/>", 9 - from, 9 - to));
        let events = "<Event name='a'/><Event name='b'/><Event name='c'/><Event name='hidden'><Observable value='false'/></Event>";
        format!(
            "<Generator><Alphabet>{events}</Alphabet><StateSet>{states}</StateSet><TransitionRelation>{moves}</TransitionRelation></Generator>"
        )
    }

    fn fsm(&self, gap: &str) -> String {
        let state = |state| {
            let quality = |event| if event == "hidden" { "uo" } else { "o" };
            let moves = self.moves.iter().filter(|it| it.0 == state);
            let lines: Vec<_> = moves.map(|&(_, event, to)| format!("{event} s{to} uc {}\n", quality(event))).collect();
            format!("\ns{state} 0 {}\n{}", lines.len(), lines.concat())
        };
        format!("{}\n{}", self.states, self.each_state(state)).replace(' ', gap)
    }

    fn tchecker(&self) -> String {
        let states = self.each_state(|at| format!("location:P:s{at}{{{}}}\n", if at == 0 { "initial:" } else { "" }));
        let moves = self.each_move(|from, event, to| format!("edge:P:s{from}:s{to}:{event} # remark\n"));
        format!("system:s\n{}process:P\n{states}{moves}", EVENTS.map(|event| format!("event:{event}\n")).concat())
    }

    fn uppaal(&self) -> String {
        let states = self.each_state(|at| format!("<location id='id{at}'><name>s{at}</name></location>"));
        let moves = self.each_move(|from, event, to| {
            let label = format!("<label kind='synchronisation'>{}</label>", escaped(&format!("/* <&> */ {event}!")));
            format!("<transition><source ref='id{from}'/><target ref='id{to}'/>{label}</transition>")
        });
        format!(
            "<nta><declaration>broadcast chan a, b, c, hidden;</declaration><template><name>P</name>{states}<init ref='id0'/>{moves}</template><system>system P;</system></nta>"
        )
    }

    fn toml(&self) -> String {
        let moves =
            self.each_move(|from, event, to| format!("{{ from = 's{from}', event = '{event}', to = 's{to}' }},"));
        format!("sites.all.observes = []\n[components.P]\ninitial = 's0'\nedges = [{moves}]")
    }
}

/// The edges of a plant of one component, by the numbers in the names of its locations.
fn moves_of(plant: &Plant) -> BTreeSet<(usize, &str, usize)> {
    let component = &plant.components.first().unwrap();
    let number = |location: LocationId| component.locations[location].name[1..].parse().unwrap();
    assert_eq!(component.initial.iter().map(|&it| number(it)).collect::<Vec<_>>(), [0]);
    let event = |port| plant.syncs.iter().find(|sync| sync.parts[0].port == port).unwrap().event.unwrap();
    plant.edges.iter().map(|it| (number(it.from), plant.events[event(it.port)].name.as_str(), number(it.to))).collect()
}

#[test]
fn every_format_gives_the_same_automaton() {
    let mut random = Rng::with_seed(1);
    for _ in 0..200 {
        let automaton = Automaton::random(&mut random);
        assert_eq!(moves_of(&load(&automaton.toml(), &[]).unwrap()), automaton.moves);
        for text in [automaton.tchecker(), automaton.uppaal()] {
            assert_eq!(moves_of(&super::import(&text).unwrap()), automaton.moves, "{text}");
        }
        for text in [automaton.tokens(&mut random), automaton.xml(), automaton.fsm("\t"), automaton.fsm("  ")] {
            let plant = load("files = ['file']", &[&text]).unwrap();
            assert_eq!(moves_of(&plant), automaton.moves, "{text}");
            let site = plant.sites.first().unwrap();
            assert!(plant.events.entries().all(|(id, event)| site.observes[id] == (event.name != "hidden")), "{text}");
        }
    }
}

#[test]
fn a_specification_commits_its_fault_on_just_the_first_step_outside_its_language() {
    let mut random = Rng::with_seed(2);
    let anything = Automaton { states: 1, moves: EVENTS.map(|event| (0, event, 0)).into() };
    for _ in 0..200 {
        let spec = Automaton::random(&mut random);
        let text = if random.bool() { spec.xml() } else { spec.fsm("\t") };
        let plant = load(&format!("faults.f.spec = 'file'\n{}", anything.toml()), &[&text]).unwrap();
        let (mut possible, mut location) = (BTreeSet::from([0]), LocationId::new(0));
        for event in (0..8).map(|_| EVENTS[random.usize(..4)]) {
            let sync = plant.syncs.iter().find(|sync| sync.event == plant.event_named(event).ok()).unwrap();
            let edges: Vec<_> =
                plant.edges.iter().filter(|it| it.port == sync.parts[1].port && it.from == location).collect();
            assert_eq!(edges.len(), 1, "it is deterministic and complete");
            let next: BTreeSet<_> =
                spec.moves.iter().filter(|it| possible.contains(&it.0) && it.1 == event).map(|it| it.2).collect();
            assert_eq!(!edges[0].faults.is_empty(), next.is_empty() && !possible.is_empty(), "{text}");
            (possible, location) = (next, edges[0].to);
        }
    }
}

#[test]
fn the_kept_sources_rebuild_the_plant() {
    let mut random = Rng::with_seed(3);
    let [first, second, spec] = [(); 3].map(|()| Automaton::random(&mut random));
    let model = "files = ['first', 'second', 'site']\nfaults.f.spec = 'spec'";
    let plant = load(model, &[&first.xml(), &second.uppaal(), "<Alphabet> a </Alphabet>", &spec.fsm(" ")]).unwrap();
    assert_eq!(plant.sources.len(), 5);
    assert_eq!(crate::load::from_sources(&plant.sources).unwrap().fingerprint(), plant.fingerprint());
}
