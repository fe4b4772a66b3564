//! The status page. It is written whole on each request, and a few lines of script swap in what has changed.

use std::fmt::{self, Write};

use super::{Selection, Status, condition};
use crate::daemon::live_status::Refused;
use crate::daemon::site_state::{Condition, SiteState};
use crate::model::ANY_FAULT;
use crate::monitor::{Expectation, Notice};
use crate::report::html::{Origin, Page, Text, code, fault_name, remark, table, write_notice};
use crate::report::stamps::{stamp, stamp_near};
use crate::text::{Printable, counted, listed, percent_encoded};
use crate::time::TimeUnit;
use crate::verify::Promise;

/// Each explanation is a picture, so a page has only so many.
const MOST_EXPLAINED: usize = 10;
const MOST_EXPECTED: usize = 4;

/// The class that colours it, its name, and what it means.
fn look(condition: Condition) -> (&'static str, &'static str, &'static str) {
    match condition {
        Condition::Alarmed => ("bad", "alarmed", "a fault is certain"),
        Condition::Blind => ("doubt", "blind", "records are missing, so nothing can be said"),
        Condition::Inconsistent => ("doubt", "inconsistent", "the model cannot explain recent records"),
        Condition::Healthy => ("good", "healthy", "a healthy plant could have done all this"),
    }
}

impl Selection {
    fn link(&self) -> String {
        let state = self.state.map(|state| format!("&amp;state={}", look(state).1)).unwrap_or_default();
        let plant = percent_encoded(&self.plant, |c| c.is_ascii_alphanumeric());
        format!("?plant={plant}{state}&amp;offset={}&amp;limit={}", self.offset, self.limit())
    }
}

impl Status {
    pub fn page(&self) -> String {
        let (tone, headline) = self.headline();
        let mut page = Page::new(&self.setup.plant.name, "Live status", (tone, &headline));
        page.section("plants", "Plants", |out| self.write_plants(out));
        page.section("alarms", "What each site concluded, and why", |out| self.write_notices(out));
        page.section("sources", "Where the records come from", |out| self.write_sources(out));
        page.section("guarantee", "How soon a fault is noticed", |out| self.write_guarantee(out));
        let search = format!(
            "<form><input type=\"search\" name=\"plant\" value=\"{}\" placeholder=\"Find a plant\" aria-label=\"Find a plant\"> \
             <button>Find</button> <a href=\"api/status\">JSON</a> <a href=\"metrics\">Metrics</a></form>",
            Text(&self.selection.plant)
        );
        page.finish_live(&search, "refresh.js")
    }

    fn headline(&self) -> (&'static str, String) {
        let total: usize = self.counts.values().sum();
        let worst = self.counts.iter().find(|(_, count)| **count > 0);
        let mut headline = match worst {
            None if self.refusals.is_empty() => "No plant has sent a record yet.".into(),
            None => "Messages have come, but all were refused.".into(),
            Some((&condition, _)) if total == 1 => format!("The plant is {}.", look(condition).1),
            Some((Condition::Healthy, _)) => format!("All {total} plants are healthy."),
            Some((&condition, count)) => {
                format!(
                    "{count} of {} {} {}.",
                    counted(total, "plant"),
                    if *count == 1 { "is" } else { "are" },
                    look(condition).1
                )
            }
        };
        if !self.caught_up {
            headline += " The daemon is not caught up with the broker, so it sees nothing now.";
        }
        (worst.map_or("doubt", |(&condition, _)| look(condition).0), headline)
    }

    fn write_plants(&self, out: &mut String) -> fmt::Result {
        if self.counts.values().all(|&count| count == 0) {
            return Ok(());
        }
        let only = |state| Selection { state, offset: 0, ..self.selection.clone() }.link();
        write!(out, "<p class=\"legend\"><span><a href=\"{}\">all</a></span> ", only(None))?;
        for (&condition, count) in &self.counts {
            let (tone, name, meaning) = look(condition);
            write!(
                out,
                "<span><a class=\"{tone}\" href=\"{}\">{count} {name}</a>: {meaning}</span> ",
                only(Some(condition))
            )?;
        }
        writeln!(out, "</p>")?;
        if self.plants.is_empty() {
            return writeln!(out, "<p>There is no such plant.</p>");
        }
        table(out, "", ["Plant", "Site", "State", "Alarms", "Expects next", "Latest stamp", "Engine"], |out| {
            self.plants
                .iter()
                .flat_map(|(_, sites)| sites.iter().enumerate())
                .try_for_each(|(nth, site)| self.write_site(out, site, nth == 0))
        })?;
        let (first, limit) = (self.selection.offset, self.selection.limit());
        if self.matching > self.plants.len() {
            write!(
                out,
                "<p>Plants {} to {} of {}, the worst first.",
                first + 1,
                first + self.plants.len(),
                self.matching
            )?;
            let next = Some(first + limit).filter(|&next| next < self.matching);
            for (name, offset) in [("Previous", (first > 0).then(|| first.saturating_sub(limit))), ("Next", next)] {
                let link = offset.map(|offset| Selection { offset, ..self.selection.clone() }.link());
                link.iter().try_for_each(|link| write!(out, " <a href=\"{link}\">{name}</a>"))?;
            }
            writeln!(out, "</p>")?;
        }
        Ok(())
    }

    fn write_site(&self, out: &mut String, site: &SiteState, names_plant: bool) -> fmt::Result {
        let (tone, state, _) = look(condition(site, self.caught_up));
        let link = Selection { plant: site.plant.to_string(), ..Selection::default() }.link();
        let plant = if names_plant { format!("<a href=\"{link}\">{}</a>", Text(&site.plant)) } else { String::new() };
        let alarms: Vec<_> = named_alarms(site).filter_map(|alarm| alarm.fault.as_deref()).map(fault_name).collect();
        let expected = |Expectation { event, latest, .. }: &Expectation| match (latest, site.now) {
            (Some(latest), Some(now)) => {
                format!("{} by {}", code(event), stamp_near(site.spelling, *latest, now.instant))
            }
            _ => code(event),
        };
        let mut expects: Vec<_> = site.expected.iter().take(MOST_EXPECTED).map(expected).collect();
        expects.extend(
            site.expected.len().checked_sub(MOST_EXPECTED).filter(|&more| more > 0).map(|more| format!("{more} more")),
        );
        let expects = site.why_blind.as_ref().map_or(expects.join(" or "), |why| format!("Unknown: {}", Text(why)));
        // Silence is taken in to a nanosecond past a deadline, which no reader needs to see.
        let now = site.now.map(|now| {
            stamp(now.spelling, if site.model.is_timed() { now.instant.floor(TimeUnit::Us) } else { now.instant })
        });
        let now = now.unwrap_or_default();
        let engine = site.engine.unwrap_or_default().to_owned() + if site.widened { ", widened" } else { "" };
        writeln!(
            out,
            "<tr><th>{plant}</th><td>{}</td><td><span class=\"badge {tone}\">{state}</span></td><td class=\"bad\">{}</td>\
             <td>{expects}</td><td class=\"faint\">{now}</td><td class=\"faint\">{engine}</td></tr>",
            Text(&site.site),
            alarms.join(", "),
        )
    }

    fn write_notices(&self, out: &mut String) -> fmt::Result {
        let sites = self.plants.iter().flat_map(|(_, sites)| sites.iter());
        let mut notices = sites
            .flat_map(|site| named_alarms(site).chain(site.unexplained.as_deref()).map(move |notice| (site, notice)));
        for ((site, notice), number) in notices.by_ref().take(MOST_EXPLAINED).zip(1..) {
            write_notice(out, notice, number, Origin::Plant(&site.plant), site.spelling)?;
        }
        match notices.count() {
            0 => Ok(()),
            more => writeln!(out, "<p>And {more} more. Choose a plant to see its own.</p>"),
        }
    }

    fn write_sources(&self, out: &mut String) -> fmt::Result {
        writeln!(out, "<p>The daemon reads {}.</p>", listed(self.sources().iter().map(|topic| code(topic))))?;
        self.refusals.values().try_for_each(|Refused { count, topic, message }| {
            let refused = counted(*count, "message");
            remark(out, format_args!("Refused {refused} like this one on {}:\n{message}", Printable(topic)))
        })
    }

    fn write_guarantee(&self, out: &mut String) -> fmt::Result {
        if self.setup.startup_check.faults.is_empty() {
            return Ok(());
        }
        table(out, "", [""; 0], |out| {
            self.setup.startup_check.faults.iter().try_for_each(|(fault, promise)| {
                let tone = if matches!(promise, Promise::Noticed(_)) { "good" } else { "doubt" };
                writeln!(
                    out,
                    "<tr><th>{}</th><td class=\"{tone}\">{}</td></tr>",
                    fault_name(fault),
                    self.setup.startup_check.words(*promise)
                )
            })
        })?;
        writeln!(
            out,
            "<p class=\"faint\">This is proved of the model, with all of its sites watching. Lateness and jitter come on top.</p>"
        )
    }
}

/// A site's alarms. `any` adds nothing once a fault has its name.
fn named_alarms(site: &SiteState) -> impl Iterator<Item = &Notice> {
    site.alarms.iter().filter(|alarm| site.alarms.len() == 1 || alarm.fault.as_deref() != Some(ANY_FAULT))
}
