//! The status page. It is written whole on each request, and a few lines of script swap in what has changed.

use std::fmt::{self, Write};

use indexmap::IndexSet;

use super::ended::write_ended;
use super::troubles::{write_alarms, write_explanations};
use super::{Selection, Status, condition};
use crate::daemon::live_status::Refused;
use crate::daemon::site_state::{Condition, SiteState};
use crate::daemon::startup_check::LikeFaults;
use crate::model::ANY_FAULT;
use crate::monitor::Notice;
use crate::report::grouping::{grouped, name_range};
use crate::report::html::{Page, Text, code, fault_name, remark, table, time, time_near};
use crate::report::tag_words::tag_change;
use crate::text::{Printable, counted, listed, percent_encoded};
use crate::time::TimeUnit;
use crate::verify::Promise;

const MOST_IN_HEADLINE: usize = 3;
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
        let notices = self.notices();
        let (tone, headline) = self.headline(&notices);
        let title = listed(self.setup.models.iter().map(|model| &model.plant.name));
        let mut page = Page::new(&title, "Live status", (tone, &headline));
        page.section("wrong", "What is wrong", |out| {
            write_alarms(out, &notices)?;
            self.write_blindness(out)
        });
        page.section("alarms", "Why", |out| write_explanations(out, &notices));
        page.section("plants", "Plants", |out| self.write_plants(out));
        page.section("ended", "Alarms that have ended", |out| write_ended(out, self.sites()));
        page.section("sources", "Where the records come from", |out| self.write_sources(out));
        page.section("guarantee", "How soon a fault is noticed", |out| self.write_guarantee(out));
        let search = format!(
            "<form><input type=\"search\" name=\"plant\" value=\"{}\" placeholder=\"Find a plant\" aria-label=\"Find a plant\"> \
             <button>Find</button> <a href=\"api/status\">JSON</a> <a href=\"metrics\">Metrics</a> \
             <span id=\"zone\" class=\"faint\"></span></form>",
            Text(&self.selection.plant)
        );
        page.finish_live(&search, "refresh.js")
    }

    fn headline(&self, notices: &[(&SiteState, &Notice)]) -> (&'static str, String) {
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
        let faults: IndexSet<_> = notices.iter().filter_map(|(_, notice)| notice.fault.as_deref()).collect();
        if (1..=MOST_IN_HEADLINE).contains(&faults.len()) && !faults.contains(ANY_FAULT) {
            headline += &format!(" Found: {}.", listed(faults));
        }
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
        table(out, "stacked", ["Plant", "Site", "State", "Alarms", "Next deadline", "Watched up to"], |out| {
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
                 <td><span class=\"badge {tone}\">{state}</span></td><td colspan=\"3\"></td></tr>",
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
        let mut expects = awaited(site);
        if !site.suspended.is_empty() {
            expects = format!("Not watching {}. {expects}", Text(&listed(&site.suspended)));
        }
        let expects = if site.is_blind() { "Unknown while it is blind".into() } else { expects };
        // Silence is taken in to a nanosecond past a deadline, which no reader needs to see.
        let now = site.now.map(|now| {
            let is_timed = site.diagnoser.plant().is_timed();
            let at = if is_timed { now.instant.floor(TimeUnit::Ms) } else { now.instant };
            time(now.spelling.as_date_at(at), at)
        });
        let widened = if site.widened { " <span class=\"doubt\">Its alarms may be late.</span>" } else { "" };
        writeln!(
            out,
            "<tr><th>{heading}</th><td title=\"Engine: {}\">{}</td><td><span class=\"badge {tone}\">{state}</span>{widened}</td>\
             <td class=\"bad\">{}</td><td>{expects}</td><td class=\"faint\">{}</td></tr>",
            site.engine.unwrap_or("none yet"),
            Text(&site.site),
            listed(alarms),
            now.unwrap_or_default(),
        )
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

/// The events of which one is due soonest. A finite plant has no deadlines, so there it is all that may come next.
fn awaited(site: &SiteState) -> String {
    let plant = site.diagnoser.plant();
    let deadline = site.expected.iter().filter_map(|it| it.latest).min();
    let due: Vec<_> = site.expected.iter().filter(|it| it.latest == deadline).map(|it| &it.event).collect();
    if deadline.is_none() && plant.is_timed() {
        return String::new();
    }
    let shown = due.iter().take(MOST_EXPECTED).map(|name| code(tag_change(plant, name).as_ref().unwrap_or(name)));
    let more = due.len().checked_sub(MOST_EXPECTED).filter(|&more| more > 0).map(|more| format!("{more} more"));
    let by = deadline.zip(site.now).map(|(by, now)| time_near(site.spelling.as_date_at(by), by, now.instant));
    shown.chain(more).collect::<Vec<_>>().join(" or ") + &by.map(|by| format!(" by {by}")).unwrap_or_default()
}

/// It leads to the plants of this model.
fn model_link(name: &str) -> String {
    let link = Selection { model: Some(name.into()), ..Selection::default() }.link();
    format!("<a class=\"faint\" href=\"{link}\">{}</a>", Text(name))
}
