//! What goes out on one connection: probes at once, then notices in order, then retained states.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use tracing::error;

use super::config::OwnTopics;
use super::mqtt::Client;
use super::state::{Outbox, OutgoingId};
use crate::text::Printable;

/// Below the 20 that brokers commonly allow. With its window full, rumqttc holds back acknowledgements too.
const WINDOW: usize = 16;
/// Retained states leave the rest of the window to notices.
const STATE_WINDOW: usize = 8;
const RETRY: Duration = Duration::from_secs(5);

pub(super) struct Publisher {
    pub client: Client,
    published: u64,
    /// The topic of each publish that the broker has not answered, and the notice if it is one.
    unconfirmed: FxHashMap<u64, (String, Option<OutgoingId>)>,
    last_sent: Option<OutgoingId>,
    /// After a refusal, notices wait until then and start again from the oldest.
    pub retry: Option<Instant>,
    last_logged: Option<Instant>,
    /// The topics whose states wait, in order, and the latest payload for each.
    states: (VecDeque<String>, HashMap<String, String>),
}

impl Publisher {
    pub fn new(client: Client) -> Self {
        let (unconfirmed, states) = Default::default();
        Self { client, published: 0, unconfirmed, last_sent: None, retry: None, last_logged: None, states }
    }

    pub fn publish(&mut self, topic: String, payload: &str, retain: bool) {
        self.send(topic, payload, retain, None);
    }

    fn send(&mut self, topic: String, payload: &str, retain: bool, notice: Option<OutgoingId>) {
        self.client.publish(&topic, payload, retain);
        self.unconfirmed.insert(self.published, (topic, notice));
        self.published += 1;
    }

    /// An empty payload removes the retained state.
    pub fn queue_state(&mut self, topic: String, payload: String) {
        if self.states.1.insert(topic.clone(), payload).is_none() {
            self.states.0.push_back(topic);
        }
    }

    /// Sends as much as the window allows.
    pub fn flush(&mut self, outbox: &Outbox, topics: &OwnTopics) {
        if self.retry.take_if(|retry| *retry <= Instant::now()).is_some() {
            self.last_sent = None;
        }
        while self.unconfirmed.len() < WINDOW
            && self.retry.is_none()
            && let Some((id, notice)) = outbox.after(self.last_sent)
        {
            self.last_sent = Some(id);
            self.send(topics.notices(&notice.plant, &notice.site), &notice.payload, false, Some(id));
        }
        while self.unconfirmed.len() < STATE_WINDOW
            && let Some(topic) = self.states.0.pop_front()
        {
            let payload = self.states.1.remove(&topic).unwrap_or_default();
            self.publish(topic, &payload, true);
        }
    }

    pub fn confirmed(&mut self, number: u64, refusal: Option<&str>, outbox: &mut Outbox) {
        let Some((topic, notice)) = self.unconfirmed.remove(&number) else { return };
        let Some(why) = refusal else { return notice.into_iter().for_each(|notice| outbox.remove(notice)) };
        if notice.is_some() {
            self.retry.get_or_insert_with(|| Instant::now() + RETRY);
        }
        if self.last_logged.is_none_or(|then| then.elapsed() >= RETRY) {
            self.last_logged = Some(Instant::now());
            error!("the broker refused a message on `{}`: {why}; let this client write there", Printable(&topic));
        }
    }

    pub fn is_idle(&self) -> bool {
        self.unconfirmed.is_empty()
    }
}
