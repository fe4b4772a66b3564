use jiff::Timestamp;

use super::*;
use crate::records::testing::damaged;

fn dates(input: &str) -> Dates {
    Dates::new(&toml::from_str(input).unwrap())
}

fn read(dates: &mut Dates, text: &str) -> String {
    dates.read(text).map_or_else(|error| error.to_string(), |stamp| stamp.spelling.write(stamp.instant))
}

#[test]
fn every_usual_spelling_gives_the_same_instant() {
    let spellings = [
        "%Y-%m-%dT%H:%M:%S%.f%:z",
        "%Y-%m-%d %H:%M:%S%.f %z",
        "%Y-%m-%dT%H:%M:%S%.fZ%z",
        "%Y/%m/%d %H:%M:%S%.f",
        "%Y%m%dT%H%M%S%.f",
        "%d.%m.%Y %H:%M:%S,%9f",
        "%-d.%-m.%y %-H:%M:%S%.f",
        "%-m/%-d/%Y %-I:%M:%S%.f %p",
        "%m-%d-%Y %H:%M:%S%.f",
        "%d-%b-%y %H:%M:%S%.f",
        "%a, %d %b %Y %H:%M:%S%.f GMT%z",
        "%B %-d, %Y %I:%M:%S%.f%P",
    ];
    let (mut random, mut dates) = (fastrand::Rng::with_seed(1), dates("time_zone = '-03:30'\ndate_order = 'mdy'"));
    let zone = dates.zone.clone().unwrap();
    for _ in 0..300 {
        let nanos = random.i64(1_000_000_000 * SECOND..4_000_000_000 * SECOND);
        let nanos = nanos - nanos % 10i64.pow(random.u32(0..10));
        let local = Timestamp::from_nanosecond(nanos.into()).unwrap().to_zoned_datetime(zone.clone());
        for text in spellings.map(|spelling| local.strftime(spelling).to_string()) {
            assert_eq!(dates.read(&text).unwrap().instant.as_nanos(), nanos, "{text}");
        }
    }
}

#[test]
fn what_jiff_can_read_of_a_damaged_date_is_read_alike_or_refused() {
    let (mut random, mut compared) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..20_000 {
        let text = String::from_utf8_lossy(&damaged(&mut random, b"2026-03-01T08:00:00.250+01:00")).into_owned();
        if let (Ok(ours), Ok(theirs)) = (Dates::default().read(&text), text.parse::<Timestamp>()) {
            assert_eq!(i128::from(ours.instant.as_nanos()), theirs.as_nanosecond(), "{text}");
            compared += 1;
        }
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn an_ambiguous_date_names_the_setting_that_decides() {
    assert!(read(&mut dates(""), "2026-03-01 08:00:00").contains("set `time_zone`"));
    let mut dates = dates("time_zone = 'UTC'");
    assert!(read(&mut dates, "01/02/2026 08:00").contains("set `date_order"));
    assert_eq!(read(&mut dates, "31/01/2026 08:00"), "2026-01-31T08:00:00Z");
    assert_eq!(read(&mut dates, "01/02/2026 08:00"), "2026-02-01T08:00:00Z");
    assert!(read(&mut dates, "02/13/2026 08:00").contains("no such day"));
    assert_eq!(read(&mut dates, "1:00:02.5"), "3602.5");
    assert!(read(&mut dates, "12:30").contains("neither a number nor a date"));
}

#[test]
fn the_repeated_hour_is_told_by_the_records_before_it() {
    let mut dates = dates("time_zone = 'CET-1CEST,M3.5.0,M10.5.0/3'");
    assert!(read(&mut dates, "2026-03-29 02:30:00").contains("skipped"));
    assert!(read(&mut dates, "2026-10-25 02:30:00").contains("twice"));
    let offsets = ["01:50", "02:10", "02:35", "02:59", "02:01", "02:20", "03:00"]
        .map(|time| read(&mut dates, &format!("2026-10-25 {time}"))[19..22].to_owned());
    assert_eq!(offsets, ["+02", "+02", "+02", "+02", "+01", "+01", "+01"]);
}

#[test]
fn a_date_in_the_last_minute_is_read_as_it_would_be_in_full() {
    let (mut random, mut taken) = (fastrand::Rng::with_seed(3), 0);
    for sample in ["2026-03-01T08:00:07.250+01:00", "2026-03-01 08:00:59Z"] {
        let mut dates = Dates::default();
        dates.read(sample).unwrap();
        for _ in 0..20_000 {
            let text = String::from_utf8_lossy(&damaged(&mut random, sample.as_bytes())).into_owned();
            if let Some(stamp) = dates.in_last_minute(&text) {
                assert_eq!(Dates::default().read(&text).ok(), Some(stamp), "{text}");
                taken += usize::from(text != sample);
            }
        }
    }
    assert!(taken > 50, "{taken}");
}
