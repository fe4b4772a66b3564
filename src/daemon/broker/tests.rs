//! The broker, as a client of MQTT 3.1.1 finds it. The demo's own test goes through version 5.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::{Connect, LastWill, Packet, PubRel, Publish, QoS, Subscribe};

struct Client(TcpStream, BytesMut);

impl Client {
    /// Also says whether the broker had a session for it.
    fn connect(broker: SocketAddr, connect: Connect) -> (Self, bool) {
        let mut client = Self(TcpStream::connect(broker).unwrap(), BytesMut::new());
        client.0.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let Some(Packet::ConnAck(ack)) = client.ask(Packet::Connect(connect)) else { panic!("no CONNACK") };
        (client, ack.session_present)
    }

    fn ask(&mut self, packet: Packet) -> Option<Packet> {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, usize::MAX).unwrap();
        self.0.write_all(&bytes).unwrap();
        self.next()
    }

    /// `None` once the broker has closed the connection.
    fn next(&mut self) -> Option<Packet> {
        loop {
            if let Ok(packet) = Packet::read(&mut self.1, usize::MAX) {
                return Some(packet);
            }
            let mut bytes = [0; 256];
            let count = Some(self.0.read(&mut bytes).unwrap()).filter(|&count| count > 0)?;
            self.1.extend(&bytes[..count]);
        }
    }

    fn subscribe(&mut self, filter: &str) {
        let subscribe = Subscribe { pkid: 1, ..Subscribe::new(filter, QoS::ExactlyOnce) };
        assert!(matches!(self.ask(Packet::Subscribe(subscribe)), Some(Packet::SubAck(_))));
    }

    fn publish(&mut self, topic: &str, qos: QoS, retain: bool) -> Option<Packet> {
        self.ask(Packet::Publish(Publish { pkid: 7, retain, ..Publish::new(topic, qos, "text") }))
    }

    /// The next message's topic, and whether it is marked as retained and as a duplicate.
    fn message(&mut self) -> (String, bool, bool) {
        let Some(Packet::Publish(message)) = self.next() else { panic!("no PUBLISH") };
        (message.topic, message.retain, message.dup)
    }
}

#[test]
fn subscribers_get_retained_and_live_messages_once_and_then_the_will() {
    let runtime = crate::daemon::runtime().unwrap();
    let broker = super::start(&runtime).unwrap();
    let last_will = Some(LastWill::new("ü/will/x", "gone", QoS::AtMostOnce, false));
    let (mut sender, _) = Client::connect(broker, Connect { last_will, ..Connect::new("sender") });
    sender.publish("ü/kept", QoS::AtLeastOnce, true);
    let (mut reader, _) = Client::connect(broker, Connect::new(""));
    reader.subscribe("ü/+/#");
    assert_eq!(reader.message(), ("ü/kept".into(), true, false));

    sender.publish("other/kept", QoS::AtLeastOnce, false);
    for _ in 0..2 {
        assert!(matches!(sender.publish("ü/live", QoS::ExactlyOnce, true), Some(Packet::PubRec(_))));
    }
    assert!(matches!(sender.ask(Packet::PubRel(PubRel::new(7))), Some(Packet::PubComp(_))));
    assert_eq!(reader.message(), ("ü/live".into(), false, false));

    assert_eq!(sender.publish("no/#", QoS::AtLeastOnce, false), None);
    assert_eq!(reader.message().0, "ü/will/x");
}

#[test]
fn a_session_outlasts_its_connection_and_can_be_taken_over() {
    let runtime = crate::daemon::runtime().unwrap();
    let broker = super::start(&runtime).unwrap();
    let lasting = || Client::connect(broker, Connect { clean_session: false, ..Connect::new("reader") });
    let ((mut first, resumed), (mut sender, _)) = (lasting(), Client::connect(broker, Connect::new("sender")));
    assert!(!resumed);
    first.subscribe("#");
    assert_eq!(first.ask(Packet::Disconnect), None);
    sender.publish("queued", QoS::AtLeastOnce, false);

    let (mut second, resumed) = lasting();
    assert_eq!((resumed, second.message()), (true, ("queued".into(), false, false)));
    let (mut third, _) = lasting();
    assert_eq!((third.message(), second.next()), (("queued".into(), false, true), None));
    assert!(!Client::connect(broker, Connect::new("reader")).1);
}
