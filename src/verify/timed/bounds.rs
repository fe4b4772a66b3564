//! Brackets the delay between slices of the plant and lucky runs, before searching the whole product.

use std::cmp::Reverse;
use std::sync::Arc;

use super::Timed;
use crate::error::{ErrorKind, Result};
use crate::semantics::Graph;
use crate::verify::refine::{Onset, Solver, Worst};
use crate::verify::slice;
use crate::zone::Bound;

/// No run that begins with `onset` is slower than `age`, as the `chosen` sites alone show.
struct Ceiling {
    onset: Onset,
    age: Bound,
    chosen: Vec<usize>,
}

impl Timed<'_> {
    /// Raises `worst` to the slowest run. After an error, it holds the slowest one found by then.
    pub fn solve(mut self, worst: &mut Worst) -> Result<()> {
        let (plant, fault) = (&*self.graph.plant, self.fault);
        let slices = |onset| {
            let event = if let Onset::Event(event) = onset { Some(event) } else { None };
            event.into_iter().flat_map(move |event| slice::around(plant, fault, event))
        };
        let mut ceilings = Vec::new();
        for onset in Onset::each(self.graph, fault) {
            let mut ceiling = Ceiling { onset, age: Bound::NONE, chosen: Vec::new() };
            slices(onset).take(1).try_for_each(|slice| self.lower(&mut ceiling, slice))?;
            ceilings.push(ceiling);
        }
        // With no sites to spare and no slices left to try, one search beats one for each onset.
        if self.sites.len() == 1
            && ceilings.iter().all(|ceiling| !ceiling.age.is_finite())
            && plant.components.len() < 4
        {
            return self.refine(Onset::Any, &mut vec![0], worst);
        }
        // Once the highest is reached, the others need no search at all.
        ceilings.sort_by_key(|ceiling| Reverse(ceiling.age));
        for mut ceiling in ceilings {
            self.try_to_reach(&ceiling, worst)?;
            let mut larger = slices(ceiling.onset).skip(1);
            while ceiling.age > worst.age()
                && let Some(slice) = larger.next()
            {
                let before = ceiling.age;
                self.lower(&mut ceiling, slice)?;
                if ceiling.age < before {
                    self.try_to_reach(&ceiling, worst)?;
                }
            }
            if ceiling.age > worst.age() {
                self.refine(ceiling.onset, &mut ceiling.chosen, worst)?;
            }
        }
        Ok(())
    }

    fn lower(&self, ceiling: &mut Ceiling, slice: crate::model::Plant) -> Result<()> {
        let graph = match Graph::explore(Arc::new(slice), self.budget) {
            // Freed from the others, a component may put a variable out of range.
            Err(error) if error.kind() == ErrorKind::Input => return Ok(()),
            graph => &graph?,
        };
        let (mut worst, mut chosen) = (Worst::default(), ceiling.chosen.clone());
        Timed { graph, ..*self }.refine(ceiling.onset, &mut chosen, &mut worst)?;
        if worst.age() < ceiling.age {
            (ceiling.age, ceiling.chosen) = (worst.age(), chosen);
        }
        Ok(())
    }

    fn try_to_reach(&self, Ceiling { onset, age, chosen }: &Ceiling, worst: &mut Worst) -> Result<()> {
        if age.is_finite()
            && *age > worst.age()
            && let Some(candidate) = self.lucky(chosen, *onset, *age)?
        {
            self.confirm(candidate, chosen, worst)?;
        }
        Ok(())
    }
}
