//! The verdicts as rows, for the terminal and for the page. In a large plant, like fault types share a row.

use anstyle::Style;
use indexmap::IndexMap;

use crate::error::Error;
use crate::id::sorted;
use crate::model::{Plant, SiteId};
use crate::report::grouping::{grouped, hidden_for_each, name_range};
use crate::report::style::{BAD, WARNING};
use crate::report::wording::{counted_from, length};
use crate::text::listed;
use crate::verify::{Answer, FaultAnswer, Verdict, Witness};

/// With more sites than this, a large plant gets one column that names them instead of one for each.
const MOST_SITE_COLUMNS: usize = 4;
/// So many different limits are spelt out.
const MOST_LIMITS: usize = 5;

/// Fault types with the same kind of answer.
pub(crate) type Group<'a> = Vec<&'a FaultAnswer>;

pub(crate) struct VerdictTable<'a> {
    pub plant: &'a Plant,
    pub answer: &'a Answer,
    pub groups: Vec<Group<'a>>,
    has_site_columns: bool,
}

/// The cases of a broader type that are sure to get an alarm of their own, without what they share with its name.
fn named<'a>(plant: &'a Plant, answer: &Answer, broader: &FaultAnswer) -> Vec<&'a str> {
    let cases = answer.faults.iter().filter(|it| it.part_of == Some(broader.fault) && it.verdict.delay().is_some());
    let own = |name: &'a str| name.strip_prefix(plant.faults[broader.fault].as_str())?.strip_prefix('.');
    cases.map(|it| plant.faults[it.fault].as_str()).map(|name| own(name).unwrap_or(name)).collect()
}

impl<'a> VerdictTable<'a> {
    pub fn new(plant: &'a Plant, answer: &'a Answer) -> Self {
        let has_site_columns = !answer.is_large || answer.question.sites.len() <= MOST_SITE_COLUMNS;
        let kind = |verdict: &Verdict| (std::mem::discriminant(verdict), verdict.holds(answer.question.delta));
        let kinds = |it: &&FaultAnswer| {
            let mut alone: Vec<_> = it.alone.iter().map(|(_, verdict)| verdict.holds(answer.question.delta)).collect();
            if !has_site_columns {
                alone = sorted(alone);
            }
            (
                (kind(&it.verdict), counted_from(plant, it.fault), named(plant, answer, it)),
                alone,
                it.alone.iter().filter(|_| has_site_columns).map(|it| kind(&it.1)).collect::<Vec<_>>(),
            )
        };
        let groups = grouped(answer.counted().collect::<Vec<_>>().into_iter(), |it| &plant.faults[it.fault], kinds);
        Self { plant, answer, groups, has_site_columns }
    }

    pub fn name(&self, group: &Group) -> String {
        name_range(&group.iter().map(|it| self.plant.faults[it.fault].as_str()).collect::<Vec<_>>())
    }

    fn site_name(&self, site: SiteId) -> &str {
        &self.plant.sites[site].name
    }

    /// The title of [`Self::named`], if some type has cases.
    pub fn named_title(&self) -> Option<String> {
        self.answer.faults.iter().any(|it| it.part_of.is_some()).then(|| "always named".into())
    }

    pub fn named(&self, group: &Group) -> Option<(Style, String)> {
        self.named_title().map(|_| (Style::new(), named(self.plant, self.answer, group[0]).join(", ")))
    }

    fn cell(&self, verdicts: &[&Verdict]) -> (Style, String) {
        let style = if verdicts[0].holds(self.answer.question.delta) == Some(false) { BAD } else { Style::new() };
        let at_most = hidden_for_each(self.plant, verdicts.iter().filter_map(|verdict| verdict.delay()));
        let at_least = verdicts.iter().map(|verdict| verdict.at_least()).min().flatten();
        match (verdicts[0], at_least.map(|delay| length(self.plant, delay.bound))) {
            (Verdict::Unreachable, _) => (WARNING, "(cannot happen)".into()),
            (Verdict::Hidden { .. }, _) => (style, "for ever".into()),
            (Verdict::Unknown { .. }, None) => (WARNING, "unknown".into()),
            (Verdict::Unknown { .. }, Some(at_least)) => (WARNING, format!("unknown, up from {at_least}")),
            (_, Some(at_least)) => (style, format!("{at_most} (slowest run found: {at_least})")),
            (_, None) => (style, at_most),
        }
    }

    /// How long the group's faults stay hidden from all the sites that are up.
    pub fn together(&self, group: &Group) -> (Style, String) {
        let (style, text) = self.cell(&group.iter().map(|it| &it.verdict).collect::<Vec<_>>());
        (style, text + &group[0].verdict.delay().map(|_| counted_from(self.plant, group[0].fault)).unwrap_or_default())
    }

    /// The sites that are worst to lose.
    pub fn lost(&self, group: &Group) -> String {
        let is_lost = |site: &&SiteId| group.iter().any(|it| !it.sites.contains(site));
        let names: Vec<_> = self.answer.question.sites.iter().filter(is_lost).map(|&it| self.site_name(it)).collect();
        if group.len() > 1 { name_range(&names) } else { listed(names) }
    }

    /// The titles of [`Self::alone`]: one for `each` site, or else `summary`.
    pub fn site_titles(&self, each: impl Fn(&str) -> String, summary: &str) -> Vec<String> {
        match (self.answer.question.each_site, self.has_site_columns) {
            (false, _) => Vec::new(),
            (true, true) => self.answer.question.sites.iter().map(|&site| each(self.site_name(site))).collect(),
            (true, false) => vec![summary.into()],
        }
    }

    /// What single sites achieve.
    pub fn alone(&self, group: &Group) -> Vec<(Style, String)> {
        let of_site = |at: usize| group.iter().map(|it| &it.alone[at].1).collect::<Vec<_>>();
        if self.has_site_columns || !self.answer.question.each_site {
            return (0..group[0].alone.len()).map(|at| self.cell(&of_site(at))).collect();
        }
        let with = |holds| {
            let all =
                group.iter().flat_map(|it| &it.alone).filter(|it| it.1.holds(self.answer.question.delta) == holds);
            sorted(all.map(|it| it.0)).into_iter().map(|site| self.site_name(site)).collect::<Vec<_>>()
        };
        let (noticing, open) = (with(Some(true)), with(None));
        let text = match noticing.len() {
            0 => "no site".into(),
            1 => name_range(&noticing),
            _ if group.len() == 1 => listed(&noticing),
            _ => format!("some of {}", name_range(&noticing)),
        };
        match open.is_empty() {
            true => vec![(if noticing.is_empty() { BAD } else { Style::new() }, text)],
            false => vec![(WARNING, format!("{text}; unknown for {}", name_range(&open)))],
        }
    }

    pub fn remark_on_bounds(&self) -> Option<&'static str> {
        let mut verdicts = self.answer.counted().flat_map(|it| it.alone.iter().map(|it| &it.1).chain([&it.verdict]));
        verdicts.any(|verdict| matches!(verdict, Verdict::Bounded { .. })).then_some(
            "Where a slowest run is given, the bound is proved, but no run was found that attains it. \
             The true worst case lies between the two.",
        )
    }

    /// Why some fault types have no answer, each limit with the names of those that hit it.
    pub fn limits(&self) -> Vec<(String, &'a Error)> {
        let mut limits = IndexMap::<_, (Group, _)>::new();
        for it in self.answer.counted() {
            if let Verdict::Unknown { limit, .. } = &it.verdict {
                limits.entry(limit.message()).or_insert((Vec::new(), limit)).0.push(it);
            }
        }
        limits.into_values().take(MOST_LIMITS).map(|(group, limit)| (self.name(&group), limit)).collect()
    }

    /// The runs to show, and how many are left out. In a large plant, or where some types have no row of their own,
    /// that is the worst of each row, failures first, and no more than `most`.
    pub fn runs(
        &self,
        witness: impl Fn(&FaultAnswer) -> Option<Witness>,
        most: Option<usize>,
    ) -> (Vec<(&'a FaultAnswer, Witness)>, usize) {
        let of =
            |faults: &[&'a FaultAnswer]| faults.iter().filter_map(|&it| Some((it, witness(it)?))).collect::<Vec<_>>();
        let all = of(&self.answer.counted().collect::<Vec<_>>());
        let Some(most) = most.filter(|_| self.answer.is_large || self.groups.len() < self.answer.faults.len()) else {
            return (all, 0);
        };
        let worst = |group: &Group<'a>| of(group).into_iter().rev().max_by_key(|(it, _)| it.verdict.promise());
        let mut runs: Vec<_> = self.groups.iter().filter_map(worst).collect();
        runs.sort_by_key(|(it, _)| it.verdict.holds(self.answer.question.delta) != Some(false));
        runs.truncate(most);
        let left_out = all.len() - runs.len();
        (runs, left_out)
    }
}
