//! How long the daemon has listened, and how much of that is proved.
//!
//! An open socket proves nothing: the cable may be cut, or the broker may hold a backlog. So the daemon sends itself a
//! probe through the broker. When it comes back, so has all that the broker had taken in before it.

use std::collections::VecDeque;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

use crate::time::{Duration, Instant};

/// A probe that takes longer may have met a broker that stood still, and that has yet to read its other clients.
const PROMPT: Duration = Duration::from_millis(100);
/// A probe that is still out after this long is followed by another.
const PROBE_TIMEOUT: Duration = Duration::from_millis(2000);
/// While anything waits, time is proved this often, so that an outage takes no more than this back.
const PROBE_INTERVAL: Duration = Duration::from_millis(5000);
const MOST_OUT: usize = 64;

/// A point on a steady clock that runs only while the daemon is connected. It carries on across restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ConnectedTime(Instant);

impl ConnectedTime {
    pub const AT_ONCE: Self = Self(Instant::from_nanos(i64::MIN));
    pub const NEVER: Self = Self(Instant::from_nanos(i64::MAX));
}

impl Add<Duration> for ConnectedTime {
    type Output = Self;

    fn add(self, length: Duration) -> Self {
        Self(self.0 + length)
    }
}

impl Sub for ConnectedTime {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0 - earlier.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ProbeId(pub u64);

/// Each `uptime` below is a reading of the host's steady clock.
#[derive(Debug)]
pub(crate) struct ConnectedClock {
    pub lateness: Duration,
    /// The last moment known to have been connected.
    latest: ConnectedTime,
    proved: ConnectedTime,
    next_probe: ProbeId,
    connection: Option<Connection>,
}

#[derive(Debug)]
struct Connection {
    began: (Duration, ConnectedTime),
    out: VecDeque<(ProbeId, ConnectedTime)>,
    /// Whether a probe has come back, so that what was queued during the outage is in.
    drained: bool,
    /// What a slow probe would have proved. The next one confirms it.
    unconfirmed: Option<ConnectedTime>,
    /// Publishers get until then to make up for an outage or a stall.
    grace: ConnectedTime,
    /// Some time has been proved on this connection, so the outage before it is over for good.
    has_proved: bool,
    /// Messages from the outage have come after the first probe, and more may come until then.
    trickles_until: ConnectedTime,
}

impl ConnectedClock {
    pub fn new(lateness: Duration, latest: ConnectedTime, proved: ConnectedTime, first_probe: ProbeId) -> Self {
        Self { lateness, latest, proved, next_probe: first_probe, connection: None }
    }

    /// Publishers may take `head_start` to be back too, or `lateness` if that is longer.
    pub fn connect(&mut self, uptime: Duration, head_start: Duration) {
        let began = (uptime, self.latest);
        self.connection = Some(Connection {
            began,
            out: VecDeque::new(),
            drained: false,
            unconfirmed: None,
            grace: self.latest + head_start,
            has_proved: false,
            trickles_until: ConnectedTime::AT_ONCE,
        });
    }

    /// The time since the last sign of life is taken back, since the link may have been dead through all of it.
    pub fn disconnect(&mut self) {
        self.connection = None;
    }

    pub fn now(&self, uptime: Duration) -> ConnectedTime {
        let running = |Connection { began: (then, connected), .. }: &Connection| *connected + (uptime - *then);
        self.connection.as_ref().map_or(self.latest, running).max(self.latest)
    }

    /// The time of a message's arrival. No two are equal, so they also give the order of arrival.
    pub fn arrival(&mut self, uptime: Duration) -> ConnectedTime {
        self.latest = self.now(uptime).max(self.latest + Duration::from_nanos(1));
        self.latest
    }

    pub fn latest(&self) -> ConnectedTime {
        self.latest
    }

    /// All that reached the broker by this time has been received.
    pub fn proved(&self) -> ConnectedTime {
        self.proved
    }

    /// Whether what the broker queued during the last outage has all come.
    pub fn is_drained(&self) -> bool {
        self.connection.as_ref().is_some_and(|connection| connection.drained)
    }

    /// A message from the time of the outage has come. Some brokers let a probe overtake those.
    pub fn note_stored_message(&mut self, uptime: Duration) {
        let until = self.now(uptime) + self.lateness;
        if let Some(connection) = self.connection.as_mut().filter(|it| it.drained && !it.has_proved) {
            (connection.grace, connection.trickles_until) = (connection.grace.max(until), until);
        }
    }

    pub fn is_out(&self, probe: ProbeId) -> bool {
        self.connection.as_ref().is_some_and(|connection| connection.out.iter().any(|&(out, _)| out == probe))
    }

    /// How long the oldest probe has been out.
    pub fn lag(&self, uptime: Duration) -> Duration {
        let oldest = self.connection.as_ref().and_then(|connection| connection.out.front());
        oldest.map_or(Duration::ZERO, |&(_, sent)| self.now(uptime) - sent)
    }

    pub fn is_caught_up(&self, uptime: Duration) -> bool {
        let is_through = |connection: &Connection| connection.drained && connection.trickles_until <= self.now(uptime);
        self.connection.as_ref().is_some_and(is_through) && self.lag(uptime) < PROBE_TIMEOUT
    }

    /// When to send the next probe, if something waits for `wanted` to be proved. With `is_busy`, one is wanted anyway.
    pub fn probe_due(&self, wanted: ConnectedTime, is_busy: bool) -> ConnectedTime {
        let Some(connection) = &self.connection else { return ConnectedTime::NEVER };
        match connection.out.back() {
            Some(&(_, sent)) => sent + PROBE_TIMEOUT,
            None if !connection.drained || is_busy => ConnectedTime::AT_ONCE,
            None if connection.trickles_until > self.latest => connection.trickles_until,
            None if wanted == ConnectedTime::NEVER => ConnectedTime::NEVER,
            None => wanted.min(self.proved + PROBE_INTERVAL).max(connection.grace),
        }
    }

    pub fn send_probe(&mut self, uptime: Duration) -> ProbeId {
        let (id, now) = (self.next_probe, self.now(uptime));
        self.next_probe = ProbeId(id.0.wrapping_add(1));
        if let Some(connection) = &mut self.connection {
            if connection.out.len() == MOST_OUT {
                connection.out.pop_back();
            }
            connection.out.push_back((id, now));
        }
        id
    }

    /// Says whether an earlier probe was passed over. The broker has then dropped messages.
    pub fn probe_returned(&mut self, id: ProbeId, uptime: Duration) -> bool {
        let now = self.arrival(uptime);
        let Some(connection) = &mut self.connection else { return false };
        let Some(position) = connection.out.iter().position(|&(out, _)| out == id) else { return false };
        let sent = connection.out[position].1;
        connection.out.drain(..=position);
        if !std::mem::replace(&mut connection.drained, true) {
            connection.grace = connection.grace.max(now + self.lateness);
        } else if sent >= connection.grace {
            let prompt = now - sent <= PROMPT;
            connection.has_proved = true;
            let confirmed = std::mem::replace(&mut connection.unconfirmed, (!prompt).then_some(sent));
            self.proved = self.proved.max(if prompt { sent } else { confirmed.unwrap_or(self.proved) });
            if !prompt {
                connection.grace = now + self.lateness;
            }
        }
        position > 0
    }
}
