//! Loading a model, and checking it.

use std::path::Path;
use std::sync::Arc;

use crate::budget::Budget;
use crate::error::Error;
use crate::load;
use crate::model::{EventId, Plant};
use crate::semantics::Slicer;
use crate::source::Source;
use crate::time::Duration;
use crate::verify::{Checker, Delay, Effort, Verdict};

/// A plant, and what has been explored of it. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Model(pub(super) Arc<Slicer>);

/// One of a model's events, looked up once so that [`observe`](crate::Monitor::observe) need not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event(pub(super) EventId);

/// Whether one fault type is always noticed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultVerdict {
    /// The fault type. With two or more, the last is `any`, unless some type has indicators.
    pub fault: String,
    /// The broader type that it is one case of, such as its device. It may be enough that that one is noticed.
    pub part_of: Option<String>,
    /// Whether its delay counts from the first indicator after the fault.
    pub from_indicator: bool,
    /// The answer.
    pub outcome: Outcome,
}

/// The answer for one fault type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// No run has the fault.
    Unreachable,
    /// Some site always notices it, and it stays hidden for this long at the worst.
    Noticed(Delay),
    /// On some run it stays hidden for ever.
    Hidden,
    /// Some site always notices it, but the plant is too large to tell just how long that can take.
    #[non_exhaustive]
    Bounded {
        /// No run stays hidden for longer.
        at_most: Delay,
        /// The slowest run that was found.
        at_least: Delay,
    },
}

impl Model {
    /// Reads a model file, and any files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::explore(load::from_path(path.as_ref())?)
    }

    /// Reads the text of a model that names no other file.
    ///
    /// ```
    /// let error = codiag::Model::parse("time_units = 'ms'").unwrap_err();
    /// assert!(error.to_string().contains("did you mean `time_unit`?"));
    /// ```
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::explore(load::from_sources(&[Source::new("model", text)])?)
    }

    fn explore(plant: Plant) -> Result<Self, Error> {
        Slicer::new(Arc::new(plant), &Budget::default()).map(|slicer| Self(Arc::new(slicer)))
    }

    /// The names of its sites.
    pub fn sites(&self) -> impl Iterator<Item = &str> {
        self.0.plant.sites.iter().map(|site| site.name.as_str())
    }

    /// The event of this name.
    pub fn event(&self, name: &str) -> Result<Event, Error> {
        self.0.plant.event_named(name).map(Event)
    }

    /// Proves for each fault type whether some site always notices it.
    ///
    /// It fails with [`ErrorKind::Limit`](crate::ErrorKind::Limit) after `timeout`, or at half of the free memory.
    pub fn check(&self, timeout: Duration) -> Result<Vec<FaultVerdict>, Error> {
        let (plant, budget) = (&self.0.plant, Budget::new(Some(timeout), Some(Budget::default_bytes())));
        let verdicts = plant.faults.entries().zip(Checker::new(&self.0, Effort::Utmost, &budget).verdicts()?).map(
            |((id, fault), verdict)| {
                let outcome = match verdict {
                    Verdict::Unreachable => Outcome::Unreachable,
                    Verdict::Noticed { delay, .. } => Outcome::Noticed(delay),
                    Verdict::Bounded { at_most, .. } => {
                        Outcome::Bounded { at_most, at_least: verdict.at_least().unwrap_or(at_most) }
                    }
                    Verdict::Hidden { .. } => Outcome::Hidden,
                    Verdict::Unknown { limit, .. } => return Err(limit),
                };
                let details = &plant.fault_details[id];
                let part_of = details.part_of.map(|broader| plant.faults[broader].clone());
                Ok(FaultVerdict { fault: fault.clone(), part_of, from_indicator: details.has_indicators, outcome })
            },
        );
        verdicts.collect()
    }
}
