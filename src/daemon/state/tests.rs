//! The state through crashes and limits, with no network.

use std::path::Path;

use super::*;
use crate::daemon::config::Config;
use crate::daemon::decode::{Delivery, Payload};
use crate::daemon::setup::SourceId;
use crate::id::Id;
use crate::load;
use crate::order::Receipt;
use crate::source::Source;
use crate::time::{Duration, Instant};

const BOTTLING: &str = include_str!("../../../models/bottling.toml");

fn setup(limits: &str) -> Arc<Setup> {
    setup_for(BOTTLING, limits)
}

fn setup_for(model: &str, limits: &str) -> Arc<Setup> {
    let text =
        format!("model = ''\ntime.progress = 'source'\nsources = [{{ topic = 'a/{{plant}}' }}]\n[limits]\n{limits}");
    let (file, model) = (Source::new("config", text), Source::new("model", model));
    let plant = Some(load::from_sources(&[model]).unwrap().into());
    Setup::new(Config::parse(&file, Path::new("")).unwrap(), &file, plant).unwrap().into()
}

impl State {
    fn send(&mut self, plant: &str, seq: u64, ts: u64, what: &str) {
        let key = if what.contains('_') { "event" } else { "kind" };
        let payload = format!(r#"{{"ts": {ts}, "seq": {seq}, "{key}": "{what}"}}"#);
        self.header.latest = self.header.latest + Duration::from_millis(1);
        let (at, proved, wall) = (self.header.latest, self.header.proved, Instant::default());
        let receipt = Receipt { at, proved, wall, packet: None, redelivered: false, queued: false };
        let delivery = Delivery { topic: format!("a/{plant}"), payload: Payload::Text(payload), retained: false };
        assert!(self.receive(Received { plant: plant.into(), source: SourceId::new(0), delivery, receipt }).is_ok());
    }

    fn finish_batch(&mut self) {
        self.settle();
        self.commit().unwrap();
    }

    /// All that was not committed is lost.
    fn crash(self) -> Self {
        Self::recover(self.setup, self.store).unwrap()
    }

    fn letters(&self) -> Vec<String> {
        let letters = std::iter::successors(self.outbox.after(None), |(id, _)| self.outbox.after(Some(*id)));
        letters.map(|(_, letter)| letter.payload.clone()).collect()
    }
}

/// The `seq`th record of a plant whose valve sticks in every run.
fn sticking(seq: u64) -> (u64, &'static str) {
    let (offset, what) = [(0, "start"), (200, "fill_cmd"), (1500, "heartbeat")][seq as usize % 3];
    (seq / 3 * 2000 + offset, what)
}

#[test]
fn crashes_between_and_within_batches_change_no_notice() {
    let setup = setup("history = 16");
    let play = |mut random: Option<fastrand::Rng>| {
        let mut state = State::recover(setup.clone(), Store::in_memory().unwrap()).unwrap();
        for seq in 0..30 {
            let (ts, what) = sticking(seq);
            state.send("a", seq, ts, what);
            match random.as_mut().map(|random| random.u8(..3)) {
                Some(0) => state.finish_batch(),
                Some(1) => drop(state.settle()),
                _ => {
                    state.finish_batch();
                    continue;
                }
            }
            // It was not acknowledged, so it comes again.
            state = state.crash();
            state.send("a", seq, ts, what);
            state.finish_batch();
        }
        state.letters()
    };
    let undisturbed = play(None);
    assert_eq!(undisturbed.len(), 20 + 18, "the alarms, and the ends of those that a start follows");
    (0..5).for_each(|seed| assert_eq!(play(Some(fastrand::Rng::with_seed(seed))), undisturbed));
}

#[test]
fn the_journal_stays_within_its_limit_and_loses_nothing() {
    let mut state = State::recover(setup("journal_bytes = 65536"), Store::in_memory().unwrap()).unwrap();
    state.send("quiet", 1, 0, "start");
    state.send("quiet", 2, 200, "fill_cmd");
    for seq in 0..1500 {
        state.send("busy", seq, seq, if seq == 0 { "start" } else { "heartbeat" });
        if seq % 50 == 49 {
            state.finish_batch();
            let mut bytes = 0;
            state.store.scan(JOURNAL, |_, _: IgnoredAny, size| bytes += size).unwrap();
            assert!(bytes <= 65536, "{bytes}");
        }
    }
    let mut state = state.crash();
    state.send("quiet", 3, 1000, "heartbeat");
    state.finish_batch();
    assert!(state.letters()[0].contains(r#""plant":"quiet","site":"filler","fault":"valve_stuck","ts":900"#));
}

#[test]
fn a_full_outbox_drops_inconsistent_notices_before_alarms() {
    let mut state = State::recover(setup("outbox = 2"), Store::in_memory().unwrap()).unwrap();
    state.send("odd", 1, 0, "start");
    state.send("odd", 2, 1, "level_reached");
    state.finish_batch();
    assert!(state.letters()[0].contains("inconsistent"));
    (0..3).for_each(|seq| state.send("stuck", seq, sticking(seq).0, sticking(seq).1));
    state.finish_batch();
    assert_eq!(state.outbox.dropped, 1);
    assert_eq!(state.crash().letters().iter().filter(|letter| letter.starts_with(r#"{"type":"alarm""#)).count(), 2);
}

#[test]
fn a_forgotten_plant_does_not_come_back_from_the_journal() {
    let mut state = State::recover(setup(""), Store::in_memory().unwrap()).unwrap();
    ["kept", "gone"].into_iter().for_each(|plant| state.send(plant, 1, 0, "start"));
    state.finish_batch();
    state.execute(&AdminCommand::Forget { plant: "gone".into() }).unwrap().0.unwrap();
    assert_eq!(state.crash().copies().keys().map(|name| &name[..]).collect::<Vec<_>>(), ["kept"]);
}

#[test]
fn a_panic_in_one_plant_spares_its_alarms_and_the_others() {
    let mut state = State::recover(setup(""), Store::in_memory().unwrap()).unwrap();
    for (plant, seq) in ["broken", "sound"].into_iter().flat_map(|plant| (0..3).map(move |seq| (plant, seq))) {
        state.send(plant, seq, sticking(seq).0, sticking(seq).1);
    }
    state.finish_batch();
    state.fleet.change(&"broken".into(), state.header.latest, |_, _| panic!("on purpose"));
    state.finish_batch();
    let state = state.crash();
    let facts = |plant: &str| {
        let partition = &state.copies()[plant].partitions[0];
        (partition.alarms(0).count(), partition.pipelines()[0].monitor.engine())
    };
    assert_eq!([facts("broken"), facts("sound")], [(2, None), (2, Some("estimator"))]);
}

#[test]
fn an_export_with_no_numbers_keeps_its_gaps() {
    let setup = setup_for(&format!("{BOTTLING}\n[input]\nseq = ''"), "");
    let mut state = State::recover(setup, Store::in_memory().unwrap()).unwrap();
    [(0, "start"), (200, "fill_cmd"), (5000, "gap")].into_iter().for_each(|(ts, what)| state.send("a", 0, ts, what));
    state.header.proved = state.header.latest + Duration::from_millis(2000);
    let export = state.execute(&AdminCommand::Export { plant: "a".into(), site: None }).unwrap().0.unwrap();
    assert!(export.contains("\"event\": \"fill_cmd\"}\n{\"ts\": 5000, \"kind\": \"gap\"}\n"), "{export}");
    assert_eq!(state.letters(), [""; 0]);
}

#[test]
fn a_newer_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    Store::open(folder.path()).unwrap().write(|writer| writer.put(META, "format", &2).map(drop)).unwrap();
    assert!(Store::open(folder.path()).err().unwrap().message().contains("its format is 2"));
}

#[test]
fn a_site_shows_what_it_expects_next() {
    let mut state = State::recover(setup(""), Store::in_memory().unwrap()).unwrap();
    (0..2).for_each(|seq| state.send("a", seq, sticking(seq).0, sticking(seq).1));
    state.finish_batch();
    let (name, copy) = state.copies().first_key_value().unwrap();
    let shown = serde_json::to_string(&crate::daemon::site_state::SiteState::all(&state.setup, name, copy)[0]).unwrap();
    assert!(shown.starts_with(r#"{"plant":"a","site":"filler","state":"healthy""#), "{shown}");
    assert!(
        shown.contains(r#""ts":200,"expected":[{"event":"level_reached","earliest":600,"latest":900}]"#),
        "{shown}"
    );
}
