//! The flags that bound a search, and the progress display that goes with them.

use std::io::IsTerminal;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::budget::{Budget, WATCH_EVERY};
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::time::Duration;

/// A search that ends sooner than this shows no progress at all.
const REFRESH: std::time::Duration = std::time::Duration::from_millis(200);

/// With no terminal to show progress on, a line is written after this long, and again each time the wait has doubled.
const FIRST_LINE: std::time::Duration = std::time::Duration::from_secs(10);

/// A search that is told to stop has this long, and this share more memory, to hand over what it has found.
const LAST_MOMENTS: std::time::Duration = std::time::Duration::from_millis(600);
const LAST_MEMORY: f64 = 0.1;

#[derive(clap::Args)]
pub(super) struct Limits {
    /// Give up after this long, like 30s or 2h
    #[arg(long, default_value = "10min", value_parser = timeout)]
    timeout: Duration,
    /// Give up at this much memory, like 500MB or 4GiB [default: half of what is free]
    #[arg(long, value_parser = bytes)]
    max_memory: Option<u64>,
    #[arg(skip = std::time::Instant::now())]
    started: std::time::Instant,
}

impl Limits {
    /// Runs `search` within the limits, showing its progress on standard error.
    pub fn run<T>(&self, search: impl FnOnce(&Budget) -> T) -> T {
        self.run_or_else(search, |_| ())
    }

    /// If `search` does not stop at a limit, the process ends, just after `last_words` has had the error.
    pub fn run_or_else<T>(&self, search: impl FnOnce(&Budget) -> T, last_words: impl FnOnce(&Error) + Send) -> T {
        let max_bytes = self.max_memory.unwrap_or_else(Budget::default_bytes);
        let budget = &Budget::since(self.started, Some(self.timeout), Some(max_bytes));
        let ((running, stopped), (guarded, unguarded)) = (channel::<()>(), channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(move || show_progress(budget, &stopped));
            scope.spawn(move || {
                while unguarded.recv_timeout(WATCH_EVERY) == Err(RecvTimeoutError::Timeout) {
                    if let Some(error) = budget.overrun(LAST_MOMENTS, LAST_MEMORY) {
                        last_words(&error);
                        std::process::exit(super::command::fail(&error).into());
                    }
                }
            });
            let _until_the_end = (running, guarded);
            search(budget)
        })
    }

    /// Loads a model, and prints its warnings.
    pub fn load(&self, path: &std::path::Path) -> Result<std::sync::Arc<Plant>> {
        self.run(|budget| {
            budget.announce("reading the model");
            super::command::load_model(path)
        })
    }
}

fn show_progress(budget: &Budget, stopped: &Receiver<()>) {
    let goes_on_after = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
    let message = || {
        let (stage, work) = budget.progress();
        format!("{stage}: {} steps so far", HumanCount(work))
    };
    if std::io::stderr().is_terminal() {
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}").expect("a valid template");
        let spinner = ProgressBar::new_spinner().with_style(style);
        while goes_on_after(REFRESH) {
            spinner.set_message(message());
            spinner.tick();
        }
        return spinner.finish_and_clear();
    }
    let mut waited = std::time::Duration::ZERO;
    while goes_on_after(waited.max(FIRST_LINE)) {
        waited += waited.max(FIRST_LINE);
        crate::report::style::note(format_args!("still {}", message()));
    }
}

/// A bare number is seconds.
fn timeout(text: &str) -> Result<Duration> {
    if text.parse::<f64>().is_ok() { format!("{text}s").parse() } else { text.parse() }
}

/// A bare number is mebibytes.
fn bytes(text: &str) -> Result<u64> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let factor = match text[number.len()..].to_lowercase().as_str() {
        "k" | "kib" => Some(1 << 10),
        "" | "m" | "mib" => Some(1 << 20),
        "g" | "gib" => Some(1 << 30),
        "kb" => Some(1_000),
        "mb" => Some(1_000_000),
        "gb" => Some(1_000_000_000),
        _ => None,
    };
    let bytes = number.trim().parse::<f64>().ok().zip(factor).map(|(number, factor)| number * f64::from(factor));
    let bytes = bytes.filter(|bytes| *bytes >= 1.0);
    bytes
        .map(|bytes| bytes as u64)
        .ok_or_else(|| Error::input(format!("`{text}` is not a size like `500MB` or `4GiB`")))
}

/// Reads the value of `flag`: a whole number of the plant's time units or steps, or a length with its own unit.
pub(super) fn units(plant: &Plant, flag: &str, text: &str) -> Result<i64> {
    let bad = |why: String| Error::input(format!("{flag} {text}: {why}"));
    let count = match (text.parse::<u64>(), plant.time_unit) {
        (Ok(count), _) => i64::try_from(count).ok(),
        (Err(_), None) => return Err(bad("a finite plant counts time in steps, so give a whole number".into())),
        (Err(_), Some(unit)) => {
            let length =
                text.parse::<Duration>().or_else(|error| unit.read(text).map_err(|_| bad(error.message().into())))?;
            Some(
                unit.count(length)
                    .ok_or_else(|| bad(format!("this is not a whole number of the time unit, `{unit}`")))?,
            )
        }
    };
    count
        .filter(|count| (0..=crate::model::MAX_CLOCK_CONSTANT).contains(count))
        .ok_or_else(|| bad("this is out of range".into()))
}
