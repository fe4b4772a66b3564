//! Serves one client, from its CONNECT to its will.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::v5::{self, DisconnectReasonCode, Packet, Publish, UnsubAckReason};
use rumqttc::v5::mqttbytes::{QoS, valid_topic};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::Notify;

use super::codec::{Codec, Violation};
use super::sessions::Sessions;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The most messages in flight to one client, unless it asks for fewer.
const WINDOW: usize = 1024;

struct Connection {
    sessions: Arc<Mutex<Sessions>>,
    wake: Arc<Notify>,
    codec: Codec,
    output: BytesMut,
    is_connected: bool,
    /// How long the client may be silent.
    timeout: Duration,
    session_expiry: Duration,
    window: usize,
    will: Option<Publish>,
}

pub(super) async fn serve(mut socket: TcpStream, sessions: Arc<Mutex<Sessions>>) -> Option<()> {
    socket.set_nodelay(true).ok()?;
    let (mut connection, mut input, mut heard) = (Connection::new(sessions), BytesMut::new(), Instant::now());
    loop {
        tokio::select! {
            read = socket.read_buf(&mut input) => heard = read.is_ok_and(|bytes| bytes > 0).then(Instant::now)?,
            () = connection.wake.notified() => {}
            () = tokio::time::sleep(connection.timeout.saturating_sub(heard.elapsed())) => return None,
        }
        let stays_open = connection.take(&mut input).ok()?;
        tokio::time::timeout(connection.timeout, socket.write_all_buf(&mut connection.output)).await.ok()?.ok()?;
        stays_open.then_some(())?;
    }
}

fn lock(sessions: &Mutex<Sessions>) -> MutexGuard<'_, Sessions> {
    sessions.lock().unwrap_or_else(PoisonError::into_inner)
}

fn has_valid_topic(message: &Publish) -> bool {
    str::from_utf8(&message.topic).is_ok_and(|topic| !topic.is_empty() && valid_topic(topic))
}

impl Connection {
    fn new(sessions: Arc<Mutex<Sessions>>) -> Self {
        let (wake, codec, output, is_connected, session_expiry, will) = Default::default();
        Self { sessions, wake, codec, output, is_connected, timeout: CONNECT_TIMEOUT, session_expiry, window: 0, will }
    }

    /// Answers the packets that have come, adds the messages that wait, and says whether the connection goes on.
    fn take(&mut self, input: &mut BytesMut) -> Result<bool, Violation> {
        while let Some(packet) = self.codec.read(input)? {
            let answer = match packet {
                Packet::Connect(connect, will, _) if !self.is_connected => Some(self.connect(connect, will)?),
                Packet::Disconnect(disconnect) => {
                    self.will.take_if(|_| disconnect.reason_code == DisconnectReasonCode::NormalDisconnection);
                    return Ok(false);
                }
                packet => self.answer(packet)?,
            };
            answer.map_or(Ok(()), |answer| self.codec.write(answer, &mut self.output))?;
        }
        let mut sessions = lock(&self.sessions);
        let Some(session) = sessions.of(&self.wake) else { return Ok(!self.is_connected) };
        while let Some(message) = session.next(self.window) {
            self.codec.write(Packet::Publish(message), &mut self.output)?;
        }
        Ok(true)
    }

    fn connect(&mut self, connect: v5::Connect, will: Option<v5::LastWill>) -> Result<Packet, Violation> {
        let will = will.map(|v5::LastWill { topic, message, qos, retain, .. }| Publish {
            topic,
            retain,
            ..Publish::new("", qos, message, None)
        });
        if !will.iter().all(has_valid_topic) {
            return Err(Violation);
        }
        let asked = connect.properties.unwrap_or_default();
        (self.is_connected, self.will) = (true, will);
        self.session_expiry = Duration::from_secs(asked.session_expiry_interval.unwrap_or(0).into());
        self.window = asked.receive_maximum.map_or(WINDOW, |most| WINDOW.min(most.into()));
        self.timeout = match connect.keep_alive {
            0 => Duration::MAX,
            seconds => Duration::from_secs(seconds.into()) * 3 / 2,
        };
        let assigned = connect.client_id.is_empty().then(|| format!("client-{:x}", fastrand::u64(..)));
        let client_id = assigned.as_ref().unwrap_or(&connect.client_id);
        let session_present = lock(&self.sessions).open(client_id, connect.clean_start, &self.wake);
        let properties = Some(offer(assigned));
        Ok(Packet::ConnAck(v5::ConnAck { session_present, code: v5::ConnectReturnCode::Success, properties }))
    }

    fn answer(&self, packet: Packet) -> Result<Option<Packet>, Violation> {
        let mut sessions = lock(&self.sessions);
        let session = sessions.of(&self.wake).ok_or(Violation)?;
        Ok(match packet {
            Packet::Publish(message) if has_valid_topic(&message) => {
                let is_repeat = message.qos == QoS::ExactlyOnce && session.unreleased.contains(&message.pkid);
                if !is_repeat {
                    session.unreleased.extend((message.qos == QoS::ExactlyOnce).then_some(message.pkid));
                    sessions.publish(&message, &self.wake);
                }
                match message.qos {
                    QoS::AtMostOnce => None,
                    QoS::AtLeastOnce => Some(Packet::PubAck(v5::PubAck::new(message.pkid, None))),
                    QoS::ExactlyOnce => Some(Packet::PubRec(v5::PubRec::new(message.pkid, None))),
                }
            }
            Packet::PubAck(ack) => {
                session.acknowledge(ack.pkid);
                None
            }
            Packet::PubRel(release) => {
                session.unreleased.retain(|&packet| packet != release.pkid);
                Some(Packet::PubComp(v5::PubComp::new(release.pkid, None)))
            }
            Packet::Subscribe(v5::Subscribe { pkid, filters, .. }) => {
                let return_codes = filters.into_iter().map(|filter| sessions.subscribe(&self.wake, filter)).collect();
                Some(Packet::SubAck(v5::SubAck { pkid, return_codes, properties: None }))
            }
            Packet::Unsubscribe(v5::Unsubscribe { pkid, filters, .. }) => {
                let reasons = filters.iter().map(|filter| match session.unsubscribe(filter) {
                    true => UnsubAckReason::Success,
                    false => UnsubAckReason::NoSubscriptionExisted,
                });
                Some(Packet::UnsubAck(v5::UnsubAck { pkid, reasons: reasons.collect(), properties: None }))
            }
            Packet::PingReq(_) => Some(Packet::PingResp(v5::PingResp)),
            _ => return Err(Violation),
        })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let mut sessions = lock(&self.sessions);
        sessions.close(&self.wake, Instant::now().checked_add(self.session_expiry));
        self.will.iter().for_each(|will| sessions.publish(will, &self.wake));
    }
}

/// What an MQTT 5 client is told about this broker.
fn offer(assigned_client_identifier: Option<String>) -> v5::ConnAckProperties {
    v5::ConnAckProperties {
        assigned_client_identifier,
        subscription_identifiers_available: Some(0),
        shared_subscription_available: Some(0),
        session_expiry_interval: None,
        receive_max: None,
        max_qos: None,
        retain_available: None,
        max_packet_size: None,
        topic_alias_max: None,
        reason_string: None,
        user_properties: Vec::new(),
        wildcard_subscription_available: None,
        server_keep_alive: None,
        response_information: None,
        server_reference: None,
        authentication_method: None,
        authentication_data: None,
    }
}
