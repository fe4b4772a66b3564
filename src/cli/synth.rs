//! `codiag synth`

use std::path::PathBuf;

use anstyle::Style;

use super::limits::{Limits, units};
use super::{Outcome, Output, load_model, write_file};
use crate::budget::Budget;
use crate::error::{Error, Printable, Result};
use crate::model::{Plant, Site, SiteId};
use crate::report::check::{hidden_for, length};
use crate::report::dot::{dfa_dot, dta_dot};
use crate::report::style::{BAD, GOOD, STRONG, Table, counted, warn};
use crate::semantics::Graph;
use crate::synth::dta::{Allowance, Granularity, Resources, Synthesis, synthesize};
use crate::synth::{Blueprint, Dfa, DiagnoserFile, file_stem};
use crate::verify::{Delay, Verdict};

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

/// A diagnoser for each site, and for each fault type the delay that they guarantee, or why there is none.
struct Made {
    blueprints: Vec<Blueprint>,
    delays: Vec<std::result::Result<Delay, &'static str>>,
}

const CANNOT_HAPPEN: &str = "(cannot happen)";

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
                true => synthesize(&graph, &sites, &allowances, delta, budget).map(|it| automata(&plant, delta, it)),
                false => self.exact(&graph, &sites, budget).map(Ok),
            }
        })?;
        let mut output = Output::new();
        let outcome = match made {
            Ok(made) => self.write(&plant, &made, &mut output).map(|()| Outcome::Done),
            Err(why) => output
                .line(format_args!("{BAD}{}: no such diagnosers exist.{BAD:#}\n{why}", Printable(&plant.name)))
                .map(|()| Outcome::No),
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
        let delay = |fault| match Verdict::of(graph, fault, sites, budget) {
            Verdict::Noticed { delay, .. } => Ok(delay),
            Verdict::Unreachable => Err(CANNOT_HAPPEN),
            Verdict::Hidden { .. } => Err("for ever, on some runs"),
            Verdict::Unknown { .. } => Err("unknown: a limit was hit"),
        };
        Ok(Made { blueprints, delays: graph.plant.faults.ids().map(delay).collect() })
    }

    fn write(&self, plant: &Plant, Made { blueprints, delays }: &Made, output: &mut Output) -> Result<()> {
        std::fs::create_dir_all(&self.out).map_err(|cause| Error::io("create", &self.out, cause))?;
        let guaranteed: Vec<_> = delays.iter().map(|delay| delay.ok()).collect();
        let mut files = Table::new(["site", "diagnoser", "file", "bytes"].map(String::from));
        for ((id, site), blueprint) in plant.sites.entries().zip(blueprints) {
            let (what, picture) = match blueprint {
                Blueprint::Dfa(dfa) => {
                    (format!("DFA, {}", counted(dfa.free.len(), "state")), dfa_dot(plant, site, dfa))
                }
                Blueprint::Dta(dta) => {
                    let size = counted(dta.locations.len(), "location");
                    (format!("DTA, {size}, {}", resources(plant, &dta.resources)), dta_dot(plant, site, dta))
                }
                Blueprint::LazyDfa => {
                    ("lazy DFA: the whole one is too large".into(), crate::report::export::plant_dot(plant, Some(site)))
                }
                Blueprint::Estimator => ("zone estimator".into(), crate::report::export::plant_dot(plant, Some(site))),
            };
            let (path, text) = (
                self.out.join(file_stem(&site.name) + ".json"),
                DiagnoserFile::write(plant, id, blueprint, &guaranteed),
            );
            write_file(&path, &text)?;
            write_file(&path.with_extension("dot"), picture)?;
            let cells = [what, path.display().to_string(), text.len().to_string()].map(|text| (Style::new(), text));
            files.row([(STRONG, site.name.clone())].into_iter().chain(cells));
        }
        let certified = if self.dta { ", certified against the plant" } else { "" };
        let count = counted(blueprints.len(), "diagnoser");
        output.print(format_args!("{GOOD}{}: wrote {count}{certified}.{GOOD:#}\n\n{files}", Printable(&plant.name)))?;
        let mut faults = Table::new(["fault", "stays hidden"].map(String::from));
        for (name, delay) in plant.faults.iter().zip(delays) {
            faults.row([
                (STRONG, name.clone()),
                (Style::new(), delay.map_or_else(String::from, |it| hidden_for(plant, it))),
            ]);
        }
        if delays.iter().any(|delay| delay.is_err_and(|why| why != CANNOT_HAPPEN)) {
            warn(
                "these diagnosers raise no false alarm, but not every fault is sure to be noticed; see `codiag check`",
            );
        }
        if delays.is_empty() { Ok(()) } else { output.print(format_args!("\n{faults}")) }
    }
}

fn resources(plant: &Plant, Resources { clocks, max, granularity }: &Resources) -> String {
    let unit = plant.time_unit.map_or("", |unit| unit.symbol());
    match clocks {
        0 => "no clock".into(),
        _ => format!(
            "{} up to {max} {unit} in steps of {} {unit}",
            counted(*clocks, "clock"),
            granularity.write(granularity.numerator)
        ),
    }
}

/// The automata, or what is to blame for there being none.
fn automata(plant: &Plant, asked: Option<i64>, synthesis: Synthesis) -> std::result::Result<Made, String> {
    match synthesis {
        Synthesis::Found(team) => {
            let delay = |fault| {
                team.delays.iter().find(|(known, _)| *known == fault).map(|&(_, delay)| delay).ok_or(CANNOT_HAPPEN)
            };
            let delays = plant.faults.ids().map(delay).collect();
            Ok(Made { delays, blueprints: team.automata.into_iter().map(Blueprint::Dta).collect() })
        }
        Synthesis::PlantAtFault { fault, verdict } => {
            let how_long = match (verdict.delay(), asked) {
                (Some(delay), _) => format!("needs a delta of at least {}", length(plant, delay.min_delta())),
                (None, Some(delta)) if verdict.holds(None).is_none() => {
                    format!("can stay hidden for {}", length(plant, delta))
                }
                (None, _) => "can stay hidden for ever".into(),
            };
            let fault = Printable(&plant.faults[fault]);
            Err(format!(
                "The plant is to blame: with any resources at all, `{fault}` {how_long}. `codiag check` shows the run."
            ))
        }
        Synthesis::ResourcesAtFault { delta, tried } => {
            let mut table = Table::new(["site", "resources tried"].map(String::from));
            for (site, tried) in plant.sites.iter().zip(&tried) {
                table.row([(STRONG, site.name.clone()), (Style::new(), resources(plant, tried))]);
            }
            let scope = match tried.len() {
                1 => "",
                _ => {
                    "\nWith several sites, the search covers the strategies that choose resets by what their site knows."
                }
            };
            let delta = length(plant, delta);
            Err(format!(
                "The resources are to blame: exact estimators announce every fault within {delta}.\n\n{table}{scope}"
            ))
        }
    }
}
