//! Going back in time, and taking zones apart.

use super::{Bound, Constraint, Origin, Zone};

impl Zone {
    /// `clocks` clocks with any values.
    pub fn everything(clocks: usize) -> Self {
        let mut zone = Self::zero(clocks);
        (1..=clocks).for_each(|clock| zone.free(clock));
        zone
    }

    /// Adds every value that can wait its way into the zone.
    pub fn rewind(&mut self) {
        for y in 1..self.dim() {
            let lowest = (1..self.dim()).map(|x| self.get(x, y)).fold(Bound::ZERO, Bound::min);
            self.set(0, y, lowest);
        }
    }

    /// What a value must meet for [`Zone::gather`] with these `origins` to put it in this zone.
    pub fn before_gather(&self, origins: &[Origin]) -> impl Iterator<Item = Constraint> {
        let origin = |clock: usize| clock.checked_sub(1).map_or(Origin::RESET, |at| origins[at]);
        self.constraints().map(move |Constraint { x, y, bound }| {
            let (x, y) = (origin(x), origin(y));
            Constraint { x: x.clock, y: y.clock, bound: bound + Bound::at_most(y.plus - x.plus) }
        })
    }

    pub fn meet(&self, other: &Self) -> Option<Self> {
        let mut both = self.clone();
        both.satisfy(other.constraints()).then_some(both)
    }

    /// Disjoint zones that make up what `whole` has and none of `holes` does.
    pub fn difference<'a>(whole: Self, holes: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let Ok(parts) = Self::try_difference(whole, holes, || Ok::<_, std::convert::Infallible>(()));
        parts
    }

    /// The parts can multiply with each hole, so `go_on` is asked before each is cut.
    pub fn try_difference<'a, E>(
        whole: Self,
        holes: impl IntoIterator<Item = &'a Self>,
        go_on: impl Fn() -> Result<(), E>,
    ) -> Result<Vec<Self>, E> {
        let mut parts = vec![whole];
        for hole in holes {
            for mut rest in std::mem::take(&mut parts) {
                go_on()?;
                if rest.meet(hole).is_none() {
                    parts.push(rest);
                    continue;
                }
                for side in hole.constraints() {
                    let mut outside = rest.clone();
                    if outside.satisfy([side.negated()]) {
                        parts.push(outside);
                        let inside = rest.satisfy([side]);
                        debug_assert!(inside);
                    }
                }
            }
        }
        Ok(parts)
    }
}
