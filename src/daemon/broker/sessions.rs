//! The broker's state: each client's session, and the retained messages.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use rumqttc::v5::mqttbytes::v5::{Filter, Publish, RetainForwardRule, SubscribeReasonCode};
use rumqttc::v5::mqttbytes::{QoS, valid_filter};
use tokio::sync::Notify;

/// A session drops the messages beyond this, so a client that has stopped reading holds up no other.
const MOST_QUEUED: usize = 10_000;

#[derive(Default)]
pub(super) struct Sessions {
    sessions: Vec<Session>,
    retained: Vec<Publish>,
}

#[derive(Default)]
pub(super) struct Session {
    client_id: String,
    /// Wakes the connection that has the session, and tells it from others with the same client id.
    owner: Option<Arc<Notify>>,
    /// When it ends, if it has no connection.
    expires: Option<Instant>,
    filters: Vec<Filter>,
    queued: VecDeque<Publish>,
    in_flight: VecDeque<Publish>,
    last_packet: u16,
    /// The ids of the QoS 2 messages that were passed on, and that the client has not yet released.
    pub unreleased: Vec<u16>,
}

impl Sessions {
    /// Gives the client's session to `owner`, and says whether it is an old one.
    pub fn open(&mut self, client_id: &str, clean: bool, owner: &Arc<Notify>) -> bool {
        self.sessions.retain(|session| session.expires.is_none_or(|expires| expires > Instant::now()));
        let old = self.sessions.extract_if(.., |session| session.client_id == client_id).next();
        old.iter().flat_map(|old| &old.owner).for_each(|displaced| displaced.notify_one());
        let resumed = old.filter(|_| !clean);
        let is_resumed = resumed.is_some();
        let mut session = resumed.unwrap_or_else(|| Session { client_id: client_id.into(), ..Session::default() });
        (session.owner, session.expires) = (Some(owner.clone()), None);
        while let Some(message) = session.in_flight.pop_back() {
            session.queued.push_front(Publish { dup: true, ..message });
        }
        self.sessions.push(session);
        is_resumed
    }

    /// `None` once another connection has taken the session over.
    pub fn of(&mut self, owner: &Arc<Notify>) -> Option<&mut Session> {
        self.sessions.iter_mut().find(|session| session.is_owned_by(owner))
    }

    pub fn close(&mut self, owner: &Arc<Notify>, expires: Option<Instant>) {
        if let Some(session) = self.of(owner) {
            (session.owner, session.expires) = (None, expires);
        }
    }

    pub fn publish(&mut self, message: &Publish, from: &Arc<Notify>) {
        if message.retain {
            self.retained.retain(|old| old.topic != message.topic);
            self.retained.extend((!message.payload.is_empty()).then(|| message.clone()));
        }
        for session in &mut self.sessions {
            let is_own = session.is_owned_by(from);
            let wanted =
                session.filters.iter().filter(|it| matches(&it.path, &message.topic) && !(it.nolocal && is_own));
            if let Some(filter) = wanted.max_by_key(|filter| filter.qos as u8) {
                session.queue(message, filter.qos, message.retain && filter.preserve_retain);
            }
        }
    }

    pub fn subscribe(&mut self, owner: &Arc<Notify>, mut filter: Filter) -> SubscribeReasonCode {
        let session = self.sessions.iter_mut().find(|session| session.is_owned_by(owner));
        let Some(session) = session.filter(|_| valid_filter(&filter.path)) else {
            return SubscribeReasonCode::TopicFilterInvalid;
        };
        if filter.path.starts_with("$share/") {
            return SubscribeReasonCode::SharedSubscriptionsNotSupported;
        }
        let granted = if filter.qos == QoS::AtMostOnce { QoS::AtMostOnce } else { QoS::AtLeastOnce };
        let is_new = !session.unsubscribe(&filter.path);
        let wants_retained = match filter.retain_forward_rule {
            RetainForwardRule::OnEverySubscribe => true,
            RetainForwardRule::OnNewSubscribe => is_new,
            RetainForwardRule::Never => false,
        };
        for message in self.retained.iter().filter(|message| wants_retained && matches(&filter.path, &message.topic)) {
            session.queue(message, granted, true);
        }
        filter.qos = granted;
        session.filters.push(filter);
        SubscribeReasonCode::Success(granted)
    }
}

impl Session {
    fn is_owned_by(&self, owner: &Arc<Notify>) -> bool {
        self.owner.as_ref().is_some_and(|own| Arc::ptr_eq(own, owner))
    }

    fn queue(&mut self, message: &Publish, granted: QoS, retain: bool) {
        let qos = if message.qos == QoS::AtMostOnce { message.qos } else { granted };
        if self.queued.len() < MOST_QUEUED && (self.owner.is_some() || qos != QoS::AtMostOnce) {
            self.queued.push_back(Publish { dup: false, qos, retain, pkid: 0, ..message.clone() });
            self.owner.iter().for_each(|owner| owner.notify_one());
        }
    }

    /// Says whether there was such a subscription.
    pub fn unsubscribe(&mut self, path: &str) -> bool {
        self.filters.extract_if(.., |filter| filter.path == path).count() > 0
    }

    /// The next message to send, unless `window` of them wait to be acknowledged.
    pub fn next(&mut self, window: usize) -> Option<Publish> {
        let mut message = self.queued.pop_front_if(|_| self.in_flight.len() < window)?;
        if message.qos != QoS::AtMostOnce {
            while message.pkid == 0 || self.in_flight.iter().any(|other| other.pkid == message.pkid) {
                self.last_packet = self.last_packet.wrapping_add(1);
                message.pkid = self.last_packet;
            }
            self.in_flight.push_back(message.clone());
        }
        Some(message)
    }

    pub fn acknowledge(&mut self, packet: u16) {
        self.in_flight.retain(|message| message.pkid != packet);
    }
}

/// rumqttc's own matching panics on a topic that starts outside ASCII.
fn matches(filter: &str, topic: &Bytes) -> bool {
    if topic.starts_with(b"$") && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = topic.split(|&byte| byte == b'/');
    for wanted in filter.split('/') {
        match (wanted, levels.next()) {
            ("#", _) => return true,
            (_, Some(level)) if wanted == "+" || wanted.as_bytes() == level => {}
            _ => return false,
        }
    }
    levels.next().is_none()
}
