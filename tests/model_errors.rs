//! A mistake in a model file gets its file, line and column, the cause, any "did you mean", and exit status 2.

mod common;

use common::{Folder, Ran};

const VALVE: &str = include_str!("fixtures/models/valve.toml");

/// Loads the valve with `right` changed to `wrong`. A `^` in `wrong` marks where the message must point.
#[track_caller]
fn load_with(right: &str, wrong: &str) -> Ran {
    assert!(VALVE.contains(right), "the model has no `{right}`");
    let marked = VALVE.replacen(right, wrong, 1);
    let (before, after) = marked.split_once('^').expect("the mistake is marked");
    let (line, column) = (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
    let folder = Folder::with(&[("valve.toml", &format!("{before}{after}")), ("empty.jsonl", "")]);
    folder.run(&["replay", "valve.toml", "empty.jsonl"]).complains(&format!(": valve.toml:{line}:{column}: "))
}

#[track_caller]
fn assert_refused(right: &str, wrong: &str, causes: &[&str]) {
    let ran = causes.iter().fold(load_with(right, wrong).exits(2), |ran, cause| ran.complains(cause));
    assert_eq!(ran.stdout, "");
}

#[test]
fn a_message_shows_the_line_and_underlines_the_mistake() {
    let expected = "error: valve.toml:9:25: no edge has the event `opend`
  | observes = [\"open_cmd\", \"opend\"]
  |                         ^^^^^^^
  help: did you mean `opened`?
";
    assert_eq!(load_with("\"opened\"]", "^\"opend\"]").exits(2).stderr, expected);
}

#[test]
fn a_misspelt_key_gets_a_suggestion() {
    for (right, wrong, meant) in [
        ("time_unit", "^timeunit", "time_unit"),
        ("[faults]", "[^fault]", "faults"),
        ("[components.", "[^component.", "components"),
        ("observes", "^observe", "observes"),
        ("init =", "^initial =", "init"),
        ("initial =", "^init =", "initial"),
        ("invariants", "^invariant", "invariants"),
        ("reset =", "^resets =", "reset"),
        ("when =", "^guard =", "when"),
        ("do =", "^update =", "do"),
        ("from =", "^form =", "from"),
        ("[\"sticks\"]", "{ ^specs = \"k.gen\" }", "spec"),
        ("name = \"valve\"", "files = [{ ^pat = \"a.xml\" }]", "path"),
        ("[signals]", "[input]\n^ts_units = \"s\"\n[signals]", "ts_unit"),
    ] {
        assert_refused(right, wrong, &["unknown key", &format!("did you mean `{meant}`?")]);
    }
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    for (right, wrong, cause, meant) in [
        ("[\"sticks\"]", "[^\"stick\"]", "no edge has the event `stick`", "sticks"),
        ("[\"rests\"]", "[^\"Rests\"]", "no edge has the event `Rests`", "rests"),
        ("open_cmd = ", "^open_cnd = ", "no edge has the event `open_cnd`", "open_cmd"),
        ("initial = \"shut\"", "initial = ^\"shot\"", "has the location `shot`", "shut"),
        ("{ moving =", "{ ^movin =", "has the location `movin`", "moving"),
        ("reset = [\"x\"]", "reset = [^\"X\"]", "has no clock `X`", "x"),
        ("(cycles + 1)", "(^cycle + 1)", "`cycle` is not a clock or a variable", "cycles"),
        ("\"ms\"", "^\"msec\"", "unknown choice `msec`", "ms"),
        ("\"ms\"", "^\"seconds\"", "unknown choice `seconds`", "s"),
        ("x >= 200", "x >= 200 ^and cycles < 3", "expected an operator", "&&"),
        ("x >= 200", "x ^=> 200", "expected an operator", ">="),
        ("V1_Cmd == true", "V1_Cmd ^= true", "expected an operator", "=="),
    ] {
        assert_refused(right, wrong, &[cause, &format!("did you mean `{meant}`?")]);
    }
}

#[test]
fn a_mistake_in_an_expression_is_placed_within_it() {
    for (right, wrong, cause) in [
        ("x >= 200", "x >=^", "expected a name or a number, but the text ends"),
        ("x >= 200", "(x >= 200^", "expected `)`"),
        ("x >= 200", "^x != 200", "cannot be compared with `!=`"),
        ("x >= 200", "^x < 1 || x > 2", "the clock `x` can only be compared with a time"),
        ("x >= 200", "x >= ^cycle", "`cycle` is not a clock or a variable"),
        ("x >= 200", "^1 < cycles < 5", "cannot be chained"),
        ("1.5s", "^1.5us", "not a whole number of the time unit"),
        ("1.5s", "^2days", "unknown time unit `days`"),
        ("cycles = (", "^x = (", "`x` is a clock"),
        ("cycles = (", "cycles ^+= (", "an update looks like"),
        ("V1_Position >= 95", "^3 + 1", "tag"),
    ] {
        assert_refused(right, wrong, &[cause]);
    }
}

#[test]
fn a_mistake_in_the_shape_of_the_file_is_named() {
    for (right, wrong, cause) in [
        ("name = \"valve\"", "name = ^valve", "must be quoted"),
        ("name = \"valve\"", "name = ^“valve”", "curly quotes"),
        ("[sites.plc]", "[sites.^plc]\n[sites.other]", "missing key `observes`"),
        ("{ from = \"open\", ", "^{ ", "missing key `from`"),
        ("max = 9", "max = ^\"9\"", "expected a whole number"),
        ("reset = [\"x\"]", "reset = ^\"x\"", "expected a list"),
        ("[\"sticks\"]", "^\"sticks\"", "expected a list of events"),
        ("initial =", "initial = \"open\"\n^initial =", "duplicate key `initial`"),
        ("[sites.plc]", "^time_unit = \"s\"\n[sites.plc]", "move it above the first table"),
        ("[sites.plc]", "^unobservable = [\"opened\"]\n[sites.plc]", "move it above the first table"),
        ("[variables]", "^files = [\"a.gen\"]\n[variables]", "move it above the first table"),
    ] {
        assert_refused(right, wrong, &[cause]);
    }
}

#[test]
fn a_model_that_contradicts_itself_is_refused() {
    for (right, wrong, cause) in [
        ("\"opened\"]", "^\"sticks\"]", "it is a fault of the type `stuck`"),
        ("\"opened\"]", "^\"rests\"]", "it is listed as `unobservable`"),
        ("stuck =", "^any =", "`any` is reserved"),
        ("stuck = [\"sticks\"]", "^stuck = []", "has no events"),
        ("cycles = { min = 0", "^cycles = { min = 1", "starts at 0, outside its range 1 to 9"),
        ("clocks = [\"x\"]", "clocks = [\"x\", ^\"cycles\"]", "already a clock or a variable named `cycles`"),
        ("{ moving = \"x <= 1.5s\"", "{ shut = ^\"x > 1\"", "its initial invariant is false"),
        ("name = \"valve\"", "files = [^\"absent.gen\"]", "cannot read absent.gen"),
    ] {
        assert_refused(right, wrong, &[cause]);
    }
}

#[test]
fn an_update_out_of_range_comes_with_a_run_to_it() {
    let edge = "\"opened\", to = \"open\", when = \"x >= 200\", do = \"cycles = (cycles + 1) % 10\"";
    let wrong = "^\"opened\", to = \"open\", do = \"cycles = cycles + 5\"";
    assert_refused(edge, wrong, &["`cycles` becomes 10", "on this run: open_cmd, opened, rests, open_cmd, opened"]);
}

#[test]
fn a_location_that_looks_misspelt_is_legal_but_earns_a_warning() {
    let ran = load_with("{ from = \"moving\", event = \"sticks\"", "{ from = ^\"movnig\", event = \"sticks\"");
    ran.exits(0).complains("warning: ").complains("did you mean `moving`?");
}

#[test]
fn columns_count_characters_whatever_the_encoding() {
    let text = VALVE.replace("[\"sticks\"]", "[\"sticks\"]\n\"größe\" = [\"stiks\"]").replace('\n', "\r\n");
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = Folder::new();
    for bytes in [text.replace('\n', "").into_bytes(), text.into_bytes(), utf16] {
        folder.write("valve.toml", bytes);
        folder.run(&["simulate", "valve.toml"]).exits(2).complains("valve.toml:7:12: no edge has the event `stiks`");
    }
}

#[test]
fn an_unknown_code_page_is_harmless_in_a_comment_and_refused_in_a_name() {
    let folder = Folder::new();
    let write = |text: String| folder.write("valve.toml", text.chars().map(|c| c as u8).collect::<Vec<_>>());
    write(format!("# Größe\n{VALVE}"));
    folder.run(&["simulate", "valve.toml"]).exits(0).prints("open_cmd");
    write(format!("# Größe\n{}", VALVE.replace("plc", "'süd'")));
    folder.run(&["simulate", "valve.toml"]).exits(2).complains("valve.toml:9:10: the file is not UTF-8 text");
}

#[test]
fn a_missing_or_empty_model_is_named() {
    let folder = Folder::with(&[("empty.toml", ""), ("belt.gen", include_str!("fixtures/models/belt.gen"))]);
    folder.run(&["simulate", "absent.toml"]).exits(2).complains("cannot read absent.toml");
    folder.run(&["simulate", "empty.toml"]).exits(2).complains("empty.toml:1:1: the model has no components");
    folder.run(&["simulate", "belt.gen"]).exits(2).complains("codiag init belt.gen");
}
