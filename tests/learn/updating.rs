//! `codiag learn --update`

use super::common::Folder;
use super::{clamp_log, limits, usual};

const MODEL: &str = r#"# My clamp.
name = "press"
input = { ts = "time_ms" }

[devices.clamp]   # the left one
kind    = "actuator"
command = "Clamp_Cmd"
at_work = "Clamp_Shut"
at_home = "Clamp_Open"
travel  = ["450ms", 650]  # from the data sheet
slowest = "800ms"
skew    = "50ms"
advice  = "Call the fitter."

[devices]
air = { kind = "constant", keeps = "Air_Ok" }
warm = { kind = "constant", keeps = "Temp < 30" }
"#;

fn updated(model: &str, log: &str) -> (Folder, super::Ran) {
    let folder = Folder::with(&[("model.toml", model), ("new.csv", log)]);
    let ran = folder.run(&["learn", "--update", "model.toml", "new.csv", "--report", "page.html"]).exits(0);
    (folder, ran)
}

#[test]
fn only_broken_bounds_move_and_all_else_stays() {
    let slower = clamp_log(1, 20, |_, random| random.i64(700..=800));
    let log = slower.replace("0,Air_Ok,1\n", "0,Air_Ok,1\n0,Air_Ok,1\n").replacen(
        "Temp,20.5\n",
        "Temp,20.5\n1000,Air_Ok,0\n1900,Air_Ok,1\n",
        1,
    );
    let (folder, ran) = updated(MODEL, &log);
    ran.prints("2 bounds widened").prints(r#"["450ms", "650ms"]"#);
    let model = folder.read("model.toml");
    let changed: Vec<_> =
        model.lines().zip(MODEL.lines()).filter(|(new, old)| new != old).map(|(new, _)| new).collect();
    assert!(model.lines().count() == MODEL.lines().count() && changed.len() == 3, "{model}");
    assert!(
        changed[0].starts_with("travel  = [\"450ms\", ")
            && changed[0].contains("# from the data sheet; widened for 39 moves"),
        "{model}"
    );
    assert!((800..1200).contains(&limits(&folder.devices()["clamp"], "travel").1) && folder.replay(&log).is_empty());

    folder.run(&["learn", "--update", "model.toml", "new.csv"]).exits(0).prints("no bound widened");
    assert_eq!(folder.read("model.toml"), model);
    folder.write("newer.csv", clamp_log(2, 20, |_, random| random.i64(1300..=1400)));
    folder.run(&["learn", "--update", "model.toml", "newer.csv", "--out", "copy.toml"]).exits(0);
    assert!(folder.read("model.toml") == model && folder.read("copy.toml").matches("widened for").count() == 1);
}

#[test]
fn a_single_false_alarm_widens_its_bound_but_a_stall_does_not() {
    let once = |takes| clamp_log(1, 20, move |cycle, random| if cycle == 7 { takes } else { usual(cycle, random) });
    let (folder, _) = updated(MODEL, &once(900));
    assert!(folder.replay(&once(900)).is_empty());
    let (folder, ran) = updated(MODEL, &once(9000));
    ran.prints("no bound widened").prints("too far beyond").prints("a move of 9s");
    assert_eq!(folder.read("model.toml"), MODEL);
}

#[test]
fn times_that_creep_towards_their_limit_are_shown() {
    let step = "input.ts = 'time_ms'\n[devices.out]\nkind = 'response'\nafter = 'Clamp_Cmd'\nexpect = 'Clamp_Shut'\nwithin = '900ms'\nskew = '50ms'\n";
    let (folder, ran) = updated(step, &clamp_log(1, 60, |cycle, random| 500 + 5 * cycle as i64 + random.i64(0..20)));
    ran.prints("no bound widened").prints("drifting").prints("950ms");
    assert_eq!(folder.read("model.toml"), step);
    assert!(!updated(step, &clamp_log(1, 60, usual)).1.stdout.contains("drifting"));
}

#[test]
fn times_in_a_suspended_mode_do_not_count() {
    let model = MODEL.replace("advice ", "suspended_when = \"Manual\"\nadvice ");
    let log = clamp_log(1, 20, |_, random| random.i64(900..1000)).replace("0,Air_Ok,1\n", "0,Air_Ok,1\n0,Manual,1\n");
    updated(&model, &log).1.prints("no bound widened");
}

#[test]
fn the_steps_of_a_sequence_are_widened_in_place() {
    let model = "[devices.cycle]\nkind = 'sequence'\nskew = 10\nsteps = [\n  { name = 'wait', during = 'S == 0' },\n  \
        { name = 'a', during = 'S == 1', within = '1s' }, # quick\n  { name = 'b', during = 'S == 2', within = '2s' },\n]\n";
    let rows = (0..12).map(|cycle| format!("{0}0000,0\n{0}5000,1\n{0}6500,2\n{0}8000,0\n", cycle + 1));
    let (folder, ran) = updated(model, &rows.fold("ts,S\n".to_owned(), |log, rows| log + &rows));
    ran.prints("within (step 2)");
    assert_eq!(folder.read("model.toml"), model.replace("'1s'", "\"1.64s\""));
}

#[test]
fn a_log_of_another_machine_changes_nothing() {
    let folder = Folder::with(&[("model.toml", MODEL), ("new.csv", "time_ms,tag,value\n1,X,1\n")]);
    folder.run(&["learn", "--update", "model.toml", "new.csv"]).exits(2).complains("new.csv has no value");
    assert_eq!(folder.read("model.toml"), MODEL);
}

#[test]
fn a_site_is_not_suspended_by_the_mode_of_another() {
    let model = MODEL
        .replace("advice ", "site = 'left'\nadvice ")
        .replace("kind = \"constant\"", "site = 'right', kind = 'constant'");
    let log = clamp_log(1, 20, |_, random| random.i64(900..1000)).replace("0,Air_Ok,1\n", "0,Air_Ok,1\n0,Manual,1\n");
    updated(&format!("{model}[sites.right]\nsuspended_when = 'Manual'"), &log).1.prints("1 bound widened");
    updated(&format!("{model}[sites.left]\nsuspended_when = 'Manual'"), &log).1.prints("no bound widened");
}

#[test]
fn times_are_read_as_the_model_reads_them() {
    let model = MODEL.replace("650]", "'600ms + 50ms']").replace("\"800ms\"", "'800'").replace("\"50ms\"", "50.0");
    let log = clamp_log(1, 20, |_, random| random.i64(900..1000));
    let (folder, ran) = updated(&model, &log);
    ran.prints("1 bound widened");
    assert!(folder.replay(&log).is_empty());
}

#[test]
fn an_early_report_does_not_bring_a_dropout_into_the_skew() {
    let model = "devices.pump = { kind = 'motor', command = 'On', running = 'Runs', start = '1s', skew = '500ms' }";
    let cycle = |cycle: i64| {
        let (on, runs) = (cycle * 100_000, cycle * 100_000 + if cycle == 3 { -600 } else { 300 });
        let dropout = [(on + 5000, "Runs,0"), (on + 65_000, "Runs,1")].into_iter().filter(move |_| cycle == 9);
        [(on, "On,1"), (runs, "Runs,1"), (on + 80_000, "On,0"), (on + 80_300, "Runs,0")].into_iter().chain(dropout)
    };
    let mut rows: Vec<_> = (1..20).flat_map(cycle).collect();
    rows.sort_unstable();
    let log =
        rows.iter().fold("ts,tag,value\n0,On,0\n0,Runs,0\n".to_owned(), |log, (ts, row)| format!("{log}{ts},{row}\n"));
    let (folder, ran) = updated(model, &log);
    ran.prints("1 bound widened").prints("too far beyond");
    assert!(!folder.replay(&log).is_empty(), "{}", folder.read("model.toml"));
}
