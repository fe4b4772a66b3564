//! `check` under jitter and by modules, with local specifications, indicators, and times that depend on variables.

mod common;

use common::{Folder, Ran, shipped};
use serde_json::{Value, json};

fn check(files: &[(&str, &str)], flags: &[&str]) -> Ran {
    Folder::with(files).run(&[&["check", "m.toml", "--json"], flags].concat())
}

fn bound(ran: &Ran, fault: &str) -> Value {
    ran.json()["faults"][fault]["delay"]["bound"].clone()
}

fn generator(alphabet: &str, transitions: &str) -> String {
    format!(
        "<Generator> <Alphabet> {alphabet} </Alphabet> <States> 1 2 3 </States> <TransRel> {transitions} </TransRel> \
        <InitStates> 1 </InitStates> <MarkedStates> </MarkedStates> </Generator>"
    )
}

#[test]
fn jitter_adds_four_times_itself_to_a_deadline() {
    let valve = std::fs::read_to_string(shipped("tests/fixtures/records/valve.toml")).unwrap();
    let ran = check(&[("m.toml", &valve)], &["--jitter", "50ms"]).exits(0);
    assert_eq!((bound(&ran, "stuck"), &ran.json()["jitter"]), (json!(1700), &json!("50ms")));
    assert_eq!(bound(&check(&[("m.toml", &valve)], &["--jitter", "100us"]).exits(0), "stuck"), 1501);
    check(&[("m.toml", &valve)], &["--jitter", "50ms", "--delta", "1600"]).exits(1);
    let clamp = "devices.clamp = { kind = 'actuator', command = 'Y', at_work = 'B', travel = '1.5s' }";
    let answer = check(&[("m.toml", clamp)], &["--jitter", "50ms"]).exits(0).json();
    assert_eq!(answer["faults"]["clamp"]["delay_at_most"]["bound"], 2200);
}

#[test]
fn a_fault_that_is_only_a_little_late_hides_in_the_jitter() {
    let model = "time_unit = 'ms'\nfaults.slow = ['wears']\nsites.plc.observes = ['go', 'done']
        [components.axis]\nclocks = ['x']\ninitial = 'rest'\ninvariants = { moving = 'x <= 100', worn = 'x <= 130' }
        edges = [{ from = 'rest', event = 'go', to = 'moving', reset = ['x'] }, { from = 'moving', event = 'done', to = 'rest' },
          { from = 'moving', event = 'wears', to = 'worn' }, { from = 'worn', event = 'done', to = 'rest', when = 'x >= 120' }]";
    check(&[("m.toml", model)], &["--jitter", "4ms"]).exits(0);
    assert!(check(&[("m.toml", model)], &["--jitter", "5ms"]).exits(1).json()["faults"]["slow"]["witness"].is_object());
}

#[test]
fn a_busy_neighbour_hides_nothing_when_only_the_module_counts() {
    let model = |after_the_jam: &str| {
        format!(
            "faults.jam = ['jams']\nsites.s.observes = ['load', 'done', 'hum']
            components.fan = {{ initial = 'on', edges = [{{ from = 'on', event = 'hum', to = 'on' }}] }}
            components.press = {{ initial = 'a', edges = [{{ from = 'a', event = 'load', to = 'b' }},
              {{ from = 'b', event = 'done', to = 'a' }}, {{ from = 'b', event = 'jams', to = 'c' }}, {after_the_jam}] }}"
        )
    };
    let retries = model("{ from = 'c', to = 'd' }, { from = 'd', event = 'load', to = 'c' }");
    check(&[("m.toml", &retries)], &[]).exits(1);
    assert_eq!(bound(&check(&[("m.toml", &retries)], &["--modular"]).exits(0), "jam"), 1);
    check(&[("m.toml", &model(""))], &["--modular"]).exits(1);
    check(&[("m.toml", &format!("time_unit = 's'\n{retries}"))], &["--modular"]).exits(2).complains("finite plants");
}

#[test]
fn a_specification_about_one_component_is_warned_of_unless_it_is_local() {
    let press = generator("load +o+ jam +o+ done", "1 load 2  1 jam 2  2 done 1");
    let (belt, spec) = (generator("feed +o+ done", "1 feed 2  2 done 1"), press.replace("1 jam 2", ""));
    let run = |keys: &str| {
        let model = format!("files = ['press.gen', 'belt.gen']\nfaults.jammed = {{ spec = 'spec.gen'{keys} }}");
        check(&[("m.toml", &model), ("press.gen", &press), ("belt.gen", &belt), ("spec.gen", &spec)], &[])
    };
    run("").complains("the specification lacks the event `feed`");
    assert_eq!(run(", local = true").exits(1).json()["warnings"], json!([]));
}

#[test]
fn the_indicators_of_a_failure_type_map_count_on_request() {
    let valve = generator("idle open sticks +o+ flow", "1 idle 1  1 open 2  2 flow 1  1 sticks 3  3 idle 3  3 open 3");
    let map = "<FailureTypes> stuck <FailureEvents> sticks </FailureEvents> <IndicatorEvents> open </IndicatorEvents> </FailureTypes>";
    let run = |entry: &str| {
        check(&[("m.toml", &format!("files = ['v.gen', {entry}]")), ("v.gen", &valve), ("map", map)], &[])
    };
    run("'map'").exits(1).complains("indicators = true");
    assert_eq!(run("{ path = 'map', indicators = false }").exits(1).json()["warnings"], json!([]));
    assert_eq!(run("{ path = 'map', indicators = true }").exits(0).json()["faults"]["stuck"]["from_indicator"], true);
    let (model, never) = ("files = ['v.gen', { path = 'map', indicators = true }]", valve.replace("3 open 3", ""));
    check(&[("m.toml", model), ("v.gen", &never), ("map", map)], &["--strict"]).exits(1).complains("no indicator of");
}

#[test]
fn a_time_may_depend_on_the_recipe() {
    let model = "time_unit = 'ms'\nfaults.stuck = ['sticks']\nsites.plc.observes = ['next', 'fill', 'full']
        variables.recipe = { min = 1, max = 3 }
        [components.filler]\nclocks = ['x']\ninitial = 'idle'\ninvariants.filling = 'x <= 500 + recipe * 2s'
        edges = [{ from = 'idle', event = 'next', to = 'idle', do = 'recipe = recipe % 3 + 1' },
          { from = 'idle', event = 'fill', to = 'filling', reset = ['x'] },
          { from = 'filling', event = 'full', to = 'idle', when = 'x >= recipe * 1s' },
          { from = 'filling', event = 'sticks', to = 'stuck' }]";
    assert_eq!(bound(&check(&[("m.toml", model)], &[]).exits(0), "stuck"), 6500);
    let log = "{\"ts\": 0, \"kind\": \"start\"}\n{\"ts\": 0, \"event\": \"next\"}\n{\"ts\": 100, \"event\": \"fill\"}\n\
        {\"ts\": 9000, \"kind\": \"heartbeat\"}";
    let folder = Folder::with(&[("m.toml", model), ("log", log)]);
    assert_eq!(folder.run(&["replay", "m.toml", "log", "--json"]).notices(), ["alarm plc stuck 4600"]);
    folder.write("m.toml", model.replace("500 + recipe * 2s", "6s / (3 - recipe)"));
    folder.run(&["check", "m.toml"]).exits(2).complains("zero");
}

/// An UPPAAL file whose templates each have the locations `a`, `b` and `c`. An edge is its two ends and its labels.
fn uppaal(declarations: &str, templates: &[(&str, &str, &[&str])], system: &str) -> String {
    let escaped = |text: &str| text.replace('<', "&lt;");
    let edge = |edge: &&str| {
        let kinds = ["synchronisation", "guard", "assignment"].into_iter().zip(edge[3..].split(';'));
        let labels: String =
            kinds.map(|(kind, text)| format!("<label kind='{kind}'>{}</label>", escaped(text))).collect();
        format!("<transition><source ref='{}'/><target ref='{}'/>{labels}</transition>", &edge[..1], &edge[1..2])
    };
    let template = |(name, first, edges): &(&str, &str, &[&str])| {
        let (locations, edges) = ("<location id='b'/><location id='c'/>", edges.iter().map(edge).collect::<String>());
        format!(
            "<template><name>{name}</name><location id='a'>{first}</location>{locations}<init ref='a'/>{edges}</template>"
        )
    };
    let (declarations, templates) = (escaped(declarations), templates.iter().map(template).collect::<String>());
    format!(
        "<nta><declaration>{declarations}</declaration>{templates}<system>system {};</system></nta>",
        escaped(system)
    )
}

fn check_uppaal(top: &str, xml: &str) -> Ran {
    let model = format!("{top}\nfiles = ['f.xml']\nfaults.f = ['fails']\nsites.s.observes = ['ok']");
    check(&[("m.toml", &model), ("f.xml", xml)], &[])
}

#[test]
fn a_model_with_no_clocks_may_have_committed_and_urgent_locations() {
    for first in ["<committed/>", "<urgent/>", "<label kind='exponentialrate'>3</label>"] {
        let xml = uppaal("broadcast chan fails, ok;", &[("Lamp", first, &["ab fails!", "ac ok!"])], "Lamp");
        assert_eq!(check_uppaal("", &xml).exits(1).json()["codiagnosable"], false);
    }
}

#[test]
fn a_step_with_a_higher_priority_blocks_one_with_a_lower() {
    let templates: [(_, _, &[_]); 2] = [("Good", "", &["aa ok!"]), ("Bad", "", &["ab fails!"])];
    for (priorities, system, can_fail) in [
        ("", "Good, Bad", true),
        ("", "Bad < Good", false),
        ("", "Good < Bad", true),
        ("chan priority fails < default;", "Good < Bad", false),
        ("chan priority default < fails;", "Bad < Good", true),
    ] {
        let ran = check_uppaal("", &uppaal(&format!("broadcast chan fails, ok; {priorities}"), &templates, system));
        assert_eq!(ran.json()["faults"]["f"]["reachable"], can_fail, "{priorities} {system}");
    }
}

#[test]
fn a_receiver_takes_a_broadcast_just_if_its_clock_guard_holds() {
    let can_fail = |sent: &str| {
        let send = format!("ab ok!; {sent}; sent = 1");
        let templates: [(_, _, &[_]); 2] =
            [("S", "", &[send.as_str()]), ("R", "", &["ab ok?; x < limit", "ac fails!; sent == 1; limit = 9"])];
        let xml = uppaal("broadcast chan fails, ok; clock x; int sent, limit = 5;", &templates, "S, R");
        check_uppaal("time_unit = 's'", &xml).json()["faults"]["f"]["reachable"].clone()
    };
    assert_eq!([can_fail("x < 5"), can_fail("x <= 5")], [false, true]);
}

#[test]
fn tchecker_declarations_may_come_in_any_order() {
    let lines = [
        "sync:A@e:B@e",
        "edge:A:l:l:e{do:mine=yours}",
        "location:A:l{initial:}",
        "edge:B:l:l:e",
        "location:B:l{initial:}",
    ];
    let file = format!(
        "system:relay\n{}\nprocess:A\nint:1:0:1:0:mine\nprocess:B\nint:1:0:1:1:yours\nevent:e\n",
        lines.join("\n")
    );
    check(&[("m.toml", "files = ['r.tck']\nsites.s.observes = ['e']"), ("r.tck", &file)], &[]).exits(0);
}

#[test]
fn a_specification_cannot_be_repaired() {
    let press = generator("load +o+ jam done +o+", "1 load 2  1 jam 2  2 done 1");
    let model = "files = ['press.gen']\nfaults.jammed = { spec = 'spec.gen', repairs = ['done'] }";
    check(&[("m.toml", model), ("press.gen", &press), ("spec.gen", &press.replace("1 jam 2", ""))], &[])
        .exits(2)
        .complains("cannot have repairs");
}

#[test]
fn following_a_repair_does_not_break_into_a_committed_sequence() {
    let model = "time_unit = 's'\nfiles = ['p.xml']\nsites.s.observes = ['fix']
        faults = { f = { events = ['fails'], repairs = ['fix'] }, g = ['breaks_in'] }";
    let templates: [(_, _, &[_]); 2] =
        [("P", "<committed/>", &["ab ;;busy = 0", "bc fails!"]), ("Q", "", &["ab fix!;busy == 1", "bc breaks_in!"])];
    let file = uppaal("broadcast chan fails, fix, breaks_in; int busy = 1;", &templates, "P, Q");
    check(&[("m.toml", model), ("p.xml", &file)], &[]).complains("the fault `g` cannot happen");
}
