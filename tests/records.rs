//! `codiag replay` on the logs and payloads that people have.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use common::{Folder, Ran};
use serde_json::json;

const VALVE: &str = include_str!("fixtures/records/valve.toml");

fn folder(input: &str) -> Folder {
    Folder::with(&[("valve.toml", &format!("{VALVE}\n[input]\n{input}"))])
}

fn replay(input: &str, log: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    let folder = folder(input);
    folder.write("log", log);
    folder.run(&[&["replay", "valve.toml", "log", "--json"], flags].concat())
}

/// Each change is a time in seconds, a tag and its value.
fn lines(changes: &[(u32, &str, u32)], line: impl Fn(u32, &str, u32) -> String) -> String {
    changes.iter().map(|&(ts, tag, value)| line(ts, tag, value) + "\n").collect()
}

const STICKS: [(u32, &str, u32); 8] = [
    (0, "Cmd", 0),
    (0, "Pos", 0),
    (1, "Cmd", 1),
    (2, "Pos", 99),
    (3, "Cmd", 0),
    (4, "Pos", 0),
    (5, "Cmd", 1),
    (9, "Temp", 20),
];

#[test]
fn every_shape_raises_the_same_alarm() {
    type Line = fn(u32, &str, u32) -> String;
    let date = "1970-01-01T00:00:06.5Z";
    let shapes: [(&str, &str, Line, &str); 8] = [
        ("ts_unit = 's'", "ts;tag;value\n", |ts, tag, value| format!("{ts},0;{tag};{value}"), "6.5"),
        (
            "ts = 'at.ms'\ntags = 'd'",
            "",
            |ts, tag, value| json!({"at": {"ms": ts * 1000}, "d": {tag: value}}).to_string(),
            "6500",
        ),
        ("", "", |ts, tag, value| json!([{"ts": ts * 1000, "tag": tag, "value": value}]).to_string(), "6500"),
        (
            "topic = 'f/{tag}'\nts = ''",
            "",
            |ts, tag, value| json!({"tst": ts, "topic": format!("f/{tag}"), "payload": value.to_string()}).to_string(),
            "1970-01-01T00:00:06.500Z",
        ),
        (
            "preset = 'kepware'",
            "",
            |ts, tag, value| json!({"values": [{"id": tag, "v": value, "q": true, "t": ts * 1000}]}).to_string(),
            "6500",
        ),
        (
            "preset = 'opcua'",
            "",
            |ts, tag, value| {
                let field = json!({"Value": value, "SourceTimestamp": format!("1970-01-01T00:00:0{ts}Z")});
                json!({"Messages": [{"DataSetWriterId": 1, "Payload": {tag: field}}]}).to_string()
            },
            date,
        ),
        (
            "preset = 'telegraf'",
            "",
            |ts, tag, value| json!({"name": "valve", "fields": {tag: value}, "timestamp": ts}).to_string(),
            "6.5",
        ),
        (
            "time_zone = 'UTC'",
            "Valve log\n\nTS,CMD,POS,TEMP\n",
            |ts, tag, value| {
                let cells =
                    ["Cmd", "Pos", "Temp"].map(|column| if column == tag { value.to_string() } else { String::new() });
                format!("1 Jan 1970 12:00:0{ts} AM,{}", cells.join(","))
            },
            date,
        ),
    ];
    for (input, header, line, ts) in shapes {
        let ran = replay(input, header.to_owned() + &lines(&STICKS, line), &[]).exits(0).prints("\"records\":8");
        assert_eq!(ran.notices(), [format!("alarm plc stuck {ts}")], "{input}");
    }
}

#[test]
fn a_sparkplug_death_is_blindness_and_not_a_fault() {
    let line =
        |verb: &str, hex: &str| json!({"topic": format!("spBv1.0/g/{verb}/n"), "payload_hex": hex}).to_string() + "\n";
    // Born at 0 ms with Cmd (alias 1) false and Pos 0; Cmd turns true at 100 ms; another metric comes at 9000 ms.
    let birth = line("NBIRTH", "080012090a03436d641001700012070a03506f7350001800");
    let (command, later) = (line("NDATA", "08641204100170011801"), line("NDATA", "08a8461204100750011802"));
    let input = "preset = 'sparkplug'";
    assert_eq!(replay(input, format!("{birth}{command}{later}"), &[]).exits(0).notices(), ["alarm plc stuck 1600"]);
    let ran = replay(input, format!("{birth}{command}{}{later}", line("NDEATH", "")), &[]).exits(0);
    assert_eq!(ran.complains("site plc is blind at the end").notices(), [""; 0]);
}

#[test]
fn a_site_is_unsure_just_while_a_tag_that_it_needs_is_bad() {
    let notices = |rows: &str| {
        let log = format!("ts,tag,value,quality\n0,Cmd,0,\n0,Pos,0,\n{}", rows.replace(' ', "\n"));
        replay("", log, &[]).exits(0).notices()
    };
    assert_eq!(notices("100,Cmd,1, 200,Pos,0,bad 300,Temp,1, 5000,Temp,2, 9000,Temp,3,"), [""; 0]);
    assert_eq!(notices("100,Cmd,1, 200,Pos,0,bad 5000,Pos,99,good 9000,Temp,3,"), [""; 0]);
    assert_eq!(notices("100,Cmd,1, 200,Temp,0,bad 9000,Temp,3,bad"), ["alarm plc stuck 1600"]);
    // The command's value was never in doubt, so its very next change is seen.
    assert_eq!(notices("50,Pos,0,bad 60,Pos,0,good 100,Cmd,1, 9000,Temp,3,"), ["alarm plc stuck 1600"]);
}

#[test]
fn a_healthy_valve_raises_nothing_whatever_goes_bad() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut log, mut ts) = (String::from("ts,tag,value,quality\n0,Cmd,0,\n0,Pos,0,\n"), 0);
    let (mut values, mut bad) = ([0, 0], [false; 2]);
    for (changed, value) in [(0, 1), (1, 99), (0, 0), (1, 0)].into_iter().cycle().take(2000) {
        ts += random.u32(300..1200);
        values[changed] = value;
        let flipped = random.usize(..10);
        for (tag, name) in ["Cmd", "Pos"].into_iter().enumerate() {
            if tag == changed && !bad[tag] {
                log += &format!("{ts},{name},{value},good\n");
            }
        }
        if let Some(bad) = bad.get_mut(flipped) {
            *bad = !*bad;
            let (value, quality) = if *bad { (random.u32(..100), "bad") } else { (values[flipped], "good") };
            log += &format!("{},{},{value},{quality}\n", ts + 10, ["Cmd", "Pos"][flipped]);
        }
        log += &format!("{},Temp,20,good\n", ts + 20);
    }
    assert_eq!(replay("", log, &[]).exits(0).notices(), [""; 0]);
}

#[test]
fn a_bad_line_stops_the_replay_or_is_a_gap() {
    let log = "@0 open_cmd\n\n300 opened\n@9000\n";
    replay("", log, &[]).exits(2).complains("log:3: `300 opened` is not like `@12 event`");
    let ran = replay("", log, &["--skip-bad-lines"]).exits(0).complains("log:3:").prints("\"bad_lines\":1");
    assert_eq!(ran.notices(), [""; 0]);
    replay("", "@500 open_cmd\n@400 opened\n", &[]).exits(2).complains("log:2: the stamp 400 runs backwards");
}

#[test]
fn a_value_sent_again_may_keep_its_old_stamp() {
    let ran = replay("", "ts,tag,value\n0,Cmd,0\n0,Pos,0\n100,Cmd,1\n0,Pos,0\n9000,Pos,0\n", &[]).exits(0);
    assert_eq!(ran.notices(), ["alarm plc stuck 1600"]);
}

#[test]
fn silence_that_could_pass_for_health_is_warned_of() {
    replay("", "ts,Speed\n1,2\n", &[]).exits(0).complains("none of the model's events or tags");
    replay("", "", &[]).exits(0).complains("none of the model's events or tags");
    replay("", "ts,Cmd\n1,0\n", &[]).exits(0).complains("`Pos` has never come");
    replay("", "ts,tag,value\n1,Pos,0\n2,POS.,1\n", &[]).exits(0).complains("log:3: no signal reads the tag `POS.`");
    replay("", "@1 opend\n", &[]).exits(0).complains("did you mean `opened`?");
}

#[test]
fn unix_time_in_another_unit_names_the_setting() {
    replay("", "@1797000000 opened\n", &[]).exits(0).complains("set `ts_unit = \"s\"`");
    replay("ts_unit = 's'", "@1797000000000 opened\n", &[]).exits(2).complains("set `ts_unit = \"ms\"`");
    replay("", "@46085.333345 opened\n", &[]).exits(0).complains("a spreadsheet's count of days");
    assert_eq!(replay("", "@1797000000000 opened\n", &[]).exits(0).stderr, "");
}

#[test]
fn a_mistake_in_the_input_table_has_its_place() {
    replay("preset = 'keppware'", "", &[]).exits(2).complains("did you mean `kepware`?");
    replay("topic = 'a/{tags}'", "", &[]).exits(2).complains("valve.toml:33:9");
    replay("time_zone = 'Mars'", "", &[]).exits(2).complains("no time zone `Mars`");
}

#[test]
fn what_simulate_writes_is_read_under_any_input() {
    for input in [
        "ts = 'meta.at'\nevent = 'd.0.e'\nseq = ''\nts_unit = 'us'",
        "records = 'rows'\ntags = 'd'",
        "ts = ''\nseq = ''\ntopic = 'f/{tag}'",
        "preset = 'kepware'",
        "preset = 'opcua'",
        "preset = 'sparkplug'",
        "preset = 'telegraf'",
    ] {
        let run = folder(input).run(&["simulate", "valve.toml", "--fault", "stuck", "--duration", "10min"]).exits(0);
        let notices = replay(input, run.stdout, &[]).exits(0).notices();
        assert!(matches!(&notices[..], [only] if only.starts_with("alarm plc stuck")), "{input}: {notices:?}");
    }
}

#[test]
fn an_alarm_is_printed_while_the_pipe_is_still_open() {
    let folder = folder("");
    for log in [
        "@0 open_cmd\n@9000\n",
        "ts,Cmd,Pos\r0,0,0\r1,1,0\r9000,1,0\r",
        "[{\"ts\": 0, \"event\": \"open_cmd\"},\n{\"ts\": 9000, \"Pos\": 0}\n",
    ] {
        let mut command = folder.command(&["replay", "valve.toml"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(log.as_bytes()).unwrap();
        let (mut output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()).lines(), mpsc::channel());
        std::thread::spawn(move || output.try_for_each(|line| sender.send(line.unwrap())));
        assert!(lines.recv_timeout(Duration::from_secs(60)).unwrap().starts_with("ALARM stuck"));
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_bad_line_at_the_end_of_a_tags_block_hides_that_tag() {
    let (command, position) = ("0,Cmd,0\n1000,Cmd,1\n9000,Cmd,0\n", "0,Pos,0\n500,Pos,1\n");
    for blocks in [format!("{command}{position}1x00,Pos,99\n"), format!("{position}1x00,Pos,99\n{command}9500,Cmd,0\n")]
    {
        let ran = replay("", format!("ts,tag,value\n{blocks}"), &["--skip-bad-lines"]).exits(0).complains("was sorted");
        assert_eq!(ran.complains("`Pos`").notices(), [""; 0]);
    }
}

#[test]
fn a_bad_line_before_a_tags_oldest_value_hides_nothing() {
    let oldest_first = "0x0,Cmd,0\n0,Cmd,0\n1000,Cmd,1\n9000,Cmd,1\n0,Pos,0\n500,Pos,1\n";
    let newest_first: String = oldest_first.lines().rev().map(|line| format!("{line}\n")).collect();
    for lines in [oldest_first, &newest_first] {
        let ran = replay("", format!("ts,tag,value\n{lines}"), &["--skip-bad-lines"]).exits(0);
        assert_eq!(ran.complains("was sorted").notices(), ["alarm plc stuck 2500"]);
    }
}

#[test]
fn a_retained_message_does_not_take_the_gap_before_it() {
    let line = |ts: u32, retain: u8, mut payload: serde_json::Value| {
        payload["ts"] = ts.into();
        json!({"tst": "1970-01-01T00:00:09Z", "topic": "t", "retain": retain, "payload": payload}).to_string() + "\n"
    };
    let (before, beat) = (line(100, 0, json!({"event": "open_cmd"})), json!({"kind": "heartbeat"}));
    let after = line(0, 1, beat.clone()) + &line(9000, 0, beat);
    assert_eq!(replay("", format!("{before}{after}"), &[]).exits(0).notices(), ["alarm plc stuck 1600"]);
    let gap = json!({"tst": "1970-01-01T00:00:09Z", "kind": "gap"});
    assert_eq!(replay("", format!("{before}{gap}\n{after}"), &[]).exits(0).notices(), [""; 0]);
}
