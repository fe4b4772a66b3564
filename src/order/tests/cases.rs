//! One small story for each rule. A healthy valve reaches the level 400 to 700 ms after `fill_cmd`.

use super::world::{Happening, World};
use super::*;

const NONE: [&str; 0] = [];

impl World<'_> {
    fn report(&mut self, time: i64, report: Report) {
        self.happen(time, Happening::Report(stream(0), report));
    }

    /// A record that reaches the broker at `time`.
    fn late(&mut self, time: i64, ts: impl Into<Option<i64>>, seq: impl Into<Option<u64>>, what: &str) {
        self.report(time, Report::Records { seq: seq.into(), facts: vec![fact(ts, what)] });
    }

    fn prompt(&mut self, ts: i64, seq: impl Into<Option<u64>>, what: &str) {
        self.late(ts, ts, seq, what);
    }

    /// The deadline is at 800.
    fn filling(rules: &Rules, numbered: bool) -> World<'_> {
        let mut world = World::new(rules, 20);
        world.prompt(0, numbered.then_some(1), "start");
        world.prompt(100, numbered.then_some(2), "fill_cmd");
        world
    }

    /// As [`Self::filling`], by tags. The next number is 5.
    fn filling_by_tags(rules: &Rules, numbered: bool) -> World<'_> {
        let mut world = World::new(rules, 20);
        for (seq, (ts, what)) in (1..).zip([(0, "start"), (0, "Fill=false"), (0, "Full=false"), (100, "Fill=true")]) {
            world.prompt(ts, numbered.then_some(seq), what);
        }
        world
    }

    fn fact(&mut self, time: i64, seq: Option<u64>, fact: Fact) {
        self.report(time, Report::Records { seq, facts: vec![fact] });
    }

    fn by(&mut self, time: i64) -> Vec<String> {
        self.run_until(time);
        self.updates()
    }
}

fn with(stream: StreamRules) -> Rules {
    Rules { streams: vec![stream].into(), ..BOTTLING.clone() }
}

fn with_tags() -> Rules {
    let signals = "[signals]\nfill_cmd = 'Fill'\nlevel_reached = 'Full'";
    rules_of(&format!("{}\n{signals}", include_str!("../../../models/bottling.toml")))
}

fn finite() -> Rules {
    rules_of(include_str!("../../../models/pump-valve.toml"))
}

#[test]
fn silence_alarms_at_the_deadline_plus_lateness() {
    for numbered in [true, false] {
        let mut world = World::filling(&BOTTLING, numbered);
        assert_eq!(world.by(800 + LATENESS), NONE);
        assert_eq!(world.by(805 + LATENESS), ["alarm valve_stuck 800"]);
    }
}

#[test]
fn an_outage_only_puts_off_a_true_alarm() {
    let mut world = World::filling(&BOTTLING, true);
    world.happen(200, Happening::Outage { length: 60_000, forgets: false });
    assert_eq!(world.by(60_500), NONE);
    assert_eq!(world.by(61_500), ["alarm valve_stuck 800"]);
}

#[test]
fn a_later_loss_leaves_an_alarm_standing() {
    let mut world = World::filling(&BOTTLING, true);
    world.happen(5000, Happening::Outage { length: 1000, forgets: true });
    world.report(7000, Report::Doubt);
    assert_eq!(world.by(20_000), ["alarm valve_stuck 800"]);
}

#[test]
fn the_next_number_settles_a_doubt() {
    let mut world = World::filling(&BOTTLING, true);
    world.report(600, Report::Doubt);
    assert_eq!(world.by(5000), NONE);
    world.prompt(5000, 3, "heartbeat");
    assert_eq!(world.by(5010), ["alarm valve_stuck 800"]);
}

#[test]
fn a_gap_found_afterwards_retracts_but_a_filled_hole_does_not() {
    let mut world = World::filling(&BOTTLING, true);
    world.prompt(2000, 4, "heartbeat");
    world.late(2100, 1900, 3, "heartbeat");
    assert_eq!(world.by(9000), ["alarm valve_stuck 800"]);

    let mut world = World::filling(&BOTTLING, true);
    world.prompt(2000, 6, "heartbeat");
    assert_eq!(world.by(2000 + LATENESS), ["alarm valve_stuck 800"]);
    assert_eq!(world.by(9000), ["alarm valve_stuck 800", "retracted valve_stuck 800"]);
}

#[test]
fn a_source_whose_clock_is_behind_raises_no_alarm_until_it_is_due() {
    let mut world = World::new(&BOTTLING, 20);
    for (seq, (ts, what)) in
        (1..).zip([(0, "start"), (100, "fill_cmd"), (800, "level_reached"), (1000, "bottle_arrived")])
    {
        world.late(ts + 20_000, ts, seq, what);
    }
    assert_eq!(world.by(21_400 + LATENESS), NONE);
    assert_eq!(world.by(21_410 + LATENESS), ["alarm chuck_slipping 1400"]);
}

#[test]
fn a_source_that_works_off_a_backlog_may_pause_but_not_for_ever() {
    let mut world = World::new(&BOTTLING, 20);
    let burst = |world: &mut World, time, records: &[(u64, i64, &str)]| {
        records.iter().for_each(|&(seq, ts, what)| world.late(time, ts, seq, what));
    };
    burst(&mut world, 60_000, &[(1, 0, "start"), (2, 5000, "fill_cmd")]);
    burst(&mut world, 64_000, &[(3, 5500, "level_reached"), (4, 5750, "bottle_arrived"), (5, 6000, "cap_tight")]);
    burst(&mut world, 64_000, &[(6, 14_000, "fill_cmd")]);
    assert_eq!(world.by(70_000), NONE);
    assert_eq!(world.by(80_000), ["alarm valve_stuck 14700"]);
}

#[test]
fn a_stamp_in_the_future_does_not_push_time_ahead() {
    let mut world = World::filling(&BOTTLING, true);
    world.late(200, 30_000, 3, "heartbeat");
    assert_eq!(world.by(1000), NONE);
}

#[test]
fn a_counter_that_wraps_is_no_gap_but_one_that_restarts_is() {
    for (modulus, gaps) in [(Some(256), 0), (None, 1)] {
        let rules = with(StreamRules { modulus, ..<_>::default() });
        let mut world = World::new(&rules, 20);
        for (ts, seq) in [(0, 254), (100, 255), (200, 0), (300, 1)] {
            world.prompt(ts, seq, "heartbeat");
        }
        world.run_until(5000);
        assert_eq!(
            (world.outcome.counters.gaps, world.outcome.counters.duplicates, world.partition.waiting()),
            (gaps, 0, 0)
        );
    }
}

#[test]
fn a_gateway_that_restarts_and_sends_old_stamps_again_raises_nothing() {
    let mut world = World::filling(&BOTTLING, true);
    world.prompt(600, 3, "level_reached");
    world.late(700, 100, 1, "fill_cmd");
    world.late(700, 600, 2, "level_reached");
    world.prompt(2000, 3, "fill_cmd");
    assert_eq!(world.by(9000), ["alarm valve_stuck 2700"]);
    assert_eq!(world.outcome.counters.too_late, 2);
}

#[test]
fn heartbeats_whose_stamps_run_backwards_change_nothing() {
    for numbered in [true, false] {
        let mut world = World::filling(&BOTTLING, numbered);
        world.late(700, -60_000, numbered.then_some(3), "heartbeat");
        assert_eq!(world.by(1200), ["alarm valve_stuck 800"]);
        assert_eq!(world.outcome.counters.gaps, 0);
    }
}

#[test]
fn one_message_can_hold_many_records_or_none() {
    let mut world = World::new(&BOTTLING, 20);
    let batch = Report::Records { seq: Some(1), facts: vec![fact(100, "fill_cmd"), fact(0, "start")] };
    world.report(100, batch.clone());
    world.report(150, Report::Records { seq: Some(2), facts: Vec::new() });
    world.report(160, batch);
    world.prompt(900, 3, "heartbeat");
    assert_eq!(world.by(910), ["alarm valve_stuck 800"]);
    assert_eq!(world.outcome.counters, Counters { duplicates: 2, ..Counters::default() });
}

#[test]
fn a_missed_heartbeat_makes_the_sites_blind_and_never_alarms() {
    let rules = with(StreamRules { heartbeat_timeout: Some(ms(5000)), ..<_>::default() });
    let mut world = World::filling(&rules, true);
    world.run_until(5000);
    assert!(world.partition.blindness(&rules).is_none());
    assert_eq!(world.by(6000), NONE);
    assert!(world.partition.blindness(&rules).is_some());
    world.prompt(7000, 9, "fill_cmd");
    world.prompt(7800, 10, "heartbeat");
    assert_eq!(world.by(7810), ["alarm valve_stuck 7700"]);
    assert!(world.partition.blindness(&rules).is_none());
}

#[test]
fn a_will_retracts_only_what_the_death_can_explain() {
    let rules = with(StreamRules { will_delay: ms(10_000), ..<_>::default() });
    for (time, updates) in [(9000, 2), (30_000, 1)] {
        let mut world = World::filling(&rules, true);
        world.report(time, Report::Down);
        assert_eq!(world.by(time + 10), ["alarm valve_stuck 800", "retracted valve_stuck 800"][..updates]);
        assert!(world.partition.blindness(&rules).is_some());
        world.report(time + 100, Report::Up);
        assert_eq!(world.by(time + 5000).len(), updates);
        assert!(world.partition.blindness(&rules).is_none());
    }
}

#[test]
fn the_slowest_source_sets_the_time_until_the_queue_is_full() {
    let rules = Rules {
        streams: vec![StreamRules::default(); 2].into(),
        progress: Progress::Source,
        queue: 5,
        ..BOTTLING.clone()
    };
    let other =
        |seq, ts| Happening::Report(stream(1), Report::Records { seq: Some(seq), facts: vec![fact(ts, "heartbeat")] });
    let mut world = World::filling(&rules, true);
    world.prompt(2000, 3, "heartbeat");
    world.happen(2000, other(1, 700));
    assert_eq!(world.by(9000), NONE);
    world.happen(9000, other(2, 2500));
    assert_eq!(world.by(9010), ["alarm valve_stuck 800"]);
    (4..20).for_each(|seq| world.prompt(9100 + seq as i64, seq, "heartbeat"));
    assert!(world.partition.waiting() <= 5 && world.partition.blindness(&rules).is_some());
}

#[test]
fn tag_values_are_taken_afresh_after_a_gap() {
    let rules = with_tags();
    for (seq, updates) in [(4, 1), (9, 0)] {
        let mut world = World::new(&rules, 20);
        (1..).zip(["start", "Fill=false", "Full=false"]).for_each(|(seq, what)| world.prompt(0, seq, what));
        world.prompt(5000, seq, "Fill=true");
        assert_eq!(world.by(9000), ["alarm valve_stuck 5700"][..updates]);
    }
}

#[test]
fn a_bad_tag_blinds_only_the_sites_that_need_it() {
    let rules = with_tags();
    let mut world = World::filling_by_tags(&rules, true);
    world.prompt(200, 5, "Full=bad");
    world.happen(300, Happening::Restart);
    assert_eq!(world.by(9000), NONE);
    assert_eq!([0, 1].map(|site| world.partition.live.pipelines[site].bad_tags().count()), [1, 0]);
    world.prompt(9000, 6, "Full=false");
    world.prompt(9100, 7, "Fill=false");
    world.prompt(9200, 8, "Fill=true");
    assert_eq!(world.by(20_000), ["alarm valve_stuck 9900"]);
}

#[test]
fn a_value_sent_again_with_its_old_stamp_neither_hides_nor_delays_an_alarm() {
    let rules = with_tags();
    for numbered in [true, false] {
        let mut world = World::filling_by_tags(&rules, numbered);
        for (seq, time) in (5..).zip((500..1100).step_by(100)) {
            let old = if seq % 2 == 0 { fact(-86_400_000, "Full=false") } else { fact(100, "Fill=true") };
            world.fact(time, numbered.then_some(seq), Fact { restates: true, ..old });
        }
        assert_eq!(world.by(1110), ["alarm valve_stuck 800"]);
        assert_eq!((world.outcome.counters.gaps, world.outcome.counters.too_late), (0, 0));
    }
}

#[test]
fn a_value_sent_again_does_not_end_a_gap() {
    let rules = with_tags();
    for numbered in [true, false] {
        let mut world = World::filling_by_tags(&rules, numbered);
        let old = Fact { restates: true, after_gap: !numbered, ..fact(100, "Fill=true") };
        world.fact(700, numbered.then_some(6), old);
        assert_eq!(world.by(9000), NONE);
        assert!(world.partition.blindness(&rules).is_some());
    }
}

#[test]
fn a_gap_that_a_decoder_finds_reaches_back_to_the_record_before() {
    let mut world = World::filling(&BOTTLING, false);
    world.fact(5000, None, Fact { after_gap: true, ..fact(5000, "heartbeat") });
    assert_eq!(world.by(9000), ["alarm valve_stuck 800", "retracted valve_stuck 800"]);
}

#[test]
fn an_unnumbered_event_that_cannot_happen_twice_is_a_duplicate() {
    let mut world = World::filling(&BOTTLING, false);
    world.prompt(100, None, "fill_cmd");
    assert_eq!(world.by(5000), ["alarm valve_stuck 800"]);
    assert_eq!(world.outcome.counters.duplicates, 1);
}

#[test]
fn a_record_from_before_the_history_makes_the_sites_start_over() {
    let mut world = World::new(&BOTTLING, 2);
    [(0, "start"), (100, "heartbeat"), (200, "heartbeat"), (300, "heartbeat"), (400, "heartbeat")]
        .into_iter()
        .for_each(|(ts, what)| world.prompt(ts, None, what));
    world.late(750, 150, None, "fill_cmd");
    [(760, "level_reached"), (1000, "bottle_arrived"), (1300, "cap_tight")]
        .into_iter()
        .for_each(|(ts, what)| world.prompt(ts, None, what));
    assert_eq!(world.by(9000), NONE);
    assert_eq!(world.outcome.counters.too_late, 1);
}

#[test]
fn messages_that_the_broker_dropped_put_unproved_records_in_doubt() {
    let rules = Rules { progress: Progress::Source, ..BOTTLING.clone() };
    let mut world = World::filling(&rules, false);
    world.late(2000, 2000, None, "fill_cmd");
    world.report(2001, Report::Overflow);
    assert_eq!(world.by(9000), NONE);
}

#[test]
fn a_flood_of_doubts_takes_no_room() {
    let mut world = World::filling(&BOTTLING, true);
    (200..2000).for_each(|time| world.report(time, Report::Doubt));
    assert!(world.partition.waiting() <= 2);
    world.prompt(2000, 3, "heartbeat");
    assert_eq!(world.by(2010), ["alarm valve_stuck 800"]);
}

#[test]
fn a_cleared_alarm_does_not_come_back_with_a_repair() {
    let mut world = World::filling(&BOTTLING, true);
    world.run_until(2000);
    world.partition.clear(0, |_| true, &mut world.outcome);
    world.prompt(3000, 4, "heartbeat");
    world.late(5000, 2900, 3, "heartbeat");
    assert_eq!(world.by(9000), ["alarm valve_stuck 800", "cleared valve_stuck 800"]);
    assert_eq!(world.partition.alarms(0).count(), 0);
}

#[test]
fn records_without_stamps_are_ordered_by_number_and_can_start_again() {
    let rules = finite();
    let mut world = World::new(&rules, 20);
    for (seq, what) in [(2, "open_valve"), (1, "start"), (4, "no_flow"), (2, "open_valve"), (3, "start_pump")] {
        world.late(10, None, seq, what);
    }
    assert_eq!(world.by(2000), ["alarm valve_stuck_shut 4"]);
    for (seq, what) in [(1, "start"), (2, "open_valve"), (3, "start_pump"), (4, "flow")] {
        world.late(5000, None, seq, what);
    }
    assert_eq!(world.by(9000), ["alarm valve_stuck_shut 4", "ended valve_stuck_shut 5"]);
    assert_eq!(world.partition.alarms(0).count(), 0);
}

#[test]
fn a_slow_probe_proves_nothing_until_the_next_is_back() {
    let mut clock = ConnectedClock::new(ms(LATENESS), ConnectedTime::default(), ConnectedTime::default(), ProbeId(0));
    clock.connect(ms(0), ms(0));
    let mut trip = |sent, back| {
        let id = clock.send_probe(ms(sent));
        assert!(!clock.probe_returned(id, ms(back)));
        clock.proved() - ConnectedTime::default()
    };
    assert_eq!([trip(0, 1), trip(1000, 1001)], [ms(0), ms(1000)]);
    assert_eq!([trip(2000, 7000), trip(7400, 8000), trip(8400, 8401)], [ms(1000), ms(2000), ms(8400)]);
    let (_lost, second) = (clock.send_probe(ms(9000)), clock.send_probe(ms(11_000)));
    assert!(clock.probe_returned(second, ms(11_001)));
}

#[test]
fn an_alarm_is_raised_again_when_a_late_record_refutes_its_recovery() {
    let rules = rules_of(
        "time_unit = 'ms'
        faults.f = { events = ['f'], repairs = ['cools'] }
        sites.s.observes = ['trip']
        components.c = { initial = 'fine', clocks = ['x'], invariants = { hot = 'x <= 500' }, edges = [
          { from = 'fine', event = 'f', to = 'weak' }, { from = 'weak', event = 'trip', to = 'hot', reset = ['x'] },
          { from = 'hot', event = 'trip', to = 'dead' }, { from = 'hot', event = 'cools', to = 'cool' } ] }",
    );
    let mut world = World::new(&rules, 20);
    world.prompt(0, None, "start");
    world.prompt(100, None, "trip");
    assert_eq!(world.by(2000), ["alarm f 100", "ended f 600"]);
    assert_eq!(world.partition.alarms(0).count(), 0);
    world.late(2000, 400, None, "trip");
    assert_eq!(world.by(4000), ["alarm f 100", "ended f 600", "alarm f 100"]);
    assert_eq!(world.partition.alarms(0).count(), 1);
}
