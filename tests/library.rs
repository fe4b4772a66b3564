//! The public API.

mod common;

use codiag::{Duration, Instant, Model, Monitor, NoticeKind, Outcome};
use common::{Folder, shipped};

fn at(millis: i64) -> Instant {
    Instant::from_nanos(0) + Duration::from_millis(millis)
}

#[test]
fn a_model_is_checked_for_every_fault_type() {
    let model = Model::load(shipped("models/bottling.toml")).unwrap();
    assert_eq!(model.sites().collect::<Vec<_>>(), ["filler", "capper"]);
    let bound = |outcome| if let Outcome::Noticed(delay) = outcome { delay.min_delta() } else { panic!("{outcome:?}") };
    let verdicts = model.check(Duration::from_millis(60_000)).unwrap();
    let verdicts: Vec<_> = verdicts.iter().map(|verdict| (verdict.fault.as_str(), bound(verdict.outcome))).collect();
    assert_eq!(verdicts, [("valve_stuck", 701), ("chuck_slipping", 401), ("any", 701)]);
}

#[test]
fn tags_make_events_and_a_gap_excuses_what_it_hides() {
    let mut monitor =
        Model::load(shipped("models/lathe-probe.toml")).unwrap().monitor("probe", Duration::ZERO).unwrap();
    monitor.start(at(0));
    for (tag, value) in [("MPA_toWorkPos", "false"), ("MPA_InitPos", "true"), ("MPA_WorkPos", "false")] {
        assert!(monitor.set_tag(at(0), tag, value).unwrap().is_empty());
    }
    assert!(monitor.set_tag(at(1000), "MPA_WorkPos", "broken").is_err());
    assert!(monitor.set_tag(at(5000), "MPA_toWorkPos", "true").unwrap().is_empty());

    let mut interrupted = monitor.clone();
    interrupted.gap();
    assert!(interrupted.heartbeat(at(60_000)).is_empty());

    let alarms: Vec<_> =
        monitor.heartbeat(at(60_000)).iter().map(|it| (it.kind, it.fault.clone().unwrap(), it.ts)).collect();
    assert_eq!(alarms, [(NoticeKind::Alarm, "stuck".into(), at(7000)), (NoticeKind::Alarm, "any".into(), at(7000))]);
    assert_eq!(monitor.alarms().len(), 2);
}

#[test]
fn dfa_and_dta_steps_allocate_nothing() {
    let folder = Folder::new();
    folder.run(&["synth", &shipped("models/bottling.toml"), "--dta", "--out", "."]).exits(0);
    folder.run(&["synth", &shipped("models/pump-valve.toml"), "--out", "."]).exits(0);
    let cycles = [
        ("filler.json", &["fill_cmd", "level_reached"][..]),
        ("valve_cabinet.json", &["open_valve", "flow", "shut_valve"]),
    ];
    for (file, cycle) in cycles {
        let mut monitor = Monitor::load(folder.path(file), Duration::ZERO).unwrap();
        let events: Vec<_> = cycle.iter().map(|name| monitor.model().event(name).unwrap()).collect();
        let mut steps = events.iter().cycle().zip(1..);
        monitor.start(at(0));
        let mut run = |count| {
            steps.by_ref().take(count).for_each(|(&event, n)| assert!(monitor.observe(at(600 * n), event).is_empty()))
        };
        run(50);
        assert_eq!(allocation_counter::measure(|| run(1000)).count_total, 0, "{file}");
    }
}
