//! `codiag synth`

use std::path::PathBuf;

use anstyle::Style;

use super::limits::{Limits, units};
use super::{Outcome, Output, write_file};
use crate::error::{Error, Result};
use crate::model::{Plant, SiteId};
use crate::report::style::{GOOD, STRONG, Table, warn};
use crate::report::synth as report;
use crate::semantics::Slicer;
use crate::synth::dta::{Allowance, Granularity, Resources};
use crate::synth::{Design, DiagnoserFile, file_stem};
use crate::text::{Printable, counted};
use crate::verify::{Checker, Effort};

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

impl Synth {
    pub fn run(self) -> Result<Outcome> {
        let plant = self.limits.load(&self.model)?;
        if self.dta && !plant.is_timed() {
            return Err(Error::input("--dta needs a timed plant").help("without it, a finite plant gets a DFA"));
        }
        let delta = self.delta.as_ref().map(|text| units(&plant, "--delta", text)).transpose()?;
        let allowances = plant.sites.ids().map(|site| self.allowance(&plant, site)).collect::<Result<Vec<_>>>()?;
        let (slicer, made) = self.limits.run(|budget| {
            let slicer = Slicer::new(plant.clone(), budget)?;
            let checker = Checker::new(&slicer, if self.dta { Effort::Utmost } else { Effort::AsMonitors }, budget);
            let made = match self.dta {
                true => Design::dtas(&checker, &allowances, delta)?,
                false => Ok(Design::exact(&checker, self.max_states)?),
            };
            drop(checker);
            Ok::<_, Error>((slicer, made))
        })?;
        let mut output = Output::new();
        let outcome = match made {
            Ok(made) => self.write(&slicer, &made, &mut output).map(|()| Outcome::Done),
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

    fn write(&self, slicer: &Slicer, design: &Design, output: &mut Output) -> Result<()> {
        let (plant, Design { sites, promises }) = (&*slicer.plant, design);
        std::fs::create_dir_all(&self.out).map_err(|cause| Error::io("create", &self.out, cause))?;
        let mut files = Table::new(["site", "diagnoser", "file", "bytes"].map(String::from));
        for ((id, site), parts) in plant.sites.entries().zip(sites.iter()) {
            let path = self.out.join(file_stem(&site.name) + ".json");
            let text = DiagnoserFile::write(slicer, design, id);
            write_file(&path, &text)?;
            write_file(&path.with_extension("dot"), report::picture(site, parts))?;
            let cells = [report::describe(plant, parts), path.display().to_string(), text.len().to_string()];
            files.row([(STRONG, site.name.clone())].into_iter().chain(cells.map(|text| (Style::new(), text))));
        }
        let certified = if self.dta { ", certified against the plant" } else { "" };
        let count = counted(sites.len(), "diagnoser");
        output.print(format_args!("{GOOD}{}: wrote {count}{certified}.{GOOD:#}\n\n{files}", Printable(&plant.name)))?;
        if plant.counted(promises).iter().any(|(_, promise)| promise.is_codiagnosable() != Some(true)) {
            warn(
                "these diagnosers raise no false alarm, but not every fault is sure to be noticed; see `codiag check`",
            );
        }
        if promises.is_empty() { Ok(()) } else { output.print(format_args!("\n{}", report::delays(plant, promises))) }
    }
}
