//! The status page. It is written whole on each request, and a few lines of script swap in what has changed.

use std::fmt::{self, Write};

use super::ended::write_ended;
use super::{Selection, Status, condition};
use crate::daemon::live_status::Refused;
use crate::daemon::site_state::{Condition, SiteState};
use crate::daemon::startup_check::LikeFaults;
use crate::monitor::Expectation;
use crate::report::grouping::{grouped, name_range};
use crate::report::html::{Origin, Page, Text, code, fault_name, remark, table, write_notice};
use crate::report::stamps::stamp_near;
use crate::text::{Printable, counted, listed, percent_encoded};
use crate::time::TimeUnit;
use crate::verify::Promise;

/// Each explanation is a picture, so a page has only so many.
const MOST_EXPLAINED: usize = 10;
/// So many more get a line each.
const MOST_LISTED: usize = 200;
const MOST_EXPECTED: usize = 4;
/// Among other plants, one with more sites than this shows only so many, and none that is healthy.
const MOST_SITES: usize = 5;

/// The class that colours it, its name, and what it means.
fn look(condition: Condition) -> (&'static str, &'static str, &'static str) {
    match condition {
        Condition::Alarmed => ("bad", "alarmed", "a fault is certain"),
        Condition::Blind => ("doubt", "blind", "records are missing, so nothing can be said"),
        Condition::Inconsistent => ("doubt", "inconsistent", "the model cannot explain recent records"),
        Condition::Suspended => ("faint", "suspended", "a mode has taken it, or a part of it, out of the watch"),
        Condition::Healthy => ("good", "healthy", "a healthy plant could have done all this"),
    }
}

/// The page while there is nothing to show.
pub(crate) fn loading_page() -> String {
    Page::new("codiag", "Live status", ("doubt", "The daemon is loading, so it sees nothing yet.")).finish()
}

impl Selection {
    fn link(&self) -> String {
        let state = self.state.map(|state| format!("&amp;state={}", look(state).1)).unwrap_or_default();
        let encoded = |name: &str| percent_encoded(name, |c| c.is_ascii_alphanumeric());
        let model = self.model.as_ref().map(|model| format!("&amp;model={}", encoded(model))).unwrap_or_default();
        let plant = encoded(&self.plant);
        format!("?plant={plant}{model}{state}&amp;offset={}&amp;limit={}", self.offset, self.limit())
    }
}

impl Status {
    pub fn page(&self) -> String {
        let (tone, headline) = self.headline();
        let title = listed(self.setup.models.iter().map(|model| &model.plant.name));
        let mut page = Page::new(&title, "Live status", (tone, &headline));
        page.section("plants", "Plants", |out| self.write_plants(out));
        page.section("alarms", "What each site concluded, and why", |out| self.write_notices(out));
        let sites = self.plants.iter().flat_map(|(_, sites)| sites.iter());
        page.section("ended", "Alarms that have ended", |out| write_ended(out, sites));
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
        // The counts are of all models.
        let only = |state| Selection { state, model: None, offset: 0, ..self.selection.clone() }.link();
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
            self.plants.iter().try_for_each(|(_, sites)| self.write_plant(out, sites))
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

    fn write_plant(&self, out: &mut String, sites: &[SiteState]) -> fmt::Result {
        let (name, state) = (&sites[0].plant, |site: &&SiteState| condition(site, self.caught_up));
        let link = Selection { plant: name.to_string(), ..Selection::default() }.link();
        let mut heading = format!("<a href=\"{link}\">{}</a>", Text(name));
        if self.setup.has_several_models() {
            write!(heading, " <small>{}</small>", model_link(sites[0].model()))?;
        }
        let (mut sites, is_chosen): (Vec<_>, _) =
            (sites.iter().collect(), self.matching == 1 || self.selection.plant == **name);
        let mut shown = sites.len();
        if shown > MOST_SITES {
            sites.sort_by_key(state);
            shown = if is_chosen {
                shown
            } else {
                sites[..MOST_SITES].partition_point(|it| state(it) != Condition::Healthy)
            };
        }
        sites[..shown].iter().try_for_each(|site| self.write_site(out, site, &std::mem::take(&mut heading)))?;
        sites[shown..].chunk_by(|one, next| state(one) == state(next)).try_for_each(|alike| {
            let (heading, (tone, state, _)) = (std::mem::take(&mut heading), look(state(&alike[0])));
            writeln!(
                out,
                "<tr><th>{heading}</th><td><a href=\"{link}\">{}</a></td>\
                 <td><span class=\"badge {tone}\">{state}</span></td><td colspan=\"4\"></td></tr>",
                counted(alike.len(), if shown == 0 { "site" } else { "more site" })
            )
        })
    }

    /// `heading` is markup.
    fn write_site(&self, out: &mut String, site: &SiteState, heading: &str) -> fmt::Result {
        let (tone, state, _) = look(condition(site, self.caught_up));
        let faults: Vec<_> = site.telling_alarms().filter_map(|alarm| alarm.fault.as_deref()).collect();
        let alarms =
            grouped(faults.into_iter(), |it| it, |_| ()).into_iter().map(|like| fault_name(&name_range(&like)));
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
        let mut expects = expects.join(" or ");
        if !site.suspended.is_empty() {
            expects = format!("Not watching {}. {expects}", Text(&listed(&site.suspended)));
        }
        let expects = site.why_blind.as_ref().map_or(expects, |why| format!("Unknown: {}", Text(why)));
        // Silence is taken in to a nanosecond past a deadline, which no reader needs to see.
        let now = site.now.map(|now| {
            now.spelling.in_words(if site.diagnoser.plant().is_timed() {
                now.instant.floor(TimeUnit::Us)
            } else {
                now.instant
            })
        });
        let now = now.unwrap_or_default();
        let engine = site.engine.unwrap_or_default().to_owned() + if site.widened { ", widened" } else { "" };
        writeln!(
            out,
            "<tr><th>{heading}</th><td>{}</td><td><span class=\"badge {tone}\">{state}</span></td><td class=\"bad\">{}</td>\
             <td>{expects}</td><td class=\"faint\">{now}</td><td class=\"faint\">{engine}</td></tr>",
            Text(&site.site),
            listed(alarms),
        )
    }

    fn write_notices(&self, out: &mut String) -> fmt::Result {
        let sites = self.plants.iter().flat_map(|(_, sites)| sites.iter());
        let mut notices = sites.flat_map(|site| {
            site.telling_alarms().chain(site.unexplained.as_deref()).map(move |notice| (site, notice))
        });
        for ((site, notice), number) in notices.by_ref().take(MOST_EXPLAINED).zip(1..) {
            write_notice(out, notice, number, Origin::Plant(&site.plant), site.spelling)?;
        }
        let listed: Vec<_> = notices.by_ref().take(MOST_LISTED).collect();
        if !listed.is_empty() {
            table(out, "", ["Plant", "Site", "Also concluded", "At"], |out| {
                listed.iter().try_for_each(|(site, notice)| {
                    let fault = notice.fault.as_deref();
                    let (tone, what) = fault.map_or(("doubt", "Model mismatch".into()), |it| ("bad", fault_name(it)));
                    let (plant, name, at) = (Text(&site.plant), Text(&site.site), site.spelling.in_words(notice.ts));
                    writeln!(
                        out,
                        "<tr><th>{plant}</th><td>{name}</td><td class=\"{tone}\">{what}</td><td>{at}</td></tr>"
                    )
                })
            })?;
        }
        match notices.count() {
            0 => Ok(()),
            more => writeln!(out, "<p>And {more} more. Choose a plant to see its own. The JSON has them all.</p>"),
        }
    }

    fn write_sources(&self, out: &mut String) -> fmt::Result {
        for (id, model) in self.setup.models.entries() {
            let topics = listed(self.sources(Some(id)).iter().map(|topic| code(topic)));
            let model = self.setup.has_several_models().then(|| format!(" for {}", model_link(&model.plant.name)));
            writeln!(out, "<p>The daemon reads {topics}{}.</p>", model.unwrap_or_default())?;
        }
        self.refusals.values().try_for_each(|Refused { count, topic, message }| {
            let refused = counted(*count, "message");
            remark(out, format_args!("Refused {refused} like this one on {}:\n{message}", Printable(topic)))
        })
    }

    fn write_guarantee(&self, out: &mut String) -> fmt::Result {
        let checked: Vec<_> = self.setup.models.iter().filter(|model| !model.startup_check.faults.is_empty()).collect();
        if checked.is_empty() {
            return Ok(());
        }
        for model in checked {
            if self.setup.has_several_models() {
                writeln!(out, "<p><b>{}</b></p>", Text(&model.plant.name))?;
            }
            table(out, "", [""; 0], |out| {
                model.startup_check.groups().iter().try_for_each(|LikeFaults { names, promise, words, .. }| {
                    let tone = if matches!(promise, Promise::Noticed(_)) { "good" } else { "doubt" };
                    writeln!(out, "<tr><th>{}</th><td class=\"{tone}\">{words}</td></tr>", fault_name(names))
                })
            })?;
        }
        writeln!(
            out,
            "<p class=\"faint\">This is proved of the model, with all of its sites watching, and allows for the configured jitter. Lateness comes on top.</p>"
        )
    }
}

/// It leads to the plants of this model.
fn model_link(name: &str) -> String {
    let link = Selection { model: Some(name.into()), ..Selection::default() }.link();
    format!("<a class=\"faint\" href=\"{link}\">{}</a>", Text(name))
}
