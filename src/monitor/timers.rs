//! When each part of a plant next has to be looked at, kept so that a record costs the other parts nothing.

use super::diagnoser::PartId;
use crate::id::Id;
use crate::time::Instant;

pub(super) const NEVER: Instant = Instant::from_nanos(i64::MAX);

/// A tournament tree. The second half has an instant for each part, and each node above has the earlier of two.
#[derive(Clone, Debug, Default)]
pub(super) struct Timers(Box<[Instant]>);

impl Timers {
    pub fn new(parts: usize) -> Self {
        Self(vec![NEVER; 2 * parts].into())
    }

    #[inline]
    pub fn first(&self) -> Instant {
        self.0.get(1).copied().unwrap_or(NEVER)
    }

    #[inline]
    pub fn set(&mut self, part: PartId, instant: Instant) {
        let (mut node, mut earliest) = (self.0.len() / 2 + part.index(), instant);
        while std::mem::replace(&mut self.0[node], earliest) != earliest && node > 1 {
            earliest = earliest.min(self.0[node ^ 1]);
            node /= 2;
        }
    }

    /// The parts whose instants are no later than `to`, in order.
    pub fn due(&self, to: Instant) -> Vec<PartId> {
        let (parts, mut due, mut waiting) = (self.0.len() / 2, Vec::new(), vec![1]);
        while let Some(node) = waiting.pop() {
            match self.0.get(node) {
                Some(&instant) if instant > to || instant == NEVER => {}
                Some(_) if node >= parts => due.push(PartId::new(node - parts)),
                Some(_) => waiting.extend([2 * node, 2 * node + 1]),
                None => {}
            }
        }
        due.sort_unstable();
        due
    }

    pub fn get(&self, part: PartId) -> Instant {
        self.0[self.0.len() / 2 + part.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_list() {
        let mut random = fastrand::Rng::with_seed(1);
        for parts in 1..20 {
            let (mut timers, mut plain) = (Timers::new(parts), vec![NEVER; parts]);
            for _ in 0..200 {
                let (part, instant) = (random.usize(..parts), Instant::from_nanos(random.i64(0..30)));
                plain[part] = if random.u8(..4) == 0 { NEVER } else { instant };
                timers.set(PartId::new(part), plain[part]);
                assert_eq!(Some(&timers.first()), plain.iter().min());
                let due: Vec<_> = (0..parts).filter(|&at| plain[at] <= instant).map(PartId::new).collect();
                assert_eq!(timers.due(instant), due);
            }
        }
    }
}
