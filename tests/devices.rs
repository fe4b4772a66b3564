//! Devices and templates, as a user writes them.

mod common;

use common::{Folder, blocks, shipped};

const CLAMP: &str =
    "[devices.clamp]\nkind = 'actuator'\ncommand = 'Y1'\nat_work = 'B1'\nat_home = 'B2'\ntravel = ['200ms', '1.5s']\n";

fn check(model: &str) -> common::Ran {
    Folder::with(&[("m.toml", model)]).run(&["check", "m.toml"])
}

fn example(page: &str) -> String {
    blocks(page, "toml").remove(0)
}

#[test]
fn the_manuals_examples_are_noticed() {
    check(&example("docs/devices.md")).exits(0).prints("clamp   at most 2000 ms after the next command");
    let dryer = check(&example("docs/templates.md")).exits(0);
    assert_eq!(dryer.stderr, "");
    dryer.prints("front.left_open   at most 20000 ms").prints("back.left_open    at most 60000 ms");
}

#[test]
fn every_device_of_the_filler_is_noticed() {
    let model = shipped("models/filler.toml");
    assert!(std::fs::read_to_string(&model).unwrap().matches("[devices.").count() >= 40);
    let answer = Folder::new().run(&["check", &model, "--json"]).exits(0).json();
    assert_eq!(answer["warnings"], serde_json::json!([]));
    assert_eq!(answer["faults"]["nozzle3"]["delay"]["bound"], 1500);
    assert_eq!(answer["faults"]["nozzle3.stuck"]["part_of"], "nozzle3");
}

#[test]
fn a_slip_gets_its_place_its_cause_and_a_suggestion() {
    for (right, wrong, place, cause, help) in [
        ("'actuator'", "'actuater'", "2:8", "no kind of device named `actuater`", "did you mean `actuator`?"),
        ("kind = 'actuator'", "", "1:10", "needs a `kind`", "`actuator`, `motor`"),
        ("at_work", "atwork", "4:1", "has no key `atwork`", "did you mean `at_work`?"),
        ("command = 'Y1'", "", "1:10", "needs `command`", "a tag or a condition"),
        ("'Y1'", "'Y 1'", "3:14", "expected an operator", "backquotes"),
        ("'B1'", "'B1 = 1'", "4:15", "expected an operator", "did you mean `==`?"),
        ("'B1'", "7", "4:11", "`at_work` must be a tag", "\"B1\""),
        ("'1.5s'", "'1.5 sec'", "6:", "sec", ""),
        ("'1.5s'", "'soon'", "6:10", "`travel` needs a time", "\"1.5s\""),
        ("'200ms'", "'2s'", "6:10", "the first time is longer", "the shortest first"),
        ("'200ms'", "'0.5ms'", "6:", "not a whole number of the time unit", "a finer `time_unit`"),
        ("at_work = 'B1'\nat_home = 'B2'", "", "1:10", "needs an end sensor", ""),
        ("travel", "faults.stuk.severity = 'x'\ntravel", "6:", "no fault type `stuk`", "did you mean `stuck`?"),
        ("travel", "suspended_when = 'Mode = 1'\ntravel", "6:18", "expected an operator", "did you mean `==`?"),
        ("travel", "time_unit = 's'\ntravel", "6:1", "belongs to the whole model", "move it"),
    ] {
        check(&CLAMP.replace(right, wrong))
            .exits(2)
            .complains(&format!("m.toml:{place}"))
            .complains(cause)
            .complains(help);
    }
    check(&format!("sites = {{ a = {{}}, b = {{}} }}\n{CLAMP}")).exits(2).complains("names none of them");
    check(&format!("{CLAMP}[components.clamp]\ninitial = 'a'"))
        .exits(2)
        .complains("a device has a component named `clamp`");
}

#[test]
fn a_default_that_the_time_unit_cannot_count_is_reported_at_the_device() {
    let coarse = format!("time_unit = 's'\n{}", CLAMP.replace("['200ms', '1.5s']", "[1, 5]"));
    let ran = check(&coarse).exits(2).complains("m.toml:2:10: `500ms` is not a whole number of the time unit");
    ran.complains("the default of `skew`, which the device `clamp` does not set");
    check(&format!("{coarse}skew = 1")).exits(0);
}

#[test]
fn an_error_in_a_template_points_at_the_definition_and_the_use() {
    let dryer = example("docs/templates.md");
    let (templates, devices) = dryer
        .replace("name = \"dryer\"", "")
        .split_once("[devices]")
        .map(|(a, b)| (a.to_owned(), b.to_owned()))
        .unwrap();
    let model = format!("template_files = ['doors.toml']\n[devices]{devices}");
    for (right, wrong, line, cause) in [
        ("x <= {longest}", "y <= {longest}", 9, "`y` is not a clock or a variable"),
        ("x <= {longest}", "x <= {longst}", 9, "did you mean `longest`?"),
        ("x <= {longest}", "x <= {longest", 9, "never closed"),
        ("to = \"ajar\", reset", "to = \"ajar\", resets", 12, "did you mean `reset`?"),
        ("repairs = [\"shuts\"]", "repairs = [\"shut\"]", 6, "did you mean `front.shuts`?"),
        ("\"condition\"", "\"conditon\"", 4, "did you mean `condition`?"),
        ("kind = \"time\"", "kind = \"tme\"", 4, "did you mean `time`?"),
    ] {
        let folder = Folder::with(&[("m.toml", &model), ("doors.toml", &templates.replace(right, wrong))]);
        let ran = folder.run(&["check", "m.toml"]).exits(2).complains(&format!("doors.toml:{line}:")).complains(cause);
        ran.complains("in the device `front` at m.toml:3:1");
    }
    let folder = Folder::with(&[("m.toml", &model.replace("\"1min\"", "true")), ("doors.toml", &templates)]);
    folder.run(&["check", "m.toml"]).exits(2).complains("m.toml:4:").complains("declared at doors.toml:4:");
}

#[test]
fn an_exported_model_and_a_diagnoser_file_say_what_the_devices_say() {
    let odd_name =
        CLAMP.replace("devices.clamp", "devices.'a \"b\" {c}'").replace("'Y1'", "'`Y/2`'").replace("'B", "'C");
    let folder = Folder::with(&[("m.toml", &format!("{CLAMP}{odd_name}"))]);
    folder.write("plain.toml", folder.run(&["export", "m.toml", "--format", "toml"]).exits(0).stdout);
    assert!(!folder.read("plain.toml").contains("devices"));
    let simulate = ["simulate", "m.toml", "--tags", "--duration", "60s", "--fault", "clamp.stuck"];
    folder.write("run.jsonl", folder.run(&simulate).exits(0).stdout);
    folder.run(&["synth", "m.toml", "--out", "out"]).exits(0);
    let said = |more: &[&str]| folder.run(&[&["replay"], more, &["run.jsonl", "--json"]].concat()).exits(0).notices();
    let notices = said(&["m.toml"]);
    assert!(notices[0].starts_with("alarm default clamp"), "{notices:?}");
    assert!(notices.iter().all(|notice| !notice.contains("{c}")), "{notices:?}");
    assert_eq!(said(&["plain.toml"]), notices);
    assert_eq!(said(&["m.toml", "--diagnosers", "out"]), notices);
}

#[test]
fn a_simulated_machine_sends_tags_that_raise_no_alarm() {
    let (folder, model) = (Folder::new(), shipped("models/filler.toml"));
    for flags in [&["--tags"][..], &[]] {
        let ran = folder.run(&[&["simulate", &model, "--duration", "40s"], flags].concat()).exits(0);
        assert_eq!((ran.stderr.as_str(), ran.stdout.contains("\"event\"")), ("", flags.is_empty()));
        folder.write("run.jsonl", ran.stdout);
        let replayed = folder.run(&["replay", &model, "run.jsonl", "--json"]).exits(0);
        assert_eq!(replayed.notices(), [""; 0]);
        assert!(!replayed.stderr.contains("suspended"), "{}", replayed.stderr);
    }
}

#[test]
fn a_device_shares_an_event_with_a_plain_component() {
    let model = "
        templates.lamp = { parameters = { on = 'event' }, initial = 'a', observes = ['lit'], clocks = ['x'], \
            invariants = { b = 'x <= 5' }, faults = { dark = ['fails'] }, edges = [
          { from = 'a', event = '{on}', to = 'b', reset = ['x'] }, { from = 'b', event = 'lit', to = 'a' },
          { from = 'b', event = 'fails', to = 'c' } ] }
        devices.hall = { kind = 'lamp', on = 'press' }
        clocks = ['x']
        sites.s.observes = ['press']
        components.button = { initial = 'up', edges = [{ from = 'up', event = 'press', to = 'up' }] }";
    check(model).exits(0).prints("hall.dark   at most 5 ms");
}

#[test]
fn a_template_cannot_grow_without_end() {
    for (first, doubled) in [("['x']", "['{a}', '{a}']"), ("'x'", "'{a}{a}'")] {
        let doubling: String =
            (1..60).map(|n| format!("a{n} = {}\n", doubled.replace('a', &format!("a{}", n - 1)))).collect();
        check(&format!("devices.d.kind = 't'\n[templates.t.let]\na0 = {first}\n{doubling}"))
            .exits(2)
            .complains("too large");
    }
}

#[test]
fn people_see_one_alarm_and_what_the_device_should_have_done() {
    let log = "ts,tag,value\n0,Y1,0\n0,B1,0\n0,B2,1\n9000,Y1,1\n9100,B2,0\n12000,Other,0\n";
    let ran = Folder::with(&[("m.toml", CLAMP), ("l.csv", log)]).run(&["replay", "m.toml", "l.csv"]).exits(0);
    let text = ran
        .prints("ALARM clamp at 11000 ms")
        .prints("clamp.work_on (B1 on) by 11000 ms")
        .prints("6 records, 1 alarm")
        .stdout;
    assert!(!text.contains("any") && !text.contains("(B1 off) by") && !text.contains("(Y1 on) by"), "{text}");
}

#[test]
fn a_step_that_is_too_short_is_explained_by_the_times_at_which_it_could_have_ended() {
    let model = "devices.fill = { kind = 'step', during = 'V', lasts = ['4s', '6s'] }";
    let folder = Folder::with(&[("m.toml", model), ("l.csv", "ts,tag,value\n0,V,0\n9000,V,1\n11000,V,0\n")]);
    folder.run(&["replay", "m.toml", "l.csv"]).prints("(V off) by 9500 ms").prints("(V off) from 12500 ms on");
}

#[test]
fn a_simulated_fault_that_nothing_exercises_is_warned_of() {
    let folder = Folder::with(&[("m.toml", CLAMP)]);
    let mut warned = 0;
    for seed in 1..=30 {
        let seed = seed.to_string();
        let flags =
            ["--fault", "clamp.stuck", "--fault-after", "15s", "--duration", "20s", "--all-events", "--seed", &seed];
        let ran = folder.run(&[&["simulate", "m.toml"], &flags[..]].concat()).exits(0);
        if ran.stderr.contains("nothing exercised the fault") {
            warned += 1;
            assert!(ran.stderr.contains("injected"));
        }
    }
    assert!((1..30).contains(&warned), "{warned}");
}

#[test]
fn a_list_of_sites_counts_when_a_device_names_none() {
    let model = |site| format!("{CLAMP}site = {site}\n[devices.air]\nkind = 'constant'\nkeeps = 'Air'");
    check(&model("['a', 'b']")).exits(2).complains("several sites");
    let one = Folder::with(&[("m.toml", &model("['a']"))]).run(&["check", "m.toml", "--each-site", "--json"]).exits(0);
    assert_eq!(Vec::from_iter(one.json()["faults"]["clamp"]["sites"].as_object().unwrap().keys()), ["a"]);
}

#[test]
fn a_base_is_not_taken_over_by_a_template_of_the_same_name() {
    let air = "devices.air = { kind = 'constant', keeps = 'Air' }\n";
    assert_eq!(check(&format!("{air}templates.overlap.initial = 'a'")).exits(0).stdout, check(air).stdout);
    let both = "devices.air.kind = 'own'\ntemplates.own = { base = 'overlap', initial = 'a' }";
    check(both).exits(2).complains("no automaton or signals of its own");
}

#[test]
fn a_template_cannot_double_a_value_without_end() {
    let doubled: String = (0..40).map(|at| format!("a{} = {{ l = '{{a{at}}}', r = '{{a{at}}}' }}\n", at + 1)).collect();
    check(&format!("devices.d.kind = 'own'\n[templates.own.let]\na0 = 1\n{doubled}")).exits(2).complains("too large");
}

#[test]
fn losing_many_of_many_sites_is_answered_at_once() {
    let device = |at| format!("devices.d{at} = {{ kind = 'constant', keeps = 'T{at}', site = 's{at}' }}\n");
    let folder = Folder::with(&[("m.toml", &(0..60).map(device).collect::<String>())]);
    folder.run(&["check", "m.toml", "--lose-sites", "12", "--timeout", "2min"]).exits(1);
}

#[test]
fn a_witness_leaves_out_millions_of_unrelated_steps() {
    let model = "devices.dry = { kind = 'step', during = 'Drying', lasts = '24h' }
        [components.fan]\nclocks = ['x']\ninitial = 'on'\ninvariants.on = 'x <= 10'
        edges = [{ from = 'on', event = 'tick', to = 'on', reset = ['x'] }]";
    let folder = Folder::with(&[("m.toml", model)]);
    let ran = folder.run(&["check", "m.toml", "--json", "--witness-log", "log"]).exits(0).complains("leaves out");
    assert!(ran.stdout.contains("\"partial\":true") && ran.stdout.len() < 100_000);
}

#[test]
fn no_output_replaces_a_file_of_the_model() {
    let folder =
        Folder::with(&[("m.toml", &format!("template_files = ['t.toml']\n{CLAMP}")), ("t.toml", "[templates]")]);
    for (command, flag) in [("check", "--witness-log"), ("check", "--report"), ("replay", "--report")] {
        for file in ["m.toml", "t.toml"] {
            folder.run(&[command, "m.toml", flag, file]).exits(2).complains("would replace a file that is being read");
        }
    }
}

#[test]
fn a_very_long_name_fits_the_table_and_the_page_says_what_a_delay_counts_from() {
    let long = format!("{CLAMP}[devices.{}]\nkind = 'constant'\nkeeps = 'Air'", "n".repeat(70_000));
    let folder = Folder::with(&[("m.toml", &long)]);
    folder.run(&["check", "m.toml", "--report", "page.html"]).exits(0);
    assert!(folder.read("page.html").contains("stays hidden for at most 2000 ms after the next command</h3>"));
}

#[test]
fn a_fault_that_is_seen_as_it_happens_has_a_delay_of_none_in_a_dta() {
    let model = "time_unit = 's'\nfaults.f = {}\nsites.s.observes = ['trip']
        components.c = { initial = 'a', edges = [{ from = 'a', event = 'trip', to = 'b', fault = 'f' }] }";
    let ran = Folder::with(&[("m.toml", model)]).run(&["synth", "m.toml", "--dta", "--out", "out"]).exits(0);
    assert!(!ran.stdout.contains("cannot happen"), "{}", ran.stdout);
}
