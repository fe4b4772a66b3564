use super::survey::*;
use super::tag_survey::TagKind;
use crate::records::testing::{VALVE, damaged, plant_from, read_log};

const LOGS: [&str; 7] = [
    "time_s,node,value,type\n0.0,Cmd,False,Binary\n1.5,Cmd,True,Binary\n2,Pos,0.5,Continuous\n3,Pos,97.5,Continuous\n",
    "Line 3\nDatum;Zeit;Cmd;Pos\n01.03.2026;08:00:00;0;0,5\n01.03.2026;08:00:01;1;97,5\n",
    "Timestamp\tCmd\tPos\n01/02/2026 8:00:00\tfalse\t0.5\n01/13/2026 8:00:00\ttrue\t97.5\n",
    r#"{"rows": [{"at": {"time": 1797000000000}, "name": "Cmd", "v": 0}, {"at": {"time": 1797000000001}, "name": "Cmd", "v": 1}]}
       {"rows": [{"at": {"time": 1797000000002}, "name": "Pos", "v": 0.5}, {"at": {"time": 1797000000003}, "name": "Pos", "v": 97.5}]}"#,
    "[\n{\"ts\": 1, \"Cmd\": false, \"Pos\": 0.5},\n{\"ts\": 2, \"Cmd\": true, \"Pos\": 97.5}\n]",
    r#"{"values": [{"id": "Cmd", "v": false, "q": true, "t": 1}, {"id": "Cmd", "v": true, "q": true, "t": 2}]}
       {"values": [{"id": "Pos", "v": 0.5, "q": true, "t": 3}, {"id": "Pos", "v": 97.5, "q": true, "t": 4}]}"#,
    r#"{"tst": 1, "topic": "Cmd", "payload": "false"}
       {"tst": 2, "topic": "Cmd", "payload": "true"}
       {"tst": 3, "topic": "Pos", "payload": "0.5"}
       {"tst": 4, "topic": "Pos", "payload": "97.5"}"#,
];

#[test]
fn the_drafted_input_reads_the_log() {
    for log in LOGS {
        let survey = survey("log", log.as_bytes()).unwrap();
        let kinds: Vec<_> = survey.tags.iter().map(|(name, tag)| (&name[..], tag.kind())).collect();
        assert_eq!(
            kinds,
            [("Cmd", TagKind::Switch { is_bit: true }), ("Pos", TagKind::Measurement { min: 0.5, max: 97.5 })],
            "{log}"
        );
        assert!(survey.stamped && survey.bad_lines == 0, "{log}");
        let plant = plant_from(&format!("{VALVE}{}", survey.input_toml()));
        let readings = read_log(&plant, log.as_bytes(), false).unwrap();
        assert!(readings.len() == 4 && readings[3].ends_with(" Pos=97.5"), "{log}: {readings:?}");
    }
}

#[test]
fn guesses_are_stated_and_doubts_are_marked() {
    let input = |log: &str| survey("log", log.as_bytes()).unwrap().input_toml();
    assert_eq!(input(LOGS[0]), "[input]\nts = \"time_s\"\ntag = \"node\"\nts_unit = \"s\"\n");
    assert!(input(LOGS[2]).contains("date_order = \"mdy\"\ntime_zone = \"UTC\"  # check this"));
    assert!(input(&LOGS[2].replace("01/13", "01/03")).contains("date_order = \"dmy\"  # check this"));
    assert!(input(LOGS[3]).contains("ts_unit = \"ms\"\n"));
}

#[test]
fn the_drafted_signals_load() {
    let log = "ts,a b,a_b,Mode,Tür,Still,Step\n1,0,0,auto,-0.5,7,-1\n2,1,1,it's off,-0.25,7,2\n";
    let draft = survey("log", log.as_bytes()).unwrap().signals_toml();
    assert!(
        draft.contains("# a_b_on = \"`a b` == true\"\n") && draft.contains("never change in this log: Still."),
        "{draft}"
    );
    let signals = draft.replace("\n# ", "\n");
    let table: toml::Table = signals.parse().unwrap();
    let edges =
        table["signals"].as_table().unwrap().keys().map(|it| format!("{{ from = 's', event = '{it}', to = 's' }}"));
    let model = format!(
        "[sites.s]\nobserves = ['a_b_on']\n[components.c]\ninitial = 's'\nedges = [{}]\n{signals}",
        edges.collect::<Vec<_>>().join(",")
    );
    assert_eq!(plant_from(&model).signals.conditions.len(), 10);
}

#[test]
fn whatever_is_drafted_from_a_damaged_log_is_toml() {
    let mut random = fastrand::Rng::with_seed(1);
    let logs = (0..2000).map(|at| damaged(&mut random, LOGS[at % LOGS.len()].as_bytes()));
    let drafts: Vec<_> = logs.filter_map(|log| survey("log", &log[..]).ok()).collect();
    assert!(drafts.len() > 500);
    for survey in drafts {
        let text = survey.input_toml() + &survey.signals_toml().replace("\n# ", "\n");
        assert!(text.parse::<toml::Table>().is_ok(), "{text}");
    }
}
