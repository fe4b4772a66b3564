//! A broker, a link and a daemon in simulated time. All times are true milliseconds.

use std::collections::VecDeque;

use super::*;

/// What happens around the daemon.
#[derive(Clone, Debug)]
pub enum Happening {
    /// A source's report reaches the broker.
    Report(StreamId, Report),
    /// The link dies without a word, and is made again after this long. A broker that `forgets` loses all meanwhile.
    Outage { length: i64, forgets: bool },
    /// The process stands still for this long.
    Pause(i64),
    /// The host's clock steps by this much.
    Step(i64),
    /// The partition is stored and read back.
    Restart,
}

enum Queued {
    Report(StreamId, Report),
    Probe(ProbeId),
}

pub struct World<'a> {
    rules: &'a Rules,
    history: usize,
    pub partition: Partition,
    pub outcome: Outcome,
    clock: ConnectedClock,
    broker: VecDeque<Queued>,
    now: i64,
    clock_error: i64,
    wake: ConnectedTime,
    paused_until: i64,
    /// Until when the link is dead, and whether the broker forgets.
    outage: Option<(i64, bool)>,
}

impl<'a> World<'a> {
    pub fn new(rules: &'a Rules, history: usize) -> Self {
        let mut clock =
            ConnectedClock::new(rules.lateness, ConnectedTime::default(), ConnectedTime::default(), ProbeId(0));
        clock.connect(ms(-1000), ms(0));
        let (partition, outcome) = (Partition::new(rules, ConnectedTime::default()), Outcome::default());
        let (broker, wake) = (VecDeque::new(), ConnectedTime::AT_ONCE);
        let mut world = Self {
            rules,
            history,
            partition,
            outcome,
            clock,
            broker,
            now: -1000,
            clock_error: 0,
            wake,
            paused_until: -1000,
            outage: None,
        };
        world.run_until(0);
        world
    }

    pub fn happen(&mut self, time: i64, happening: Happening) {
        self.run_until(time);
        match happening {
            Happening::Report(..) if self.outage.is_some_and(|(_, forgets)| forgets) => {}
            Happening::Report(stream, report) => self.broker.push_back(Queued::Report(stream, report)),
            Happening::Outage { length, forgets } => drop(self.outage.get_or_insert((time + length, forgets))),
            Happening::Pause(length) => self.paused_until = self.paused_until.max(time + length),
            Happening::Step(by) => self.clock_error += by,
            Happening::Restart => self.partition = stored_and_restored(&self.partition, self.rules),
        }
    }

    /// Does all that is due before `end`, and at least one turn.
    pub fn run_until(&mut self, end: i64) {
        for _ in 0..100_000 {
            self.turn();
            if self.now >= end {
                return;
            }
            let probe = self.clock.probe_due(self.wake, false) - self.clock.now(ms(self.now));
            let mut next = self.now + if self.broker.is_empty() { probe.as_nanos() / 1_000_000 + 1 } else { 1 };
            next = self.outage.map_or(next, |(until, _)| until).max(self.paused_until);
            self.now = next.clamp(self.now + 1, end);
            if self.now == end {
                return;
            }
        }
        panic!("the daemon never comes to rest");
    }

    fn turn(&mut self) {
        let uptime = ms(self.now);
        if self.now < self.paused_until || self.outage.is_some_and(|(until, _)| self.now < until) {
            return;
        }
        if let Some((_, forgot)) = self.outage.take() {
            self.clock.disconnect();
            self.clock.connect(uptime, ms(0));
            if forgot {
                self.broker.clear();
            }
            for stream in self.rules.streams.ids() {
                self.deliver(stream, &if forgot { Report::SessionLost } else { Report::Reconnected });
            }
        }
        // Only a few at a time, so that a backlog takes a while.
        for _ in 0..2 {
            match self.broker.pop_front() {
                Some(Queued::Report(stream, report)) => self.deliver(stream, &report),
                Some(Queued::Probe(id)) => assert!(!self.clock.probe_returned(id, uptime)),
                None => {}
            }
        }
        if self.wake <= self.clock.proved() {
            self.wake = self.partition.settle(self.rules, self.clock.proved(), self.history, &mut self.outcome);
        }
        assert!(self.wake > self.clock.proved(), "a timer that is already due would spin");
        if self.clock.probe_due(self.wake, false) <= self.clock.now(uptime) {
            self.broker.push_back(Queued::Probe(self.clock.send_probe(uptime)));
        }
    }

    fn deliver(&mut self, stream: StreamId, report: &Report) {
        let receipt = Receipt {
            at: self.clock.arrival(ms(self.now)),
            proved: self.clock.proved(),
            wall: at(self.now + self.clock_error),
            packet: Some(PacketId(std::num::NonZeroU16::MIN)),
            redelivered: false,
            queued: !self.clock.is_drained(),
        };
        self.partition.take(stream, report, &receipt, self.rules, &mut self.outcome);
        self.wake = ConnectedTime::AT_ONCE;
    }

    /// All that has been said, like `alarm valve_stuck 800`, without the type `any`.
    pub fn updates(&self) -> Vec<String> {
        let brief = |update: &Update| {
            let (kind, Emitted { notice, spelling }) = match update {
                Update::Raised(emitted) if emitted.notice.raised.is_some() => ("ended", emitted),
                Update::Raised(emitted) | Update::RaisedAgain(emitted) => ("alarm", emitted),
                Update::Retracted(emitted, _) => ("retracted", emitted),
                Update::Cleared(emitted, _) => ("cleared", emitted),
            };
            let what = notice.fault.as_ref().map_or("inconsistent".into(), |fault| format!("{kind} {fault}"));
            format!("{what} {}", spelling.write(notice.ts))
        };
        self.outcome.updates.iter().map(brief).filter(|update| !update.contains(" any ")).collect()
    }
}
