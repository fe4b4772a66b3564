//! `codiag synth`

use std::path::PathBuf;

use anstyle::Style;

use super::limits::{Limits, units};
use super::{Outcome, Output, load_model, write_file};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::model::{Plant, Site, SiteId};
use crate::report::style::{GOOD, STRONG, Table, warn};
use crate::report::synth as report;
use crate::semantics::Graph;
use crate::synth::dta::{Allowance, Granularity, Resources, Team, synthesize};
use crate::synth::{Blueprint, Dfa, DiagnoserFile, file_stem};
use crate::text::{Printable, counted};
use crate::verify::{Promise, Question};

/// The plant states in all of a DFA's subsets together, past which it is left to be built lazily.
const MOST_DFA_MEMBERS: usize = 20_000_000;

/// Write one self-contained diagnoser file for each site
#[derive(clap::Args)]
pub(super) struct Synth {
    /// The model file
    model: PathBuf,
    /// The folder to write SITE.json and SITE.dot to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A DFA with more states than this is left to be built as it runs
    #[arg(long, value_name = "N", default_value_t = 20_000, conflicts_with = "dta")]
    max_states: usize,
    /// Make deterministic timed automata. Resources that are not given are searched for, from the cheapest up
    #[arg(long)]
    dta: bool,
    /// Every fault must be announced within this: time units, or a length like 2s [default: the least possible]
    #[arg(long, value_name = "N", requires = "dta")]
    delta: Option<String>,
    /// How many clocks a diagnoser has. Like the next two, it can be given again as SITE=VALUE for one site
    #[arg(long, value_name = "K", requires = "dta")]
    clocks: Vec<String>,
    /// The largest constant in its guards
    #[arg(long, value_name = "M", requires = "dta")]
    max: Vec<String>,
    /// The step between its constants, like 1/2, 1 or 100ms
    #[arg(long, value_name = "G", requires = "dta")]
    granularity: Vec<String>,
    #[command(flatten)]
    limits: Limits,
}

/// A diagnoser for each site, and for each fault type what they promise together.
struct Made {
    blueprints: Vec<Blueprint>,
    promises: Vec<Promise>,
}

impl Synth {
    pub fn run(self) -> Result<Outcome> {
        let plant = load_model(&self.model)?;
        if self.dta && !plant.is_timed() {
            return Err(Error::input("--dta needs a timed plant").help("without it, a finite plant gets a DFA"));
        }
        let delta = self.delta.as_ref().map(|text| units(&plant, "--delta", text)).transpose()?;
        let allowances = plant.sites.ids().map(|site| self.allowance(&plant, site)).collect::<Result<Vec<_>>>()?;
        let sites: Vec<&Site> = plant.sites.iter().collect();
        let made = self.limits.run(|budget| {
            let graph = Graph::explore(plant.clone(), budget)?;
            match self.dta {
                true => Ok(synthesize(&graph, &sites, &allowances, delta, budget)?.map(|team| Made::of(&plant, team))),
                false => self.exact(&graph, &sites, budget).map(Ok),
            }
        })?;
        let mut output = Output::new();
        let outcome = match made {
            Ok(made) => self.write(&plant, &made, &mut output).map(|()| Outcome::Done),
            Err(obstacle) => output.line(report::refusal(&plant, delta, &obstacle)).map(|()| Outcome::No),
        };
        output.flush().and(outcome)
    }

    fn allowance(&self, plant: &Plant, site: SiteId) -> Result<Allowance> {
        let value = |given: &[String]| {
            let (mut general, mut own) = (None, None);
            for text in given {
                match text.rsplit_once('=') {
                    Some((name, value)) if plant.site_named(name)? == site => own = Some(value.to_owned()),
                    Some(_) => {}
                    None => general = Some(text.clone()),
                }
            }
            Ok::<_, Error>(own.or(general))
        };
        let clocks = |text: String| {
            let error = || Error::input(format!("--clocks {text}: give a number from 0 to {}", Resources::MOST_CLOCKS));
            text.parse().ok().filter(|&clocks| clocks <= Resources::MOST_CLOCKS).ok_or_else(error)
        };
        Ok(Allowance {
            clocks: value(&self.clocks)?.map(clocks).transpose()?,
            max: value(&self.max)?.map(|text| units(plant, "--max", &text)).transpose()?,
            granularity: value(&self.granularity)?.map(|text| Granularity::parse(plant, &text)).transpose()?,
        })
    }

    /// Diagnosers that know all that there is to know.
    fn exact(&self, graph: &Graph, sites: &[&Site], budget: &Budget) -> Result<Made> {
        budget.announce("building the diagnosers");
        let blueprint = |site: &&Site| match graph.plant.is_timed() {
            true => Ok(Blueprint::Estimator),
            false => Ok(Dfa::build(graph, site, self.max_states, MOST_DFA_MEMBERS, budget)?
                .map_or(Blueprint::LazyDfa, Blueprint::Dfa)),
        };
        let blueprints = sites.iter().map(blueprint).collect::<Result<_>>()?;
        budget.announce("finding the delays");
        Ok(Made { blueprints, promises: Question::plain_verdicts(graph, budget).map(|it| it.promise()).collect() })
    }

    fn write(&self, plant: &Plant, Made { blueprints, promises }: &Made, output: &mut Output) -> Result<()> {
        std::fs::create_dir_all(&self.out).map_err(|cause| Error::io("create", &self.out, cause))?;
        let delays: Vec<_> = promises.iter().map(|promise| promise.delay()).collect();
        let mut files = Table::new(["site", "diagnoser", "file", "bytes"].map(String::from));
        for ((id, site), blueprint) in plant.sites.entries().zip(blueprints) {
            let path = self.out.join(file_stem(&site.name) + ".json");
            let text = DiagnoserFile::write(plant, id, blueprint, &delays);
            write_file(&path, &text)?;
            write_file(&path.with_extension("dot"), report::picture(plant, site, blueprint))?;
            let cells = [report::describe(plant, blueprint), path.display().to_string(), text.len().to_string()];
            files.row([(STRONG, site.name.clone())].into_iter().chain(cells.map(|text| (Style::new(), text))));
        }
        let certified = if self.dta { ", certified against the plant" } else { "" };
        let count = counted(blueprints.len(), "diagnoser");
        output.print(format_args!("{GOOD}{}: wrote {count}{certified}.{GOOD:#}\n\n{files}", Printable(&plant.name)))?;
        if promises.iter().any(|promise| promise.is_codiagnosable() != Some(true)) {
            warn(
                "these diagnosers raise no false alarm, but not every fault is sure to be noticed; see `codiag check`",
            );
        }
        if promises.is_empty() { Ok(()) } else { output.print(format_args!("\n{}", report::delays(plant, promises))) }
    }
}

impl Made {
    fn of(plant: &Plant, Team { automata, delays }: Team) -> Self {
        let delay = |fault| delays.iter().find(|(known, _)| *known == fault).map(|&(_, delay)| delay);
        let promises = plant.faults.ids().map(delay).map(Promise::certified).collect();
        Self { blueprints: automata.into_iter().map(Blueprint::Dta).collect(), promises }
    }
}
