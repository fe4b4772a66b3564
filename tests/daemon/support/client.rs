//! A client that publishes records, and keeps all that the daemon publishes.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use rumqttc::{Event, MqttOptions, Packet, QoS};
use serde_json::Value;

use super::wait_for;

pub struct Client {
    client: rumqttc::Client,
    heard: Arc<Mutex<Heard>>,
}

#[derive(Default)]
struct Heard {
    subscribed: bool,
    unconfirmed: usize,
    messages: Vec<(String, Value)>,
}

impl Client {
    pub fn connect(port: u16) -> Self {
        Self::try_connect(port).expect("a broker")
    }

    pub fn try_connect(port: u16) -> Option<Self> {
        let mut options = MqttOptions::new(format!("test-{}", fastrand::u64(..)), "127.0.0.1", port);
        options.set_max_packet_size(1 << 24, 1 << 24);
        let (client, mut connection) = rumqttc::Client::new(options, 1000);
        connection.eventloop.network_options.set_tcp_nodelay(true);
        let heard = Arc::new(Mutex::new(Heard::default()));
        let shared = heard.clone();
        let listener = std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                let mut heard = shared.lock().unwrap();
                match event {
                    Event::Incoming(Packet::SubAck(_)) => heard.subscribed = true,
                    Event::Incoming(Packet::PubAck(_)) => heard.unconfirmed -= 1,
                    Event::Incoming(Packet::Publish(it)) => {
                        heard.messages.push((it.topic, serde_json::from_slice(&it.payload).unwrap_or_default()));
                    }
                    _ => {}
                }
            }
        });
        let filters = ["notices", "state", "status"].map(|kind| format!("codiag/{kind}/#"));
        client.subscribe_many(filters.map(|path| rumqttc::SubscribeFilter::new(path, QoS::AtLeastOnce))).ok()?;
        let is_subscribed = || heard.lock().unwrap().subscribed;
        wait_for(|| "a subscription".into(), || (is_subscribed() || listener.is_finished()).then_some(()));
        is_subscribed().then_some(Self { client, heard })
    }

    /// Keeps the messages on these topics too.
    pub fn subscribe(&self, filter: &str) {
        self.heard.lock().unwrap().subscribed = false;
        self.client.subscribe(filter, QoS::AtLeastOnce).unwrap();
        wait_for(|| "a subscription".into(), || self.heard.lock().unwrap().subscribed.then_some(()));
    }

    /// Returns once the broker has them all.
    pub fn publish<T: AsRef<str>, P: AsRef<[u8]>>(&self, messages: impl IntoIterator<Item = (T, P)>) {
        self.publish_with(QoS::AtLeastOnce, false, messages);
    }

    pub fn publish_with<T: AsRef<str>, P: AsRef<[u8]>>(
        &self,
        qos: QoS,
        retain: bool,
        messages: impl IntoIterator<Item = (T, P)>,
    ) {
        for (topic, payload) in messages {
            self.heard.lock().unwrap().unconfirmed += usize::from(qos == QoS::AtLeastOnce);
            self.client.publish(topic.as_ref(), qos, retain, payload.as_ref()).unwrap();
        }
        wait_for(|| "the broker".into(), || (self.heard.lock().unwrap().unconfirmed == 0).then_some(()));
    }

    /// Publishes on the plant's usual topic.
    pub fn send<P: AsRef<[u8]>>(&self, plant: &str, records: impl IntoIterator<Item = P>) {
        self.publish(records.into_iter().map(|record| (format!("factory/{plant}/events"), record)));
    }

    pub fn on(&self, prefix: &str) -> Vec<(String, Value)> {
        self.heard.lock().unwrap().messages.iter().filter(|(topic, _)| topic.starts_with(prefix)).cloned().collect()
    }

    /// Each notice once, in the order in which they first came.
    pub fn notices(&self) -> Vec<Value> {
        let mut seen = std::collections::HashSet::new();
        let notices = self.on("codiag/notices/").into_iter().map(|(_, notice)| notice);
        notices.filter(|notice| seen.insert(notice.to_string())).collect()
    }

    pub fn notices_of(&self, plant: &str) -> Vec<Value> {
        self.notices().into_iter().filter(|notice| notice["plant"] == plant).collect()
    }

    #[track_caller]
    pub fn wait_for_notice(&self, kind: &str, plant: &str, fault: &str) -> Value {
        let found = || self.notices_of(plant).into_iter().find(|it| it["type"] == kind && it["fault"] == fault);
        wait_for(|| format!("{kind} {fault} in {plant}, among {:#?}", self.notices()), found)
    }

    /// The latest message on each topic.
    pub fn latest(&self, prefix: &str) -> BTreeMap<String, Value> {
        self.on(prefix).into_iter().collect()
    }

    #[track_caller]
    pub fn wait_for_latest(&self, topic: &str, key: &str, value: impl Into<Value>) -> Value {
        let value = value.into();
        let found = || self.latest(topic).remove(topic).filter(|latest| latest[key] == value);
        wait_for(|| format!("{key} = {value} on {topic}, after {:#?}", self.on(topic)), found)
    }

    #[track_caller]
    pub fn wait_for_state(&self, plant: &str, site: &str, state: &str) -> Value {
        self.wait_for_latest(&format!("codiag/state/{plant}/{site}"), "state", state)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.client.try_disconnect();
    }
}
