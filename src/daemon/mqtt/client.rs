//! Requests to the broker.

use rumqttc::v5::mqttbytes::{QoS, v5};

use crate::order::PacketId;

/// The sending end of one connection. Requests never wait, and end with the connection: what must arrive is sent
/// again on the next one. All goes at QoS 1 but for commands.
#[derive(Clone, Debug)]
pub(crate) enum Client {
    V3(rumqttc::AsyncClient),
    V5(rumqttc::v5::AsyncClient),
}

/// How many messages an MQTT 5 broker may send ahead of our acknowledgements. They share one write to disk.
pub(crate) const RECEIVE_WINDOW: u16 = 1000;
const V3_QOS: rumqttc::QoS = rumqttc::QoS::AtLeastOnce;

impl Client {
    /// How many messages the broker was told that it may send ahead of our acknowledgements. MQTT 3.1.1 cannot say.
    pub fn agreed_window(&self) -> usize {
        match self {
            Self::V3(_) => 0,
            Self::V5(_) => RECEIVE_WINDOW.into(),
        }
    }

    pub fn publish(&self, topic: &str, payload: &str, retain: bool) {
        match self {
            Self::V3(client) => drop(client.try_publish(topic, V3_QOS, retain, payload)),
            Self::V5(client) => drop(client.try_publish(topic, QoS::AtLeastOnce, retain, payload.to_owned())),
        }
    }

    /// Publishes at QoS 0, as Sparkplug demands of its commands.
    pub fn command(&self, topic: String, payload: Vec<u8>) {
        match self {
            Self::V3(client) => drop(client.try_publish(topic, rumqttc::QoS::AtMostOnce, false, payload)),
            Self::V5(client) => drop(client.try_publish(topic, QoS::AtMostOnce, false, payload)),
        }
    }

    pub fn acknowledge(&self, PacketId(id): PacketId) {
        let pkid = id.get();
        match self {
            Self::V3(client) => {
                drop(client.try_ack(&rumqttc::Publish { pkid, ..rumqttc::Publish::new("", V3_QOS, []) }))
            }
            Self::V5(client) => drop(client.try_ack(&v5::Publish { pkid, qos: QoS::AtLeastOnce, ..<_>::default() })),
        }
    }

    /// Each filter goes in a packet of its own, since some brokers take only a few in one.
    pub fn subscribe(&self, filters: &[String]) {
        filters.iter().for_each(|filter| match self {
            Self::V3(client) => drop(client.try_subscribe(filter, V3_QOS)),
            Self::V5(client) => drop(client.try_subscribe(filter, QoS::AtLeastOnce)),
        })
    }

    pub fn unsubscribe(&self, filter: &str) {
        match self {
            Self::V3(client) => drop(client.try_unsubscribe(filter)),
            Self::V5(client) => drop(client.try_unsubscribe(filter)),
        }
    }

    pub fn disconnect(&self) {
        match self {
            Self::V3(client) => drop(client.try_disconnect()),
            Self::V5(client) => drop(client.try_disconnect()),
        }
    }
}
