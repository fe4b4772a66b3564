//! Keeps the log, the metrics, the board and the retained states up with the plants.

use std::collections::{HashSet, VecDeque};
use std::time::{Duration, Instant};

use tracing::{error, info, warn};

use super::Engine;
use crate::daemon::site_state::SiteState;
use crate::daemon::state::{News, PlantName};
use crate::order::{Said, Word};
use crate::report::alarm_id;
use crate::text::Printable;

/// A plant with a notice is shown at once. The others take turns, so that showing never crowds out diagnosis.
const TURN: Duration = Duration::from_millis(20);
const PLANTS_PER_TURN: usize = 50;

/// The plants that have changed since they were last shown, oldest first.
pub(super) struct Stale {
    order: VecDeque<PlantName>,
    members: HashSet<PlantName>,
    next_turn: Instant,
}

impl Stale {
    pub fn new() -> Self {
        Self { order: VecDeque::new(), members: HashSet::new(), next_turn: Instant::now() }
    }

    pub fn due(&self) -> Option<Instant> {
        (!self.order.is_empty()).then_some(self.next_turn)
    }

    fn add(&mut self, plant: PlantName) {
        if self.members.insert(plant.clone()) {
            self.order.push_back(plant);
        }
    }

    fn take_turn(&mut self) -> Vec<PlantName> {
        if self.due().is_none_or(|due| due > Instant::now()) {
            return Vec::new();
        }
        self.next_turn = Instant::now() + TURN;
        let plants = self.order.drain(..self.order.len().min(PLANTS_PER_TURN));
        plants.filter(|plant| self.members.remove(plant)).collect()
    }
}

impl Engine {
    pub(super) fn show(&mut self, News { plants, tally }: News) {
        for (plant, words) in plants {
            words.iter().for_each(|word| self.log(&plant, word));
            if words.is_empty() { self.stale.add(plant) } else { self.show_plant(&plant) }
        }
        let dropped = std::mem::take(&mut self.state.outbox.dropped);
        if dropped > 0 {
            error!("the outbox is full, so notices were dropped: {dropped}; see `outbox` under [limits]");
        }
        let metrics = &self.metrics;
        metrics.dropped_notices.increment(dropped);
        metrics.count(tally);
        metrics.plants.set(self.state.copies().len() as f64);
        metrics.waiting.set(self.state.waiting() as f64);
        metrics.outbox.set(self.state.outbox.len() as f64);
        metrics.records.increment(std::mem::take(&mut self.reception.records));
    }

    /// Shows the plants whose turn it is. No notice or acknowledgement should wait for this.
    pub(super) fn show_stale(&mut self) {
        for plant in self.stale.take_turn() {
            self.show_plant(&plant);
        }
        self.flush_mail();
    }

    pub(super) fn show_all(&mut self) {
        for plant in self.state.copies().keys().cloned().collect::<Vec<_>>() {
            self.show_plant(&plant);
        }
        self.show(News::default());
    }

    fn show_plant(&mut self, plant: &PlantName) {
        let setup = &self.state.setup;
        let sites = self.state.copies().get(plant).map(|copy| SiteState::all(setup, plant, copy));
        let before = self.board.set(plant, sites.clone()).unwrap_or_default();
        let Some(talk) = &mut self.talk else { return };
        match sites {
            Some(sites) => (sites.iter().filter(|site| !before.iter().any(|old| old.looks_like(site))))
                .for_each(|site| talk.mail.queue_state(setup.topics.state(plant, &site.site), site.retained_json())),
            None => {
                before.iter().for_each(|old| talk.mail.queue_state(setup.topics.state(plant, &old.site), String::new()))
            }
        }
    }

    pub(super) fn retain_all(&mut self) {
        let Some(talk) = &mut self.talk else { return };
        for site in self.board.plants().iter().flat_map(|sites| sites.iter()) {
            talk.mail.queue_state(self.state.setup.topics.state(&site.plant, &site.site), site.retained_json());
        }
    }

    fn log(&self, plant: &str, word: &Word) {
        let Said { notice, spelling } = word.said();
        let place = format!(
            "in plant {}, site {}, at {}",
            Printable(plant),
            Printable(&notice.site),
            spelling.write(notice.ts)
        );
        let Some(fault) = notice.fault.as_deref().map(Printable) else {
            return warn!("the model cannot explain the records {place}");
        };
        let id = alarm_id(plant, notice);
        match word {
            Word::Raised(_) => warn!("alarm {id}: {fault} {place}"),
            Word::Retracted(..) => {
                self.metrics.retractions.increment(1);
                warn!("retracted alarm {id}: {fault} {place}");
            }
            Word::Cleared(..) => info!("cleared alarm {id}: {fault} {place}"),
        }
    }
}
