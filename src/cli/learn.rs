//! `codiag learn`

use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};

use super::reading::Reading;
use super::{Outcome, Output, replace_file, vet_output, vet_replaced, write_file};
use crate::error::Result;
use crate::learn::{Choices, Findings, Logs, learn, update};
use crate::report::html::learn_page;
use crate::report::learn::{LearntText, UpdateText};
use crate::report::style::warn;
use crate::source::Source;
use crate::text::counted;

/// Learn a model from recordings of a healthy machine
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  codiag learn logs/*.csv --out machine.toml\n  codiag learn --update machine.toml new.csv"
)]
pub(super) struct Learn {
    /// Recordings in which nothing was broken
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Write the model to this file
    #[arg(long, value_name = "MODEL", required_unless_present = "update")]
    out: Option<PathBuf>,
    /// Widen the bounds of this model where the logs break them, and keep all else. With --out, write a copy
    #[arg(long, value_name = "MODEL", conflicts_with_all = ["tags", "without", "input"])]
    update: Option<PathBuf>,
    /// Also write a web page, with each device's times drawn against its bounds
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Learn only from these tags. `*` stands for any text
    #[arg(long, value_delimiter = ',', value_name = "PATTERNS")]
    tags: Vec<String>,
    /// Leave out these tags, such as the machine's own alarms
    #[arg(long, value_delimiter = ',', value_name = "PATTERNS")]
    without: Vec<String>,
    /// Multiply all margins by this. More gives fewer false alarms, and less gives earlier alarms
    #[arg(long, default_value = "1", value_name = "FACTOR", value_parser = factor)]
    margin: f64,
    /// Read the logs as the [input] table of this file says, instead of guessing
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

fn factor(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|factor| (0.0..=100.0).contains(factor)).ok_or("it must be a number from 0 to 100")
}

impl Learn {
    pub fn run(self) -> Result<Outcome> {
        let out = self.out.as_deref().or(self.update.as_deref()).expect("clap requires one of them");
        let mut inputs: Vec<&Path> = self.logs.iter().map(PathBuf::as_path).collect();
        vet_output("--out", Some(out), &inputs)?;
        inputs.extend([out].into_iter().chain(self.update.as_deref()).chain(self.input.as_deref()));
        vet_output("--report", self.report.as_deref(), &inputs)?;
        vet_replaced("--out", self.out.as_deref(), &["toml"])?;
        vet_replaced("--report", self.report.as_deref(), &["html", "htm"])?;
        let style = ProgressStyle::with_template("{spinner} {elapsed} {msg} {wide_bar}").expect("a valid template");
        let progress = ProgressBar::new(0).with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
        progress.enable_steady_tick(std::time::Duration::from_millis(200));
        let logs = Logs { paths: &self.logs, playback: self.reading.playback(), progress: &progress };
        let file = out.display().to_string();
        if let Some(model) = &self.update {
            let update = update(model, &logs, self.margin)?;
            progress.finish_and_clear();
            if !update.widened.is_empty() || model != out {
                replace_file(out, &update.text)?;
            }
            let headline = format!("{} widened.", counted(update.widened.len(), "bound"));
            return self.show(out, &update.findings, UpdateText(&file, &update), &headline);
        }
        let input = self.input.as_deref().map(Source::read).transpose()?;
        let choices = Choices { input: input.as_ref(), tags: &self.tags, without: &self.without, margin: self.margin };
        let (text, findings) = learn(&logs, &choices)?;
        progress.finish_and_clear();
        replace_file(out, &text)?;
        self.show(out, &findings, LearntText(&file, &findings), &findings.false_alarms())
    }

    fn show(&self, model: &Path, findings: &Findings, text: impl std::fmt::Display, headline: &str) -> Result<Outcome> {
        findings.warnings.iter().for_each(warn);
        if let Some(report) = &self.report {
            write_file(
                report,
                learn_page(&model.file_stem().unwrap_or_default().to_string_lossy(), findings, headline),
            )?;
        }
        let mut output = Output::new();
        output.print(text)?;
        output.flush()?;
        Ok(Outcome::Done)
    }
}
