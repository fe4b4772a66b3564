//! The loop that does the work: take in a batch, diagnose, store, and only then acknowledge and publish.

mod backlog;
mod blindness_log;
mod connection;
mod dirty;
mod link_events;
mod probes;
mod reporting;

use std::sync::Arc;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tracing::{error, info};

use super::dispatch::Dispatcher;
use super::handle::{Event, INBOX};
use super::metrics::Metrics;
use super::mqtt::link::{LinkEvent, Settings};
use super::mqtt::{Incoming, link};
use super::publisher::BrokerHistory;
use super::state::{AdminCommand, State};
use super::systemd::{Watchdog, notify};
use super::{LiveStatus, Setup};
use crate::error::{Error, Result};
use crate::order::{ConnectedClock, ProbeId};
use blindness_log::BlindnessLog;
use connection::Connection;
use dirty::DirtyPlants;

/// How long a stop waits for the broker to confirm the last notices.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);
const UPKEEP: Duration = Duration::from_secs(1);

pub(super) struct Engine {
    state: State,
    clock: ConnectedClock,
    dispatcher: Dispatcher,
    /// `None` while there is no connection.
    connection: Option<Connection>,
    history: BrokerHistory,
    last_loss_logged: Option<Instant>,
    blindness_log: BlindnessLog,
    dirty: DirtyPlants,
    live_status: Arc<LiveStatus>,
    metrics: Arc<Metrics>,
    inbox: mpsc::Receiver<Event>,
    link: (watch::Sender<Settings>, JoinHandle<()>),
    runtime: tokio::runtime::Handle,
    started: Instant,
    watchdog: Watchdog,
    last_upkeep: Instant,
}

fn settings(setup: &Setup) -> Settings {
    (setup.mqtt.clone(), setup.config.limits.payload_bytes.get())
}

impl Engine {
    pub fn new(
        state: State,
        live_status: Arc<LiveStatus>,
        metrics: Arc<Metrics>,
        (events, inbox): (mpsc::Sender<Event>, mpsc::Receiver<Event>),
        runtime: &tokio::runtime::Handle,
    ) -> Self {
        let (link_settings, watched) = watch::channel(settings(&state.setup));
        // Probes of an earlier process may still be queued at the broker, and its retained one must count as older.
        let first_probe =
            ProbeId(state.header.retained_probe.map_or(0, |last| last.0) + fastrand::u64(1 << 32..1 << 36));
        let mut engine = Self {
            clock: ConnectedClock::new(
                state.setup.config.time.lateness.0,
                state.header.latest,
                state.header.proved,
                first_probe,
            ),
            state,
            dispatcher: Dispatcher::new(metrics.clone(), live_status.clone()),
            connection: None,
            history: BrokerHistory::default(),
            last_loss_logged: None,
            blindness_log: BlindnessLog::new(),
            dirty: DirtyPlants::new(),
            live_status,
            metrics,
            inbox,
            link: (link_settings, runtime.spawn(link::keep_up(watched, events))),
            runtime: runtime.clone(),
            started: Instant::now(),
            watchdog: Watchdog::new(),
            last_upkeep: Instant::now(),
        };
        engine.refresh_all();
        engine
    }

    pub fn run(mut self) -> Result<()> {
        notify(NotifyState::Ready);
        let mut stopping = false;
        while !stopping {
            let mut next = self.wait(self.next_deadline());
            let (began, mut taken) = (Instant::now(), 0);
            while let Some(event) = next.take() {
                match event {
                    Event::Link(event) => self.on_link_event(event)?,
                    Event::Admin(command, reply) => drop(reply.send(self.execute(&command)?)),
                    Event::Reload(setup, reply) => drop(reply.send(self.reload(setup)?)),
                    Event::Stop => stopping = true,
                }
                taken += 1;
                next = if stopping || taken == INBOX { None } else { self.inbox.try_recv().ok() };
            }
            self.finish_batch(began)?;
            if self.link.1.is_finished() {
                return Err(Error::input("the MQTT client has ended after an internal error"));
            }
            self.watchdog.feed();
        }
        self.stop()
    }

    fn wait(&mut self, until: Option<Instant>) -> Option<Event> {
        let Some(until) = until else { return self.inbox.blocking_recv() };
        self.runtime.block_on(async { tokio::time::timeout_at(until.into(), self.inbox.recv()).await.ok().flatten() })
    }

    /// When there is next something to do if nothing comes.
    fn next_deadline(&self) -> Option<Instant> {
        let retry = self.connection.as_ref().and_then(|connection| connection.publisher.retry());
        [self.probe_due(), retry, self.dirty.due(), self.blindness_log.due(), self.watchdog.due()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The reading of the steady clock.
    fn uptime(&self) -> crate::time::Duration {
        crate::time::Duration::from_std(self.started.elapsed())
    }

    /// Finishes the batch that `began` then.
    fn finish_batch(&mut self, began: Instant) -> Result<()> {
        (self.state.header.latest, self.state.header.proved) = (self.clock.latest(), self.clock.proved());
        let changes = self.state.settle();
        // It can make its way through the broker while the disk is busy.
        self.probe_if_due();
        let settled = Instant::now();
        if self.state.commit()? {
            self.metrics.processing.record(settled - began);
            self.metrics.commit.record(settled.elapsed());
        }
        self.report_changes(changes);
        self.after_commit();
        self.refresh_dirty();
        self.blindness_log.write_due();
        if self.last_upkeep.elapsed() > UPKEEP {
            self.last_upkeep = Instant::now();
            self.metrics.upkeep();
        }
        Ok(())
    }

    fn execute(&mut self, command: &AdminCommand) -> Result<Result<String>> {
        self.finish_batch(Instant::now())?;
        let (answer, changes) = self.state.execute(command)?;
        self.report_changes(changes);
        Ok(answer)
    }

    fn reload(&mut self, loaded: Result<Box<Setup>>) -> Result<Result<String>> {
        let old = self.state.setup.clone();
        let fixed = |setup: &Setup| (setup.config.state_dir.clone(), setup.config.http.listen);
        let new: Arc<Setup> = match loaded.and_then(|new| match fixed(&new) == fixed(&old) {
            true => Ok(new),
            false => Err(Error::input("a new `state_dir` or `listen` needs a restart")),
        }) {
            Ok(new) => new.into(),
            Err(cause) => {
                let refusal = format!("the old config stays in force: {}", cause.one_line());
                error!("{refusal}");
                self.metrics.failed_reloads.increment(1);
                return Ok(Err(Error::input(refusal)));
            }
        };
        self.finish_batch(Instant::now())?;
        self.state.reload(new.clone())?;
        self.clock.lateness = new.config.time.lateness.0;
        if (settings(&new), new.filters()) != (settings(&old), old.filters()) {
            self.link.0.send_replace(settings(&new));
            self.disconnect(&old);
        }
        new.log_startup_check();
        let done = format!("reloaded the config and the model{}", if new.has_several_models() { "s" } else { "" });
        self.live_status.set_setup(new);
        self.refresh_all();
        self.metrics.reloads.increment(1);
        info!("{done}");
        Ok(Ok(format!("{done}\n")))
    }

    /// Messages that come from here on are not acknowledged, so the broker keeps them for the next start.
    fn stop(mut self) -> Result<()> {
        notify(NotifyState::Stopping);
        let (setup, deadline) = (self.state.setup.clone(), Instant::now() + STOP_TIMEOUT);
        self.retain_probe();
        while self.connection.as_ref().is_some_and(|connection| !connection.publisher.is_idle())
            && Instant::now() < deadline
        {
            match self.wait(Some(deadline)) {
                Some(Event::Link(event @ (LinkEvent::Incoming(Incoming::Confirmed { .. }) | LinkEvent::Down))) => {
                    self.on_link_event(event)?
                }
                _ => continue,
            }
            self.connection
                .iter_mut()
                .for_each(|connection| connection.publisher.flush(&self.state.outbox, &setup.topics));
        }
        if let Some(Connection { retained_probe: Some((last, _)), .. }) =
            self.connection.as_ref().filter(|it| it.publisher.is_idle())
        {
            self.state.header.retained_probe = Some(*last);
        }
        let mut connected = self.disconnect(&setup);
        let deadline = Instant::now() + STOP_TIMEOUT;
        while connected && Instant::now() < deadline {
            connected = !matches!(self.wait(Some(deadline)), Some(Event::Link(LinkEvent::Down)));
        }
        self.link.1.abort();
        self.state.checkpoint()?;
        info!("stopped");
        Ok(())
    }
}
