use std::io::Read as _;

use prost::Message as _;

use super::assert_refused;
use crate::records::payload::protobuf::{Datum, INT16, Metric, Payload, Properties, Property, Template};
use crate::records::testing::{Bench, VALVE, damaged, message, plant_from};

const NBIRTH: &str = "spBv1.0/g/NBIRTH/n";
const NDEATH: &str = "spBv1.0/g/NDEATH/n";
const DBIRTH: &str = "spBv1.0/g/DBIRTH/n/d";
const DDATA: &str = "spBv1.0/g/DDATA/n/d";

fn bench() -> Bench {
    super::bench("preset = 'sparkplug'")
}

fn payload(millis: u64, seq: u64, metrics: &[Metric]) -> Vec<u8> {
    let metrics = metrics.iter().map(|metric| metric.encode_to_vec().into()).collect();
    Payload { timestamp: Some(millis), seq: Some(seq), metrics, ..Payload::default() }.encode_to_vec()
}

fn named(name: &str, value: Datum) -> Metric {
    Metric { name: Some(name.into()), value: Some(value), ..Metric::default() }
}

fn aliased(alias: u64, value: Datum) -> Metric {
    Metric { alias: Some(alias), value: Some(value), ..Metric::default() }
}

fn device_birth(millis: u64, seq: u64) -> Vec<u8> {
    let position = Metric { alias: Some(2), datatype: Some(INT16), timestamp: Some(1), ..named("Pos", Datum::Int(0)) };
    payload(millis, seq, &[Metric { alias: Some(1), ..named("Cmd", Datum::Boolean(false)) }, position])
}

fn born() -> Bench {
    let mut bench = bench();
    assert_eq!(bench.send(NBIRTH, payload(10, 0, &[named("bdSeq", Datum::Long(5))])), "10 -, 10 -");
    assert_eq!(bench.send(DBIRTH, device_birth(20, 1)), "20 -, 20 Cmd=0, 20 Pos=0");
    bench
}

#[test]
fn the_wire_format_is_the_specified_one() {
    // timestamp = 7, one metric { name = "Pos", double_value = 1.5 }, seq = 0
    let bytes = b"\x08\x07\x12\x0e\x0a\x03Pos\x69\0\0\0\0\0\0\xf8\x3f\x18\0";
    assert_eq!(bench().send(NBIRTH, bytes), "7 -, 7 Pos=1.5");
}

#[test]
fn aliases_and_types_come_from_the_birth_and_survive_a_restart() {
    let mut bench = born();
    bench.restart();
    assert_eq!(bench.send(DDATA, payload(30, 2, &[aliased(2, Datum::Int(0xfffe))])), "30 Pos=-2");
    assert_eq!(bench.send(DDATA, payload(31, 3, &[aliased(2, Datum::Float(0.1))])), "31 Pos=0.1");
    assert_eq!(bench.send(DDATA, payload(32, 4, &[aliased(9, Datum::Int(1))])), "32 -");
}

#[test]
fn a_compressed_payload_is_read_unless_it_is_too_large_or_damaged() {
    let packed = |inner: &[u8], is_gzip: bool| {
        let (level, mut body) = (flate2::Compression::default(), Vec::new());
        let read = match is_gzip {
            true => flate2::read::GzEncoder::new(inner, level).read_to_end(&mut body),
            false => flate2::read::ZlibEncoder::new(inner, level).read_to_end(&mut body),
        };
        let algorithm = named("algorithm", Datum::Text("GZIP".into())).encode_to_vec().into();
        let (uuid, metrics) = (Some("SPBV1.0_COMPRESSED".into()), Vec::from_iter(is_gzip.then_some(algorithm)));
        read.map(|_| Payload { uuid, metrics, body: Some(body.into()), ..Payload::default() }.encode_to_vec()).unwrap()
    };
    for is_gzip in [false, true] {
        let (mut bench, data) = (born(), packed(&payload(30, 2, &[aliased(2, Datum::Double(1.5))]), is_gzip));
        assert_eq!(bench.send(DDATA, &data), "30 Pos=1.5");
        assert!(bench.send(DDATA, packed(&vec![0; 2 << 20], is_gzip)).starts_with("error"));
        let mut spoilt = data.clone();
        *spoilt.last_mut().unwrap() ^= 1;
        assert!(bench.send(DDATA, spoilt).starts_with("error"));
    }
}

#[test]
fn every_loss_is_a_gap_and_no_wrap_is() {
    let (mut bench, mut random, mut lost) = (born(), fastrand::Rng::with_seed(1), false);
    for number in 2..1500 {
        if random.u8(..20) == 0 {
            lost = true;
            continue;
        }
        let bytes = payload(100 + number, number % 256, &[aliased(2, Datum::Double(number as f64))]);
        let gap = if std::mem::take(&mut lost) { "gap " } else { "" };
        assert_eq!(bench.send(DDATA, &bytes), format!("{gap}{} Pos={number}", 100 + number));
        if random.bool() {
            assert_eq!(bench.send(DDATA, &bytes), "");
        }
    }
}

#[test]
fn a_death_makes_its_tags_bad_until_the_next_birth() {
    let mut bench = born();
    assert_eq!(bench.send(NDEATH, payload(1, 0, &[named("bdSeq", Datum::Long(4))])), "");
    let will = payload(1, 0, &[named("bdSeq", Datum::Long(5))]);
    assert_eq!(bench.send(NDEATH, will), "20 Cmd=bad, 20 Pos=bad");
    assert!(!bench.send(DDATA, payload(30, 2, &[aliased(2, Datum::Int(99))])).contains("Pos=99"));
    bench.send(NBIRTH, payload(40, 0, &[]));
    assert_eq!(bench.send(DBIRTH, device_birth(50, 1)), "50 Cmd=bad, 50 Pos=bad, 50 Cmd=0, 50 Pos=0");
    assert_eq!(bench.send("spBv1.0/g/DDEATH/n/d", payload(60, 2, &[])), "60 Cmd=bad, 60 Pos=bad");
    assert_eq!(bench.send("spBv1.0/g/DDEATH/n/other", payload(70, 3, &[])), "70 Temp=bad");
}

#[test]
fn data_with_no_birth_or_after_a_gap_asks_for_a_rebirth_once() {
    let data = |seq| payload(30, seq, &[aliased(2, Datum::Int(1))]);
    assert_eq!(bench().send(DDATA, data(7)), "gap 30 Cmd=bad, 30 Pos=bad, 30 Temp=bad");
    for mut bench in [bench(), born()] {
        let request = bench.decoder.decode(message(DDATA, &data(7))).unwrap().rebirth.unwrap();
        assert_eq!(request.topic, "spBv1.0/g/NCMD/n");
        assert_eq!(request.payload, b"\x08\xe8\x07\x12\x1a\x0a\x14Node Control/Rebirth\x20\x0b\x70\x01");
        assert_eq!(bench.decoder.decode(message(DDATA, &data(9))).unwrap().rebirth, None);
        assert_eq!(bench.send(&request.topic, request.payload), "");
    }
    assert_eq!(born().decoder.decode(message(DDATA, &data(2))).unwrap().rebirth, None);
}

#[test]
fn null_stale_and_historical_values_are_no_events() {
    let open = || aliased(2, Datum::Int(99));
    let stale = Properties { keys: vec!["Quality".into()], values: vec![Property { int: Some(500), long: None }] };
    assert_eq!(born().send(DDATA, payload(30, 2, &[Metric { is_null: true, ..open() }])), "30 Pos=bad");
    assert_eq!(born().send(DDATA, payload(30, 2, &[Metric { properties: Some(stale), ..open() }])), "30 Pos=bad");
    assert_eq!(born().send(DDATA, payload(30, 2, &[Metric { is_historical: true, ..open() }])), "gap 30 -");
}

fn instance(name: &str, member: &Metric) -> Metric {
    named(name, Datum::Template(Template { metrics: vec![member.encode_to_vec().into()], is_definition: false }))
}

#[test]
fn members_of_templates_and_senders_are_part_of_a_name() {
    let mut bench = Bench::new(plant_from(&(VALVE.replace("Pos >", "`d/V1/Pos` >") + "[input]\npreset = 'sparkplug'")));
    let valve = |position| Metric { alias: Some(3), ..instance("V1", &named("Pos", Datum::Int(position))) };
    assert_eq!(bench.send(DBIRTH, payload(1, 1, &[valve(0)])), "1 -, 1 d/V1/Pos=0");
    assert_eq!(bench.send(DDATA, payload(2, 2, &[Metric { name: None, ..valve(7) }])), "2 d/V1/Pos=7");
    assert_eq!(bench.send("spBv1.0/g/DBIRTH/n/e", payload(3, 3, &[valve(9)])), "3 -, 3 -");

    let deep = (0..40).fold(named("Pos", Datum::Int(0)), |inner, _| instance("x", &inner));
    assert_refused(bench.send(DDATA, payload(4, 4, &[deep])), "nested more than 32 deep");
}

#[test]
fn a_damaged_payload_that_is_refused_leaves_a_gap() {
    let (mut random, born) = (fastrand::Rng::with_seed(3), born());
    let sample =
        payload(30, 2, &[aliased(2, Datum::Double(1.0)), instance("V", &named("Cmd", Datum::Text("on".into())))]);
    let mut refusals = 0;
    for _ in 0..3000 {
        let mut bench = Bench { plant: born.plant.clone(), decoder: born.decoder.clone() };
        let topic = random.choice([NBIRTH, NDEATH, DBIRTH, DDATA]).unwrap();
        if bench.send(topic, damaged(&mut random, &sample)).starts_with("error") {
            refusals += 1;
            assert!(bench.send(DDATA, payload(40, 2, &[aliased(9, Datum::Int(1))])).starts_with("gap"));
        }
    }
    assert!(refusals > 1000, "{refusals}");
}
