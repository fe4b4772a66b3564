//! One connection to the broker, from its start to its end.
//!
//! rumqttc can reconnect by itself, but it then replays events of the dead connection and drops queued requests. So
//! each connection gets a client of its own.

use std::collections::HashMap;
use std::num::NonZeroU16;

use rumqttc::v5::mqttbytes::{QoS, v5};
use rumqttc::{NetworkOptions, Outgoing, Transport};

use super::client::RECEIVE_WINDOW;
use super::failure::{self, Failure, words};
use super::{Client, Options, Url, Version};
use crate::error::{Error, Result};
use crate::order::PacketId;

/// The protocol's own limit. Under a lower one, a larger message would be dropped unseen, or sent again for ever.
const MAX_PACKET: u32 = 268_435_455;
/// The queue of requests is allocated as it fills. The broker's window and our own keep it far below this.
const MAX_REQUESTS: usize = 1 << 24;
const MAX_UNCONFIRMED: u16 = 100;
const TIMEOUT_SECONDS: u64 = 10;

/// What a broker says when it lets us in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Greeting {
    /// It still had our session.
    pub resumed: bool,
    /// The largest packet that it takes.
    pub size_limit: Option<usize>,
}

#[derive(Debug)]
pub(crate) enum Incoming {
    /// Whether the next filter was granted at QoS 1, or why it was refused.
    Subscribed(Result<bool, String>),
    Message(Message),
    /// The broker has answered this connection's `number`th publish, counted from zero.
    Confirmed {
        number: u64,
        refusal: Option<String>,
    },
}

#[derive(Debug)]
pub(crate) struct Message {
    pub topic: String,
    /// Its size, if that is over the limit.
    pub payload: Result<Vec<u8>, usize>,
    pub packet: Option<PacketId>,
    pub redelivered: bool,
    pub retained: bool,
}

pub(super) struct Connection {
    events: Events,
    max_payload: usize,
    published: u64,
    unconfirmed: HashMap<u16, u64>,
}

enum Events {
    V3(Box<rumqttc::EventLoop>),
    V5(Box<rumqttc::v5::EventLoop>),
}

enum Polled {
    /// With what the broker lacks, if anything.
    Greeting(Greeting, Option<&'static str>),
    Incoming(Incoming),
    Outgoing(Outgoing),
    Answer(u16, Option<String>),
    Other,
}

impl Connection {
    /// Connects to one node.
    pub async fn open(options: &Options, url: &Url, max_payload: usize) -> Result<(Client, Self, Greeting)> {
        let first = Self::open_as(options.version.unwrap_or(Version::V5), options, url, max_payload).await;
        match first {
            Err(Failure { may_be_version: true, .. }) if options.version.is_none() => {
                Self::open_as(Version::V3, options, url, max_payload).await
            }
            other => other,
        }
        .map_err(|failure| failure.while_connecting(options))
    }

    async fn open_as(
        version: Version,
        options: &Options,
        url: &Url,
        max_payload: usize,
    ) -> Result<(Client, Self, Greeting), Failure> {
        let (client, mut connection) = Self::new(version, options, url, max_payload);
        let Polled::Greeting(greeting, lack) = connection.poll().await? else {
            return Err(Error::input("the broker did not answer with a CONNACK").into());
        };
        // Zero means that the broker wants no pings, but rumqttc would send them without a pause.
        if let Events::V5(events) = &mut connection.events
            && events.options.keep_alive().is_zero()
        {
            events.options.set_keep_alive(options.keep_alive);
        }
        lack.map_or(Ok((client, connection, greeting)), |lack| Err(failure::refused(lack)))
    }

    async fn poll(&mut self) -> Result<Polled, Failure> {
        Ok(match &mut self.events {
            Events::V3(events) => from_v3(events.poll().await.map_err(failure::of_v3)?, self.max_payload),
            Events::V5(events) => from_v5(events.poll().await.map_err(failure::of_v5)?, self.max_payload),
        })
    }

    fn new(version: Version, options: &Options, url: &Url, max_payload: usize) -> (Client, Self) {
        let Options { client_id, login, tls, keep_alive, session, will, .. } = options;
        let transport = tls.as_ref().map_or(Transport::Tcp, |tls| Transport::Tls(tls.configuration()));
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        network.set_connection_timeout(TIMEOUT_SECONDS);
        let (client, events) = match version {
            Version::V3 => {
                let mut set = rumqttc::MqttOptions::new(client_id, &url.host, url.port);
                set.set_transport(transport).set_keep_alive(*keep_alive).set_manual_acks(true);
                set.set_clean_session(session.is_none()).set_inflight(MAX_UNCONFIRMED);
                set.set_max_packet_size(MAX_PACKET as usize, MAX_PACKET as usize);
                if let Some((username, password)) = login {
                    set.set_credentials(username, &password.0);
                }
                if let Some((topic, payload)) = will {
                    set.set_last_will(rumqttc::LastWill::new(topic, &payload[..], rumqttc::QoS::AtLeastOnce, true));
                }
                let (client, mut events) = rumqttc::AsyncClient::new(set, MAX_REQUESTS);
                events.set_network_options(network);
                (Client::V3(client), Events::V3(events.into()))
            }
            Version::V5 => {
                let mut set = rumqttc::v5::MqttOptions::new(client_id, &url.host, url.port);
                set.set_transport(transport).set_keep_alive(*keep_alive).set_manual_acks(true);
                set.set_clean_start(session.is_none()).set_outgoing_inflight_upper_limit(MAX_UNCONFIRMED);
                set.set_session_expiry_interval(session.map(|length| length.as_secs().try_into().unwrap_or(u32::MAX)));
                set.set_max_packet_size(Some(MAX_PACKET)).set_receive_maximum(Some(RECEIVE_WINDOW));
                set.set_network_options(network).set_connection_timeout(TIMEOUT_SECONDS);
                if let Some((username, password)) = login {
                    set.set_credentials(username, &password.0);
                }
                if let Some((topic, payload)) = will {
                    set.set_last_will(v5::LastWill::new(topic, &payload[..], QoS::AtLeastOnce, true, None));
                }
                let (client, events) = rumqttc::v5::AsyncClient::new(set, MAX_REQUESTS);
                (Client::V5(client), Events::V5(events.into()))
            }
        };
        (client, Self { events, max_payload, published: 0, unconfirmed: HashMap::new() })
    }

    /// `None` once we have sent DISCONNECT. After that or an error, the connection is spent.
    pub async fn next(&mut self) -> Result<Option<Incoming>> {
        loop {
            match self.poll().await.map_err(|failure| failure.error)? {
                Polled::Incoming(incoming) => {
                    // The answer to a ping can wait long behind a backlog, and this is as good a sign of life.
                    match &mut self.events {
                        Events::V3(events) => events.state.await_pingresp = false,
                        Events::V5(events) => events.state.await_pingresp = false,
                    }
                    return Ok(Some(incoming));
                }
                Polled::Outgoing(Outgoing::Disconnect) => return Ok(None),
                // At QoS 0 a publish has no id, and gets no answer.
                Polled::Outgoing(Outgoing::Publish(id @ 1..)) => {
                    self.unconfirmed.insert(id, self.published);
                    self.published += 1;
                }
                Polled::Answer(id, refusal) => {
                    if let Some(number) = self.unconfirmed.remove(&id) {
                        return Ok(Some(Incoming::Confirmed { number, refusal }));
                    }
                }
                Polled::Greeting(..) | Polled::Outgoing(_) | Polled::Other => {}
            }
        }
    }
}

fn message(topic: String, payload: &[u8], max_payload: usize, id: u16, redelivered: bool, retained: bool) -> Polled {
    let payload = if payload.len() <= max_payload { Ok(payload.to_vec()) } else { Err(payload.len()) };
    let packet = NonZeroU16::new(id).map(PacketId);
    Polled::Incoming(Incoming::Message(Message { topic, payload, packet, redelivered, retained }))
}

fn from_v3(event: rumqttc::Event, max_payload: usize) -> Polled {
    use rumqttc::{Event, Packet, SubscribeReasonCode};
    let grant = |code| match code {
        SubscribeReasonCode::Success(qos) => Ok(qos != rumqttc::QoS::AtMostOnce),
        SubscribeReasonCode::Failure => Err("not authorized, or not supported".into()),
    };
    match event {
        Event::Outgoing(outgoing) => Polled::Outgoing(outgoing),
        Event::Incoming(Packet::ConnAck(ack)) => {
            Polled::Greeting(Greeting { resumed: ack.session_present, size_limit: None }, None)
        }
        Event::Incoming(Packet::SubAck(ack)) => ack
            .return_codes
            .into_iter()
            .next()
            .map_or(Polled::Other, |it| Polled::Incoming(Incoming::Subscribed(grant(it)))),
        Event::Incoming(Packet::Publish(it)) => message(it.topic, &it.payload, max_payload, it.pkid, it.dup, it.retain),
        Event::Incoming(Packet::PubAck(ack)) => Polled::Answer(ack.pkid, None),
        Event::Incoming(_) => Polled::Other,
    }
}

fn from_v5(event: rumqttc::v5::Event, max_payload: usize) -> Polled {
    let packet = match event {
        rumqttc::v5::Event::Outgoing(outgoing) => return Polled::Outgoing(outgoing),
        rumqttc::v5::Event::Incoming(packet) => packet,
    };
    let grant = |code| match code {
        v5::SubscribeReasonCode::Success(qos) => Ok(qos != QoS::AtMostOnce),
        refusal => Err(words(refusal)),
    };
    match packet {
        v5::Packet::ConnAck(ack) => {
            let limits = ack.properties.as_ref();
            let lack = match limits.map(|it| (it.max_qos, it.retain_available)) {
                Some((Some(0), _)) => Some(failure::NO_QOS),
                Some((_, Some(0))) => Some(failure::NO_RETAIN),
                _ => None,
            };
            let size_limit = limits.and_then(|it| it.max_packet_size).map(|size| size as usize);
            Polled::Greeting(Greeting { resumed: ack.session_present, size_limit }, lack)
        }
        v5::Packet::SubAck(ack) => ack
            .return_codes
            .into_iter()
            .next()
            .map_or(Polled::Other, |it| Polled::Incoming(Incoming::Subscribed(grant(it)))),
        v5::Packet::Publish(it) => {
            message(String::from_utf8_lossy(&it.topic).into(), &it.payload, max_payload, it.pkid, it.dup, it.retain)
        }
        v5::Packet::PubAck(v5::PubAck { pkid, reason, .. }) => {
            let accepted = matches!(reason, v5::PubAckReason::Success | v5::PubAckReason::NoMatchingSubscribers);
            Polled::Answer(pkid, (!accepted).then(|| words(reason)))
        }
        _ => Polled::Other,
    }
}
