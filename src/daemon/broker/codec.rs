//! Reads and writes the packets of both versions of MQTT as those of version 5.

use bytes::{Buf, BytesMut};
use rumqttc::mqttbytes::{self as old, v4};
use rumqttc::v5::mqttbytes::v5::{self, DisconnectReasonCode, Packet};
use rumqttc::v5::mqttbytes::{self as new, QoS};

use crate::daemon::mqtt::Version;

const MAX_PACKET_BYTES: u32 = 16 << 20;
/// A DISCONNECT with no reason code, which rumqttc does not read in version 5.
const BARE_DISCONNECT: [u8; 2] = [0xe0, 0];

/// The client has broken the protocol, so its connection ends.
pub(super) struct Violation;

/// It learns the version from the first packet.
#[derive(Default)]
pub(super) struct Codec(Option<Version>);

impl Codec {
    /// Takes the next packet off `input`, if all of it has come.
    pub fn read(&mut self, input: &mut BytesMut) -> Result<Option<Packet>, Violation> {
        if input.starts_with(&BARE_DISCONNECT) {
            input.advance(BARE_DISCONNECT.len());
            return Ok(Some(Packet::Disconnect(v5::Disconnect::new(DisconnectReasonCode::NormalDisconnection))));
        }
        match old::check(input.iter(), MAX_PACKET_BYTES as usize) {
            Ok(_) => {}
            Err(old::Error::InsufficientBytes(_)) => return Ok(None),
            Err(_) => return Err(Violation),
        }
        let version = self.0.get_or_insert_with(|| match Packet::read(&mut input.clone(), None) {
            Err(new::Error::InvalidProtocolLevel(4)) => Version::V3,
            _ => Version::V5,
        });
        let packet = match version {
            Version::V3 => v4::Packet::read(input, usize::MAX).ok().and_then(upgrade),
            Version::V5 => Packet::read(input, None).ok(),
        };
        packet.map(Some).ok_or(Violation)
    }

    pub fn write(&self, packet: Packet, output: &mut BytesMut) -> Result<(), Violation> {
        let written = match self.0 {
            Some(Version::V3) => downgrade(packet).and_then(|packet| packet.write(output, usize::MAX).ok()),
            _ => packet.write(output, None).ok(),
        };
        written.map(drop).ok_or(Violation)
    }
}

/// `None` for what no client may send to this broker.
fn upgrade(packet: v4::Packet) -> Option<Packet> {
    let qos = |qos| match qos {
        old::QoS::AtMostOnce => QoS::AtMostOnce,
        old::QoS::AtLeastOnce => QoS::AtLeastOnce,
        old::QoS::ExactlyOnce => QoS::ExactlyOnce,
    };
    Some(match packet {
        v4::Packet::Connect(v4::Connect { keep_alive, client_id, clean_session, last_will, .. }) => {
            let session_expiry_interval = (!clean_session).then_some(u32::MAX);
            let properties = Some(v5::ConnectProperties { session_expiry_interval, ..v5::ConnectProperties::new() });
            let will = last_will.map(|it| v5::LastWill::new(it.topic, it.message, qos(it.qos), it.retain, None));
            Packet::Connect(v5::Connect { keep_alive, client_id, clean_start: clean_session, properties }, will, None)
        }
        v4::Packet::Publish(v4::Publish { dup, qos: level, retain, topic, pkid, payload }) => {
            Packet::Publish(v5::Publish { dup, retain, pkid, ..v5::Publish::new(topic, qos(level), payload, None) })
        }
        v4::Packet::PubAck(it) => Packet::PubAck(v5::PubAck::new(it.pkid, None)),
        v4::Packet::PubRel(it) => Packet::PubRel(v5::PubRel::new(it.pkid, None)),
        v4::Packet::Subscribe(v4::Subscribe { pkid, filters }) => {
            let filters = filters.into_iter().map(|it| v5::Filter::new(it.path, qos(it.qos))).collect();
            Packet::Subscribe(v5::Subscribe { pkid, filters, properties: None })
        }
        v4::Packet::Unsubscribe(v4::Unsubscribe { pkid, topics }) => {
            Packet::Unsubscribe(v5::Unsubscribe { pkid, filters: topics, properties: None })
        }
        v4::Packet::PingReq => Packet::PingReq(v5::PingReq),
        _ => return None,
    })
}

/// `None` for what this broker never sends.
fn downgrade(packet: Packet) -> Option<v4::Packet> {
    let qos = |qos| if qos == QoS::AtMostOnce { old::QoS::AtMostOnce } else { old::QoS::AtLeastOnce };
    Some(match packet {
        Packet::ConnAck(it) => {
            v4::Packet::ConnAck(v4::ConnAck::new(v4::ConnectReturnCode::Success, it.session_present))
        }
        Packet::Publish(v5::Publish { dup, qos: level, retain, topic, pkid, payload, .. }) => {
            let topic = String::from_utf8(topic.into()).ok()?;
            v4::Packet::Publish(v4::Publish { dup, qos: qos(level), retain, topic, pkid, payload })
        }
        Packet::PubAck(it) => v4::Packet::PubAck(v4::PubAck::new(it.pkid)),
        Packet::PubRec(it) => v4::Packet::PubRec(v4::PubRec::new(it.pkid)),
        Packet::PubComp(it) => v4::Packet::PubComp(v4::PubComp::new(it.pkid)),
        Packet::SubAck(it) => {
            let codes = it.return_codes.into_iter().map(|code| match code {
                v5::SubscribeReasonCode::Success(level) => v4::SubscribeReasonCode::Success(qos(level)),
                _ => v4::SubscribeReasonCode::Failure,
            });
            v4::Packet::SubAck(v4::SubAck::new(it.pkid, codes.collect()))
        }
        Packet::UnsubAck(it) => v4::Packet::UnsubAck(v4::UnsubAck::new(it.pkid)),
        Packet::PingResp(_) => v4::Packet::PingResp,
        _ => return None,
    })
}
