//! `codiag export`

use std::path::PathBuf;

use super::limits::units;
use super::{Outcome, Output, load_model};
use crate::error::{Error, Result};
use crate::report::export::{Product, plant_dot, promela, tchecker};

/// Write the model for Graphviz, as plain automata, or for a second opinion from TChecker or SPIN
#[derive(clap::Args)]
pub(super) struct Export {
    /// The model file
    model: PathBuf,
    #[arg(long, default_value = "dot")]
    format: Format,
    /// The fault type that the product is about [default: the only one, or any]
    #[arg(long)]
    fault: Option<String>,
    /// Count only these sites
    #[arg(long, value_delimiter = ',')]
    sites: Vec<String>,
    /// Make TChecker's product ask whether a fault can stay hidden this long, not whether it can for ever
    #[arg(long, value_name = "N")]
    delta: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// The plant's automata, for Graphviz
    #[value(alias = "graphviz")]
    Dot,
    /// The model file, with the plain components that its devices stand for
    Toml,
    /// The product of a timed plant
    Tchecker,
    /// The product of a finite plant, for SPIN
    #[value(alias = "spin")]
    Promela,
}

impl Export {
    pub fn run(self) -> Result<Outcome> {
        let plant = &*load_model(&self.model)?;
        let sites: Vec<_> = plant.sites_named(&self.sites)?.into_iter().map(|site| &plant.sites[site]).collect();
        let delta = self.delta.as_ref().map(|text| units(plant, "--delta", text)).transpose()?;
        let product = || {
            let last =
                || plant.faults.ids().next_back().ok_or_else(|| Error::input("the model has no faults to ask about"));
            self.fault.as_ref().map_or_else(last, |name| plant.fault_named(name)).map(|fault| Product {
                plant,
                fault,
                sites: &sites,
            })
        };
        let text = match (self.format, plant.is_timed()) {
            (Format::Dot | Format::Toml | Format::Promela, _) if delta.is_some() => {
                Err(Error::input("--delta goes with --format tchecker"))
            }
            (Format::Dot, _) => Ok(plant_dot(plant, if let [site] = sites[..] { Some(site) } else { None })),
            (Format::Toml, _) => crate::load::without_devices(&self.model),
            (Format::Tchecker | Format::Promela, _) if product().is_ok_and(|it| plant.has_indicators(it.fault)) => {
                Err(Error::input("the product of a fault type with indicators cannot be exported"))
            }
            (Format::Tchecker, true) => tchecker(product()?, delta),
            (Format::Promela, false) => promela(product()?),
            (Format::Tchecker, false) => Err(Error::input("the plant is finite").help("use --format promela")),
            (Format::Promela, true) => Err(Error::input("the plant is timed").help("use --format tchecker")),
        }?;
        let mut output = Output::new();
        output.print(text).and(output.flush()).map(|()| Outcome::Done)
    }
}
