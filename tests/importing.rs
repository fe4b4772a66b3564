//! Other tools' files behave as they do in those tools.

mod common;

use common::{Folder, Ran};

const FIXTURES: [&str; 8] = [
    "presses.xml",
    "oven.tck",
    "belt.gen",
    "belt-xml.gen",
    "belt.fsm",
    "belt-spec.gen",
    "drive.alph",
    "belt-faults.txt",
];

const PRESSES: &str =
    "time_unit = 's'\nfiles = ['presses.xml']\nfaults.leak = ['leak']\nsites.plc.observes = ['ask', 'done']";
const OVEN: &str = "time_unit = 's'\nfiles = ['oven.tck']\nfaults.cold = ['cools']\nsites.plc.observes = ['load', 'baked+sound', 'rest']";

fn folder(model: &str) -> Folder {
    let folder = Folder::with(&[("model.toml", model)]);
    for name in FIXTURES {
        folder.write(name, std::fs::read(common::shipped(&format!("tests/fixtures/models/{name}"))).unwrap());
    }
    folder
}

fn edited(model: &str, file: &str, right: &str, wrong: &str) -> Folder {
    let folder = folder(model);
    assert!(folder.read(file).contains(right), "{file} has no `{right}`");
    folder.write(file, folder.read(file).replacen(right, wrong, 1));
    folder
}

/// Replays a word like `1 load, 9 baked, 30` from the plant's start.
fn replay(folder: &Folder, word: &str) -> Ran {
    let record = |step: &str| match step.split_once(' ') {
        Some((ts, event)) => format!("{{\"ts\": {ts}, \"event\": \"{event}\"}}\n"),
        None => format!("{{\"ts\": {step}, \"kind\": \"heartbeat\"}}\n"),
    };
    folder.write(
        "log.jsonl",
        "{\"ts\": 0, \"kind\": \"start\"}\n".to_owned() + &word.split(", ").map(record).collect::<String>(),
    );
    folder.run(&["replay", "model.toml", "log.jsonl", "--json"])
}

#[track_caller]
fn assert_notices(folder: &Folder, word: &str, notices: &[&str]) {
    assert_eq!(replay(folder, word).exits(0).notices(), notices);
}

#[test]
fn uppaal_processes_queue_through_arrays_functions_and_urgent_channels() {
    let folder = folder(PRESSES);
    assert_notices(&folder, "1 ask[1], 2 ask[0], 41 done[1], 51 done[0], 200", &[]);
    assert_notices(&folder, "1 ask[1], 2 ask[0], 15 done[0]", &["inconsistent plc 15"]);
    // The grant is urgent, so the deadline counts from the moment that the pump is free.
    assert_notices(&folder, "1 ask[1], 2 ask[0], 35 done[1], 60", &["alarm plc leak 55"]);
}

/// A system of `a` and `b`, which send `go` and `tell`, and of two listeners that count what they hear.
fn signalling(declarations: &str, sender_mark: &str) -> String {
    let edge = |from, to, guard: &str, sync: &str, update: &str| {
        format!(
            "<transition><source ref='{from}'/><target ref='{to}'/><label kind='guard'>{guard}</label>\
             <label kind='synchronisation'>{sync}</label><label kind='assignment'>{update}</label></transition>"
        )
    };
    let sender = edge("a", "b", "", "go!", "n = 1") + &edge("b", "a", "", "heard[n]!", "");
    let listener = edge("a", "a", "id != 2", "go?", "n = 2 * n + id") + &edge("a", "a", "id == 0", "idle!", "");
    format!(
        "<nta><declaration>int[0, 20] n; broadcast chan heard[21], idle; {declarations}</declaration>\
         <template><name>S</name><location id='a'/><location id='b'>{sender_mark}</location><init ref='a'/>{sender}</template>\
         <template><name>L</name><parameter>const int[0, 2] id</parameter><location id='a'/><init ref='a'/>{listener}</template>\
         <system>Some(const int[1, 2] i) = L(i); first = L(0); system first, Some, S;</system></nta>"
    )
}

#[test]
fn uppaal_channels_and_locations_keep_their_rules() {
    let model = "time_unit = 's'\nfiles = ['signalling.xml']\nsites.all.observes = ['go', 'heard', 'idle']";
    for (channel, mark, word, possible) in [
        ("broadcast chan go;", "", "1 go, 2 idle, 3 heard[5]", true),
        ("broadcast chan go;", "", "1 go, 3 heard[3]", false),
        ("chan go;", "", "1 go, 2 heard[2], 3 go, 4 heard[3]", true),
        ("chan go;", "", "1 go, 2 heard[5]", false),
        ("chan go;", "<urgent/>", "1 go, 1 idle, 1 heard[2]", true),
        ("chan go;", "<urgent/>", "1 go, 2 heard[2]", false),
        ("chan go;", "<committed/>", "1 go, 1 heard[2], 1 idle", true),
        ("chan go;", "<committed/>", "1 go, 1 idle", false),
        ("urgent chan go;", "", "1 go", false),
    ] {
        let folder = Folder::with(&[("model.toml", model), ("signalling.xml", &signalling(channel, mark))]);
        assert_eq!(replay(&folder, word).exits(0).notices().is_empty(), possible, "{channel} {mark} {word}");
    }
}

#[test]
fn one_template_is_an_open_automaton() {
    let model =
        PRESSES.replace("'presses.xml'", "{ path = 'presses.xml', template = 'Press(1)' }").replace("'ask'", "'grant'");
    assert_notices(&folder(&model), "100 grant[1], 135 done[1], 300 grant[1], 350", &["alarm plc leak 340"]);
    replay(&folder(&model.replace("(1)", "")), "1")
        .exits(2)
        .complains("model.toml:2:45: `Press` needs a value for `id`");
    replay(&folder(&model.replace("(1)", "(N)")), "1")
        .exits(2)
        .complains("model.toml:2:45: ")
        .complains("range 0 to 1");
    replay(&folder(&model.replace("Press(1)", "Pres")), "1").exits(2).complains("did you mean `Press`?");
}

#[test]
fn tchecker_syncs_weakly_and_runs_its_statements() {
    let folder = folder(OVEN);
    // The second tray is done whether or not the buzzer has been muted.
    assert_notices(
        &folder,
        "1 load, 10 baked+sound, 11 load, 20 baked+sound, 21 rest, 22 load, 40",
        &["alarm plc cold 32"],
    );
    assert_notices(&folder, "1 load, 10 baked+sound, 11 rest", &["inconsistent plc 11"]);
    folder.write("model.toml", OVEN.replace("'rest'", "'mute'"));
    assert_notices(&folder, "1 mute, 2 load, 11 baked+sound", &[]);
}

#[test]
fn a_component_that_shares_a_wholly_weak_sync_cannot_take_it_alone() {
    let model = format!(
        "{OVEN}\ncomponents.lamp = {{ initial = 'a', edges = [{{ from = 'a', event = 'rest+sound', to = 'a' }}] }}"
    );
    let folder = edited(
        &model.replace("'rest'", "'mute', 'rest+sound'"),
        "oven.tck",
        "sync:",
        "sync:Oven@rest?:Buzzer@sound?\nsync:",
    );
    assert_notices(&folder, "1 rest+sound, 2 mute, 3 rest+sound", &["inconsistent plc 3"]);
}

#[test]
fn marks_of_observability_make_the_default_site() {
    for file in ["belt.gen", "belt-xml.gen", "belt.fsm"] {
        let folder = folder(&format!("files = ['{file}', 'belt-faults.txt']"));
        assert_notices(&folder, "1 start, 2 arrive, 3 start, 4 halt", &["alarm default slipping 4"]);
    }
}

#[test]
fn an_alphabet_is_a_site() {
    let folder = folder("files = ['belt.gen', 'drive.alph']\nfaults.slips = ['slip']");
    assert_notices(&folder, "1 start, 2 start, 3 halt", &["alarm drive slips 3"]);
}

#[test]
fn leaving_a_specification_is_the_fault_whether_or_not_the_step_is_seen() {
    let model = "files = ['belt.fsm']\nfaults.unsound = { spec = 'belt-spec.gen' }";
    assert_notices(&folder(model), "1 start, 2 arrive, 3 start, 4 halt", &["alarm default unsound 4"]);
    let once = edited(model, "belt-spec.gen", "arrive idle", "arrive done");
    assert_notices(&once, "1 start, 2 arrive, 3 start, 4 arrive", &["alarm default unsound 3"]);
    replay(&once, "1").complains("model.toml:2:8: the specification lacks the events `slip` and `halt`");
    replay(&edited(model, "belt-spec.gen", "arrive", "arive"), "1").exits(0).complains("did you mean `arrive`?");
}

#[test]
fn files_and_components_take_shared_events_together() {
    let timer = "[components.timer]\nclocks = ['x']\ninitial = 'off'\nedges = [\
        { from = 'off', event = 'start', to = 'on', reset = ['x'] }, { from = 'on', event = 'arrive', to = 'off', when = 'x > 5' }]";
    let folder = folder(&format!("time_unit = 's'\nfiles = ['belt.gen', 'other.gen']\n{timer}"));
    folder.write("other.gen", "<Generator><A> start halt </A><T> 1 start 1 </T><I> 1 </I></Generator>");
    assert_notices(&folder, "1 start, 7 arrive, 8 start, 9 arrive", &["inconsistent default 9"]);
    // An event that is in an alphabet and on none of its transitions is forbidden.
    assert_notices(&folder, "1 start, 2 halt", &["inconsistent default 2"]);
}

#[test]
fn what_is_not_supported_is_refused_by_name_at_its_place() {
    let belt = |file| format!("files = ['{file}']");
    for (model, file, right, wrong, message) in [
        (
            PRESSES,
            "presses.xml",
            "<init ref=\"p0\"/>",
            "<branchpoint id=\"b\"/>",
            "27:5: `<branchpoint>` is not supported",
        ),
        (PRESSES, "presses.xml", "\"comments\"", "\"probability\"", "25:7: the label `probability` is not"),
        (PRESSES, "presses.xml", "&amp;&amp; !busy", "&amp;&amp; !bussy", "78:53: `bussy` is not declared"),
        (PRESSES, "presses.xml", "bool busy", "double busy", "57:1: `double` is not supported"),
        (PRESSES, "presses.xml", "chan ask", "urgent chan ask", "40:37: a clock guard on an urgent channel is not"),
        (PRESSES, "presses.xml", "</name></location>", "</location>", "16:33: the XML is malformed"),
        (OVEN, "oven.tck", "x>=8", "x-x>=8", "20:40: diagonal guards"),
        (OVEN, "oven.tck", "labels:", "cost:", "17:41: the attribute `cost` is not supported"),
        (&belt("belt.gen"), "belt.gen", "</States>", "<Invariant/></States>", "11:2: `<Invariant>` is not supported"),
        (
            &belt("belt.gen"),
            "belt.gen",
            "\"arrive\" \"idle\"",
            "\"arrive\" \"idel\"",
            "15:22: there is no state `idel`",
        ),
        (&belt("belt-xml.gen"), "belt-xml.gen", "<Marked/>", "<Rate/>", "11:38: `<Rate>` is not supported"),
        (&belt("belt.fsm"), "belt.fsm", "uc\tuo", "uc\tuo\t0.5", "8:21: probabilities on transitions are not"),
        (&belt("belt.fsm"), "belt.fsm", "3", "4", "1:1: the file promises 4 states and has 3"),
    ] {
        replay(&edited(model, file, right, wrong), "1").exits(2).complains(&format!("error: {file}:{message}"));
    }
}

#[test]
fn likely_slips_earn_warnings() {
    let unheard = edited(PRESSES, "presses.xml", "broadcast chan leak", "chan leak");
    replay(&unheard, "1").exits(0).complains("`leak` can never happen: no other process receives it");
    let indicated = "<IndicatorEvents> halt </IndicatorEvents>";
    let folder = edited("files = ['belt.gen', 'belt-faults.txt']", "belt-faults.txt", "<IndicatorEvents/>", indicated);
    replay(&folder, "1").exits(0).complains("belt-faults.txt:6:2: the indicator events count as ordinary");
    let joint = edited(OVEN, "oven.tck", "sync:", "edge:Buzzer:on:off:cools\nsync:Oven@cools:Buzzer@mute\nsync:");
    replay(&joint, "1").exits(0).complains("`cools` is also a part of `cools+mute`");
}

#[test]
fn an_xml_file_is_read_in_the_encoding_that_it_declares() {
    let folder = folder("files = ['belt-xml.gen']\nfaults.slips = ['slip']");
    let latin: Vec<u8> = folder.read("belt-xml.gen").replace("halt", "arrêt").chars().map(|c| c as u8).collect();
    folder.write("belt-xml.gen", latin);
    assert_notices(&folder, "1 start, 2 arrêt", &["alarm default slips 2"]);
}

#[test]
fn init_writes_a_model_that_loads() {
    let folder = folder("");
    folder.write(
        "alone.xml",
        folder
            .read("presses.xml")
            .replace("pump = Pump();", "")
            .replace("Press, pump", "Other")
            .replace("<parameter>const press_t id</parameter>", "")
            .replace("clock x;", "clock x; const int id = 0;"),
    );
    for (files, line) in [
        (
            &["presses.xml"][..],
            "observes = [\"ask[0]\", \"ask[1]\", \"done[0]\", \"done[1]\", \"grant[0]\", \"grant[1]\", \"leak\"]",
        ),
        (&["alone.xml"], "files = [{ path = \"alone.xml\", template = \"Press\" }]"),
        (&["oven.tck", "belt.fsm"], "time_unit = \"ms\""),
        (&["belt.gen"], "# broken = [\"slip\"]"),
        (&["belt-xml.gen", "drive.alph", "belt-faults.txt"], "# The files give these types: slipping."),
    ] {
        let model = folder.run(&[&["init"], files].concat()).exits(0).prints(line).stdout;
        folder.write("model.toml", model);
        assert_notices(&folder, "1", &[]);
    }
    folder.write("plant.xta", "process P() { state a; init a; }");
    folder.run(&["init", "plant.xta"]).exits(2).complains("UPPAAL's text formats are not supported");
    folder.run(&["init", "drive.alph"]).exits(2).complains("none of these files has an automaton");
}

#[test]
fn init_drafts_the_input_and_signals_of_a_log() {
    let log = "time_s;tag;value\n0;Belt_Run;false\n1,5;Belt_Run;true\n4;Belt_Run;false\n";
    let folder = folder("");
    folder.write("tags.csv", log);
    folder.write("events.txt", "@1 start\n@2 arrive\n");
    for (files, line) in [
        (&["tags.csv"][..], "ts = \"time_s\""),
        (&["belt.gen", "tags.csv"], "Belt_Run == true"),
        (&["events.txt"], "observes = [\"start\", \"arrive\"]"),
    ] {
        folder.write("model.toml", folder.run(&[&["init"], files].concat()).exits(0).prints(line).stdout);
        folder.run(&["replay", "model.toml", files[files.len() - 1]]).exits(0).prints("records, no alarm");
    }
    folder.run(&["init", "tags.csv", "events.txt"]).exits(2).complains("one log at a time");
}

#[test]
fn check_judges_imported_plants() {
    let delay = |model: &str, fault: &str| {
        folder(model).run(&["check", "model.toml", "--json"]).exits(0).json()["faults"][fault]["delay"]["bound"].clone()
    };
    // A leak at the very start of the longer stroke shows once that stroke is overdue.
    assert_eq!(delay(PRESSES, "leak"), 40);
    assert_eq!(delay(OVEN, "cold"), 10);
    let blind = folder("files = ['belt.gen']\nfaults.unsound.spec = 'belt-spec.gen'\nsites.gate.observes = ['arrive']");
    blind.run(&["check", "model.toml"]).exits(1);
}

#[test]
fn a_generator_has_one_set_of_initial_states() {
    let generator = "<Generator> <T> 1 a 1 </T> <I> 1 </I> <I> 1 </I> </Generator>";
    let folder = Folder::with(&[("m.toml", "files = ['g.gen']"), ("g.gen", generator)]);
    folder.run(&["check", "m.toml"]).exits(2).complains("a second `I`");
}
