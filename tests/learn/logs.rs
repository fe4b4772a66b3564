//! What is learnt from one clamp's logs, in their various states and formats.

use std::fmt::Write;

use serde_json::json;

use super::common::Folder;
use super::{clamp_log, limits, usual};

fn stuck_once(cycle: usize, random: &mut fastrand::Rng) -> i64 {
    if cycle == 5 { 2500 } else { usual(cycle, random) }
}

fn rows(log: &str) -> impl DoubleEndedIterator<Item = [&str; 3]> {
    log.split_once('\n').unwrap().1.lines().map(|row| row.split(',').collect::<Vec<_>>().try_into().unwrap())
}

#[test]
fn fifteen_cycles_give_a_model_that_checks_names_the_tags_and_recovers() {
    let folder = Folder::with(&[("a.csv", &clamp_log(1, 15, usual))]);
    let ran = folder.learn(&["a.csv", "--report", "page.html"]).exits(0).complains("too little data");
    ran.prints("Left out as analog: Temp.").prints("must keep their values: Air_Ok").prints("false alarms per hour");
    let model = folder.read("model.toml");
    assert!(
        model.contains("[devices.Clamp]\nkind = \"actuator\"\ncommand = \"Clamp_Cmd\"\nat_work = \"Clamp_Shut\""),
        "{model}"
    );
    assert!(model.contains(" moves, 50") && model.lines().count() < 35, "{model}");
    folder.run(&["check", "model.toml"]).exits(0).prints("after the next command");
    assert!(folder.read("page.html").contains("<svg class=\"plot\""));

    assert!(folder.replay(&clamp_log(2, 100, usual)).is_empty());
    let notices = folder.replay(&clamp_log(2, 10, stuck_once));
    let own: Vec<_> = notices.iter().filter(|notice| notice["fault"] == "Clamp").collect();
    assert_eq!(own.iter().map(|notice| notice["type"].as_str().unwrap()).collect::<Vec<_>>(), ["alarm", "recovered"]);
    assert!(own[0]["severity"] == "warning" && own[0]["tags"].as_array().unwrap().contains(&json!("Clamp_Shut")));
}

#[test]
fn the_same_logs_give_the_same_bytes_in_any_order_and_folder() {
    let model = |order: [&str; 2]| {
        let folder = Folder::with(&[("a.csv", &clamp_log(1, 20, usual)), ("b.csv", &clamp_log(2, 20, stuck_once))]);
        folder
            .learn(&order.map(|name| folder.path(name).display().to_string()).each_ref().map(String::as_str))
            .exits(0);
        folder.read("model.toml")
    };
    assert_eq!(model(["a.csv", "b.csv"]), model(["b.csv", "a.csv"]));
}

#[test]
fn an_odd_stretch_is_reported_and_costs_no_rule() {
    let folder = Folder::new();
    let names = ["1.csv", "2.csv", "3.csv", "4.csv", "5.csv", "6.csv"];
    names.iter().zip(1..).for_each(|(name, seed)| folder.write(name, clamp_log(seed, 10, usual)));
    let odd = clamp_log(4, 10, stuck_once);
    let at = rows(&odd).filter(|row| row[1..] == ["Clamp_Cmd", "1"]).nth(5).unwrap()[0];
    folder.write("4.csv", odd.replace("0,Air_Ok,1\n", "0,Air_Ok,1\n1000,Air_Ok,0\n2500,Air_Ok,1\n"));
    let ran = folder.learn(&names).exits(0).prints(&format!("4.csv at {at} ms")).prints("a move of 2.5s");
    ran.prints("4.csv at 1000 ms").prints("2 false alarms, odd stretches included");
    assert!(limits(&folder.devices()["Clamp"], "travel").1 < 750 && folder.devices().contains_key("Air_Ok"));
}

#[test]
fn a_stale_first_value_costs_no_rule_and_raises_no_alarm() {
    let stale = |seed| {
        clamp_log(seed, 10, usual).replace("0,Clamp_Open,1\n0,Air", "0,Clamp_Open,0\n0,Air").replacen(
            "Temp,20.5\n",
            "Temp,20.5\n2900,Clamp_Open,1\n",
            1,
        )
    };
    let folder = Folder::with(&[("1.csv", &stale(1)), ("2.csv", &stale(2)), ("3.csv", &stale(3))]);
    folder.learn(&["1.csv", "2.csv", "3.csv"]).exits(0).prints("no false alarm");
    assert!(limits(&folder.devices()["Clamp"], "travel").1 < 800 && folder.replay(&stale(4)).is_empty());
}

#[test]
fn every_format_gives_the_same_device() {
    let log = clamp_log(1, 20, usual);
    let lines = |line: &dyn Fn([&str; 3]) -> String| rows(&log).map(|row| line(row) + "\n").collect::<String>();
    let unix = |ms: &str| 1_772_352_000_000 + ms.parse::<i64>().unwrap();
    let date =
        |ms: &str| jiff::Timestamp::from_millisecond(unix(ms)).unwrap().strftime("%d.%m.%Y %H:%M:%S%.3f").to_string();
    let mut by_tag: Vec<_> = rows(&log).collect();
    by_tag.sort_by_key(|row| row[1]);
    let table = |rows: &mut dyn Iterator<Item = [&str; 3]>| {
        rows.fold("time_ms,tag,value\n".to_owned(), |text, row| text + &row.join(",") + "\n")
    };
    let column = |[ms, tag, value]: [&str; 3]| {
        let cells = ["Clamp_Cmd", "Clamp_Shut", "Clamp_Open"].map(|own| if own == tag { value } else { "" });
        format!("{};{}", date(ms), cells.join(";"))
    };
    let formats = [
        log.clone(),
        lines(&|[ms, tag, value]| format!(r#"{{"timestamp": {}, "name": "{tag}", "value": {value}}}"#, unix(ms))),
        lines(&|[ms, tag, value]| json!({ "tst": unix(ms), "topic": tag, "payload": value }).to_string()),
        "Logged;Clamp_Cmd;Clamp_Shut;Clamp_Open\n".to_owned() + &lines(&column),
        table(&mut by_tag.into_iter()),
        table(&mut rows(&log).rev()),
    ];
    let devices = formats.map(|log| {
        let folder = Folder::with(&[("log", &log)]);
        folder.learn(&["log"]).exits(0);
        assert!(folder.replay(&log).is_empty());
        folder.devices()["Clamp"].clone()
    });
    assert!(devices.iter().all(|device| *device == devices[0]), "{devices:?}");
}

#[test]
fn events_give_responses() {
    let word = |late: usize| {
        let (mut random, mut now, mut word) = (fastrand::Rng::with_seed(1), 0.0, String::new());
        for cycle in 0..40 {
            now += 2.0 + 20.0 * random.f64().powi(2);
            writeln!(
                word,
                "@{now:.3} ask\n@{:.3} answer",
                now + if cycle == late { 1.5 } else { 0.4 + random.f64() / 10.0 }
            )
            .unwrap();
        }
        word
    };
    let folder = Folder::with(&[("log", &word(99))]);
    folder.learn(&["log"]).exits(0).complains("the log names no unit").prints("answer_follows   response");
    assert!(folder.replay(&word(99)).is_empty());
    assert_eq!(folder.replay(&word(20))[0]["tags"], json!(["ask", "answer"]));
}

#[test]
fn valves_that_take_turns_are_steps_in_an_order() {
    let polled = |second: i64| {
        let mut random = fastrand::Rng::with_seed(1);
        let times = (0..90).map(|step| [20, second, 12][step % 3] * 1000 + random.i64(0..1500));
        let ends: Vec<_> = times.scan(0, |now, time| Some(std::mem::replace(now, *now + time) + time)).collect();
        let row = |poll: i64| {
            let step = ends.partition_point(|&end| end <= poll * 1000) % 3;
            format!(
                "{poll},{},{}\n",
                [0, 1, 2].map(|own| u8::from(own == step).to_string()).join(","),
                ["fill", "heat", "drain"][step]
            )
        };
        (0..ends[89] / 1000).fold("Elapsed (s),V1,V2,V3,Phase\n".to_owned(), |log, poll| log + &row(poll))
    };
    let folder = Folder::with(&[("log.csv", &polled(30))]);
    folder.learn(&["log.csv", "--without", "Phase"]).exits(0).prints("Left out on request: Phase.");
    assert_eq!(folder.devices().keys().collect::<Vec<_>>(), ["V1_order", "V1", "V2", "V3"]);
    assert!(folder.replay(&polled(22)).iter().any(|notice| notice["fault"] == "V2.too_short"));
    folder.learn(&["log.csv", "--tags", "Ph*"]).exits(0);
    assert_eq!(folder.devices().keys().collect::<Vec<_>>(), ["Phase_order", "Phase_fill", "Phase_heat", "Phase_drain"]);
    assert!(folder.replay(&polled(40)).iter().any(|notice| notice["fault"] == "Phase_heat.too_long"));
}

#[test]
fn the_margin_trades_false_alarms_against_delay() {
    let folder = Folder::with(&[("a.csv", &clamp_log(1, 30, usual))]);
    let longest = ["0", "1", "3"].map(|margin| {
        folder.learn(&["a.csv", "--margin", margin]).exits(0);
        limits(&folder.devices()["Clamp"], "travel").1
    });
    assert!(600 < longest[0] && longest[0] < longest[1] && longest[1] < longest[2], "{longest:?}");
}

#[test]
fn a_wrong_guess_is_put_right_with_input() {
    let folder = Folder::with(&[
        ("a.csv", &clamp_log(1, 20, usual).replace("time_ms", "t")),
        ("in.toml", "[input]\nts = 't' # mine\nts_unit = 'ms'\n"),
    ]);
    folder.learn(&["a.csv"]).exits(0).complains("--input");
    folder.learn(&["a.csv", "--input", "in.toml"]).exits(0);
    assert!(limits(&folder.devices()["Clamp"], "travel").1 < 800 && folder.read("model.toml").contains("# mine"));
}

#[test]
fn logs_with_nothing_to_learn_leave_the_model_alone() {
    let good = clamp_log(1, 20, usual);
    let folder = Folder::with(&[
        ("model.toml", "mine"),
        ("good.csv", &good),
        ("empty.csv", ""),
        ("header.csv", "ts,tag,value\n"),
        ("constant.csv", "ts,A,B\n1,0,1\n2,0,1\n3,0,1\n"),
        ("short.csv", &clamp_log(1, 3, usual)),
        ("untimed.csv", "A,B\n0,1\n1,0\n0,1\n"),
        ("damaged.csv", &good.replacen(",Clamp_Cmd,1", "x,Clamp_Cmd,1", 1)),
    ]);
    for (arguments, complaint) in [
        (&["empty.csv"][..], "empty.csv has no tags or events"),
        (&["good.csv", "header.csv"], "header.csv"),
        (&["missing.csv"], "cannot read missing.csv"),
        (&["."], "it is not a file"),
        (&["constant.csv"], "ever changes"),
        (&["short.csv"], "no tag repeats a pattern"),
        (&["untimed.csv"], "no time stamps"),
        (&["damaged.csv"], "damaged.csv:7"),
        (&["good.csv", "--tags", "Clamp_Cnd"], "did you mean `Clamp_Cmd`?"),
        (&["good.csv", "--report", "good.csv"], "would replace"),
        (&["model.toml"], "would replace"),
    ] {
        folder.learn(arguments).exits(2).complains(complaint);
        assert_eq!(folder.read("model.toml"), "mine");
    }
    folder.learn(&["damaged.csv", "--skip-bad-lines"]).exits(0).complains("damaged.csv:7");
}

#[test]
fn awkward_names_stay_text() {
    let renamed = |log: String| {
        log.replace("Clamp_Cmd", "\"<b>a \"\"b\"\" {x}'\"").replace("Clamp_Shut", "Tür/zu").replace("Air_Ok", "any")
    };
    let folder = Folder::with(&[("a\n#.csv", &renamed(clamp_log(1, 40, stuck_once)))]);
    folder.learn(&["a\n#.csv", "--report", "page.html"]).exits(0).prints("a\\n#.csv at");
    assert!(!folder.read("page.html").contains("<b>a"));
    let notices = folder.replay(&renamed(clamp_log(2, 10, stuck_once)));
    assert!(
        notices
            .iter()
            .any(|notice| notice["tags"].as_array().is_some_and(|tags| tags.contains(&json!("<b>a \"b\" {x}'")))),
        "{notices:?}"
    );
}

#[test]
fn a_spoilt_cell_is_pointed_at_and_can_be_skipped() {
    let log = clamp_log(1, 30, usual).replacen("Clamp_Shut,1", "Clamp_Shut,#DIV/0!", 1);
    let folder = Folder::with(&[("log.csv", &log)]);
    folder.learn(&["log.csv"]).exits(2).complains("log.csv:9").complains("#DIV/0!");
    folder.learn(&["log.csv", "--skip-bad-lines"]).exits(0);
    assert_eq!(folder.devices()["Clamp"]["at_work"].as_str(), Some("Clamp_Shut"));
}

#[test]
fn a_guessed_code_page_is_warned_of() {
    let folder = Folder::new();
    let log: Vec<u8> = clamp_log(1, 30, usual).bytes().map(|byte| if byte == b'S' { 0xD8 } else { byte }).collect();
    std::fs::write(folder.path("log.csv"), log).unwrap();
    folder.learn(&["log.csv"]).exits(0).complains("log.csv:3: the line is not UTF-8");
}

#[test]
fn a_stray_stamp_counts_as_a_short_pause() {
    let log = clamp_log(1, 60, usual);
    let stray = format!("{log}{},Temp,20.5\n", 300_000_000_000_u64);
    let folder = Folder::with(&[("log.csv", &log), ("stray.csv", &stray)]);
    let minutes = |name| {
        let ran = folder.learn(&[name]).exits(0).prints("raised no false alarm");
        ran.stdout.split_once("learnt from ").unwrap().1.split_once(" min").unwrap().0.parse::<i64>().unwrap()
    };
    assert_eq!(minutes("stray.csv"), minutes("log.csv") + 15);
}

#[test]
fn a_forgotten_name_of_the_output_costs_no_recording() {
    let log = clamp_log(1, 20, usual);
    let folder = Folder::with(&[("a.csv", &log), ("b.csv", &log)]);
    folder.run(&["learn", "--out", "a.csv", "b.csv"]).exits(2).complains("may be a recording");
    folder.learn(&["--report", "a.csv", "b.csv"]).exits(2).complains("may be a recording");
    assert_eq!(folder.read("a.csv"), log);
}

#[test]
fn a_given_format_holds_for_the_guess_too() {
    let line = |row: &str| {
        let cells: Vec<_> = row.split(',').collect();
        format!(
            "{{\"ts\": {}, \"topic\": \"t\", \"payload\": 0, \"name\": \"{}\", \"value\": {}}}\n",
            cells[0], cells[1], cells[2]
        )
    };
    let folder = Folder::with(&[("log", &clamp_log(1, 20, usual).lines().skip(1).map(line).collect::<String>())]);
    folder.learn(&["log", "--format", "jsonl"]).exits(0).prints("actuator");
}

#[test]
fn tags_that_only_chatter_are_nothing_to_learn() {
    let (mut random, mut now) = (fastrand::Rng::with_seed(1), 0);
    let mut log = String::from("time_ms,A,B\n");
    for _ in 0..2000 {
        now += 1 << random.u32(0..12);
        writeln!(log, "{now},{},{}", random.u8(0..2), random.u8(0..2)).unwrap();
    }
    Folder::with(&[("log.csv", &log)]).learn(&["log.csv"]).exits(2).complains("there is nothing to learn");
}
