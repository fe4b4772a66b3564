//! How many messages have waited at the broker. A broker whose queue is full drops some, and tells no one.

use crate::daemon::mqtt::RECEIVE_WINDOW;

/// Counts messages between the returns of probes. All that waited at one time come in two such rounds at the most.
#[derive(Default)]
pub(super) struct Backlog {
    /// Those of the round before, and of this one.
    rounds: [usize; 2],
    /// The most that the broker has sent ahead of our acknowledgements. They take no room in its queue.
    window: usize,
    /// mosquitto may send more than this ahead, but those still take room.
    agreed_window: usize,
    /// How many have come from the queue of the time in which the daemon was away.
    after_outage: usize,
}

/// Where a message stands among those that were queued during an outage.
pub(super) enum QueuePlace {
    /// It filled the queue, so most brokers have dropped those after it.
    Last,
    /// Messages that were in flight before may or may not have counted towards the queue.
    PerhapsLast,
    Other,
}

impl Backlog {
    pub fn new(agreed_window: usize) -> Self {
        Self { agreed_window, ..Self::default() }
    }

    pub fn count(&mut self, unacknowledged: usize, was_queued: bool) {
        self.after_outage += usize::from(was_queued);
        self.rounds[1] += 1;
        self.window = self.window.max(unacknowledged).min(self.agreed_window);
    }

    /// That of the latest queued message.
    pub fn place(&self, room: usize) -> QueuePlace {
        match self.after_outage.checked_sub(room).filter(|_| room > 0) {
            Some(0) => QueuePlace::Last,
            Some(beyond) if beyond <= RECEIVE_WINDOW.into() => QueuePlace::PerhapsLast,
            _ => QueuePlace::Other,
        }
    }

    /// Rounds must be short, or a steady flow would look like a backlog. `room` is that of the queue, or 0 for no limit.
    pub fn wants_probe(&self, room: usize) -> bool {
        room > 0 && self.rounds[1] > room / 8
    }

    /// Ends a round, and says whether the queue may have been full. After an outage, nothing had been sent ahead.
    pub fn may_have_overflowed(&mut self, room: usize, after_outage: bool) -> bool {
        let [before, now] = self.rounds;
        let is_full = room > 0 && before + now >= room + if after_outage { 0 } else { self.window };
        self.rounds = [if is_full || after_outage { 0 } else { now }, 0];
        is_full
    }
}

#[cfg(test)]
mod tests {
    use super::Backlog;

    /// For a queue of 100, and `count` messages of which `ahead` came before any was acknowledged.
    fn may_have_overflowed(agreed_window: usize, count: usize, ahead: usize) -> bool {
        let mut backlog = Backlog::new(agreed_window);
        (0..count).for_each(|at| backlog.count(at % ahead + 1, false));
        backlog.may_have_overflowed(100, false)
    }

    #[test]
    fn only_the_agreed_window_takes_no_room_in_the_queue() {
        assert!(!may_have_overflowed(1000, 1099, 1000));
        assert!(may_have_overflowed(1000, 1100, 1000));
        assert!(may_have_overflowed(1000, 1100, 1099));
        assert!(may_have_overflowed(1000, 132, 32));
        assert!(may_have_overflowed(0, 120, 61));
        assert!(!may_have_overflowed(0, 99, 20));
    }
}
