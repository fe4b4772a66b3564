//! What real gateways and historians send: the manual's recipes, and the ways in which they say that a link is down.

mod common;

use common::{Folder, Ran, blocks, shipped};
use serde_json::{Value, json};

const PAGE: &str = "docs/gateways.md";
/// 2026-03-01 08:00:00 UTC.
const ORIGIN: i64 = 1_772_352_000;

#[derive(Clone)]
struct Recipe {
    title: String,
    model: String,
    format: String,
    lines: Vec<String>,
}

fn recipes() -> Vec<Recipe> {
    let (page, clamp) = (std::fs::read_to_string(shipped(PAGE)).unwrap(), blocks(PAGE, "toml").remove(0));
    let recipe = |section: &str| {
        let parts: Vec<_> = section.split("```").collect();
        let (format, sample) = parts[1].split_once('\n').unwrap();
        let own = parts[3].strip_prefix("toml\n").unwrap();
        let is_inherited =
            |line: &&str| line.split_once(" = ").is_some_and(|(key, _)| !own.contains(&format!("\n{key} = ")));
        let model = match own.split_once("[devices.") {
            None => format!("{own}{clamp}"),
            Some((_, device)) if device.contains("kind") => own.to_owned(),
            Some(_) => clamp.lines().filter(is_inherited).fold(own.to_owned(), |model, line| model + line + "\n"),
        };
        let title = section.lines().next().unwrap().to_owned();
        Recipe { title, model, format: format.to_owned(), lines: sample.lines().map(str::to_owned).collect() }
    };
    page.split("\n### ").skip(1).map(recipe).collect()
}

fn recipe(title: &str) -> Recipe {
    recipes().into_iter().find(|recipe| recipe.title.contains(title)).unwrap()
}

impl Recipe {
    /// The last two messages arrive 1 s and 9 s after the others.
    fn log(&self) -> String {
        let line = |(at, line): (usize, &String)| match line.split_once(' ') {
            Some((topic, payload)) if self.format == "mqtt" => {
                let after = [9, 1].get(self.lines.len() - 1 - at).unwrap_or(&0);
                json!({"tst": ORIGIN + after, "topic": topic, "payload": payload}).to_string() + "\n"
            }
            _ => format!("{line}\n"),
        };
        self.lines.iter().enumerate().map(line).collect()
    }

    /// With `line` just before the last one. A message arrives at 2 s.
    fn log_with(&self, line: &str) -> String {
        let log = self.log();
        let (before, last) = log.trim_end().rsplit_once('\n').unwrap();
        let line = match line.split_once(' ').filter(|_| self.format == "mqtt") {
            Some((topic, payload)) => json!({"tst": ORIGIN + 2, "topic": topic, "payload": payload}).to_string(),
            None => line.to_owned(),
        };
        format!("{before}\n{line}\n{last}\n")
    }

    fn replay(&self, log: &str, flags: &[&str]) -> Ran {
        let folder = Folder::with(&[("model.toml", &self.model), ("log", log)]);
        folder.run(&[&["replay", "model.toml", "log", "--json"], flags].concat())
    }
}

/// Whether the first notice is an alarm two seconds after the command, however its stamp is spelt.
fn alarms_on_time(ran: &Ran) -> bool {
    let notice = ran.json_lines().remove(0);
    let is_due = match &notice["ts"] {
        Value::String(date) => date.replace(".000", "") == "2026-03-01T08:00:03Z",
        number => [3000, ORIGIN + 3, 1000 * (ORIGIN + 3)].map(|it| Some(it as f64)).contains(&number.as_f64()),
    };
    notice["type"] == "alarm" && is_due
}

fn summary(ran: &Ran) -> Value {
    ran.json_lines().pop().unwrap()
}

#[test]
fn every_recipe_catches_the_clamp_at_its_deadline() {
    assert!(recipes().len() > 15);
    for recipe in recipes() {
        let ran = recipe.replay(&recipe.log(), &[]);
        assert!(ran.status == 0 && alarms_on_time(&ran), "{}: {ran:#?}", recipe.title);
    }
}

#[test]
fn a_link_that_is_down_is_not_silence() {
    let stamp = r#""Timestamp": "2026-03-01T08:00:02Z""#;
    let opcua = |field: &str| {
        format!(r#"opcua/json/data/press {{"DataSetWriterId": 1, {stamp}, "Payload": {{"Shut": {field}}}}}"#)
    };
    let telegraf = |quality: &str| {
        format!(
            r#"t {{"name": "press", "fields": {{"Shut": false, "Quality": "{quality}"}}, "timestamp": 1772352002000}}"#
        )
    };
    for (title, line) in [
        ("One topic", "press/Shut N/A"),
        ("One topic", "press/Shut null"),
        (
            "MTConnect",
            r#"MTConnect/Observation/m1/chuck {"timestamp": "2026-03-01T08:00:02Z", "value": "UNAVAILABLE"}"#,
        ),
        ("Neuron", r#"n {"timestamp": 1772352002000, "values": {"Cmd": 1}, "errors": {"Shut": 3002}}"#),
        ("ifm", r#"i {"data": {"payload": {"pdin": null}}}"#),
        ("Modbus", "plc/coils null"),
        ("status word", r#"plc {"ts": 1772352002000, "kind": "down"}"#),
        ("OPC UA", &opcua(r#"{"UaType": 19, "Value": {"Code": 2150694912}}"#)),
        ("OPC UA", &opcua(r#"{"Type": 19, "Body": 2150694912}"#)),
        ("OPC UA", &opcua(r#"{"Code": 2150694912, "Symbol": "BadNoCommunication"}"#)),
        ("OPC UA", r#"opcua/json/status/press {"MessageType": "ua-status", "IsCyclic": false, "Status": 3}"#),
        ("Telegraf", &telegraf("0x808C0500")),
        ("Home Assistant", "binary_sensor.shut,unavailable,2026-03-01T08:00:02Z"),
        ("WinCC", r#""$RT_OFF$";"01.03.2026 08:00:02";0;2;46082333356,4815"#),
    ] {
        let recipe = recipe(title);
        let ran = recipe.replay(&recipe.log_with(line), &[]).exits(0);
        assert!(ran.notices().is_empty() && summary(&ran)["gaps"] != 0, "{line}: {ran:#?}");
    }
}

#[test]
fn a_hole_in_a_recording_is_a_gap_under_a_heartbeat_timeout() {
    let recipe = recipe("Kepware");
    let ran = recipe.replay(&recipe.log(), &["--heartbeat-timeout", "5s"]).exits(0);
    assert_eq!((ran.notices().len(), &summary(&ran)["gaps"]), (0, &json!(1)));
    assert!(alarms_on_time(&recipe.replay(&recipe.log(), &["--heartbeat-timeout", "8s"])));
}

#[test]
fn the_clock_of_a_device_that_no_signal_reads_moves_nothing() {
    let recipe = recipe("MTConnect");
    let lamp = r#"MTConnect/Observation/m1/lamp {"timestamp": "2026-03-01T09:00:00Z", "value": "ON"}"#;
    let log = recipe.log_with(lamp);
    let closes = log.replace(r#"08:00:09Z\", \"value\": \"OPEN"#, r#"08:00:02.200Z\", \"value\": \"CLOSED"#);
    assert_ne!(closes, log);
    assert_eq!(recipe.replay(&closes, &[]).exits(0).notices(), [""; 0]);
}

#[test]
fn a_site_that_has_never_had_a_tag_is_blind_and_says_what_came_instead() {
    let recipe = recipe("Neuron");
    let ran = recipe.replay(&recipe.log().replace("Shut", "IsShut"), &[]).exits(0);
    assert_eq!(ran.notices(), [""; 0]);
    assert_eq!(summary(&ran)["blind"], 1);
    ran.complains("`Shut` has never come, but the source sends `IsShut`");
}

#[test]
fn a_file_that_is_newest_first_or_sorted_by_tag_gives_the_alarms_of_the_sorted_one() {
    let recipe = recipe("markers");
    let cycle = |at: u32| [(at, "Cmd,1"), (at + 700, "Shut,1"), (at + 3000, "Cmd,0"), (at + 3600, "Shut,0")];
    let healthy = [(0, "Cmd,0"), (0, "Shut,0")].into_iter().chain((1..30).flat_map(|lap| cycle(lap * 6000)));
    let mut rows: Vec<_> = healthy.chain([(200_000, "Cmd,1"), (209_000, "Shut,0")]).collect();
    let notices = |rows: &[(u32, &str)]| {
        let log = rows.iter().fold("ts,tag,value\n".to_owned(), |log, (ts, row)| format!("{log}{ts},{row}\n"));
        recipe.replay(&log, &[]).exits(0).notices()
    };
    let sorted = notices(&rows);
    assert_eq!(sorted[0], "alarm default clamp 202000");
    rows.reverse();
    assert_eq!(notices(&rows), sorted);
    rows.sort_by_key(|&(ts, row)| (row.starts_with("Shut"), ts));
    assert_eq!(notices(&rows), sorted);
}

#[test]
fn a_capture_may_have_a_header_line_and_another_name_for_the_time_of_arrival() {
    let recipe = recipe("One topic");
    let log = format!("{{\"about\": \"a recording\"}}\n{}", recipe.log().replace("\"tst\"", "\"timestamp\""));
    assert!(alarms_on_time(&recipe.replay(&log, &[]).exits(0)));
}

#[test]
fn a_structure_of_opc_ua_may_leave_out_defaults_and_have_members_of_any_name() {
    let mut recipe = recipe("OPC UA");
    recipe.model = recipe.model.replace("\"Shut\"", "\"!Arm.Low\"");
    let compact =
        |low| json!({"UaType": 22, "Value": if low { json!({"Amps": 3, "Low": true}) } else { json!({"Amps": 3}) }});
    let shapes: [&dyn Fn(bool) -> Value; 3] =
        [&compact, &|low| json!({"Low": low, "Status": 3}), &|low| json!({"Low": low, "Value": 3})];
    for arm in shapes {
        let run = |arrives: bool| {
            let message = |(second, command, low): (u32, bool, bool)| {
                let payload = json!({"Cmd": command, "Arm": arm(low)});
                json!({"Timestamp": format!("2026-03-01T08:00:0{second}Z"), "Payload": payload}).to_string() + "\n"
            };
            let log = [(0, false, true), (1, true, true), (2, true, !arrives), (9, true, !arrives)].map(message);
            recipe.replay(&log.concat(), &[]).exits(0)
        };
        assert!(alarms_on_time(&run(false)) && run(true).notices().is_empty(), "{}", arm(true));
    }
}

#[test]
fn a_filter_that_fails_or_never_ends_refuses_the_line() {
    let mut recipe = recipe("Neuron");
    let (model, log) = (recipe.model.clone(), recipe.log());
    for (filter, complaint) in [(".[", "model.toml:2"), ("repeat(.)", "log:1"), (".values.Cmd.x", "cannot index")] {
        recipe.model = model.replace("[input]\n", &format!("[input]\njq = '{filter}'\n"));
        recipe.replay(&log, &[]).exits(2).complains(complaint).complains("jq filter");
    }
}

#[test]
fn init_drafts_the_input_of_the_recipes() {
    let keys = |model: &str| toml::from_str::<toml::Table>(model).unwrap().remove("input").unwrap();
    for title in ["Kepware", "OPC UA", "Sparkplug", "Industrial Edge", "Neuron", "InfluxDB", "Home Assistant"] {
        let recipe = recipe(title);
        let draft = Folder::with(&[("log", &recipe.log())]).run(&["init", "log"]).exits(0).stdout;
        let (drafted, wanted) = (keys(&draft), keys(&recipe.model));
        for (key, value) in wanted.as_table().unwrap() {
            assert_eq!(drafted.get(key), Some(value), "{title}: {draft}");
        }
    }
}

#[test]
fn whatever_init_drafts_reads_its_own_sample() {
    // No rule tells that a row is a marker.
    for mut recipe in recipes().into_iter().filter(|recipe| !recipe.title.contains("markers")) {
        let drafted = Folder::with(&[("log", &recipe.log())]).run(&["init", "log"]);
        assert!(drafted.status == 0 && drafted.stdout.lines().count() < 80, "{}: {drafted:#?}", recipe.title);
        recipe.model = drafted.stdout;
        let ran = recipe.replay(&recipe.log(), &[]);
        assert_eq!(ran.status, 0, "{}: {ran:#?}\n{}", recipe.title, recipe.model);
    }
}

/// The events that one signal makes of these values of `X`, by their positions.
fn firings(signal: &str, values: &[Value]) -> Vec<u64> {
    let model = format!(
        "time_unit = 's'\nsites.a.observes = ['e']\nsignals.e = {signal}\n[components.c]\ninitial = 'a'\n\
         edges = [{{ from = 'a', event = 'e', to = 'a', when = 'false' }}]"
    );
    let line = |(ts, value)| json!({"ts": ts, "tag": "X", "value": value}).to_string() + "\n";
    let folder = Folder::with(&[("m.toml", &model), ("log", &values.iter().enumerate().map(line).collect::<String>())]);
    let notices = folder.run(&["replay", "m.toml", "log", "--json"]).exits(0).json_lines();
    notices.iter().filter(|it| it["type"] == "inconsistent").map(|it| it["ts"].as_u64().unwrap()).collect()
}

#[test]
fn signals_say_what_controllers_send() {
    for (signal, values, expected) in [
        ("'bit(X, 3)'", json!([0, 8, 9, 7, -1, 256, "0x08"]), &[1, 4, 6][..]),
        ("'bit(X, 63)'", json!([0, u64::MAX, 1, i64::MIN]), &[1, 3]),
        ("'bit(X, 0) && X > 5'", json!([0, u64::MAX, u64::MAX - 1, (1_u64 << 60) + 1]), &[1, 3]),
        ("'X & 0x0C == 4'", json!([0, 4, 12, 21]), &[1, 3]),
        ("'X >> 4 & 1'", json!([15, 16, 32, 48]), &[1, 3]),
        ("'(X - 4) * 2.5 / 2 > 10'", json!([12, 12.1, 0, 100]), &[1, 3]),
        ("'hex(X) >= 700'", json!(["0010", "0320", "01E3", "03A0"]), &[1, 3]),
        ("'changed(X)'", json!([41, 41, 42, 42, 0]), &[2, 4]),
        ("{ when = 'X > 5', until = 'X < 4.5' }", json!([0, 5.1, 4.9, 5.2, 4, 6]), &[1, 5]),
        ("'X == true'", json!([0, -1, 0, 255, false, true]), &[1, 3, 5]),
        ("'X.1'", json!([[0, 0], [0, 1], [1, 1], [1, 0], [0, 1]]), &[1, 4]),
        ("\"X == 'unknown'\"", json!(["idle", "unknown", "idle"]), &[1]),
        ("\"X != 'idle'\"", json!(["idle", "Unknown", "idle", "busy"]), &[3]),
    ] {
        assert_eq!(firings(signal, values.as_array().unwrap()), expected, "{signal}");
    }
}
