//! Keeps the log, the metrics, the live status and the retained states up with the plants.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use tracing::{error, info, warn};

use super::Engine;
use crate::daemon::site_state::SiteState;
use crate::daemon::state::{Changes, PlantName};
use crate::monitor::NoticeKind;
use crate::order::{Emitted, Update};
use crate::report::alarm_id;
use crate::text::Printable;

impl Engine {
    pub(super) fn report_changes(&mut self, Changes { plants, counters }: Changes) {
        for (plant, updates) in plants {
            updates.iter().for_each(|update| self.log(&plant, update));
            if updates.is_empty() { self.dirty.add(plant) } else { self.refresh_plant(&plant) }
        }
        let dropped = std::mem::take(&mut self.state.outbox.dropped);
        if dropped > 0 {
            error!("the outbox is full, so notices were dropped: {dropped}; see `outbox` under [limits]");
        }
        let metrics = &self.metrics;
        metrics.dropped_notices.increment(dropped);
        metrics.count(counters);
        metrics.plants.set(self.state.copies().len() as f64);
        metrics.waiting.set(self.state.waiting() as f64);
        metrics.outbox.set(self.state.outbox.len() as f64);
        metrics.records.increment(std::mem::take(&mut self.dispatcher.records));
    }

    /// Refreshes the plants whose turn it is. No notice or acknowledgement should wait for this.
    pub(super) fn refresh_dirty(&mut self) {
        if let Some(mut turn) = self.dirty.take_turn() {
            while let Some(plant) = self.dirty.next(&mut turn) {
                self.refresh_plant(&plant);
            }
        }
        self.drop_abandoned();
        self.flush_publisher();
    }

    pub(super) fn refresh_all(&mut self) {
        // A reload may have taken away the model of some that are shown.
        let shown = self.live_status.plants().into_iter().filter_map(|sites| Some(sites.first()?.plant.clone()));
        for plant in self.state.copies().keys().cloned().chain(shown).collect::<BTreeSet<_>>() {
            self.refresh_plant(&plant);
        }
        self.report_changes(Changes::default());
    }

    fn refresh_plant(&mut self, plant: &PlantName) {
        let setup = &self.state.setup;
        let sites = self.state.copies().get(plant).map(|copy| SiteState::all(setup, plant, copy));
        let before = self.live_status.set(plant, sites.clone()).unwrap_or_default();
        let mut before: FxHashMap<_, _> = before.iter().map(|old| (&old.site, old)).collect();
        for site in sites.iter().flat_map(|sites| sites.iter()) {
            let old = before.remove(&site.site);
            self.blindness_log.note(old, site);
            if let Some(connection) = self.connection.as_mut().filter(|_| !old.is_some_and(|old| old.looks_like(site)))
            {
                connection.publisher.queue_state(setup.topics.state(plant, &site.site), site.retained_json());
            }
        }
        // A site that the model still has may have gone to another daemon.
        let model = self.state.copies().get(plant).map(|copy| setup.model_of(copy.plant_type));
        let gone = before.keys().filter(|site| model.is_none_or(|model| model.site_named(site).is_err()));
        let gone: Vec<_> = gone.map(|&site| (plant.clone(), site.clone())).collect();
        self.state.header.abandoned.extend(gone);
    }

    /// Removes retained states only once, since another daemon may take their plants over.
    fn drop_abandoned(&mut self) {
        let Some(connection) = self.connection.as_mut().filter(|it| it.is_subscribed()) else { return };
        for (plant, site) in std::mem::take(&mut self.state.header.abandoned) {
            if !self
                .state
                .copies()
                .get(&plant)
                .is_some_and(|copy| self.state.setup.plant_types[copy.plant_type].sites().any(|it| it.0 == site))
            {
                connection.publisher.queue_state(self.state.setup.topics.state(&plant, &site), String::new());
            }
        }
    }

    pub(super) fn retain_all(&mut self) {
        let Some(connection) = &mut self.connection else { return };
        for site in self.live_status.plants().iter().flat_map(|sites| sites.iter()) {
            connection
                .publisher
                .queue_state(self.state.setup.topics.state(&site.plant, &site.site), site.retained_json());
        }
    }

    fn log(&self, plant: &str, update: &Update) {
        let Emitted { notice, spelling } = update.emitted();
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
        match update {
            Update::Raised(_) if notice.kind == NoticeKind::Recovered => {
                info!("recovered from alarm {id}: {fault} {place}")
            }
            Update::Raised(_) if notice.kind == NoticeKind::Cleared => {
                info!("a start cleared alarm {id}: {fault} {place}")
            }
            Update::Raised(_) | Update::RaisedAgain(_) => warn!("alarm {id}: {fault} {place}"),
            Update::Retracted(..) => {
                self.metrics.retractions.increment(1);
                warn!("retracted alarm {id}: {fault} {place}");
            }
            Update::Cleared(..) => info!("cleared alarm {id}: {fault} {place}"),
        }
    }
}
