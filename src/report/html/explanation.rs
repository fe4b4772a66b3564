//! Why a site spoke: what it saw and what it expected, on one time axis.

use std::fmt::{self, Write};

use super::markup::{Text, code, codes, event, fault_name, table, time, time_near};
use super::timeline::Timeline;
use crate::model::{ANY_FAULT, Plant};
use crate::monitor::{Cause, Explanation, Notice, Sighting};
use crate::records::Spelling;
use crate::report::tag_words::possible_expectations;
use crate::time::Instant;

/// Older observations are on the axis only while they leave the decisive moments this share of it.
const LEAST_SHARE: u64 = 6;

/// The class and the markup that stand for a kind of notice.
pub(super) fn kind_of(fault: Option<&str>) -> (&'static str, String) {
    fault.map_or(("doubt", "Model mismatch".into()), |fault| ("bad", format!("Alarm: {}", fault_name(fault))))
}

/// Where a notice comes from.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    Line(u64),
    Plant(&'a str),
}

/// `number` is the one on its pin.
pub(crate) fn write_notice(
    out: &mut String,
    plant: &Plant,
    notice: &Notice,
    number: usize,
    origin: Origin,
    spelling: Spelling,
) -> fmt::Result {
    let Notice { site, fault, ts, explanation, .. } = notice;
    let ((tone, kind), at) = (kind_of(fault.as_deref()), time(spelling, *ts));
    writeln!(out, "<article class=\"card\" id=\"notice-{number}\">")?;
    writeln!(out, "<h3 class=\"{tone}\"><span class=\"badge\">{number}</span> {kind}</h3>")?;
    let origin = match origin {
        Origin::Line(line) => format!(". Found at line {line} of the recording"),
        Origin::Plant(plant) => format!(" of plant {}", Text(plant)),
    };
    writeln!(out, "<p class=\"faint\">At {at}, from site {}{origin}.</p>", Text(site))?;
    let cause = match &explanation.cause {
        Cause::Event(name) => format!("{} came", event(plant, name)),
        Cause::Silence => "Nothing came in time".into(),
        Cause::Gap => "Too much time passed while records were missing".into(),
        Cause::Levels => "The tags have values that a healthy plant cannot have".into(),
    };
    let conclusion = match fault.as_deref() {
        Some(ANY_FAULT) => "No healthy run explains that.".into(),
        Some(fault) => format!("Only a run with the fault {} explains that.", code(fault)),
        None => "No run of the model explains that, with or without a fault. This is no alarm: the model's margins \
                 may be too tight, or the records wrong."
            .into(),
    };
    writeln!(out, "<p>{cause}. {conclusion}</p>")?;
    for (title, text) in [("Severity", &notice.severity), ("Advice", &notice.advice)] {
        text.iter().try_for_each(|text| writeln!(out, "<p><b>{title}:</b> {}</p>", Text(text)))?;
    }
    if !notice.tags.is_empty() {
        writeln!(out, "<p><b>Tags:</b> {}</p>", codes(notice.tags.iter().map(String::as_str)))?;
    }
    table(out, "timeline", [""; 0], |out| write_evidence(out, plant, notice, (tone, &kind), spelling))?;
    writeln!(out, "</article>")
}

/// The stretch of time that shows the decisive moments well.
fn focus(ts: Instant, Explanation { observed, expected, .. }: &Explanation) -> (Instant, Instant) {
    let windows = expected.iter().flat_map(|it| [it.earliest, it.latest]).flatten();
    let past = observed.iter().map(|seen| seen.ts);
    let decisive = windows.chain(past.clone().rfind(|&at| at < ts));
    let (from, to) = decisive.fold((ts, ts), |(from, to), at| (from.min(at), to.max(at)));
    let length = |from: Instant| from.as_nanos().abs_diff(to.as_nanos());
    (past.filter(|&at| length(at) / LEAST_SHARE <= length(from)).fold(from, Instant::min), to)
}

fn write_evidence(
    out: &mut String,
    plant: &Plant,
    notice: &Notice,
    (tone, kind): (&str, &str),
    spelling: Spelling,
) -> fmt::Result {
    let Notice { ts, explanation, .. } = notice;
    let (from, to) = focus(*ts, explanation);
    let timeline = Timeline::new(from, to, spelling);
    let at = |instant| time_near(spelling, instant, *ts);
    let row = |out: &mut String, class, what: &str, marks: String, when: String| {
        timeline.row(out, class, what, &when, &(timeline.guide(tone, *ts) + &marks))
    };
    let during = |earliest: Option<Instant>, latest: Option<Instant>| match (earliest, latest) {
        (Some(from), Some(to)) if from == to => at(to),
        (Some(from), Some(to)) => format!("{} to {}", at(from), at(to)),
        (Some(from), None) => format!("from {} on", at(from)),
        (None, Some(to)) => format!("by {}", at(to)),
        (None, None) => "at any time".into(),
    };
    // An event that could have come at once could have come right after the last one that fitted.
    let fitted = explanation.fitting().next();
    for seen in &explanation.observed {
        let (class, what) = match &seen.what {
            Sighting::Event(name) => ("accent", format!("Saw {}", event(plant, name))),
            Sighting::Maybe(name) => ("doubt", format!("A first value, perhaps {}", event(plant, name))),
            Sighting::Recovered => ("faint", "An alarm ended".into()),
            Sighting::Start => ("faint", "The plant started".into()),
            Sighting::Anywhere => ("faint", "Began to watch".into()),
            Sighting::Gap => ("doubt", "Records missing up to here".into()),
        };
        row(out, class, &what, timeline.dot(seen.ts), at(seen.ts))?;
    }
    for (nth, expected) in possible_expectations(plant, explanation).into_iter().enumerate() {
        let what = format!("{} {}", if nth == 0 { "Expected" } else { "or" }, event(plant, &expected.event));
        let bar = timeline.bar(expected.earliest.or(fitted.map(|seen| seen.ts)), expected.latest);
        row(out, "good", &what, bar, during(expected.earliest, expected.latest))?;
    }
    if explanation.expected.is_empty() {
        row(out, "good", "Expected no event at all", String::new(), String::new())?;
    }
    if let Some(failed) = explanation.fault_window {
        let (earliest, latest) = (failed.earliest, Some(failed.latest));
        row(out, "bad", "The fault happened", timeline.bar(earliest, latest), during(earliest, latest))?;
    }
    row(out, tone, &format!("<b>{kind}</b>"), timeline.dot(*ts), at(*ts))?;
    timeline.axis(out)
}
