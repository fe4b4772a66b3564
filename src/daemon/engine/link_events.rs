//! The engine's side of the connection to the broker.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use sd_notify::NotifyState;
use serde::{Deserialize, Serialize};
use tracing::{error, info, warn};

use super::Engine;
use super::connection::Connection;
use crate::daemon::config::OwnTopics;
use crate::daemon::dispatch::Dispatcher;
use crate::daemon::mqtt::link::LinkEvent;
use crate::daemon::mqtt::{Client, Incoming, Message, RECEIVE_WINDOW};
use crate::daemon::publisher::Publisher;
use crate::daemon::state::Item;
use crate::daemon::systemd::notify;
use crate::daemon::{Setup, wall_clock};
use crate::error::Result;
use crate::order::{ConnectedTime, ProbeId, Receipt, Report};
use crate::time::Duration;

/// A probe that has been out this long is worth a line in the log.
const OVERDUE: Duration = Duration::from_millis(5000);

#[derive(Serialize, Deserialize)]
struct Probe {
    probe: ProbeId,
}

impl Engine {
    pub(super) fn on_link_event(&mut self, event: LinkEvent) -> Result<()> {
        match event {
            // A reload has overtaken it.
            LinkEvent::Up { client, settings, .. } if *settings != *self.link.0.borrow() => client.disconnect(),
            LinkEvent::Up { client, resumed, .. } => return self.connected(client, resumed),
            LinkEvent::Down => self.disconnected(),
            LinkEvent::Incoming(Incoming::Message(message)) => self.message(&message),
            LinkEvent::Incoming(Incoming::Subscribed(grants)) => self.subscribed(&grants),
            LinkEvent::Incoming(Incoming::Confirmed { number, refusal }) => {
                self.metrics.refused_publishes.increment(refusal.is_some().into());
                self.connection.iter_mut().for_each(|connection| {
                    connection.publisher.confirmed(number, refusal.as_deref(), &mut self.state.outbox)
                });
            }
            LinkEvent::Incoming(Incoming::Connected { .. }) => {}
        }
        Ok(())
    }

    fn connected(&mut self, client: Client, resumed: bool) -> Result<()> {
        let setup = self.state.setup.clone();
        info!("connected to {}", setup.mqtt.url);
        self.metrics.connections.increment(1);
        let is_return = self.state.header.latest > ConnectedTime::default();
        let head_start = if is_return { setup.config.time.reconnect_grace.0 } else { Duration::ZERO };
        self.clock.connect(self.uptime(), head_start);
        if is_return && !resumed {
            warn!("the broker has lost this client's session, so records may be missing");
        }
        self.report_to_all(if resumed { Report::Reconnected } else { Report::SessionLost });
        // The doubt must be on disk before the session looks whole again.
        self.finish_batch(Instant::now())?;
        let (publisher, unacknowledged) = (Publisher::new(client.clone()), Vec::new());
        self.connection = Some(Connection {
            publisher,
            resumed,
            subscribed: false,
            backlog: 0,
            unacknowledged,
            warned_of_probe: false,
        });
        if resumed {
            // It comes back only if the session had its subscriptions all along.
            self.send_probe();
        }
        let filters = setup.filters();
        self.state.header.filters.iter().filter(|old| !filters.contains(old)).for_each(|old| client.unsubscribe(old));
        client.subscribe(&filters);
        Ok(())
    }

    fn subscribed(&mut self, grants: &[Result<bool, String>]) {
        let setup = self.state.setup.clone();
        let Some(connection) = &mut self.connection else { return };
        for (filter, grant) in setup.filters().iter().zip(grants) {
            match grant {
                Ok(true) => {}
                Ok(false) => warn!("the broker grants `{filter}` only at QoS 0, so each outage will be a gap"),
                Err(why) => error!("the broker refused the subscription to `{filter}`: {why}; let this client read it"),
            }
        }
        if grants.iter().any(Result::is_err) {
            self.disconnect(&setup);
            return;
        }
        connection.subscribed = true;
        connection.publisher.publish(setup.topics.status.clone(), &OwnTopics::status_payload(true), true);
        self.state.header.filters = setup.filters().into_iter().collect();
        self.send_probe();
        // The broker may have lost the retained states.
        self.retain_all();
        notify(NotifyState::Status(&format!("connected to {}", setup.mqtt.url)));
        info!("subscribed to `{}`", setup.filters().join("`, `"));
    }

    /// Ends the connection that was made under `setup`, and says whether there was one.
    pub(super) fn disconnect(&mut self, setup: &Setup) -> bool {
        let Some(connection) = &mut self.connection else { return false };
        // A broker sends no will after a DISCONNECT.
        connection.publisher.publish(setup.topics.status.clone(), &OwnTopics::status_payload(false), true);
        connection.publisher.client.disconnect();
        self.disconnected();
        true
    }

    fn disconnected(&mut self) {
        self.connection = None;
        self.clock.disconnect();
        notify(NotifyState::Status("not connected to the broker"));
    }

    fn message(&mut self, message: &Message) {
        // After disconnecting we leave it to the broker to send it again.
        let Some(connection) = &mut self.connection else { return };
        connection.unacknowledged.extend(message.packet);
        let (resumed, queued) = (connection.resumed, connection.resumed && !self.clock.is_drained());
        connection.backlog += usize::from(queued && !message.retained);
        let (backlog, room) = (connection.backlog, self.state.setup.config.mqtt.broker_queue.get());
        if message.topic == self.state.setup.topics.probe {
            return self.probe_returned(message);
        }
        let receipt = Receipt { packet: message.packet, redelivered: message.redelivered, queued, ..self.receipt() };
        self.dispatcher.receive(message, receipt, resumed, &mut self.state);
        // A full queue drops the newest. Messages that were in flight before may or may not have counted towards it.
        if queued && room > 0 && backlog == room {
            warn!("the broker's queue of {room} messages (`broker_queue`) was full, so records may be missing");
            self.report_to_all(Report::Doubt);
        } else if queued
            && room > 0
            && (room..=room + usize::from(RECEIVE_WINDOW)).contains(&backlog)
            && let Some((plant, source)) = Dispatcher::sender(message, &self.state)
        {
            let receipt = self.receipt();
            self.state.take(Item { plant: Some(plant), source: Some(source), report: Report::Doubt, receipt });
        }
    }

    fn receipt(&mut self) -> Receipt {
        let (at, proved) = (self.clock.arrival(self.uptime()), self.clock.proved());
        Receipt { at, proved, wall: wall_clock(), packet: None, redelivered: false, queued: false }
    }

    fn report_to_all(&mut self, report: Report) {
        let receipt = self.receipt();
        self.state.take(Item { plant: None, source: None, report, receipt });
    }

    fn probe_returned(&mut self, message: &Message) {
        let Some(Probe { probe }) = message.payload.as_ref().ok().and_then(|it| serde_json::from_slice(it).ok()) else {
            return;
        };
        let (receipt, lag) = (self.receipt(), self.clock.lag(self.uptime()));
        self.metrics.broker_lag.set(lag.to_std());
        if self.clock.probe_returned(probe, self.uptime()) {
            warn!("the broker has dropped messages for this client, so records may be missing");
            self.state.take(Item { plant: None, source: None, report: Report::Overflow, receipt });
        }
    }

    pub(super) fn probe_due(&self) -> Option<Instant> {
        self.connection.as_ref().filter(|connection| connection.subscribed)?;
        let due = Some(self.clock.probe_due(self.state.wake())).filter(|&due| due != ConnectedTime::NEVER)?;
        Some(Instant::now() + (due - self.clock.now(self.uptime())).to_std())
    }

    fn send_probe(&mut self) {
        let (uptime, topic) = (self.uptime(), &self.state.setup.topics.probe);
        let Some(connection) = &mut self.connection else { return };
        let lag = self.clock.lag(uptime);
        if lag > OVERDUE && !connection.warned_of_probe {
            warn!(
                "probes on `{topic}` do not come back, so silence is not counted; the broker has a backlog, is out of reach, or does not let this client write and read there"
            );
        }
        connection.warned_of_probe = lag > OVERDUE;
        if lag > Duration::ZERO {
            self.metrics.broker_lag.set(lag.to_std());
        }
        let payload = serde_json::to_string(&Probe { probe: self.clock.send_probe(uptime) }).expect("a number");
        connection.publisher.publish(topic.clone(), &payload, false);
    }

    pub(super) fn probe_if_due(&mut self) {
        if self.probe_due().is_some_and(|due| due <= Instant::now()) {
            self.send_probe();
        }
    }

    pub(super) fn flush_publisher(&mut self) {
        if let Some(connection) = self.connection.as_mut().filter(|connection| connection.subscribed) {
            connection.publisher.flush(&self.state.outbox, &self.state.setup.topics);
        }
    }

    /// Does what had to wait until the batch was stored.
    pub(super) fn after_commit(&mut self) {
        self.flush_publisher();
        if let Some(connection) = &mut self.connection {
            connection.unacknowledged.drain(..).for_each(|packet| connection.publisher.client.acknowledge(packet));
            self.dispatcher
                .rebirths
                .drain(..)
                .for_each(|request| connection.publisher.client.command(request.topic, request.payload));
        }
        let caught_up = self.clock.is_caught_up(self.uptime());
        self.probe_if_due();
        let ready = self.connection.as_ref().is_some_and(|connection| connection.subscribed);
        self.live_status.ready.store(ready, Relaxed);
        self.live_status.caught_up.store(caught_up, Relaxed);
        self.metrics.connected.set(u8::from(self.connection.is_some()));
        self.metrics.caught_up.set(u8::from(caught_up));
    }
}
