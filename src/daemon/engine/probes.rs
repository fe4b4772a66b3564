//! The messages that the daemon sends itself, to learn that all before them have come, or that some were lost.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use tracing::warn;

use super::Engine;
use crate::daemon::config::OwnTopics;
use crate::daemon::mqtt::Message;
use crate::daemon::state::Item;
use crate::order::{ConnectedTime, Counters, ProbeId, Report};
use crate::time::Duration;

/// A probe that has been out this long is worth a line in the log.
const OVERDUE: Duration = Duration::from_millis(5000);
/// A probe is retained at most this often, since a broker may write each such to its disk.
const RETAIN_INTERVAL: std::time::Duration = std::time::Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Probe {
    probe: ProbeId,
}

impl Engine {
    pub(super) fn probe_returned(&mut self, message: &Message) {
        let Some(Probe { probe }) = message.payload.as_ref().ok().and_then(|it| serde_json::from_slice(it).ok()) else {
            return;
        };
        let (receipt, uptime, room) = (self.receipt(), self.uptime(), self.state.setup.config.mqtt.broker_queue.get());
        let Some(connection) = &mut self.connection else { return };
        let loss = if message.retained {
            // What a broker retains, it saves along with its sessions.
            let is_older = connection.resumed && self.state.header.retained_probe.is_some_and(|last| probe.0 < last.0);
            is_older.then(|| "the broker has come back with an older state".to_owned())
        } else if self.clock.is_out(probe) {
            self.metrics.broker_lag.set(self.clock.lag(uptime).to_std());
            if connection.retained_probe.is_some_and(|(last, _)| last == probe) {
                self.state.header.retained_probe = Some(probe);
            }
            let was_full = connection.backlog.may_have_overflowed(room, !self.clock.is_drained());
            let was_passed_over = self.clock.probe_returned(probe, uptime);
            // A queue that was only perhaps full counts where a later record bears that out.
            self.metrics.count(Counters { gaps: was_passed_over.into(), ..Counters::default() });
            let full = || format!("the broker's queue of {room} messages (`broker_queue`) may have been full");
            was_passed_over
                .then(|| "the broker has dropped messages for this client".to_owned())
                .or_else(|| was_full.then(full))
        } else {
            None
        };
        if let Some(loss) = loss {
            if self.last_loss_logged.is_none_or(|then| then.elapsed() >= OVERDUE.to_std()) {
                self.last_loss_logged = Some(Instant::now());
                warn!("{loss}, so records may be missing");
            }
            self.state.take(Item { plant: None, source: None, report: Report::Overflow, receipt });
        }
    }

    pub(super) fn probe_due(&self) -> Option<Instant> {
        let connection = self.connection.as_ref().filter(|connection| connection.is_subscribed())?;
        let is_busy = connection.backlog.wants_probe(self.state.setup.config.mqtt.broker_queue.get());
        let due = Some(self.clock.probe_due(self.state.wake(), is_busy)).filter(|&due| due != ConnectedTime::NEVER)?;
        Some(Instant::now() + (due - self.clock.now(self.uptime())).to_std())
    }

    /// Says when probes stop coming back, and when they come again.
    pub(super) fn report_lag(&mut self) {
        let (is_behind, topics) = (self.clock.lag(self.uptime()) > OVERDUE, &self.state.setup.topics);
        let Some(connection) = self.connection.as_mut().filter(|it| it.is_subscribed() && it.is_behind != is_behind)
        else {
            return;
        };
        connection.is_behind = is_behind;
        let status = if is_behind { OwnTopics::BEHIND.into() } else { OwnTopics::status_payload(true) };
        connection.publisher.publish(topics.status.clone(), &status, true);
        if is_behind {
            warn!(
                "probes on `{}` do not come back, so silence is not counted; the broker has a backlog, is out of \
                 reach, or does not let this client write and read there",
                topics.probe
            );
        }
    }

    pub(super) fn send_probe(&mut self) {
        let (uptime, topic) = (self.uptime(), &self.state.setup.topics.probe);
        let Some(connection) = &mut self.connection else { return };
        let lag = self.clock.lag(uptime);
        if lag > Duration::ZERO {
            self.metrics.broker_lag.set(lag.to_std());
        }
        let probe = self.clock.send_probe(uptime);
        // The broker must first have shown us the one that it has.
        let is_retained = connection.is_subscribed()
            && connection.retained_probe.is_none_or(|(_, then)| then.elapsed() >= RETAIN_INTERVAL);
        if is_retained {
            connection.retained_probe = Some((probe, Instant::now()));
        }
        connection.publisher.publish(
            topic.clone(),
            &serde_json::to_string(&Probe { probe }).expect("a number"),
            is_retained,
        );
    }

    pub(super) fn probe_if_due(&mut self) {
        if self.probe_due().is_some_and(|due| due <= Instant::now()) {
            self.send_probe();
        }
    }

    /// Leaves a retained probe, by which the next start can tell whether the broker has kept all since.
    pub(super) fn retain_probe(&mut self) {
        self.connection.iter_mut().for_each(|connection| connection.retained_probe = None);
        self.send_probe();
    }
}
