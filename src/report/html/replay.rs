//! The page of `codiag replay --report`.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::automata::write_model;
use super::explanation::{Origin, kind_of, write_notice};
use super::markup::{Page, Text, event, legend, remark, table};
use super::recording::{MOST_EXPLAINED, Marks, Recording};
use super::timeline::Timeline;
use crate::model::{ANY_FAULT, EventId, Plant, Site};
use crate::monitor::{Notice, Sighting};
use crate::replay::Summary;
use crate::text::{counted, listed};

/// Each site has rows for this many of its events.
const MOST_EVENTS: usize = 24;

/// `sites` are those that ran, and `subject` says in plain text what was replayed.
pub(crate) fn replay_page(
    plant: &Plant,
    sites: &[&Site],
    recording: &Recording,
    summary: Summary,
    subject: &str,
) -> String {
    let (tone, headline) = headline(recording, summary);
    let mut page = Page::new(&plant.name, subject, (tone, &headline));
    page.section("warnings", "Warnings", |out| {
        recording.warnings.iter().try_for_each(|warning| remark(out, warning))?;
        match recording.warnings_left_out {
            0 => Ok(()),
            more => writeln!(out, "<p>Standard error has {}.</p>", counted(more, "more warning")),
        }
    });
    page.section("notices", "What each site concluded, and why", |out| write_notices(out, plant, recording));
    page.section("recording", "The recording", |out| write_overview(out, plant, sites, recording));
    page.section("model", "The model", |out| write_model(out, plant, sites));
    page.finish()
}

fn headline(recording: &Recording, summary: Summary) -> (&'static str, String) {
    let faults: indexmap::IndexSet<_> = recording.notices.keys().filter_map(|(_, fault)| fault.as_deref()).collect();
    let named = listed(faults.into_iter().filter(|&fault| fault != ANY_FAULT));
    let alarms = recording.explained.iter().filter(|(notice, _)| notice.fault.is_some());
    let first = alarms.map(|(notice, _)| notice.ts).min().map(|at| recording.spelling.in_words(at));
    let (tone, verdict) = match first {
        Some(at) if named.is_empty() => ("bad", format!("Something has failed. The first alarm is at {at}.")),
        Some(at) => ("bad", format!("Found: {named}. The first alarm is at {at}.")),
        None if summary.inconsistent > 0 => ("doubt", "No alarm.".into()),
        None if !recording.warnings.is_empty() => ("doubt", "No alarm, but see the warnings.".into()),
        None if recording.gaps.count > 0 => ("doubt", "No alarm, but records are missing or bad.".into()),
        None => ("good", "No alarm.".into()),
    };
    match summary.inconsistent {
        0 => (tone, verdict),
        count => (tone, format!("{verdict} The model could not explain what a site saw {}.", counted(count, "time"))),
    }
}

fn write_overview(out: &mut String, plant: &Plant, sites: &[&Site], recording: &Recording) -> fmt::Result {
    let Some((span, (from, to))) = recording.span.zip(recording.axis()) else {
        return writeln!(out, "<p>It has no records.</p>");
    };
    let [first, last] = [from, to].map(|at| recording.spelling.in_words(at));
    writeln!(out, "<p>What each site saw, how often and when, from {first} to {last}.</p>")?;
    for (stray, end) in [(span.0, from), (span.1, to)].into_iter().filter(|(stray, end)| stray != end) {
        let (stray, side) = (recording.spelling.in_words(stray), if stray < end { "left" } else { "right" });
        writeln!(
            out,
            "<p class=\"doubt\">A few stamps lie as far off as {stray}. They are drawn at the {side} edge.</p>"
        )?;
    }
    let marks = [
        ("accent", "|", "an event"),
        ("bad", "●", "an alarm: click it for the reason"),
        ("doubt", "●", "a model mismatch"),
    ];
    legend(out, &marks[..if recording.explained.is_empty() { 1 } else { marks.len() }])?;
    let timeline = Timeline::new(from, to, recording.spelling);
    let row = |out: &mut String, tone, title: &str, marks: &Marks, more: &str| {
        timeline.row(out, tone, title, &format!("{}×", marks.count), &(timeline.strokes(marks.instants()) + more))
    };
    table(out, "timeline", [""; 0], |out| {
        let common =
            [("faint", "The plant starts", &recording.starts), ("doubt", "Records missing or bad", &recording.gaps)];
        for (tone, title, marks) in common.into_iter().filter(|(.., marks)| marks.count > 0) {
            row(out, tone, title, marks, "")?;
        }
        let mut sites = sites.to_vec();
        sites.sort_by_key(|site| !recording.notices.keys().any(|(name, _)| *name == site.name));
        for site in sites {
            writeln!(out, "<tr class=\"group\"><th colspan=\"3\">Site {}</th></tr>", Text(&site.name))?;
            let notices = recording.explained.iter().map(|(notice, _)| notice).zip(1..);
            let own: Vec<_> = notices.filter(|(notice, _)| notice.site == site.name).collect();
            let guides: String =
                own.iter().map(|(it, _)| timeline.guide(kind_of(it.fault.as_deref()).0, it.ts)).collect();
            for id in shown_events(plant, site, recording, own.iter().map(|(notice, _)| *notice)) {
                row(out, "accent", &event(plant, &plant.events[id].name), &recording.events[id], &guides)?;
            }
            if let more @ 1.. = site.events().skip(MOST_EVENTS).count() {
                writeln!(out, "<tr class=\"faint\"><td colspan=\"3\">and {}</td></tr>", counted(more, "more event"))?;
            }
            for ((_, fault), marks) in recording.notices.iter().filter(|((name, _), _)| *name == site.name) {
                let (tone, title) = kind_of(fault.as_deref());
                // Where pins overlap, the earliest is on top.
                let alike = own.iter().rev().filter(|(notice, _)| notice.fault == *fault);
                let pins: String = alike.map(|(notice, number)| timeline.pin(notice.ts, *number)).collect();
                row(out, tone, &format!("<b>{title}</b>"), marks, &pins)?;
            }
            timeline.axis(out)?;
        }
        Ok(())
    })
}

/// Where a site has too many events, those that its notices speak of are kept, and then those that came.
fn shown_events<'a>(
    plant: &Plant,
    site: &Site,
    recording: &Recording,
    notices: impl Iterator<Item = &'a Notice>,
) -> Vec<EventId> {
    let mut named = BTreeSet::new();
    for Notice { explanation, .. } in notices {
        named.extend(explanation.expected.iter().map(|expected| &expected.event));
        named.extend(explanation.observed.iter().filter_map(|seen| match &seen.what {
            Sighting::Event(name) => Some(name),
            _ => None,
        }));
    }
    let mut events: Vec<_> = site.events().collect();
    events.sort_by_key(|&id| (!named.contains(&plant.events[id].name), recording.events[id].count == 0));
    events.truncate(MOST_EVENTS);
    events.sort();
    events
}

fn write_notices(out: &mut String, plant: &Plant, recording: &Recording) -> fmt::Result {
    let (shown, all) = (recording.explained.len() as u64, recording.notices.values().map(|it| it.count).sum::<u64>());
    if shown < all {
        writeln!(
            out,
            "<p>These are {shown} of {all}: the first {MOST_EXPLAINED} of each kind from each site. The recording \
             below marks them all, and <code>codiag replay</code> prints them all.</p>"
        )?;
    }
    if shown > 0 {
        let marks = [
            ("good", "▬", "what could have come instead"),
            ("bad", "▬", "when the fault must have happened"),
            ("", "◂ ▸", "beyond the axis"),
        ];
        legend(out, &marks)?;
    }
    let mut numbered = recording.explained.iter().zip(1..);
    numbered.try_for_each(|((notice, line), number)| {
        write_notice(out, plant, notice, number, Origin::Line(*line), recording.spelling)
    })
}
