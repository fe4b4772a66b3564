//! What goes out on one connection: probes at once, then each site's notices in order, then retained states.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use tracing::{error, warn};

use super::config::OwnTopics;
use super::mqtt::Client;
use super::shorten::shortened;
use super::state::{Outbox, OutgoingId};
use crate::text::Printable;

/// Below the 20 that brokers commonly allow. With its window full, rumqttc holds back acknowledgements too.
const WINDOW: usize = 16;
/// Retained states leave the rest of the window to notices.
const STATE_WINDOW: usize = 8;
const RETRY: Duration = Duration::from_secs(5);
/// What a packet has beside its topic and its payload, at the most.
const ENVELOPE: usize = 10;
/// A limit that was only guessed is tried again after this long.
const GUESS_HOLDS: Duration = Duration::from_secs(3600);

pub(super) struct Publisher {
    pub client: Client,
    published: u64,
    /// The publishes that the broker has not answered.
    unconfirmed: BTreeMap<u64, Sent>,
    last_sent: Option<OutgoingId>,
    last_logged: Option<Instant>,
    /// The topics whose states wait, in order, and the latest payload for each.
    states: (VecDeque<String>, HashMap<String, String>),
    /// The states that the broker has refused, and that nothing has replaced. They wait for the next retry.
    refused_states: HashMap<String, String>,
    /// The largest packet that the broker says it takes.
    stated_limit: Option<usize>,
    history: BrokerHistory,
}

struct Sent {
    topic: String,
    size: usize,
    notice: Option<OutgoingId>,
    /// The payload, if it is a state and still the latest on its topic.
    state: Option<String>,
    is_shortest: bool,
}

/// What earlier connections have shown of the broker.
#[derive(Default)]
pub(super) struct BrokerHistory {
    /// The topics whose notices wait until `retry`, so that they hold up no others.
    parked: HashSet<String>,
    retry: Option<Instant>,
    largest_confirmed: usize,
    /// The topic of the largest publish that was unanswered when the last connection ended.
    suspect: Option<String>,
    guessed_limit: Option<(usize, Instant)>,
}

impl Publisher {
    pub fn new(client: Client, stated_limit: Option<usize>, history: BrokerHistory) -> Self {
        let (unconfirmed, states, refused_states) = Default::default();
        Self {
            client,
            published: 0,
            unconfirmed,
            last_sent: None,
            last_logged: None,
            states,
            refused_states,
            stated_limit,
            history,
        }
    }

    /// The connection has failed. Some brokers end it for a message that is too large or not allowed, and say nothing.
    pub fn lost(mut self) -> BrokerHistory {
        let unanswered = std::mem::take(&mut self.unconfirmed).into_values();
        let untried = unanswered.filter(|sent| sent.notice.is_some() || sent.size > self.history.largest_confirmed);
        let suspect = untried.max_by_key(|sent| sent.size);
        let earlier = std::mem::replace(&mut self.history.suspect, suspect.as_ref().map(|it| it.topic.clone()));
        if let Some(sent) = suspect.filter(|sent| earlier.as_ref() == Some(&sent.topic)) {
            self.refused(sent, "the connection has twice ended with it unanswered", true);
        }
        self.history
    }

    pub fn publish(&mut self, topic: String, payload: &str, retain: bool) {
        self.send(topic, payload, retain, None);
    }

    fn send(&mut self, topic: String, payload: &str, retain: bool, notice: Option<OutgoingId>) {
        let guessed = self.history.guessed_limit.filter(|(_, since)| since.elapsed() < GUESS_HOLDS);
        let limit = self.stated_limit.into_iter().chain(guessed.map(|(limit, _)| limit)).min().unwrap_or(usize::MAX);
        let size_of = |payload: &str| topic.len() + payload.len() + ENVELOPE;
        let short = (size_of(payload) > limit).then(|| shortened(payload, |it| size_of(it) <= limit));
        let size = size_of(short.as_deref().unwrap_or(payload));
        let sent = Sent { topic, size, notice, state: None, is_shortest: size > limit };
        if self.stated_limit.is_some_and(|limit| size > limit) {
            return self.refused(sent, &format!("it takes at most {limit} bytes"), false);
        }
        if short.is_some() && self.may_log() {
            let topic = Printable(&sent.topic);
            warn!("a message on `{topic}` is shortened to fit the broker's size limit of about {limit} bytes");
        }
        self.client.publish(&sent.topic, short.as_deref().unwrap_or(payload), retain);
        self.unconfirmed.insert(self.published, sent);
        self.published += 1;
    }

    /// An empty payload removes the retained state.
    pub fn queue_state(&mut self, topic: String, payload: String) {
        self.refused_states.remove(&topic);
        self.unconfirmed.values_mut().filter(|sent| sent.topic == topic).for_each(|sent| sent.state = None);
        if self.states.1.insert(topic.clone(), payload).is_none() {
            self.states.0.push_back(topic);
        }
    }

    /// When the notices and states that wait are tried again.
    pub fn retry(&self) -> Option<Instant> {
        self.history.retry
    }

    /// Sends as much as the window allows.
    pub fn flush(&mut self, outbox: &Outbox, topics: &OwnTopics) {
        if self.history.retry.take_if(|retry| *retry <= Instant::now()).is_some() {
            self.history.parked.clear();
            self.last_sent = None;
            std::mem::take(&mut self.refused_states).into_iter().for_each(|(topic, it)| self.queue_state(topic, it));
        }
        while self.unconfirmed.len() < WINDOW
            && let Some((id, notice)) = outbox.after(self.last_sent)
        {
            self.last_sent = Some(id);
            let topic = topics.notices(&notice.plant, &notice.site);
            let is_out = self.unconfirmed.values().any(|sent| sent.notice == Some(id));
            if !is_out && !self.history.parked.contains(&topic) {
                self.send(topic, &notice.payload, false, Some(id));
            }
        }
        while self.unconfirmed.len() < STATE_WINDOW
            && let Some(topic) = self.states.0.pop_front()
        {
            let payload = self.states.1.remove(&topic).unwrap_or_default();
            let number = self.published;
            self.publish(topic, &payload, true);
            if let Some(sent) = self.unconfirmed.get_mut(&number) {
                sent.state = Some(payload);
            }
        }
    }

    pub fn confirmed(&mut self, number: u64, refusal: Option<&str>, outbox: &mut Outbox) {
        let Some(sent) = self.unconfirmed.remove(&number) else { return };
        if let Some(why) = refusal {
            return self.refused(sent, why, why != "not authorized");
        }
        self.history.largest_confirmed = self.history.largest_confirmed.max(sent.size);
        self.history.suspect.take_if(|topic| *topic == sent.topic);
        sent.notice.into_iter().for_each(|notice| outbox.remove(notice));
    }

    fn refused(&mut self, Sent { topic, size, notice, state, is_shortest }: Sent, why: &str, may_be_size: bool) {
        let largest = self.history.largest_confirmed;
        let is_size = may_be_size && !is_shortest && size > largest;
        if is_size {
            self.history.guessed_limit = Some((largest.max(size / 2), Instant::now()));
        }
        if self.may_log() {
            let advice = if is_size {
                "it may be over a size limit, so such messages are now shortened"
            } else {
                "let this client write there, and allow that size"
            };
            error!("the broker refused a message on `{}`: {why}; it has {size} bytes; {advice}", Printable(&topic));
        }
        // A broker that forbids the states would get all of them again and again.
        let state = state.filter(|_| may_be_size);
        if notice.is_some() || state.is_some() {
            self.history.retry.get_or_insert_with(|| Instant::now() + if is_size { Duration::ZERO } else { RETRY });
        }
        if notice.is_some() {
            // Those that are already out stay in the outbox, or an alarm would come after its own end. One that cannot
            // be made to fit must not hold them there for ever.
            let later = self.unconfirmed.values_mut().filter(|sent| sent.topic == topic && !is_shortest);
            later.for_each(|sent| sent.notice = None);
            self.history.parked.insert(topic);
        } else if let Some(state) = state {
            self.refused_states.insert(topic, state);
        }
    }

    fn may_log(&mut self) -> bool {
        let is_due = self.last_logged.is_none_or(|then| then.elapsed() >= RETRY);
        is_due.then(|| self.last_logged = Some(Instant::now())).is_some()
    }

    pub fn is_idle(&self) -> bool {
        self.unconfirmed.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::config::Config;

    /// It never connects, so its answers are those that a test gives.
    fn publisher() -> (Publisher, OwnTopics) {
        let config: Config = toml::from_str("mqtt.url = 'mqtt://127.0.0.1'\nsources = []").unwrap();
        let (client, _) = rumqttc::AsyncClient::new(rumqttc::MqttOptions::new("test", "127.0.0.1", 1), 1);
        (Publisher::new(Client::V3(client), None, BrokerHistory::default()), config.own_topics())
    }

    #[test]
    fn the_end_of_a_refused_alarm_is_sent_again_after_it() {
        let ((mut publisher, topics), mut outbox) = (publisher(), Outbox::of(&["alarm", "recovered"]));
        publisher.flush(&outbox, &topics);
        publisher.confirmed(0, Some("quota exceeded"), &mut outbox);
        publisher.confirmed(1, None, &mut outbox);
        assert_eq!(outbox.len(), 2);
        publisher.history.retry = Some(Instant::now());
        publisher.flush(&outbox, &topics);
        (2..4).for_each(|number| publisher.confirmed(number, None, &mut outbox));
        assert_eq!(outbox.len(), 0);
    }

    #[test]
    fn a_notice_that_never_fits_does_not_keep_the_next_in_the_outbox() {
        let ((mut publisher, topics), mut outbox) = (publisher(), Outbox::of(&["{}", "{}"]));
        publisher.history.guessed_limit = Some((1, Instant::now()));
        publisher.flush(&outbox, &topics);
        publisher.confirmed(0, Some("quota exceeded"), &mut outbox);
        publisher.confirmed(1, None, &mut outbox);
        assert_eq!(outbox.len(), 1);
    }

    #[test]
    fn a_refused_state_is_sent_again_unless_it_is_outdated_or_forbidden() {
        for (why, newer, again) in [
            ("quota exceeded", false, Some("alarmed")),
            ("quota exceeded", true, None),
            ("not authorized", false, None),
        ] {
            let ((mut publisher, topics), mut outbox) = (publisher(), Outbox::default());
            for state in ["alarmed"].into_iter().chain(newer.then_some("healthy")) {
                publisher.queue_state("state".into(), state.into());
                publisher.flush(&outbox, &topics);
            }
            publisher.confirmed(0, Some(why), &mut outbox);
            publisher.confirmed(1, None, &mut outbox);
            publisher.history.retry = Some(Instant::now());
            publisher.flush(&outbox, &topics);
            assert_eq!(publisher.unconfirmed.values().next().and_then(|sent| sent.state.as_deref()), again);
        }
    }
}
