//! The head of the status page: what is wrong, and why the sites say so.

use std::cmp::Reverse;
use std::fmt::{self, Write};

use indexmap::{IndexMap, IndexSet};

use super::Status;
use crate::daemon::site_state::SiteState;
use crate::monitor::Notice;
use crate::report::html::{Origin, Text, codes, fault_name, table, time, write_notice};
use crate::text::counted;

/// Each explanation is a picture, so a page has only so many.
const MOST_EXPLAINED: usize = 10;
const MOST_LISTED: usize = 200;
/// The usual names, the gravest first. An alarm with any other counts as critical, as in the shipped alert rules.
const SEVERITIES: [&str; 3] = ["critical", "warning", "info"];

impl Status {
    /// One alarm for each cause, the gravest and then the latest first. Model mismatches follow.
    pub(super) fn notices(&self) -> Vec<(&SiteState, &Notice)> {
        let of_site =
            |site| SiteState::telling_alarms(site).chain(site.unexplained.as_deref()).map(move |it| (site, it));
        let mut notices: Vec<_> = self.sites().flat_map(of_site).collect();
        notices.sort_by_key(|(_, notice)| {
            let severity = SEVERITIES.iter().position(|&name| notice.severity.as_deref() == Some(name));
            (notice.fault.is_none(), severity.unwrap_or(0), Reverse(notice.ts))
        });
        notices
    }

    /// One line for each reason, since a source that is down blinds many sites.
    pub(super) fn write_blindness(&self, out: &mut String) -> fmt::Result {
        let mut plants = IndexMap::<_, IndexSet<_>>::new();
        for (site, why) in self.sites().filter_map(|site| Some((site, site.why_blind.as_ref()?))) {
            plants.entry(why).or_default().insert(&*site.plant);
        }
        plants.iter().take(MOST_EXPLAINED).try_for_each(|(why, plants)| {
            let others = (plants.len() > 1).then(|| format!(" and {}", counted(plants.len() - 1, "more plant")));
            let (first, others) = (Text(plants[0]), others.unwrap_or_default());
            writeln!(out, "<p class=\"doubt\"><b>Blind</b> at {first}{others}: {}.</p>", Text(why))
        })
    }
}

pub(super) fn write_alarms(out: &mut String, notices: &[(&SiteState, &Notice)]) -> fmt::Result {
    if notices.is_empty() {
        return Ok(());
    }
    table(out, "stacked", ["Fault", "Where", "Since", "Tags", "Advice"], |out| {
        notices.iter().take(MOST_LISTED).zip(1..).try_for_each(|((site, notice), number)| {
            let (tone, mut what) =
                notice.fault.as_deref().map_or(("doubt", "Model mismatch".into()), |it| ("bad", fault_name(it)));
            if number <= MOST_EXPLAINED {
                what = format!("<a class=\"{tone}\" href=\"#notice-{number}\">{what}</a>");
            }
            if let Some(severity) = &notice.severity {
                write!(what, " <span class=\"badge\">{}</span>", Text(severity))?;
            }
            writeln!(
                out,
                "<tr><th class=\"{tone}\">{what}</th><td>{}, site {}</td><td>{}</td><td>{}</td><td>{}</td></tr>",
                Text(&site.plant),
                Text(&site.site),
                time(site.spelling.as_date_at(notice.ts), notice.ts),
                codes(notice.tags.iter().map(String::as_str)),
                Text(notice.advice.as_deref().unwrap_or_default()),
            )
        })
    })?;
    match notices.len().saturating_sub(MOST_LISTED) {
        0 => Ok(()),
        more => writeln!(out, "<p>And {more} more. Choose a plant to see its own. The JSON has them all.</p>"),
    }
}

pub(super) fn write_explanations(out: &mut String, notices: &[(&SiteState, &Notice)]) -> fmt::Result {
    notices.iter().take(MOST_EXPLAINED).zip(1..).try_for_each(|((site, notice), number)| {
        let spelling = site.spelling.as_date_at(notice.ts);
        write_notice(out, site.diagnoser.plant(), notice, number, Origin::Plant(&site.plant), spelling)
    })
}
