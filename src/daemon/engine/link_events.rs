//! The engine's side of the connection to the broker.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use sd_notify::NotifyState;
use tracing::{error, info, warn};

use super::Engine;
use super::backlog::{Backlog, QueuePlace};
use super::connection::Connection;
use crate::daemon::config::OwnTopics;
use crate::daemon::dispatch::Dispatcher;
use crate::daemon::mqtt::link::LinkEvent;
use crate::daemon::mqtt::{Client, Greeting, Incoming, Message, Url};
use crate::daemon::publisher::Publisher;
use crate::daemon::state::Item;
use crate::daemon::systemd::notify;
use crate::daemon::{Setup, wall_clock};
use crate::error::Result;
use crate::order::{ConnectedTime, Receipt, Report};
use crate::time::Duration;

impl Engine {
    pub(super) fn on_link_event(&mut self, event: LinkEvent) -> Result<()> {
        match event {
            // A reload has overtaken it.
            LinkEvent::Up { client, settings, .. } if *settings != *self.link.0.borrow() => client.disconnect(),
            LinkEvent::Up { client, greeting, url, .. } => return self.connected(client, greeting, &url),
            LinkEvent::Down => {
                self.connection.take().into_iter().for_each(|lost| self.history = lost.publisher.lost());
                self.disconnected();
            }
            LinkEvent::Incoming(Incoming::Message(message)) => self.message(&message),
            LinkEvent::Incoming(Incoming::Subscribed(grant)) => self.subscribed(grant),
            LinkEvent::Incoming(Incoming::Confirmed { number, refusal }) => {
                self.metrics.refused_publishes.increment(refusal.is_some().into());
                self.connection.iter_mut().for_each(|connection| {
                    connection.publisher.confirmed(number, refusal.as_deref(), &mut self.state.outbox)
                });
            }
        }
        Ok(())
    }

    fn connected(&mut self, client: Client, Greeting { resumed, size_limit }: Greeting, url: &Url) -> Result<()> {
        let setup = self.state.setup.clone();
        info!("connected to {url}");
        notify(NotifyState::Status(&format!("connected to {url}")));
        self.metrics.connections.increment(1);
        let is_return = self.state.header.latest > ConnectedTime::default();
        let head_start = if is_return { setup.config.time.reconnect_grace.0 } else { Duration::ZERO };
        self.clock.connect(self.uptime(), head_start);
        if is_return && !resumed {
            warn!("the broker has lost this client's session, so records may be missing");
        }
        // A node that has failed may have taken messages with it, whatever the next one says of the session.
        let node = (setup.mqtt.url.0.len() > 1).then(|| url.to_string());
        let before = std::mem::replace(&mut self.state.header.node, node.clone());
        let has_moved = before.zip(node).is_some_and(|(before, node)| before != node);
        let outage =
            self.state.header.wall.map_or(wall_clock(), |then| then - setup.config.time.lateness.0)..wall_clock();
        self.report_to_all(if resumed && !has_moved { Report::Reconnected } else { Report::SessionLost });
        // The doubt must be on disk before the session looks whole again.
        self.finish_batch(Instant::now())?;
        self.connection = Some(Connection {
            publisher: Publisher::new(client.clone(), size_limit, std::mem::take(&mut self.history)),
            resumed,
            ungranted: setup.filters().into_iter().rev().collect(),
            outage,
            backlog: Backlog::new(client.agreed_window()),
            unacknowledged: Vec::new(),
            is_behind: false,
            retained_probe: None,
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

    fn subscribed(&mut self, grant: Result<bool, String>) {
        let setup = self.state.setup.clone();
        let Some(connection) = &mut self.connection else { return };
        let Some(filter) = connection.ungranted.pop() else { return };
        match grant {
            Ok(true) => {}
            Ok(false) => warn!("the broker grants `{filter}` only at QoS 0, so each outage will be a gap"),
            Err(why) => {
                error!("the broker refused the subscription to `{filter}`: {why}; let this client read it");
                self.disconnect(&setup);
                return;
            }
        }
        if !connection.is_subscribed() {
            return;
        }
        connection.publisher.publish(setup.topics.status.clone(), &OwnTopics::status_payload(true), true);
        self.state.header.filters = setup.filters().into_iter().collect();
        self.send_probe();
        // Sparkplug's messages are not queued, so only new births can say how things stand.
        self.dispatcher.rebirths.extend(self.state.ask_rebirths(wall_clock()));
        // The broker may have lost the retained states.
        self.retain_all();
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
        // Probes take room in the broker's queue too, such as the one that was sent just before a stop.
        if !message.retained && message.packet.is_some() {
            connection.backlog.count(connection.unacknowledged.len(), queued);
        }
        if message.topic == self.state.setup.topics.probe {
            return self.probe_returned(message);
        }
        let room = self.state.setup.config.mqtt.broker_queue.get();
        let (place, outage) = (queued.then(|| connection.backlog.place(room)), connection.outage.clone());
        let receipt = Receipt { packet: message.packet, redelivered: message.redelivered, queued, ..self.receipt() };
        if self.dispatcher.receive(message, receipt, resumed, &mut self.state).is_some_and(|it| outage.contains(&it)) {
            self.clock.note_stored_message(self.uptime());
        }
        // Records with no stamp do not wait for the next probe, so the place where most brokers drop them is marked now.
        match place {
            Some(QueuePlace::Last) => self.report_to_all(Report::Doubt),
            Some(QueuePlace::PerhapsLast) if let Some((plant, source)) = Dispatcher::sender(message, &self.state) => {
                let receipt = self.receipt();
                self.state.take(Item { plant: Some(plant), source: Some(source), report: Report::Doubt, receipt });
            }
            _ => {}
        }
    }

    pub(super) fn receipt(&mut self) -> Receipt {
        let (at, proved, wall) = (self.clock.arrival(self.uptime()), self.clock.proved(), wall_clock());
        self.state.header.wall = Some(wall);
        Receipt { at, proved, wall, packet: None, redelivered: false, queued: false }
    }

    fn report_to_all(&mut self, report: Report) {
        let receipt = self.receipt();
        self.state.take(Item { plant: None, source: None, report, receipt });
    }

    pub(super) fn flush_publisher(&mut self) {
        if let Some(connection) = self.connection.as_mut().filter(|connection| connection.is_subscribed()) {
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
        self.report_lag();
        self.probe_if_due();
        let ready = self.connection.as_ref().is_some_and(|connection| connection.is_subscribed());
        self.live_status.ready.store(ready, Relaxed);
        self.live_status.caught_up.store(caught_up, Relaxed);
        self.metrics.connected.set(u8::from(self.connection.is_some()));
        self.metrics.caught_up.set(u8::from(caught_up));
    }
}
