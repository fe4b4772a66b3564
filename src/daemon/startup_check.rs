//! What is proved of the model that the daemon runs.

use std::sync::Arc;

use tracing::{info, warn};

use super::config::CheckSection;
use crate::budget::Budget;
use crate::error::Error;
use crate::model::Plant;
use crate::monitor::Diagnoser;
use crate::report::wording::hidden_for;
use crate::text::Printable;
use crate::verify::{Checker, Effort, Promise};

/// It counts all of the model's sites, also those that other daemons run.
#[derive(Clone, Debug, Default)]
pub(crate) struct StartupCheck {
    pub plant: Arc<Plant>,
    /// By fault type. Empty until the model is checked.
    pub faults: Vec<(String, Promise)>,
}

impl StartupCheck {
    pub(super) fn of(diagnoser: &Diagnoser, settings: &CheckSection) -> Self {
        let (plant, budget) = (diagnoser.plant(), Budget::new(Some(settings.timeout.0), Some(Budget::default_bytes())));
        let promises: Vec<_> = match diagnoser.certified_delays() {
            // DTAs can be slower than the plant allows.
            Some(delays) => delays.iter().copied().map(Promise::certified).collect(),
            None => Checker::new(diagnoser.slicer(), Effort::AsMonitors, &budget)
                .verdicts()
                .map(|verdict| verdict.promise())
                .collect(),
        };
        Self { plant: plant.clone(), faults: plant.faults.iter().cloned().zip(promises).collect() }
    }

    /// What follows the name of a fault type.
    pub fn words(&self, promise: Promise) -> String {
        match promise {
            Promise::Unreachable => "cannot happen".into(),
            Promise::Noticed(delay) => format!("stays hidden for {}", hidden_for(&self.plant, delay)),
            Promise::Hidden => "can stay hidden for ever".into(),
            Promise::Unknown => "could not be checked in time".into(),
        }
    }

    pub fn log(&self) {
        for (fault, promise) in &self.faults {
            let (fault, words) = (Printable(fault), self.words(*promise));
            match promise {
                Promise::Noticed(_) => info!("the fault {fault} {words}"),
                Promise::Hidden => warn!("the model is not codiagnosable: the fault {fault} {words}"),
                Promise::Unreachable | Promise::Unknown => warn!("the fault {fault} {words}"),
            }
        }
    }

    /// Why a daemon that requires a yes may not run.
    pub(super) fn failure(&self) -> Option<Error> {
        let with = |wanted| self.faults.iter().find(|&&(_, promise)| promise == wanted);
        let (fault, promise) = with(Promise::Hidden).or_else(|| with(Promise::Unknown))?;
        let message = format!("`required` is set under [check], and the fault `{fault}` {}", self.words(*promise));
        Some(match promise {
            Promise::Hidden => Error::input(message).help("`codiag check` shows the run"),
            _ => Error::limit(message).help("raise `timeout` under [check]"),
        })
    }
}
