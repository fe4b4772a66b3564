//! What is proved of the model that the daemon runs.

use std::cmp::Reverse;
use std::sync::Arc;

use tracing::{info, warn};

use super::config::Config;
use super::progress::logged_search;
use crate::error::Error;
use crate::model::Plant;
use crate::monitor::Diagnoser;
use crate::report::grouping::{grouped, hidden_for_each, name_range};
use crate::report::wording::counted_from;
use crate::text::{Printable, counted};
use crate::time::Duration;
use crate::verify::{Checker, Delay, Effort, Premises, Promise, Verdict};

const MOST_LOGGED: usize = 30;

/// It counts all of the model's sites, also those that other daemons run.
#[derive(Clone, Debug, Default)]
pub(crate) struct StartupCheck {
    plant: Arc<Plant>,
    /// The delays allow for stamps that are off by this much.
    jitter: Duration,
    /// Whether the daemon has other models too, so that a fault type's name alone does not say which it is.
    is_among_others: bool,
    /// By fault type. Empty until the model is checked.
    pub faults: Vec<(String, Promise)>,
}

/// Fault types that differ only in their numbers, and have the same kind of answer.
pub(crate) struct LikeFaults {
    pub names: String,
    pub count: usize,
    /// That of the first.
    pub promise: Promise,
    /// What follows the name of one of them.
    pub words: String,
}

impl StartupCheck {
    pub(super) fn of(diagnoser: &Diagnoser, is_among_others: bool, config: &Config) -> Self {
        let (plant, budget) = (diagnoser.plant(), config.limits.budget(config.check.timeout));
        let jitter = diagnoser.jitter();
        let check = || {
            let premises = Premises { jitter, is_modular: false };
            let checker = Checker::new(diagnoser.slicer(), Effort::AsMonitors, &budget).assuming(premises);
            checker.verdicts().map(|all| all.iter().map(Verdict::promise).collect()).unwrap_or_else(|error| {
                warn!("{} could not be checked: {}", Printable(&plant.name), error.one_line());
                vec![Promise::Unknown; checker.faults().len()]
            })
        };
        let promises: Vec<_> = match diagnoser.certified_delays().filter(|_| jitter == Duration::ZERO) {
            // DTAs can be slower than the plant allows. Under jitter the estimator runs in their place.
            Some(delays) => delays.iter().copied().map(Promise::certified).collect(),
            None => logged_search(&format!("checking {}", Printable(&plant.name)), &budget, check),
        };
        Self {
            plant: plant.clone(),
            jitter,
            is_among_others,
            faults: plant.faults.iter().cloned().zip(promises).collect(),
        }
    }

    /// What is said of a fault type. `delays` are those of all that it stands for.
    fn words(&self, promise: Promise, delays: impl Iterator<Item = Delay> + Clone) -> String {
        match promise {
            Promise::Unreachable => "cannot happen".into(),
            Promise::Noticed(_) => format!("stays hidden for {}", hidden_for_each(&self.plant, delays)),
            Promise::Hidden => "can stay hidden for ever".into(),
            Promise::Unknown if self.jitter == Duration::ZERO => "could not be checked in time".into(),
            Promise::Unknown => format!("has no proved delay at a jitter of {}", self.jitter),
        }
    }

    /// What follows the name of a fault type to say whose it is.
    fn owner(&self) -> String {
        if self.is_among_others { format!(" of the model {}", Printable(&self.plant.name)) } else { String::new() }
    }

    pub fn groups(&self) -> Vec<LikeFaults> {
        let counted = self.plant.counted(&self.faults).into_iter();
        let counted =
            counted.map(|(fault, (name, promise))| (name.as_str(), *promise, counted_from(&self.plant, fault)));
        let groups = grouped(counted, |it| it.0, |it| (std::mem::discriminant(&it.1), it.2.clone()));
        let describe = |group: Vec<(&str, Promise, String)>| LikeFaults {
            names: name_range(&group.iter().map(|it| it.0).collect::<Vec<_>>()),
            count: group.len(),
            promise: group[0].1,
            words: self.words(group[0].1, group.iter().filter_map(|it| it.1.delay()))
                + group[0].1.delay().map_or("", |_| &group[0].2),
        };
        groups.into_iter().map(describe).collect()
    }

    pub fn log(&self) {
        let mut groups = self.groups();
        // Names that have nothing in common form no groups, so then the worst news must come before the cut.
        if groups.len() > MOST_LOGGED {
            groups.sort_by_key(|group| (matches!(group.promise, Promise::Noticed(_)), Reverse(group.promise)));
        }
        let rest = groups.split_off(groups.len().min(MOST_LOGGED));
        for LikeFaults { names, count, promise, words } in groups {
            let subject = if count == 1 { "the fault" } else { "each of the faults" };
            let line = format!("{subject} {}{} {words}", Printable(&names), self.owner());
            match promise {
                Promise::Noticed(_) => info!("{line}"),
                Promise::Hidden => warn!("the model is not codiagnosable: {line}"),
                Promise::Unreachable | Promise::Unknown => warn!("{line}"),
            }
        }
        if !rest.is_empty() {
            let more = counted(rest.iter().map(|group| group.count).sum::<usize>(), "more fault type");
            info!("the status page has the answers for {more}{}", self.owner());
        }
    }

    /// Why a daemon that requires a yes may not run.
    pub(super) fn failure(&self) -> Option<Error> {
        let with = |wanted| self.plant.counted(&self.faults).into_iter().map(|it| it.1).find(|it| it.1 == wanted);
        let (fault, promise) = with(Promise::Hidden).or_else(|| with(Promise::Unknown))?;
        let words = self.words(*promise, std::iter::empty());
        let message = format!("`required` is set under [check], and the fault `{fault}`{} {words}", self.owner());
        Some(match promise {
            Promise::Hidden => Error::input(message).help("`codiag check` shows the run"),
            _ => Error::limit(message).help("raise `timeout` under [check], or see what `codiag check` says"),
        })
    }
}
