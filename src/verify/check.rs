//! All that `codiag check` can be asked about a plant.

use super::{Verdict, Warning, WarningKind, warnings};
use crate::budget::Budget;
use crate::model::{EventId, FaultId, Site, SiteId};
use crate::semantics::Graph;

#[derive(Clone, Debug, Default)]
pub(crate) struct Question {
    pub sites: Vec<SiteId>,
    /// In time units, or in steps.
    pub delta: Option<i64>,
    /// Also judge each site alone.
    pub each_site: bool,
    /// The answer must hold with any this many sites down.
    pub lose_sites: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub question: Question,
    pub faults: Vec<FaultAnswer>,
    pub warnings: Vec<Warning>,
    /// Events other than faults that none of the sites observes.
    pub unobserved: Vec<EventId>,
}

#[derive(Clone, Debug)]
pub(crate) struct FaultAnswer {
    pub fault: FaultId,
    /// The worst over all the allowed losses.
    pub verdict: Verdict,
    /// The sites that are up in that worst case. A witness has a healthy run for each.
    pub sites: Vec<SiteId>,
    pub alone: Vec<(SiteId, Verdict)>,
}

impl Answer {
    /// Whether every fault is noticed, and before `delta` if that is given. `None` if a limit left that open.
    pub fn holds(&self, delta: Option<i64>) -> Option<bool> {
        let answers = self.faults.iter().map(|fault| fault.verdict.holds(delta));
        if answers.clone().any(|holds| holds == Some(false)) {
            Some(false)
        } else {
            answers.min().unwrap_or(Some(true))
        }
    }
}

impl Question {
    /// Each fault type's verdict with all of the plant's sites watching.
    pub fn plain_verdicts(graph: &Graph, budget: &Budget) -> impl Iterator<Item = Verdict> + use<> {
        let question = Self { sites: graph.plant.sites.ids().collect(), ..Self::default() };
        question.verdicts(graph, budget).into_iter().map(|answer| answer.verdict)
    }

    /// The verdicts alone, with no warnings.
    fn verdicts(&self, graph: &Graph, budget: &Budget) -> Vec<FaultAnswer> {
        let plant = &*graph.plant;
        let judge = |fault, sites: &[SiteId]| {
            budget.announce(format!("checking {}", crate::text::Printable(&plant.faults[fault])));
            let sites: Vec<&Site> = sites.iter().map(|&site| &plant.sites[site]).collect();
            Verdict::of(graph, fault, &sites, budget)
        };
        let answer = |fault| {
            let mut worst = None::<(Verdict, Vec<SiteId>)>;
            for sites in choices(&self.sites, self.sites.len().saturating_sub(self.lose_sites)) {
                let verdict = judge(fault, &sites);
                let is_final = verdict.delay().is_none();
                if worst.as_ref().is_none_or(|(worst, _)| verdict.promise() > worst.promise()) {
                    worst = Some((verdict, sites));
                }
                if is_final {
                    break;
                }
            }
            let (verdict, sites) = worst.expect("there is at least one choice of sites");
            let alone =
                self.sites.iter().filter(|_| self.each_site).map(|&site| (site, judge(fault, &[site]))).collect();
            FaultAnswer { fault, verdict, sites, alone }
        };
        crate::parallel::map(&plant.faults.ids().collect::<Vec<_>>(), graph.len() > 100, |&fault| answer(fault))
    }

    pub fn answer(self, graph: &Graph, budget: &Budget) -> Answer {
        let plant = &*graph.plant;
        let faults = self.verdicts(graph, budget);
        let some_hidden = faults.iter().any(|fault| matches!(fault.verdict, Verdict::Hidden { .. }));
        let warnings = warnings(graph, some_hidden, budget).unwrap_or_else(|limit| {
            let text = crate::error::Error::input("the search for time locks and dead ends was cut short");
            vec![Warning { kind: WarningKind::Unfinished, text: text.help(limit.message()), run: None }]
        });
        let is_fault =
            |event| graph.actions.iter().filter(|it| it.event() == Some(event)).all(|it| !it.faults.is_empty());
        let is_seen = |event| self.sites.iter().any(|&site| plant.sites[site].observes[event]);
        let unobserved = plant.events.ids().filter(|&event| !is_seen(event) && !is_fault(event)).collect();
        Answer { question: self, faults, warnings, unobserved }
    }
}

/// Every way to choose `count` of `items`, keeping their order.
fn choices<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = Vec<T>> {
    let next = move |picked: &Vec<usize>| {
        let moved = (0..count).rfind(|&at| picked[at] < items.len() - count + at)?;
        Some(picked[..moved].iter().copied().chain(picked[moved] + 1..).take(count).collect())
    };
    std::iter::successors(Some((0..count).collect()), next).map(|picked| picked.iter().map(|&at| items[at]).collect())
}
