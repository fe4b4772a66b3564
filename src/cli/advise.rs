//! `codiag advise`

use std::path::PathBuf;

use super::limits::{Limits, units};
use super::{Outcome, Output};
use crate::error::Result;
use crate::report::check::{AdviceText, advice_json};
use crate::semantics::Slicer;
use crate::verify::{Advice, Checker, Effort, advise};

/// Say which sensors to add so that every fault is noticed, or which ones are not needed
#[derive(clap::Args)]
pub(super) struct Advise {
    /// The model file
    model: PathBuf,
    /// Every fault must be noticed in less than this: time units, steps, or a length like 2s
    #[arg(long, value_name = "N")]
    delta: Option<String>,
    /// Print the advice as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    limits: Limits,
}

impl Advise {
    pub fn run(self) -> Result<Outcome> {
        let plant = self.limits.load(&self.model)?;
        let delta = self.delta.as_ref().map(|text| units(&plant, "--delta", text)).transpose()?;
        let advice = self.limits.run(|budget| {
            advise(&Checker::new(&Slicer::for_checking(plant.clone(), budget)?, Effort::Utmost, budget), delta)
        })?;
        let mut output = Output::new();
        match self.json {
            true => output.line(advice_json(&plant, &advice)),
            false => output.print(AdviceText { plant: &plant, delta, advice: &advice }),
        }?;
        output.flush().map(|()| if matches!(advice, Advice::Hopeless { .. }) { Outcome::No } else { Outcome::Done })
    }
}
