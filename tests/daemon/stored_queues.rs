//! What a broker has stored for the daemon, handed over in ways that mosquitto has no setting for.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use prost::bytes::BytesMut;
use rumqttc::{ConnAck, ConnectReturnCode, Packet, PubAck, Publish, QoS, SubAck, SubscribeReasonCode};

use crate::support::records::{now, record};
use crate::support::{Daemon, WALL, pause, wait_for};

/// A broker for one client of MQTT 3.1.1. It returns probes at once, and sends all else when the test says so.
#[derive(Clone, Default)]
struct Scripted(Arc<Mutex<Session>>);

#[derive(Default)]
struct Session {
    socket: Option<TcpStream>,
    sent: u16,
    /// Sent right after the next CONNACK.
    stored: Vec<(&'static str, String)>,
    alarmed: Vec<String>,
}

impl Session {
    fn write(&mut self, packet: Packet) {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, 1 << 20).unwrap();
        // The daemon may have stopped.
        let _ = self.socket.as_ref().unwrap().write_all(&bytes);
    }

    fn publish(&mut self, topic: &str, payload: impl Into<Vec<u8>>) {
        self.sent += 1;
        self.write(Packet::Publish(Publish { pkid: self.sent, ..Publish::new(topic, QoS::AtLeastOnce, payload) }));
    }

    fn send(&mut self, plant: &str, record: String) {
        self.publish(&format!("factory/{plant}/events"), record);
    }

    fn answer(&mut self, packet: Packet) {
        match packet {
            Packet::Connect(_) => {
                self.write(Packet::ConnAck(ConnAck::new(ConnectReturnCode::Success, self.sent > 0)));
                std::mem::take(&mut self.stored).into_iter().for_each(|(plant, record)| self.send(plant, record));
            }
            Packet::Subscribe(it) => {
                let granted = vec![SubscribeReasonCode::Success(QoS::AtLeastOnce); it.filters.len()];
                self.write(Packet::SubAck(SubAck::new(it.pkid, granted)));
            }
            Packet::Publish(it) => {
                self.write(Packet::PubAck(PubAck::new(it.pkid)));
                match it.topic.split('/').collect::<Vec<_>>()[1..] {
                    ["probe", ..] => self.publish(&it.topic, it.payload.clone()),
                    ["notices", plant, _] => self.alarmed.push(plant.to_owned()),
                    _ => {}
                }
            }
            Packet::PingReq => self.write(Packet::PingResp),
            _ => {}
        }
    }
}

impl Scripted {
    fn with<T>(&self, act: impl FnOnce(&mut Session) -> T) -> T {
        act(&mut self.0.lock().unwrap())
    }

    fn serve(&self, mut socket: TcpStream) {
        self.with(|session| session.socket = socket.try_clone().ok());
        let (mut unread, mut chunk) = (BytesMut::new(), [0; 4096]);
        while let Ok(count @ 1..) = socket.read(&mut chunk) {
            unread.extend_from_slice(&chunk[..count]);
            while let Ok(packet) = Packet::read(&mut unread, 1 << 20) {
                self.with(|session| session.answer(packet));
            }
        }
    }

    /// The plants with a notice, once a valve that sticks now has had its own.
    fn alarmed_before_now(&self) -> Vec<String> {
        self.with(|it| {
            [record(now() - 100, None, "start"), record(now(), None, "fill_cmd")].map(|r| it.send("last", r))
        });
        let mut alarmed = wait_for(
            || "an alarm".into(),
            || self.with(|it| Some(it.alarmed.clone()).filter(|all| all.contains(&"last".into()))),
        );
        alarmed.retain(|plant| plant != "last");
        alarmed
    }
}

/// A daemon that has stopped just after the valve of the plant `a` got its command, and the stamp of that.
fn stopped_while_filling(settings: &str) -> (Scripted, Daemon, i64) {
    let (listener, broker) = (TcpListener::bind("127.0.0.1:0").unwrap(), Scripted::default());
    let (port, server) = (listener.local_addr().unwrap().port(), broker.clone());
    std::thread::spawn(move || listener.incoming().take(2).for_each(|socket| server.serve(socket.unwrap())));
    let mut daemon = Daemon::ready(port, &format!("mqtt.version = '3.1.1'\n{settings}\n{WALL}"));
    let ts = now() + 500;
    broker.with(|it| [record(ts - 100, None, "start"), record(ts, None, "fill_cmd")].map(|r| it.send("a", r)));
    daemon.wait_for_metric("codiag_records_total", 2);
    daemon.stop();
    pause(3000);
    (broker, daemon, ts)
}

#[test]
fn a_full_queue_may_have_dropped_its_oldest_messages() {
    let (broker, mut daemon, ts) = stopped_while_filling("mqtt.broker_queue = 20");
    broker.with(|it| it.stored = (0..20).map(|at| ("a", record(ts + 1100 + 50 * at, None, "heartbeat"))).collect());
    daemon.start().wait_for_log("records may be missing");
    pause(1000);
    assert_eq!(broker.alarmed_before_now(), [""; 0]);
}

#[test]
fn a_probe_that_overtakes_the_stored_messages_proves_no_silence() {
    let (broker, mut daemon, ts) = stopped_while_filling("");
    broker.with(|it| it.stored = vec![("b", record(ts, None, "heartbeat"))]);
    daemon.start().wait_until_ready();
    for at in 1..40 {
        broker.with(|it| it.send("b", record(ts + at, None, "heartbeat")));
        pause(50);
    }
    let rest = [(500, "level_reached"), (750, "bottle_arrived"), (1000, "cap_tight")];
    broker.with(|it| rest.map(|(after, event)| it.send("a", record(ts + after, None, event))));
    assert_eq!(broker.alarmed_before_now(), [""; 0]);
}
