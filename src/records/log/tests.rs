use std::io::Read;

use fastrand::Rng;

use super::cells::Cells;
use super::numbers::Numbers;
use crate::model::DecimalMark;
use crate::records::testing::{VALVE, damaged, plant, plant_from, read_log};

/// Hands out a few bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let most = buffer.len().min(self.1.usize(1..40));
        self.0.read(&mut buffer[..most])
    }
}

fn read(input: &str, log: impl AsRef<[u8]>) -> String {
    read_log(&plant(input), log.as_ref(), false).map_or_else(|error| error.to_string(), |readings| readings.join(", "))
}

/// The text with random line ends, blank lines and encoding.
fn saved(random: &mut Rng, lines: &[String]) -> Vec<u8> {
    let mut text: String =
        lines.iter().flat_map(|line| [line, random.choice(["\n", "\r\n", "\r", "\n \n"]).unwrap()]).collect();
    text.truncate(if random.bool() { text.trim_end().len() } else { text.len() });
    let marked = format!("\u{feff}{text}");
    match random.u8(..6) {
        0 => marked.into_bytes(),
        1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        3 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        4 => encoding_rs::WINDOWS_1251.encode(&text).0.into_owned(),
        _ => text.into_bytes(),
    }
}

/// A random log in a random format, and its readings. The position's tag is `Ход`.
fn random_log(random: &mut Rng) -> (Vec<String>, Vec<String>) {
    let (layout, delimiter) = (random.u8(..7), random.choice([",", ";", "\t", " , "]).unwrap());
    let (mut lines, mut readings, mut millis) = (Vec::new(), Vec::new(), 0);
    let comma = delimiter == ";" && random.bool();
    let row = |random: &mut Rng, cells: &[&str]| {
        let cell = |text: &&str| {
            let text = if comma { text.replace('.', ",") } else { (*text).to_owned() };
            if text.contains('\n') || random.bool() { format!("\"{text}\"") } else { text }
        };
        cells.iter().map(cell).collect::<Vec<_>>().join(delimiter)
    };
    match layout {
        0 => lines.extend(["Export, line 3".into(), row(random, &["Value", "note", "TAG", "ts"])]),
        1 => lines.push(row(random, &["ts", "other", "ход", "cmd"])),
        2 => lines.push("[".into()),
        _ => {}
    }
    for _ in 0..random.usize(1..20) {
        millis += random.u32(1..5000);
        let ts = format!("{millis}.5");
        let (tag, value) =
            if random.bool() { ("Cmd", "1".into()) } else { ("Ход", format!("{}.25", random.i16(..))) };
        let record = format!(r#"{{"ts": {ts}, "tag": "{tag}", "value": {value}}}"#);
        let only = |column| if tag == column { &value[..] } else { "" };
        lines.push(match layout {
            0 => row(random, &[&value, "two\nlines", tag, &ts]),
            1 => row(random, &[&ts, "x", only("Ход"), only("Cmd")]),
            2 => record.replace(", ", ",\n") + ",",
            3 => serde_json::json!({"topic": "t", "payload": record}).to_string(),
            4 => format!(r#"{{"ts": {ts}, "{tag}": "{value}"}}"#),
            5 => record,
            _ => format!("@{ts}\t{tag}"),
        });
        readings.push(if layout == 6 { format!("{ts} ?{tag}") } else { format!("{ts} {tag}={value}") });
    }
    lines.extend((layout == 2).then(|| "]".into()));
    (lines, readings)
}

#[test]
fn every_format_reads_the_same_however_it_is_saved() {
    let (plant, mut random) = (plant_from(&VALVE.replace("Pos >", "Ход >")), Rng::with_seed(1));
    for _ in 0..600 {
        let (mut lines, readings) = random_log(&mut random);
        // A code page is told by the model's own spelling of a name.
        lines[0] = lines[0].replace("ход", "Ход");
        let bytes = saved(&mut random, &lines);
        let read = read_log(&plant, Trickle(&bytes, random.fork()), false);
        assert_eq!(read.map_err(|error| error.to_string()), Ok(readings), "{lines:#?}");
    }
}

#[test]
fn a_damaged_log_is_read_or_refused_at_one_of_its_lines() {
    let (plant, mut random) = (plant_from(&VALVE.replace("Pos >", "Ход >")), Rng::with_seed(2));
    for _ in 0..2000 {
        let (lines, _) = random_log(&mut random);
        let bytes = damaged(&mut random, lines.join("\n").as_bytes());
        let line_count = 1 + bytes.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count();
        if let Err(error) = read_log(&plant, &bytes[..], random.bool()) {
            let line: usize = error.to_string().split(':').nth(1).unwrap().parse().unwrap();
            assert!((1..=line_count).contains(&line), "{error}");
        }
    }
}

#[test]
fn cells_are_split_as_the_csv_crate_writes_them() {
    let (mut random, mut cells) = (Rng::with_seed(3), Cells::default());
    for _ in 0..2000 {
        let delimiter = random.choice(*b",;\t").unwrap();
        let mut text =
            |length| (0..length).map(|_| random.choice(['a', '"', ',', ';', '\n', ' ', '\t', 'é']).unwrap()).collect();
        let texts: [String; 4] = [3, 0, 5, 1].map(&mut text);
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(&texts).unwrap();
        let row = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let row = row.strip_suffix('\n').unwrap();
        assert!(cells.split(row, delimiter).unwrap());
        assert_eq!(cells.texts(row), texts.each_ref().map(|text| text.trim()), "{row:?}");
    }
}

#[test]
fn a_number_is_read_rightly_or_not_at_all() {
    let mut random = Rng::with_seed(4);
    for _ in 0..3000 {
        let (mark, group) =
            random.choice([(".", ""), (",", ""), (",", "."), (".", ","), (",", "\u{a0}"), (".", "'")]).unwrap();
        let (whole, fraction) = (random.u32(..) >> random.u32(..32), random.choice(["", "5", "250", "0001"]).unwrap());
        let digits = whole.to_string().into_bytes();
        let groups: Vec<_> = digits.rchunks(3).rev().map(|digits| str::from_utf8(digits).unwrap()).collect();
        let cell = format!("-{}{}{fraction}", groups.join(group), if fraction.is_empty() { "" } else { mark });
        let expected = format!("-{whole}.{fraction}").parse::<f64>();

        let stated = if mark == "," { DecimalMark::Comma } else { DecimalMark::Point };
        assert_eq!(Numbers::new(Some(stated), b';').plain(cell[..].into()).unwrap().parse(), expected, "{cell}");
        match Numbers::new(None, if mark == "," { b';' } else { b',' }).plain(cell[..].into()) {
            Ok(plain) => assert_eq!(plain.parse(), expected, "{cell}"),
            Err(error) => assert!(error.to_string().contains("set `decimal"), "{error}"),
        }
    }
}

#[test]
fn a_table_that_cannot_be_read_says_why_and_where() {
    for (log, complaint) in [
        ("Report\ntime,node,val\n0,Pos,1\n", "log:2: the header has no column `ts`"),
        ("ts,node,value\n0,Pos,1\n", "log:1: the header has no column `event`, `tag` or `kind`"),
        ("ts,TS,event,Event,event\n", "log:1: the header has two columns `event`"),
        ("ts,tag,value\n\n1,Pos,2,5\n", "log:3: the row has 4 fields, and the header 3"),
        ("ts,event\n1,\"opened\n2,opened\n", "log:2: a quote is opened here"),
        ("ts,event\n\"1\"0,opened\n", "log:2: field 1 goes on after its closing quote"),
        ("ts;Pos\n1;0,5\n2;1.000\n", "log:3: in `1.000`, the `.` could mark decimals or thousands"),
        ("ts,Pos\n1,#N/A\n", "log:2: the tag `Pos` has the value `#N/A`"),
        ("PK\u{3}\u{4}", "save the sheet as CSV"),
    ] {
        assert!(read("", log).contains(complaint), "{}", read("", log));
    }
}

#[test]
fn the_day_and_the_time_may_have_a_column_each() {
    let log = "#;Date;Time;Pos\n1;01.01.1970;01:00:02,5;3\n";
    assert_eq!(read("ts = 'Date + Time'\ntime_zone = '+01:00'", log), "2500 Pos=3");
}

#[test]
fn a_remark_is_never_the_header() {
    assert_eq!(read("", "# columns: a, ts, event\nevent,ts\nopened,1\n"), "1 opened");
}

#[test]
fn a_row_of_units_need_give_none_for_the_stamp() {
    for units in [";-;mm", ";BOOL;REAL", ";;m3/h", ";;%", ";;1/min"] {
        assert_eq!(read("", format!("ts;Cmd;Pos\n{units}\n5;1;99\n")), "5 Cmd=1, 5 Pos=99", "{units}");
    }
    assert_eq!(read("", "ts,tag,value\n,,mm\n5,Pos,99\n"), "5 Pos=99");
}

#[test]
fn a_first_record_that_lacks_its_stamp_is_no_row_of_units() {
    let wide = ["ts;Cmd;Pos\n;1;mm", "ts;Cmd;Pos\n;true;", "ts;Cmd;Pos\n;;-1,5"];
    for log in wide.into_iter().chain(["ts,event\n,opened", "ts,tag,value\n,Pos,high"]) {
        assert!(read("", log).starts_with("log:2: the record has no `ts`"), "{log}: {}", read("", log));
    }
}

#[test]
fn an_endless_line_is_refused_at_the_limit_and_a_long_one_can_be_skipped() {
    let endless = b"@1 opened\n".chain(std::io::repeat(b'x'));
    assert!(read_log(&plant(""), endless, false).unwrap_err().to_string().starts_with("log:2: the record is longer"));
    let long = b"@1 opened\n".chain(std::io::repeat(b'x').take(3 << 20)).chain(&b"\r\n@2\n"[..]);
    assert_eq!(read_log(&plant(""), long, true).unwrap(), ["1 opened", "gap 2 -"]);
}

#[test]
fn captures_are_read_as_mosquitto_sub_writes_them() {
    let log = r#"{"tst":"1970-01-01T01:00:01.5Z+0100","topic":"f/a/Pos","retain":1,"payloadlen":1,"payload":"5"}
        {"tst":2,"topic":"f/a/Cmd","payload":{"value":true}}
        {"tst":2.5,"topic":"elsewhere","payload":"?"}
        {"tst":3.25,"topic":"f/a/Pos","payload_hex":"3939"}"#;
    let input = "topic = 'f/{plant}/{tag}'";
    assert_eq!(read(input, log), "2000 Pos=5, 2000 Cmd=1, 3250 Pos=99");
    assert!(read(input, log.replace("a/Cmd", "b/Cmd")).contains("choose one with --plant"));
    assert!(read("", r#"{"topic":"spBv1.0/g/NDATA/n","payloadlen":9,"payload":"\b"}"#).contains("payload_hex"));
}
